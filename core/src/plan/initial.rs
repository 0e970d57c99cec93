//! The initial design of a job with a goal: a Latin hypercube, over the domain or about the user's baseline.

use ndarray::Array1;

use super::budget::{initial_size, wave};
use super::planner::Planner;
use crate::data::{Phase, Role, Round};
use crate::numerics::design::random;

/// About a baseline, the design shrinks to this share of the domain's width.
const LOCAL: f64 = 0.2;

/// `None` once the runs, the user's own and pending ones too, are enough to fit a model to.
pub fn design(planner: &Planner) -> Option<Round> {
    let (job, scattered) = (planner.job, planner.count(Role::Scattered));
    let missing = initial_size(job).checked_sub(planner.spread()).filter(|&missing| missing > 0)?;
    let count = planner.vacancies((missing + planner.history.pending().count()).next_multiple_of(wave(job)));
    // It is one design, however many points are asked for at a time.
    let rows = planner.scatter(scattered + missing.max(count), &mut random(job.seed, 1 << 32 | 1));
    let local = std::env::var("LOCAL").map_or(LOCAL, |x| x.parse().unwrap());
    let place = |row: Array1<f64>| match planner.start() {
        Some(start) => (start + local * row).clamp(-1.0, 1.0),
        None => row,
    };
    let mut is_new = planner.novelty();
    let points = rows
        .outer_iter()
        .skip(scattered)
        .map(|row| planner.allowed(place(row.to_owned()), &planner.anchor()));
    let points: Vec<_> =
        points.filter(|point| is_new(point)).take(count).map(|point| (Role::Scattered, point)).collect();
    (!points.is_empty()).then(|| planner.round(Phase::Exploring, points))
}
