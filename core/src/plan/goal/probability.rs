//! The chance that some conditions hold. Calls go where the side of the limit is in doubt, and is likely to matter.

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate, s};
use rayon::prelude::*;

use super::belief::Belief;
use super::evidence::Evidence;
use super::neighbourhood::Neighbourhood;
use super::rounds::{Prospect, choose};
use super::{Goal, Review};
use crate::cancel::Cancelled;
use crate::data::Role;
use crate::model::joint::Joint;
use crate::notice::Warning;
use crate::numerics::design::{Random, resample};
use crate::numerics::linalg::{extent, quantile, stack_rows};
use crate::numerics::normal::normal_cdf;
use crate::problem::expression::{Condition, Expression};
use crate::problem::{GoalResult, Waypoint};
use crate::uq::chance::unseen_chance;
use crate::uq::event::{Count, Event};

/// The interval lies within this share of the rarer side's chance, either way.
const SETTLED: f64 = 0.05;
/// The multiply-adds that the last count may take, and the least and most draws.
const WORK: usize = 2_000_000_000;
const LAST_DRAWS: [usize; 2] = [20_000, 200_000];
/// In choosing points: the most that one weighs, in those on the rarer side; and the doubt that lingers far from the limit.
const HEAVIEST: f64 = 30.0;
const LINGERING: f64 = 0.02;
/// With up to so many inputs, one call in so many scouts, until there are so many runs for each input.
const MOST_SCOUTED: usize = 8;
const SCOUTING: usize = 4;
const SCOUTED_RUNS: usize = 10;
/// A scout lies at least this share of its own radius from any run.
const REMOTE: f64 = 0.45;

pub struct Probability {
    margins: Vec<Expression>,
}

/// How much arithmetic a review gets.
struct Effort {
    particles: usize,
    draws: usize,
    /// Points in doubt, and joint draws of the model at those.
    doubtful: usize,
    scenarios: usize,
}

/// The model's doubt at the points of a count.
struct Doubt {
    /// In unit coordinates.
    points: Array2<f64>,
    /// From each point to the limit, in deviations of the model.
    scores: Array1<f64>,
    /// A row for each point: each part's share of the variance there.
    shares: Array2<f64>,
}

impl Probability {
    pub fn new(conditions: &[Condition]) -> Self {
        Self { margins: conditions.iter().map(Condition::margin).collect() }
    }

    fn doubt(&self, belief: &Belief, count: &Count) -> Doubt {
        let points = count.points.select(Axis(1), belief.evidence.job.space.free());
        let deviations = belief.deviations(points.view()) * belief.evidence.record.stretch();
        let at = |row: usize| {
            let reading = belief.expected(points.row(row));
            let of_margin = |margin: &Expression| {
                let [slopes, _] = belief.slopes([(1.0, margin)].into_iter(), &reading);
                let errors = slopes * deviations.column(row);
                let deviation = errors.fold(f64::MIN_POSITIVE, |sum, error| error.hypot(sum));
                (reading.of(margin) / deviation, (errors / deviation).pow2())
            };
            // The condition that is surest to be broken, or else the least sure to hold, decides.
            self.margins
                .iter()
                .map(of_margin)
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .expect("there are conditions")
        };
        let (scores, shares): (Vec<f64>, Vec<Array1<f64>>) =
            (0..points.nrows()).into_par_iter().map(at).unzip();
        let scores =
            scores.into_iter().map(|score| if score.is_nan() { f64::MAX } else { score.abs() }).collect();
        Doubt { points, scores, shares: stack_rows(belief.part_count(), shares.into_iter()) }
    }

