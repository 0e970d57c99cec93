//! One Gibbs pass, which redraws the level of each unknown in turn.
//!
//! A change of an unknown's variance by Δ changes K⁻¹ by −Δ/(1 + Δ·aᵀu)·u·uᵀ, with u = K⁻¹a. Within a block of
//! unknowns only their own small matrix AᵀK⁻¹A is kept up to date, and K⁻¹ follows by one matrix product.

use ndarray::{Array2, Axis};
use rand::RngExt;

use super::prior::LevelPrior;
use super::{MOST_LEVELS, Regression};
use crate::numerics::design::Random;
use crate::numerics::linalg::{add_product, product};
use crate::numerics::simd::{exp, vectorised};

/// The number of unknowns updated together, which turns rank-one updates of K⁻¹ into one matrix product.
const BLOCK: usize = 32;
/// A change that moves K⁻¹ by less than this share is not passed on to it.
const NEGLIGIBLE: f64 = 1e-3;

pub struct Sweep<'a> {
    pub ladder: &'a [f64],
    pub prior: &'a LevelPrior,
    pub levels: &'a mut [u8],
    /// For each unknown, E[w] and E[w²] given all the other levels are added to these.
    pub moments: &'a mut [[f64; 2]],
    pub random: &'a mut Random,
}

/// An unknown a of the block, with u = K⁻¹a as K stands now.
#[derive(Clone, Copy)]
struct Member {
    /// uᵀa′ for each member a′.
    overlaps: [f64; BLOCK],
    /// u as a mix of the members' u at the start of the block.
    mix: [f64; BLOCK],
    /// uᵀy.
    fit: f64,
}

impl Sweep<'_> {
    /// `precision` is K⁻¹ for the present levels.
    pub fn run(mut self, regression: &Regression, mut precision: Array2<f64>) {
        for (block, columns) in regression.columns.axis_chunks_iter(Axis(0), BLOCK).enumerate() {
            let solved = product(columns, precision.view());
            let (overlaps, fits) = (product(solved.view(), columns.t()), solved.dot(&regression.observed));
            let member = |index: usize| Member {
                overlaps: std::array::from_fn(|other| overlaps.get((index, other)).copied().unwrap_or(0.0)),
                mix: std::array::from_fn(|other| f64::from(other == index)),
                fit: fits[index],
            };
            let members = (0..columns.nrows()).map(member).collect();
            let changes = vectorised(
                #[inline(always)]
                || self.redraw_block(block * BLOCK, members),
            );
            let mixes = Array2::from_shape_fn((changes.len(), columns.nrows()), |(change, member)| {
                changes[change].1[member]
            });
            let moved = product(mixes.view(), solved.view());
            let mut shrunk = moved.clone();
            shrunk.outer_iter_mut().zip(&changes).for_each(|(mut row, (shrink, _))| row *= *shrink);
            add_product(&mut precision, -1.0, moved.t(), shrunk.view());
        }
    }

    /// For each change that counts, its Δ/(1 + Δ·aᵀu) and the mix that gives its u.
    #[inline(always)]
    fn redraw_block(&mut self, first: usize, mut members: Vec<Member>) -> Vec<(f64, [f64; BLOCK])> {
        let mut changes = Vec::new();
        for index in 0..members.len() {
            let (own, old) = (members[index], self.ladder[usize::from(self.levels[first + index])]);
            let leverage = own.overlaps[index].max(0.0);
            let without = (1.0 - old * leverage).max(1e-12);
            let level = self.draw_level(first + index, leverage / without, own.fit / without);
            self.levels[first + index] = level as u8;
            let change = self.ladder[level] - old;
            if (change * leverage).abs() < NEGLIGIBLE {
                continue;
            }
            let shrink = change / (1.0 + change * leverage).max(1e-12);
            for (later, overlap) in members.iter_mut().zip(own.overlaps).skip(index + 1) {
                for other in 0..BLOCK {
                    later.overlaps[other] -= shrink * overlap * own.overlaps[other];
                    later.mix[other] -= shrink * overlap * own.mix[other];
                }
                later.fit -= shrink * overlap * own.fit;
            }
            changes.push((shrink, own.mix));
        }
        changes
    }

    /// With s = aᵀK⁻¹a and q = aᵀK⁻¹y for a K without this unknown, variance v has the likelihood
    /// exp(½q²v / (1 + vs)) / √(1 + vs).
    #[inline(always)]
    fn draw_level(&mut self, unknown: usize, leverage: f64, fit: f64) -> usize {
        let gain = |variance: f64| 0.5 * fit * fit * variance / (1.0 + variance * leverage);
        let (greatest, mut weights): (f64, [f64; MOST_LEVELS]) =
            (gain(self.ladder[0]), self.prior.weights(self.levels, unknown));
        for (weight, &variance) in weights.iter_mut().zip(self.ladder) {
            *weight *= exp(gain(variance) - greatest) / (1.0 + variance * leverage).sqrt();
        }
        let weights = &weights[..self.ladder.len()];
        let (total, mut moments): (f64, _) = (weights.iter().sum(), [0.0; 2]);
        for (weight, &variance) in weights.iter().zip(self.ladder) {
            let narrowed = variance / (1.0 + variance * leverage);
            moments[0] += weight * narrowed * fit;
            moments[1] += weight * narrowed * (1.0 + narrowed * fit * fit);
        }
        if total.is_normal() {
            self.moments[unknown].iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment / total);
        }
        let mut left = total * self.random.random::<f64>();
        let is_drawn = |weight: &f64| {
            left -= weight;
            left < 0.0
        };
        weights.iter().position(is_drawn).unwrap_or(weights.len() - 1)
    }
}
