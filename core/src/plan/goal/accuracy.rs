//! The goal of a job that names none: the best surrogate over the whole domain.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis as Along, concatenate, s};
use rayon::prelude::*;

use super::{Estimate, Goal};
use crate::cancel::Cancelled;
use crate::data::{Forecast, Role};
use crate::model::best::provisional;
use crate::model::joint::Joint;
use crate::model::learner::{Context, Purpose};
use crate::model::multi_output::Region;
use crate::model::success;
use crate::plan::acquire::line::line_points;
use crate::plan::acquire::variance::{VarianceReduction, Weighted};
use crate::plan::acquire::{Acquisition, Candidates, Portfolio, replicates};
use crate::plan::error::StrategyError;
use crate::plan::planner::Planner;
use crate::plan::prequential::Errors;
use crate::plan::screening::GradientSearch;
use crate::plan::surrogate;
use crate::surrogate::{Predictor, StoredPredictor};

/// A job with neither a budget nor a target stops at this NRMSE, which few solvers' meshes can match.
const GOOD_ENOUGH: f64 = 1e-3;
/// The values that steer a round: those that are furthest off. Each holds a few MB while it does.
const STEERING: usize = 8;
/// Past this many spread points, choosing them gains little over scattering them.
const MOST_CHOSEN: usize = 400;
/// Candidates for each reference point, so that one lies near wherever the variance is greatest.
const CANDIDATES_EACH: usize = 4;
/// Noise below this share of the model's error is 2% of its square.
const MINOR_NOISE: f64 = 0.15;

pub struct Accuracy<'a> {
    planner: &'a Planner<'a>,
    errors: &'a Errors,
    count: usize,
}

/// One lead's model as it stands.
struct Draft {
    entry: usize,
    predictor: StoredPredictor,
    /// For a true ridge, the points that its line lacks.
    line: Option<Vec<Array1<f64>>>,
    joint: Option<Joint>,
}

impl Goal for Accuracy<'_> {
    /// The job may stop short of its budget once forecasts and cross-validation both find its target met.
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        let job = self.planner.job;
        let target = job.target_error.or(job.budget_is_ours.then_some(GOOD_ENOUGH)).unwrap_or(0.0);
        if !self.errors.worst().is_some_and(|worst| worst < target) {
            return Ok(Estimate::Open);
        }
        let surrogate = surrogate::fit(self.planner)?;
        let is_met = surrogate.fitted_outputs().all(|output| output.validation.nrmse < target);
        Ok(if is_met { Estimate::Accurate(surrogate.into()) } else { Estimate::Open })
    }

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        let (planner, dimension) = (self.planner, self.planner.job.space.dimension());
        // 160 points give a mean variance to 10%. With many inputs there are fewer, to bound the work.
        let reference = if planner.spread() < MOST_CHOSEN { (50_000 / dimension).clamp(16, 160) } else { 0 };
        let scattered = planner.scatter((1 + CANDIDATES_EACH) * reference, &mut planner.random(0));
        let others = scattered.outer_iter().skip(reference).map(|point| point.to_owned());
        let candidates = Candidates::new(planner, others, &Region::whole(dimension));
        let points = concatenate![Along(0), scattered.slice(s![..reference, ..]), candidates.points];
        let steering = if reference > 0 { self.steering() } else { Vec::new() };
        let draft = |&entry: &usize| self.draft(entry, steering.contains(&entry).then_some(&points));
        let mut drafts: Vec<Draft> = planner
            .observations
            .leads
            .par_iter()
            .map(draft)
            .filter_map(Result::transpose)
            .collect::<Result<_, _>>()?;

        let success =
            steering.first().map(|&worst| self.success(worst, points.view())).transpose()?.flatten();
        let weighted = |draft: &mut Draft| {
            let Weighted { joint, weights } =
                weighted(draft.joint.take()?, reference, self.error(draft.entry));
            // An error does not matter where the simulator gives nothing.
            let weights =
                success.iter().fold(weights, |weights, chances| weights * chances.slice(s![..reference]));
            Some(Weighted { joint, weights })
        };
        let utility = VarianceReduction(drafts.iter_mut().filter_map(weighted).collect());
        let success = success.map(|chances| chances.slice_move(s![reference..]));
        let variance = Acquisition::new(Role::Scattered, candidates, utility).with_success(success.as_ref());
        let replicates = replicates::acquisition(planner, self.replicates_wanted(), self.count);
        let tiers = vec![vec![self.lines(&drafts)], vec![replicates], vec![variance]];
        let at = move |point: ArrayView1<f64>| {
            let of_draft =
                |draft: &Draft| Forecast::new(draft.entry, draft.predictor.borrowed().value(point), [0.0; 2]);
            drafts.iter().filter_map(of_draft).collect()
        };
        Ok(Portfolio { tiers, forecast: Box::new(move |points| points.outer_iter().map(&at).collect()) })
    }
}

