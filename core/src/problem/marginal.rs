//! The distribution of one input.

use super::distribution::Distribution;
use super::field::{FieldError, require, shorten};
use super::input::{Input, Scale};
use super::value::InputValue;
use crate::numerics::normal::{normal_cdf, normal_score};

/// A share of a distribution that is too small to speak of.
pub const NEGLIGIBLE: f64 = 1e-6;

#[derive(Clone)]
pub struct Marginal<'a> {
    pub input: &'a Input,
    law: Law,
    /// The probabilities between which the law is used: less than 0 to 1 when it is truncated.
    window: [f64; 2],
}

#[derive(Clone)]
enum Law {
    /// Uniform between the logarithms of `low` and `high`.
    LogUniform {
        low: f64,
        high: f64,
    },
    Constant(f64),
    /// Rising values, each equally likely.
    Choice(Vec<f64>),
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

impl<'a> Marginal<'a> {
    /// The input's own distribution. Without one, it is uniform in unit coordinates, or over the values that it takes.
    pub fn of(input: &'a Input) -> Result<Self, FieldError> {
        if let Some(distribution) = &input.distribution {
            return Self::new(input, distribution, "inputs");
        }
        // Each whole number has the values that round to it.
        let beyond = if input.is_discrete() { 0.5 } else { 0.0 };
        let (low, high) = (input.low - beyond, input.high + beyond);
        let law = match (&input.values, input.scale) {
            (Some(values), _) if !input.is_category() => {
                Law::Choice(values.iter().filter_map(InputValue::number).collect())
            }
            (_, Scale::Linear) => Law::Uniform { low, high },
            (_, Scale::Log) => Law::LogUniform { low, high },
        };
        Ok(Self { input, law, window: [0.0, 1.0] })
    }

    /// `field` is where the request gave this distribution.
    pub fn new(input: &'a Input, distribution: &Distribution, field: &str) -> Result<Self, FieldError> {
        let (law, name) = (Law::new(input, distribution, field)?, shorten(&input.name, 60));
        let [low, high] = match *distribution {
            Distribution::Normal { truncate, low, high, .. }
            | Distribution::Lognormal { truncate, low, high, .. } => [
                low.unwrap_or(if truncate { input.low } else { f64::MIN }),
                high.unwrap_or(if truncate { input.high } else { f64::MAX }),
            ],
            _ => [f64::MIN, f64::MAX],
        };
        let mut window = law.span([low, high]);
        if input.scale == Scale::Log && law.cdf(0.0) - window[0] >= NEGLIGIBLE {
            let problem = format!(
                "`{name}` is on a log scale, and this distribution reaches 0. Keep it positive: use `lognormal`, \
                 `truncate` or a larger `low`."
            );
            return Err(FieldError::new(field, problem));
        } else if input.scale == Scale::Log {
            window[0] = window[0].max(law.cdf(0.0));
        }
        if window[1] - window[0] < NEGLIGIBLE {
            let [low, high] =
                [low, high].map(|end| if end.abs() < f64::MAX { end } else { end * f64::INFINITY });
            let problem = format!(
                "next to none of it lies between {low} and {high}, the bounds of `{name}`. Check its units."
            );
            return Err(FieldError::new(field, problem));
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
            Law::Choice(ref values) => values[((p * values.len() as f64) as usize).min(values.len() - 1)],
            Law::Uniform { low, high } => between(low, high, p),
            Law::Normal { mean, std } => mean + std * normal_score(p),
            Law::Lognormal { mean, std } => (mean + std * normal_score(p)).exp(),
            Law::Triangular { low, high, rising } if p < rising => between(low, high, (p * rising).sqrt()),
            Law::Triangular { low, high, rising } => between(high, low, ((1.0 - p) * (1.0 - rising)).sqrt()),
        };
        match self.input.scale {
            _ if self.input.is_discrete() => self.input.nearest(value),
            Scale::Log => value.max(f64::MIN_POSITIVE),
            Scale::Linear => value,
        }
    }

    /// The probability of a value outside the input's bounds. A discrete input has none.
    pub fn outside(&self) -> f64 {
        let ([from, to], [low, high]) = (self.window, self.law.span([self.input.low, self.input.high]));
        if self.input.is_discrete() {
            0.0
        } else {
            1.0 - (high.min(to) - low.max(from)).max(0.0) / (to - from)
        }
    }
}

impl Law {
    fn new(input: &Input, distribution: &Distribution, field: &str) -> Result<Self, FieldError> {
        let require =
            |holds, part: &str, value, wanted: &str| require(holds, format!("{field}.{part}"), value, wanted);
        let ends = |low: Option<f64>, high: Option<f64>| {
            let (low, high) = (low.unwrap_or(input.low), high.unwrap_or(input.high));
            require(low <= high, "low", low, &format!("at most `high`, which is {high}"))
                .map(|()| (low, high))
        };
        Ok(match *distribution {
            Distribution::Choice { ref values } => Self::choice(input, values, field)?,
            _ if input.is_category() => {
                let problem =
                    format!("`{}` is a category. Give it a `choice` of `values`.", shorten(&input.name, 60));
                return Err(FieldError::new(field, problem));
            }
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

    fn choice(input: &Input, values: &[InputValue], field: &str) -> Result<Self, FieldError> {
        let physical = |value: &InputValue| match value {
            InputValue::Name(level) => input.position_of(level),
            _ => value
                .number()
                .filter(|&number| !input.is_category() && (!input.is_discrete() || input.allows(number))),
        };
        let values: Option<Vec<f64>> = values.iter().map(physical).collect();
        let mut values = values.filter(|values| !values.is_empty()).ok_or_else(|| {
            let problem =
                format!("give one or more of the values that `{}` takes.", shorten(&input.name, 60));
            FieldError::new(format!("{field}.values"), problem)
        })?;
        values.sort_by(f64::total_cmp);
        Ok(Self::Choice(values))
    }

    /// The probabilities of a value below `low`, and of one up to `high`.
    fn span(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        match *self {
            Self::Constant(_) | Self::Choice(_) => [self.cdf(low.next_down()), self.cdf(high)],
            _ => [self.cdf(low), self.cdf(high)],
        }
    }

    fn cdf(&self, x: f64) -> f64 {
        let share = |low: f64, high: f64| ((x - low) / (high - low)).clamp(0.0, 1.0);
        match *self {
            Self::Choice(ref values) => {
                values.partition_point(|&value| value <= x) as f64 / values.len() as f64
            }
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
