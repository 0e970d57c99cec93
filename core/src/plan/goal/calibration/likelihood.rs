//! The likelihood of the measurements, with the model's own error added to their noise.
//!
//! With r the residuals over the noise, and U what one deviation of each part does to those, their covariance is
//! I + U·Uᵀ. By Woodbury's identity, −2·ln(likelihood) is then ‖r‖² − ‖L⁻¹Uᵀr‖², where L·Lᵀ = I + UᵀU.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::cancel::Cancelled;
use crate::model::multi_output::MultiOutput;
use crate::numerics::design::{Random, normals};
use crate::numerics::linalg::{Cholesky, product, quantile, root_mean_square, squared_norms, stack_rows};
use crate::plan::planner::Planner;
use crate::problem::{Measurement, OutputValue};
use crate::surrogate::event::prior_cloud;

/// These leave 20 beyond each end of a 90% band.
const BAND_DRAWS: usize = 400;

pub struct Likelihood<'a> {
    model: &'a MultiOutput<'a>,
    measurements: &'a [Measurement],
    /// The factor on their noise.
    widening: f64,
    /// The RMS posterior deviation of each part.
    deviations: Array1<f64>,
    /// Uᵀ, and L⁻¹Uᵀ.
    effects: Array2<f64>,
    whitened: Array2<f64>,
}

impl<'a> Likelihood<'a> {
    /// The deviations are those at `points`, and what they do is measured at `centre`.
    pub fn new(
        measurements: &'a [Measurement],
        widening: f64,
        model: &'a MultiOutput<'a>,
        centre: ArrayView1<f64>,
        points: ArrayView2<f64>,
    ) -> Self {
        let deviations =
            model.deviations(points).map_axis(Axis(1), root_mean_square) * model.inflation.factor();
        let none = Array2::zeros((0, measurements.len()));
        let mut likelihood =
            Self { model, measurements, widening, deviations, effects: none.clone(), whitened: none };
        let (means, count) = (model.means(centre), model.part_count());
        let effect = |part: usize| {
            let mut moved = means.clone();
            moved[part] += likelihood.deviations[part];
            let effect =
                likelihood.residuals(centre, moved.view()).0 - likelihood.residuals(centre, means.view()).0;
            effect.mapv(|change| if change.is_finite() { change } else { 0.0 })
        };
        let effects = stack_rows(measurements.len(), (0..count).map(effect));
        if count > 0 {
            let factor = Cholesky::nearest(product(effects.view(), effects.t()) + Array2::<f64>::eye(count));
            likelihood.whitened = factor.whiten_rows(effects.t()).t().as_standard_layout().into_owned();
        }
        Self { effects, ..likelihood }
    }

    /// Padded points from the posterior.
    pub fn sample(
        &self,
        planner: &Planner,
        count: usize,
        random: &mut Random,
    ) -> Result<Array2<f64>, Cancelled> {
        let Planner { population, job, cancel, .. } = planner;
        let energy = |scores: ArrayView1<f64>| {
            let point = population.at_scores(scores);
            let unit = job.space.unpad(point.view());
            match self.residuals(unit.view(), self.model.means(unit.view()).view()) {
                (residuals, true) if population.admits(point.view()) => {
                    0.5 * (residuals.dot(&residuals) - self.whitened.dot(&residuals).pow2().sum()).abs()
                }
                _ => f64::INFINITY,
            }
        };
        let mut cloud = prior_cloud(population, count, random, cancel)?;
        cloud.cool(&energy, 1.0, 0.0, random, cancel)?;
        Ok(stack_rows(
            job.space.width(),
            cloud.scores.outer_iter().map(|scores| population.at_scores(scores)),
        ))
    }

    /// How far the model's error may move the posterior, in its standard deviations.
    pub fn model_error(&self) -> f64 {
        self.effects.pow2().sum().sqrt()
    }

    /// What a unit of each part does to the residuals.
    pub fn leverages(&self) -> Array1<f64> {
        squared_norms(self.effects.view()).sqrt()
            / self.deviations.mapv(|deviation| deviation.max(f64::MIN_POSITIVE))
    }

    /// By measured output, where new measurements would lie 90% of the time, given these points of the posterior.
    pub fn bands(&self, points: &Array2<f64>, random: &mut Random) -> BTreeMap<String, [OutputValue; 2]> {
        let readings = self.model.readings;
        let draw = |point: ArrayView1<f64>| {
            // The errors of the parts, given the residuals, have the mean −Uᵀ(I + U·Uᵀ)⁻¹·r.
            let residuals = self.residuals(point, self.model.means(point).view()).0;
            let noise = normals(residuals.len(), random);
            let explained = self.whitened.dot(&(&residuals + &noise)).dot(&self.whitened);
            residuals - explained + normals(noise.len(), random)
        };
        let mut draws = stack_rows(
            self.measurements.len(),
            points.outer_iter().step_by(points.nrows().div_ceil(BAND_DRAWS)).map(draw),
        );
        let mut ends = [(); 2].map(|()| vec![f64::NAN; readings.layout.width()]);
        for (each, residuals) in self.measurements.iter().zip(draws.columns_mut()) {
            for (end, share) in ends.iter_mut().zip([0.05, 0.95]) {
                end[each.entry] =
                    each.value + self.widening * each.noise * quantile(&mut residuals.to_vec(), share);
            }
        }
        let outputs = readings.job.outputs.iter().zip(&readings.layout.spans);
        let measured = outputs.filter(|(_, span)| ends[0][(*span).clone()].iter().any(|end| end.is_finite()));
        measured
            .map(|(spec, span)| {
                (spec.name.clone(), ends.each_ref().map(|end| OutputValue::of(spec, &end[span.clone()])))
            })
            .collect()
    }

    /// If the parts had these values; and whether the simulator would work there.
    fn residuals(&self, unit: ArrayView1<f64>, parts: ArrayView1<f64>) -> (Array1<f64>, bool) {
        let values = self.model.reading(unit, parts).values;
        let residual = |each: &Measurement| (values[each.entry] - each.value) / (self.widening * each.noise);
        (self.measurements.iter().map(residual).collect(), values[self.model.readings.success_entry()] >= 0.0)
    }
}
