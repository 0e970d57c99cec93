//! Draws points from the inputs' distributions, which a Gaussian copula ties together.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use faer::{Mat, Side};
use ndarray::{Array1, Array2};
use rand::RngExt;

use super::marginal::{Marginal, normal_cdf};
use super::request::{Correlation, StatisticsError, StatisticsRequest, require};
use crate::numerics::design::{Random, in_ball, normals};
use crate::problem::{Domain, Space};

const MOST_CORRELATED: usize = 500;
/// Terms of a marginal's expansion in Hermite polynomials.
const TERMS: usize = 24;

/// Inputs are known by their position among all inputs.
pub struct Sampler<'a> {
    domain: Domain,
    /// The free inputs of which the request says nothing.
    spread: Vec<usize>,
    independent: Vec<(usize, Marginal<'a>)>,
    correlated: Vec<(usize, Marginal<'a>)>,
    /// Turns independent normal scores into those of the correlated inputs.
    mixing: Array2<f64>,
}

/// A correlation with its inputs found.
struct Pair {
    field: String,
    inputs: [usize; 2],
    correlation: f64,
}

/// Finds free inputs by name.
struct Names<'a> {
    space: &'a Space,
    positions: HashMap<&'a str, usize>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        space: &'a Space,
        domain: Domain,
        request: &StatisticsRequest,
    ) -> Result<Self, StatisticsError> {
        let names = Names::of(space);
        let mut marginals = marginals(&names, request)?;
        let pairs = pairs(&names, &request.correlations)?;
        let mut correlated = BTreeMap::new();
        for (pair, index) in pairs.iter().flat_map(|pair| pair.inputs.map(|index| (pair, index))) {
            let input = &space.inputs()[index];
            if domain == Domain::Ball && !marginals.contains_key(&index) {
                return Err(StatisticsError::CorrelatedOnBall {
                    field: pair.field.clone(),
                    name: input.name.clone(),
                });
            }
            correlated.insert(index, marginals.get(&index).copied().unwrap_or(Marginal::spread(input)));
        }
        marginals.retain(|index, _| !correlated.contains_key(index));
        let is_spread = |index: &usize| !marginals.contains_key(index) && !correlated.contains_key(index);
        let spread = space.free().iter().copied().filter(is_spread).collect();
        let correlated: Vec<_> = correlated.into_iter().collect();
        let mixing = mixing(&correlated, &pairs)?;
        Ok(Self { domain, spread, independent: marginals.into_iter().collect(), correlated, mixing })
    }

    pub fn marginals(&self) -> impl Iterator<Item = &Marginal<'a>> {
        self.independent.iter().chain(&self.correlated).map(|(_, marginal)| marginal)
    }

    /// Roughly the multiply-adds of one draw.
    pub fn cost(&self) -> usize {
        10 * self.spread.len() + 80 * self.marginals().count() + self.mixing.len()
    }

    /// Overwrites the free inputs of `unit`.
    pub fn draw(&self, unit: &mut Array1<f64>, random: &mut Random) {
        let mut square_norm = 0.0;
        let mut set = |(index, marginal): &(usize, Marginal), probability: f64| {
            unit[*index] = marginal.input.to_unit(marginal.quantile(probability));
            square_norm += unit[*index].powi(2);
        };
        for input in &self.independent {
            set(input, random.random());
        }
        if !self.correlated.is_empty() {
            let scores = self.mixing.dot(&normals(self.correlated.len(), random));
            for (input, score) in self.correlated.iter().zip(scores) {
                set(input, normal_cdf(score));
            }
        }
        match self.domain {
            Domain::Cube => {
                self.spread.iter().for_each(|&index| unit[index] = 2.0 * random.random::<f64>() - 1.0)
            }
            Domain::Ball => {
                // Uniform in the slice of the ball that the other inputs leave.
                let radius = (1.0 - square_norm).max(0.0).sqrt();
                for (&index, x) in self.spread.iter().zip(in_ball(1, self.spread.len(), random)) {
                    unit[index] = radius * x;
                }
            }
        }
    }
}

