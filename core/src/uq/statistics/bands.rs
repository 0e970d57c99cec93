//! The distribution of a curve, entry by entry.

use ndarray::{ArrayView1, ArrayView2};
use serde::Serialize;
use utoipa::ToSchema;

use super::summary::Responses;
use crate::surrogate::{Output, Verdict};

/// Each list has a number for each entry, or `null` where that is missing.
#[derive(Debug, Serialize, ToSchema)]
pub struct CurveStatistics {
    pub name: String,
    pub verdict: Verdict,
    /// The points that these figures rest on: the first of those drawn.
    pub samples: usize,
    #[schema(value_type = Vec<Option<f64>>)]
    pub mean: Vec<f64>,
    #[schema(value_type = Vec<Option<f64>>)]
    pub std: Vec<f64>,
    /// The surrogate's validated RMS error over all entries.
    pub surrogate_error: f64,
    pub quantiles: Vec<Band>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Band {
    pub probability: f64,
    #[schema(value_type = Vec<Option<f64>>)]
    pub values: Vec<f64>,
}

impl CurveStatistics {
    /// `draws` has a row for each entry.
    pub fn of(output: &Output, draws: ArrayView2<f64>, probabilities: &[f64]) -> Self {
        let entries: Vec<Option<Responses>> =
            draws.outer_iter().map(|entry: ArrayView1<f64>| Responses::new(entry.to_vec())).collect();
        let each = |figure: &dyn Fn(&Responses) -> f64| {
            entries.iter().map(|entry| entry.as_ref().map_or(f64::NAN, figure)).collect()
        };
        let band =
            |&probability: &f64| Band { probability, values: each(&|entry| entry.quantile(probability)) };
        Self {
            name: output.name.clone(),
            verdict: output.validation.verdict,
            samples: draws.ncols(),
            mean: each(&|entry| entry.mean),
            std: each(&|entry| entry.std),
            surrogate_error: output.validation.rmse,
            quantiles: probabilities.iter().map(band).collect(),
        }
    }
}
