//! What the formulas of a sheet say of its rows: that some were never computed, or that a row sums up the others.

use std::collections::{BTreeMap, HashMap};
use std::io::{Cursor, Read};
use std::sync::LazyLock;

use calamine::{DataRef, XlsxFormulaMetadata};
use regex::Regex;
use zip::ZipArchive;

use super::report::LineSet;

/// A statistic of a column: of a run of rows, as in `SUM(B2:B9)`, or of a table's column, as in `SUBTOTAL(109,[sag])`.
static OF_A_COLUMN: LazyLock<Regex> = LazyLock::new(|| {
    let function = r"SUBTOTAL|AGGREGATE|SUM|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.PS]*|VAR[.PS]*";
    let cells = r"\$?[A-Z]+\$?(?<first>\d+):\$?[A-Z]+\$?(?<last>\d+)|[\w.]*\[[^\[\]@]+\]";
    Regex::new(&format!(r"^(?:_xlfn\.)?(?:{function})\((?:\d+, ?)*(?:{cells})\)$")).expect("a valid pattern")
});
static ASKS_TO_BE_COMPUTED: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"fullCalcOnLoad\s*=\s*["'](1|true)"#).expect("a valid pattern"));

/// Libraries cannot compute a formula. They store nothing for it, or 0, and set this flag for the spreadsheet.
pub fn asks_to_be_computed(workbook: &[u8]) -> bool {
    let mut text = String::new();
    let read = ZipArchive::new(Cursor::new(workbook)).is_ok_and(|mut archive| {
        archive.by_name("xl/workbook.xml").is_ok_and(|mut part| part.read_to_string(&mut text).is_ok())
    });
    read && ASKS_TO_BE_COMPUTED.is_match(&text)
}

#[derive(Default)]
pub struct Formulas {
    /// The workbook [`asks_to_be_computed`].
    zero_is_no_value: bool,
    rows: BTreeMap<usize, Seen>,
    /// For each formula that several cells share, whether it is a statistic of a column.
    shared: HashMap<usize, bool>,
}

#[derive(Default)]
struct Seen {
    is_uncomputed: bool,
    has_statistic: bool,
    has_plain_number: bool,
}

impl Formulas {
    pub fn new(zero_is_no_value: bool) -> Self {
        Self { zero_is_no_value, ..Self::default() }
    }

    /// Takes note of a cell in this row, from 0, and gives whether its stored value counts.
    pub fn see(&mut self, row: usize, value: &DataRef, formula: Option<&XlsxFormulaMetadata>) -> bool {
        let seen = self.rows.entry(row).or_default();
        let Some(formula) = formula else {
            seen.has_plain_number |= matches!(value, DataRef::Int(_) | DataRef::Float(_));
            return true;
        };
        seen.has_statistic |= match formula {
            XlsxFormulaMetadata::Normal { formula } => is_of_a_column(formula),
            XlsxFormulaMetadata::Shared { shared_index, formula, .. } => {
                *self.shared.entry(*shared_index).or_insert(is_of_a_column(formula))
            }
            other => other.shared_index().is_some_and(|index| self.shared.get(&index) == Some(&true)),
        };
        let is_uncomputed = match value {
            DataRef::Empty => true,
            DataRef::String(text) => text.is_empty(),
            DataRef::Int(0) | DataRef::Float(0.0) => self.zero_is_no_value,
            _ => false,
        };
        seen.is_uncomputed |= is_uncomputed;
        !is_uncomputed
    }

    /// From 0. A run with a statistic beside it has numbers of its own.
    pub fn totals(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().filter(|(_, seen)| seen.is_totals()).map(|(&row, _)| row)
    }

    pub fn uncomputed(&self) -> LineSet {
        let mut lines = LineSet::default();
        let rows = self.rows.iter().filter(|(_, seen)| seen.is_uncomputed && !seen.is_totals());
        rows.for_each(|(row, _)| lines.add(row + 1));
        lines
    }
}

impl Seen {
    fn is_totals(&self) -> bool {
        self.has_statistic && !self.has_plain_number
    }
}

/// The sum of a row's own cells is a value of that run.
fn is_of_a_column(formula: &str) -> bool {
    OF_A_COLUMN.captures(formula.trim_start_matches('=')).is_some_and(|cells| {
        cells
            .name("first")
            .zip(cells.name("last"))
            .is_none_or(|(first, last)| first.as_str() != last.as_str())
    })
}
