//! The formats of placeholders, such as `10.4e`. They follow Python's, with Fortran's `D` added.

use std::sync::LazyLock;

use regex::Regex;
use ridgefit_core::problem::{Input, InputValue};

static GRAMMAR: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^%?([<>])?([+ ])?(0)?([0-9]{1,3})?(?:\.([0-9]{1,2}))?([eEDfFgGd])?$")
        .expect("a valid pattern")
});

/// The default writes every digit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spec {
    to_left: bool,
    /// What stands before a positive number.
    sign: Option<char>,
    zeros: bool,
    /// The least number of characters.
    pub width: usize,
    precision: Option<usize>,
    kind: Option<char>,
}

impl Spec {
    pub fn parse(text: &str) -> Option<Self> {
        let parts = GRAMMAR.captures(text)?;
        let character = |part| parts.get(part).and_then(|part| part.as_str().chars().next());
        let number = |part| parts.get(part).and_then(|part| part.as_str().parse().ok());
        Some(Self {
            to_left: character(1) == Some('<'),
            sign: character(2),
            zeros: character(3).is_some(),
            width: number(4).unwrap_or(0),
            precision: number(5),
            kind: character(6),
        })
    }

    pub fn exponential(precision: usize) -> Self {
        Self { precision: Some(precision), kind: Some('e'), ..Self::default() }
    }

    /// With no format, an integer has no decimal point. A category's name heeds only the width.
    pub fn write_input(self, input: &Input, physical: f64) -> String {
        let width = self.width;
        match input.written(physical) {
            InputValue::Name(level) if self.to_left => format!("{level:<width$}"),
            InputValue::Name(level) => format!("{level:>width$}"),
            InputValue::Whole(_) if self.kind.is_none() && self.precision.is_none() => {
                Self { kind: Some('d'), ..self }.write(physical)
            }
            _ => self.write(physical),
        }
    }

    pub fn write(self, value: f64) -> String {
        let sign = if value.is_sign_negative() { Some('-') } else { self.sign };
        let sign = sign.map(String::from).unwrap_or_default();
        let (digits, width) = (self.digits(value.abs()), self.width);
        match self {
            Self { zeros: true, .. } => {
                format!("{sign}{digits:0>rest$}", rest = width.saturating_sub(sign.len()))
            }
            Self { to_left: true, .. } => format!("{:<width$}", sign + &digits),
            _ => format!("{:>width$}", sign + &digits),
        }
    }

    fn digits(self, size: f64) -> String {
        let precision = self.precision.unwrap_or(6);
        match self.kind {
            None if self.precision.is_none() => exact(size),
            Some('d') => format!("{size:.0}"),
            Some('f' | 'F') => format!("{size:.precision$}"),
            Some(letter @ ('e' | 'E' | 'D')) => {
                let (mantissa, exponent) = scientific(size, precision);
                format!("{mantissa}{letter}{exponent:+03}")
            }
            kind => general(size, precision.max(1), if kind == Some('G') { 'E' } else { 'e' }),
        }
    }
}

/// Every digit, and always a decimal point: Fortran's fixed fields and YAML misread a number without one.
fn exact(size: f64) -> String {
    let text = format!("{size:?}");
    if text.contains('.') { text } else { text.replacen('e', ".0e", 1) }
}

fn scientific(size: f64, precision: usize) -> (String, i32) {
    let text = format!("{size:.precision$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.into(), exponent.parse().unwrap_or(0))
}

/// C's `%g`.
fn general(size: f64, digits: usize, letter: char) -> String {
    let trimmed = |text: String| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
    };
    let (mantissa, exponent) = scientific(size, digits - 1);
    match usize::try_from(digits as i32 - 1 - exponent) {
        Ok(decimals) if exponent >= -4 => trimmed(format!("{size:.decimals$}")),
        _ => format!("{}{letter}{exponent:+03}", trimmed(mantissa)),
    }
}
