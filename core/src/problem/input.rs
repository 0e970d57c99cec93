//! One input: the values that it may take, and its unit coordinate, which runs from -1 to 1.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::distribution::Distribution;
use super::size::Size;
use super::value::InputValue;

/// How an input is spread over its bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    #[default]
    Linear,
    Log,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum NumberType {
    #[default]
    Real,
    Integer,
}

/// One input of the simulator. `low == high` fixes it.
// In the mathematics, a category's physical value is its position in `values`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Input {
    pub name: String,
    /// For a category, 0. For a random input with no bound here, the value three standard scores out.
    pub low: f64,
    pub high: f64,
    #[serde(default)]
    pub scale: Scale,
    #[serde(default, rename = "type", skip_serializing_if = "NumberType::is_real")]
    pub number_type: NumberType,
    /// The only values that it takes: rising numbers, or the names of a category.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<InputValue>>)]
    pub values: Option<Box<[InputValue]>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distribution: Option<Box<Distribution>>,
    /// On the first cell of a field, the size of that field. Its other cells follow.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<Box<Size>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub unit: Option<Box<str>>,
}

impl NumberType {
    fn is_real(&self) -> bool {
        *self == Self::Real
    }
}

impl Input {
    /// A real number, on a linear scale.
    pub fn between(name: impl Into<String>, low: f64, high: f64) -> Self {
        Self { name: name.into(), low, high, ..Self::default() }
    }

    /// There is at least one level.
    pub fn category(name: impl Into<String>, levels: Vec<String>) -> Self {
        let last = levels.len() as f64 - 1.0;
        Self {
            values: Some(levels.into_iter().map(InputValue::Name).collect()),
            ..Self::between(name, 0.0, last)
        }
    }

    pub fn is_fixed(&self) -> bool {
        self.low == self.high
    }

    /// Whether it has no values between some that it takes, and so no slope.
    pub fn is_discrete(&self) -> bool {
        self.number_type == NumberType::Integer || self.values.is_some()
    }

    /// On the first cell of a field, the name of that field.
    pub fn field_name(&self) -> Option<&str> {
        self.name.rsplit_once('[').map(|(name, _)| name).filter(|_| self.size.is_some())
    }

    /// The names of a category; none for any other input.
    pub fn levels(&self) -> &[InputValue] {
        self.values
            .as_deref()
            .filter(|values| matches!(values, [InputValue::Name(_), ..]))
            .unwrap_or_default()
    }

    pub fn is_category(&self) -> bool {
        !self.levels().is_empty()
    }

    /// The physical value of a category's level.
    pub fn position_of(&self, level: &str) -> Option<f64> {
        let is_it = |known: &InputValue| matches!(known, InputValue::Name(name) if name == level);
        self.levels().iter().position(is_it).map(|position| position as f64)
    }

    /// The least and the greatest value that it takes. A distribution may reach past `low` and `high`.
    pub fn support(&self) -> [f64; 2] {
        self.distribution.as_deref().and_then(Distribution::tails).unwrap_or([self.low, self.high])
    }

    /// The nearest value that a simulator may be given.
    pub fn nearest(&self, physical: f64) -> f64 {
        let [least, greatest] = self.support();
        match &self.values {
            Some(values) if !self.is_category() => {
                let distance =
                    |value: &f64| (self.on_scale(*value) - self.on_scale(physical.max(least))).abs();
                let numbers = values.iter().filter_map(InputValue::number);
                numbers.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(self.low)
            }
            // Adding 0 turns −0 into 0.
            _ if self.is_discrete() => physical.round().min(greatest.floor()).max(least.ceil()) + 0.0,
            _ => physical.min(greatest).max(least),
        }
    }

    pub fn allows(&self, physical: f64) -> bool {
        self.nearest(physical) == physical
    }

    /// Whether `written` can be the value that was `asked` for, after a spreadsheet or a person has rounded it.
    ///
    /// It may be off by 1% of the range, or by up to 5% where its own digits explain that. A round number counts as
    /// having two digits: 100 is no rounding of 140.
    pub fn may_be_written_as(&self, asked: f64, written: f64) -> bool {
        let digits = format!("{written:e}")
            .bytes()
            .take_while(|&byte| byte != b'e')
            .filter(u8::is_ascii_digit)
            .count();
        let is_rounded = format!("{asked:.*e}", digits.max(2) - 1).parse() == Ok(written);
        let share_of_range = (self.to_unit(written) - self.to_unit(asked)).abs() / 2.0;
        if self.is_category() || self.number_type == NumberType::Integer {
            return written == asked;
        }
        let is_nearest = !self.is_discrete() || self.nearest(written) == asked;
        let is_near = share_of_range <= if is_rounded { 0.05 } else { 0.01 };
        if self.is_fixed() { is_rounded } else { is_nearest && is_near }
    }

    /// A physical value as a simulator gets it.
    pub fn written(&self, physical: f64) -> InputValue {
        let listed = match self.levels() {
            [] => self.values.iter().flatten().find(|value| value.number() == Some(physical)),
            levels => levels.get(physical as usize),
        };
        let is_whole = self.number_type == NumberType::Integer && physical.fract() == 0.0;
        listed.cloned().unwrap_or(if is_whole {
            InputValue::Whole(physical as i64)
        } else {
            InputValue::Number(physical)
        })
    }

    /// Always a value that it takes, but that a real input with no distribution follows `unit` past its bounds.
    pub fn to_physical(&self, unit: f64) -> f64 {
        let value = self.along_scale(unit);
        if self.is_discrete() || self.distribution.is_some() { self.nearest(value) } else { value }
    }

    /// Whatever values it takes. The ends map to the bounds themselves, and rounding never carries a point past them.
    pub fn along_scale(&self, unit: f64) -> f64 {
        if self.is_fixed() || unit == -1.0 {
            return self.low;
        }
        if unit == 1.0 {
            return self.high;
        }
        let (middle, half) = self.middle_and_half();
        let value = match self.scale {
            Scale::Linear => middle + half * unit,
            // libm gives the same bits on every machine, so a stored point stays the point that was sent.
            Scale::Log => libm::exp(middle + half * unit),
        };
        if unit.abs() < 1.0 { value.clamp(self.low, self.high) } else { value }
    }

    /// 0 for a fixed input or a category. Not finite for a value that a log scale cannot take.
    pub fn to_unit(&self, physical: f64) -> f64 {
        if self.is_fixed() || self.is_category() {
            return 0.0;
        }
        let (middle, half) = self.middle_and_half();
        (self.on_scale(physical) - middle) / half
    }

    /// d(unit) / d(physical), which turns a slope in unit coordinates into a physical one.
    pub fn unit_slope(&self, physical: f64) -> f64 {
        match self.scale {
            _ if self.is_fixed() || self.is_category() => 0.0,
            Scale::Linear => 1.0 / self.middle_and_half().1,
            Scale::Log => 1.0 / (self.middle_and_half().1 * physical),
        }
    }

    fn on_scale(&self, physical: f64) -> f64 {
        match self.scale {
            Scale::Linear => physical,
            Scale::Log => libm::log(physical),
        }
    }

    /// Halving first keeps bounds near `f64::MAX` from overflowing.
    pub(crate) fn middle_and_half(&self) -> (f64, f64) {
        let (low, high) = (self.on_scale(self.low) / 2.0, self.on_scale(self.high) / 2.0);
        (high + low, high - low)
    }
}
