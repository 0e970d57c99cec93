//! Bayesian optimisation with a trust region. A local model closes in on the best basin, and a global one competes with
//! it by expected improvement. When the trust region has converged, the search restarts from the best run outside it.

use ndarray::Array1;

use super::acquisition::Acquisition;
use super::candidates::{RADII, optima};
use super::ranking::Ranking;
use super::subproblem::Subproblem;
use super::{improvement, spacing, trust_region};
use crate::cancel::Cancelled;
use crate::model::multi_output::MultiOutput;
use crate::numerics::design::{Random, latin_hypercube};
use crate::plan::budget::wave;
use crate::plan::planner::Planner;

/// Local subproblems: three for each point that is wanted, so that there is a choice, and at least three for each radius.
/// The most bounds the time of a decision.
const TRIALS_EACH: usize = 3;
const TRIALS: [usize; 2] = [12, 48];
/// The last rounds close in on the best basin, as another could no longer be followed. Without that, the excess cost in
/// the benchmark `optima` is about three times as large.
const LAST_ROUNDS: usize = 3;
/// Global subproblems set out from the best of these scattered points, which hit a basin of 2% of the domain in 96% of
/// decisions. One step may cross the domain, and one stays near its start.
const SCATTERED: usize = 160;
const GLOBAL_RADII: [f64; 2] = [2.0, 0.25];
/// A basin has converged once it is expected to yield less than this share of the objective's scale, which is
/// Jones, Schonlau and Welch's rule for stopping (1998).
const CONVERGED: f64 = 0.01;
/// Under this share its optimum has settled, to three digits.
const SETTLED: f64 = 5e-4;
/// And under this, beyond the digits that a mesh resolves, a call is better spent where no run has been.
const EXHAUSTED: f64 = 1e-5;
/// A restart lies this far from every better run, in RMS unit coordinates: a quarter of each range.
const APART: f64 = 0.5;
/// The least starts of the global search, and the most of a restart, each of which takes a fit.
const STARTS: usize = 3;

pub struct Search<'a> {
    ranking: Ranking,
    local: Acquisition,
    /// The model of the whole domain, unless the local one is that, and its acquisition. There is none late in a job.
    global: Option<(Option<MultiOutput<'a>>, Acquisition)>,
    /// The most that a point is expected to gain, by the local model and by the global one.
    gains: [f64; 2],
}

impl<'a> Search<'a> {
    /// For `count` points. `model` is that about the centre of the `ranking`.
    pub fn new(
        planner: &Planner,
        ranking: Ranking,
        model: &MultiOutput<'a>,
        count: usize,
        random: &mut Random,
    ) -> Result<Self, Cancelled> {
        let (job, readings) = (planner.job, model.readings);
        let mut local = locally(planner, &ranking, model, |_| true, count, random);
        let (mut gains, mut global) = ([local.best_value(), 0.0], None);
        let is_late = planner.calls_left() <= (LAST_ROUNDS * count.max(wave(job)).max(4)).min(job.budget / 3);
        if count > 0 && (!is_late || gains[0] == 0.0) {
            let is_whole = model.runs.len() == readings.worked().len();
            let own = if is_whole { None } else { trust_region::global(planner, readings)? };
            let mut acquisition = globally(planner, &ranking, own.as_ref().unwrap_or(model), count, random);
            gains[1] = acquisition.best_value();
            global = Some((own, acquisition));
        }
        Ok(Self { ranking, local, global, gains })
    }

    pub fn gain(&self) -> f64 {
        self.gains[0].max(self.gains[1])
    }

    pub fn is_settled(&self) -> bool {
        let scale = self.ranking.objective_scale();
        self.gains[0] < SETTLED * scale && self.gains[1] < CONVERGED * scale
    }

    /// The points that are expected to gain more than the `least`.
    pub fn improving(self, least: f64) -> Vec<Acquisition> {
        let both = [Some(self.local), self.global.map(|(_, acquisition)| acquisition)];
        both.into_iter().flatten().map(|acquisition| acquisition.worth_more_than(least)).collect()
    }

