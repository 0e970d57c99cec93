//! The distribution of one input.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::request::{Distribution, StatisticsError, require};
use crate::problem::{Input, Scale};

/// A share of a distribution that is too small to speak of.
pub const NEGLIGIBLE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Marginal<'a> {
    pub input: &'a Input,
    law: Law,
    /// The probabilities between which the law is used: less than 0 to 1 when it is truncated.
    window: [f64; 2],
}

#[derive(Clone, Copy)]
enum Law {
    /// Uniform between the logarithms of `low` and `high`.
    LogUniform {
        low: f64,
        high: f64,
    },
    Constant(f64),
    Uniform {
        low: f64,
        high: f64,
    },
    Normal {
        mean: f64,
        std: f64,
    },
    /// The mean and standard deviation of the logarithm.
    Lognormal {
        mean: f64,
        std: f64,
    },
    /// `rising` is the probability below the mode.
    Triangular {
        low: f64,
        high: f64,
        rising: f64,
    },
}

/// Φ.
pub fn normal_cdf(score: f64) -> f64 {
    0.5 * libm::erfc(-score / SQRT_2)
}

/// Φ⁻¹, kept finite.
fn normal_score(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability.clamp(f64::EPSILON, 1.0 - f64::EPSILON))
}

impl<'a> Marginal<'a> {
    /// Uniform in unit coordinates.
    pub fn spread(input: &'a Input) -> Self {
        let (low, high) = (input.low, input.high);
        let law = match input.scale {
            Scale::Linear => Law::Uniform { low, high },
            Scale::Log => Law::LogUniform { low, high },
        };
        Self { input, law, window: [0.0, 1.0] }
    }

    /// `field` is where the request gave this distribution.
    pub fn new(input: &'a Input, distribution: Distribution, field: &str) -> Result<Self, StatisticsError> {
        let law = Law::new(input, distribution, field)?;
        let (field, name) = (field.to_owned(), input.name.clone());
        let window = match distribution {
            Distribution::Normal { truncate: true, .. } | Distribution::Lognormal { truncate: true, .. } => {
                law.span(input)
            }
            _ if input.scale == Scale::Linear => [0.0, 1.0],
            _ if law.cdf(0.0) < NEGLIGIBLE => [law.cdf(0.0), 1.0],
            _ => return Err(StatisticsError::NotPositive { field, name }),
        };
        if window[1] - window[0] < NEGLIGIBLE {
            return Err(StatisticsError::NothingWithinBounds {
                field,
                name,
                low: input.low,
                high: input.high,
            });
        }
        Ok(Self { input, law, window })
    }

    /// The physical value below which the input lies with this probability.
    pub fn quantile(&self, probability: f64) -> f64 {
        let p = self.window[0] + probability * (self.window[1] - self.window[0]);
        let between = |low: f64, high: f64, share: f64| low * (1.0 - share) + high * share;
        let value = match self.law {
            Law::LogUniform { low, high } => between(low.ln(), high.ln(), p).exp(),
            Law::Constant(value) => value,
            Law::Uniform { low, high } => between(low, high, p),
            Law::Normal { mean, std } => mean + std * normal_score(p),
            Law::Lognormal { mean, std } => (mean + std * normal_score(p)).exp(),
            Law::Triangular { low, high, rising } if p < rising => between(low, high, (p * rising).sqrt()),
            Law::Triangular { low, high, rising } => between(high, low, ((1.0 - p) * (1.0 - rising)).sqrt()),
        };
        if self.input.scale == Scale::Log { value.max(f64::MIN_POSITIVE) } else { value }
    }

    /// The probability of a value outside the input's bounds.
    pub fn outside(&self) -> f64 {
        let ([from, to], [low, high]) = (self.window, self.law.span(self.input));
        1.0 - (high.min(to) - low.max(from)).max(0.0) / (to - from)
    }
}

impl Law {
    fn new(input: &Input, distribution: Distribution, field: &str) -> Result<Self, StatisticsError> {
        let require =
            |holds, part: &str, value, wanted: &str| require(holds, format!("{field}.{part}"), value, wanted);
        let ends = |low: Option<f64>, high: Option<f64>| {
            let (low, high) = (low.unwrap_or(input.low), high.unwrap_or(input.high));
            require(low <= high, "low", low, &format!("at most `high`, which is {high}"))
                .map(|()| (low, high))
        };
        Ok(match distribution {
            Distribution::Uniform { low, high } => match ends(low, high)? {
                (low, high) if low == high => Self::Constant(low),
                (low, high) => Self::Uniform { low, high },
            },
            Distribution::Normal { mean, std, .. } => {
                require(std >= 0.0, "std", std, "0 or more")?;
                if std == 0.0 { Self::Constant(mean) } else { Self::Normal { mean, std } }
            }
            Distribution::Lognormal { mean, std, .. } => {
                require(
                    mean > 0.0,
                    "mean",
                    mean,
                    "the positive mean of the input itself, not of its logarithm",
                )?;
                require(std >= 0.0, "std", std, "0 or more")?;
                match (std / mean).powi(2).ln_1p() {
                    0.0 => Self::Constant(mean),
                    variance => Self::Lognormal { mean: mean.ln() - variance / 2.0, std: variance.sqrt() },
                }
            }
            Distribution::Triangular { low, mode, high } => {
                let (low, high) = ends(low, high)?;
                let mode = mode.unwrap_or(low.midpoint(high));
                require((low..=high).contains(&mode), "mode", mode, &format!("{low} to {high}"))?;
                if low == high {
                    Self::Constant(low)
                } else {
                    Self::Triangular { low, high, rising: (mode - low) / (high - low) }
                }
            }
        })
    }

    /// The probabilities of a value below the input's lower bound, and of one up to its upper bound.
    fn span(self, input: &Input) -> [f64; 2] {
        match self {
            Self::Constant(value) => [f64::from(value < input.low), f64::from(value <= input.high)],
            _ => [self.cdf(input.low), self.cdf(input.high)],
        }
    }

    fn cdf(self, x: f64) -> f64 {
        let share = |low: f64, high: f64| ((x - low) / (high - low)).clamp(0.0, 1.0);
        match self {
            Self::LogUniform { low, high } => (x.clamp(low, high) / low).ln() / (high / low).ln(),
            Self::Constant(value) => f64::from(value <= x),
            Self::Uniform { low, high } => share(low, high),
            Self::Normal { mean, std } => normal_cdf((x - mean) / std),
            Self::Lognormal { mean, std } => normal_cdf((x.max(0.0).ln() - mean) / std),
            Self::Triangular { low, high, rising } => match share(low, high) {
                1.0 => 1.0,
                share if share < rising => share * share / rising,
                share => 1.0 - (1.0 - share).powi(2) / (1.0 - rising),
            },
        }
    }
}
