//! Inputs as the user writes them, and their checks.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::{FieldError, check_range, shorten};
use super::limits;
use super::space::{Input, Scale, Space};

/// One input of the simulator. `low == high` fixes it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an input, as an object with `low` and `high`")]
pub struct InputSpec {
    /// By default x1, x2, …
    pub name: Option<String>,
    pub low: f64,
    pub high: f64,
    pub scale: Option<Scale>,
}

impl From<Input> for InputSpec {
    fn from(Input { name, low, high, scale }: Input) -> Self {
        Self { name: Some(name), low, high, scale: Some(scale) }
    }
}

impl InputSpec {
    fn to_input(&self, index: usize) -> Result<Input, FieldError> {
        let name = self.name.clone().unwrap_or_else(|| format!("x{}", index + 1));
        let input = Input { name, low: self.low, high: self.high, scale: self.scale.unwrap_or_default() };
        let (low, high) = (input.low, input.high);
        let problem = if low > high {
            format!("{low:?} is above `high`, {high:?}. Swap them.")
        } else if input.scale == Scale::Log && low <= 0.0 {
            format!("{low:?} has no logarithm. Give a `low` above 0, or leave out `scale`.")
        } else if !input.unit_slope(high).is_finite() {
            format!(
                "{low:?} is too close to `high`, {high:?}. Widen them, or make them equal to fix the input."
            )
        } else {
            return Ok(input);
        };
        let name = shorten(&input.name, 60);
        Err(FieldError::new(format!("inputs[{index}].low"), format!("for `{name}`, {problem}")))
    }
}

pub fn space_of(inputs: Option<&[InputSpec]>, dimension: Option<usize>) -> Result<Space, FieldError> {
    check_range("dimension", dimension, 1..=limits::INPUTS)?;
    let space = match (inputs, dimension) {
        (None, Some(dimension)) => Space::unit(dimension),
        (Some(inputs), None) => {
            let checked = inputs.iter().enumerate().map(|(index, input)| input.to_input(index));
            checked.collect::<Result<Vec<_>, _>>()?.into()
        }
        (Some(_), Some(_)) => {
            return Err(FieldError::new("dimension", "`inputs` is given too. Keep only one of them."));
        }
        (None, None) => {
            let problem = "this is missing. List each input with its `low` and `high`, or give `dimension`.";
            return Err(FieldError::new("inputs", problem));
        }
    };
    if space.dimension() == 0 {
        return Err(FieldError::new("inputs", "no input varies. Give at least one with `low` below `high`."));
    }
    Ok(space)
}

/// Names become the columns of tables, so they must tell all inputs and outputs apart.
pub fn check_names(space: &Space, outputs: &[String]) -> Result<(), FieldError> {
    let inputs = space.inputs();
    let field = |place: usize| match place.checked_sub(inputs.len()) {
        None => format!("inputs[{place}].name"),
        Some(output) => format!("outputs[{output}]"),
    };
    let mut places = HashMap::new();
    for (place, name) in inputs.iter().map(|input| &input.name).chain(outputs).enumerate() {
        let problem = if name.trim().is_empty() {
            "the name is empty. Give one.".into()
        } else if name.len() > limits::NAME_BYTES {
            format!("the name has {} bytes. Use at most {}.", name.len(), limits::NAME_BYTES)
        } else if name.contains(char::is_control) {
            format!("{name:?} holds a control character. Remove it.")
        } else if let Some(first) = places.insert(name.trim(), place) {
            format!("`{name}` is also `{}`. Give each a name of its own.", field(first))
        } else {
            continue;
        };
        return Err(FieldError::new(field(place), problem));
    }
    Ok(())
}
