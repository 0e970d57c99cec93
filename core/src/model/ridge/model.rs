//! â and ĝ, and what is known of their error.

use ndarray::{Array1, ArrayView2, aview1};

use crate::data::Dataset;
use crate::model::joint::Joint;
use crate::model::learner::Posterior;
use crate::numerics::linalg::{root_mean_square, unit_of};
use crate::problem::Domain;
use crate::surrogate::{Axis, Predictor, Profile};

#[derive(Clone, Debug)]
pub struct Ridge {
    pub axis: Axis,
    pub profile: Profile,
}

/// What a ridge misses is taken to be alike everywhere, and independent from point to point.
pub struct RidgePosterior {
    ridge: Ridge,
    deviation: f64,
    pub is_adequate: bool,
}

impl Ridge {
    /// Keeps the axis, and fits a smoothed profile.
    pub fn along(axis: Axis, data: &Dataset) -> Self {
        Self {
            profile: Profile::smoothed(&axis.positions(data.points.view()), &data.responses.to_vec()),
            axis,
        }
    }

    pub fn of(predictor: Predictor) -> Option<Self> {
        let Predictor::Ridge(axis, profile) = predictor else { return None };
        Some(Self { axis: axis.clone(), profile: profile.clone() })
    }

    pub fn predictor(&self) -> Predictor<'_> {
        Predictor::Ridge(&self.axis, &self.profile)
    }

    /// The same function as a surrogate states it: a direction has norm 1, and points uphill at the centre.
    pub fn standardised(mut self, domain: Domain) -> Self {
        let Axis::Direction(direction) = &mut self.axis else { return self };
        let downhill = self.profile.value_and_slope(0.0).1 < 0.0;
        let divisor = domain.dual_norm(aview1(direction)) * if downhill { -1.0 } else { 1.0 };
        let Profile { spline, range } = &mut self.profile;
        for t in direction.iter_mut().chain(&mut spline.knots).chain(range.iter_mut()) {
            // Adding 0 turns −0 into 0.
            *t = *t / divisor + 0.0;
        }
        if downhill {
            spline.knots.reverse();
            spline.coefficients.reverse();
            range.reverse();
        }
        self
    }
}

impl RidgePosterior {
    /// `errors` are at points that the profile had not seen. It is not adequate until a learner has checked that.
    pub fn new(ridge: Ridge, errors: &[f64]) -> Self {
        Self { ridge, deviation: root_mean_square(aview1(errors)), is_adequate: false }
    }
}

impl Posterior for RidgePosterior {
    fn predictor(&self) -> Predictor<'_> {
        self.ridge.predictor()
    }

    fn at(&self, points: ArrayView2<f64>) -> Joint {
        Joint::independent(
            points.outer_iter().map(|point| self.predictor().value(point)).collect(),
            self.deviation,
        )
    }

    fn is_adequate(&self) -> bool {
        self.is_adequate
    }
}

/// Of length 1. With no direction at all, the first input stands in.
pub fn normalised(direction: Array1<f64>) -> Array1<f64> {
    let direction = &direction / unit_of(direction.iter().copied());
    match direction.dot(&direction).sqrt() {
        length if length.is_normal() => direction / length,
        _ => Array1::from_shape_fn(direction.len(), |input| f64::from(input == 0)),
    }
}
