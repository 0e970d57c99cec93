//! Reads the values that a program gave. NaN stands for an output that failed.

use regex::Regex;

use crate::table::{excerpt, parse_printed};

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
}

/// Dakota's results file: a number for each function, each with an optional label after it.
pub fn dakota_results(text: &str) -> Result<Vec<f64>, ResultsError> {
    refuse_failure(text)?;
    let (mut values, mut may_be_label, mut depth) = (Vec::new(), false, 0_usize);
    for word in text.split_whitespace() {
        // Gradients and Hessians stand in brackets. None was asked for.
        if depth > 0 || word.starts_with('[') {
            depth = (depth + word.matches('[').count()).saturating_sub(word.matches(']').count());
            continue;
        }
        let is_label = !word.starts_with(|c: char| c.is_ascii_digit() || "+-.,*".contains(c));
        match number(word) {
            Some(value) => {
                values.push(value);
                may_be_label = true;
            }
            None if may_be_label && is_label => may_be_label = false,
            None => return Err(ResultsError::NotANumber(excerpt(word))),
        }
    }
    if values.is_empty() { Err(ResultsError::Empty) } else { Ok(values) }
}

/// Numbers and nothing else, perhaps as a list in brackets.
pub fn plain_results(text: &str, outputs: Option<usize>) -> Result<Vec<f64>, ResultsError> {
    refuse_failure(text)?;
    let list = text.trim().trim_start_matches(['[', '(']).trim_end_matches([']', ')']);
    let mut values = Vec::new();
    for word in list.split(|c: char| c.is_whitespace() || c == ';').map(|word| word.trim_matches(',')) {
        // `0,5` may be a half, so it is two numbers only where several are expected.
        let is_list = word.contains('.') || outputs.is_some_and(|outputs| outputs > 1);
        for part in word.split(|c| c == ',' && is_list).filter(|part| !part.is_empty()) {
            values.push(number(part).ok_or_else(|| ResultsError::Chatter(excerpt(word)))?);
        }
    }
    if values.is_empty() { Err(ResultsError::Empty) } else { Ok(values) }
}

/// The groups of each pattern's last match, since a solver that iterates prints its answer last.
pub fn picked_results(text: &str, patterns: &[Regex]) -> Result<Vec<f64>, ResultsError> {
    let mut values = Vec::new();
    for pattern in patterns {
        let Some(found) = pattern.captures_iter(text).last() else {
            refuse_failure(text)?;
            return Err(ResultsError::NoMatch(excerpt(pattern.as_str())));
        };
        let mut words: Vec<&str> =
            found.iter().skip(1).map(|group| group.map_or("", |group| group.as_str())).collect();
        if words.is_empty() {
            let rest = text[found.get_match().end()..].trim_start_matches([' ', '\t', '=', ':']);
            words.push(rest.split(char::is_whitespace).next().unwrap_or_default());
        }
        for word in words.into_iter().map(|word| word.trim().trim_end_matches([',', ';'])) {
            values.push(number(word).ok_or_else(|| ResultsError::NotANumber(excerpt(word)))?);
        }
    }
    Ok(values)
}

fn number(word: &str) -> Option<f64> {
    parse_printed(word).map(|value| if value.is_finite() { value } else { f64::NAN })
}

fn refuse_failure(text: &str) -> Result<(), ResultsError> {
    let text = text.trim();
    let says_fail = text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail"));
    if says_fail { Err(ResultsError::Fail(excerpt(text))) } else { Ok(()) }
}
