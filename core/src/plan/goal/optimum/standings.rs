//! How the runs rank: by cost among those that meet every condition, and otherwise by how far they break them.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::numerics::linalg::{quantile, stack_rows};
use crate::plan::goal::belief::Belief;
use crate::plan::goal::evidence::Evidence;
use crate::problem::expression::Expression;
use crate::problem::{BestRun, OutputValue, Waypoint};

/// A run that breaks a limit may lead the search, if it costs less by so many times the breach.
const PENALTY: f64 = 3.0;
/// The trail has at most so many points.
const WAYPOINTS: usize = 200;

/// *Figures* are the cost, and then a margin for each condition, which is negative where that is broken.
#[derive(Clone)]
pub struct Standings<'a> {
    pub figures: &'a [Expression],
    /// Those that have worked and that the job allows.
    pub runs: Vec<usize>,
    /// A row for each of them.
    pub values: Array2<f64>,
    /// A typical size of each figure's changes.
    pub scales: Array1<f64>,
}

impl<'a> Standings<'a> {
    /// `None` if there is no such run.
    pub fn of(figures: &'a [Expression], evidence: &Evidence) -> Option<Self> {
        let read = |run: usize| {
            let (physical, values) = evidence.values_of(run);
            let figures: Array1<f64> =
                figures.iter().map(|figure| figure.value(&physical, &values)).collect();
            let is_allowed =
                evidence.job.space.allows(&physical) && evidence.population.meets_constraints(&physical);
            (is_allowed && figures.iter().all(|figure| figure.is_finite())).then_some((run, figures))
        };
        let (runs, rows): (Vec<usize>, Vec<Array1<f64>>) =
            evidence.worked().into_iter().filter_map(read).unzip();
        let values = stack_rows(figures.len(), rows.into_iter());
        (!runs.is_empty()).then(|| Self { figures, scales: values.map_axis(Axis(0), spread), runs, values })
    }

    /// As if this row were the only one.
    pub fn only(&self, row: usize) -> Self {
        Self { runs: vec![self.runs[row]], values: self.values.select(Axis(0), &[row]), ..self.clone() }
    }

    /// What a gain is measured against: the least cost itself, unless that is near 0 or barely varies.
    pub fn grain(&self) -> f64 {
        let spread = self.scales[0];
        if self.is_feasible(self.best()) {
            self.values[[self.best(), 0]].abs().clamp(0.01 * spread, spread)
        } else {
            1.0
        }
    }

    /// Under noise the least cost that was seen is mostly luck, so the model's takes its place.
    pub fn smoothed(&self, belief: &Belief) -> Self {
        let (cost, mut values) = (&self.figures[0], self.values.clone());
        for (run, mut row) in self.runs.iter().zip(values.outer_iter_mut()) {
            let is_near = belief.near.runs.binary_search(run).is_ok();
            row[0] = if is_near {
                belief.expected(belief.evidence.runs[*run].unit.view()).of(cost)
            } else {
                f64::MAX
            };
        }
        Self { values, ..self.clone() }
    }

    /// It is 0 where every condition holds. The logarithm keeps one wild margin from hiding the others.
    pub fn violation(&self, figures: ArrayView1<f64>) -> f64 {
        let breach = |(margin, scale): (&f64, &f64)| {
            if *margin >= 0.0 { 0.0 } else { (-margin / scale).ln_1p().max(f64::MIN_POSITIVE) }
        };
        figures.slice(s![1..]).iter().zip(self.scales.slice(s![1..])).map(breach).sum()
    }

    /// The row of the best run.
    pub fn best(&self) -> usize {
        let key = |row: usize| (self.violation(self.values.row(row)), self.values[[row, 0]]);
        (0..self.runs.len())
            .min_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("figures are finite"))
            .expect("there are runs")
    }

    pub fn is_feasible(&self, row: usize) -> bool {
        self.violation(self.values.row(row)) == 0.0
    }

    /// The rows, with the most promising first. That may just break a limit, as a search often nears one from outside.
    pub fn by_promise(&self) -> Vec<usize> {
        let weight = if self.is_feasible(self.best()) { 1.0 / PENALTY } else { 1e-9 };
        let promise = self
            .values
            .map_axis(Axis(1), |figures| weight * figures[0] / self.scales[0] + self.violation(figures));
        let mut rows: Vec<usize> = (0..self.runs.len()).collect();
        rows.sort_by(|&a, &b| promise[a].total_cmp(&promise[b]));
        rows
    }

    /// `value` turns a cost into what the user asked of.
    pub fn best_run(&self, row: usize, evidence: &Evidence, value: impl Fn(f64) -> f64) -> BestRun {
        let (job, sample) = (evidence.job, evidence.runs[self.runs[row]].sample);
        let physical = sample.point.physical(&job.space);
        let values = evidence.layout.with_derived(&physical, &sample.answer.values);
        let outputs = job.outputs.iter().zip(&evidence.layout.spans);
        BestRun {
            inputs: job.space.named(&physical),
            outputs: outputs
                .map(|(spec, span)| (spec.name.clone(), OutputValue::of(spec, &values[span.clone()])))
                .collect(),
            feasible: self.is_feasible(row),
            value: value(self.values[[row, 0]]),
        }
    }

    /// Each run that was the best feasible one when it came.
    pub fn trail(&self, evidence: &Evidence, value: impl Fn(f64) -> f64) -> Vec<Waypoint> {
        let (mut least, mut trail) = (f64::INFINITY, Vec::new());
        for (row, &run) in self.runs.iter().enumerate() {
            if self.is_feasible(row) && self.values[[row, 0]] < least {
                least = self.values[[row, 0]];
                trail.push(Waypoint { calls: evidence.runs[run].calls, value: value(least), interval: None });
            }
        }
        trail.split_off(trail.len().saturating_sub(WAYPOINTS))
    }
}

/// The gap between the 15% and 85% quantiles, or the whole range if that is 0; never 0 itself.
fn spread(values: ArrayView1<f64>) -> f64 {
    let mut values = values.to_vec();
    let widths = [0.15, 0.0].map(|tail| quantile(&mut values, 1.0 - tail) - quantile(&mut values, tail));
    widths.into_iter().find(|width| width.is_normal()).unwrap_or(1.0)
}
