//! Tells what was left out of a table, in a few lines however long the table is.

use super::note::Note;

/// A message names this many lines or columns, and counts the rest.
const SHOWN: usize = 8;

/// Names in backticks, as in "`a`, `b` and 3 more".
pub fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> =
        names.by_ref().take(SHOWN).map(|name| format!("`{}`", excerpt(name.as_ref()))).collect();
    with_rest(&shown, names.count())
}

/// The start of a text, safe to print on a terminal.
pub fn excerpt(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() { start + "…" } else { start }
}

fn with_rest(shown: &[String], rest: usize) -> String {
    if rest == 0 { shown.join(", ") } else { format!("{} and {rest} more", shown.join(", ")) }
}

/// Lines that have something in common.
#[derive(Clone, Debug, Default)]
pub struct LineSet {
    first: Vec<usize>,
    count: usize,
}

impl LineSet {
    pub fn add(&mut self, line: usize) {
        self.count += 1;
        if self.first.len() < SHOWN {
            self.first.push(line);
        }
    }

    /// Such as "2 rows (lines 4, 9)"; `None` when there are none.
    pub fn describe(&self, noun: &str) -> Option<String> {
        let numbers: Vec<_> = self.first.iter().map(usize::to_string).collect();
        let plural = if self.count == 1 { "" } else { "s" };
        let lines = with_rest(&numbers, self.count - numbers.len());
        (self.count > 0).then(|| format!("{} {noun}{plural} (line{plural} {lines})", self.count))
    }
}

/// What a reader has passed over.
#[derive(Debug, Default)]
pub struct Dropped {
    pub of_workbook: Vec<Note>,
    /// By reason.
    rows: Vec<(&'static str, LineSet)>,
}

impl Dropped {
    pub const SUMMARY: &str = "totals or statistics, not a run";

    pub fn add(&mut self, reason: &'static str, line: usize) {
        let known = self.rows.iter().position(|(known, _)| *known == reason);
        let index = known.unwrap_or_else(|| {
            self.rows.push((reason, LineSet::default()));
            self.rows.len() - 1
        });
        self.rows[index].1.add(line);
    }

    pub fn notes(&self) -> impl Iterator<Item = Note> {
        let rows = self
            .rows
            .iter()
            .filter_map(|(reason, lines)| Some(Note::RowsNotData { rows: lines.describe("row")?, reason }));
        self.of_workbook.clone().into_iter().chain(rows)
    }
}
