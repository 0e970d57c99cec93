//! Reads the values that a program gave. NaN stands for an output that failed.

use std::sync::LazyLock;

use regex::Regex;

use super::dakota::descriptor;
use crate::table::{excerpt, parse_printed};

/// Such as `1,234.5` and `1.234,5`, which may be one number or two.
static GROUPED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^[-+]?[1-9]\d{0,2}((,\d{3})+\.\d+|(\.\d{3})+,\d+)$").expect("a valid pattern")
});

/// Each message goes on from the name of the file, such as "results.out".
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ResultsError {
    #[error("says `{0}`")]
    Fail(String),
    #[error("holds no value")]
    Empty,
    #[error("has `{0}` where a number should be")]
    NotANumber(String),
    #[error("holds more than numbers, such as `{0}`. Print the rest to standard error, or use `--pattern`")]
    Chatter(String),
    #[error("holds {found} values for {expected} outputs. Name each output in the job's `outputs`")]
    Count { found: usize, expected: usize },
    #[error("holds {0} numbers, and the limit is {most} outputs. Pick some with `--pattern`", most = ridgefit_core::problem::limits::OUTPUTS)]
    TooMany(usize),
    #[error("has no match for the pattern `{0}`")]
    NoMatch(String),
    #[error("matches the pattern `{pattern}` only within a longer name, in `{line}`. Give the whole name")]
    LongerName { pattern: String, line: String },
    #[error("has `{whole}`, of which a pattern's group takes only `{part}`. Write the group as (\\S+)")]
    PartOfNumber { part: String, whole: String },
    #[error(
        "has the label `{label}` on the value for `{output}`. Values count by their order, so list the job's `outputs` in the same one"
    )]
    Order { label: String, output: String },
    #[error(
        "has {found} rows, where the job's axis has {expected}. Its axis changes between runs, or is not the job's. Have \
         the program give the curve at the job's `axis`"
    )]
    Rows { found: usize, expected: usize },
    #[error(
        "has the axis of `{output}` at {found} in row {row}, where the job has {expected}. Its axis changes between runs, or \
         is not the job's. Have the program give the curve at the job's `axis`"
    )]
    Axis { output: String, row: usize, found: f64, expected: f64 },
    #[error("is too long to hold only the values. Pick them with `--pattern`")]
    TooLong,
}

/// Dakota's results file: a number for each function, each with an optional label after it.
pub fn dakota_results(text: &str, outputs: &[String]) -> Result<Vec<f64>, ResultsError> {
    refuse_failure(text)?;
    let names: Vec<String> = outputs.iter().map(|name| descriptor(name)).collect();
    let words = outside_brackets(text);
    let (mut values, mut may_be_label) = (Vec::new(), false);
    for (place, &word) in words.iter().enumerate() {
        let named = names.iter().position(|name| name == word).filter(|_| may_be_label);
        // A name such as `100` or `inf` is a label only if enough words follow for the other values.
        let can_be_spared = values.len() + words.len() - place > names.len();
        match (number(word), named) {
            (Some(_), Some(output)) if output + 1 == values.len() && can_be_spared => may_be_label = false,
            (Some(value), _) => {
                values.push(value);
                may_be_label = true;
            }
            (None, Some(output)) if output + 1 != values.len() && values.len() <= names.len() => {
                return Err(ResultsError::Order {
                    label: word.into(),
                    output: names[values.len() - 1].clone(),
                });
            }
            (None, _) if named.is_some() || may_be_label && is_label(word) => may_be_label = false,
            (None, _) => return Err(ResultsError::NotANumber(excerpt(word))),
        }
    }
    if values.is_empty() { Err(ResultsError::Empty) } else { Ok(values) }
}

/// The gradients of Dakota's results file, each in single brackets. `None` if one holds other than numbers.
pub fn dakota_gradients(text: &str) -> Option<Vec<Vec<f64>>> {
    let before_hessians = text.split("[[").next()?;
    before_hessians
        .split('[')
        .skip(1)
        .filter_map(|part| Some(part.split_once(']')?.0))
        .filter(|inside| inside.contains(char::is_whitespace))
        .map(|inside| inside.split_whitespace().map(number).collect())
        .collect()
}

/// Gradients and Hessians stand in brackets.
fn outside_brackets(text: &str) -> Vec<&str> {
    let mut depth = 0_usize;
    let is_outside = |word: &&str| {
        let is_inside = depth > 0 || word.starts_with('[');
        if is_inside {
            depth = (depth + word.matches('[').count()).saturating_sub(word.matches(']').count());
        }
        !is_inside
    };
    text.split_whitespace().filter(is_outside).collect()
}

/// `1st_mode` is a label. `2.5x`, `0,5`, `****` and the `E-07` of `1.5 E-07` are numbers that went wrong.
fn is_label(word: &str) -> bool {
    let is_exponent = word.contains(['+', '-']) && number(&format!("1{word}")).is_some();
    let rest = word.trim_start_matches(|c: char| c.is_ascii_digit());
    !is_exponent && rest.starts_with(|c| !"+-.,*".contains(c))
}

/// Numbers and nothing else, perhaps as a list in brackets.
pub fn plain_results(text: &str, outputs: Option<usize>) -> Result<Vec<f64>, ResultsError> {
    refuse_failure(text)?;
    let list = text.trim().trim_start_matches(['[', '(']).trim_end_matches([']', ')']);
    let mut values = Vec::new();
    for word in list.split(|c: char| c.is_whitespace() || c == ';').map(|word| word.trim_matches(',')) {
        // `0,5` may be a half, so it is two numbers only where several are expected.
        let is_list =
            word.contains('.') && !GROUPED.is_match(word) || outputs.is_some_and(|outputs| outputs > 1);
        for part in word.split(|c| c == ',' && is_list).filter(|part| !part.is_empty()) {
            values.push(number(part).ok_or_else(|| ResultsError::Chatter(excerpt(word)))?);
        }
    }
    if values.is_empty() { Err(ResultsError::Empty) } else { Ok(values) }
}

pub fn number(word: &str) -> Option<f64> {
    parse_printed(word).map(|value| if value.is_finite() { value } else { f64::NAN })
}

pub fn refuse_failure(text: &str) -> Result<(), ResultsError> {
    let text = text.trim();
    let says_fail = text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail"));
    if says_fail { Err(ResultsError::Fail(excerpt(text))) } else { Ok(()) }
}
