//! The inputs that match some measurements, by Bayes's rule with the job's population as the prior.
//!
//! Calls seek the least misfit, as for an optimum, while that gains anything. Then they reduce the model's variance where
//! the posterior lies.

mod likelihood;
mod summary;

use ndarray::{Array2, ArrayView2, Axis, s};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use self::likelihood::Likelihood;
use super::incumbent;
use super::interface::{Estimate, Goal, portfolio};
use crate::cancel::Cancelled;
use crate::model::joint::Joint;
use crate::model::multi_output::MultiOutput;
use crate::model::readings::Readings;
use crate::notice::Warning;
use crate::plan::acquire::{Portfolio, Ranking, Search, trust_region, variance};
use crate::plan::error::StrategyError;
use crate::plan::planner::Planner;
use crate::problem::Measurement;
use crate::problem::expression::Expression;

/// A χ² that noise alone would pass with a smaller chance than this says that the model does not fit.
const IMPLAUSIBLE: f64 = 1e-3;
/// A gain in χ² that is worth a call: the best run is then within half a standard deviation of the best point.
const WORTHWHILE: f64 = 0.25;
/// A model's error of this share of what the noise leaves open adds under a tenth to the variance.
const SETTLED: f64 = 0.3;
/// Of an estimate that plans, and of the last, which gives a 5% quantile to about a point.
const PARTICLES: [usize; 2] = [120, 1000];

pub struct Calibration<'a> {
    planner: &'a Planner<'a>,
    measurements: &'a [Measurement],
    count: usize,
    ranking: Ranking,
    model: MultiOutput<'a>,
    search: Option<Search<'a>>,
    /// The most χ² that one more run is expected to remove.
    gain: f64,
    /// The factor on the noise.
    widening: f64,
    /// A first sample of the posterior, at which the model's error is measured and reduced.
    pilot: Array2<f64>,
}

impl<'a> Calibration<'a> {
    pub fn fit(
        planner: &'a Planner<'a>,
        readings: &'a Readings<'a>,
        measurements: &'a [Measurement],
        count: usize,
    ) -> Result<Option<Self>, Cancelled> {
        let (entries, (values, noise)) =
            measurements.iter().map(|each| (each.entry, (each.value, each.noise))).unzip();
        let ranking =
            Ranking::of(Expression::misfit(entries, values, noise), &[], readings, &planner.population);
        let Some((ranking, model)) = ranking.zip(trust_region::global(planner, readings)?) else {
            return Ok(None);
        };
        let random = &mut planner.random(3);
        let search = Search::new(planner, ranking.clone(), &model, count, random)?;
        let (gain, search, pilot) = (search.gain(), Some(search), Array2::zeros((0, 0)));
        let mut goal =
            Self { planner, measurements, count, ranking, model, search, gain, widening: 1.0, pilot };
        // Where nothing fits, the noise is taken to be as large as the misfit, or the intervals would be far too narrow.
        let reachable = (goal.least() - gain).max(0.0);
        goal.widening = if goal.is_plausible(reachable) { 1.0 } else { goal.misfit(reachable) };
        let best = readings.runs[goal.ranking.centre()].unit.view().insert_axis(Axis(0));
        let pilot = goal.likelihood(best).sample(planner, PARTICLES[0], random)?;
        Ok(Some(Self { pilot: pilot.select(Axis(1), planner.job.space.free()), ..goal }))
    }

    /// The χ² of the best run.
    fn least(&self) -> f64 {
        self.ranking.values[[self.ranking.best(), 0]]
    }

    /// The RMS residual over the noise.
    fn misfit(&self, square: f64) -> f64 {
        (square / self.measurements.len() as f64).sqrt()
    }

    fn is_plausible(&self, square: f64) -> bool {
        ChiSquared::new(self.measurements.len() as f64).expect("there are measurements").sf(square)
            > IMPLAUSIBLE
    }

    /// With the model's error at these `points`.
    fn likelihood(&self, points: ArrayView2<f64>) -> Likelihood<'_> {
        let best = self.model.readings.runs[self.ranking.centre()].unit.view();
        Likelihood::new(self.measurements, self.widening, &self.model, best, points)
    }
}

impl Goal for Calibration<'_> {
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        let (planner, space, least, random) =
            (self.planner, &self.planner.job.space, self.least(), &mut self.planner.random(5));
        let mut result =
            incumbent::result(&self.ranking, self.model.readings, self.ranking.best(), |square| {
                self.misfit(square)
            });
        let likelihood = self.likelihood(self.pilot.view());
        let points = likelihood.sample(planner, PARTICLES[usize::from(self.count == 0)], random)?;
        summary::describe(&mut result, &points, planner, random)?;
        if self.count == 0 {
            result.bands = likelihood.bands(&points.select(Axis(1), space.free()), random);
        }
        // A gain of 1 in χ² would move the best point by a standard deviation.
        result.settled = likelihood.model_error() < SETTLED && self.gain < self.widening * self.widening;
        let is_sure = self.widening > 1.0 && self.gain < 0.05 * least;
        let no_fit =
            (!self.is_plausible(least)).then(|| Warning::NoFit { misfit: self.misfit(least), is_sure });
        let warnings = no_fit.into_iter().chain(summary::unidentified(&result, space)).collect();
        Ok(Estimate::Answer(result.into(), warnings))
    }

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        let Some(search) = self.search.take() else { return Ok(Portfolio::default()) };
        let improving = search.improving(WORTHWHILE * self.misfit(self.least()).powi(2).max(1.0));
        let leverages = self.likelihood(self.pilot.view()).leverages();
        // Each part's variance counts by what it does to the residuals.
        let weights = |part: usize, joint: &Joint| {
            joint
                .means
                .slice(s![..self.pilot.nrows()])
                .mapv(|latent| (leverages[part] * joint.response(latent).1).powi(2))
        };
        let variance = variance::at_reference(self.planner, &self.model, self.pilot.view(), weights);
        Ok(portfolio(self.planner, &self.model, self.count, vec![improving, vec![variance]]))
    }
}
