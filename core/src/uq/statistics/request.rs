//! What may be asked, and the limits on it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::cancel::Cancelled;
use crate::problem::field::{FieldError, require, unknown_name};
use crate::problem::{Assumptions, Correlation, Distribution, Population, limits};
use crate::surrogate::Surrogate;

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
    /// The distribution of every other input. Without it, each has its own, or is uniform in unit coordinates.
    pub other_inputs: Option<Distribution>,
    /// Without them, the job's own, but for those of an input that gets another distribution here.
    pub correlations: Vec<Correlation>,
    /// Probabilities from 0 to 1.
    pub quantiles: Vec<f64>,
    /// The limits whose exceedance is wanted. Without them, the 95% and 99% quantiles.
    pub thresholds: Option<Thresholds>,
    /// Conditions, such as `sag <= 2`. The answer has the chance that all of them hold.
    #[serde(alias = "conditions")]
    pub probability: Vec<String>,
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

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a list of numbers, or such lists by output name")]
pub enum Thresholds {
    ForAll(Vec<f64>),
    ByOutput(BTreeMap<String, Vec<f64>>),
}

#[derive(Debug, thiserror::Error)]
pub enum StatisticsError {
    #[error(transparent)]
    Field(#[from] FieldError),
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
            probability: Vec::new(),
            samples: None,
            seed: None,
            bins: 40,
            is_brief: false,
        }
    }
}

impl StatisticsRequest {
    /// The inputs as they are to be drawn.
    pub(super) fn population<'a>(&self, surrogate: &'a Surrogate) -> Result<Population<'a>, FieldError> {
        let is_kept = |pair: &&Correlation| {
            self.other_inputs.is_none() && !pair.inputs.iter().any(|name| self.inputs.contains_key(name))
        };
        let own: Vec<Correlation> = surrogate.correlations.iter().filter(is_kept).cloned().collect();
        let assumptions = Assumptions {
            inputs: Some(&self.inputs),
            other_inputs: self.other_inputs.as_ref(),
            correlations: if self.correlations.is_empty() { &own } else { &self.correlations },
            constraints: &surrogate.constraints,
        };
        Population::new(&surrogate.space, surrogate.domain, assumptions)
    }

    /// Checks all but the distributions.
    pub(super) fn check(&self, surrogate: &Surrogate) -> Result<(), FieldError> {
        at_most("probability", self.probability.len(), limits::CONSTRAINTS)?;
        at_most("quantiles", self.quantiles.len(), MOST_QUANTILES)?;
        for (index, &probability) in self.quantiles.iter().enumerate() {
            let wanted = "a probability from 0 to 1, such as 0.95";
            require((0.0..=1.0).contains(&probability), format!("quantiles[{index}]"), probability, wanted)?;
        }
        require((1..=MOST_BINS).contains(&self.bins), "bins", self.bins as f64, format!("1 to {MOST_BINS}"))?;
        self.thresholds.as_ref().map_or(Ok(()), |thresholds| thresholds.check(surrogate))
    }

    /// `cost` is that of one point, in multiply-adds.
    pub(super) fn sample_count(&self, cost: usize, outputs: usize) -> Result<usize, FieldError> {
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

    fn check(&self, surrogate: &Surrogate) -> Result<(), FieldError> {
        let names = || {
            surrogate
                .outputs
                .iter()
                .filter(|output| !output.form.is_curve())
                .map(|output| output.name.as_str())
        };
        if let Self::ByOutput(by_name) = self
            && let Some(unknown) = by_name.keys().find(|&name| !names().any(|known| known == name))
        {
            return Err(FieldError::new(
                "thresholds",
                unknown_name("single-valued output", unknown, names()),
            ));
        }
        at_most("thresholds", names().map(|name| self.of(name).len()).sum(), MOST_THRESHOLDS)?;
        let mut thresholds = names().flat_map(|name| self.of(name));
        thresholds.try_for_each(|&value| require(value.is_finite(), "thresholds", value, "a finite number"))
    }
}

fn at_most(field: &str, count: usize, most: usize) -> Result<(), FieldError> {
    if count <= most {
        Ok(())
    } else {
        Err(FieldError::new(field, format!("{count} are too many. Give at most {most}.")))
    }
}
