//! Points as callers write them: numbers, with the names of categories among them.

use std::borrow::Cow;

use ridgefit_core::problem::field::{Bounded, shorten, unknown_name};
use ridgefit_core::problem::{Input, InputValue, limits};
use serde::Deserialize;

use super::field::list;

/// What an evaluator is asked.
#[derive(Clone, Debug, Deserialize)]
pub struct Points {
    #[serde(deserialize_with = "list::<_, _, { limits::POINTS }>")]
    pub points: Vec<GivenPoint>,
}

/// A value for every input, in physical units.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Bounded<InputValue, { limits::INPUTS }>")]
pub struct GivenPoint {
    /// With NaN in place of each name.
    pub numbers: Vec<f64>,
    names: Box<[Box<str>]>,
}

impl GivenPoint {
    /// With each name as its position in its category. A refusal goes on from the name of the point.
    pub fn physical(&self, inputs: &[Input]) -> Result<Cow<'_, [f64]>, String> {
        let mut physical = Cow::Borrowed(&self.numbers[..]);
        let places = (0..self.numbers.len()).filter(|&place| self.numbers[place].is_nan());
        for (name, place) in self.names.iter().zip(places) {
            physical.to_mut()[place] = match inputs.get(place).filter(|input| input.is_category()) {
                Some(input) => level_of(input, name)?,
                None => {
                    return Err(format!(
                        "has the text {:?} at position {place}, which is no category. Give a number.",
                        shorten(name, 40)
                    ));
                }
            };
        }
        Ok(physical)
    }
}

/// The physical value of a category's level. A refusal goes on from the name of a point.
pub fn level_of(input: &Input, name: &str) -> Result<f64, String> {
    input.position_of(name).ok_or_else(|| {
        let levels: Vec<String> = input.levels().iter().map(InputValue::to_string).collect();
        format!(
            "has an unknown `{}`: {}",
            input.name,
            unknown_name("value", name, levels.iter().map(String::as_str))
        )
    })
}

impl From<Bounded<InputValue, { limits::INPUTS }>> for GivenPoint {
    fn from(Bounded(values): Bounded<InputValue, { limits::INPUTS }>) -> Self {
        let name = |value| if let InputValue::Name(name) = value { Some(name.into()) } else { None };
        Self {
            numbers: values.iter().map(|value| value.number().unwrap_or(f64::NAN)).collect(),
            names: values.into_iter().filter_map(name).collect(),
        }
    }
}
