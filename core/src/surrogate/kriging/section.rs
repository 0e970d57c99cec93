//! A kriging mean about one point, from which a single input is moved. That costs far less than a new point.

use ndarray::{Array1, ArrayView1, aview1};

use super::KrigingMean;
use crate::numerics::polynomial;
use crate::numerics::warp::warp;

pub struct Section<'a> {
    mean: &'a KrigingMean,
    warped: Array1<f64>,
    coordinates: Vec<f64>,
    /// r² to each centre.
    squares: Vec<f64>,
    /// The argument of `ridge`.
    along: f64,
    /// z without the ridge and the bumps.
    additive: f64,
    /// The bumps' sum.
    bumps: f64,
}

impl KrigingMean {
    pub fn section(&self, unit: ArrayView1<f64>) -> Section<'_> {
        let warped = self.warped(unit);
        let (coordinates, along) = (self.coordinates(&warped), aview1(&self.direction).dot(&warped));
        let squares = self.squares(&coordinates);
        let (additive, bumps) = (self.additive(&warped), self.bumps(&mut squares.clone()));
        Section { mean: self, warped, coordinates, squares, along, additive, bumps }
    }
}

impl Section<'_> {
    /// The response with this input at each of the `nodes`.
    pub fn moved(&self, input: usize, nodes: &Array1<f64>) -> Array1<f64> {
        let (mean, from) = (self.mean, self.warped[input]);
        let position = mean.leading.iter().position(|&leading| leading == input);
        let own = |u: f64| {
            let curve = position.map_or(0.0, |position| polynomial::value(&mean.curves[position], u));
            u * (mean.slopes[input] + mean.squares.get(input).unwrap_or(&0.0) * u) + curve
        };
        // Moving u by s adds s·(first + s·second) to each r².
        let growth = (position.is_some() || !mean.axes.is_empty()).then(|| self.growth(input, position));
        let (rest, mut squares) = (self.additive - own(from), self.squares.clone());
        nodes.mapv(|x| {
            let u = warp(mean.bends[input], x).0;
            let shift = u - from;
            let bumps = growth.as_ref().map_or(self.bumps, |(first, second)| {
                for ((moved, square), first) in squares.iter_mut().zip(&self.squares).zip(first) {
                    *moved = square + shift * (first + shift * second);
                }
                mean.bumps(&mut squares)
            });
            mean.response(
                rest + own(u) + mean.ridge.value(self.along + mean.direction[input] * shift) + bumps,
            )
            .0
        })
    }

    /// `position` is the input's among the leading ones.
    fn growth(&self, input: usize, position: Option<usize>) -> (Array1<f64>, f64) {
        let mean = self.mean;
        let weights = mean
            .projections
            .iter()
            .map(|projection| position.and_then(|at| projection.get(at)).copied().unwrap_or(0.0));
        let weights = weights.chain(mean.axes.iter().map(|axis| axis[input]));
        let projected =
            weights.enumerate().map(|(row, weight)| (&mean.projected, row, mean.leading.len() + row, weight));
        let moving =
            position.map(|position| (&mean.centers, position, position, 1.0)).into_iter().chain(projected);
        let (mut first, mut second) = (Array1::zeros(self.squares.len()), 0.0);
        for (centers, row, coordinate, weight) in moving.filter(|_| !self.squares.is_empty()) {
            let rate = mean.rates[coordinate];
            first.scaled_add(-2.0 * rate * weight, &(&centers.along(row) - self.coordinates[coordinate]));
            second += rate * weight * weight;
        }
        (first, second)
    }
}
