//! A penalised spline whose smoothness is chosen by leave-one-out cross-validation.
//!
//! It minimises Σ(yᵢ − g(tᵢ))² + n·ℓ²ᵏ·∫(g⁽ᵏ⁾)² over quintic splines, on a span scaled to 1. The length ℓ is
//! about the distance over which samples are averaged. On exact samples it shrinks until g interpolates.

use std::array::from_fn;

use ndarray::aview1;

use super::Spline;
use super::banded::{Row, Triangle};
use super::basis::Basis;
use super::sites::Sites;
use crate::numerics::linalg::extent;

/// k: heavy smoothing leaves a straight line, or a parabola.
const PENALTY_ORDERS: [usize; 2] = [2, 3];
/// Each smoothing length that is tried is this share of the last. The score changes little between two of them.
const LENGTH_RATIO: f64 = 0.7;
/// The least ℓ, as a share of the mean distance between knots.
const LEAST_LENGTH: f64 = 0.005;
/// Cross-validation alone now and then picks a wiggly fit by chance, so a fit with a parameter for each site
/// must do better by e to this power.
const PARSIMONY: f64 = 3.0;
/// Leaving out sites cannot see a swing in a wide gap between them. One that goes beyond the samples by their
/// whole range multiplies a fit's score by this.
const SWING_COST: f64 = 100.0;
/// The number of places at which swings are looked for.
const LOOKOUTS: usize = 16;
/// Below this, 1 − leverage is mostly rounding error.
const LEAST_SLACK: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Smoothing {
    pub spline: Spline,
    /// For each sample, the prediction of the fit that leaves out all the samples at its position.
    pub held_out: Vec<f64>,
    /// The effective number of parameters.
    pub freedom: f64,
    sites: Sites,
    rows: Vec<Row>,
    system: Triangle,
}

/// Fits finite samples in any order, of which there is at least one. Positions may repeat.
pub fn smooth(positions: &[f64], values: &[f64]) -> Smoothing {
    let sites = Sites::of(positions);
    // Centred and scaled, so that neither an offset nor the unit of the values costs digits.
    let level = values[0];
    let size = values.iter().fold(f64::MIN_POSITIVE, |size, value| size.max((value - level).abs()));
    let means = sites.means(&values.iter().map(|value| (value - level) / size).collect::<Vec<_>>());
    let basis = Basis::for_smoothing(&sites);
    let rows: Vec<Row> = sites.positions.iter().map(|&position| basis.row(position)).collect();
    let [from, to] = sites.span();
    let lookout = |index: usize| basis.row(from + (to - from) * (index as f64 + 0.5) / LOOKOUTS as f64);
    let problem = Problem { counts: &sites.counts, rows: &rows, means: &means, lookouts: from_fn(lookout) };
    let best = problem.best_fit(&basis);

    let restore = |value: f64| level + size * value;
    let coefficients: Vec<f64> = best.system.solve().into_iter().map(restore).collect();
    Smoothing {
        spline: match coefficients[..] {
            [mean] => Spline::line(sites.span(), [mean; 2]),
            _ => basis.spline(coefficients),
        },
        held_out: sites.of_sample.iter().map(|&site| restore(best.held_out[site])).collect(),
        freedom: best.freedom,
        sites,
        rows,
        system: best.system,
    }
}

impl Smoothing {
    /// Takes from other values at the same positions all that a spline of this smoothness explains.
    pub fn remove_trend(&self, values: &mut [f64]) {
        let mut moments = vec![0.0; self.spline.coefficients.len().min(self.sites.len())];
        for (&site, value) in self.sites.of_sample.iter().zip(&*values) {
            let row = &self.rows[site];
            for (moment, entry) in moments[row.first..].iter_mut().zip(row.entries) {
                *moment += entry * value;
            }
        }
        let coefficients = self.system.solve_normal(moments);
        for (&site, value) in self.sites.of_sample.iter().zip(values) {
            *value -= self.rows[site].dot(&coefficients);
        }
    }
}

/// The samples, with an entry for each site.
struct Problem<'a> {
    counts: &'a [f64],
    rows: &'a [Row],
    means: &'a [f64],
    lookouts: [Row; LOOKOUTS],
}

struct Fit {
    system: Triangle,
    held_out: Vec<f64>,
    freedom: f64,
    score: f64,
    /// Some site decides its own prediction, so `held_out` cannot be trusted.
    saturated: bool,
}

impl Problem<'_> {
    fn best_fit(&self, basis: &Basis) -> Fit {
        let mut unpenalised = Triangle::new(basis.len());
        for ((row, mean), count) in self.rows.iter().zip(self.means).zip(self.counts) {
            unpenalised.absorb(row.scaled(count.sqrt()), mean * count.sqrt());
        }
        let samples: f64 = self.counts.iter().sum();
        let lengths = std::iter::successors(Some(1.0), |length| Some(length * LENGTH_RATIO))
            .take_while(|length| length * basis.len() as f64 >= LEAST_LENGTH);
        let mut best: Option<Fit> = None;
        for order in PENALTY_ORDERS.into_iter().filter(|&order| order <= basis.degree) {
            let penalty = basis.roughness(order);
            for length in lengths.clone() {
                let fit =
                    self.judge(unpenalised.penalised(&penalty, samples.sqrt() * length.powi(order as i32)));
                if fit.saturated && best.is_some() {
                    break;
                }
                if best.as_ref().is_none_or(|best| fit.score < best.score) {
                    best = Some(fit);
                }
            }
        }
        // One or two sites leave nothing to choose, and each can only be predicted by the other.
        let others = self.means.iter().rev().copied();
        best.unwrap_or_else(|| Fit { held_out: others.collect(), ..self.judge(unpenalised) })
    }

    /// Leaving out a site divides its residual by 1 − its leverage.
    fn judge(&self, system: Triangle) -> Fit {
        let (coefficients, inverse) = (system.solve(), system.inverse_band());
        let held_out = Vec::with_capacity(self.rows.len());
        let mut fit = Fit { system, held_out, freedom: 0.0, score: 0.0, saturated: false };
        for ((row, mean), count) in self.rows.iter().zip(self.means).zip(self.counts) {
            let leverage = count * row.quadratic_form(&inverse);
            let error = (mean - row.dot(&coefficients)) / (1.0 - leverage).max(LEAST_SLACK);
            fit.held_out.push(mean - error);
            fit.freedom += leverage;
            fit.score += count * error * error;
            fit.saturated |= 1.0 - leverage < LEAST_SLACK;
        }
        fit.score *= (PARSIMONY * fit.freedom / self.rows.len() as f64).exp();
        fit.score *= 1.0 + SWING_COST * self.swing(&coefficients).powi(2);
        fit
    }

    /// How far the spline goes beyond the samples, as a share of their range.
    fn swing(&self, coefficients: &[f64]) -> f64 {
        let [low, high] = extent(aview1(self.means));
        let values = self.lookouts.iter().map(|row| row.dot(coefficients));
        let beyond = values.fold(0.0, |beyond: f64, value| beyond.max(low - value).max(value - high));
        if high > low { beyond / (high - low) } else { 0.0 }
    }
}
