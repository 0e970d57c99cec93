//! Follows argmin ½‖Φw − b‖₂² + λ‖w‖₁ as the level λ falls from ‖Φᵀb‖∞ towards 0.
//!
//! The path is straight until a column enters or leaves the support. All along it, the correlations
//! c = Φᵀ(b − Φw) are λ·sign w on the support, and no larger off it. Its end solves basis pursuit.

use ndarray::{Array1, ArrayView1};

use super::cholesky::Cholesky;
use super::{SignMatrix, largest};
use crate::cancel::{Cancel, Cancelled};

/// Shares of the first level, or of the largest weight, that are rounding error.
const ROUNDING: f64 = 1e-12;
/// A correlation that closes on the level more slowly than this is moving with it.
const PARALLEL: f64 = 1e-9;
/// The share by which a certified ‖w‖₁ may exceed the least.
const GAP: f64 = 5e-7;
/// Paths take up to about four steps for each row. One that takes this many is going round among ties.
const MOST_STEPS_PER_ROW: usize = 20;
/// The columns that are ruled out at once.
const BLOCK: usize = 16;

#[derive(Clone, Copy)]
pub enum Stop {
    /// When ‖Φw − b‖₂ has fallen to this.
    Residual(f64),
    /// When λ has fallen to this.
    Correlation(f64),
}

pub struct End {
    pub weights: Array1<f64>,
    /// λ. Not a number if the path was given up.
    level: f64,
    /// Candidates for the dual solution, the likeliest last. Rounding spoils those from very low levels.
    witnesses: Vec<Array1<f64>>,
}

impl End {
    pub fn support(&self) -> Vec<usize> {
        (0..self.weights.len()).filter(|&column| self.weights[column] != 0.0).collect()
    }

    /// Checks the result afresh, for b with ‖b‖∞ = 1. The residual must be as the level says, and some y must
    /// close the duality gap: any v with Φv = Φw has ‖v‖₁ ≥ ⟨w, Φᵀy⟩ / ‖Φᵀy‖∞.
    pub fn is_certified(&self, matrix: &SignMatrix, measured: ArrayView1<f64>) -> bool {
        let residual = &measured - &matrix.apply(self.weights.view());
        let norm: f64 = self.weights.iter().map(|weight| weight.abs()).sum();
        let closes_gap = |witness: &Array1<f64>| {
            let correlations = matrix.correlate(witness.view());
            self.weights.dot(&correlations) >= (1.0 - GAP) * norm * largest(correlations.view())
        };
        largest(matrix.correlate(residual.view()).view()) <= self.level + 1e-9
            && (norm == 0.0 || self.witnesses.iter().rev().any(closes_gap))
    }
}

pub fn follow(
    matrix: &SignMatrix,
    measured: ArrayView1<f64>,
    stop: Stop,
    cancel: &Cancel,
) -> Result<End, Cancelled> {
    let mut path = Path::start(matrix, measured);
    let (mut witnesses, mut witnessed_at) = (Vec::new(), path.level);
    for _ in 0..MOST_STEPS_PER_ROW * (matrix.rows() + 5) {
        cancel.check()?;
        let heading = path.heading();
        let (length, event) = path.next_event(&heading, stop);
        path.advance(&heading, length);
        if path.level > path.floor && path.level < 0.1 * witnessed_at {
            witnesses.push(path.residual.clone());
            witnessed_at = path.level;
        }
        match event {
            Event::Enter(column) => path.enter(column),
            Event::Leave(index) => path.leave(index),
            Event::Stop => {
                witnesses.push(if path.level > path.floor { path.residual.clone() } else { heading.fitted });
                return Ok(End { weights: path.weights(), level: path.level, witnesses });
            }
        }
    }
    Ok(End { weights: path.weights(), level: f64::NAN, witnesses })
}

struct Path<'a> {
    matrix: &'a SignMatrix,
    level: f64,
    /// Below this level, events are rounding error.
    floor: f64,
    support: Vec<Member>,
    gram: Cholesky,
    /// The support spans all that the columns can, so none can enter until one leaves.
    full: bool,
    residual: Array1<f64>,
    correlations: Array1<f64>,
}

struct Member {
    column: usize,
    entries: Array1<f64>,
    sign: f64,
    weight: f64,
}

/// How w, Φw and ΦᵀΦw grow as λ falls by 1.
struct Heading {
    weights: Vec<f64>,
    fitted: Array1<f64>,
    correlations: Array1<f64>,
}

enum Event {
    Enter(usize),
    /// By its place in the support.
    Leave(usize),
    Stop,
}

