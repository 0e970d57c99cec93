//! A curve along the gradient, g(⟨direction, u⟩), as a Fourier series.

use ndarray::{Array1, Array2, ArrayView2};

use super::scales::{LogNormal, Scales};
use super::term::{Sum, Term};
use crate::model::kriging::frame::Frame;
use crate::numerics::linalg::stack_rows;
use crate::surrogate::{KrigingMean, Profile};

/// The series has a period of 11 standard deviations of t, so it does not repeat within the domain's bulk.
const LOWEST_FREQUENCY: f64 = 0.55;
/// The shortest wave is 1.6 standard deviations long. Finer ones are for the ridge learner's spline.
const FREQUENCIES: usize = 7;
/// The series is stored as a spline over six standard deviations of t each way, with ten knots to that wave.
const STORED: (f64, usize) = (3.5, 81);

/// Features are a cosine and a sine for each frequency.
pub struct SingleIndex;

/// At t = ⟨direction, u − origin⟩, less their slopes. The runs gave `direction`, so a term with a slope along it
/// would explain them for free, however wrong it is, and bring its curvature along.
fn waves(frame: &Frame, along: f64) -> Array1<f64> {
    let pair = |wave: usize| {
        let frequency = LOWEST_FREQUENCY * (wave + 1) as f64;
        // Over the domain √3·t is about standard normal, and E cos(ω·√3·t) = exp(−ω²/2).
        let slope = if frame.is_local { 1.0 } else { (-0.5 * frequency * frequency).exp() };
        let phase = frequency * 3f64.sqrt() * along;
        [-2.0 * (phase / 2.0).sin().powi(2), phase.sin() - slope * phase]
    };
    (0..FREQUENCIES).flat_map(pair).collect()
}

impl Term for SingleIndex {
    fn scales(&self, _: &Frame) -> Scales {
        // As for the additive curves: the first is 5% of the response, and each next 37% of the one before.
        let (size, decay) = (LogNormal(-6.0, 3.0), LogNormal(-2.0, 0.8));
        Scales::new(Array1::ones(2 * FREQUENCIES))
            .times(size)
            .times_power(decay, |feature| (feature / 2) as f64)
    }

    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        stack_rows(2 * FREQUENCIES, offsets.dot(&frame.direction).iter().map(|&along| waves(frame, along)))
    }

    fn write(&self, frame: &Frame, sum: Sum, mean: &mut KrigingMean) {
        let (heights, along) = (sum.coefficients(), Array1::linspace(-STORED.0, STORED.0, STORED.1));
        let values = along.mapv(|along| waves(frame, along).dot(&heights));
        mean.direction = frame.direction.to_vec();
        mean.ridge =
            Profile::interpolated(&(along + frame.direction.dot(&frame.origin)).to_vec(), &values.to_vec());
    }
}
