//! All the inputs together, and the unit coordinates in which the mathematics is done.
//!
//! A *padded* vector, as in a surrogate's file, has an entry for every input, and then one for each level of each
//! category: 1 for the level that is taken, and -1 for the others. The entry of a fixed input, and a category's own,
//! are 0. Strategies and fits see only the remaining ones, the *free* coordinates.

use std::ops::Range;

use indexmap::IndexMap;
use ndarray::{Array1, ArrayView1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::input::Input;
use super::value::InputValue;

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
    /// The step from `base`, cut short where it would leave the domain.
    pub fn shortened(self, base: &Array1<f64>, step: Array1<f64>) -> Array1<f64> {
        let room = match self {
            Self::Cube => step
                .iter()
                .zip(base)
                .map(|(step, base)| (1.0 - base * step.signum()) / step.abs())
                .fold(1.0, f64::min),
            Self::Ball => {
                let (a, b, c) = (step.dot(&step), base.dot(&step), base.dot(base) - 1.0);
                ((b * b - a * c).sqrt() - b) / a
            }
        };
        if room < 1.0 { step * (room * (1.0 - 1e-9)) } else { step }
    }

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

/// A field among the inputs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid {
    /// The free coordinates of its cells.
    pub cells: Range<usize>,
    pub sides: Vec<usize>,
}

/// All the inputs of a job, in the evaluator's order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Input>", into = "Vec<Input>")]
pub struct Space {
    inputs: Vec<Input>,
    free: Vec<usize>,
    /// Each category that varies, with the positions of its levels in a padded vector.
    categories: Vec<(usize, Range<usize>)>,
}

impl From<Vec<Input>> for Space {
    fn from(inputs: Vec<Input>) -> Self {
        let (mut free, mut categories, mut width) = (Vec::new(), Vec::new(), inputs.len());
        for (index, input) in inputs.iter().enumerate().filter(|(_, input)| !input.is_fixed()) {
            match input.levels().len() {
                0 => free.push(index),
                levels => {
                    categories.push((index, width..width + levels));
                    width += levels;
                }
            }
        }
        free.extend(inputs.len()..width);
        Self { inputs, free, categories }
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
        (1..=dimension)
            .map(|number| Input::between(format!("x{number}"), -1.0, 1.0))
            .collect::<Vec<_>>()
            .into()
    }

    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The position in a padded vector of each free coordinate.
    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// The number of free coordinates, d.
    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// The length of a padded vector.
    pub fn width(&self) -> usize {
        self.categories.last().map_or(self.inputs.len(), |(_, levels)| levels.end)
    }

    pub fn has_categories(&self) -> bool {
        !self.categories.is_empty()
    }

    /// The inputs that vary, in the order of their coordinates: categories come last.
    pub fn free_inputs(&self) -> impl Iterator<Item = usize> + Clone {
        let numbers = self.free.iter().copied().take_while(|&position| position < self.inputs.len());
        numbers.chain(self.categories.iter().map(|&(input, _)| input))
    }

    /// The input that an entry of a padded vector belongs to.
    pub fn owner(&self, position: usize) -> usize {
        let category = self.categories.iter().find(|(_, levels)| levels.contains(&position));
        category.map_or(position, |&(input, _)| input)
    }

    /// The entries of a padded vector that belong to an input.
    pub fn positions(&self, input: usize) -> Range<usize> {
        let category = self.categories.iter().find(|&&(category, _)| category == input);
        category.map_or(input..input + 1, |(_, levels)| levels.clone())
    }

    /// The input that a free coordinate belongs to.
    pub fn input_at(&self, coordinate: usize) -> &Input {
        &self.inputs[self.owner(self.free[coordinate])]
    }

    /// The free coordinates that cannot move by a small step.
    pub fn discrete(&self) -> Vec<usize> {
        (0..self.dimension()).filter(|&coordinate| self.input_at(coordinate).is_discrete()).collect()
    }

