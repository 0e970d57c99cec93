//! The expected improvement on the best run, by joint draws of the posterior. Conditioning on a point takes its gain from
//! each draw, which makes this the greedy q-EI of Wilson, Hutter and Deisenroth (2018).

use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::acquisition::{Acquisition, Candidates, Utility};
use super::ranking::Ranking;
use crate::data::Role;
use crate::model::multi_output::MultiOutput;
use crate::numerics::design::Random;
use crate::numerics::linalg::stack_rows;
use crate::plan::planner::Planner;
use crate::problem::expression::Expression;

/// The least and the most draws: 96 give a mean to about 10%. Fewer are made where they would take a fifth of a second.
const DRAWS: [usize; 2] = [24, 96];
const MULTIPLY_ADDS: usize = 200_000_000;
/// A gain counts for at most this share of the cost's spread. A model's wildest hopes would otherwise draw the calls,
/// and double the excess cost in the benchmark `optima`.
const AMPLE: f64 = 0.1;

/// What each point would gain, with a row for each draw: in cost, or while no run is feasible in violation.
struct Improvement(Array2<f64>);

pub fn acquisition(
    planner: &Planner,
    ranking: &Ranking,
    model: &MultiOutput,
    candidates: Vec<Array1<f64>>,
    random: &mut Random,
) -> Acquisition {
    let (readings, quantities, best) = (model.readings, &ranking.quantities, ranking.best());
    let candidates = Candidates::new(planner, candidates, &model.region);
    let (count, mut points) = (candidates.points.nrows(), candidates.points.clone());
    points.push_row(readings.runs[ranking.runs[best]].unit.view()).expect("it is a point");
    let cost = points.nrows()
        * (quantities.iter().map(Expression::cost).sum::<usize>() + readings.read.len() * model.part_count());
    let draws = model.draws(points.view(), (MULTIPLY_ADDS / cost).clamp(DRAWS[0], DRAWS[1]), random);
    let (least, breach) = (ranking.values[[best, 0]], ranking.violation(ranking.values.row(best)));
    let ample = AMPLE * ranking.scales[0];
    let of_draw = |draw: usize| {
        let read = |point: usize| {
            let reading = model.reading(points.row(point), draws.slice(s![draw, point, ..]));
            quantities.iter().map(|quantity| reading.of(quantity)).collect::<Array1<f64>>()
        };
        // The model may have smoothed the best run's cost, so gains are counted from its own draw there too.
        let least = read(count)[0].min(if model.is_noisy { f64::MAX } else { least });
        let gain = |point: usize| {
            let values = read(point);
            let gain = match ranking.violation(values.view()) {
                0.0 if breach == 0.0 => ample * ((least - values[0]) / ample).tanh(),
                // The first feasible run is worth more than any that comes near, and a cheap one more still.
                0.0 => breach * (3.0 + ((least - values[0]) / ranking.scales[0]).tanh()),
                violation => breach - violation,
            };
            if gain.is_finite() { gain.max(0.0) } else { 0.0 }
        };
        (0..count).map(gain).collect()
    };
    let rows: Vec<Array1<f64>> = (0..draws.len_of(Axis(0))).into_par_iter().map(of_draw).collect();
    Acquisition::new(Role::Aimed, candidates, Improvement(stack_rows(count, rows.into_iter())))
}

impl Utility for Improvement {
    fn values(&mut self) -> Array1<f64> {
        self.0.mean_axis(Axis(0)).expect("there are draws")
    }

    fn condition_on(&mut self, point: usize) {
        let taken = self.0.select(Axis(1), &[point]);
        self.0.zip_mut_with(&taken, |gain, taken| *gain = (*gain - taken).max(0.0));
    }
}
