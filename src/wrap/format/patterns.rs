//! Picks values out of a log with `--pattern`, and refuses a match that would give a wrong one.

use std::ops::Range;
use std::sync::LazyLock;

use regex::{Captures, Match, Regex};

use super::results::{ResultsError, number, refuse_failure};
use crate::table::excerpt;

/// A number as C or Fortran prints it. Rows of dots and dashes match first, so that they join no number.
static NUMBER: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\.{2,}|-{2,}|[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdDqQ][-+]?[0-9]+|[-+][0-9]{3}(\s|$))?")
        .expect("a valid pattern")
});

/// How a match stands to the text around it, from the worst to the best. The examples are for `stress`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// `stress2 = 9`, `max_stress = 9`, `stress 2: 9`
    InsideName,
    /// `wall.stress = 9`, `max-stress = 9`
    EndsName,
    Whole,
}

/// The values at each pattern's last match, since a solver that iterates prints its answer last.
pub fn picked_results(text: &str, patterns: &[Regex]) -> Result<Vec<f64>, ResultsError> {
    // A log may well begin with `failure load = 3` or `Failed to load a font`.
    if matches!(
        text.split_whitespace().next().map(|word| word.trim_end_matches(':')),
        Some("FAIL" | "FAILED")
    ) {
        refuse_failure(text)?;
    }
    let mut values = Vec::new();
    for pattern in patterns {
        let Some(found) = pattern.captures_iter(text).max_by_key(|found| fit(text, found)) else {
            refuse_failure(text)?;
            return Err(ResultsError::NoMatch(excerpt(pattern.as_str())));
        };
        let whole = found.get_match();
        if found.len() > 1 {
            for group in found.iter().skip(1) {
                values.push(value_of(group.map_or("", |group| group.as_str()))?);
                group.map_or(Ok(()), |group| check_is_whole_number(text, group, &found))?;
            }
        } else if fit(text, &found) == Fit::InsideName {
            let line = excerpt(text[line_around(text, whole.range())].trim());
            return Err(ResultsError::LongerName { pattern: excerpt(pattern.as_str()), line });
        } else {
            values.push(value_of(next_word(text, whole).0)?);
        }
    }
    Ok(values)
}

fn value_of(word: &str) -> Result<f64, ResultsError> {
    let word = word.trim().trim_end_matches([',', ';']);
    number(word).ok_or_else(|| ResultsError::NotANumber(excerpt(word)))
}

/// The word after a match, and the text after that.
fn next_word<'a>(text: &'a str, found: Match) -> (&'a str, &'a str) {
    let rest = text[found.end()..].trim_start_matches([' ', '\t', '=', ':']);
    rest.split_at(rest.find(|c: char| c.is_whitespace() || c == '=').unwrap_or(rest.len()))
}

fn fit(text: &str, found: &Captures) -> Fit {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let whole = found.get_match();
    let (before, after) = (&text[..whole.start()], &text[whole.end()..]);
    let begins_name = whole.as_str().starts_with(|c: char| c.is_alphabetic() || c == '_');
    let goes_on = found.len() == 1 && {
        let (word, rest) = next_word(text, whole);
        let is_assigned = word.ends_with(':') || rest.trim_start_matches([' ', '\t']).starts_with(['=', ':']);
        let has_separator = after.trim_start_matches([' ', '\t']).starts_with(['=', ':']);
        whole.as_str().ends_with(is_in_name)
            && (after.starts_with(is_in_name) || is_assigned && !has_separator)
    };
    if goes_on || begins_name && before.ends_with(is_in_name) {
        Fit::InsideName
    } else if begins_name
        && before.strip_suffix(['.', '-', '/']).is_some_and(|rest| rest.ends_with(is_in_name))
    {
        Fit::EndsName
    } else {
        Fit::Whole
    }
}

/// `(\d+\.\d+)` takes 1.5 from -1.5e-07. Groups may share out what looks like one number, as fixed columns do.
fn check_is_whole_number(text: &str, group: Match, found: &Captures) -> Result<(), ResultsError> {
    let line = line_around(text, group.range());
    for token in NUMBER.find_iter(&text[line.clone()]) {
        let whole = token.as_str().trim();
        let (start, end) = (line.start + token.start(), line.start + token.start() + whole.len());
        let overlaps = |group: &Match| group.start() < end && start < group.end();
        let part = group.as_str().trim().trim_end_matches([',', ';']);
        let differs =
            number(whole).is_some_and(|value| Some(value.to_bits()) != number(part).map(f64::to_bits));
        if differs
            && overlaps(&group)
            && whole.contains(part)
            && found.iter().skip(1).flatten().filter(overlaps).count() == 1
        {
            return Err(ResultsError::PartOfNumber { part: excerpt(part), whole: excerpt(whole) });
        }
    }
    Ok(())
}

fn line_around(text: &str, span: Range<usize>) -> Range<usize> {
    let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    start..text[span.end..].find('\n').map_or(text.len(), |at| span.end + at)
}
