//! What the user says about a table: the flags of `fit` and `predict`, and the parameters of the route.

use std::str::FromStr;

use ridgefit_core::problem::field::{FieldError, shorten};
use serde::Deserialize;
use utoipa::IntoParams;

use super::number::{Decimal, parse_printed};
use super::report::excerpt;

/// What to take from a table of runs. Every name is a column's.
#[derive(clap::Args, Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Selection {
    /// A column to fit, a pattern such as stress_*, or the name of columns NAME[0], NAME[1], … Repeat it for several
    #[arg(long = "response", value_name = "NAME", required_unless_present = "curve")]
    #[serde(rename = "response")]
    pub responses: Vec<String>,
    /// A run of columns to fit as one curve, such as gain=first:last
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
    /// A column to leave out, or a pattern. Repeat it for several
    #[arg(long, value_name = "NAME")]
    pub ignore: Vec<String>,
    /// A column that is an input, though it looks like an index
    #[arg(long, value_name = "NAME")]
    pub keep: Vec<String>,
    /// An input's bounds, such as span=6:10. By default, its least and greatest value
    #[arg(long, value_name = "NAME=LOW:HIGH")]
    #[param(value_type = Vec<String>)]
    pub bounds: Vec<Bounds>,
    /// An input to put on a log scale
    #[arg(long, value_name = "NAME")]
    pub log: Vec<String>,
    /// The names of the columns, in order and with commas between, for a table without a header
    #[arg(long, value_name = "NAME,NAME")]
    #[param(value_type = String)]
    pub columns: Vec<String>,
    /// The decimal mark, where the table leaves a number such as 1,234 in doubt
    #[arg(long, value_enum, value_name = "MARK")]
    #[param(inline)]
    pub decimal: Option<Decimal>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// σ of one response, so that the fit is judged without it. By default, what repeated rows show
    #[arg(long, value_name = "SIGMA", allow_negative_numbers = true)]
    #[param(minimum = 0, nullable = false)]
    pub noise: Option<f64>,
    /// Fixes the fit's random choices. It is 0 by default, so the same table gives the same surrogate
    #[arg(long, default_value_t = 0, hide_default_value = true)]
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
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
}

impl Selection {
    /// From a URL's query, in which a parameter may repeat.
    pub fn from_query(query: &str) -> Result<Self, FieldError> {
        let parameters = serde_html_form::Deserializer::from_bytes(query.as_bytes());
        serde_path_to_error::deserialize(parameters).map_err(|error| {
            let cause = shorten(error.inner().to_string().trim_end_matches('.'), 300);
            FieldError::new(excerpt(&error.path().to_string()), format!("{cause}."))
        })
    }

    pub(super) fn dialect(&self) -> Dialect {
        let columns = self.columns.iter().flat_map(|names| names.split(',')).map(String::from).collect();
        Dialect { columns, decimal: self.decimal, sheet: self.sheet.clone() }
    }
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
