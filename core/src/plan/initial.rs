//! The initial design of a job with a goal: a Latin hypercube, whose first d + 1 points surround any baseline.

use ndarray::ArrayView1;

use super::budget::{initial_size, wave};
use super::planner::Planner;
use crate::data::{Phase, Role, Round};
use crate::numerics::design::random;

/// About a baseline, the design shrinks to this share of the domain's width. On an airfoil, a quarter to twice this did
/// about as well.
const LOCAL: f64 = 0.2;

/// `None` once the runs, the user's own and pending ones too, are enough to fit a model to.
pub fn design(planner: &Planner) -> Option<Round> {
    let (job, scattered) = (planner.job, planner.count(Role::Scattered));
    let missing = initial_size(job).checked_sub(planner.spread()).filter(|&missing| missing > 0)?;
    let count = planner.vacancies((missing + planner.history.pending().count()).next_multiple_of(wave(job)));
    // It is one design, however many points are asked for at a time.
    let rows = planner.scatter(scattered + missing.max(count), &mut random(job.seed, 1 << 32 | 1));
    let (start, anchor) = (planner.start(), planner.anchor());
    let place = |(rank, row): (usize, ArrayView1<f64>)| match &start {
        // These give the slopes there. The rest keep a poor baseline from holding the search in its basin.
        Some(start) if rank <= start.len() => (start + LOCAL * &row).clamp(-1.0, 1.0),
        _ => row.to_owned(),
    };
    let mut is_new = planner.novelty();
    let points =
        rows.outer_iter().enumerate().skip(scattered).map(place).map(|point| planner.allowed(point, &anchor));
    let points: Vec<_> =
        points.filter(|point| is_new(point)).take(count).map(|point| (Role::Scattered, point)).collect();
    (!points.is_empty()).then(|| planner.round(Phase::Exploring, points))
}