    /// The tiers of a search that looks for other basins once its own has converged.
    pub fn with_restarts(
        self,
        planner: &Planner,
        model: &MultiOutput,
        count: usize,
    ) -> Result<Vec<Vec<Acquisition>>, Cancelled> {
        let (scale, random) = (self.ranking.objective_scale(), &mut planner.random(4));
        let Some((own, _)) = self.global.as_ref().filter(|_| self.gain() < CONVERGED * scale) else {
            return Ok(vec![self.improving(0.0)]);
        };
        let restart = restart(planner, &self.ranking, model, count, random)?;
        let gaps = spacing::acquisition(planner, own.as_ref().unwrap_or(model), scattered(planner, random));
        Ok(vec![Vec::from_iter(restart), self.improving(EXHAUSTED * scale), vec![gaps]])
    }
}

fn locally(
    planner: &Planner,
    ranking: &Ranking,
    model: &MultiOutput,
    is_wanted: impl Fn(&Array1<f64>) -> bool,
    count: usize,
    random: &mut Random,
) -> Acquisition {
    let (start, trials) =
        (&model.readings.runs[ranking.centre()].unit, (TRIALS_EACH * count).clamp(TRIALS[0], TRIALS[1]));
    let mut candidates =
        optima(&Subproblem::new(ranking, model, planner.cancel), start, trials, &RADII, random);
    candidates.retain(|point| is_wanted(point) && trust_region::knows_levels(model, point));
    improvement::acquisition(planner, ranking, model, candidates, random)
}

fn scattered(planner: &Planner, random: &mut Random) -> Vec<Array1<f64>> {
    latin_hypercube(SCATTERED, planner.job.space.dimension(), random)
        .outer_iter()
        .map(|point| point.to_owned())
        .collect()
}

/// Subproblems set out from the scattered points that promise most.
fn globally(
    planner: &Planner,
    ranking: &Ranking,
    model: &MultiOutput,
    count: usize,
    random: &mut Random,
) -> Acquisition {
    let (scattered, problem) = (scattered(planner, random), Subproblem::new(ranking, model, planner.cancel));
    let mut hopeful = improvement::acquisition(planner, ranking, model, scattered.clone(), random);
    let hopeful = std::iter::from_fn(|| hopeful.best().map(|(pick, _)| hopeful.take(pick)));
    let mut candidates = Vec::new();
    for start in hopeful.chain(scattered).take(count.max(STARTS)) {
        let start = planner.job.space.snap(start);
        candidates.extend(
            optima(&problem, &start, GLOBAL_RADII.len(), &GLOBAL_RADII, random).into_iter().chain([start]),
        );
    }
    improvement::acquisition(planner, ranking, model, candidates, random)
}

/// From the best run that has no better one near it (Rinnooy Kan and Timmer, 1987), as if it were the best of all.
fn restart(
    planner: &Planner,
    ranking: &Ranking,
    model: &MultiOutput,
    count: usize,
    random: &mut Random,
) -> Result<Option<Acquisition>, Cancelled> {
    let (readings, order) = (model.readings, ranking.by_merit());
    let point = |rank: usize| &readings.runs[ranking.runs[order[rank]]].unit;
    let clearance = |rank: usize, from: &Array1<f64>| {
        (0..rank)
            .map(|better| (point(better) - from).pow2().mean().unwrap_or(0.0).sqrt())
            .fold(f64::MAX, f64::min)
    };
    let starts = (1..order.len())
        .map(|rank| (rank, clearance(rank, point(rank))))
        .filter(|&(_, apart)| apart >= APART);
    for (rank, apart) in starts.take(STARTS) {
        let is_own = |unit: &Array1<f64>| clearance(rank, unit) > apart / 2.0;
        let runs = readings.worked().into_iter().filter(|&run| is_own(&readings.runs[run].unit)).collect();
        let own = ranking.only(order[rank]);
        let Some(model) = trust_region::local(planner, readings, own.runs[0], runs)? else { continue };
        let mut acquisition = locally(planner, &own, &model, is_own, count, random);
        if acquisition.best_value() > CONVERGED * ranking.objective_scale() {
            return Ok(Some(acquisition));
        }
    }
    Ok(None)
}
