//! The chance that some conditions hold. Calls go where the side of the limit is uncertain, and is likely to matter.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

use super::incumbent::WAYPOINTS;
use super::interface::{Estimate, Goal, portfolio};
use crate::cancel::Cancelled;
use crate::data::{Memo, Role};
use crate::model::joint::Joint;
use crate::model::multi_output::MultiOutput;
use crate::model::readings::{Reading, Readings};
use crate::notice::Warning;
use crate::numerics::design::{Random, resample};
use crate::numerics::linalg::{extent, quantile, stack_rows};
use crate::numerics::normal::normal_cdf;
use crate::plan::acquire::{Acquisition, Portfolio, trust_region, variance};
use crate::plan::budget::wave;
use crate::plan::error::StrategyError;
use crate::plan::planner::Planner;
use crate::problem::expression::{Condition, Expression};
use crate::problem::{Chance, GoalResult, Waypoint};
use crate::uq::chance::{under_error, unseen_chance};
use crate::uq::event::{Count, Event};

/// The interval lies within this share of the rarer side's chance, either way.
const SETTLED: f64 = 0.05;
/// The last count takes about two seconds, within the least and most draws, which give the chance to 1% or better.
const MULTIPLY_ADDS: usize = 2_000_000_000;
const LAST_DRAWS: [usize; 2] = [20_000, 200_000];
/// With up to 8 inputs, one call in 4 scouts, until there are the usual 10 runs for each input. With more inputs, a random
/// direction is nearly at right angles to any way to fail.
const MOST_SCOUTED: usize = 8;
const SCOUTING: usize = 4;
const SCOUTED_RUNS: usize = 10;
/// A scout lies at least this share of its own radius from any run. That is 26°, within which a flat limit at the
/// same distance would show.
const REMOTE: f64 = 0.45;

pub struct Probability<'a> {
    planner: &'a Planner<'a>,
    wanted: usize,
    model: MultiOutput<'a>,
    count: Count,
    uncertainty: Uncertainty,
    chance: Chance,
    /// The model's error leaves it open by little.
    is_narrow: bool,
    /// While no run has crossed the limit: where the model comes nearest to that.
    unseen: Option<Array1<f64>>,
    scout: Option<Array1<f64>>,
}

/// Of the model, at the points of a count.
struct Uncertainty {
    /// In unit coordinates.
    points: Array2<f64>,
    /// From each point to the limit, in posterior deviations: the U of Echard, Gayton and Lemaire (2011).
    scores: Array1<f64>,
    /// A row for each point: each part's share of the variance there.
    shares: Array2<f64>,
}

impl<'a> Probability<'a> {
    pub fn fit(
        planner: &'a Planner<'a>,
        readings: &'a Readings<'a>,
        conditions: &[Condition],
        wanted: usize,
    ) -> Result<Option<Self>, Cancelled> {
        let Some(model) = trust_region::global(planner, readings)? else { return Ok(None) };
        let (space, random) = (&planner.job.space, &mut planner.random(3));
        let margins: Vec<Expression> = conditions.iter().map(Condition::margin).collect();
        let read = |reading: Reading| Vec::from_iter(margins.iter().map(|margin| reading.of(margin)));
        let last_draws =
            (MULTIPLY_ADDS / (model.cost() + planner.population.cost())).clamp(LAST_DRAWS[0], LAST_DRAWS[1]);
        // An estimate that plans needs the chance to about 5%, and the last one needs the ends of its interval.
        let (particles, draws, uncertain, scenarios) =
            if wanted == 0 { (1000, last_draws, 500, 400) } else { (240, 3000, 150, 60) };
        let expected = |padded: ArrayView1<f64>| read(model.expected(space.unpad(padded).view()));
        let event = Event::find(&planner.population, &expected, particles, random, planner.cancel)?;
        let count = event.count(draws, random, planner.cancel)?;
        let uncertainty = Uncertainty::of(&model, &margins, &count);

        let gaps: Array1<f64> =
            model.runs.iter().map(|&run| event.gap(&read(readings.at_run(run)))).collect();
        let [nearest, furthest] = extent(gaps.view());
        let unseen = (nearest > 0.0).then(|| space.unpad(event.nearest().0.view()));
        let at_least = if nearest > 0.0 {
            unseen_chance(gaps.len(), nearest / (furthest - nearest).max(1.0))
        } else {
            0.0
        };
        let is_rare = |reading: Reading| event.gap(&read(reading)) < 0.0;
        let mut chances = uncertainty.scenarios(&model, &count, is_rare, [uncertain, scenarios], random);
        let chance = event.chance(&count, &chances, at_least, random);
        let [low, high] = [0.05, 0.95].map(|share| quantile(&mut chances, share));
        let is_narrow = high - low < 2.0 * SETTLED * count.chance.min(1.0 - count.chance);
        let (chance, scout) = if wanted == 0 {
            (event.explained(chance), None)
        } else {
            (chance, scout(planner, &event, random))
        };
        Ok(Some(Self { planner, wanted, model, count, uncertainty, chance, is_narrow, unseen, scout }))
    }
}

