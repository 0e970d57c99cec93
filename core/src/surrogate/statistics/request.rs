//! What may be asked, and the limits on it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::cancel::Cancelled;
use crate::surrogate::{Output, Surrogate};

const FEWEST_SAMPLES: usize = 100;
const USUAL_SAMPLES: usize = 200_000;
const MOST_SAMPLES: usize = 5_000_000;
/// Responses held at once, over all outputs: 80 MB.
const MOST_RESPONSES: usize = 10_000_000;
// In multiply-adds: a few seconds, and about a minute.
const USUAL_WORK: u64 = 4_000_000_000;
const MOST_WORK: u64 = 60_000_000_000;
const MOST_QUANTILES: usize = 200;
const MOST_BINS: usize = 1000;
/// Over all outputs.
const MOST_THRESHOLDS: usize = 2000;

/// Every field may be left out.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StatisticsRequest {
    /// Distributions by input name, in physical units.
    pub inputs: BTreeMap<String, Distribution>,
    /// The distribution of every other input. Without it, they are uniform in unit coordinates.
    pub other_inputs: Option<Distribution>,
    pub correlations: Vec<Correlation>,
    /// Probabilities from 0 to 1.
    pub quantiles: Vec<f64>,
    /// The limits whose exceedance is wanted. Without them, the 95% and 99% quantiles.
    pub thresholds: Option<Thresholds>,
    /// The points to draw. Without it, 200,000, or fewer for a costly surrogate.
    pub samples: Option<usize>,
    /// Without it, the surrogate's own seed.
    pub seed: Option<u64>,
    /// Of the histogram.
    pub bins: usize,
    /// Draws fewer points by default, for a page that someone waits for.
    #[serde(skip)]
    pub is_brief: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(tag = "distribution", rename_all = "snake_case", deny_unknown_fields)]
pub enum Distribution {
    /// `low` and `high` default to the input's bounds. Equal ones hold the input still.
    Uniform { low: Option<f64>, high: Option<f64> },
    /// `truncate` cuts it off at the input's bounds.
    Normal {
        mean: f64,
        std: f64,
        #[serde(default)]
        truncate: bool,
    },
    /// `mean` and `std` are those of the input itself, not of its logarithm.
    Lognormal {
        mean: f64,
        std: f64,
        #[serde(default)]
        truncate: bool,
    },
    /// `low` and `high` default to the input's bounds, and `mode` to halfway between them.
    Triangular { low: Option<f64>, mode: Option<f64>, high: Option<f64> },
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    /// The names of two inputs.
    #[schema(min_items = 2, max_items = 2)]
    pub inputs: [String; 2],
    /// Pearson's coefficient, of the physical values.
    pub correlation: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a list of numbers, or such lists by output name")]
pub enum Thresholds {
    ForAll(Vec<f64>),
    ByOutput(BTreeMap<String, Vec<f64>>),
}

#[derive(Debug, thiserror::Error)]
pub enum StatisticsError {
    #[error("`{field}`: the surrogate has no {kind} `{name}`. Use one of its own names: {known}.")]
    UnknownName { field: String, kind: &'static str, name: String, known: String },
    #[error(
        "`output`: the simulator gave too few values of `{name}` to fit, so it has no model. Name another."
    )]
    MissingOutput { name: String },
    #[error(
        "`{field}`: `{name}` was fixed at {value}, so its effect is unknown. Leave it out, or run a job that varies it."
    )]
    FixedInput { field: String, name: String, value: f64 },
    #[error("`{field}`: {value} is out of range. Give {wanted}.")]
    OutOfRange { field: String, value: f64, wanted: String },
    #[error("`{field}`: {count} are too many. Give at most {most}.")]
    TooMany { field: &'static str, count: usize, most: usize },
    #[error(
        "`{field}`: `{name}` is on a log scale, and this distribution reaches 0. Keep it positive: use \
         `lognormal`, `truncate` or a larger `low`."
    )]
    NotPositive { field: String, name: String },
    #[error(
        "`{field}`: next to none of it lies between {low} and {high}, the bounds of `{name}`. Check its units."
    )]
    NothingWithinBounds { field: String, name: String, low: f64, high: f64 },
    #[error("`{field}`: this pair repeats an input or an earlier pair. Name two different inputs, once.")]
    RepeatedPair { field: String },
    #[error(
        "`{field}`: on the ball, `{name}` has no distribution of its own to correlate. Give it one in `inputs`."
    )]
    CorrelatedOnBall { field: String, name: String },
    #[error("`{field}`: `{name}` does not vary, so it has no correlation. Leave this pair out.")]
    CorrelatedConstant { field: String, name: String },
    #[error(
        "`correlations`: these contradict each other; a pair that is left out counts as 0. Weaken them, or add \
         the pairs that they imply."
    )]
    ContradictoryCorrelations,
    #[error("`correlations`: they tie {count} inputs together. Keep the {most} that matter most.")]
    TooManyCorrelated { count: usize, most: usize },
    #[error("`inputs`: `{output}` overflows so far outside the bounds. Check the distributions' units.")]
    Overflow { output: String },
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

