//! Where on its line the centre of a radial function lies.
//!
//! The slopes give a = ρ·u only up to the signed radius ρ. A point x off the line is as far from the centre
//! as the point τ·u with τ = ρ − sign ρ·‖ρu − x‖, so the right ρ makes their responses equal.

use ndarray::Array1;

use super::line::Line;
use crate::numerics::linalg::unit_of;
use crate::surrogate::Profile;

/// The radii that are tried lie between this and its inverse.
const LARGEST: f64 = 50.0;
/// The search is a grid, laid again and again about its best point, since the misfit has several minima.
const GRID: usize = 100;
const ZOOMS: usize = 6;

/// ρ for the unit vector `direction`. It is exactly ±1, as the paper assumes, unless the samples say otherwise.
pub fn signed_radius(line: &Line, direction: &Array1<f64>) -> Option<f64> {
    let unit = unit_of(line.along.responses.iter().copied());
    let sides = [1.0, -1.0].into_iter().filter_map(|sign| Side::of(line, &(direction * sign), sign, unit));
    let fits = sides.map(|side| (side.best_radius(), side));
    let (radius, side) =
        fits.min_by(|left, right| left.1.mismatch(left.0).total_cmp(&right.1.mismatch(right.0)))?;
    let within_error = side.mismatch(1.0) <= 4.0 * side.mismatch(radius) + (3.0 * line.noise / unit).powi(2);
    Some(side.sign * if within_error { 1.0 } else { radius })
}

/// The supposition that the centre lies on one side.
struct Side {
    sign: f64,
    /// Of the responses, in which mismatches are measured.
    unit: f64,
    /// f(τ·u) on the half of the line that leads away from the centre, where it has no pole.
    away: Profile,
    /// ⟨u,x⟩, ‖x‖² and the response of each sideways sample.
    sideways: Vec<[f64; 3]>,
}

impl Side {
    fn of(line: &Line, towards: &Array1<f64>, sign: f64, unit: f64) -> Option<Self> {
        let along = line.along.points.dot(towards);
        let (positions, responses): (Vec<f64>, Vec<f64>) = along
            .into_iter()
            .zip(line.along.responses.iter().copied())
            .filter(|&(position, _)| position <= 0.0)
            .unzip();
        let runs = line.sideways.points.rows().into_iter().zip(&line.sideways.responses);
        let sideways: Vec<_> = runs.map(|(x, &response)| [x.dot(towards), x.dot(&x), response]).collect();
        let enough = positions.len() >= 2 && !sideways.is_empty();
        enough.then(|| Self { sign, unit, away: line.profile(&positions, &responses), sideways })
    }

    fn mismatch(&self, radius: f64) -> f64 {
        let miss = |&[along, square, response]: &[f64; 3]| {
            let distance = (radius * radius - 2.0 * radius * along + square).max(0.0).sqrt();
            ((self.away.value(radius - distance) - response) / self.unit).powi(2)
        };
        self.sideways.iter().map(miss).sum()
    }

    /// On ever finer grids of ln |ρ|, since a profile that turns gives the mismatch several dips.
    fn best_radius(&self) -> f64 {
        let (mut best, mut reach) = (0.0, LARGEST.ln());
        for _ in 0..ZOOMS {
            let grid = Array1::linspace(best - reach, best + reach, GRID + 1);
            let scored = grid.into_iter().map(|log_radius| (self.mismatch(log_radius.exp()), log_radius));
            best = scored.min_by(|left, right| left.0.total_cmp(&right.0)).map_or(best, |(_, at)| at);
            reach *= 2.0 / GRID as f64;
        }
        best.exp()
    }
}
