//! Curves that all the inputs share. Small as each is, together they set the base far apart from the domain.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::scales::{LogNormal, Scales};
use super::term::{Sum, Term};
use crate::model::kriging::frame::Frame;
use crate::numerics::linalg::{product, stack_rows};
use crate::numerics::polynomial;
use crate::surrogate::KrigingMean;

/// Rows of coefficients of (u − origin)², and the prior of their variance.
pub struct Quadratic(Array2<f64>, LogNormal);

impl Quadratic {
    /// As the simulator's own gradients show them, which should be about right.
    pub fn measured(frame: &Frame) -> Option<Self> {
        let squares = frame.squares.as_ref()? * 3f64.sqrt();
        Some(Self(squares.insert_axis(Axis(0)), LogNormal(0.0, 1.5)))
    }

    /// One row alike for all inputs, and one in step with their slopes. They are mostly absent, so the median is
    /// under 1% of the response and the prior is very wide.
    pub fn new(frame: &Frame) -> Self {
        let dimension = frame.origin.len();
        let rows = [Array1::from_elem(dimension, (dimension as f64).sqrt().recip()), frame.direction.clone()];
        // The variance of u² is 4/45.
        Self(stack_rows(dimension, rows.into_iter()) * (45f64.sqrt() / 2.0), LogNormal(-10.0, 3.5))
    }
}

impl Term for Quadratic {
    fn scales(&self, _: &Frame) -> Scales {
        Scales::single(self.1)
    }

    fn features(&self, _: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        product(offsets.pow2().view(), self.0.t())
    }

    fn write(&self, frame: &Frame, sum: Sum, mean: &mut KrigingMean) {
        let mut squares = sum.coefficients().dot(&self.0);
        for ((slope, square), origin) in mean.slopes.iter_mut().zip(&squares).zip(&frame.origin) {
            *slope -= 2.0 * square * origin;
        }
        // The format keeps a leading input's square in its curve.
        for (curve, &input) in mean.curves.iter_mut().zip(&frame.leading) {
            polynomial::add(curve, std::mem::take(&mut squares[input]), &[0.0, 0.0, 1.0]);
        }
        if frame.leading.len() < squares.len() {
            polynomial::add(&mut mean.squares, 1.0, &squares.to_vec());
        }
    }
}
