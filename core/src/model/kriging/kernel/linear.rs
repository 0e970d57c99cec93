//! A slope for each input, expected to be as large as the gradient says.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview_mut1, s};

use super::scales::{LogNormal, MOST_OWN, Scales};
use super::term::{Sum, Term};
use crate::model::kriging::frame::Frame;
use crate::numerics::linalg::product;
use crate::surrogate::KrigingMean;

/// A uniform u times this has a variance of 1.
const STANDARD: f64 = 1.732_050_807_568_877_2;

pub struct Linear {
    inputs: Vec<usize>,
    /// Rows of slopes that many inputs take together. Without them, a few runs could not pin down many like slopes.
    modes: Array2<f64>,
    scales: Scales,
}

impl Linear {
    /// The inputs that have factors of their own.
    pub fn of_strongest(frame: &Frame) -> Self {
        let inputs: Vec<usize> = frame.leading.iter().copied().take(MOST_OWN).collect();
        let scales = Scales::new(Array1::ones(inputs.len())).times(prior(frame)).times_own(inputs.len());
        Self { inputs, modes: Array2::zeros((0, frame.origin.len())), scales }
    }

    /// All other inputs and the gradient's modes. They share a single scale, so their number costs little.
    pub fn of_others(frame: &Frame) -> Option<Self> {
        let strongest = &frame.leading[..frame.leading.len().min(MOST_OWN)];
        let inputs: Vec<usize> = (0..frame.origin.len()).filter(|input| !strongest.contains(input)).collect();
        let is_needed = inputs.len() + frame.modes.nrows() > 0;
        is_needed.then(|| Self {
            inputs,
            modes: &frame.modes * STANDARD,
            scales: Scales::single(prior(frame)),
        })
    }

    fn sizes(&self, frame: &Frame) -> Array1<f64> {
        frame.own_importance.select(Axis(0), &self.inputs).sqrt() * STANDARD
    }
}

/// Slopes hold all of the variance of a nearly linear function, and about a fifth of another's.
fn prior(frame: &Frame) -> LogNormal {
    LogNormal(frame.regime.pick(0.0, -1.5), 2.0)
}

impl Term for Linear {
    fn scales(&self, _: &Frame) -> Scales {
        self.scales.clone()
    }

    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        // Made in place, since it is as large as all the runs.
        let (sizes, along_modes) = (self.sizes(frame), product(offsets, self.modes.t()));
        let feature = |(point, column): (usize, usize)| match self.inputs.get(column) {
            Some(&input) => offsets[[point, input]] * sizes[column],
            None => along_modes[[point, column - sizes.len()]],
        };
        Array2::from_shape_fn((offsets.nrows(), sizes.len() + self.modes.nrows()), feature)
    }

    fn write(&self, frame: &Frame, sum: Sum, mean: &mut KrigingMean) {
        let coefficients = sum.coefficients();
        for ((&input, size), coefficient) in self.inputs.iter().zip(self.sizes(frame)).zip(&coefficients) {
            mean.slopes[input] += coefficient * size;
        }
        aview_mut1(&mut mean.slopes)
            .scaled_add(1.0, &coefficients.slice(s![self.inputs.len()..]).dot(&self.modes));
    }
}