impl Default for StatisticsRequest {
    fn default() -> Self {
        Self {
            inputs: BTreeMap::new(),
            other_inputs: None,
            correlations: Vec::new(),
            quantiles: vec![0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99],
            thresholds: None,
            samples: None,
            seed: None,
            bins: 40,
            is_brief: false,
        }
    }
}

impl StatisticsRequest {
    /// Checks all but the distributions, which the sampler checks as it reads them.
    pub(super) fn check(&self, surrogate: &Surrogate) -> Result<(), StatisticsError> {
        at_most("quantiles", self.quantiles.len(), MOST_QUANTILES)?;
        for (index, &probability) in self.quantiles.iter().enumerate() {
            let wanted = "a probability from 0 to 1, such as 0.95";
            require((0.0..=1.0).contains(&probability), format!("quantiles[{index}]"), probability, wanted)?;
        }
        require((1..=MOST_BINS).contains(&self.bins), "bins", self.bins as f64, format!("1 to {MOST_BINS}"))?;
        self.thresholds.as_ref().map_or(Ok(()), |thresholds| thresholds.check(surrogate))
    }

    /// `cost` is that of one point, in multiply-adds.
    pub(super) fn sample_count(&self, cost: usize, outputs: usize) -> Result<usize, StatisticsError> {
        let affordable = |work: u64, most: usize| {
            let count = (work / cost as u64).min(most.min(MOST_RESPONSES / outputs) as u64);
            (count as usize / FEWEST_SAMPLES).max(1) * FEWEST_SAMPLES
        };
        let usual = if self.is_brief {
            affordable(USUAL_WORK / 10, USUAL_SAMPLES / 4)
        } else {
            affordable(USUAL_WORK, USUAL_SAMPLES)
        };
        let samples = self.samples.unwrap_or(usual);
        let most = affordable(MOST_WORK, MOST_SAMPLES);
        let wanted = format!("{FEWEST_SAMPLES} to {most} for this surrogate");
        require((FEWEST_SAMPLES..=most).contains(&samples), "samples", samples as f64, wanted)?;
        Ok(samples)
    }
}

impl Thresholds {
    pub(super) fn of(&self, output: &str) -> &[f64] {
        match self {
            Self::ForAll(thresholds) => thresholds,
            Self::ByOutput(by_name) => by_name.get(output).map_or(&[], Vec::as_slice),
        }
    }

    fn check(&self, surrogate: &Surrogate) -> Result<(), StatisticsError> {
        let names = || surrogate.outputs.iter().map(|output| output.name.as_str());
        if let Self::ByOutput(by_name) = self
            && let Some(unknown) = by_name.keys().find(|&name| !names().any(|known| known == name))
        {
            return Err(StatisticsError::unknown_name("thresholds", "output", unknown, names()));
        }
        at_most("thresholds", names().map(|name| self.of(name).len()).sum(), MOST_THRESHOLDS)?;
        let mut thresholds = names().flat_map(|name| self.of(name));
        thresholds.try_for_each(|&value| require(value.is_finite(), "thresholds", value, "a finite number"))
    }
}

impl Surrogate {
    /// The output that a query's `output` names, or else the first that is not `missing`.
    pub fn output_named(&self, name: Option<&str>) -> Result<&Output, StatisticsError> {
        let Some(name) = name else { return Ok(self.first_fitted_output()) };
        let known = self.outputs.iter().map(|output| output.name.as_str());
        let found = self.outputs.iter().find(|output| output.name == name);
        found.ok_or_else(|| StatisticsError::unknown_name("output", "output", name, known))
    }

    /// The same, for what needs the output's model.
    pub fn fitted_output_named(&self, name: Option<&str>) -> Result<&Output, StatisticsError> {
        let output = self.output_named(name)?;
        if output.missing {
            Err(StatisticsError::MissingOutput { name: output.name.clone() })
        } else {
            Ok(output)
        }
    }
}

impl StatisticsError {
    pub(super) fn unknown_name<'a>(
        field: &str,
        kind: &'static str,
        name: &str,
        mut known: impl Iterator<Item = &'a str>,
    ) -> Self {
        let mut listed: Vec<String> = known.by_ref().take(8).map(|name| format!("`{name}`")).collect();
        listed.extend(known.next().map(|_| "and so on".into()));
        Self::UnknownName { field: field.into(), kind, name: name.into(), known: listed.join(", ") }
    }
}

pub(super) fn require(
    holds: bool,
    field: impl Into<String>,
    value: f64,
    wanted: impl Into<String>,
) -> Result<(), StatisticsError> {
    if holds {
        Ok(())
    } else {
        Err(StatisticsError::OutOfRange { field: field.into(), value, wanted: wanted.into() })
    }
}

fn at_most(field: &'static str, count: usize, most: usize) -> Result<(), StatisticsError> {
    if count <= most { Ok(()) } else { Err(StatisticsError::TooMany { field, count, most }) }
}
