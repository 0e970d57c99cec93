//! The candidates for a named method's surrogate: the paper's estimate, its refinement, and refits of the better.

use super::line::Line;
use super::radius::signed_radius;
use super::refine::refined_axis;
use super::round::FEWEST;
use super::slopes::Estimate;
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::model::folds::Folds;
use crate::model::learner::Context;
use crate::model::ridge::{FromAxis, Ridge, RidgePosterior, Zeros};
use crate::model::selection::{Candidate, leader, winner};
use crate::model::validation::Trial;
use crate::problem::{Job, Shape};
use crate::surrogate::Axis;

/// An error below this share of the spread leaves nothing to gain.
const EXACT: f64 = 1e-4;
/// With fewer scattered points, picking the best of several fits to them would flatter the winner.
const FEWEST_FOR_PROFILE: usize = 8;
const FEWEST_FOR_AXIS: usize = 16;

pub struct Choice {
    pub ridge: Ridge,
    pub trials: Vec<Trial>,
    /// Whether it learned from the scattered points.
    pub is_refitted: bool,
}

/// `None` if neither the line nor the scattered points give a profile.
pub fn choose(
    estimate: &Estimate,
    line: &Line,
    scattered: &Dataset,
    context: &Context,
) -> Result<Option<Choice>, Cancelled> {
    let (job, count) = (context.job, scattered.len());
    // Many points need fewer folds.
    let folds = Folds::all((1024 / count.max(1)).clamp(3, 10).min(count));
    let direction = estimate.direction().filter(|_| job.refine);
    let refined = direction
        .map(|direction| refined_axis(&estimate.slopes, &direction, line, context.cancel))
        .transpose()?;
    let mut candidates = Vec::new();
    for axis in refined.flatten().into_iter().chain(paper_axes(job, estimate, line)) {
        candidates.extend(match line.ridge(axis.clone()) {
            Some(ridge) => Some(from_the_line(ridge, scattered)),
            None if count < FEWEST => None,
            None => {
                Candidate::cross_validated(&[&FromAxis { axis, refit: None }], scattered, folds, context)?
                    .pop()
            }
        });
    }
    let ridge_of =
        |candidate: &Candidate| Ridge::of(candidate.posterior.predictor()).expect("all are ridges");
    let Some(axis) = leader(&candidates).map(|best| ridge_of(&candidates[best]).axis) else {
        return Ok(None);
    };

    // Where the function is only roughly a ridge, the line is not typical of the domain. So the profile, and then
    // the axis, are refitted to the scattered points, with the line's and without.
    let (first_refit, usable) = (candidates.len(), line.usable(&axis));
    let with_line = (job.refine && usable.len() >= FEWEST).then(|| scattered.with_line(&usable));
    let zeros = if count > 2 * axis.entries().len() { Zeros::Free } else { Zeros::Keep };
    let mut candidates: Vec<Candidate> = candidates.into_iter().collect();
    for (fewest, refit) in [(FEWEST_FOR_PROFILE, None), (FEWEST_FOR_AXIS, Some(zeros))] {
        for data in with_line.iter().chain([scattered]) {
            if job.refine && count >= fewest && !candidates.iter().any(|candidate| candidate.is_within(EXACT))
            {
                candidates.extend(Candidate::cross_validated(
                    &[&FromAxis { axis: axis.clone(), refit }],
                    data,
                    folds,
                    context,
                )?);
            }
        }
    }
    Ok(winner(candidates).map(|(position, best)| {
        let ridge = ridge_of(&best);
        let is_refitted = position >= first_refit || line.ridge(ridge.axis.clone()).is_none();
        Choice { ridge, trials: best.trials, is_refitted }
    }))
}

/// It has seen no scattered point, so it needs no folds.
fn from_the_line<'a>(ridge: Ridge, scattered: &Dataset) -> Candidate<'a> {
    let trials = Trial::all(ridge.predictor(), scattered);
    let errors: Vec<f64> = trials.iter().map(Trial::error).collect();
    Candidate { posterior: Box::new(RidgePosterior::new(ridge, &errors)), trials }
}

/// The paper's â. Both signs of a centre compete if no sideways sample tells them apart. With no slopes to
/// go on, it is the axis that favours no input.
fn paper_axes(job: &Job, estimate: &Estimate, line: &Line) -> Vec<Axis> {
    let dimension = job.space.dimension();
    match (job.shape, estimate.direction()) {
        (Shape::Ridge, Some(direction)) => vec![Axis::Direction(direction.to_vec())],
        (Shape::Radial, Some(direction)) => {
            let signs =
                signed_radius(line, &direction).map_or(vec![1.0, -1.0], |radius| vec![radius.signum()]);
            signs.into_iter().map(|sign| Axis::Center((&direction * sign + 0.0).to_vec())).collect()
        }
        (Shape::Ridge, None) => vec![Axis::Direction(vec![1.0 / dimension as f64; dimension])],
        (Shape::Radial, None) => vec![Axis::Center(vec![0.0; dimension])],
    }
}
