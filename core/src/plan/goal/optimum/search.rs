//! Solves the modelled problem within a box, by an exact penalty.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::standings::Standings;
use crate::numerics::descent::{Landscape, descend};
use crate::plan::goal::belief::{Belief, Reading};
use crate::problem::expression::Expression;

/// Where the cost and each margin have gradients of length 1, multipliers are mostly below the first of these.
const PENALTIES: [f64; 3] = [4.0, 40.0, 1000.0];
/// In those units: a breach that counts as none, and a gain that is not worth having.
const SLACK: f64 = 1e-4;
const TOLERANCE: f64 = 1e-6;
const MOST_STEPS: usize = 200;
/// A margin is kept this share of its spread above 0, or rounding would break it.
const CLEARANCE: f64 = 1e-7;
/// The start's angles are turned inwards by up to this.
const NUDGE: f64 = 0.05;

#[derive(Clone)]
pub struct Search<'a> {
    pub belief: &'a Belief<'a>,
    /// The cost, and then the margins.
    pub figures: &'a [Expression],
    /// Their typical sizes over the runs.
    pub scales: &'a Array1<f64>,
    /// The least that each figure but the cost may be.
    pub floors: Array1<f64>,
    /// The corners of the box, which are equal along a coordinate that is held.
    pub low: Array1<f64>,
    pub high: Array1<f64>,
    /// An error of the parts: it is 0 at this point, and has a row of slopes for each.
    pub tilt: Option<(Array1<f64>, Array2<f64>)>,
}

/// Over angles t, with x = middle + half·sin t, so that there are no bounds.
struct Penalised<'a> {
    search: &'a Search<'a>,
    middle: Array1<f64>,
    half: Array1<f64>,
    weights: Array1<f64>,
}

impl<'a> Search<'a> {
    /// Over the whole domain.
    pub fn new(Standings { figures, scales, .. }: &'a Standings, belief: &'a Belief<'a>) -> Self {
        let [low, high] = [-1.0, 1.0].map(|end| Array1::from_elem(belief.near.half.len(), end));
        Self { belief, figures, scales, floors: CLEARANCE * scales, low, high, tilt: None }
    }

    pub fn solve(&self, start: ArrayView1<f64>) -> Array1<f64> {
        let (middle, half) = ((&self.low + &self.high) / 2.0, (&self.high - &self.low) / 2.0);
        let shares = (&start - &middle) / &half;
        let mut angles =
            shares.mapv(|share| if share.is_finite() { share.clamp(-1.0, 1.0).asin() } else { 0.0 });
        let units = self.units(start, &half);
        let mut penalised = Penalised { search: self, middle, half, weights: Array1::zeros(0) };
        for penalty in PENALTIES {
            penalised.weights = penalty / &units;
            penalised.weights[0] /= penalty;
            // A descent cannot set out from a kink, or from a bound, which is just where earlier optima lie.
            angles
                .iter_mut()
                .zip(1..)
                .for_each(|(angle, rank)| *angle -= NUDGE * f64::from(rank).sin().abs().copysign(*angle));
            angles = descend(&penalised, angles, (30 + 4 * start.len()).min(MOST_STEPS), TOLERANCE);
            let lacks = (&self.floors - self.values(penalised.point(angles.view()).view())) / &units;
            if lacks.slice(s![1..]).iter().all(|&lack| lack < SLACK)
                || self.belief.evidence.cancel.check().is_err()
            {
                break;
            }
        }
        let mut end = penalised.point(angles.view());
        for (coordinate, sine) in
            angles.sin().into_iter().enumerate().filter(|(_, sine)| sine.abs() > 1.0 - SLACK)
        {
            end[coordinate] = if sine > 0.0 { self.high[coordinate] } else { self.low[coordinate] };
        }
        end
    }

    pub fn values(&self, point: ArrayView1<f64>) -> Array1<f64> {
        let reading = self.reading(point);
        self.figures.iter().map(|figure| reading.of(figure)).collect()
    }

    /// Of the sum of the figures with these weights.
    pub fn gradient(&self, point: ArrayView1<f64>, weights: impl Fn(usize, &Reading) -> f64) -> Array1<f64> {
        let reading = self.reading(point);
        let weighted =
            self.figures.iter().enumerate().map(|(index, figure)| (weights(index, &reading), figure));
        let [of_parts, direct] = self.belief.slopes(weighted, &reading);
        let gradient = self.belief.gradient(point, &of_parts) + direct;
        self.tilt.iter().fold(gradient, |gradient, (_, slopes)| gradient + of_parts.dot(slopes))
    }

    /// How much each figure changes across the box, by its gradient. That of the cost may vanish at the start.
    fn units(&self, start: ArrayView1<f64>, half: &Array1<f64>) -> Array1<f64> {
        let size = half.fold(0.0, |most, &half| half.max(most)).min(1.0);
        let unit = |figure: usize| {
            let across = self.gradient(start, |other, _| f64::from(other == figure)) * half;
            let least = self.scales[figure] * if figure == 0 { 0.1 * size * size } else { 1e-3 * size };
            across.fold(0.0, |length, slope| slope.hypot(length)).max(least).max(f64::MIN_POSITIVE)
        };
        (0..self.figures.len()).map(unit).collect()
    }

    fn reading(&self, point: ArrayView1<f64>) -> Reading {
        let means = self.belief.means(point);
        let parts =
            self.tilt.iter().fold(means, |means, (centre, slopes)| means + slopes.dot(&(&point - centre)));
        self.belief.reading(point, parts.view())
    }
}

impl Penalised<'_> {
    fn point(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        angles.sin() * &self.half + &self.middle
    }
}

impl Landscape for Penalised<'_> {
    fn height(&self, angles: ArrayView1<f64>) -> f64 {
        let values = self.search.values(self.point(angles).view());
        let lack = |figure: usize| match self.search.floors[figure] - values[figure] {
            lack if lack < 0.0 => 0.0,
            lack => self.weights[figure] * lack,
        };
        self.weights[0] * values[0] + (1..values.len()).map(lack).sum::<f64>()
    }

    fn gradient(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        let Search { figures, floors, .. } = self.search;
        let weight = |figure: usize, reading: &Reading| match figure {
            0 => self.weights[0],
            _ => -self.weights[figure] * f64::from(reading.of(&figures[figure]) < floors[figure]),
        };
        self.search.gradient(self.point(angles).view(), weight) * &self.half * angles.cos()
    }
}
