//! The models that a surrogate can hold. Each gives values and gradients in unit coordinates.

use ndarray::{Array1, ArrayView1};

use super::kriging::KrigingMean;
use super::profile::{Axis, Profile};

/// A posterior's mean, in a form that can be stored. The set is closed, since each is part of the file's format.
#[derive(Clone, Copy, Debug)]
pub enum Predictor<'a> {
    /// â and ĝ.
    Ridge(&'a Axis, &'a Profile),
    Kriging(&'a KrigingMean),
}

/// The same, owned.
#[derive(Clone, Debug)]
pub enum StoredPredictor {
    Ridge(Axis, Profile),
    Kriging(Box<KrigingMean>),
}

impl StoredPredictor {
    pub fn borrowed(&self) -> Predictor<'_> {
        match self {
            Self::Ridge(axis, profile) => Predictor::Ridge(axis, profile),
            Self::Kriging(mean) => Predictor::Kriging(mean),
        }
    }
}

impl Predictor<'_> {
    pub fn to_stored(self) -> StoredPredictor {
        match self {
            Self::Ridge(axis, profile) => StoredPredictor::Ridge(axis.clone(), profile.clone()),
            Self::Kriging(mean) => StoredPredictor::Kriging(Box::new(mean.clone())),
        }
    }

    pub fn value(self, unit: ArrayView1<f64>) -> f64 {
        match self {
            Self::Ridge(axis, profile) => profile.value(axis.position(unit)),
            Self::Kriging(mean) => mean.value(unit),
        }
    }

    pub fn gradient(self, unit: ArrayView1<f64>) -> Array1<f64> {
        match self {
            Self::Ridge(axis, profile) => {
                axis.position_gradient(unit) * profile.value_and_slope(axis.position(unit)).1
            }
            Self::Kriging(mean) => mean.gradient(unit),
        }
    }

    /// Roughly the multiply-adds of one value. Work is counted, not timed, so that a seed fixes each result.
    pub fn cost(self) -> usize {
        match self {
            Self::Ridge(axis, _) => axis.entries().len() + 50,
            Self::Kriging(mean) => mean.cost(),
        }
    }
}
