//! The gradient as the unknown of a linear regression on the runs.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::estimate::Gradient;
use super::grid;
use crate::cancel::{Cancel, Cancelled};
use crate::data::{Dataset, Row};
use crate::numerics::design::Random;
use crate::numerics::linalg::{Cholesky, product, stack_rows};
use crate::numerics::mixture::{Chain, Regression};
use crate::problem::Domain;

/// The modes that a gradient keeps, about as many as a few dozen spread points can tell apart.
const MOST_MODES: usize = 48;
/// Multiplications that one estimate may take, which is a few seconds. Past it, the sampler makes fewer sweeps.
const WORK: usize = 30_000_000_000;
/// Each sweep inverts a matrix with a row for each run, so there are at most this many of each kind.
const MOST_ROWS: usize = 1200;
/// Draws that give each entry's variance to 20%.
const DRAWS: usize = 48;
/// Curves are expected to be this much smaller than slopes.
const CURVE_SIZE: f64 = 0.25;

/// A gradient with what a strategy needs to aim the next probes.
pub struct Sampled {
    pub gradient: Gradient,
    /// Draws of the gradient less its mean, as rows.
    pub deviations: Array2<f64>,
    /// The variance of each entry, with the chance that it is large and as yet unseen.
    pub marginal_variances: Array1<f64>,
    pub chain: Chain,
}

/// Values to find the gradient of, with their noise. They are scaled to a gradient of about length 1.
pub struct GradientRegression<'a> {
    data: &'a Dataset,
    /// One for each run: its response, or a transform of it.
    values: Array1<f64>,
    noise: f64,
}

impl<'a> GradientRegression<'a> {
    /// `scale` is a guess at ‖g‖. A chain only fits the scale that it was begun with.
    pub fn new(data: &'a Dataset, values: ArrayView1<f64>, noise: f64, scale: f64) -> Self {
        let origin = data.base().map_or_else(|| values[0], |base| values[base]);
        Self { data, values: (&values - origin) / scale, noise: noise / scale }
    }

