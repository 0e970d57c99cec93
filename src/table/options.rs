//! What the user says about a table: the flags of `fit` and `predict`, and the parameters of the route.

use std::str::FromStr;

use serde::Deserialize;

use super::number::{Decimal, parse_printed};

/// What to take from a table of runs. Every name is a column's.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Selection {
    /// The column to fit, or the name of columns NAME[0], NAME[1], … Repeat it for several
    #[arg(long = "response", value_name = "NAME", required_unless_present = "curve")]
    pub responses: Vec<String>,
    /// A run of columns to fit as one curve
    #[arg(long, value_name = "NAME=FIRST:LAST")]
    pub curve: Vec<String>,
    /// An output to derive from the others, such as ripple=max(gain)-min(gain)
    #[arg(long, value_name = "NAME=EXPRESSION")]
    pub derive: Vec<String>,
    /// A column whose values are names, though they look like numbers
    #[arg(long, value_name = "NAME")]
    pub category: Vec<String>,
    /// An input that takes only whole numbers
    #[arg(long, value_name = "NAME")]
    pub integer: Vec<String>,
    /// An input that takes only the numbers in its column
    #[arg(long, value_name = "NAME")]
    pub listed: Vec<String>,

    /// A column to leave out. Repeat it for several
    #[arg(long, value_name = "NAME")]
    pub ignore: Vec<String>,

    /// A column that is an input, though it looks like an index
    #[arg(long, value_name = "NAME")]
    pub keep: Vec<String>,

    /// An input's bounds [default: its least and greatest value]
    #[arg(long, value_name = "NAME=LOW:HIGH")]
    pub bounds: Vec<Bounds>,

    /// An input to put on a log scale
    #[arg(long, value_name = "NAME")]
    pub log: Vec<String>,

    #[command(flatten)]
    pub dialect: Dialect,

    /// σ of one response, so that the fit is judged without it. By default, what repeated rows show
    #[arg(long, value_name = "SIGMA", allow_negative_numbers = true)]
    pub noise: Option<f64>,

    /// Fixes the fit's random choices, so that the same table gives the same surrogate
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
}

/// What a table may leave unsaid.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Dialect {
    /// The names of the columns, in order, for a table without a header
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    pub columns: Vec<String>,

    /// The decimal mark, where the table leaves a number such as 1,234 in doubt
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<Decimal>,
}

/// An input's bounds, written as `span=6:10`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Bounds {
    pub(super) name: String,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl TryFrom<String> for Bounds {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl FromStr for Bounds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| parse_printed(text.trim()).filter(|value| value.is_finite());
        let parse = || {
            let (name, range) = text.rsplit_once('=')?;
            let (low, high) = range.split_once(':').or_else(|| range.split_once(".."))?;
            Some(Self { name: name.into(), low: number(low)?, high: number(high)? })
        };
        parse()
            .filter(|bounds| bounds.low < bounds.high)
            .ok_or("write it like `span=6:10`, with the lower bound first.")
    }
}
