//! Picks the candidates that together are expected to improve most on the best run, by joint draws of the posterior
//! (the greedy q-EI of Wilson, Hutter and Deisenroth, 2018).

use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::standings::Standings;
use crate::numerics::design::Random;
use crate::numerics::linalg::stack_rows;
use crate::plan::goal::belief::Belief;
use crate::problem::expression::Expression;

/// Fewer are made where they would take more than so many multiply-adds.
const DRAWS: [usize; 2] = [24, 96];
const WORK: usize = 200_000_000;
/// A gain counts for at most this share of the cost's spread. A model's wildest hopes would otherwise draw the calls.
const AMPLE: f64 = 0.1;

pub struct Pick {
    pub point: Array1<f64>,
    /// What it adds to the expected improvement: of the cost, or while no run is feasible of the violation.
    pub gain: f64,
    /// The same, or 0 if it rests on under a tenth of the draws.
    pub likely_gain: f64,
}

/// What each candidate would gain on the best run, in each draw.
pub struct Gains {
    pub candidates: Vec<Array1<f64>>,
    /// A row for each draw.
    gains: Array2<f64>,
}

impl Gains {
    /// Candidates that the job does not allow, or has run, are left out. `boldness` multiplies the model's doubt.
    pub fn of(
        candidates: Vec<Array1<f64>>,
        standings: &Standings,
        belief: &Belief,
        boldness: f64,
        random: &mut Random,
    ) -> Self {
        let (evidence, space, best) = (belief.evidence, &belief.evidence.job.space, standings.best());
        let figures = standings.figures;
        let mut candidates: Vec<Array1<f64>> =
            candidates.into_iter().map(|point| space.snap(point)).collect();
        candidates.retain(|point| {
            point.iter().all(|x| x.is_finite())
                && !evidence.has_run(point.view())
                && evidence.population.meets_constraints(&space.to_physical(point.view()))
        });
        let mut points = stack_rows(space.dimension(), candidates.iter().cloned());
        points.push_row(evidence.runs[standings.runs[best]].unit.view()).expect("it is a point");
        let cost = points.nrows()
            * (figures.iter().map(Expression::cost).sum::<usize>()
                + evidence.read.len() * belief.part_count());
        let draws = belief.draws(points.view(), (WORK / cost).clamp(DRAWS[0], DRAWS[1]), boldness, random);
        let (least, breach) = (standings.values[[best, 0]], standings.violation(standings.values.row(best)));
        let ample = AMPLE * standings.scales[0];
        let of_draw = |draw: usize| {
            let read = |point: usize| {
                let reading = belief.reading(points.row(point), draws.slice(s![draw, point, ..]));
                figures.iter().map(|figure| reading.of(figure)).collect::<Array1<f64>>()
            };
            // The model may have smoothed the best run's cost, so gains are counted from its own draw there too.
            let least = read(candidates.len())[0].min(if belief.is_noisy() { f64::MAX } else { least });
            let gain = |point: usize| {
                let figures = read(point);
                let gain = match standings.violation(figures.view()) {
                    0.0 if breach == 0.0 => ample * ((least - figures[0]) / ample).tanh(),
                    // The first feasible run is worth more than any that comes near, and a cheap one more still.
                    0.0 => breach * (3.0 + ((least - figures[0]) / standings.scales[0]).tanh()),
                    violation => breach - violation,
                };
                if gain.is_finite() { gain.max(0.0) } else { 0.0 }
            };
            (0..candidates.len()).map(gain).collect()
        };
        let rows: Vec<Array1<f64>> = (0..draws.len_of(Axis(0))).into_par_iter().map(of_draw).collect();
        Self { gains: stack_rows(candidates.len(), rows.into_iter()), candidates }
    }

    /// Up to `count`, the best first. None gains nothing.
    pub fn picks(mut self, count: usize) -> Vec<Pick> {
        let mut picks = Vec::new();
        while picks.len() < count {
            let means = self.gains.mean_axis(Axis(0)).expect("there are draws");
            let best = (0..means.len())
                .filter(|&index| means[index] > 0.0)
                .max_by(|&a, &b| means[a].total_cmp(&means[b]));
            let Some(best) = best else { break };
            let (taken, gain) = (self.gains.select(Axis(1), &[best]), means[best]);
            let is_likely = 10 * taken.iter().filter(|&&gain| gain > 0.0).count() >= taken.len();
            picks.push(Pick {
                point: self.candidates[best].clone(),
                gain,
                likely_gain: if is_likely { gain } else { 0.0 },
            });
            self.gains = (self.gains - taken).mapv(|gain| gain.max(0.0));
        }
        picks
    }
}
