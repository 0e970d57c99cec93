//! The functions that the mock simulates.

use rand::RngExt;
use ridgefit_core::numerics::design::random;
use serde::Deserialize;
use serde_json::json;

use super::diffusion;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    /// asinh(2⟨a,x⟩ − 1), with ‖a‖₁ = 1
    #[default]
    Ridge,
    /// 1 / (1 + ‖a − x‖²), with ‖a‖₂ = 1
    Radial,
    /// The temperature at a point of a heated plate, whose conductivity field the inputs shape
    Diffusion,
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ridge => "ridge",
            Self::Radial => "radial",
            Self::Diffusion => "diffusion",
        }
    }
}

/// A function in a given dimension.
pub struct Model {
    function: Function,
    dimension: usize,
    /// The entries of a that are not zero, each with its index.
    entries: Vec<(usize, f64)>,
}

impl Model {
    pub fn new(function: Function, dimension: usize, active: usize, seed: u64) -> Self {
        let mut random = random(seed, 0);
        let indices = rand::seq::index::sample(&mut random, dimension, active.min(dimension));
        let mut draw = || random.random_range(0.25..1.0) * if random.random() { 1.0 } else { -1.0 };
        let drawn: Vec<f64> = indices.iter().map(|_| draw()).collect();
        let norm = match function {
            Function::Radial => drawn.iter().map(|entry| entry * entry).sum::<f64>().sqrt(),
            _ => drawn.iter().map(|entry| entry.abs()).sum(),
        };
        Self {
            function,
            dimension,
            entries: indices.iter().zip(drawn.iter().map(|entry| entry / norm)).collect(),
        }
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        let along: f64 = self.entries.iter().map(|&(index, entry)| entry * point[index]).sum();
        match self.function {
            // Unlike tanh, asinh never levels off, so bounds far beyond ±1 still give a function to fit.
            Function::Ridge => (2.0 * along - 1.0).asinh(),
            // ‖a − x‖² = 1 − 2⟨a,x⟩ + ‖x‖².
            Function::Radial => 1.0 / (2.0 - 2.0 * along + point.iter().map(|x| x * x).sum::<f64>()),
            Function::Diffusion => diffusion::temperature(point),
        }
    }

    /// What a fit should find, under the names that a surrogate uses.
    pub fn describe(&self) -> serde_json::Value {
        let mut a = vec![0.0; self.dimension];
        for &(index, entry) in &self.entries {
            a[index] = entry;
        }
        let function = self.function.name();
        match self.function {
            Function::Ridge => json!({"function": function, "formula": "asinh(2⟨a,x⟩ − 1)", "direction": a}),
            Function::Radial => json!({"function": function, "formula": "1 / (1 + ‖a − x‖²)", "center": a}),
            Function::Diffusion => json!({"function": function, "formula": diffusion::FORMULA}),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn told(model: &Model, field: &str) -> Vec<f64> {
        serde_json::from_value(model.describe()[field].clone()).unwrap()
    }

    #[test]
    fn a_ridge_follows_its_formula_in_any_dimension() {
        for dimension in [1, 3, 1000] {
            let model = Model::new(Function::Ridge, dimension, 5, 7);
            let a = told(&model, "direction");
            assert_eq!(a.iter().filter(|entry| **entry != 0.0).count(), dimension.min(5));
            let uphill_corner: Vec<f64> = a.iter().map(|entry| entry.signum()).collect();
            assert!((model.at(&uphill_corner) - 1f64.asinh()).abs() < 1e-12);
        }
    }

    #[test]
    fn a_radial_function_peaks_at_its_center() {
        let model = Model::new(Function::Radial, 20, 5, 7);
        assert!((model.at(&told(&model, "center")) - 1.0).abs() < 1e-12);
        assert_eq!(model.at(&[0.0; 20]), 0.5);
    }
}
