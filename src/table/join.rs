//! Puts the rows of a file of results beside those of the inputs: by the columns that both have, or else in order.

use std::collections::{HashMap, VecDeque};

use super::error::TableError;
use super::names::{Header, loose};
use super::report::list;
use super::rows::{Cell, Row};

/// A line's number, and a value or NaN for each column.
pub type Rows = Vec<(usize, Vec<f64>)>;

/// What each row has in the columns that both files have.
#[derive(Default)]
pub struct Keys {
    pub columns: Vec<usize>,
    rows: Vec<Vec<String>>,
}

impl Keys {
    /// Those of the inputs and of the results.
    pub fn shared(inputs: &Header, results: &Header) -> [Self; 2] {
        let of_inputs: HashMap<String, usize> =
            inputs.names.iter().map(|name| loose(name)).zip(0..).collect();
        let shared = results
            .names
            .iter()
            .zip(0..)
            .filter_map(|(name, own)| Some((*of_inputs.get(&loose(name))?, own)));
        <[Vec<usize>; 2]>::from(shared.unzip()).map(|columns| Self { columns, rows: Vec::new() })
    }

    pub fn add(&mut self, row: &Row) {
        let key = |column: &usize| match &row.cells[*column] {
            Cell::Number(number) => (number + 0.0).to_string(),
            Cell::Text(text) | Cell::Ambiguous(text) => row.texts.get(column).unwrap_or(text).clone(),
            Cell::Missing => String::new(),
        };
        if !self.columns.is_empty() {
            self.rows.push(self.columns.iter().map(key).collect());
        }
    }

    /// Rows with the same key pair up in order.
    fn of(&self, row: usize) -> &[String] {
        self.rows.get(row).map_or(&[], |key| key)
    }
}

/// Lengthens each row of the `inputs` by the `columns` of its result. One without any is a failed run.
pub fn join(
    (inputs, own): (&mut Rows, &Keys),
    (results, theirs): (Rows, &Keys),
    columns: &[usize],
    header: &Header,
) -> Result<(), TableError> {
    if own.columns.is_empty() && inputs.len() != results.len() {
        return Err(TableError::RowsDiffer { inputs: inputs.len(), results: results.len() });
    }
    let mut open: HashMap<&[String], VecDeque<usize>> = HashMap::new();
    for (row, (_, values)) in inputs.iter_mut().enumerate() {
        open.entry(own.of(row)).or_default().push_back(row);
        values.resize(header.names.len(), f64::NAN);
    }
    let first = header.names.len() - columns.len();
    for (row, (line, values)) in results.into_iter().enumerate() {
        let keys = || list(own.columns.iter().map(|&column| &header.names[column]));
        let partner = open.get_mut(theirs.of(row)).and_then(VecDeque::pop_front);
        let cells =
            &mut inputs[partner.ok_or_else(|| TableError::NoPartner { line, keys: keys() })?].1[first..];
        cells.iter_mut().zip(columns).for_each(|(cell, &column)| *cell = values[column]);
    }
    Ok(())
}
