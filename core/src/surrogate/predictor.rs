//! The models that a surrogate can hold. Each gives values and gradients in unit coordinates.

use ndarray::{Array1, ArrayView1};

use super::ensemble::Ensemble;
use super::kriging::{KrigingMean, LANES, Lanes};
use super::profile::{Axis, Profile};

/// A posterior's mean, in a form that can be stored. The set is closed, since each is part of the file's format.
#[derive(Clone, Copy, Debug)]
pub enum Predictor<'a> {
    /// â and ĝ.
    Ridge(&'a Axis, &'a Profile),
    Kriging(&'a KrigingMean),
    Ensemble(&'a Ensemble),
}

/// The same, owned.
#[derive(Clone, Debug)]
pub enum StoredPredictor {
    Ridge(Axis, Profile),
    Kriging(Box<KrigingMean>),
    Ensemble(Ensemble),
}

impl StoredPredictor {
    pub fn borrowed(&self) -> Predictor<'_> {
        match self {
            Self::Ridge(axis, profile) => Predictor::Ridge(axis, profile),
            Self::Kriging(mean) => Predictor::Kriging(mean),
            Self::Ensemble(ensemble) => Predictor::Ensemble(ensemble),
        }
    }
}

impl<'a> Predictor<'a> {
    pub fn to_stored(self) -> StoredPredictor {
        match self {
            Self::Ridge(axis, profile) => StoredPredictor::Ridge(axis.clone(), profile.clone()),
            Self::Kriging(mean) => StoredPredictor::Kriging(Box::new(mean.clone())),
            Self::Ensemble(ensemble) => StoredPredictor::Ensemble(ensemble.clone()),
        }
    }

    pub fn value(self, unit: ArrayView1<f64>) -> f64 {
        match self {
            Self::Ridge(axis, profile) => profile.value(axis.position(unit)),
            Self::Kriging(mean) => mean.value(unit),
            Self::Ensemble(ensemble) => ensemble.value(unit),
        }
    }

    /// The same at [`LANES`] `units`, which `columns` holds by coordinate.
    pub(super) fn value_lanes(self, units: &[Array1<f64>], columns: &[Lanes]) -> Lanes {
        let mut sum = [0.0; LANES];
        let mut warped: Option<(&[f64], Vec<Lanes>)> = None;
        if let Self::Ridge(..) = self {
            sum.iter_mut().zip(units).for_each(|(value, unit)| *value = self.value(unit.view()));
        }
        for (weight, mean) in self.members() {
            warped.take_if(|(bends, _)| *bends != mean.bends);
            let (_, warped) = warped.get_or_insert_with(|| (&mean.bends, mean.warped_lanes(columns)));
            sum.iter_mut().zip(mean.value_lanes(warped)).for_each(|(sum, value)| *sum += weight * value);
        }
        sum
    }

    pub fn gradient(self, unit: ArrayView1<f64>) -> Array1<f64> {
        match self {
            Self::Ridge(axis, profile) => {
                axis.position_gradient(unit) * profile.value_and_slope(axis.position(unit)).1
            }
            Self::Kriging(mean) => mean.gradient(unit),
            Self::Ensemble(ensemble) => ensemble.gradient(unit),
        }
    }

    /// The value, between the ends of its 90% interval. Margins are multiplied by `widening`.
    pub fn bracket(self, unit: ArrayView1<f64>, widening: f64, ridge_margin: f64) -> [f64; 3] {
        match self {
            Self::Ridge(..) => {
                let (value, margin) = (self.value(unit), widening * ridge_margin);
                [value - margin, value, value + margin]
            }
            Self::Kriging(mean) => mean.bracket(mean.latent(unit), widening),
            Self::Ensemble(ensemble) => ensemble.bracket(unit, widening),
        }
    }

    /// The kriging means of which it is a weighted sum. A ridge has none.
    pub fn members(self) -> impl Iterator<Item = (f64, &'a KrigingMean)> + Clone {
        let (alone, members) = match self {
            Self::Ridge(..) => (None, &[][..]),
            Self::Kriging(mean) => (Some((1.0, mean)), &[][..]),
            Self::Ensemble(ensemble) => (None, &ensemble.members[..]),
        };
        alone.into_iter().chain(members.iter().map(|member| (member.weight, &member.model)))
    }

    /// Roughly the multiply-adds of one value. Work is counted, not timed, so that a seed fixes each result.
    pub fn cost(self) -> usize {
        match self {
            Self::Ridge(axis, _) => axis.entries().len() + 50,
            _ => self.members().map(|(_, mean)| mean.cost()).sum(),
        }
    }
}
