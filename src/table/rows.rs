//! The rows of a table, wherever it is: in a file or in memory.

use std::collections::{BTreeMap, BTreeSet};

use super::error::TableError;
use super::names::{Header, loose};
use super::note::Note;

/// Labels of rows that sum up the others.
const TOTALS: [&str; 8] = ["total", "totals", "subtotal", "grandtotal", "sum", "average", "summe", "gesamt"];
/// These may also label a case that someone wants a prediction for.
const STATISTICS: [&str; 13] = [
    "mean",
    "avg",
    "median",
    "min",
    "max",
    "minimum",
    "maximum",
    "std",
    "stdev",
    "stddev",
    "sd",
    "count",
    "mittelwert",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    Missing,
    Text(String),
    /// A number such as `1,234`, in a table that does not show which mark is the decimal one.
    Ambiguous(String),
}

/// Has a cell for each name of the header.
pub struct Row {
    pub line: usize,
    pub cells: Vec<Cell>,
    /// As they were written, the cells of the columns in `keeps_text`.
    pub texts: BTreeMap<usize, String>,
}

pub trait Table {
    fn header(&self) -> &Header;

    /// Says that the rows are runs, so that none is a `mean` or a `max`, and which columns hold categories.
    fn expect_runs(&mut self, categories: &[usize]);

    fn next_row(&mut self) -> Result<Option<Row>, TableError>;

    /// On the rows that were passed over so far.
    fn notes(&self) -> Vec<Note>;
}

/// Whether a row's label says that it sums up the others. The name of a category may be any word.
pub fn is_summary(cells: &[Cell], categories: &BTreeSet<usize>, are_runs: bool) -> bool {
    let Some((column, Cell::Text(label))) =
        cells.iter().enumerate().find(|(_, cell)| **cell != Cell::Missing)
    else {
        return false;
    };
    let label = loose(label).replace([':', '.'], "");
    !categories.contains(&column) && (TOTALS.contains(&&*label) || are_runs && STATISTICS.contains(&&*label))
}

impl Header {
    /// The number in a cell that must hold one, or `None` where the value is missing.
    pub fn number(&self, line: usize, column: usize, cell: &Cell) -> Result<Option<f64>, TableError> {
        match cell {
            Cell::Number(value) => Ok(Some(*value)),
            Cell::Missing => Ok(None),
            Cell::Text(text) => {
                Err(TableError::NotANumber { line, column: self.label(column), text: text.clone() })
            }
            Cell::Ambiguous(text) => {
                Err(TableError::Ambiguous { line, column: self.label(column), text: text.clone() })
            }
        }
    }
}
