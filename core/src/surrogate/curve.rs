//! A curve, a vector or a field: models of a few of its entries, its *parts*, and each entry as a weighted sum of those.

use ndarray::{Array1, aview_mut1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{NORMAL_90, Output};

/// Entry i is `offsets[i]` + Σⱼ `weights[j][i]`·partⱼ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Curve {
    /// Each is a single number, with no name.
    #[schema(no_recursion)]
    pub parts: Vec<Output>,
    /// The entry that each part is a model of.
    pub entries: Vec<usize>,
    pub offsets: Vec<f64>,
    pub weights: Vec<Vec<f64>>,
    /// For each entry, the RMS error that would be left if the parts were exact.
    pub residuals: Vec<f64>,
    /// The factor on the intervals that makes them agree with the validated error.
    pub stretch: f64,
    /// The entries that the simulator seldom gave, rising. Their predictions are `null`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<usize>,
}

impl Curve {
    /// From a value for each part.
    pub fn values(&self, parts: &[f64]) -> Vec<f64> {
        let mut values = self.offsets.clone();
        self.weights
            .iter()
            .zip(parts)
            .for_each(|(weights, &part)| aview_mut1(&mut values).scaled_add(part, &aview1(weights)));
        self.missing.iter().for_each(|&entry| values[entry] = f64::NAN);
        values
    }

    /// How far an entry's interval reaches down and up, from each part's value between the ends of its own.
    pub fn margins(&self, entry: usize, parts: &[[f64; 3]]) -> [f64; 2] {
        let mut margins = [NORMAL_90 * self.residuals[entry]; 2];
        for (weights, &[low, value, high]) in self.weights.iter().zip(parts) {
            let weight = weights[entry];
            let gaps = if weight < 0.0 { [high - value, value - low] } else { [value - low, high - value] };
            margins = [0, 1].map(|side| margins[side].hypot(weight * gaps[side]));
        }
        margins.map(|margin| self.stretch * margin)
    }

    /// An entry's gradient, from those of the parts.
    pub fn gradient(&self, entry: usize, parts: &[Array1<f64>]) -> Array1<f64> {
        let mut gradient = Array1::zeros(parts[0].len());
        self.weights.iter().zip(parts).for_each(|(weights, part)| gradient.scaled_add(weights[entry], part));
        gradient
    }

    /// Whether one that was read from a file agrees with itself. The caller checks the parts.
    pub fn is_well_formed(&self, entries: usize) -> bool {
        !self.parts.is_empty()
            && [self.entries.len(), self.weights.len()] == [self.parts.len(); 2]
            && self.weights.iter().chain([&self.offsets, &self.residuals]).all(|list| list.len() == entries)
            && self.entries.iter().chain(&self.missing).all(|&entry| entry < entries)
            && self.parts.iter().all(|part| {
                part.form == Default::default() && part.curve.is_none() && part.composed.is_none()
            })
    }
}
