//! Hamiltonian Monte Carlo: draws from the density exp(−objective).

use ndarray::{Array1, aview1};
use rand::RngExt;

use super::design::{Random, normals};
use super::minimize::Evaluated;

const LEAPS: usize = 8;
/// The step grows by the first factor after a move and shrinks by the second after a refusal,
/// so that about four moves in five succeed.
const STEP_FACTORS: (f64, f64) = (1.08, 0.75);

/// `widths` are guesses at the density's standard deviations. A coordinate of width 0 stays as it is.
pub fn draws(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    start: &Evaluated,
    widths: &Array1<f64>,
    count: usize,
    random: &mut Random,
) -> Vec<Vec<f64>> {
    let (mut here, mut step) = (start.clone(), 0.5);
    let draw = |_| {
        let momentum = normals(widths.len(), random);
        let energy = here.value + 0.5 * momentum.dot(&momentum);
        match leapfrog(&objective, &here, momentum, &(step * widths)) {
            Some((there, its_energy)) if random.random::<f64>().ln() < energy - its_energy => {
                (here, step) = (there, step * STEP_FACTORS.0);
            }
            _ => step *= STEP_FACTORS.1,
        }
        here.point.clone()
    };
    (0..count).map(draw).collect()
}

/// The end of one trajectory, and the energy there.
fn leapfrog(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    start: &Evaluated,
    mut momentum: Array1<f64>,
    steps: &Array1<f64>,
) -> Option<(Evaluated, f64)> {
    let mut here = start.clone();
    for _ in 0..LEAPS {
        momentum.scaled_add(-0.5, &(steps * &aview1(&here.gradient)));
        here = objective(&(steps * &momentum + aview1(&here.point)).to_vec())?;
        momentum.scaled_add(-0.5, &(steps * &aview1(&here.gradient)));
    }
    let energy = here.value + 0.5 * momentum.dot(&momentum);
    Some((here, energy))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numerics::design::random;

    #[test]
    fn draws_have_the_densitys_moments_though_the_widths_are_wrong() {
        // x₀ is normal about 2 with a deviation of 0.5.
        let objective = |point: &[f64]| {
            let (gap, other) = (point[0] - 2.0, point[1]);
            let value = 2.0 * gap * gap + 0.5 * other * other;
            Some(Evaluated { point: point.to_vec(), value, gradient: vec![4.0 * gap, other] })
        };
        let start = objective(&[2.0, 7.0]).unwrap();
        let draws = draws(objective, &start, &array![3.0, 0.0], 4000, &mut random(1, 0));
        let firsts: Array1<f64> = draws.iter().map(|draw| draw[0]).collect();
        assert!((firsts.mean().unwrap() - 2.0).abs() < 0.05 && (firsts.std(0.0) - 0.5).abs() < 0.05);
        assert!(draws.iter().all(|draw| draw[1] == 7.0));
    }
}
