//! Columns of names.

use std::collections::{BTreeMap, BTreeSet};

use ridgefit_core::problem::{Input, InputValue, limits};

use super::error::TableError;
use super::names::loose;
use super::note::Note;
use super::number::parse_printed;
use super::report::list;
use crate::protocol::level_of;

/// Columns with such a name tell of the run, and are no part of it.
const REMARKS: [&str; 10] =
    ["role", "status", "comment", "comments", "note", "notes", "remark", "remarks", "interface", "date"];

/// The text of each row in one column, until that has more kinds than a category may.
#[derive(Default)]
pub struct Labels {
    /// Each with a number of its own.
    kinds: BTreeMap<String, usize>,
    rows: Vec<usize>,
}

impl Labels {
    pub fn add(&mut self, text: String) {
        let next = self.kinds.len();
        if next <= limits::LEVELS + 1 {
            self.rows.push(*self.kinds.entry(text).or_insert(next));
        }
    }

    /// Sorted, so that the order of the rows does not matter. `None` if they are too many, or are no names.
    pub fn levels(&self) -> Option<Vec<String>> {
        let levels: Vec<String> = self.kinds.keys().filter(|text| !text.is_empty()).cloned().collect();
        let is_name = |text: &String| text.len() <= limits::NAME_BYTES && !text.contains(char::is_control);
        Some(levels)
            .filter(|levels| (1..=limits::LEVELS).contains(&levels.len()) && levels.iter().all(is_name))
    }

    /// Each row's position among the levels, or NaN for an empty cell.
    pub fn positions(&self) -> impl Iterator<Item = f64> {
        let mut of_kinds = vec![f64::NAN; self.kinds.len()];
        self.kinds
            .iter()
            .filter(|(text, _)| !text.is_empty())
            .zip(0u32..)
            .for_each(|((_, &kind), position)| of_kinds[kind] = position.into());
        self.rows.iter().map(move |&kind| of_kinds[kind])
    }

    /// Whether a column of text that the user did not speak of is an input: it varies among the rows that are
    /// `answered`, each of those has a name, and names come back. A run's label or a remark is no such thing.
    pub fn is_category(&self, name: &str, answered: impl Iterator<Item = bool>) -> bool {
        let positions: Vec<f64> = self
            .positions()
            .zip(answered)
            .filter_map(|(position, is_answered)| is_answered.then_some(position))
            .collect();
        let (kinds, blanks) = (
            positions.iter().map(|position| position.to_bits()).collect::<BTreeSet<_>>(),
            positions.iter().filter(|position| position.is_nan()).count(),
        );
        let kinds = kinds.len() - blanks.min(1);
        self.levels().is_some()
            && 10 * blanks <= positions.len()
            && (2..=positions.len() / 2).contains(&kinds)
            && !name.is_empty()
            && !REMARKS.contains(&&*loose(name))
    }
}

/// `Steel` beside `steel` is likely a slip, but `M` and `m` may be two things, so they are not merged.
pub fn note_on_levels(column: &str, levels: &[String]) -> Option<Note> {
    let mut seen = BTreeMap::new();
    levels.iter().find_map(|level| {
        let twin = seen.insert(loose(level.trim_end_matches('.')), level)?;
        Some(Note::LevelsAlike { column: column.into(), levels: list([twin, level]) })
    })
}

/// The physical value of a cell of a category. A spreadsheet may have changed its case, or made `6061` of `6061.0`.
pub fn level_in(input: &Input, text: &str, line: usize) -> Result<f64, TableError> {
    let is_alike = |level: &InputValue| {
        let level = level.to_string();
        loose(&level) == loose(text)
            || parse_printed(text).is_some_and(|number| parse_printed(&level) == Some(number))
    };
    let mut alike = (0u32..).zip(input.levels()).filter(|(_, level)| is_alike(level));
    level_of(input, text).or_else(|problem| match (alike.next(), alike.next()) {
        (Some((position, _)), None) => Ok(position.into()),
        _ => Err(TableError::Level { line, problem }),
    })
}