    /// The chance of the rarer side in each joint draw of the model. Only points in doubt can change sides, so a
    /// weighted sample of those stands for all.
    fn scenarios(
        &self,
        belief: &Belief,
        event: &Event,
        count: &Count,
        doubt: &Doubt,
        effort: &Effort,
        random: &mut Random,
    ) -> Vec<f64> {
        let odds = doubt.scores.mapv(|score| normal_cdf(-score / 2.0));
        let (rows, times) = sampled(&(&odds * &count.weights), effort.doubtful, random);
        if rows.is_empty() {
            return vec![count.chance; effort.scenarios];
        }
        let weights =
            times / odds.select(Axis(0), &rows) * (odds.dot(&count.weights) / effort.doubtful as f64);
        let points = doubt.points.select(Axis(0), &rows);
        let is_rare = |row: usize, parts: ArrayView1<f64>| {
            let reading = belief.reading(points.row(row), parts);
            f64::from(event.gap(&Vec::from_iter(self.margins.iter().map(|margin| reading.of(margin)))) < 0.0)
        };
        let expected: f64 = (0..rows.len())
            .map(|row| weights[row] * is_rare(row, belief.means(points.row(row)).view()))
            .sum();
        let draws = belief.draws(points.view(), effort.scenarios, 1.0, random);
        let drawn = |draw: usize| {
            (0..rows.len())
                .map(|row| weights[row] * is_rare(row, draws.slice(s![draw, row, ..])))
                .sum::<f64>()
        };
        (0..effort.scenarios).into_par_iter().map(|draw| count.chance + drawn(draw) - expected).collect()
    }
}

impl Goal for Probability {
    fn review(
        &self,
        evidence: &Evidence,
        wanted: usize,
        random: &mut Random,
    ) -> Result<Option<Review>, Cancelled> {
        let (space, worked) = (&evidence.job.space, evidence.worked());
        if worked.is_empty() {
            return Ok(None);
        }
        let whole = Neighbourhood::whole(evidence)?;
        let Some(belief) = Belief::learn(&whole, None)? else { return Ok(None) };
        let effort = match wanted {
            0 => Effort {
                particles: 1000,
                draws: (WORK / (belief.cost() + evidence.population.cost()))
                    .clamp(LAST_DRAWS[0], LAST_DRAWS[1]),
                doubtful: 500,
                scenarios: 400,
            },
            _ => Effort { particles: 240, draws: 3000, doubtful: 150, scenarios: 60 },
        };
        let margins = |padded: ArrayView1<f64>| {
            let reading = belief.expected(space.unpad(padded).view());
            self.margins.iter().map(|margin| reading.of(margin)).collect()
        };
        let event = Event::find(evidence.population, &margins, effort.particles, random, evidence.cancel)?;
        let count = event.count(effort.draws, random, evidence.cancel)?;
        let doubt = self.doubt(&belief, &count);

        let gap = |&run: &usize| {
            let (physical, values) = evidence.values_of(run);
            event.gap(&Vec::from_iter(self.margins.iter().map(|margin| margin.value(&physical, &values))))
        };
        let [nearest, furthest] = extent(worked.iter().map(gap).collect::<Array1<f64>>().view());
        let is_unseen = nearest > 0.0;
        let at_least = if is_unseen {
            unseen_chance(worked.len(), nearest / (furthest - nearest).max(1.0))
        } else {
            0.0
        };
        let mut chances = self.scenarios(&belief, &event, &count, &doubt, &effort, random);
        let mut chance = event.chance(&count, &chances, at_least, random);
        let mut review = Review { seems_noisy: belief.seems_noisy(), ..Review::default() };
        let scout = scout(evidence, &event, random).filter(|_| wanted > 0);
        let is_scouted = scout.is_none();
        if wanted == 0 {
            chance = event.explained(chance);
        } else {
            let is_due = (evidence.calls..evidence.calls + wanted).any(|call| call % SCOUTING == 0);
            let mut points = Vec::from_iter(scout.filter(|_| is_due));
            points.extend(is_unseen.then(|| space.unpad(event.nearest().0.view())));
            points.extend(next_points(&belief, &count, &doubt, wanted.saturating_sub(points.len()), random));
            points.retain(|point| !evidence.has_run(point.view()));
            review.points = belief.forecast(points);
        }
        let [low, high] = [0.05, 0.95].map(|share| quantile(&mut chances, share));
        let now = chance.probability.map(|value| Waypoint {
            calls: evidence.calls,
            value,
            interval: chance.interval,
        });
        let trail = evidence
            .record
            .trail
            .iter()
            .copied()
            .filter(|earlier| earlier.calls < evidence.calls)
            .chain(now)
            .collect();
        let settled =
            !is_unseen && is_scouted && high - low < 2.0 * SETTLED * count.chance.min(1.0 - count.chance);
        review.result = GoalResult { settled, chance, trail, ..GoalResult::default() };
        review.warnings.extend(is_unseen.then_some(Warning::LimitNotCrossed));
        let failed = evidence.runs.len() - worked.len();
        review.warnings.extend((failed > 0).then_some(Warning::FailuresBesideTheLimit { failed }));
        Ok(Some(review))
    }
}

