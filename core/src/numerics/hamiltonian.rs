//! Hamiltonian Monte Carlo (Neal, 2011), for a short chain from the mode of a posterior with a standard normal prior.
//!
//! A few hundred gradients are all that a fit can spend, which is less than NUTS takes to warm up. So paths have
//! a fixed length, and the step and the masses adapt throughout.

use ndarray::{Array1, aview1};
use rand::RngExt;

use super::descent::Evaluated;
use super::design::{Random, normals, signs};

/// Leapfrog steps in a path. Together they cross about two standard deviations.
const LEAPS: usize = 8;
/// The share of paths that the step is tuned to have accepted. Neal gives 65% as the best.
const ACCEPTED: f64 = 0.7;
/// A path whose energy rises by this much will not be accepted, and is given up.
const DIVERGED: f64 = 30.0;
/// The time constant, in paths, of the moving average of squared slopes that gives the masses.
const REMEMBERED: f64 = 7.0;

/// `count` draws, spaced evenly along a chain that takes about `evaluations` calls of `objective`, which is −ln density.
pub fn sample(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    mode: Evaluated,
    count: usize,
    evaluations: usize,
    random: &mut Random,
) -> Vec<Vec<f64>> {
    let size = mode.point.len();
    // For a Gaussian, the mean squared slope along a coordinate is the curvature there.
    let mut masses = curvatures(&objective, &mode, random);
    let mut step = 0.7 * (size as f64).powf(-0.25);
    // One more stretch than there are draws takes the chain away from the mode.
    let stretch = (evaluations / LEAPS / (count + 1)).max(1);
    let (mut at, mut draws) = (mode, Vec::new());
    for path in 1..=stretch * (count + 1) {
        // The prior alone has a curvature of 1. Steps of varied length cannot fall in with an orbit.
        let strides = step * random.random_range(0.7..1.3) / masses.mapv(|mass| mass.max(1.0).sqrt());
        let end = leapfrog(&objective, &at, &strides, normals(size, random));
        let chance = end.as_ref().map_or(0.0, |(_, rise)| (-rise).exp().min(1.0));
        if let Some((end, _)) = end.filter(|_| random.random::<f64>() < chance) {
            masses = &masses + (aview1(&end.gradient).pow2() - &masses) / REMEMBERED;
            at = end;
        }
        step *= (1.5 * (chance - ACCEPTED) / (path as f64 + 2.0).sqrt()).exp();
        if path > stretch && path.is_multiple_of(stretch) {
            draws.push(at.point.clone());
        }
    }
    draws
}

/// The end of a path, and how far the energy rose on the way.
fn leapfrog(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    start: &Evaluated,
    strides: &Array1<f64>,
    mut momentum: Array1<f64>,
) -> Option<(Evaluated, f64)> {
    let energy = |at: &Evaluated, momentum: &Array1<f64>| at.value + 0.5 * momentum.dot(momentum);
    let before = energy(start, &momentum);
    (0..LEAPS).try_fold((start.clone(), 0.0), |(from, _), _| {
        momentum.scaled_add(-0.5, &(strides * &aview1(&from.gradient)));
        let to = objective(&(strides * &momentum + aview1(&from.point)).to_vec())?;
        momentum.scaled_add(-0.5, &(strides * &aview1(&to.gradient)));
        let rise = energy(&to, &momentum) - before;
        (rise < DIVERGED).then_some((to, rise))
    })
}

/// The length of each row of the Hessian, which bounds its diagonal, from three random differences.
fn curvatures(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    mode: &Evaluated,
    random: &mut Random,
) -> Array1<f64> {
    const STEP: f64 = 1e-3;
    let size = mode.point.len();
    let near = (0..3).filter_map(|_| objective(&(STEP * signs(size, random) + aview1(&mode.point)).to_vec()));
    let changes = near.map(|near| (&aview1(&near.gradient) - &aview1(&mode.gradient)) / STEP);
    changes.fold(Array1::zeros(size), |sum: Array1<f64>, change| sum + change.pow2() / 3.0).sqrt()
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, array};

    use super::*;
    use crate::numerics::design::random;
    use crate::numerics::linalg::stack_rows;

    #[test]
    fn draws_have_the_moments_of_a_gaussian_with_very_unequal_widths_and_a_wall() {
        let widths = array![1.0, 0.3, 1e-3, 1.0];
        let objective = |point: &[f64]| {
            let scores = &aview1(point) / &widths;
            let (value, gradient) = (0.5 * scores.dot(&scores), (&scores / &widths).to_vec());
            (point[3] > -1.0).then(|| Evaluated { point: point.to_vec(), value, gradient })
        };
        let draws = sample(objective, objective(&[0.0; 4]).unwrap(), 2000, 50_000, &mut random(1, 0));
        let scores = stack_rows(4, draws.into_iter().map(Array1::from)) / &widths;
        // A standard normal that is cut off at −1 has a mean of 0.288 and a deviation of 0.794.
        let means = scores.mean_axis(Axis(0)).unwrap() - array![0.0, 0.0, 0.0, 0.288];
        let deviations = scores.std_axis(Axis(0), 1.0) / array![1.0, 1.0, 1.0, 0.794] - 1.0;
        assert!(means.iter().chain(&deviations).all(|gap| gap.abs() < 0.1), "{means} {deviations}");
    }
}
