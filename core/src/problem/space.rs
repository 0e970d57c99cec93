//! Inputs, and the unit coordinates in which all the mathematics is done.
//!
//! In unit coordinates each input runs from -1 to 1. Strategies and fits see only the *free* inputs;
//! evaluators and surrogate files see them all.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How an input is spread over its bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    #[default]
    Linear,
    Log,
}

/// Where the surrogate holds, in unit coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Domain {
    Cube,
    Ball,
}

/// The form of the model: `ridge` is g(⟨a,x⟩), `radial` is g(‖a−x‖²).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    #[default]
    Ridge,
    Radial,
}

impl Domain {
    /// The norm whose unit ball is this domain.
    pub fn norm(self, point: ArrayView1<f64>) -> f64 {
        match self {
            Self::Cube => point.fold(0.0, |largest, x| x.abs().max(largest)),
            Self::Ball => point.dot(&point).sqrt(),
        }
    }

    /// The root mean square of one coordinate over this domain.
    pub fn reach(self, dimension: usize) -> f64 {
        match self {
            Self::Cube => 3f64.sqrt().recip(),
            Self::Ball => (dimension as f64 + 2.0).sqrt().recip(),
        }
    }

    /// The norm that a direction is scaled by, so that ⟨a,x⟩ covers [-1, 1] over this domain.
    pub fn dual_norm(self, direction: ArrayView1<f64>) -> f64 {
        match self {
            Self::Cube => direction.iter().map(|a| a.abs()).sum(),
            Self::Ball => direction.dot(&direction).sqrt(),
        }
    }
}

/// One input of the simulator. `low == high` fixes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Input {
    pub name: String,
    pub low: f64,
    pub high: f64,
    #[serde(default)]
    pub scale: Scale,
}

impl Input {
    pub fn is_fixed(&self) -> bool {
        self.low == self.high
    }

    /// The ends map to the bounds themselves, and rounding never carries a point past them.
    pub fn to_physical(&self, unit: f64) -> f64 {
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

    /// 0 for a fixed input. Not finite for a value that a log scale cannot take.
    pub fn to_unit(&self, physical: f64) -> f64 {
        if self.is_fixed() {
            return 0.0;
        }
        let (middle, half) = self.middle_and_half();
        (self.on_scale(physical) - middle) / half
    }

    /// d(unit) / d(physical), which turns a slope in unit coordinates into a physical one.
    pub fn unit_slope(&self, physical: f64) -> f64 {
        match self.scale {
            _ if self.is_fixed() => 0.0,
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
    fn middle_and_half(&self) -> (f64, f64) {
        let (low, high) = (self.on_scale(self.low) / 2.0, self.on_scale(self.high) / 2.0);
        (high + low, high - low)
    }
}

/// All the inputs of a job, in the evaluator's order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Input>", into = "Vec<Input>")]
pub struct Space {
    inputs: Vec<Input>,
    free: Vec<usize>,
}

impl From<Vec<Input>> for Space {
    fn from(inputs: Vec<Input>) -> Self {
        let free = (0..inputs.len()).filter(|&index| !inputs[index].is_fixed()).collect();
        Self { inputs, free }
    }
}

impl From<Space> for Vec<Input> {
    fn from(space: Space) -> Self {
        space.inputs
    }
}

impl Space {
    /// Inputs x1, x2, … in [-1, 1].
    pub fn unit(dimension: usize) -> Self {
        let input = |number| Input { name: format!("x{number}"), low: -1.0, high: 1.0, scale: Scale::Linear };
        (1..=dimension).map(input).collect::<Vec<_>>().into()
    }

    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The position among all inputs of each free one.
    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// The number of free inputs, d.
    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// From the free inputs in unit coordinates to what the evaluator gets.
    pub fn to_physical(&self, unit: ArrayView1<f64>) -> Vec<f64> {
        let mut physical: Vec<f64> = self.inputs.iter().map(|input| input.low).collect();
        for (&index, &coordinate) in self.free.iter().zip(unit) {
            physical[index] = self.inputs[index].to_physical(coordinate);
        }
        physical
    }

    /// From a value for every input to the free ones in unit coordinates.
    pub fn to_unit(&self, physical: &[f64]) -> Array1<f64> {
        self.free.iter().map(|&index| self.inputs[index].to_unit(physical[index])).collect()
    }

    /// From a number for each free input to one for every input, with 0 for the fixed ones.
    pub fn pad(&self, of_free: &[f64]) -> Vec<f64> {
        let mut padded = vec![0.0; self.inputs.len()];
        for (&index, &value) in self.free.iter().zip(of_free) {
            padded[index] = value;
        }
        padded
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn input(low: f64, high: f64, scale: Scale) -> Input {
        Input { name: "x".into(), low, high, scale }
    }

    #[test]
    fn the_ends_are_the_bounds_themselves() {
        assert_eq!(input(-3.07596, 0.32121, Scale::Linear).to_physical(1.0), 0.32121);
        assert_eq!(input(1.0, 10.0, Scale::Log).to_physical(1.0), 10.0);
        assert_eq!(input(-f64::MAX, f64::MAX, Scale::Linear).to_physical(0.5), f64::MAX / 2.0);
    }

    #[test]
    fn fixed_inputs_are_sent_but_not_varied() {
        let space = Space::from(vec![input(3.0, 3.0, Scale::Linear), input(0.0, 4.0, Scale::Linear)]);
        assert_eq!(space.to_physical(array![0.5].view()), [3.0, 3.0]);
        assert_eq!(space.to_unit(&[3.0, 1.0]), array![-0.5]);
        assert_eq!(space.pad(&[7.0]), [0.0, 7.0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn points_stay_in_bounds_and_come_back(low in 1e-3..1e3, ratio in 1.01..1e4, unit in -1.0..=1.0, log: bool) {
            let input = input(low, low * ratio, if log { Scale::Log } else { Scale::Linear });
            let physical = input.to_physical(unit);
            prop_assert!((input.low..=input.high).contains(&physical));
            prop_assert!((input.to_unit(physical) - unit).abs() < 1e-9);
        }
    }
}
