//! Bayesian optimisation with a trust region. A local model closes in on the best basin, and a global one competes with
//! it by expected improvement. When the trust region has converged, the search restarts from the best run outside it.

use ndarray::{Array1, Array2};

use super::candidates::{RADII, jitter, optima};
use super::ranking::Ranking;
use super::subproblem::Subproblem;
use super::{Acquisition, improvement, spacing, trust_region};
use crate::cancel::Cancelled;
use crate::data::Role;
use crate::model::multi_output::MultiOutput;
use crate::numerics::design::{Random, latin_hypercube};
use crate::plan::budget::wave;
use crate::plan::off;
use crate::plan::planner::Planner;

/// Local subproblems: three for each point that is wanted, and at least for each radius.
const TRIALS_EACH: usize = 3;
const TRIALS: [usize; 2] = [12, 48];
/// The last rounds close in on the best basin, as another could no longer be followed.
const LAST_ROUNDS: usize = 3;
/// Global subproblems set out from the best of these scattered points, with these radii.
const SCATTERED: usize = 160;
const GLOBAL_RADII: [f64; 2] = [2.0, 0.25];
/// A basin has converged once it is expected to yield less than this share of the objective's scale.
const CONVERGED: f64 = 0.01;
/// And under this share, its optimum has settled.
const SETTLED: f64 = 5e-4;
/// And under this, a call is better spent where no run has been.
const EXHAUSTED: f64 = 1e-5;
/// A restart lies this far from every better run, in RMS unit coordinates: a quarter of each range. Three are tried.
const APART: f64 = 0.5;
const RESTARTS: usize = 3;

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
        let mut gains = [local.best().map_or(0.0, |(_, gain)| gain), 0.0];
        let is_late = !off("late")
            && planner.calls_left() <= (LAST_ROUNDS * count.max(wave(job)).max(4)).min(job.budget / 3);
        let mut global = None;
        if count > 0 && (!is_late || gains[0] == 0.0) && !off("far") {
            let is_whole = model.runs.len() == readings.worked().len();
            let own = if is_whole { None } else { trust_region::global(planner, readings)? };
            let mut acquisition = globally(planner, &ranking, own.as_ref().unwrap_or(model), count, random);
            gains[1] = acquisition.best().map_or(0.0, |(_, gain)| gain);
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

    /// The tiers of its portfolio. A pick must gain more than is `worthwhile`, unless it `may_restart`.
    pub fn tiers(
        self,
        planner: &Planner,
        model: &MultiOutput,
        count: usize,
        worthwhile: f64,
        may_restart: bool,
        random: &mut Random,
    ) -> Result<Vec<Vec<Acquisition>>, Cancelled> {
        let (scale, gain) = (self.ranking.objective_scale(), self.gain());
        let Some((own, global)) = self.global else {
            return Ok(vec![vec![self.local.worth_more_than(worthwhile)]]);
        };
        let global = if off("far_quota") { global } else { global.at_most(planner.turns(count, 2)) };
        let improving = |least: f64| vec![self.local.worth_more_than(least), global.worth_more_than(least)];
        if !may_restart || gain >= CONVERGED * scale {
            return Ok(vec![improving(worthwhile)]);
        }
        // One call in four stays with the leader.
        let others = if off("kept") { count } else { count - planner.turns(count, 4) };
        let restart =
            restart(planner, &self.ranking, model, others, random)?.map(|restart| restart.at_most(others));
        let gaps = spacing::acquisition(planner, own.as_ref().unwrap_or(model), &scattered(planner, random))
            .at_most(if off("gaps") { 0 } else { others });
        Ok(vec![
            Vec::from_iter(restart),
            improving(worthwhile.max(if off("gaps") { 0.0 } else { EXHAUSTED * scale })),
            vec![gaps],
        ])
    }

    /// For calls that no candidate is expected to repay: random steps from the centre.
    pub fn spare(
        planner: &Planner,
        centre: usize,
        model: &MultiOutput,
        count: usize,
        random: &mut Random,
    ) -> Acquisition {
        let steps = jitter(&model.readings.runs[centre].unit, &model.region.half, count, random);
        Acquisition::due(Role::Aimed, steps.into_iter().map(|point| planner.job.space.snap(point)))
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
    let (start, trials) = (
        &model.readings.runs[ranking.centre()].unit,
        if off("tilts") { 4 } else { (TRIALS_EACH * count).clamp(TRIALS[0], TRIALS[1]) },
    );
    let mut candidates = optima(
        &Subproblem::new(ranking, model, planner.cancel),
        start,
        trials,
        if off("radii") { &[2.0] } else { &RADII },
        random,
    );
    if !off("jitter") {
        candidates.extend(jitter(start, &model.region.half, trials + count.max(4), random));
    }
    candidates.retain(|point| is_wanted(point) && trust_region::knows_levels(model, point));
    improvement::acquisition(planner, ranking, model, candidates, 1.0, random)
}

fn scattered(planner: &Planner, random: &mut Random) -> Array2<f64> {
    latin_hypercube(SCATTERED, planner.job.space.dimension(), random)
}

fn globally(
    planner: &Planner,
    ranking: &Ranking,
    model: &MultiOutput,
    count: usize,
    random: &mut Random,
) -> Acquisition {
    let scattered: Vec<Array1<f64>> =
        scattered(planner, random).outer_iter().map(|point| point.to_owned()).collect();
    let mut with_widening = |widening: f64| {
        let mut hopeful =
            improvement::acquisition(planner, ranking, model, scattered.clone(), widening, random);
        let hopeful = std::iter::from_fn(|| hopeful.best().map(|(pick, _)| hopeful.take(pick)));
        let mut candidates = Vec::new();
        for start in hopeful.chain(scattered.iter().cloned()).take(count.max(3)) {
            let (start, problem) =
                (planner.job.space.snap(start), Subproblem::new(ranking, model, planner.cancel));
            candidates.extend(optima(&problem, &start, GLOBAL_RADII.len(), &GLOBAL_RADII, random));
            candidates.extend(
                jitter(&start, &model.region.half, if off("jitter") { 0 } else { 8 }, random)
                    .into_iter()
                    .chain([start]),
            );
        }
        improvement::acquisition(planner, ranking, model, candidates, widening, random)
    };
    // Where the model sees no hope anywhere, its deviations are widened to find the least hopeless places.
    let mut plain = with_widening(1.0);
    if plain.best().is_some() || off("bold") { plain } else { with_widening(4.0) }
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
    for (rank, apart) in starts.take(if count == 0 || off("rivals") { 0 } else { RESTARTS }) {
        let is_own = |unit: &Array1<f64>| clearance(rank, unit) > apart / 2.0;
        let runs = readings.worked().into_iter().filter(|&run| is_own(&readings.runs[run].unit)).collect();
        let own = ranking.only(order[rank]);
        let Some(model) = trust_region::local(planner, readings, own.runs[0], runs)? else { continue };
        let mut acquisition = locally(planner, &own, &model, is_own, count, random);
        if acquisition.best().is_some_and(|(_, gain)| gain > CONVERGED * ranking.objective_scale()) {
            return Ok(Some(acquisition));
        }
    }
    Ok(None)
}
