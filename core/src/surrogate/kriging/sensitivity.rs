//! How much each input matters to a correction.

use ndarray::{Array1, Array2, aview1};
use rayon::prelude::*;

use super::KrigingMean;
use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::product;
use crate::numerics::polynomial;
use crate::numerics::warp::warp;
use crate::problem::Domain;

/// Each point is compared with so many others along an input, evenly spaced.
const NODES: usize = 12;
const POINTS_IN_A_TASK: usize = 128;

impl KrigingMean {
    /// Total Sobol indices on the cube, and shares of the mean squared gradient on the ball.
    pub fn sensitivity(&self, domain: Domain) -> Vec<f64> {
        let work = self.cost() + 10 * self.leading.len() * self.weights.len();
        let count = (10_000_000 / work).clamp(512, 1024).next_power_of_two();
        let points = EvenPoints::new(self.bends.len(), &self.leading, domain == Domain::Ball);
        let task_count = count / POINTS_IN_A_TASK;
        let task = |task: usize| {
            let units = (0..POINTS_IN_A_TASK).map(|index| points.get(task * POINTS_IN_A_TASK + index));
            match domain {
                Domain::Cube => {
                    self.conditional_variances(units.collect(), (task as f64 + 0.5) / task_count as f64)
                }
                Domain::Ball => self.squared_gradients(units),
            }
        };
        let tasks: Vec<_> = (0..task_count).into_par_iter().map(task).collect();
        let sums = tasks.iter().fold(Array1::zeros(self.bends.len()), |sums, (part, _)| sums + part);
        let responses: Array1<f64> = tasks.into_iter().flat_map(|(_, responses)| responses).collect();
        let whole = match domain {
            Domain::Cube => responses.var(0.0) * count as f64,
            Domain::Ball => sums.sum(),
        };
        sums.iter().map(|sum| if whole.is_normal() { (sum / whole).min(1.0) } else { 0.0 }).collect()
    }

    fn squared_gradients(&self, units: impl Iterator<Item = Array1<f64>>) -> (Array1<f64>, Vec<f64>) {
        let scale = self.response_scale();
        let squares = units.map(|unit| (self.gradient(unit.view()) / scale).pow2());
        (squares.fold(Array1::zeros(self.bends.len()), |sums, square| sums + square), Vec::new())
    }

    /// For each input, the sum over the points of the response's variance as that input alone moves;
    /// and the responses. An input that is not leading moves z so little that its slope and square will do.
    ///
    /// Each task has its own `shift` of the nodes, so that a sharp peak cannot slip between them.
    fn conditional_variances(&self, units: Vec<Array1<f64>>, shift: f64) -> (Array1<f64>, Vec<f64>) {
        let warped: Vec<Array1<f64>> = units.iter().map(|unit| self.warped(unit.view())).collect();
        let (mut latents, mut responses, mut squared_link_slopes) = (Vec::new(), Vec::new(), 0.0);
        let mut exponents = Array2::zeros((warped.len(), self.weights.len()));
        let mut sums = Array1::zeros(self.bends.len());
        for (point, mut row) in warped.iter().zip(exponents.rows_mut()) {
            let own = self.exponents(&self.at_leading(point));
            let latent = self.trend(point) + self.bumps(&own);
            let (response, slope) = self.response(latent);
            let link_slope = slope / self.response_scale();
            sums += &(self.flat_gradient(point) * link_slope).pow2();
            squared_link_slopes += link_slope * link_slope;
            row.assign(&aview1(&own));
            latents.push(latent);
            responses.push(response / self.response_scale());
        }
        sums.zip_mut_with(&aview1(&self.bends), |sum, &bend| *sum *= nodes(bend, 0.5).var(0.0));
        for ((sum, square), &bend) in sums.iter_mut().zip(&self.squares).zip(&self.bends) {
            *sum += squared_link_slopes * (nodes(bend, 0.5).pow2() * *square).var(0.0);
        }
        for (position, &input) in self.leading.iter().enumerate() {
            sums[input] = self.sweep(position, shift, &warped, &latents, &exponents);
        }
        (sums, responses)
    }

    /// The same sum for a leading input, as half the mean squared change along it (Jansen, 1999). Each bump is a
    /// product over the inputs, so only this input's factor changes.
    fn sweep(
        &self,
        position: usize,
        shift: f64,
        warped: &[Array1<f64>],
        latents: &[f64],
        exponents: &Array2<f64>,
    ) -> f64 {
        let (input, rate) = (self.leading[position], self.rates[position]);
        let nodes = nodes(self.bends[input], shift);
        let own_exponent = |u: f64, bump: usize| -0.5 * rate * (u - self.centers[bump][position]).powi(2);
        let mut before = Array1::<f64>::zeros(warped.len());
        let others = Array2::from_shape_fn(exponents.dim(), |(point, bump)| {
            let own = own_exponent(warped[point][input], bump);
            let height = self.weights[bump] * (exponents[[point, bump]] - own).exp();
            before[point] += height * own.exp_m1();
            height
        });
        let factors = Array2::from_shape_fn((self.weights.len(), NODES), |(bump, node)| {
            own_exponent(nodes[node], bump).exp_m1()
        });
        let after = product(others.view(), factors.view());
        let at_point = |(point, warped): (usize, &Array1<f64>)| {
            let along = aview1(&self.direction).dot(warped);
            let trend = |u: f64| {
                let along_ridge = self.ridge.value(along + self.direction[input] * (u - warped[input]));
                self.slopes[input] * u + polynomial::value(&self.curves[position], u) + along_ridge
            };
            let rest = latents[point] - trend(warped[input]) - before[point];
            let response = |node: usize| self.response(rest + trend(nodes[node]) + after[[point, node]]).0;
            let own = self.response(latents[point]).0;
            (0..NODES).map(|node| ((response(node) - own) / self.response_scale()).powi(2)).sum::<f64>()
                / (2 * NODES) as f64
        };
        warped.iter().enumerate().map(at_point).sum()
    }

    /// Responses are divided by this, so that their squares neither overflow nor vanish.
    fn response_scale(&self) -> f64 {
        let ends = &self.link.spline.coefficients;
        ends[ends.len() - 1] - ends[0]
    }
}

/// u at one x in each of the equal slices of an input, this `share` of the way through it.
fn nodes(bend: f64, share: f64) -> Array1<f64> {
    Array1::from_shape_fn(NODES, |node| warp(bend, 2.0 * (node as f64 + share) / NODES as f64 - 1.0).0)
}
