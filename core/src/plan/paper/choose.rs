//! Picks among models of one output, by how well each predicts scattered points that it has not seen.

use super::FEWEST;
use super::line::Line;
use super::runs::Runs;
use crate::cancel::{Cancel, Cancelled};
use crate::model::ridge::{Ridge, Zeros, refit_axis};
use crate::model::validate::Trial;
use crate::surrogate::Axis;

/// A challenger wins when its squared error is below this share of the holder's, so that luck is not enough.
const CLEARLY_BETTER: f64 = 0.9;
/// An error below this share of the spread leaves nothing to gain.
const EXACT: f64 = 1e-4;
/// With fewer scattered points, picking the best of several fits to them would flatter the winner.
const FEWEST_FOR_PROFILE: usize = 8;
const FEWEST_FOR_AXIS: usize = 16;

/// A model, and its predictions of the scattered points, each made without that point.
pub struct Candidate {
    pub ridge: Ridge,
    pub trials: Vec<Trial>,
    /// Whether it learned from the scattered points.
    pub is_refitted: bool,
}

impl Candidate {
    fn errors(&self) -> impl Iterator<Item = f64> {
        self.trials.iter().map(|trial| (trial.predicted - trial.actual).powi(2))
    }

    fn is_exact(&self) -> bool {
        let spread: f64 =
            self.trials.iter().map(|trial| (trial.actual - self.trials[0].actual).powi(2)).sum();
        self.errors().sum::<f64>() <= EXACT * EXACT * spread
    }
}

/// The best of candidates that come simplest first. Picking it looks at every point, so its own trials would
/// flatter it. Each is replaced by that of the candidate that wins without that point.
pub fn winner(mut candidates: Vec<Candidate>) -> Option<Candidate> {
    let errors: Vec<Vec<f64>> = candidates.iter().map(|candidate| candidate.errors().collect()).collect();
    let totals: Vec<f64> = errors.iter().map(|errors| errors.iter().sum()).collect();
    let best = leader(totals.iter().copied())?;
    let fair_trial = |row: usize| {
        let without = totals.iter().zip(&errors).map(|(total, errors)| total - errors[row]);
        candidates[leader(without).unwrap_or(best)].trials[row]
    };
    let trials = (0..errors[best].len()).map(fair_trial).collect();
    Some(Candidate { trials, ..candidates.swap_remove(best) })
}

fn leader(errors: impl Iterator<Item = f64>) -> Option<usize> {
    let beats = |challenger: f64, holder: f64| challenger < CLEARLY_BETTER * holder || holder.is_nan();
    let best = errors.enumerate().reduce(|holder, next| if beats(next.1, holder.1) { next } else { holder });
    best.map(|(index, _)| index)
}

pub struct Contest<'a> {
    pub line: &'a Line,
    pub scattered: &'a Runs,
    pub cancel: &'a Cancel,
}

impl Contest<'_> {
    /// The axis with the line's profile. Failing that, with one fitted to the scattered points.
    pub fn entrant(&self, axis: Axis) -> Result<Option<Candidate>, Cancelled> {
        match self.line.ridge(axis.clone()) {
            Some(ridge) => {
                let trials = (0..self.scattered.len()).map(|row| self.trial(&ridge, row)).collect();
                Ok(Some(Candidate { ridge, trials, is_refitted: false }))
            }
            None if self.scattered.len() < FEWEST => Ok(None),
            None => self.cross_validate(|runs| Ok(along(axis.clone(), runs))).map(Some),
        }
    }

    /// Where the function is only roughly a ridge, the line is not typical of the domain. So the profile, and
    /// then the axis, are refitted to the scattered points, with the line's and without.
    pub fn add_refits(&self, candidates: &mut Vec<Candidate>) -> Result<(), Cancelled> {
        let Some(best) = leader(candidates.iter().map(|candidate| candidate.errors().sum())) else {
            return Ok(());
        };
        let (axis, count) = (candidates[best].ridge.axis.clone(), self.scattered.len());
        let line = self.line.usable(&axis);
        let zeros = if count > 2 * axis.entries().len() { Zeros::Free } else { Zeros::Keep };
        for (fewest, moves_axis) in [(FEWEST_FOR_PROFILE, false), (FEWEST_FOR_AXIS, true)] {
            for with_line in [true, false] {
                if count < fewest
                    || candidates.iter().any(Candidate::is_exact)
                    || with_line && line.len() < FEWEST
                {
                    continue;
                }
                candidates.push(self.cross_validate(|runs| {
                    let runs = if with_line { runs.joined(&line) } else { runs };
                    let axis = match moves_axis {
                        true => refit_axis(&axis, runs.points.view(), &runs.responses, zeros, self.cancel)?,
                        false => axis.clone(),
                    };
                    Ok(along(axis, runs))
                })?);
            }
        }
        Ok(())
    }

    /// Each fold repeats the whole fit, the choice of smoothness too. Many points need fewer folds.
    fn cross_validate(&self, fit: impl Fn(Runs) -> Result<Ridge, Cancelled>) -> Result<Candidate, Cancelled> {
        let count = self.scattered.len();
        let folds = (1024 / count).clamp(3, 10).min(count);
        let whole = fit(self.scattered.clone())?;
        let mut trials = vec![self.trial(&whole, 0); count];
        for fold in 0..folds {
            self.cancel.check()?;
            let (unseen, seen): (Vec<usize>, Vec<usize>) = (0..count).partition(|row| row % folds == fold);
            let ridge = fit(self.scattered.select(&seen))?;
            for row in unseen {
                trials[row] = self.trial(&ridge, row);
            }
        }
        Ok(Candidate { ridge: whole, trials, is_refitted: true })
    }

    fn trial(&self, ridge: &Ridge, row: usize) -> Trial {
        let predicted = ridge.value(self.scattered.points.row(row));
        Trial { predicted, by_ridge: predicted, actual: self.scattered.responses[row] }
    }
}

fn along(axis: Axis, runs: Runs) -> Ridge {
    Ridge::along(axis, runs.points.view(), &runs.responses)
}
