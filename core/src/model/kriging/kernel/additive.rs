//! A polynomial curve in each leading input: Legendre's, from degree 2 up.

use ndarray::{Array1, Array2, ArrayView2};

use super::scales::{LogNormal, Scales};
use super::term::{Sum, Term};
use crate::model::kriging::frame::Frame;
use crate::numerics::polynomial;
use crate::surrogate::KrigingMean;

/// Finer curves are left to the squared exponential term.
const DEGREE: usize = 3;

/// Features go through the leading inputs for each degree in turn.
pub struct Additive {
    polynomials: Vec<Vec<f64>>,
}

impl Additive {
    pub fn new() -> Self {
        Self { polynomials: polynomial::legendre(DEGREE).split_off(1) }
    }
}

impl Term for Additive {
    fn scales(&self, frame: &Frame) -> Scales {
        let (curvature, inputs) = (frame.curvature(), frame.leading.len());
        // Parabolas are 5% as large as slopes, or 30%, and each further degree 37% of the one before, or 70%.
        let (size, decay) =
            (LogNormal(frame.regime.pick(-6.0, -2.5), 3.0), LogNormal(frame.regime.pick(-2.0, -0.7), 1.0));
        Scales::new(Array1::from_shape_fn(self.polynomials.len() * inputs, |feature| {
            curvature[feature % inputs]
        }))
        .times(size)
        .times_power(decay, |feature| (feature / inputs) as f64)
        .times_own(inputs)
    }

    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        let inputs = frame.leading.len();
        let mut features = Array2::zeros((offsets.nrows(), self.polynomials.len() * inputs));
        for (feature, mut column) in features.columns_mut().into_iter().enumerate() {
            let (curve, input) = (&self.polynomials[feature / inputs], frame.leading[feature % inputs]);
            let (origin, at_origin) = (frame.origin[input], polynomial::value(curve, frame.origin[input]));
            column.zip_mut_with(&offsets.column(input), |height, offset| {
                *height = polynomial::value(curve, origin + offset) - at_origin
            });
        }
        features
    }

    fn write(&self, frame: &Frame, sum: Sum, mean: &mut KrigingMean) {
        let inputs = frame.leading.len();
        for (feature, height) in sum.coefficients().into_iter().enumerate() {
            polynomial::add(&mut mean.curves[feature % inputs], height, &self.polynomials[feature / inputs]);
        }
    }
}
