//! Sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006): a cloud of standard normal points is drawn, step by
//! step, to where an energy is low. The same steps find a rare event and sample a posterior.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::RngExt;
use rayon::prelude::*;

use super::design::{Random, normals, resample};
use super::linalg::{squared_norms, stack_rows};
use super::patches::Patches;
use crate::cancel::{Cancel, Cancelled};

/// Each step cools as far as leaves this share of the cloud in effect.
const SURVIVING: f64 = 0.35;
/// Of each particle after a step.
const MOVES: [Move; 4] = [Move::Drift, Move::Difference, Move::Leap, Move::Leap];
const ACCEPTED: f64 = 0.3;
/// The most tempering steps: about what a posterior of a hundred well-measured inputs takes.
const MOST_STEPS: usize = 120;

/// It is 0 or more. A point that cannot be has an infinite one, or NaN.
pub type Energy<'a> = &'a (dyn Fn(ArrayView1<f64>) -> f64 + Sync);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Move {
    /// Crank–Nicolson's, which keeps the prior, and so works in any dimension.
    Drift,
    /// By the difference of two other particles, which suits a thin cloud (ter Braak, 2006).
    Difference,
    /// To anywhere on [`Patches`] over the cloud, which alone can travel the length of a curved ridge.
    Leap,
}

pub struct Cloud {
    /// A row for each particle.
    pub scores: Array2<f64>,
    /// The length of each kind of move.
    strides: [f64; 3],
}

impl Cloud {
    pub fn new(count: usize, dimension: usize, random: &mut Random) -> Self {
        Self {
            scores: stack_rows(dimension, (0..count).map(|_| normals(dimension, random))),
            strides: [0.6; 3],
        }
    }

    /// Brings it to the density φ(z)·exp(−`coldness`·energy). An infinite coldness leaves only points of no energy.
    ///
    /// It stops short where the cloud has shrunk to `least_mass` of the prior.
    pub fn cool(
        &mut self,
        energy: Energy,
        coldness: f64,
        least_mass: f64,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<(), Cancelled> {
        let (mut energies, mut reached, mut mass) = (energies_of(&self.scores, energy), 0.0, 1.0);
        for _ in 0..MOST_STEPS {
            let least = energies.fold(f64::INFINITY, |least, &each| least.min(each));
            if reached >= coldness || mass < least_mass || least.is_infinite() {
                break;
            }
            let excess = &energies - least;
            let step = largest_step(&excess, coldness - reached);
            let weights = weights(&excess, step);
            (reached, mass) = (reached + step, mass * weights.mean().unwrap_or(0.0));
            let kept = resample(weights.view(), weights.len(), random);
            (self.scores, energies) = (self.scores.select(Axis(0), &kept), energies.select(Axis(0), &kept));
            // The last cloud is the answer, so it gets more moves.
            for _ in 0..if reached < coldness { 1 } else { 4 } {
                for kind in MOVES {
                    cancel.check()?;
                    self.shake(kind, &mut energies, energy, reached, random);
                }
            }
        }
        Ok(())
    }

    /// One Metropolis move of each particle.
    fn shake(
        &mut self,
        kind: Move,
        energies: &mut Array1<f64>,
        energy: Energy,
        coldness: f64,
        random: &mut Random,
    ) {
        let (count, dimension) = self.scores.dim();
        let patches = if kind == Move::Leap { Patches::over(&self.scores) } else { None };
        let kind = if kind == Move::Leap && patches.is_none() { Move::Drift } else { kind };
        let propose = |from: ArrayView1<f64>| {
            let stride = (self.strides[kind as usize] * random.random_range(-1.5..1.0f64).exp()).min(1.0);
            match &patches {
                Some(patches) => patches.draw(random),
                None if kind == Move::Drift => {
                    (1.0 - stride * stride).sqrt() * &from + stride * normals(dimension, random)
                }
                None => {
                    let [one, other] = [(); 2].map(|()| self.scores.row(random.random_range(0..count)));
                    stride * (&one - &other) + from
                }
            }
        };
        let proposals = stack_rows(dimension, self.scores.outer_iter().map(propose));
        // −ln of the prior, over the density of the move itself.
        let bias = |scores: &Array2<f64>| {
            let of_prior = f64::from(kind != Move::Drift) * 0.5 * squared_norms(scores.view());
            patches.iter().fold(of_prior, |bias, patches| bias + patches.log_densities(scores))
        };
        let (biases, mut accepted) = (bias(&proposals) - bias(&self.scores), 0.0);
        for (particle, after) in energies_of(&proposals, energy).into_iter().enumerate() {
            let rise =
                if after == energies[particle] { 0.0 } else { coldness * (after - energies[particle]) };
            if random.random::<f64>() < (-rise - biases[particle]).exp() {
                self.scores.row_mut(particle).assign(&proposals.row(particle));
                (energies[particle], accepted) = (after, accepted + 1.0);
            }
        }
        let stride = &mut self.strides[kind as usize];
        *stride = (*stride * (3.0 * (accepted / count as f64 - ACCEPTED)).exp()).min(1.0);
    }
}

fn energies_of(scores: &Array2<f64>, energy: Energy) -> Array1<f64> {
    let each = (0..scores.nrows()).into_par_iter().with_min_len(32).map(|row| energy(scores.row(row)));
    each.map(|energy| if energy.is_nan() { f64::INFINITY } else { energy }).collect::<Vec<_>>().into()
}

fn weights(excess: &Array1<f64>, step: f64) -> Array1<f64> {
    excess.mapv(|excess| if excess == 0.0 { 1.0 } else { (-step * excess).exp() })
}

/// By bisection of its logarithm, up to `most`.
fn largest_step(excess: &Array1<f64>, most: f64) -> f64 {
    let possible = excess.iter().filter(|excess| excess.is_finite()).count() as f64;
    let leaves_enough = |step: f64| {
        let weights = weights(excess, step);
        weights.sum().powi(2) / weights.dot(&weights) >= SURVIVING * possible
    };
    if leaves_enough(most) {
        return most;
    }
    let mut ends = [-600.0, most.ln().min(600.0)];
    for _ in 0..20 {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from(!leaves_enough(middle.exp()))] = middle;
    }
    ends[0].exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::random;

