//! Reads the whole of a table of runs, whose responses may be in a file apart.

use std::collections::BTreeMap;
use std::io::Read;

use super::categories::Labels;
use super::columns::Tally;
use super::error::{MAX_CELLS, TableError};
use super::join::{Keys, Rows, join};
use super::names::Header;
use super::note::Note;
use super::options::{Dialect, Selection};
use super::reader::Reader;
use super::responses::Responses;
use super::rows::Table;

// Until they are stored, a row is held as it was read and as a sample, and a column as a name and an input.
const BYTES_PER_CELL: usize = 16;
const BYTES_PER_ROW: usize = 300;
const BYTES_PER_COLUMN: usize = 600;

/// The text of each column that has any.
pub type Texts = BTreeMap<usize, Labels>;

pub struct Files<T> {
    main: (T, Keys),
    apart: Option<(T, Keys)>,
    /// Those of the file apart that the main one lacks.
    columns: Vec<usize>,
}

pub struct Contents {
    pub rows: Rows,
    pub tallies: Vec<Tally>,
    pub labels: Texts,
    pub notes: Vec<Note>,
}

impl<R: Read> Files<Reader<R>> {
    pub fn open(main: R, apart: Option<R>, selection: &Selection) -> Result<Self, TableError> {
        let (wanted, dialect) = (Responses::wanted(selection), selection.dialect());
        let main = Reader::open(main, &wanted, &dialect)?;
        let Some(apart) = apart else { return Ok(Self::of(main)) };
        // Beside inputs with no header, the results have none either.
        let names = selection
            .responses
            .iter()
            .filter(|_| !dialect.columns.is_empty())
            .flat_map(|names| names.split(','));
        let dialect = Dialect { columns: names.map(String::from).collect(), sheet: None, ..dialect };
        let apart = Reader::open(apart, &wanted, &dialect)?;
        let [own, theirs] = Keys::shared(&main.header, &apart.header);
        let columns = (0..apart.header.names.len())
            .filter(|column| theirs.columns.binary_search(column).is_err())
            .collect();
        Ok(Self { main: (main, own), apart: Some((apart, theirs)), columns })
    }
}

impl<T: Table> Files<T> {
    pub fn of(table: T) -> Self {
        Self { main: (table, Keys::default()), apart: None, columns: Vec::new() }
    }

    /// Of both files side by side.
    pub fn header(&self) -> Header {
        let Header { line, names } = self.main.0.header();
        let added = self
            .apart
            .iter()
            .flat_map(|(apart, _)| self.columns.iter().map(|&column| &apart.header().names[column]));
        Header { line: *line, names: names.iter().chain(added).cloned().collect() }
    }

    /// Where the columns of the file apart begin in that.
    pub fn first_result(&self) -> Option<usize> {
        self.apart.as_ref().map(|_| self.main.0.header().names.len())
    }

    pub fn read<E: From<TableError>>(
        self,
        header: &Header,
        categories: &[usize],
        claim: impl Fn(usize) -> Result<(), E>,
    ) -> Result<Contents, E> {
        let (mut main, mut own) = self.main;
        let width = main.header().names.len();
        main.expect_runs(&Vec::from_iter(categories.iter().copied().filter(|&column| column < width)));
        let mut contents = read_all(main, &mut own, &claim)?;
        if let Some((mut apart, mut theirs)) = self.apart {
            apart.expect_runs(&[]);
            let Contents { rows, tallies, notes, .. } = read_all(apart, &mut theirs, &claim)?;
            join((&mut contents.rows, &own), (rows, &theirs), &self.columns, header)?;
            contents.tallies.extend(self.columns.iter().map(|&column| tallies[column].clone()));
            contents.notes.extend(notes);
        }
        Ok(contents)
    }
}

fn read_all<E: From<TableError>>(
    mut reader: impl Table,
    keys: &mut Keys,
    claim: impl Fn(usize) -> Result<(), E>,
) -> Result<Contents, E> {
    claim(reader.header().names.len() * BYTES_PER_COLUMN)?;
    let mut tallies = vec![Tally::default(); reader.header().names.len()];
    let (mut rows, mut labels) = (Rows::new(), Texts::new());
    while let Some(row) = reader.next_row()? {
        // A row costs as much again as a few cells.
        if rows.len() * (tallies.len() + 16) > MAX_CELLS {
            return Err(TableError::TooManyCells { line: row.line }.into());
        }
        claim(BYTES_PER_ROW + tallies.len() * BYTES_PER_CELL)?;
        keys.add(&row);
        row.texts.into_iter().for_each(|(column, text)| labels.entry(column).or_default().add(text));
        let values = tallies.iter_mut().zip(row.cells).map(|(tally, cell)| tally.add(row.line, cell));
        rows.push((row.line, values.collect()));
    }
    if rows.is_empty() {
        return Err(TableError::NoRows { line: reader.header().line }.into());
    }
    Ok(Contents { rows, tallies, labels, notes: reader.notes() })
}
