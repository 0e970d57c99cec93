//! The distribution of each output when the inputs are random, by Monte Carlo on the surrogate.
//!
//! A `Population` draws the inputs, `summary` reduces the responses, and `exceedance` and `conditions` add what the
//! surrogate gets wrong, without which a tail would look thinner than it is.

mod bands;
mod conditions;
mod exceedance;
mod extremes;
mod request;
mod summary;
mod tails;
#[cfg(test)]
mod tests;
mod warnings;

use ndarray::{Array2, aview1, s};
use serde::Serialize;
use utoipa::ToSchema;

pub use self::bands::CurveStatistics;
use self::conditions::Conditions;
pub use self::exceedance::Exceedance;
pub use self::extremes::Extreme;
pub use self::request::{StatisticsError, StatisticsRequest, Thresholds};
pub use self::summary::Histogram;
use self::summary::Responses;
use self::tails::Tails;
use crate::cancel::Cancel;
use crate::notice::{Notice, Warning, sentences};
use crate::numerics::design::random;
use crate::problem::{Chance, Population};
use crate::surrogate::{Surrogate, Verdict};

/// Without thresholds, the exceedance is given at these quantiles.
const TAILS: [f64; 2] = [0.95, 0.99];
/// The numbers held for the statistics of curves, and the fewest and the most draws that those rest on.
const CURVE_NUMBERS: usize = 4_000_000;
const FEWEST_CURVES: usize = 40;
const MOST_CURVES: usize = 20_000;

// Each step has its own random stream, so that asking for more changes nothing else.
const INPUT_STREAM: u64 = 0;
const ERROR_STREAM: u64 = 1;
const SEARCH_STREAM: u64 = 2;
const CONDITIONS_STREAM: u64 = 3;

#[derive(Debug, Serialize, ToSchema)]
pub struct Statistics {
    /// The points drawn.
    pub samples: usize,
    pub seed: u64,
    /// The share of them that lay outside the domain.
    pub outside: f64,
    /// That the request's conditions all hold, if it has any.
    #[serde(flatten)]
    #[schema(inline)]
    pub chance: Chance,
    /// Those that are single numbers.
    pub outputs: Vec<OutputStatistics>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curves: Vec<CurveStatistics>,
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

/// Monte Carlo standard errors.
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
    /// Its Monte Carlo standard error.
    pub sampling_error: f64,
    /// The surrogate's RMS error where it predicts this value.
    pub surrogate_error: f64,
}

/// Each has a column for each draw.
struct Draws {
    /// A row for each output that is a single number.
    numbers: Array2<f64>,
    /// The whole flat list, at the first draws.
    curves: Array2<f64>,
    /// How many lay outside the domain.
    outside: usize,
}

impl Surrogate {
    /// May compute for seconds, so call it on a blocking thread.
    pub fn statistics(
        &self,
        request: &StatisticsRequest,
        cancel: &Cancel,
    ) -> Result<Statistics, StatisticsError> {
        request.check(self)?;
        let population = request.population(self)?;
        let conditions = (!request.probability.is_empty())
            .then(|| Conditions::new(self, &request.probability))
            .transpose()?;
        let fitted = (0..self.outputs.len()).filter(|&index| !self.outputs[index].missing);
        let (curves, numbers): (Vec<usize>, Vec<usize>) =
            fitted.partition(|&index| self.outputs[index].form.is_curve());
        let samples = request.sample_count(population.cost() + self.cost(), self.outputs.len())?;
        let seed = request.seed.unwrap_or(self.made.seed);
        let draws = self.respond(&population, &numbers, samples, seed, cancel)?;
        let mut outputs = Vec::new();
        let tails = Tails::of(self, &numbers, &draws.numbers, &population, seed, cancel)?;
        for ((&index, responses), tails) in numbers.iter().zip(draws.numbers.rows()).zip(tails) {
            let responses = Responses::new(responses.to_vec())
                .ok_or_else(|| StatisticsError::Overflow { output: self.outputs[index].name.clone() })?;
            outputs.push(self.describe(index, &responses, tails, request, seed, cancel)?);
        }
        let of_curve = |&index: &usize| {
            let entries = draws.curves.slice(s![self.layout().spans[index].clone(), ..]);
            CurveStatistics::of(&self.outputs[index], entries, &request.quantiles)
        };
        let (curves, outside) =
            (curves.iter().map(of_curve).collect(), draws.outside as f64 / samples as f64);
        let chance = |conditions: Conditions| {
            conditions.chance(&population, samples, &mut random(seed, CONDITIONS_STREAM), cancel)
        };
        let (chance, is_unseen) = conditions.map(chance).transpose()?.unwrap_or_default();
        let mut notices = Vec::from_iter(is_unseen.then(|| Notice::of(Warning::LimitNotCrossed)));
        notices.extend(warnings::about(self, &population, &outputs, samples, outside));
        Ok(Statistics {
            samples,
            seed,
            outside,
            chance,
            outputs,
            curves,
            warnings: sentences(&notices),
            notices,
        })
    }

