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
        for (place, input) in inputs.iter().enumerate().take(self.numbers.len()) {
            if input.is_category() && !self.numbers[place].is_nan() {
                physical.to_mut()[place] = level_of_number(input, self.numbers[place])?;
            }
        }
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

/// The same for a number. It is the name that has its value, or else a position, where that cannot be taken for a name.
pub fn level_of_number(input: &Input, number: f64) -> Result<f64, String> {
    let value =
        |level: &InputValue| if let InputValue::Name(name) = level { name.parse::<f64>().ok() } else { None };
    let (values, positions) = (|| input.levels().iter().map(value), 0.0..input.levels().len() as f64);
    let mut named = (0_u32..).zip(input.levels()).filter(|(_, level)| value(level) == Some(number));
    match (named.next(), named.next()) {
        (Some((position, _)), None) => Ok(position.into()),
        _ if values().any(|value| value.is_none())
            && !values().flatten().any(|value| positions.contains(&value)) =>
        {
            Ok(number)
        }
        _ => level_of(input, &number.to_string()),
    }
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
