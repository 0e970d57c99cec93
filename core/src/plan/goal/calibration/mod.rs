//! The inputs that match some measurements, by Bayes's rule with the job's population as the prior.
//!
//! Some calls seek the least misfit, as an optimum. The others sharpen the model wherever the posterior lies.

mod likelihood;
mod summary;

use ndarray::{Array1, Array2, ArrayView2, Axis};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use self::likelihood::Likelihood;
use super::belief::Belief;
use super::evidence::Evidence;
use super::neighbourhood::Neighbourhood;
use super::optimum::{Optimum, Proposal, Stakes, Standings};
use super::rounds::{Prospect, choose};
use super::{Goal, Review};
use crate::cancel::Cancelled;
use crate::model::joint::Joint;
use crate::notice::Warning;
use crate::numerics::design::Random;
use crate::problem::expression::Expression;
use crate::problem::{GoalResult, Measurement};

/// A χ² that noise alone would pass once in so many times says that the model does not fit.
const IMPLAUSIBLE: f64 = 1e-3;
/// A gain in χ² that is worth a call: the best run is then within half a standard deviation of the best point.
const WORTHWHILE: f64 = 0.25;
/// The model's doubt is at most this share of what the noise leaves open.
const SETTLED: f64 = 0.3;
/// Calls are spread over the posterior that so many times the noise would give.
const WIDER: f64 = 3.0;
/// Of a review that plans, and of the last.
const PARTICLES: [usize; 2] = [120, 1000];

pub struct Calibration {
    measurements: Vec<Measurement>,
    optimum: Optimum,
}

impl Calibration {
    pub fn new(measurements: Vec<Measurement>, evidence: &Evidence) -> Self {
        let (entries, (values, noise)) =
            measurements.iter().map(|each| (each.entry, (each.value, each.noise))).unzip();
        Self {
            optimum: Optimum::new(Expression::misfit(entries, values, noise), &[], evidence),
            measurements,
        }
    }
}

impl Goal for Calibration {
    fn review(
        &self,
        evidence: &Evidence,
        count: usize,
        random: &mut Random,
    ) -> Result<Option<Review>, Cancelled> {
        let Some(standings) = Standings::of(&self.optimum.figures, evidence) else { return Ok(None) };
        let (best, measured, space) = (standings.best(), self.measurements.len() as f64, &evidence.job.space);
        let (least, centre) = (standings.values[[best, 0]], standings.runs[best]);
        let misfit = |square: f64| (square / measured).sqrt();
        let result = GoalResult {
            best: Some(standings.best_run(best, evidence, misfit)),
            trail: standings.trail(evidence, misfit),
            ..GoalResult::default()
        };
        let mut review = Review { result, ..Review::default() };
        let whole = Neighbourhood::whole(evidence)?;
        let Some(belief) = Belief::learn(&whole, None)? else { return Ok(Some(review)) };

        let chi = ChiSquared::new(measured).expect("there are measurements");
        let fits = chi.sf(least) > IMPLAUSIBLE;
        let stakes = Stakes { worthwhile: WORTHWHILE * (least / measured).max(1.0), may_be_misled: !fits };
        let is_last = evidence.calls + count >= evidence.job.budget;
        let proposal = Proposal::new(
            &standings,
            &belief,
            if is_last { count } else { count.div_ceil(2) },
            stakes,
            random,
        )?;
        // Where nothing fits, the noise is taken to be as large as the misfit, or the intervals would be far too narrow.
        let reachable = (least - proposal.gain).max(0.0);
        let widening = if chi.sf(reachable) > IMPLAUSIBLE { 1.0 } else { misfit(reachable) };
        let start = evidence.runs[centre].unit.view();
        let likelihood = |widening, points: ArrayView2<f64>| {
            Likelihood::new(&self.measurements, widening, &belief, start, points)
        };

        // A model's error hides the ends of a posterior that no run has reached. So its doubt is measured over a wider one.
        let wide = likelihood(WIDER * widening, start.insert_axis(Axis(0))).sample(PARTICLES[0], random)?;
        let wide = wide.select(Axis(1), space.free());
        let likelihood = likelihood(widening, wide.view());
        let (doubt, points) =
            (likelihood.doubt(), likelihood.sample(PARTICLES[usize::from(count == 0)], random)?);
        summary::describe(&mut review.result, &points, evidence, random)?;
        if count == 0 {
            review.result.bands = likelihood.bands(&points.select(Axis(1), space.free()), random);
        }
        review.points = proposal.points;
        review.points.extend(belief.forecast(most_telling(&likelihood, &wide, count - review.points.len())));
        review.seems_noisy = belief.seems_noisy();
        review.result.settled = doubt < SETTLED && proposal.gain < 4.0 * WORTHWHILE * widening * widening;
        if !fits {
            review.warnings.push(Warning::NoFit {
                misfit: misfit(least),
                is_sure: widening > 1.0 && proposal.gain < 0.05 * least,
            });
        }
        review.warnings.extend(summary::unidentified(&review.result, space));
        Ok(Some(review))
    }
}

/// Those of the posterior's `points` that would remove most of the model's doubt about the misfit at all of them.
fn most_telling(likelihood: &Likelihood, points: &Array2<f64>, count: usize) -> Vec<Array1<f64>> {
    let prospect = |(joint, leverage): (Joint, f64)| Prospect {
        weights: joint.means.mapv(|latent| (leverage * joint.response(latent).1).powi(2)),
        joint,
    };
    let mut prospects: Vec<Prospect> = likelihood
        .belief
        .joints(points.view())
        .into_iter()
        .zip(likelihood.leverages())
        .map(prospect)
        .collect();
    let chosen =
        choose(&mut prospects, 0..points.nrows(), count).into_iter().map(|row| points.row(row).to_owned());
    chosen.filter(|point| !likelihood.belief.evidence.has_run(point.view())).collect()
}
