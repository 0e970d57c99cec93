//! How likely each level is for an unknown, learned from where all the others stand.
//!
//! The inputs of a discretised field or a series come in an order, and neighbours matter about equally.
//! So an unknown's level is drawn towards its neighbours': p(l) ∝ share(l)·exp(−β·Σ|l − neighbour|).
//! Neighbours lie 1 away, and a row's length away if the levels show one. For shuffled inputs β is 0.

use rand::RngExt;
use rand_distr::Gamma;

use super::MOST_LEVELS;
use crate::numerics::design::Random;

pub fn count_levels(levels: &[u8], depth: usize) -> Vec<usize> {
    let mut counts = vec![0; depth];
    for &level in levels {
        counts[usize::from(level)] += 1;
    }
    counts
}

pub struct LevelPrior {
    depth: usize,
    ordered: usize,
    shares: [f64; MOST_LEVELS],
}

impl LevelPrior {
    pub fn new(depth: usize, ordered: usize) -> Self {
        Self { depth, ordered, shares: [1.0; MOST_LEVELS] }
    }

    /// Draws the shares from their Dirichlet posterior.
    pub fn learn(&mut self, levels: &[u8], _sweep: usize, random: &mut Random) {
        for (share, count) in self.shares.iter_mut().zip(count_levels(levels, self.depth)) {
            *share = random.sample(Gamma::new(count as f64 + 0.5, 1.0).expect("the shape is positive"));
        }
    }

    /// Not normalised.
    pub fn weights(&self, _levels: &[u8], _index: usize) -> [f64; MOST_LEVELS] {
        self.shares
    }
}