impl<'a> Names<'a> {
    fn of(space: &'a Space) -> Self {
        Self { space, positions: space.inputs().iter().map(|input| input.name.as_str()).zip(0..).collect() }
    }

    fn find(&self, name: &str, field: &str) -> Result<usize, StatisticsError> {
        let inputs = self.space.inputs();
        let known = inputs.iter().map(|input| input.name.as_str());
        let unknown = || StatisticsError::unknown_name(field, "input", name, known);
        let index = *self.positions.get(name).ok_or_else(unknown)?;
        if inputs[index].is_fixed() {
            return Err(StatisticsError::FixedInput {
                field: field.into(),
                name: name.into(),
                value: inputs[index].low,
            });
        }
        Ok(index)
    }
}

fn marginals<'a>(
    names: &Names<'a>,
    request: &StatisticsRequest,
) -> Result<BTreeMap<usize, Marginal<'a>>, StatisticsError> {
    let inputs = names.space.inputs();
    let mut marginals = BTreeMap::new();
    for (name, &distribution) in &request.inputs {
        let index = names.find(name, "inputs")?;
        marginals.insert(index, Marginal::new(&inputs[index], distribution, &format!("inputs.{name}"))?);
    }
    if let Some(distribution) = request.other_inputs {
        for &index in
            names.space.free().iter().filter(|&&index| !request.inputs.contains_key(&inputs[index].name))
        {
            marginals.insert(index, Marginal::new(&inputs[index], distribution, "other_inputs")?);
        }
    }
    Ok(marginals)
}

fn pairs(names: &Names, correlations: &[Correlation]) -> Result<Vec<Pair>, StatisticsError> {
    let mut seen = BTreeSet::new();
    let pair = |(number, given): (usize, &Correlation)| {
        let field = format!("correlations[{number}]");
        let [a, b] = [names.find(&given.inputs[0], &field)?, names.find(&given.inputs[1], &field)?];
        if a == b || !seen.insert((a.min(b), a.max(b))) {
            return Err(StatisticsError::RepeatedPair { field });
        }
        Ok(Pair { field, inputs: [a, b], correlation: given.correlation })
    };
    correlations.iter().enumerate().map(pair).collect()
}

/// A square root of the copula's correlation matrix. `correlated` is sorted by position.
fn mixing(correlated: &[(usize, Marginal)], pairs: &[Pair]) -> Result<Array2<f64>, StatisticsError> {
    if correlated.len() > MOST_CORRELATED {
        return Err(StatisticsError::TooManyCorrelated { count: correlated.len(), most: MOST_CORRELATED });
    }
    let expansions: Vec<_> = correlated.iter().map(|(_, marginal)| hermite_expansion(marginal)).collect();
    let mut matrix = Array2::eye(correlated.len());
    for pair in pairs {
        let [a, b] = pair.inputs.map(|index| correlated.partition_point(|&(other, _)| other < index));
        let expansion = |row: usize| {
            let name = || correlated[row].1.input.name.clone();
            expansions[row].ok_or_else(|| StatisticsError::CorrelatedConstant {
                field: pair.field.clone(),
                name: name(),
            })
        };
        matrix[[a, b]] = copula_correlation(pair, expansion(a)?, expansion(b)?)?;
        matrix[[b, a]] = matrix[[a, b]];
    }
    square_root(&matrix).ok_or(StatisticsError::ContradictoryCorrelations)
}

/// R with R·Rᵀ = `matrix`, unless that has a negative eigenvalue. Unlike Cholesky's, it takes a correlation of 1.
pub fn square_root(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    if size == 0 {
        return Some(matrix.clone());
    }
    let eigen = Mat::from_fn(size, size, |i, j| matrix[[i, j]]).self_adjoint_eigen(Side::Lower).ok()?;
    let (vectors, values) = (eigen.U(), eigen.S().column_vector());
    let entry = |(i, j): (usize, usize)| vectors[(i, j)] * values[j].max(0.0).sqrt();
    values.iter().all(|&value| value > -1e-6).then(|| Array2::from_shape_fn((size, size), entry))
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
fn copula_correlation(pair: &Pair, a: [f64; TERMS], b: [f64; TERMS]) -> Result<f64, StatisticsError> {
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