impl Goal for Probability<'_> {
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        let (Planner { job, history, .. }, readings) = (self.planner, self.model.readings);
        let (calls, chance, own) =
            (readings.calls, self.chance.clone(), job.goal.as_ref().map(|goal| &goal.probability));
        let earlier = history.rounds.iter().filter_map(|round| match &round.memo {
            Memo::Estimate { waypoint, conditions, .. } if Some(conditions) == own => {
                waypoint.filter(|at| at.calls < calls)
            }
            _ => None,
        });
        let earlier: Vec<Waypoint> = earlier.collect();
        let now = chance.probability.map(|value| Waypoint { calls, value, interval: chance.interval });
        let trail = earlier.iter().copied().step_by(1 + earlier.len() / WAYPOINTS).chain(now).collect();
        let settled = self.is_narrow && self.unseen.is_none() && self.scout.is_none();
        let failed = readings.runs.len() - self.model.runs.len();
        let warnings = [
            self.unseen.is_some().then_some(Warning::LimitNotCrossed),
            (failed > 0).then_some(Warning::FailuresBesideTheLimit { failed }),
        ];
        let result = GoalResult { calls, settled, chance, trail, ..GoalResult::default() };
        Ok(Estimate::Answer(result.into(), warnings.into_iter().flatten().collect()))
    }

    /// The variance at the points whose side is uncertain (Picheny and others, 2010).
    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        let Self { planner, wanted, model, count, uncertainty, .. } = &*self;
        let misclassified = uncertainty.scores.mapv(|score| normal_cdf(-score)) * &count.weights;
        let (rows, times) = sampled(&misclassified, 200 + 4 * wanted, &mut planner.random(4));
        let weights = |part: usize, joint: &Joint| {
            uncertainty.shares.column(part).select(Axis(0), &rows) * &times
                / joint.variances.slice(s![..rows.len()])
        };
        let variance =
            variance::at_reference(planner, model, uncertainty.points.select(Axis(0), &rows).view(), weights);
        let due = |point: &Option<Array1<f64>>, period| {
            vec![
                Acquisition::due(Role::Aimed, point.clone().map(|point| planner.job.space.snap(point)))
                    .at_most(planner.turns(*wanted, period)),
            ]
        };
        let tiers = vec![due(&self.scout, SCOUTING), due(&self.unseen, wave(planner.job)), vec![variance]];
        Ok(portfolio(planner, model, *wanted, tiers))
    }
}

impl Uncertainty {
    fn of(model: &MultiOutput, margins: &[Expression], count: &Count) -> Self {
        let points = count.points.select(Axis(1), model.readings.job.space.free());
        let deviations = model.deviations(points.view());
        let at = |row: usize| {
            let reading = model.expected(points.row(row));
            let of_margin = |margin: &Expression| {
                let [slopes, _] = model.slopes([(1.0, margin)].into_iter(), &reading);
                let errors = slopes * deviations.column(row);
                let deviation = errors.fold(f64::MIN_POSITIVE, |sum, error| error.hypot(sum));
                (reading.of(margin) / deviation, (errors / deviation).pow2())
            };
            // The condition that is surest to be broken, or else the least sure to hold, decides.
            margins.iter().map(of_margin).min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are conditions")
        };
        let (scores, shares): (Vec<f64>, Vec<Array1<f64>>) =
            (0..points.nrows()).into_par_iter().map(at).unzip();
        let scores =
            scores.into_iter().map(|score| if score.is_nan() { f64::MAX } else { score.abs() }).collect();
        Self { points, scores, shares: stack_rows(model.part_count(), shares.into_iter()) }
    }

    /// The chance of the rarer side in each joint draw of the model. Only `uncertain` points can change sides, so a
    /// weighted sample of those stands for all.
    fn scenarios(
        &self,
        model: &MultiOutput,
        count: &Count,
        is_rare: impl Fn(Reading) -> bool + Sync,
        [uncertain, scenarios]: [usize; 2],
        random: &mut Random,
    ) -> Vec<f64> {
        let odds = self.scores.mapv(|score| normal_cdf(-score / 2.0));
        let (rows, times) = sampled(&(&odds * &count.weights), uncertain, random);
        if rows.is_empty() {
            return vec![count.chance; scenarios];
        }
        let weights = times / odds.select(Axis(0), &rows) * (odds.dot(&count.weights) / uncertain as f64);
        let points = self.points.select(Axis(0), &rows);
        let draws = model.draws(points.view(), scenarios, random);
        under_error(count.chance, weights.view(), scenarios, |draw, row| {
            f64::from(is_rare(match draw {
                Some(draw) => model.reading(points.row(row), draws.slice(s![draw, row, ..])),
                None => model.expected(points.row(row)),
            }))
        })
    }
}

/// With few inputs, a way to fail that the model does not foresee can be looked for. This is the point, as far out as
/// the known ways, that lies furthest from any other.
fn scout(planner: &Planner, event: &Event, random: &mut Random) -> Option<Array1<f64>> {
    let (space, inputs) = (&planner.job.space, planner.population.free().len());
    if inputs > MOST_SCOUTED || planner.history.asked().count() >= SCOUTED_RUNS * inputs.max(3) {
        return None;
    }
    let median = space.unpad(planner.population.at_scores(Array1::zeros(inputs).view()).view());
    let asked: Vec<Array1<f64>> = planner.history.asked().map(|sample| sample.point.unit(space)).collect();
    let remoteness = |padded: Array1<f64>| {
        let point = space.unpad(padded.view());
        let nearest = asked.iter().map(|other| (other - &point).pow2().sum()).fold(f64::MAX, f64::min);
        ((nearest / (&point - &median).pow2().sum()).sqrt(), point)
    };
    let remote = event.shell(100, random).into_iter().map(remoteness).filter(|&(share, _)| share > REMOTE);
    remote.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
}

/// The distinct rows among `count` that are drawn by their `weights`, and how often each came.
fn sampled(weights: &Array1<f64>, count: usize, random: &mut Random) -> (Vec<usize>, Array1<f64>) {
    let drawn = if weights.sum().is_normal() { resample(weights.view(), count, random) } else { Vec::new() };
    let (rows, times): (Vec<usize>, Vec<f64>) =
        drawn.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64)).unzip();
    (rows, times.into())
}