impl<'a> Accuracy<'a> {
    pub fn new(planner: &'a Planner<'a>, errors: &'a Errors, count: usize) -> Self {
        Self { planner, errors, count }
    }

    /// A value whose error is not yet known counts as the worst.
    fn error(&self, entry: usize) -> f64 {
        self.errors.get(entry).or(self.errors.worst()).unwrap_or(1.0)
    }

    /// The worst first. Of values that are equally far off, others come first in each round.
    fn steering(&self) -> Vec<usize> {
        let mut leads = self.planner.observations.live_leads();
        let turn = self.planner.history.rounds.len() * STEERING % leads.len();
        leads.rotate_left(turn);
        leads.sort_by(|&a, &b| self.error(b).total_cmp(&self.error(a)));
        leads.truncate(STEERING);
        leads
    }

    /// `None` for a value that has not varied. It has a `joint` at the `points` if there are any.
    fn draft(&self, entry: usize, points: Option<&Array2<f64>>) -> Result<Option<Draft>, Cancelled> {
        let (planner, search) = (self.planner, GradientSearch::of(self.planner, entry));
        if !search.data().varies() {
            return Ok(None);
        }
        let gradient = &search.source(planner, Purpose::Planning)?;
        let posterior = provisional(
            search.data(),
            &Context { gradient, purpose: Purpose::Planning, ..planner.context() },
        )?;
        let (line, joint) = match posterior.predictor() {
            Predictor::Ridge(axis, _) if posterior.is_adequate() && planner.population.is_uniform() => {
                (Some(line_points(planner, search.data(), axis, self.count)), None)
            }
            _ => (None, points.map(|points| posterior.at(points.view()))),
        };
        Ok(Some(Draft { entry, predictor: posterior.predictor().to_stored(), line, joint }))
    }

    /// The chance of a value at each point. `None` unless it has both failed and worked.
    fn success(&self, entry: usize, points: ArrayView2<f64>) -> Result<Option<Array1<f64>>, Cancelled> {
        let Planner { job, history, .. } = self.planner;
        let spread = || history.samples().filter(|sample| sample.role.validates());
        if spread().all(|sample| sample.answer.get(entry).is_some()) {
            return Ok(None);
        }
        let runs = spread().map(|sample| (sample.point.unit(&job.space), sample.answer.get(entry).is_some()));
        Ok(success::learn(runs.collect(), &self.planner.context())?
            .map(|model| success::chances(&*model, points)))
    }

    /// The true ridges take turns. Beside a value that is no ridge, one gets points only while it is known to be
    /// the furthest off. Half of the calls stay scattered unless the lines are still short.
    fn lines(&self, drafts: &[Draft]) -> Acquisition {
        let (planner, errors) = (self.planner, self.errors);
        let all_ridges = drafts.iter().all(|draft| draft.line.is_some());
        let is_needy = |draft: &&Draft| {
            all_ridges || errors.get(draft.entry).is_some_and(|own| Some(own) == errors.worst())
        };
        let lines = drafts.iter().filter(is_needy).filter_map(|draft| draft.line.as_ref());
        let mut ranked: Vec<_> = lines.flat_map(|line| line.iter().enumerate()).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        let is_short = all_ridges && planner.count(Role::Profile) < planner.spread();
        Acquisition::due(Role::Profile, ranked.into_iter().map(|(_, point)| point.clone()))
            .at_most(if is_short { self.count } else { planner.turns(self.count, 2) })
    }

    fn replicates_wanted(&self) -> usize {
        let wanted = |&entry: &usize| {
            let data = &self.planner.observations.series(entry).data;
            match data.noise {
                noise if noise.confirmed == 0.0 || noise.is_slight => 0,
                noise
                    if noise.total
                        < MINOR_NOISE * self.errors.get(entry).unwrap_or(0.0) * data.deviation() =>
                {
                    replicates::FEW
                }
                _ => replicates::MANY,
            }
        };
        self.planner.observations.leads.iter().map(wanted).max().unwrap_or(0)
    }
}

/// A value with this NRMSE, whose first `reference` points are a sample of the domain. A posterior knows where
/// its error is, but seldom how large, so its variance counts as that NRMSE squared.
pub fn weighted(joint: Joint, reference: usize, error: f64) -> Weighted {
    // An error of z counts for more where the response rises faster with it.
    let slopes = joint.means.slice(s![..reference]).mapv(|latent| joint.response(latent).1);
    let weights = &slopes / slopes.fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
    let whole = (&joint.variances + &joint.noise).slice(s![..reference]).dot(&weights);
    Weighted { weights: weights * (error * error / whole.max(f64::MIN_POSITIVE)), joint }
}