    /// By least squares where runs abound, and otherwise by sampling. A new chain makes twice the `sweeps`.
    pub fn estimate(
        &self,
        start: Option<&Chain>,
        sweeps: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Gradient, Cancelled> {
        let spread = self.data.spread();
        if spread.len() > 2 * self.data.dimension() + 10 {
            return Ok(self.least_squares(&spread));
        }
        let sweeps = if start.is_some() { sweeps } else { 2 * sweeps };
        Ok(self.sample(start.cloned(), sweeps, DRAWS, random, cancel)?.gradient)
    }

    pub fn sample(
        &self,
        start: Option<Chain>,
        sweeps: usize,
        draws: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Sampled, Cancelled> {
        let dimension = self.data.dimension();
        let modes = grid::modes(dimension, &self.data.layout.grids);
        // Curvature hides a part of ‖g‖² below 10⁻⁴ from spread points. Probes see down to their noise.
        let negligible = if self.data.probes().is_empty() || self.sees_curves() {
            1e-4
        } else {
            (0.3 * self.noise).clamp(1e-7, 1e-3)
        };
        let (slopes, smooth) = (..dimension, dimension..dimension + modes.nrows());
        let unknowns = smooth.end + if self.sees_curves() { dimension } else { 0 };
        let resumed = start.filter(|chain| chain.variances().len() == unknowns);
        let mut chain = resumed.unwrap_or_else(|| Chain::new(unknowns, 2.0, negligible));
        let regression = self.regression(&modes, &chain.variances());
        let work = regression.columns.len() * regression.observed.len() * 4;
        let sweeps = sweeps.min(WORK / work.max(1)).max(4);
        let posterior = chain.sample(&regression, sweeps, draws, random, cancel)?;

        let fold = |rows: &Array2<f64>| {
            product(rows.slice(s![.., smooth.clone()]), modes.view()) + rows.slice(s![.., slopes])
        };
        let curves = CURVE_SIZE * &posterior.mean.slice(s![smooth.end..]);
        let squares = posterior.mean.pow2() + mean_squares(&posterior.deviations);
        let (kept, of_lesser) = largest_modes(&modes, squares.slice(s![smooth.clone()]));
        let mean = fold(&posterior.mean.insert_axis(Axis(0))).remove_axis(Axis(0));
        let deviations = fold(&posterior.deviations);
        let mut variances = mean_squares(&deviations);
        variances.iter_mut().zip(curves).for_each(|(variances, curve)| *variances += curve * curve);
        let marginal_variances = posterior.variances.slice(s![..dimension]).to_owned();
        let gradient = Gradient {
            mean,
            variances,
            modes: kept,
            is_local: false,
            beyond_modes: of_lesser + squares.slice(s![slopes]),
        };
        Ok(Sampled { gradient, deviations, marginal_variances, chain })
    }

    /// Points all over the cube also show an input that has no slope but a curve, so x² joins the unknowns.
    fn sees_curves(&self) -> bool {
        self.data.domain == Domain::Cube && self.data.spread().len() > 2 * self.data.probes().len().max(8)
    }

    /// Every run as a step from the base, or from the centre where there is no base.
    fn regression(&self, modes: &Array2<f64>, variances: &Array1<f64>) -> Regression {
        let (data, dimension) = (self.data, self.data.dimension());
        let mut rows = data.thinned(MOST_ROWS, MOST_ROWS);
        rows.retain(|&row| {
            matches!(data.rows[row], Row::Spread(_)) || data.rows[row] == Row::Probe && !self.sees_curves()
        });
        let origin = data.origin();
        let smooth = dimension..dimension + modes.nrows();
        let from_modes = variances.slice(s![smooth.clone()]).sum() / dimension as f64;
        let weights = &variances.slice(s![..dimension]) + from_modes;
        let mut columns = Array2::zeros((variances.len(), rows.len()));
        let mut misfit = Array1::zeros(rows.len());
        for (position, &row) in rows.iter().enumerate() {
            let step = &data.points.row(row) - &origin;
            columns.slice_mut(s![..dimension, position]).assign(&step);
            if self.sees_curves() {
                let curves = data.points.row(row).mapv(|x| CURVE_SIZE * 2.0 * (x * x - 1.0 / 3.0));
                columns.slice_mut(s![smooth.end.., position]).assign(&curves);
            }
            let excursion = match data.rows[row] {
                Row::Probe => step.pow2().dot(&weights) / weights.sum(),
                _ => data.reach().powi(2),
            };
            misfit[position] = (Dataset::CURVATURE * excursion).powi(2);
        }
        let along_modes = product(modes.view(), columns.slice(s![..dimension, ..]));
        columns.slice_mut(s![smooth, ..]).assign(&along_modes);
        let noise = self.noise.powi(2).max(1e-20);
        // Steps share the noise of the base. With no probes they share an unknown constant, far above 1.
        let shift = if data.probes().is_empty() || self.sees_curves() { 10.0 } else { noise };
        let (observed, noise) = (self.values.select(Axis(0), &rows), Array1::from_elem(rows.len(), noise));
        Regression { columns, observed, noise, misfit, shift, ordered: dimension }
    }

    fn least_squares(&self, rows: &[usize]) -> Gradient {
        let mut points = self.data.points.select(Axis(0), rows);
        let mut values = self.values.select(Axis(0), rows);
        points -= &points.mean_axis(Axis(0)).expect("there are rows");
        values -= values.mean().expect("there are rows");
        let mut normal = product(points.t(), points.view());
        // Columns of a table may depend on each other.
        normal.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-4) + 1e-9);
        let typical = normal.diag().mean().expect("there are inputs");
        let factor = Cholesky::nearest(normal);
        let mean = factor.solve(points.t().dot(&values).view());
        let freedom = rows.len() - self.data.dimension() - 1;
        let misfit = (values - points.dot(&mean)).pow2().sum() / freedom as f64;
        Gradient::without_modes(mean, Array1::from_elem(self.data.dimension(), misfit / typical))
    }
}

/// The modes with the largest expected `squares`, at those sizes; and what the others add to each entry's square.
fn largest_modes(modes: &Array2<f64>, squares: ArrayView1<f64>) -> (Array2<f64>, Array1<f64>) {
    let mut order: Vec<usize> = (0..squares.len()).collect();
    order.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
    let mut of_lesser = Array1::zeros(modes.ncols());
    for lesser in order.split_off(order.len().min(MOST_MODES)) {
        of_lesser.zip_mut_with(&modes.row(lesser), |sum, height| *sum += squares[lesser] * height * height);
    }
    let sized = order.iter().map(|&mode| squares[mode].sqrt() * &modes.row(mode));
    (stack_rows(modes.ncols(), sized), of_lesser)
}

fn mean_squares(draws: &Array2<f64>) -> Array1<f64> {
    draws.pow2().mean_axis(Axis(0)).expect("there are draws")
}
