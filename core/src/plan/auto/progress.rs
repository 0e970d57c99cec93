//! The model's error as the job goes on, at no cost in calls.

use super::memo::Memo;
use super::survey::{Situation, Survey};
use crate::data::{Phase, Role};
use crate::model::validate::{Trial, validate};
use crate::surrogate::validation::Checkpoint;

/// Each figure rests on at least this many points.
const FRESH_POINTS: usize = 8;

/// After each round, the error at the latest scattered points, each as it was predicted before it was asked for.
pub fn progress(situation: &Situation, output: usize, survey: &Survey) -> Vec<Checkpoint> {
    let spread = survey.runs.deviation(survey.runs.responses.view());
    let (mut calls, mut trials, mut checkpoints) = (0, Vec::new(), Vec::new());
    for round in &situation.history.rounds {
        calls += round.samples.len();
        if round.phase != Phase::Exploring {
            continue;
        }
        let earlier = trials.len();
        for (sample, expected) in round.samples.iter().zip(Memo::of(round).note(output).expected) {
            if let (Role::Scattered, Some(predicted), Some(actual)) =
                (sample.role, expected, sample.answer.get(output))
            {
                trials.push(Trial { predicted, by_ridge: predicted, actual });
            }
        }
        if let Some(first) = trials.len().checked_sub(FRESH_POINTS) {
            let nrmse = validate(&trials[first.min(earlier)..], survey.noise.confirmed).rmse / spread;
            checkpoints.push(Checkpoint { calls, nrmse });
        }
    }
    checkpoints
}