    pub fn grids(&self) -> Vec<Grid> {
        let grid = |(first, &position): (usize, &usize)| {
            let size = self.inputs.get(position)?.size.as_ref()?;
            Some(Grid { cells: first..first + size.count(), sides: size.sides().to_vec() })
        };
        self.free.iter().enumerate().filter_map(grid).collect()
    }

    /// From the free coordinates to a value for every input.
    pub fn to_physical(&self, unit: ArrayView1<f64>) -> Vec<f64> {
        self.physical_of(aview1(&self.pad(&unit.to_vec())))
    }

    /// From a value for every input to the free coordinates.
    pub fn to_unit(&self, physical: &[f64]) -> Array1<f64> {
        self.unpad(self.locate(physical).view())
    }

    /// From a padded vector to a value for every input. A category takes its highest level.
    pub fn physical_of(&self, padded: ArrayView1<f64>) -> Vec<f64> {
        let mut physical: Vec<f64> =
            self.inputs.iter().zip(padded).map(|(input, &x)| input.to_physical(x)).collect();
        for (input, levels) in &self.categories {
            let highest = levels.clone().max_by(|&a, &b| padded[a].total_cmp(&padded[b]));
            physical[*input] = highest.map_or(0.0, |highest| (highest - levels.start) as f64);
        }
        physical
    }

    /// From a value for every input to a padded vector.
    pub fn locate(&self, physical: &[f64]) -> Array1<f64> {
        let mut padded = Vec::with_capacity(self.width());
        padded.extend(self.inputs.iter().zip(physical).map(|(input, &x)| input.to_unit(x)));
        for (input, levels) in &self.categories {
            padded.extend(one_of(levels.len(), physical[*input]));
        }
        padded.into()
    }

    /// Sets one input of a padded vector to this physical value.
    pub fn set(&self, padded: &mut Array1<f64>, input: usize, physical: f64) {
        match self.positions(input) {
            own if own.start == input => padded[input] = self.inputs[input].to_unit(physical),
            levels => {
                levels.clone().zip(one_of(levels.len(), physical)).for_each(|(level, x)| padded[level] = x)
            }
        }
    }

    /// The nearest free coordinates that stand for values that the inputs take.
    pub fn snap(&self, mut unit: Array1<f64>) -> Array1<f64> {
        let snapped = self.to_unit(&self.to_physical(unit.view()));
        self.discrete().into_iter().for_each(|coordinate| unit[coordinate] = snapped[coordinate]);
        unit
    }

    /// Whether every input takes its value here.
    pub fn allows(&self, physical: &[f64]) -> bool {
        self.inputs.iter().zip(physical).all(|(input, &x)| input.allows(x))
    }

    /// A point as a simulator gets it.
    pub fn written(&self, physical: &[f64]) -> Vec<InputValue> {
        self.inputs.iter().zip(physical).map(|(input, &x)| input.written(x)).collect()
    }

    /// The same, by name.
    pub fn named(&self, physical: &[f64]) -> IndexMap<String, InputValue> {
        self.inputs.iter().map(|input| input.name.clone()).zip(self.written(physical)).collect()
    }

    /// From a number for each free coordinate to a padded vector.
    pub fn pad(&self, of_free: &[f64]) -> Vec<f64> {
        let mut padded = vec![0.0; self.width()];
        for (&position, &value) in self.free.iter().zip(of_free) {
            padded[position] = value;
        }
        padded
    }

    pub fn unpad(&self, padded: ArrayView1<f64>) -> Array1<f64> {
        self.free.iter().map(|&position| padded[position]).collect()
    }
}

fn one_of(levels: usize, taken: f64) -> impl Iterator<Item = f64> {
    (0..levels).map(move |level| if level as f64 == taken { 1.0 } else { -1.0 })
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::problem::Scale;

    fn input(low: f64, high: f64, scale: Scale) -> Input {
        Input { scale, ..Input::between("x", low, high) }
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
