//! The last digits of â and ĝ, for a true ridge on an exact evaluator.

use ndarray::{Array1, aview1};

use crate::data::{Dataset, Row};
use crate::numerics::linalg::{Cholesky, extent, product};
use crate::surrogate::{Axis, Profile};

/// Samples nearer than this share of their span would turn a small error of the axis into wiggles.
const LEAST_GAP: f64 = 0.008;
/// For the errors of an interpolant, which has no leave-one-out formula.
const FOLDS: usize = 4;
/// The number of points on the line that give a profile by themselves: the ends, and three halvings.
const FULL_LINE: usize = 9;

/// The direction with the curvature taken out of its probes, by one Gauss-Newton step on them:
/// δ = V·Aᵀ(A·V·Aᵀ)⁻¹·r, where V = diag(a²) keeps the zeros. A turn of over 2.5° is
/// more than curvature explains, and is not taken.
pub fn straighten(data: &Dataset, direction: &Array1<f64>) -> Array1<f64> {
    let (base, probes) = (data.base().unwrap_or(0), data.probes());
    let along = data.points.dot(direction);
    let profile = near_base(data, &along, along[base]);
    let at = |row: usize| profile.value_and_slope(along[row]);
    let (at_base, slope) = at(base);
    let miss =
        |&probe: &usize| (data.responses[probe] - data.responses[base] - at(probe).0 + at_base) / slope;
    let misses: Array1<f64> = probes.iter().map(miss).collect();
    let steps = (data.points.select(ndarray::Axis(0), &probes) - data.points.row(base)) * direction.abs();
    let mut normal = product(steps.view(), steps.t());
    normal.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-9));
    let straightened =
        direction + Cholesky::nearest(normal).solve(misses.view()).dot(&steps) * direction.abs();
    let cosine =
        straightened.dot(direction) / (straightened.dot(&straightened) * direction.dot(direction)).sqrt();
    if cosine > 0.999 { straightened } else { direction.clone() }
}

/// ĝ about the base. A small error of the direction does not move the points of the line, so they are best.
fn near_base(data: &Dataset, along: &Array1<f64>, at_base: f64) -> Profile {
    let of = |rows: &[usize], values: &Array1<f64>| rows.iter().map(|&row| values[row]).collect::<Vec<f64>>();
    let line = data.indices(|row| row == Row::Line);
    let [least, greatest] = extent(along.view());
    let beside_base =
        line.iter().filter(|&&row| (along[row] - at_base).abs() < 0.2 * (greatest - least)).count();
    if line.len() >= FULL_LINE && beside_base >= 3 {
        return Profile::interpolated(&of(&line, along), &of(&line, &data.responses));
    }
    let mut near = data.indices(|row| row != Row::Probe);
    near.sort_by(|&a, &b| (along[a] - at_base).abs().total_cmp(&(along[b] - at_base).abs()));
    near.truncate((near.len() / 2).max(16));
    Profile::smoothed(&of(&near, along), &of(&near, &data.responses))
}

/// The profile through the runs, and its cross-validated error at each spread point. A smoothing spline
/// has too few knots where samples are sparse, which is at the ends, where ĝ is often steepest.
pub fn interpolate(data: &Dataset, axis: &Axis) -> (Profile, Vec<f64>) {
    let along = axis.positions(data.points.view());
    let mut order: Vec<usize> = (0..data.len()).collect();
    order.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    let [least, greatest] = extent(aview1(&along));
    let through = |left_out: &dyn Fn(Row) -> bool| {
        let mut kept: Vec<usize> = order.iter().copied().filter(|&row| !left_out(data.rows[row])).collect();
        kept.dedup_by(|later, earlier| along[*later] - along[*earlier] < LEAST_GAP * (greatest - least));
        let (positions, responses): (Vec<f64>, Vec<f64>) =
            kept.iter().map(|&row| (along[row], data.responses[row])).unzip();
        Profile::interpolated(&positions, &responses)
    };
    let mut errors = Vec::new();
    for fold in 0..FOLDS {
        let is_held =
            |row: Row| matches!(row, Row::Spread(number) | Row::Copy(number) if number % FOLDS == fold);
        let profile = through(&is_held);
        errors.extend(
            data.indices(is_held).into_iter().map(|row| profile.value(along[row]) - data.responses[row]),
        );
    }
    (through(&|_| false), errors)
}
