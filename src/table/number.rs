//! Numbers as people and programs spell them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What stands for "no value", in lower case. NaN and the infinities are told by parsing.
const NO_VALUE: [&str; 22] = [
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "null",
    "none",
    "missing",
    "nan(ind)",
    "-nan(ind)",
    "fail",
    "failed",
    "error",
    "diverged",
    "crashed",
    "timeout",
];
/// Marks that group thousands in some country, and are the decimal mark in none.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn character(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// What a cell says, taken by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    /// `mark` is the decimal mark that the spelling proves, if any; `grouped`, that it uses the other too.
    Number {
        value: f64,
        mark: Option<Decimal>,
        grouped: bool,
    },
    /// Such as `1,234`, where `mark` may be the decimal mark or may group thousands.
    Either {
        mark: Decimal,
        as_decimal: f64,
        as_grouped: f64,
    },
    Missing,
    Text,
}

impl Spelling {
    pub fn of(cell: &str) -> Self {
        match cell.parse::<f64>() {
            Ok(value) if !value.is_finite() => Self::Missing,
            // The common case, decided at once: too long for the likes of -123.456.
            Ok(value) if cell.len() > 8 => {
                Self::Number { value, mark: cell.contains('.').then_some(Decimal::Point), grouped: false }
            }
            _ => Self::of_unusual(cell),
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number { .. } | Self::Either { .. })
    }

    fn of_unusual(cell: &str) -> Self {
        let signed = cell.strip_prefix(['−', '–']).map(|rest| format!("-{rest}"));
        let text = signed.as_deref().unwrap_or(cell);
        if !text.contains(['.', ',']) {
            let value = with_mark(text, Decimal::Point);
            return value.map_or_else(|| Self::of_words(cell), |value| Self::number(value, None, false));
        }
        let proving =
            |value, mark: Decimal| Self::number(value, Some(mark), text.contains(mark.other().character()));
        match (with_mark(text, Decimal::Point), with_mark(text, Decimal::Comma)) {
            (Some(point), Some(comma)) if text.contains('.') => {
                Self::Either { mark: Decimal::Point, as_decimal: point, as_grouped: comma }
            }
            (Some(point), Some(comma)) => {
                Self::Either { mark: Decimal::Comma, as_decimal: comma, as_grouped: point }
            }
            (Some(value), None) => proving(value, Decimal::Point),
            (None, Some(value)) => proving(value, Decimal::Comma),
            (None, None) => Self::of_words(cell),
        }
    }

    fn number(value: f64, mark: Option<Decimal>, grouped: bool) -> Self {
        if value.is_finite() { Self::Number { value, mark, grouped } } else { Self::Missing }
    }

    fn of_words(cell: &str) -> Self {
        let is_spreadsheet_error =
            cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell.starts_with("#N"));
        // Fortran fills a field that overflows with stars, and old Microsoft C prints 1.#INF.
        let is_overflow = cell.chars().all(|c| c == '*') || cell.trim_start_matches('-').starts_with("1.#");
        let is_word = NO_VALUE.iter().any(|word| cell.eq_ignore_ascii_case(word));
        if is_spreadsheet_error && !cell.contains(' ') || is_overflow || is_word {
            Self::Missing
        } else {
            Self::Text
        }
    }
}

/// A number as a program prints it, in C's way or Fortran's: `1.5D+03`, and `1.5-103` for 1.5e-103.
pub fn parse_printed(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let (mantissa, exponent) = text.split_once(['d', 'D', 'q', 'Q']).or_else(|| {
            let (mantissa, exponent) = text.split_at_checked(text.len().checked_sub(4)?)?;
            (exponent.starts_with(['+', '-']) && mantissa.contains('.')).then_some((mantissa, exponent))
        })?;
        format!("{mantissa}e{exponent}").parse().ok()
    })
}

/// The value if `mark` is the decimal mark, and any other mark stands between groups of three digits.
fn with_mark(text: &str, mark: Decimal) -> Option<f64> {
    let (whole, fraction) = text.split_at(text.find(mark.character()).unwrap_or(text.len()));
    let is_group_mark = |c| c == mark.other().character() || GROUP_MARKS.contains(&c);
    if fraction == "," || fraction.contains(is_group_mark) {
        return None;
    }
    if whole.contains(is_group_mark) {
        let mut groups = whole.trim_start_matches(['+', '-']).split(is_group_mark);
        let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads =
            |group: &str| (1..=3).contains(&group.len()) && is_digits(group) && !group.starts_with('0');
        if !groups.next().is_some_and(leads) || !groups.all(|group| group.len() == 3 && is_digits(group)) {
            return None;
        }
    }
    let plain = text.chars().filter(|&c| !is_group_mark(c)).map(|c| if c == ',' { '.' } else { c });
    parse_printed(&plain.collect::<String>())
}

/// Whether text is a number with something attached, such as `7.5 m`, `12%` or `(3.2)`, and not a label or a date.
pub fn is_quantity(text: &str) -> bool {
    let text = text.trim_start_matches(['(', '$', '€', '£', '¥', '<', '>', '~', '+', '-', '\'', ' ']);
    let unit = text.trim_start_matches(|c: char| c.is_numeric() || ".,".contains(c));
    let number = &text[..text.len() - unit.len()];
    let has_few_digits = unit.chars().filter(char::is_ascii_digit).count() <= 1;
    Spelling::of(number).is_number()
        && (has_few_digits || unit.starts_with(['e', 'E']) && number.contains(['.', ',']))
}