    fn cooled(energy: Energy, coldness: f64) -> Array2<f64> {
        let random = &mut random(1, 0);
        let mut cloud = Cloud::new(2000, 3, random);
        cloud.cool(energy, coldness, 1e-12, random, &Cancel::default()).unwrap();
        cloud.scores
    }

    #[test]
    fn a_cloud_takes_the_shape_of_a_thin_posterior() {
        let scores = cooled(&|z| 0.5 * ((z[0] + z[1] - 1.0) / 0.001).powi(2), 1.0);
        let sums = &scores.column(0) + &scores.column(1);
        assert!((sums.std(0.0) / 0.001 - 1.0).abs() < 0.1, "{}", sums.std(0.0));
        assert!((scores.column(0).mean().unwrap() - 0.5).abs() < 0.1);
        assert!((scores.column(0).std(0.0) - 0.5f64.sqrt()).abs() < 0.07);
    }

    #[test]
    fn a_cloud_spreads_along_a_curved_ridge() {
        // Two factors, uniform on [1, 2], whose product is 2. Then the first has the density 1/x.
        let factor = |score: f64| 1.0 + crate::numerics::normal::normal_cdf(score);
        let scores = cooled(&|z| 0.5 * ((factor(z[0]) * factor(z[1]) - 2.0) / 0.002).powi(2), 1.0);
        for share in [0.05, 0.5, 0.95] {
            let found = crate::numerics::linalg::quantile(&mut scores.column(0).mapv(factor).to_vec(), share);
            assert!((found - share.exp2()).abs() < 0.04, "{found} at {share}");
        }
    }

    #[test]
    fn a_cloud_finds_both_sides_of_a_rare_event() {
        let scores = cooled(&|z| (5.0 - z[0].abs()).max(0.0), f64::INFINITY);
        assert!(scores.column(0).iter().all(|z| z.abs() >= 5.0));
        assert!((500..1500).contains(&scores.column(0).iter().filter(|&&z| z > 0.0).count()));
    }
}
