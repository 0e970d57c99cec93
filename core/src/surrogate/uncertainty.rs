//! How an interval's width changes from point to point: least at the runs, and ever greater away from them.
//!
//! A posterior's own variance would need its whole kernel in the file. Its size is in each model's `margin`, and its
//! shape is taken from a plain Gaussian process on the same runs, whose kernel is Matérn's plus a linear term.

use ndarray::{Array1, Array2, ArrayView1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cached::Cached;
use super::kriging::{Bump, Centers};
use super::profile::Axis;
use crate::numerics::linalg::Cholesky;

/// The most runs that a file may hold here. Their factor then takes a tenth of a second.
const MOST_RUNS: usize = 2000;

/// Margins are multiplied by √(`floor` + `gain`·s²), where s² is the process's variance at the point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Uncertainty {
    /// The positions of the inputs that are the process's coordinates. With none, t is the only one.
    pub inputs: Vec<usize>,
    /// For each coordinate, its inverse squared length.
    pub rates: Vec<f64>,
    /// For each run, its coordinates.
    #[schema(value_type = Vec<Vec<f64>>)]
    pub runs: Centers,
    /// The variance of each run's error, where Matérn's term has 1.
    pub nugget: f64,
    pub floor: f64,
    pub gain: f64,
    /// L⁻¹, where L·Lᵀ is the covariance of the runs.
    #[serde(skip)]
    whitener: Cached<Array2<f64>>,
}

impl Uncertainty {
    /// With a `floor` of 0 and a `gain` of 1.
    pub fn new(inputs: Vec<usize>, rates: Vec<f64>, runs: &Array2<f64>, nugget: f64) -> Self {
        Self {
            inputs,
            rates,
            runs: Centers::new(runs.view()),
            nugget,
            floor: 0.0,
            gain: 1.0,
            whitener: Cached::default(),
        }
    }

    /// The factor on the margins at this point.
    pub fn widening(&self, unit: ArrayView1<f64>, axis: &Axis) -> f64 {
        let coordinates = match self.inputs.is_empty() {
            true => vec![axis.position(unit)],
            false => self.inputs.iter().map(|&input| unit[input]).collect(),
        };
        (self.floor + self.gain * self.variance(&coordinates)).sqrt()
    }

    /// s².
    pub fn variance(&self, coordinates: &[f64]) -> f64 {
        let with_runs = self.covariances(coordinates);
        let rows = self.whitener.get_or_init(|| self.whiten()).outer_iter();
        let explained: f64 = rows.map(|row| row.dot(&with_runs).powi(2)).sum();
        (1.0 + aview1(coordinates).pow2().dot(&aview1(&self.rates)) - explained).max(0.0)
    }

    /// Whether one that was read from a file can be evaluated.
    pub fn is_well_formed(&self, inputs: usize) -> bool {
        let count = self.inputs.len().max(1);
        self.inputs.iter().all(|&input| input < inputs)
            && self.rates.len() == count
            && (1..=MOST_RUNS).contains(&self.runs.count())
            && self.runs.has_shape(self.runs.count(), count)
            && self.rates.iter().chain([&self.nugget, &self.floor, &self.gain]).all(|&number| number >= 0.0)
    }

    /// φ(r²) + Σ rate·v·v′, with each run.
    fn covariances(&self, coordinates: &[f64]) -> Array1<f64> {
        let mut heights = vec![0.0; self.runs.count()];
        self.runs.add_squares(coordinates, &self.rates, &mut heights);
        Bump::Matern.to_heights(&mut heights);
        let mut covariances = Array1::from(heights) + 1.0;
        for (coordinate, (v, rate)) in coordinates.iter().zip(&self.rates).enumerate() {
            covariances.scaled_add(rate * v, &self.runs.along(coordinate));
        }
        covariances
    }

    fn whiten(&self) -> Array2<f64> {
        let identity = Array2::eye(self.runs.count());
        let mut covariance = &identity * self.nugget;
        for (mut row, run) in covariance.outer_iter_mut().zip(Vec::from(self.runs.clone())) {
            row += &self.covariances(&run);
        }
        Cholesky::nearest(covariance)
            .whiten_rows(identity.view())
            .reversed_axes()
            .as_standard_layout()
            .into_owned()
    }
}
