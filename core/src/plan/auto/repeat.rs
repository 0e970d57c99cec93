//! Repeats of scattered points, which tell noise from error. Noise may be far greater elsewhere than at the base.

use ndarray::Array1;

use super::output::{Errors, OutputState};
use super::state::JobState;
use crate::data::{Point, Role};

/// So many repeats show whether the noise matters, and so many give its σ to 20%.
const REPEATS: (usize, usize) = (4, 12);
/// Noise below this share of the model's error is 2% of its square.
const MINOR: f64 = 0.15;
/// One scattered point in so many may be a repeat.
const SPACING: usize = 6;

/// Those that are due by the end of a round of this `size`: the earliest points that worked and have none yet.
pub fn repeats(state: &JobState, errors: &Errors, size: usize) -> Vec<Array1<f64>> {
    let wanted = |output: usize| {
        let data = OutputState::of(state, output).data;
        let error = errors.0[output].unwrap_or(0.0) * data.deviation();
        match data.noise {
            noise if noise.confirmed == 0.0 || noise.is_slight || state.job.noise.is_some() => 0,
            noise if noise.total < MINOR * error => REPEATS.0,
            _ => REPEATS.1,
        }
    };
    let wanted = (0..errors.0.len()).map(wanted).max().unwrap_or(0);
    let scattered: Vec<_> = state.history.with_role(Role::Scattered).collect();
    let earliest = &scattered[..scattered.len().min(SPACING * wanted)];
    let times = |point: &Point| scattered.iter().filter(|sample| sample.point == *point).count();
    let (lone, repeated): (Vec<&&_>, Vec<_>) = earliest.iter().partition(|sample| times(&sample.point) == 1);
    let made =
        scattered.iter().filter(|sample| repeated.iter().any(|each| each.point == sample.point)).count() / 2;
    let due = wanted.min((scattered.len() + size) / SPACING).saturating_sub(made).min(size / 2);
    let answered = lone.into_iter().filter(|sample| !sample.answer.is_failure());
    answered.take(due).map(|sample| sample.point.unit(&state.job.space)).collect()
}
