//! A table that is in memory already, as Python has it. It is read as a file's rows are.

use std::collections::BTreeSet;

use super::error::TableError;
use super::names::Header;
use super::note::Note;
use super::number::Spelling;
use super::report::{Dropped, excerpt};
use super::rows::{Cell, Row, Table, is_summary};

pub enum Column {
    /// With NaN where a value is missing.
    Numbers(Vec<f64>),
    /// With an empty one where a value is missing. A number among them has a decimal point.
    Texts(Vec<String>),
}

pub struct Frame {
    header: Header,
    columns: Vec<Column>,
    categories: BTreeSet<usize>,
    dropped: Dropped,
    rows: std::ops::Range<usize>,
}

impl Frame {
    /// Its lines count as in a file, where the header is the first.
    pub fn new(columns: Vec<(String, Column)>) -> Result<Self, TableError> {
        let (names, columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let lengths = Vec::from_iter(BTreeSet::from_iter(columns.iter().map(Column::len)));
        let [rows] = lengths[..] else { return Err(TableError::ColumnsDiffer(lengths)) };
        let (categories, dropped) = Default::default();
        Ok(Self { header: Header { line: 1, names }, columns, categories, dropped, rows: 0..rows })
    }
}

impl Table for Frame {
    fn header(&self) -> &Header {
        &self.header
    }

    fn expect_runs(&mut self, categories: &[usize]) {
        self.categories.extend(categories);
    }

    fn next_row(&mut self) -> Result<Option<Row>, TableError> {
        for row in self.rows.by_ref() {
            let (line, cells) = (row + 2, Vec::from_iter(self.columns.iter().map(|column| column.cell(row))));
            if is_summary(&cells, &self.categories, true) {
                self.dropped.add(Dropped::SUMMARY, line);
            } else if cells.iter().any(|cell| *cell != Cell::Missing) {
                let text = |(place, column): (usize, &Column)| match column {
                    Column::Texts(texts) => Some((place, texts[row].trim().to_owned())),
                    Column::Numbers(numbers) => self.categories.contains(&place).then(|| {
                        (
                            place,
                            Some(numbers[row])
                                .filter(|x| x.is_finite())
                                .map_or(String::new(), |x| x.to_string()),
                        )
                    }),
                };
                return Ok(Some(Row {
                    line,
                    cells,
                    texts: self.columns.iter().enumerate().filter_map(text).collect(),
                }));
            }
        }
        Ok(None)
    }

    fn notes(&self) -> Vec<Note> {
        self.dropped.notes().collect()
    }
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn cell(&self, row: usize) -> Cell {
        match self {
            Self::Numbers(numbers) if numbers[row].is_finite() => Cell::Number(numbers[row]),
            Self::Numbers(_) => Cell::Missing,
            Self::Texts(texts) => match Spelling::of(texts[row].trim()) {
                Spelling::Number { value, .. } => Cell::Number(value),
                Spelling::Either { as_decimal, .. } if texts[row].contains('.') => Cell::Number(as_decimal),
                Spelling::Either { as_grouped, .. } => Cell::Number(as_grouped),
                Spelling::Missing => Cell::Missing,
                Spelling::Text => Cell::Text(excerpt(&texts[row])),
            },
        }
    }
}
