//! Fits â and ĝ.

mod refit;
#[cfg(test)]
mod tests;

use ndarray::{ArrayView1, ArrayView2, aview1};

pub use self::refit::{Zeros, refit_axis};
use crate::numerics::spline::{Spline, interpolate, smooth};
use crate::problem::Domain;
use crate::surrogate::{Axis, Profile};

/// ĝ through exact samples (t, y) that are well apart, such as those of a line. There is at least one.
pub fn interpolated_profile(positions: &[f64], responses: &[f64]) -> Profile {
    profile_of(interpolate(positions, responses))
}

/// ĝ for any samples (t, y), as smooth as they call for. There is at least one.
pub fn smoothed_profile(positions: &[f64], responses: &[f64]) -> Profile {
    profile_of(smooth(positions, responses).spline)
}

fn profile_of(spline: Spline) -> Profile {
    Profile { range: [spline.knots[0], spline.knots[spline.knots.len() - 1]], spline }
}

/// t at each row of `points`.
pub fn positions(axis: &Axis, points: ArrayView2<f64>) -> Vec<f64> {
    points.rows().into_iter().map(|point| axis.position(point)).collect()
}

/// â and ĝ.
#[derive(Clone, Debug)]
pub struct Ridge {
    pub axis: Axis,
    pub profile: Profile,
}

impl Ridge {
    /// Keeps the axis, and fits a smoothed profile to the responses at the rows of `points`.
    pub fn along(axis: Axis, points: ArrayView2<f64>, responses: &[f64]) -> Self {
        Self { profile: smoothed_profile(&positions(&axis, points), responses), axis }
    }

    pub fn value(&self, unit: ArrayView1<f64>) -> f64 {
        self.profile.value(self.axis.position(unit))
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