    fn respond(
        &self,
        population: &Population,
        numbers: &[usize],
        samples: usize,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<Draws, StatisticsError> {
        let (layout, mut sampler, random) =
            (self.layout(), population.sampler(), &mut random(seed, INPUT_STREAM));
        let has_curves = self.outputs.iter().any(|output| output.form.is_curve());
        let whole = if has_curves {
            (CURVE_NUMBERS / layout.width()).clamp(FEWEST_CURVES, MOST_CURVES).min(samples)
        } else {
            0
        };
        let mut draws = Draws {
            numbers: Array2::zeros((numbers.len(), samples)),
            curves: Array2::zeros((layout.width(), whole)),
            outside: 0,
        };
        for sample in 0..samples {
            cancel.check()?;
            let unit = sampler.draw(random);
            draws.outside += usize::from(self.is_past_the_edge(unit.view()));
            let values = self.values(unit.view());
            for (row, &index) in numbers.iter().enumerate() {
                draws.numbers[[row, sample]] = values[layout.spans[index].start];
            }
            if sample < whole {
                draws.curves.column_mut(sample).assign(&aview1(&values));
            }
        }
        Ok(draws)
    }

    fn describe(
        &self,
        index: usize,
        responses: &Responses,
        tails: Tails,
        request: &StatisticsRequest,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<OutputStatistics, StatisticsError> {
        let output = &self.outputs[index];
        let quantile = |&probability: &f64| {
            let value = responses.quantile(probability);
            let sampling_error = responses.quantile_error(probability);
            Quantile { probability, value, sampling_error, surrogate_error: tails.deviation_at(value) }
        };
        let thresholds = match &request.thresholds {
            Some(thresholds) => thresholds.of(&output.name).to_vec(),
            None => TAILS.map(|probability| responses.quantile(probability)).to_vec(),
        };
        let exceedance = |&threshold: &f64| {
            cancel.check().map(|()| {
                Exceedance::of(output, responses, &tails, threshold, &mut random(seed, ERROR_STREAM))
            })
        };
        let [minimum, maximum] = extremes::find(self, index, &mut random(seed, SEARCH_STREAM), cancel)?;
        Ok(OutputStatistics {
            name: output.name.clone(),
            verdict: output.validation.verdict,
            mean: responses.mean,
            std: responses.std,
            sampling_error: SamplingError { mean: responses.mean_error(), std: responses.std_error() },
            surrogate_error: output.validation.rmse,
            quantiles: request.quantiles.iter().map(quantile).collect(),
            exceedance: thresholds.iter().map(exceedance).collect::<Result<_, _>>()?,
            histogram: responses.histogram(request.bins),
            minimum,
            maximum,
            seen: output.observed.range,
            failed: output.validation.failed,
        })
    }
}
