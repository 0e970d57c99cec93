//! A Gaussian copula, which ties inputs together whatever their distributions.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2};

use super::field::{FieldError, require, shorten};
use super::marginal::Marginal;
use crate::numerics::linalg::square_root;
use crate::numerics::normal::{normal_cdf, normal_score};

const MOST_CORRELATED: usize = 500;
/// Terms of a marginal's expansion in Hermite polynomials.
const TERMS: usize = 24;

/// A correlation with its inputs found, by their ranks among the free ones.
pub struct Pair {
    pub field: String,
    pub inputs: [usize; 2],
    pub correlation: f64,
}

pub struct Copula {
    /// The ranks of the correlated inputs, rising.
    inputs: Vec<usize>,
    /// Turns independent normal scores into theirs: a square root of the copula's correlation matrix.
    mixing: Array2<f64>,
}

impl Copula {
    /// Every input of the `pairs` has a marginal.
    pub fn new(marginals: &[Option<Marginal>], pairs: &[Pair]) -> Result<Self, FieldError> {
        let inputs = Vec::from_iter(pairs.iter().flat_map(|pair| pair.inputs).collect::<BTreeSet<_>>());
        if inputs.len() > MOST_CORRELATED {
            let problem = format!(
                "they tie {} inputs together. Keep the {MOST_CORRELATED} that matter most.",
                inputs.len()
            );
            return Err(FieldError::new("correlations", problem));
        }
        let marginals: Vec<&Marginal> = inputs.iter().filter_map(|&rank| marginals[rank].as_ref()).collect();
        let expansions: Vec<_> = marginals.iter().map(|marginal| hermite_expansion(marginal)).collect();
        let mut matrix = Array2::eye(inputs.len());
        for pair in pairs {
            let [a, b] = pair.inputs.map(|rank| inputs.partition_point(|&other| other < rank));
            let expansion = |row: usize| {
                expansions[row].ok_or_else(|| {
                    let name = shorten(&marginals[row].input.name, 60);
                    let problem =
                        format!("`{name}` does not vary, so it has no correlation. Leave this pair out.");
                    FieldError::new(&pair.field, problem)
                })
            };
            matrix[[a, b]] = copula_correlation(pair, expansion(a)?, expansion(b)?)?;
            matrix[[b, a]] = matrix[[a, b]];
        }
        let contradiction = "these contradict each other; a pair that is left out counts as 0. Weaken them, or add the \
                             pairs that they imply.";
        let mixing = square_root(&matrix).ok_or_else(|| FieldError::new("correlations", contradiction))?;
        Ok(Self { inputs, mixing })
    }

    /// From independent probabilities, one for each free input, to correlated ones.
    pub fn tie(&self, probabilities: &mut Array1<f64>) {
        let scores: Array1<f64> = self.inputs.iter().map(|&rank| normal_score(probabilities[rank])).collect();
        for (&rank, score) in self.inputs.iter().zip(self.mixing.dot(&scores)) {
            probabilities[rank] = normal_cdf(score);
        }
    }

    /// Roughly the multiply-adds of [`Self::tie`].
    pub fn cost(&self) -> usize {
        self.mixing.len() + 100 * self.inputs.len()
    }
}

/// The input, standardised, as Σ cₖ Heₖ(z)/√k! of its normal score z, from k = 1. `None` when it is constant.
fn hermite_expansion(marginal: &Marginal) -> Option<[f64; TERMS]> {
    let median = marginal.quantile(0.5);
    let mut coefficients = [0.0; TERMS];
    for score in (-160..=160).map(|step| f64::from(step) / 20.0) {
        let weighted = (marginal.quantile(normal_cdf(score)) - median) * (-score * score / 2.0).exp();
        let (mut previous, mut polynomial) = (1.0, score);
        for (degree, coefficient) in (1..).map(f64::from).zip(&mut coefficients) {
            *coefficient += weighted * polynomial;
            let next = (score * polynomial - degree.sqrt() * previous) / (degree + 1.0).sqrt();
            (previous, polynomial) = (polynomial, next);
        }
    }
    let norm = coefficients.into_iter().fold(0.0, f64::hypot);
    (norm > 0.0).then(|| coefficients.map(|coefficient| coefficient / norm))
}

/// The correlation r of the normal scores that gives the pair its own: Σ aₖbₖrᵏ, by Mehler's formula.
fn copula_correlation(pair: &Pair, a: [f64; TERMS], b: [f64; TERMS]) -> Result<f64, FieldError> {
    let pearson = |r: f64| a.iter().zip(b).rev().fold(0.0, |sum, (a, b)| (sum + a * b) * r);
    let (least, most) = (pearson(-1.0), pearson(1.0));
    let is_reachable =
        (least - 5e-4..=most + 5e-4).contains(&pair.correlation) && pair.correlation.abs() <= 1.0;
    let wanted = format!("{least:.3} to {most:.3}, which is all that these two distributions allow");
    require(is_reachable, format!("{}.correlation", pair.field), pair.correlation, wanted)?;
    let (mut low, mut high) = (-1.0_f64, 1.0);
    for _ in 0..50 {
        let middle = low.midpoint(high);
        if pearson(middle) < pair.correlation { low = middle } else { high = middle }
    }
    Ok(low.midpoint(high))
}
