//! The response's slope along every input, from far fewer runs than there are inputs.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::runs::{Row, Runs};
use super::trends;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::Random;
use crate::numerics::linalg::{Cholesky, product, stack_rows};
use crate::numerics::mixture::{Chain, Regression};
use crate::problem::Domain;

/// The shapes that are kept as a gradient's `trends`.
const MOST_TRENDS: usize = 48;
/// A step that should change the response by e misses the straight line by about CURVATURE·e²/‖g‖.
pub const CURVATURE: f64 = 0.2;
/// Multiplications that one estimate may take. Past it, the sampler makes fewer sweeps.
const WORK: usize = 30_000_000_000;
/// Curves are expected to be this much smaller than slopes.
const CURVE_SIZE: f64 = 0.25;
const MOST_ROWS: usize = 1200;

/// In responses for each unit of each input.
#[derive(Clone, Debug)]
pub struct Gradient {
    pub mean: Array1<f64>,
    /// The posterior variance of each entry, and its variance over the domain where that is seen.
    pub doubt: Array1<f64>,
    /// Smooth shapes over the order of the inputs, as rows, each as large as it is expected to be in the gradient.
    pub trends: Array2<f64>,
    /// The expected square of what each entry has beyond the trends.
    pub beyond_trends: Array1<f64>,
}

/// A gradient with what a strategy needs to aim the next probes.
pub struct Sampled {
    pub gradient: Gradient,
    /// Draws of the gradient less its mean, as rows.
    pub deviations: Array2<f64>,
    /// The variance of each entry, with the chance that it is large and as yet unseen.
    pub suspicion: Array1<f64>,
    pub chain: Chain,
}

/// Values to find the gradient of, with their noise. They are scaled to a gradient of about length 1.
pub struct Readings<'a> {
    pub runs: &'a Runs,
    /// One for each run: its response, or a transform of it.
    pub values: Array1<f64>,
    pub noise: f64,
}

impl Gradient {
    pub fn without_trends(mean: Array1<f64>, doubt: Array1<f64>) -> Self {
        Self { trends: Array2::zeros((0, mean.len())), beyond_trends: mean.pow2() + &doubt, mean, doubt }
    }

    /// E[gᵢ²] as a share of E[‖g‖²].
    pub fn importance(&self) -> Array1<f64> {
        let squares = self.mean.pow2() + &self.doubt;
        let total = squares.sum();
        if total.is_normal() {
            squares / total
        } else {
            Array1::from_elem(squares.len(), 1.0 / squares.len() as f64)
        }
    }
}

impl<'a> Readings<'a> {
    /// `scale` is a guess at ‖g‖. A chain only fits the scale that it was begun with.
    pub fn new(runs: &'a Runs, values: ArrayView1<f64>, noise: f64, scale: f64) -> Self {
        let origin = runs.base().map_or_else(|| values[0], |base| values[base]);
        Self { runs, values: (&values - origin) / scale, noise: noise / scale }
    }

