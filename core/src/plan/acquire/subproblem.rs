//! The trust-region subproblem: the least of the modelled cost within a box, under an exact ℓ₁ penalty on the limits.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::ranking::Ranking;
use crate::cancel::Cancel;
use crate::model::multi_output::MultiOutput;
use crate::model::readings::Reading;
use crate::numerics::descent::{Landscape, descend};
use crate::problem::expression::Expression;

/// Where the cost and each margin have gradients of length 1, multipliers are mostly below the first of these. The
/// penalty is exact once it exceeds them, so it is raised only while a limit stays broken.
const PENALTIES: [f64; 3] = [4.0, 40.0, 1000.0];
/// In those units: a breach that counts as none, and a gain that is not worth having.
const SLACK: f64 = 1e-4;
const TOLERANCE: f64 = 1e-6;
/// BFGS takes a few steps for each input. With many inputs, a candidate need not be the exact minimum.
const MOST_STEPS: usize = 200;
/// A margin is kept this share of its spread above 0, or rounding would break it.
const CLEARANCE: f64 = 1e-7;
/// The start's angles are turned inwards by up to this, which moves a point on a bound by 0.1% of the box.
const NUDGE: f64 = 0.05;

#[derive(Clone)]
pub struct Subproblem<'a> {
    pub model: &'a MultiOutput<'a>,
    /// The cost, and then the margins.
    pub quantities: &'a [Expression],
    /// Their typical sizes over the runs.
    pub scales: &'a Array1<f64>,
    /// The least that each quantity but the cost may be.
    pub floors: Array1<f64>,
    /// The corners of the box, which are equal along a coordinate that is held.
    pub low: Array1<f64>,
    pub high: Array1<f64>,
    pub cancel: &'a Cancel,
    /// A Thompson draw of the parts' error: it is 0 at this point, and has a row of slopes for each.
    pub tilt: Option<(Array1<f64>, Array2<f64>)>,
}

/// Over angles t, with x = middle + half·sin t, so that there are no bounds.
struct Penalised<'a> {
    problem: &'a Subproblem<'a>,
    middle: Array1<f64>,
    half: Array1<f64>,
    weights: Array1<f64>,
}

impl<'a> Subproblem<'a> {
    /// Over the whole domain.
    pub fn new(
        Ranking { quantities, scales, .. }: &'a Ranking,
        model: &'a MultiOutput<'a>,
        cancel: &'a Cancel,
    ) -> Self {
        let [low, high] = [-1.0, 1.0].map(|end| Array1::from_elem(model.region.half.len(), end));
        Self { model, quantities, scales, floors: CLEARANCE * scales, low, high, cancel, tilt: None }
    }

    pub fn solve(&self, start: ArrayView1<f64>) -> Array1<f64> {
        let (middle, half) = ((&self.low + &self.high) / 2.0, (&self.high - &self.low) / 2.0);
        let shares = (&start - &middle) / &half;
        let mut angles =
            shares.mapv(|share| if share.is_finite() { share.clamp(-1.0, 1.0).asin() } else { 0.0 });
        let units = self.units(start, &half);
        let mut penalised = Penalised { problem: self, middle, half, weights: Array1::zeros(0) };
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
            if lacks.slice(s![1..]).iter().all(|&lack| lack < SLACK) || self.cancel.check().is_err() {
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
        self.quantities.iter().map(|quantity| reading.of(quantity)).collect()
    }

    /// Of the sum of the quantities with these weights.
    pub fn gradient(&self, point: ArrayView1<f64>, weights: impl Fn(usize, &Reading) -> f64) -> Array1<f64> {
        let reading = self.reading(point);
        let weighted =
            self.quantities.iter().enumerate().map(|(index, quantity)| (weights(index, &reading), quantity));
        let [of_parts, direct] = self.model.slopes(weighted, &reading);
        let gradient = self.model.gradient(point, &of_parts) + direct;
        self.tilt.iter().fold(gradient, |gradient, (_, slopes)| gradient + of_parts.dot(slopes))
    }

    /// How much each quantity changes across the box, by its gradient. That of the cost may vanish at the start.
    fn units(&self, start: ArrayView1<f64>, half: &Array1<f64>) -> Array1<f64> {
        let size = half.fold(0.0, |most, &half| half.max(most)).min(1.0);
        let unit = |quantity: usize| {
            let across = self.gradient(start, |other, _| f64::from(other == quantity)) * half;
            let least = self.scales[quantity] * if quantity == 0 { 0.1 * size * size } else { 1e-3 * size };
            across.fold(0.0, |length, slope| slope.hypot(length)).max(least).max(f64::MIN_POSITIVE)
        };
        (0..self.quantities.len()).map(unit).collect()
    }

    fn reading(&self, point: ArrayView1<f64>) -> Reading {
        let means = self.model.means(point);
        let parts =
            self.tilt.iter().fold(means, |means, (centre, slopes)| means + slopes.dot(&(&point - centre)));
        self.model.reading(point, parts.view())
    }
}

impl Penalised<'_> {
    fn point(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        angles.sin() * &self.half + &self.middle
    }
}

impl Landscape for Penalised<'_> {
    fn height(&self, angles: ArrayView1<f64>) -> f64 {
        let values = self.problem.values(self.point(angles).view());
        let lack = |quantity: usize| match self.problem.floors[quantity] - values[quantity] {
            lack if lack < 0.0 => 0.0,
            lack => self.weights[quantity] * lack,
        };
        self.weights[0] * values[0] + (1..values.len()).map(lack).sum::<f64>()
    }

    fn gradient(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        let Subproblem { quantities, floors, .. } = self.problem;
        let weight = |quantity: usize, reading: &Reading| match quantity {
            0 => self.weights[0],
            _ => -self.weights[quantity] * f64::from(reading.of(&quantities[quantity]) < floors[quantity]),
        };
        self.problem.gradient(self.point(angles).view(), weight) * &self.half * angles.cos()
    }
}
