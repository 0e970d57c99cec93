//! The model that predicts when a function is only roughly a ridge.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Correction {
    pub constant: f64,
    pub margin: f64,
}

impl Correction {
    pub fn value(&self, _unit: ArrayView1<f64>) -> f64 {
        self.constant
    }

    pub fn gradient(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        Array1::zeros(unit.len())
    }

    pub fn interval(&self, _unit: ArrayView1<f64>) -> [f64; 2] {
        [self.constant - self.margin, self.constant + self.margin]
    }
}