    /// By least squares where runs abound, and otherwise by sampling. A new chain makes twice the `sweeps`.
    pub fn estimate(
        &self,
        start: Option<&Chain>,
        sweeps: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Gradient, Cancelled> {
        let spread = self.runs.spread();
        if spread.len() > 2 * self.runs.dimension() + 10 {
            return Ok(self.least_squares(&spread));
        }
        let sweeps = if start.is_some() { sweeps } else { 2 * sweeps };
        Ok(self.sample(start.cloned(), sweeps, 48, random, cancel)?.gradient)
    }

    pub fn sample(
        &self,
        start: Option<Chain>,
        sweeps: usize,
        draws: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Sampled, Cancelled> {
        let dimension = self.runs.dimension();
        let shapes = trends::shapes(dimension);
        let negligible = if self.runs.probes().is_empty() || self.sees_curves() {
            1e-4
        } else {
            (0.3 * self.noise).clamp(1e-7, 1e-3)
        };
        let (slopes, smooth) = (..dimension, dimension..dimension + shapes.nrows());
        let unknowns = smooth.end + if self.sees_curves() { dimension } else { 0 };
        let resumed = start.filter(|chain| chain.variances().len() == unknowns);
        let mut chain = resumed.unwrap_or_else(|| Chain::new(unknowns, 2.0, negligible));
        let regression = self.regression(&shapes, &chain.variances());
        let work = regression.columns.len() * regression.observed.len() * 4;
        let sweeps = sweeps.min(WORK / work.max(1)).max(4);
        let posterior = chain.sample(&regression, sweeps, draws, random, cancel)?;

        let fold = |rows: &Array2<f64>| {
            product(rows.slice(s![.., smooth.clone()]), shapes.view()) + rows.slice(s![.., slopes])
        };
        let curves = CURVE_SIZE * &posterior.mean.slice(s![smooth.end..]);
        let squares = posterior.mean.pow2() + mean_squares(&posterior.deviations);
        let (trends, of_lesser) = largest_shapes(&shapes, squares.slice(s![smooth.clone()]));
        let mean = fold(&posterior.mean.insert_axis(Axis(0))).remove_axis(Axis(0));
        let deviations = fold(&posterior.deviations);
        let mut doubt = mean_squares(&deviations);
        doubt.iter_mut().zip(curves).for_each(|(doubt, curve)| *doubt += curve * curve);
        let suspicion = posterior.variances.slice(s![..dimension]).to_owned();
        let gradient = Gradient { mean, doubt, trends, beyond_trends: of_lesser + squares.slice(s![slopes]) };
        Ok(Sampled { gradient, deviations, suspicion, chain })
    }

    /// Points all over the cube also show an input that has no slope but a curve, so x² joins the unknowns.
    fn sees_curves(&self) -> bool {
        self.runs.domain == Domain::Cube && self.runs.spread().len() > 2 * self.runs.probes().len().max(8)
    }

    /// Every run as a step from the base, or from the centre where there is no base.
    fn regression(&self, shapes: &Array2<f64>, variances: &Array1<f64>) -> Regression {
        let (runs, dimension) = (self.runs, self.runs.dimension());
        let mut rows = runs.thinned(MOST_ROWS, MOST_ROWS);
        rows.retain(|&row| {
            matches!(runs.rows[row], Row::Spread(_)) || runs.rows[row] == Row::Probe && !self.sees_curves()
        });
        let origin =
            runs.base().map_or_else(|| Array1::zeros(dimension), |base| runs.points.row(base).to_owned());
        let smooth = dimension..dimension + shapes.nrows();
        let from_shapes = variances.slice(s![smooth.clone()]).sum() / dimension as f64;
        let weights = &variances.slice(s![..dimension]) + from_shapes;
        let mut columns = Array2::zeros((variances.len(), rows.len()));
        let mut misfit = Array1::zeros(rows.len());
        for (position, &row) in rows.iter().enumerate() {
            let step = &runs.points.row(row) - &origin;
            columns.slice_mut(s![..dimension, position]).assign(&step);
            if self.sees_curves() {
                let curves = runs.points.row(row).mapv(|x| CURVE_SIZE * 2.0 * (x * x - 1.0 / 3.0));
                columns.slice_mut(s![smooth.end.., position]).assign(&curves);
            }
            let excursion = match runs.rows[row] {
                Row::Probe => step.pow2().dot(&weights) / weights.sum(),
                _ => runs.reach().powi(2),
            };
            misfit[position] = (CURVATURE * excursion).powi(2);
        }
        let along_shapes = product(shapes.view(), columns.slice(s![..dimension, ..]));
        columns.slice_mut(s![smooth, ..]).assign(&along_shapes);
        let noise = self.noise.powi(2).max(1e-20);
        let shift = if runs.probes().is_empty() || self.sees_curves() { 10.0 } else { noise };
        let (observed, noise) = (self.values.select(Axis(0), &rows), Array1::from_elem(rows.len(), noise));
        Regression { columns, observed, noise, misfit, shift, ordered: dimension }
    }

    fn least_squares(&self, rows: &[usize]) -> Gradient {
        let mut points = self.runs.points.select(Axis(0), rows);
        let mut values = self.values.select(Axis(0), rows);
        points -= &points.mean_axis(Axis(0)).expect("there are rows");
        values -= values.mean().expect("there are rows");
        let mut normal = product(points.t(), points.view());
        // Columns of a table may depend on each other.
        normal.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-4) + 1e-9);
        let typical = normal.diag().mean().expect("there are inputs");
        let factor = Cholesky::nearest(normal);
        let mean = factor.solve(points.t().dot(&values).view());
        let freedom = rows.len() - self.runs.dimension() - 1;
        let misfit = (values - points.dot(&mean)).pow2().sum() / freedom as f64;
        Gradient::without_trends(mean, Array1::from_elem(self.runs.dimension(), misfit / typical))
    }
}

/// The shapes with the largest expected `squares`, at those sizes; and what the others add to each entry's square.
fn largest_shapes(shapes: &Array2<f64>, squares: ArrayView1<f64>) -> (Array2<f64>, Array1<f64>) {
    let mut order: Vec<usize> = (0..squares.len()).collect();
    order.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
    let mut of_lesser = Array1::zeros(shapes.ncols());
    for lesser in order.split_off(order.len().min(MOST_TRENDS)) {
        of_lesser.zip_mut_with(&shapes.row(lesser), |sum, height| *sum += squares[lesser] * height * height);
    }
    let sized = order.iter().map(|&shape| squares[shape].sqrt() * &shapes.row(shape));
    (stack_rows(shapes.ncols(), sized), of_lesser)
}

fn mean_squares(draws: &Array2<f64>) -> Array1<f64> {
    draws.pow2().mean_axis(Axis(0)).expect("there are draws")
}