/// Those that would remove most of the variance at the points in doubt (Picheny and others, 2010).
fn next_points(
    belief: &Belief,
    count: &Count,
    doubt: &Doubt,
    wanted: usize,
    random: &mut Random,
) -> Vec<Array1<f64>> {
    // A model is too sure of what it has not seen, so a point far from the limit keeps some doubt. Lest the bulk
    // of the population then draw all the calls, no point weighs much more than those on the rarer side.
    let heaviest = HEAVIEST * count.chance.max(1e-12) / count.weights.len() as f64;
    let odds = doubt.scores.mapv(|score| normal_cdf(-score) + LINGERING / (1.0 + score * score));
    let (rows, times) =
        sampled(&(odds * count.weights.mapv(|weight| weight.min(heaviest))), 200 + 4 * wanted, random);
    let failed = belief.evidence.runs.iter().filter(|run| !run.has_worked && run.sample.role != Role::Probe);
    let failed: Vec<Array1<f64>> = failed.map(|run| run.unit.clone()).collect();
    let points = concatenate![
        Axis(0),
        doubt.points.select(Axis(0), &rows),
        stack_rows(doubt.points.ncols(), failed.into_iter())
    ];
    let prospect = |(part, mut joint): (usize, Joint)| {
        let weights = doubt.shares.column(part).select(Axis(0), &rows) * &times
            / joint.variances.slice(s![..rows.len()]);
        // Or the design would return again and again to where the simulator fails.
        (rows.len()..points.nrows()).for_each(|point| joint.count_as_answered(point));
        (weights.sum() > 0.0).then(|| Prospect { joint: joint.truncated(rows.len()), weights })
    };
    let mut prospects: Vec<Prospect> =
        belief.joints(points.view()).into_iter().enumerate().filter_map(prospect).collect();
    choose(&mut prospects, 0..rows.len(), wanted).into_iter().map(|row| points.row(row).to_owned()).collect()
}

/// With few inputs, a way to fail that the model does not foresee can be looked for. This is the point, as far out as
/// the known ways, that lies furthest from any run.
fn scout(evidence: &Evidence, event: &Event, random: &mut Random) -> Option<Array1<f64>> {
    let (space, inputs) = (&evidence.job.space, evidence.population.free().len());
    if inputs > MOST_SCOUTED || evidence.runs.len() >= SCOUTED_RUNS * inputs.max(3) {
        return None;
    }
    let median = space.unpad(evidence.population.at_scores(Array1::zeros(inputs).view()).view());
    let remoteness = |padded: Array1<f64>| {
        let point = space.unpad(padded.view());
        let nearest =
            evidence.runs.iter().map(|run| (&run.unit - &point).pow2().sum()).fold(f64::MAX, f64::min);
        ((nearest / (&point - &median).pow2().sum()).sqrt(), point)
    };
    let remote = event.shell(100, random).into_iter().map(remoteness).filter(|&(share, _)| share > REMOTE);
    remote.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
}

/// The distinct rows among so many that are drawn by their `weights`, and how often each came.
fn sampled(weights: &Array1<f64>, count: usize, random: &mut Random) -> (Vec<usize>, Array1<f64>) {
    let drawn = if weights.sum().is_normal() { resample(weights.view(), count, random) } else { Vec::new() };
    let (rows, times): (Vec<usize>, Vec<f64>) =
        drawn.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64)).unzip();
    (rows, times.into())
}
