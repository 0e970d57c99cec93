//! Reads a surrogate document, and refuses one that could not be evaluated.

use serde::Deserialize;

use super::{Axis, FORMAT, Output, Surrogate};
use crate::problem::{Input, Scale, Shape};

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(
        "This is not a ridgefit surrogate: {0}. Use the file that `--output` wrote, or download it again."
    )]
    Unreadable(String),
    #[error(
        "This surrogate has format {0}, and this ridgefit reads up to format {FORMAT}. Upgrade ridgefit."
    )]
    Newer(u32),
    #[error("This surrogate is damaged: `{0}` does not agree with the rest. Download it again.")]
    Damaged(String),
}

impl Surrogate {
    pub fn from_json(text: &str) -> Result<Self, FileError> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let header: Header = parse(text)?;
        if header.format > FORMAT {
            return Err(FileError::Newer(header.format));
        }
        let surrogate: Self = parse(text)?;
        surrogate.damaged_field().map_or(Ok(surrogate), |field| Err(FileError::Damaged(field)))
    }

    fn damaged_field(&self) -> Option<String> {
        let has_bounds =
            |input: &Input| input.low <= input.high && (input.scale == Scale::Linear || input.low > 0.0);
        if let Some(index) = self.space.inputs().iter().position(|input| !has_bounds(input)) {
            return Some(format!("inputs[{index}]"));
        }
        let has_model = self.fitted_outputs().next().is_some();
        if !has_model || self.space.dimension() == 0 {
            return Some(if has_model { "inputs" } else { "outputs" }.into());
        }
        let mut outputs = self.outputs.iter().enumerate();
        outputs.find_map(|(index, output)| Some(format!("outputs[{index}].{}", self.damaged_part(output)?)))
    }

    fn damaged_part(&self, output: &Output) -> Option<&'static str> {
        let inputs = self.space.inputs().len();
        let (axis, shape) = match output.axis {
            Axis::Direction(_) => ("direction", Shape::Ridge),
            Axis::Center(_) => ("center", Shape::Radial),
        };
        let checks = [
            (axis, shape == self.shape && output.axis.entries().len() == inputs),
            ("profile", output.profile.is_well_formed()),
            (
                "correction",
                output.correction.as_ref().is_none_or(|correction| correction.is_well_formed(inputs)),
            ),
            ("ensemble", output.ensemble.as_ref().is_none_or(|ensemble| ensemble.is_well_formed(inputs))),
            ("uncertainty", output.uncertainty.as_ref().is_none_or(|shape| shape.is_well_formed(inputs))),
            ("sign", output.sign.is_none_or(|sign| sign == 1 || sign == -1)),
            ("sobol", output.sobol.iter().all(|index| index.input < inputs)),
            ("directions", output.directions.iter().all(|direction| direction.weights.len() == inputs)),
            ("sensitivity", output.sensitivity.len() == inputs),
        ];
        checks.into_iter().find(|&(_, sound)| !sound).map(|(part, _)| part)
    }
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, FileError> {
    serde_json::from_str(text).map_err(|error| FileError::Unreadable(error.to_string()))
}
