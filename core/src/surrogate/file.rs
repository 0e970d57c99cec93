//! Reads a surrogate document, and refuses one that could not be evaluated.

use serde::Deserialize;

use super::{Axis, Curve, FORMAT, Output, Surrogate};
use crate::problem::{Input, InputValue, Marginal, Scale, Shape, limits};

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
        let inputs = self.space.inputs();
        if let Some(index) =
            (0..inputs.len()).find(|&index| !is_well_formed(&inputs[index], inputs.len() - index))
        {
            return Some(format!("inputs[{index}]"));
        }
        let has_model = self.fitted_outputs().next().is_some();
        if !has_model || self.space.dimension() == 0 {
            return Some(if has_model { "inputs" } else { "outputs" }.into());
        }
        let mut outputs = self.outputs.iter().enumerate();
        let values: usize =
            self.outputs.iter().map(|output| output.form.count().min(limits::VALUES + 1)).sum();
        let of_outputs = outputs
            .find_map(|(index, output)| Some(format!("outputs[{index}].{}", self.damaged_part(output)?)));
        of_outputs
            .or((values > limits::VALUES + limits::OUTPUTS).then(|| "outputs".into()))
            .or_else(|| self.lay_out().err().map(|error| error.field))
    }

    fn damaged_part(&self, output: &Output) -> Option<&'static str> {
        let (inputs, width, form) = (self.space.inputs().len(), self.space.width(), &output.form);
        let has_curve = |curve: &Curve| {
            form.is_curve()
                && curve.is_well_formed(form.count())
                && curve.parts.iter().all(|part| self.damaged_part(part).is_none())
        };
        let (axis, shape) = match output.axis {
            Axis::Direction(_) => ("direction", Shape::Ridge),
            Axis::Center(_) => ("center", Shape::Radial),
        };
        let checks = [
            (axis, shape == self.shape && output.axis.entries().len() == width),
            ("profile", output.profile.is_well_formed()),
            (
                "correction",
                output.correction.as_ref().is_none_or(|correction| correction.is_well_formed(width)),
            ),
            ("ensemble", output.ensemble.as_ref().is_none_or(|ensemble| ensemble.is_well_formed(width))),
            ("uncertainty", output.uncertainty.as_ref().is_none_or(|shape| shape.is_well_formed(width))),
            ("size", form.check("").is_ok()),
            ("curve", output.curve.as_ref().map_or(output.missing || !form.is_curve(), has_curve)),
            ("composed", output.composed.is_none() || form.is_derived()),
            ("sign", output.sign.is_none_or(|sign| sign == 1 || sign == -1)),
            ("sobol", output.sobol.iter().all(|index| index.input < inputs)),
            ("directions", output.directions.iter().all(|direction| direction.weights.len() == width)),
            ("sensitivity", output.sensitivity.len() == inputs),
        ];
        checks.into_iter().find(|&(_, sound)| !sound).map(|(part, _)| part)
    }
}

/// `left` counts it and the inputs after it.
fn is_well_formed(input: &Input, left: usize) -> bool {
    let has_values = |values: &[InputValue]| match input.is_category() {
        true => (input.low, input.high) == (0.0, values.len() as f64 - 1.0),
        false => !values.is_empty() && values.iter().all(|value| value.number().is_some()),
    };
    input.low <= input.high
        && (input.scale == Scale::Linear || input.low > 0.0)
        && input.values.as_deref().is_none_or(has_values)
        && input.size.as_ref().is_none_or(|size| size.check(String::new(), left).is_ok())
        && Marginal::of(input).is_ok()
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, FileError> {
    serde_json::from_str(text).map_err(|error| FileError::Unreadable(error.to_string()))
}
