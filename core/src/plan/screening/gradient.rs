//! How well the probes have measured one value's gradient so far.

use std::sync::Arc;

use crate::cancel::Cancelled;
use crate::data::{Dataset, Memo, Phase, Round, Row, Series, mirrored_probes};
use crate::model::gradient::{GradientRegression, GradientSource};
use crate::model::learner::Purpose;
use crate::numerics::design::random;
use crate::numerics::linalg::root_mean_square;
use crate::numerics::mixture::Chain;
use crate::plan::planner::Planner;
use crate::problem::{Job, Shape};

/// Smaller steps would gain little, and might vanish where a simulator rounds its inputs.
const LEAST_STEP: f64 = 1e-3;
/// A gradient with a relative error below this is as good as probes of the least step can make it.
const SETTLED: f64 = 1.5e-3;
/// Below this relative error, the gradient has 99% of its square in the right places.
const ACCURATE: f64 = 0.1;

pub struct GradientSearch<'a> {
    pub series: Arc<Series>,
    /// Where the sampler stood.
    pub chain: Option<&'a Chain>,
    /// The gradient's relative error in the latest cycle of probes that it aimed.
    pub error: Option<f64>,
    /// The same in each cycle before that, the latest last.
    pub earlier_errors: Vec<f64>,
}

impl<'a> GradientSearch<'a> {
    pub fn of(planner: &Planner<'a>, entry: usize) -> Self {
        let series = planner.observations.series(entry);
        let rounds: Vec<&Round> =
            planner.since_base().iter().filter(|round| round.phase == Phase::Probing).collect();
        let chain = rounds.iter().rev().find_map(|round| {
            let Memo::Probes { chains, .. } = &round.memo else { return None };
            let mut own =
                chains.iter().enumerate().filter(|(place, each)| each.entry.unwrap_or(*place) == entry);
            own.next()?.1.chain.as_ref()
        });
        let cycles = rounds.split_inclusive(|round| ends_cycle(round));
        let mut errors: Vec<Option<f64>> = cycles.filter_map(|cycle| cycle_error(cycle, &series)).collect();
        let error = errors.pop().flatten();
        Self { series, chain, error, earlier_errors: errors.into_iter().flatten().collect() }
    }

    pub fn data(&self) -> &Dataset {
        &self.series.data
    }

    /// The size of a probe.
    pub fn step(&self, job: &Job) -> f64 {
        let (data, dimension) = (self.data(), self.data().dimension() as f64);
        // Curvature adds up over the inputs that a probe moves, and a radial function curves along all of them.
        let crowd = if job.shape == Shape::Radial && data.noise.is_slight { dimension.sqrt() } else { 1.0 };
        // A probe's length grows as √d, so beyond 30 inputs a smaller step still moves the response enough.
        let least = LEAST_STEP * (30.0 / dimension).sqrt().clamp(0.2, 1.0);
        job.step.unwrap_or_else(|| data.balanced_step().clamp(least, 1.0) / crowd)
    }

    /// Answered probes in distinct directions.
    pub fn probe_count(&self) -> usize {
        self.data().probe_slopes(usize::MAX).len().saturating_sub(mirrored_probes(self.data()).len())
    }

    pub fn is_settled(&self) -> bool {
        let was_predicted = self.error.is_some_and(|error| error < SETTLED);
        self.data().noise.is_slight && (was_predicted || self.probe_count() >= self.data().continuous())
    }

    /// On the scale of this value's chain.
    pub fn regression<'d>(&self, data: &'d Dataset) -> GradientRegression<'d> {
        GradientRegression::new(data, data.responses.view(), data.noise.total, self.length())
    }

    /// ‖g‖. Exact probes tell it better than the spread of a few responses does. The first three are random.
    pub fn length(&self) -> f64 {
        let data = self.data();
        let length = root_mean_square(data.probe_slopes(3).view()) * (data.dimension() as f64).sqrt();
        if data.noise.is_slight && length.is_normal() { length } else { data.steepness() }
    }

    /// Where the learners are to take the gradient from.
    pub fn source(&self, planner: &Planner, purpose: Purpose) -> Result<GradientSource, Cancelled> {
        let (data, chain) = (self.data(), self.chain);
        let was_predicted = self.error.is_some_and(|error| error < ACCURATE);
        let is_accurate = data.noise.is_slight && was_predicted || self.is_settled();
        // Spread points tell more than probes only when they are far more, or when the probes told little.
        let probes_tell_more = is_accurate || 2 * data.probes().len() >= data.spread().len();
        // Under noise the only probes are those of calibration, unless a search has left its chain.
        if !((data.noise.is_slight || chain.is_some()) && self.probe_count() > 0 && probes_tell_more) {
            return Ok(GradientSource::Estimated(chain.filter(|_| !data.noise.is_slight).cloned()));
        }
        let (local, random) =
            (data.only(|row| matches!(row, Row::Base | Row::Probe)), &mut random(planner.job.seed, 0));
        let mut gradient =
            self.regression(&local).estimate(chain, purpose.sweeps(), random, planner.cancel)?;
        gradient.is_local = true;
        let discrete = &data.layout.discrete;
        Ok(GradientSource::Known {
            gradient: gradient.with_unmeasured(discrete),
            is_accurate: is_accurate && discrete.is_empty(),
        })
    }
}

pub fn ends_cycle(round: &Round) -> bool {
    !matches!(round.memo, Memo::Probes { ends_mid_cycle: true, .. })
}

/// The worst miss among a cycle's probes, beyond twice the noise. The posterior's own variance would stop the probing too
/// late. It is `None` if the cycle is not complete or was aimed by others, and `Some(None)` if its random probe failed.
fn cycle_error(cycle: &[&Round], series: &Series) -> Option<Option<f64>> {
    let last = cycle.last().filter(|last| ends_cycle(last) && last.pending.is_empty())?.samples.last()?;
    last.forecasts.iter().find(|forecast| forecast.entry == series.entry)?;
    let mut misses = cycle.iter().flat_map(|round| &round.samples).map(|probe| {
        let (forecast, answer) = probe.outcome(series.entry)?;
        forecast.score(answer, 2.0 * series.data.noise.total)
    });
    Some(misses.next_back().flatten().map(|of_random| misses.flatten().fold(of_random, f64::max)))
}
