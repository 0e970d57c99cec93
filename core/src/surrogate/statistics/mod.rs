//! The distribution of each output when the inputs are random, by Monte Carlo on the surrogate.
//!
//! `sampler` draws the inputs, `summary` reduces the responses, and `residual` adds what the surrogate
//! gets wrong, without which a tail would look thinner than it is.

mod extremes;
mod marginal;
mod request;
mod residual;
mod sampler;
mod summary;
#[cfg(test)]
mod tests;
mod warnings;

use ndarray::{Array1, Array2};
use serde::Serialize;
use utoipa::ToSchema;

pub use self::extremes::Extreme;
pub use self::request::{StatisticsError, StatisticsRequest, Thresholds};
pub use self::residual::Exceedance;
use self::residual::Residuals;
use self::sampler::Sampler;
pub use self::summary::Histogram;
use self::summary::Responses;
use super::{Model, Output, Surrogate, Verdict};
use crate::cancel::Cancel;
use crate::notice::{Notice, sentences};
use crate::numerics::design::random;

/// Without thresholds, the exceedance is given at these quantiles.
const TAILS: [f64; 2] = [0.95, 0.99];

// Each step has its own random stream, so that asking for more changes nothing else.
const INPUT_STREAM: u64 = 0;
const RESIDUAL_STREAM: u64 = 1;
const SEARCH_STREAM: u64 = 2;

#[derive(Debug, Serialize, ToSchema)]
pub struct Statistics {
    /// The points drawn.
    pub samples: usize,
    pub seed: u64,
    /// The share of them that lay outside the domain.
    pub outside: f64,
    pub outputs: Vec<OutputStatistics>,
    pub warnings: Vec<String>,
    /// The same, with stable codes.
    pub notices: Vec<Notice>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct OutputStatistics {
    pub name: String,
    pub verdict: Verdict,
    pub mean: f64,
    pub std: f64,
    pub sampling_error: SamplingError,
    /// The surrogate's validated RMS error, in the response's units. More samples do not reduce it.
    pub surrogate_error: f64,
    pub quantiles: Vec<Quantile>,
    pub exceedance: Vec<Exceedance>,
    pub histogram: Histogram,
    /// Of the surrogate over its whole domain, whatever the distributions.
    pub minimum: Extreme,
    pub maximum: Extreme,
    /// The least and the greatest response that the simulator gave.
    pub seen: [f64; 2],
    /// The share of scattered runs that failed.
    pub failed: f64,
}

/// Standard errors that come from drawing only so many points.
#[derive(Debug, Serialize, ToSchema)]
pub struct SamplingError {
    pub mean: f64,
    pub std: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Quantile {
    pub probability: f64,
    /// The surrogate's response is below this with that probability.
    pub value: f64,
    /// The standard error from drawing only so many points.
    pub sampling_error: f64,
    /// The surrogate's RMS error where it predicts this value.
    pub surrogate_error: f64,
}

impl Surrogate {
    /// May compute for seconds, so call it on a blocking thread.
    pub fn statistics(
        &self,
        request: &StatisticsRequest,
        cancel: &Cancel,
    ) -> Result<Statistics, StatisticsError> {
        request.check(self)?;
        let sampler = Sampler::new(&self.space, self.domain, request)?;
        let cost = sampler.cost()
            + self.fitted_outputs().map(|output| output.predictor(Model::Best).cost()).sum::<usize>();
        let samples = request.sample_count(cost, self.outputs.len())?;
        let seed = request.seed.unwrap_or(self.made.seed);
        let (responses, outside) = self.respond(&sampler, samples, seed, cancel)?;
        let mut outputs = Vec::new();
        for (output, responses) in self.fitted_outputs().zip(responses.rows()) {
            let responses = Responses::new(responses.to_vec())
                .ok_or_else(|| StatisticsError::Overflow { output: output.name.clone() })?;
            outputs.push(self.describe(output, &responses, request, seed, cancel)?);
        }
        let notices = warnings::about(self, &sampler, &outputs, samples, outside);
        Ok(Statistics { samples, seed, outside, outputs, warnings: sentences(&notices), notices })
    }

    /// A row of responses for each output, and the share of the points that lay outside the domain.
    fn respond(
        &self,
        sampler: &Sampler,
        samples: usize,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<(Array2<f64>, f64), StatisticsError> {
        let mut random = random(seed, INPUT_STREAM);
        let mut responses = Array2::zeros((self.outputs.len(), samples));
        let mut unit = Array1::zeros(self.space.inputs().len());
        let mut outside = 0;
        for mut column in responses.columns_mut() {
            cancel.check()?;
            sampler.draw(&mut unit, &mut random);
            outside += usize::from(self.domain.norm(unit.view()) > 1.0 + 1e-9);
            for (response, output) in column.iter_mut().zip(self.fitted_outputs()) {
                *response = output.value(unit.view(), Model::Best);
            }
        }
        Ok((responses, outside as f64 / samples as f64))
    }

    fn describe(
        &self,
        output: &Output,
        responses: &Responses,
        request: &StatisticsRequest,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<OutputStatistics, StatisticsError> {
        let residuals = Residuals::learn(&output.validation, &mut random(seed, RESIDUAL_STREAM));
        let quantile = |&probability: &f64| {
            let value = responses.quantile(probability);
            let sampling_error = responses.quantile_error(probability);
            Quantile { probability, value, sampling_error, surrogate_error: residuals.rms_at(value) }
        };
        let thresholds = match &request.thresholds {
            Some(thresholds) => thresholds.of(&output.name).to_vec(),
            None => TAILS.map(|probability| responses.quantile(probability)).to_vec(),
        };
        let exceedance = |&threshold: &f64| residuals.exceedance(responses, threshold, seed);
        let [minimum, maximum] = extremes::find(self, output, &mut random(seed, SEARCH_STREAM), cancel)?;
        Ok(OutputStatistics {
            name: output.name.clone(),
            verdict: output.validation.verdict,
            mean: responses.mean,
            std: responses.std,
            sampling_error: SamplingError { mean: responses.mean_error(), std: responses.std_error() },
            surrogate_error: output.validation.rmse,
            quantiles: request.quantiles.iter().map(quantile).collect(),
            exceedance: thresholds.iter().map(exceedance).collect(),
            histogram: responses.histogram(request.bins),
            minimum,
            maximum,
            seen: output.observed.range,
            failed: output.validation.failed,
        })
    }
}
