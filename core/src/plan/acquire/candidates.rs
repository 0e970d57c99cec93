//! Candidates for the expected improvement: solutions of the subproblem for the posterior's mean and for Thompson
//! draws, with several radii, and backed off from the limits by several margins of safety.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::subproblem::Subproblem;
use crate::numerics::design::{self, Random};
use crate::numerics::linalg::{quantile, stack_rows};
use crate::problem::{Input, Space};

/// Of a step, in half-widths of the trust region: from right across it down, by factors of about three.
pub const RADII: [f64; 4] = [2.0, 0.6, 0.2, 0.06];
/// The safest candidate meets each condition in all but this share of the draws: two deviations.
const RISK: f64 = 0.02;
/// The others lie these shares of the way to it from the boldest, and the expected improvement chooses among them.
/// With the boldest alone, the excess cost under limits is about five times as large.
const CAUTIONS: [f64; 4] = [0.0, 0.3, 0.6, 1.0];
/// Enough for one draw to lie beyond `RISK`.
const DRAWS: usize = 50;
/// A draw's slopes are differences over this share of a half-width, which is about the middle radius.
const STEP: f64 = 0.25;
/// A joint draw at d + 1 points costs d³. With more inputs than this, only the mean is searched.
const MOST_TILTED: usize = 400;

/// The solutions of `trials` subproblems, which take the `radii` in turn. After the first turn, each has a draw of the error.
pub fn optima(
    plain: &Subproblem,
    start: &Array1<f64>,
    trials: usize,
    radii: &[f64],
    random: &mut Random,
) -> Vec<Array1<f64>> {
    let (half, space) = (&plain.model.region.half, &plain.model.readings.job.space);
    let (tilts, seed) = (tilts(plain, start, trials.saturating_sub(radii.len()), random), random.random());
    let bold = |trial: usize| {
        let reach = half * radii[trial % radii.len()];
        let tilt = trial
            .checked_sub(radii.len())
            .and_then(|draw| tilts.get(draw))
            .map(|slopes| (start.clone(), slopes.clone()));
        let (low, high) = ((start - &reach).clamp(-1.0, 1.0), (start + &reach).clamp(-1.0, 1.0));
        let mut problem = Subproblem { low, high, tilt, ..plain.clone() };
        let end = solve_with_choices(
            &mut problem,
            space,
            start.clone(),
            (trial > 0).then(|| design::random(seed, trial as u64)),
        );
        (problem, end)
    };
    let ends: Vec<(Subproblem, Array1<f64>)> = (0..trials).into_par_iter().map(bold).collect();
    let points = stack_rows(start.len(), ends.iter().map(|(_, end)| end.clone()));
    let draws = plain.model.draws(points.view(), DRAWS, random);
    let cautious = |(trial, (problem, end)): (usize, (Subproblem, Array1<f64>))| {
        let floors = safe_floors(plain, end.view(), draws.slice(s![.., trial, ..]));
        let is_safe =
            problem.values(end.view()).iter().zip(&floors).skip(1).all(|(margin, floor)| margin > floor);
        if is_safe {
            return vec![end];
        }
        let safe = Subproblem { floors, ..problem }.solve(end.view());
        CAUTIONS.map(|caution| &end + caution * (&safe - &end)).into()
    };
    ends.into_par_iter().enumerate().flat_map(cautious).collect()
}

/// Draws of the error of each part's slopes near `start`, with a row for each part.
fn tilts(plain: &Subproblem, start: &Array1<f64>, count: usize, random: &mut Random) -> Vec<Array2<f64>> {
    if count == 0 || start.len() > MOST_TILTED {
        return Vec::new();
    }
    let (model, steps) = (plain.model, -STEP * start.signum() * &plain.model.region.half);
    let mut corners = Array2::zeros((start.len() + 1, start.len())) + start;
    corners.slice_mut(s![1.., ..]).diag_mut().scaled_add(1.0, &steps);
    let means = stack_rows(model.part_count(), corners.outer_iter().map(|corner| model.means(corner)));
    let errors = model.draws(corners.view(), count, random) - means;
    errors
        .outer_iter()
        .map(|errors| (&errors.slice(s![1.., ..]) - &errors.row(0)).reversed_axes() / &steps)
        .collect()
}

/// How far each margin may fall short of the model's at this point, given `draws` of the parts there.
fn safe_floors(plain: &Subproblem, point: ArrayView1<f64>, draws: ArrayView2<f64>) -> Array1<f64> {
    let readings: Vec<_> = draws.axis_iter(Axis(0)).map(|parts| plain.model.reading(point, parts)).collect();
    let floor = |((quantity, expected), least): ((_, f64), &f64)| {
        let mut drawn: Vec<f64> = readings.iter().map(|reading| reading.of(quantity)).collect();
        (expected - quantile(&mut drawn, RISK)).max(*least)
    };
    plain.quantities.iter().zip(plain.values(point)).zip(&plain.floors).map(floor).collect()
}

/// Whole and listed numbers first move freely, and are then rounded and held. With `random`, a category may change, and
/// a number may be rounded the other way.
fn solve_with_choices(
    problem: &mut Subproblem,
    space: &Space,
    mut point: Array1<f64>,
    mut random: Option<Random>,
) -> Array1<f64> {
    let (categories, numbers): (Vec<usize>, Vec<usize>) =
        space.discrete().into_iter().partition(|&coordinate| space.input_at(coordinate).is_category());
    let hold = |problem: &mut Subproblem, point: &Array1<f64>, coordinates: &[usize]| {
        coordinates
            .iter()
            .for_each(|&held| (problem.low[held], problem.high[held]) = (point[held], point[held]));
    };
    if let Some(&level) =
        random.as_mut().and_then(|random| categories.choose(random).filter(|_| random.random_bool(0.7)))
    {
        point[level] = 2.0;
        point = space.snap(point);
    }
    hold(problem, &point, &categories);
    if !numbers.is_empty() {
        point = space.snap(problem.solve(point.view()));
        for &coordinate in &numbers {
            if let Some(random) = random.as_mut()
                && random.random_bool((1.0 / numbers.len() as f64).min(0.5))
            {
                point[coordinate] = beside(space.input_at(coordinate), point[coordinate], random.random());
            }
        }
        hold(problem, &point, &numbers);
    }
    problem.solve(point.view())
}

/// The unit coordinate of the next value that a whole or listed input takes.
fn beside(input: &Input, unit: f64, is_up: bool) -> f64 {
    let value = input.to_physical(unit);
    let listed = || input.values.iter().flatten().filter_map(|value| value.number());
    let next = match is_up {
        true => listed().find(|&other| other > value).unwrap_or(value + 1.0),
        false => listed().rfind(|&other| other < value).unwrap_or(value - 1.0),
    };
    input.to_unit(input.nearest(next))
}