impl<'a> Path<'a> {
    fn start(matrix: &'a SignMatrix, measured: ArrayView1<f64>) -> Self {
        let correlations = matrix.correlate(measured);
        let level = largest(correlations.view());
        let (support, gram, residual) = (Vec::new(), Cholesky::default(), measured.to_owned());
        Self { matrix, level, floor: ROUNDING * level, support, gram, full: false, residual, correlations }
    }

    fn heading(&self) -> Heading {
        let weights = self.gram.solve(self.support.iter().map(|member| member.sign).collect());
        let mut fitted = Array1::zeros(self.matrix.rows());
        for (member, &weight) in self.support.iter().zip(&weights) {
            fitted.scaled_add(weight, &member.entries);
        }
        Heading { weights, correlations: self.matrix.correlate(fitted.view()), fitted }
    }

    /// What happens first, and how far λ falls until then.
    fn next_event(&self, heading: &Heading, stop: Stop) -> (f64, Event) {
        let to_stop = self.length_to(stop, heading);
        let (mut length, mut event) = (to_stop.min(self.level - self.floor), None);
        if length <= 0.0 {
            return (to_stop, Event::Stop);
        }
        for (index, (member, rate)) in self.support.iter().zip(&heading.weights).enumerate() {
            if member.sign * rate < 0.0 && -member.weight / rate < length {
                (length, event) = ((-member.weight / rate).max(0.0), Some(Event::Leave(index)));
            }
        }
        if let Some((to_entry, column)) = self.first_to_enter(heading, length) {
            return (to_entry, Event::Enter(column));
        }
        event.map_or((to_stop, Event::Stop), |event| (length, event))
    }

    fn first_to_enter(&self, heading: &Heading, mut length: f64) -> Option<(f64, usize)> {
        if self.full {
            return None;
        }
        let mut first = None;
        let blocks =
            self.correlations.as_slice()?.chunks(BLOCK).zip(heading.correlations.as_slice()?.chunks(BLOCK));
        for (block, (correlations, rates)) in blocks.enumerate() {
            let pairs = || correlations.iter().zip(rates);
            let passes = |correlation: f64, rate: f64, length: f64| {
                (correlation - length * rate).abs() > self.level - length
            };
            // Nearly all columns are still below the level after `length`. Without branches, SIMD shows that.
            if !pairs().fold(false, |any, (&correlation, &rate)| any | passes(correlation, rate, length)) {
                continue;
            }
            for (offset, (&correlation, &rate)) in pairs().enumerate() {
                let sign = (correlation - length * rate).signum();
                if passes(correlation, rate, length) && 1.0 - sign * rate > PARALLEL {
                    length = ((self.level - sign * correlation) / (1.0 - sign * rate)).clamp(0.0, length);
                    first = Some((length, block * BLOCK + offset));
                }
            }
        }
        first
    }

    fn length_to(&self, stop: Stop, heading: &Heading) -> f64 {
        match stop {
            Stop::Correlation(level) => (self.level - level).max(0.0),
            Stop::Residual(tolerance) if tolerance <= 0.0 => self.level,
            Stop::Residual(tolerance) => {
                // The smaller root of ‖r − γ·u‖² = η², where there is one.
                let excess = self.residual.dot(&self.residual) - tolerance * tolerance;
                let (along, square) =
                    (self.residual.dot(&heading.fitted), heading.fitted.dot(&heading.fitted));
                let root = excess / (along + (along * along - square * excess).sqrt());
                if excess <= 0.0 { 0.0 } else { root.min(self.level) }
            }
        }
    }

    fn advance(&mut self, heading: &Heading, length: f64) {
        for (member, rate) in self.support.iter_mut().zip(&heading.weights) {
            member.weight += length * rate;
        }
        self.residual.scaled_add(-length, &heading.fitted);
        self.correlations.scaled_add(-length, &heading.correlations);
        self.level -= length;
    }

    /// A column in the span of the support reaches the level only at the path's end, by rounding.
    fn enter(&mut self, column: usize) {
        let products = self.support.iter().map(|member| self.matrix.gram(member.column, column)).collect();
        let independent = self.gram.try_push(products);
        if independent {
            let sign = self.correlations[column].signum();
            self.support.push(Member { column, entries: self.matrix.column(column), sign, weight: 0.0 });
        }
        self.full = !independent || self.support.len() == self.matrix.rows();
    }

    fn leave(&mut self, index: usize) {
        self.support.remove(index);
        self.gram.remove(index);
        self.full = false;
    }

    fn weights(&self) -> Array1<f64> {
        let least = ROUNDING * self.support.iter().fold(0.0, |most, member| member.weight.abs().max(most));
        let mut weights = Array1::zeros(self.matrix.columns());
        for member in self.support.iter().filter(|member| member.weight.abs() > least) {
            weights[member.column] = member.weight;
        }
        weights
    }
}
