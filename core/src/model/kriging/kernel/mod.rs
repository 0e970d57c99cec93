//! The kernel is a sum of terms. Each owns its scales, their priors and their derivatives.
//!
//! Variances are in units of the response's variance over the domain. The priors are wide, and their medians say
//! what a simulator is usually like. `benches/accuracy` is the measure by which to change one.

mod additive;
mod linear;
mod quadratic;
mod scales;
mod single_index;
mod stationary;
mod term;
#[cfg(test)]
mod tests;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use self::additive::Additive;
use self::linear::Linear;
use self::quadratic::Quadratic;
pub use self::scales::{LogNormal, Scales};
use self::single_index::SingleIndex;
use self::stationary::Stationary;
use self::term::{Sum, Term};
use super::frame::Frame;
use crate::surrogate::{Bump, KrigingMean};

/// Terms, with their scales laid end to end.
pub struct Kernel {
    pub frame: Frame,
    pub scales: Scales,
    terms: Vec<(Box<dyn Term>, Range<usize>)>,
}

/// Points as each term sees them.
pub struct Features(Vec<Array2<f64>>);

/// Which terms a kernel has. All but the first two have slopes, curves and interactions, and differ in the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// A curve along the measured gradient. From a few runs it follows waves that a spline would miss.
    Ridge,
    /// Slopes alone. Their prior is the sparse estimate of the gradient, so most are next to 0.
    SparseLinear,
    /// Interactions as smooth as can be.
    SquaredExponential,
    Matern,
    /// Matérn's, also along two directions that are learned, or along the axes of the simulator's own gradients.
    Directions,
}

/// Every term that this family calls for, with these inputs and this number of `runs`.
fn terms(family: Family, frame: &Frame, runs: usize) -> Vec<Box<dyn Term>> {
    let mut terms: Vec<Box<dyn Term>> = vec![Box::new(Linear::of_strongest(frame))];
    terms.extend(Linear::of_others(frame).map(|term| Box::new(term) as _));
    let interactions = match family {
        Family::Ridge => return vec![Box::new(Stationary::along_gradient(frame))],
        Family::SparseLinear => return terms,
        Family::SquaredExponential => Stationary::new(Bump::Gaussian, frame),
        Family::Matern => Stationary::new(Bump::Matern, frame),
        Family::Directions if !frame.axes.is_empty() => Stationary::along_axes(frame),
        Family::Directions => Stationary::new(Bump::Matern, frame).with_directions(frame, runs),
    };
    terms.push(Box::new(Additive::new()));
    terms.push(Box::new(SingleIndex));
    terms.push(Box::new(Quadratic::new(frame)));
    terms.extend(Quadratic::measured(frame).map(|term| Box::new(term) as _));
    terms.push(Box::new(interactions));
    terms
}

impl Kernel {
    pub fn new(family: Family, frame: Frame, runs: usize) -> Self {
        let (mut scales, mut placed) = (Scales::default(), Vec::new());
        for term in terms(family, &frame, runs) {
            let first = scales.len();
            scales = scales.followed_by(&term.scales(&frame));
            placed.push((term, first..scales.len()));
        }
        Self { frame, scales, terms: placed }
    }

    pub fn features(&self, offsets: ArrayView2<f64>) -> Features {
        Features(self.terms.iter().map(|(term, _)| term.features(&self.frame, offsets)).collect())
    }

    /// Up to a constant, as are the others here.
    pub fn covariance(&self, scales: &Array1<f64>, left: &Features, right: &Features) -> Array2<f64> {
        let parts = self
            .each(scales, left)
            .zip(&right.0)
            .map(|((term, scales, left), right)| term.covariance(scales, left, right.view()));
        parts.reduce(|sum, part| sum + part).expect("there are terms")
    }

    pub fn variances(&self, scales: &Array1<f64>, points: &Features) -> Array1<f64> {
        let parts = self.each(scales, points).map(|(term, scales, points)| term.variances(scales, points));
        parts.reduce(|sum, part| sum + part).expect("there are terms")
    }

    /// Adds x ↦ Σⱼ weightⱼ·k(x, pointⱼ) to `mean`.
    pub fn write(
        &self,
        scales: &Array1<f64>,
        points: &Features,
        weights: &Array1<f64>,
        mean: &mut KrigingMean,
    ) {
        for (term, scales, points) in self.each(scales, points) {
            term.write(&self.frame, Sum { scales, points, weights }, mean);
        }
    }

    /// Each term with its own scales and features.
    pub fn each<'a>(
        &'a self,
        scales: &'a Array1<f64>,
        points: &'a Features,
    ) -> impl Iterator<Item = (&'a dyn Term, ArrayView1<'a, f64>, ArrayView2<'a, f64>)> {
        let parts = self.terms.iter().zip(&points.0);
        parts.map(|((term, own), points)| (&**term, scales.slice(s![own.clone()]), points.view()))
    }
}

impl Features {
    pub fn rows(&self, rows: Range<usize>) -> Self {
        Self(
            self.0
                .iter()
                .map(|features| features.slice_axis(Axis(0), rows.clone().into()).to_owned())
                .collect(),
        )
    }
}
