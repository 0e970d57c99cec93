//! A point, held as compactly as its pattern allows: stored densely, the probes of 10⁴ inputs are 800 MB.

use std::hash::{DefaultHasher, Hasher};

use ndarray::{Array1, ArrayView1};

use crate::problem::Space;

/// A point of a job's [`Space`]. All forms but `Physical` are in unit coordinates, over the free inputs.
#[derive(Clone, Debug, PartialEq)]
pub enum Point {
    /// The coordinates that are not 0, by rising index.
    Sparse(Vec<(u32, f64)>),
    /// Every coordinate is ±`size`. Bit i % 8 of byte i / 8 is set where coordinate i is negative.
    Signs {
        size: f64,
        negative: Vec<u8>,
    },
    Dense(Vec<f64>),
    /// A row of the user's table: a value for every input, exactly as it was given.
    Physical(Vec<f64>),
}

impl Point {
    pub const ORIGIN: Self = Self::Sparse(Vec::new());

    /// The smallest form that holds these unit coordinates exactly.
    pub fn from_unit(unit: ArrayView1<f64>) -> Self {
        let size = unit.first().map_or(0.0, |first| first.abs());
        if size > 0.0 && unit.iter().all(|x| x.abs() == size) {
            let mut negative = vec![0; unit.len().div_ceil(8)];
            for (index, &x) in unit.iter().enumerate() {
                negative[index / 8] |= u8::from(x < 0.0) << (index % 8);
            }
            return Self::Signs { size, negative };
        }
        let nonzero = || (0..).zip(unit.iter().copied()).filter(|&(_, x)| x != 0.0);
        if 2 * nonzero().count() <= unit.len() {
            Self::Sparse(nonzero().collect())
        } else {
            Self::Dense(unit.to_vec())
        }
    }

    /// The free inputs, in unit coordinates.
    pub fn unit(&self, space: &Space) -> Array1<f64> {
        match self {
            Self::Sparse(entries) => {
                let mut unit = Array1::zeros(space.dimension());
                for &(index, x) in entries {
                    unit[index as usize] = x;
                }
                unit
            }
            Self::Signs { size, negative } => (0..space.dimension())
                .map(|index| if negative[index / 8] >> (index % 8) & 1 == 1 { -size } else { *size })
                .collect(),
            Self::Dense(unit) => Array1::from(unit.clone()),
            Self::Physical(physical) => space.to_unit(physical),
        }
    }

    /// A value for every input, as the evaluator gets it.
    pub fn physical(&self, space: &Space) -> Vec<f64> {
        match self {
            Self::Physical(physical) => physical.clone(),
            _ => space.to_physical(self.unit(space).view()),
        }
    }

    /// A hash that is equal for points that the evaluator cannot tell apart, whatever their form.
    pub(super) fn key(&self, space: &Space) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.physical(space).into_iter().for_each(|x| hasher.write_u64((x + 0.0).to_bits()));
        hasher.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pattern_takes_its_own_form_and_comes_back_whole() {
        let space = Space::unit(9);
        let signs = Array1::from_shape_fn(9, |index| if index % 4 == 0 { -0.25 } else { 0.25 });
        let sparse = Array1::from_shape_fn(9, |index| if index == 7 { 0.1 } else { 0.0 });
        let dense = Array1::linspace(-0.9, 0.8, 9);
        let points = [&signs, &sparse, &dense].map(|unit| Point::from_unit(unit.view()));
        assert!(matches!(points, [Point::Signs { .. }, Point::Sparse(_), Point::Dense(_)]));
        assert_eq!(points.map(|point| point.unit(&space)), [signs, sparse, dense]);
    }
}
