//! Picks among models of one output, by how well each predicts scattered points that it has not seen.

use super::line::Line;
use super::runs::Runs;
use crate::cancel::{Cancel, Cancelled};
use crate::fit::ridge::{Ridge, Zeros, refit_axis};
use crate::fit::validate::Trial;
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
    fn error(&self) -> f64 {
        self.trials.iter().map(|trial| (trial.predicted - trial.actual).powi(2)).sum()
    }

    fn is_exact(&self) -> bool {
        let spread: f64 =
            self.trials.iter().map(|trial| (trial.actual - self.trials[0].actual).powi(2)).sum();
        self.error() <= EXACT * EXACT * spread
    }

    pub fn or_better(self, challenger: Self) -> Self {
        let wins = challenger.error() < CLEARLY_BETTER * self.error() || self.error().is_nan();
        if wins { challenger } else { self }
    }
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
            None if self.scattered.len() < super::FEWEST => Ok(None),
            None => self.cross_validate(|runs| Ok(along(axis.clone(), runs))).map(Some),
        }
    }

    /// Where the function is only roughly a ridge, the line is not typical of the domain. So the profile, and
    /// then the axis, are refitted to the scattered points, with the line's and without.
    pub fn improve(&self, mut best: Candidate) -> Result<Candidate, Cancelled> {
        let (axis, count) = (best.ridge.axis.clone(), self.scattered.len());
        let line = self.line.usable(&axis);
        let zeros = if count > 2 * axis.entries().len() { Zeros::Free } else { Zeros::Keep };
        for (fewest, moves_axis) in [(FEWEST_FOR_PROFILE, false), (FEWEST_FOR_AXIS, true)] {
            for with_line in [true, false] {
                if count < fewest || best.is_exact() || with_line && line.len() < super::FEWEST {
                    continue;
                }
                best = best.or_better(self.cross_validate(|runs| {
                    let runs = if with_line { runs.joined(&line) } else { runs };
                    let axis = match moves_axis {
                        true => refit_axis(&axis, runs.points.view(), &runs.responses, zeros, self.cancel)?,
                        false => axis.clone(),
                    };
                    Ok(along(axis, runs))
                })?);
            }
        }
        Ok(best)
    }

    /// Each fold repeats the whole fit, the choice of smoothness too. Many points need fewer folds.
    fn cross_validate(&self, fit: impl Fn(Runs) -> Result<Ridge, Cancelled>) -> Result<Candidate, Cancelled> {
        let count = self.scattered.len();
        let folds = (1024 / count).clamp(3, 10).min(count);
        let mut trials = Vec::new();
        for fold in 0..folds {
            self.cancel.check()?;
            let (unseen, seen): (Vec<usize>, Vec<usize>) = (0..count).partition(|row| row % folds == fold);
            let ridge = fit(self.scattered.select(&seen))?;
            trials.extend(unseen.into_iter().map(|row| self.trial(&ridge, row)));
        }
        Ok(Candidate { ridge: fit(self.scattered.clone())?, trials, is_refitted: true })
    }

    fn trial(&self, ridge: &Ridge, row: usize) -> Trial {
        let predicted = ridge.value(self.scattered.points.row(row));
        Trial { predicted, by_ridge: predicted, actual: self.scattered.responses[row] }
    }
}

fn along(axis: Axis, runs: Runs) -> Ridge {
    Ridge::along(axis, runs.points.view(), &runs.responses)
}
