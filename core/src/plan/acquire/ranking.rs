//! How the runs rank: by cost among those that meet every condition, and otherwise by how far they break them.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::model::multi_output::MultiOutput;
use crate::model::readings::Readings;
use crate::numerics::linalg::{quantile, stack_rows};
use crate::problem::Population;
use crate::problem::expression::{Condition, Expression};

/// The merit function's weight on a breach, where cost and margins are in their own spreads. Multipliers are then about 1.
const PENALTY: f64 = 3.0;

/// *Quantities* are the cost, and then a margin for each condition, which is negative where that is broken.
#[derive(Clone)]
pub struct Ranking {
    pub quantities: Arc<[Expression]>,
    /// Those that have worked and that the job allows.
    pub runs: Vec<usize>,
    /// A row for each of them.
    pub values: Array2<f64>,
    /// A typical size of each quantity's changes.
    pub scales: Array1<f64>,
}

impl Ranking {
    /// The job's constraints follow the `conditions`, and then the simulator's success. `None` if there is no such run.
    pub fn of(
        cost: Expression,
        conditions: &[Condition],
        readings: &Readings,
        population: &Population,
    ) -> Option<Self> {
        let margins = conditions.iter().chain(population.constraints()).map(Condition::margin);
        let success = readings
            .runs
            .iter()
            .any(|run| !run.has_worked)
            .then(|| Expression::entry(readings.success_entry()));
        let quantities: Arc<[Expression]> = [cost].into_iter().chain(margins).chain(success).collect();
        let read = |run: usize| {
            let reading = readings.at_run(run);
            let values: Array1<f64> = quantities.iter().map(|quantity| reading.of(quantity)).collect();
            let is_allowed = readings.job.space.allows(&reading.physical)
                && population.meets_constraints(&reading.physical);
            (is_allowed && values.iter().all(|value| value.is_finite())).then_some((run, values))
        };
        let (runs, rows): (Vec<usize>, Vec<Array1<f64>>) =
            readings.worked().into_iter().filter_map(read).unzip();
        let values = stack_rows(quantities.len(), rows.into_iter());
        (!runs.is_empty()).then(|| Self {
            quantities,
            scales: values.map_axis(Axis(0), spread),
            runs,
            values,
        })
    }

    /// As if this row were the only one.
    pub fn only(&self, row: usize) -> Self {
        Self { runs: vec![self.runs[row]], values: self.values.select(Axis(0), &[row]), ..self.clone() }
    }

    /// What a gain is measured against: the least cost itself, unless that is near 0 or barely varies.
    pub fn objective_scale(&self) -> f64 {
        let spread = self.scales[0];
        if self.is_feasible(self.best()) {
            self.values[[self.best(), 0]].abs().clamp(0.01 * spread, spread)
        } else {
            1.0
        }
    }

    /// Under noise the least cost that was seen is mostly luck, so the model's takes its place.
    pub fn smoothed(&self, model: &MultiOutput) -> Self {
        let (cost, mut values) = (&self.quantities[0], self.values.clone());
        for (run, mut row) in self.runs.iter().zip(values.outer_iter_mut()) {
            let is_near = model.runs.binary_search(run).is_ok();
            row[0] = if is_near {
                model.expected(model.readings.runs[*run].unit.view()).of(cost)
            } else {
                f64::MAX
            };
        }
        Self { values, ..self.clone() }
    }

    /// It is 0 where every condition holds. The logarithm keeps one wild margin from hiding the others.
    pub fn violation(&self, quantities: ArrayView1<f64>) -> f64 {
        let breach = |(margin, scale): (&f64, &f64)| {
            if *margin >= 0.0 { 0.0 } else { (-margin / scale).ln_1p().max(f64::MIN_POSITIVE) }
        };
        quantities.slice(s![1..]).iter().zip(self.scales.slice(s![1..])).map(breach).sum()
    }

    /// The row of the best run: the incumbent.
    pub fn best(&self) -> usize {
        let key = |row: usize| (self.violation(self.values.row(row)), self.values[[row, 0]]);
        (0..self.runs.len())
            .min_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("quantities are finite"))
            .expect("there are runs")
    }

    pub fn is_feasible(&self, row: usize) -> bool {
        self.violation(self.values.row(row)) == 0.0
    }

    /// The rows, with the most promising first. That may just break a limit, as a search often nears one from outside.
    pub fn by_merit(&self) -> Vec<usize> {
        let weight = if self.is_feasible(self.best()) { 1.0 / PENALTY } else { 1e-9 };
        let merit = self.values.map_axis(Axis(1), |quantities| {
            weight * quantities[0] / self.scales[0] + self.violation(quantities)
        });
        let mut rows: Vec<usize> = (0..self.runs.len()).collect();
        rows.sort_by(|&a, &b| merit[a].total_cmp(&merit[b]));
        rows
    }

    /// The run about which the trust region lies.
    pub fn centre(&self) -> usize {
        self.runs[self.by_merit()[0]]
    }
}

/// The gap between the 15% and 85% quantiles, or the whole range if that is 0; never 0 itself.
fn spread(values: ArrayView1<f64>) -> f64 {
    let mut values = values.to_vec();
    let widths = [0.15, 0.0].map(|tail| quantile(&mut values, 1.0 - tail) - quantile(&mut values, tail));
    widths.into_iter().find(|width| width.is_normal()).unwrap_or(1.0)
}
