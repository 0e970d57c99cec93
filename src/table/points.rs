//! Streams the points of a table, with its columns matched to a surrogate's inputs by name.

use std::io::Read;

use ridgefit_core::problem::Input;

use super::categories::level_in;
use super::error::TableError;
use super::note::Note;
use super::options::Dialect;
use super::reader::Reader;
use super::report::list;
use super::rows::Table;

pub struct Points<'a, R> {
    reader: Reader<R>,
    inputs: &'a [Input],
    /// The column of each input. Only one without effect may have none.
    columns: Vec<Option<usize>>,
    count: usize,
}

impl<'a, R: Read> Points<'a, R> {
    /// An input needs no column if it is fixed, or if `has_effect` denies its position.
    pub fn open(
        source: R,
        inputs: &'a [Input],
        has_effect: impl Fn(usize) -> bool,
        dialect: &Dialect,
    ) -> Result<Self, TableError> {
        let names: Vec<String> = inputs.iter().map(|input| input.name.clone()).collect();
        let mut reader = Reader::open(source, &names, dialect)?;
        let columns = reader.header.find(&names)?;
        reader.expect_categories(
            inputs.iter().zip(&columns).filter_map(|(input, &column)| column.filter(|_| input.is_category())),
        );
        let is_lacking =
            |&index: &usize| columns[index].is_none() && !inputs[index].is_fixed() && has_effect(index);
        let mut absent = (0..inputs.len()).filter(is_lacking).peekable();
        if absent.peek().is_some() {
            return Err(reader
                .header
                .lacks(absent.map(|index| &inputs[index].name), "for the surrogate's inputs"));
        }
        Ok(Self { reader, inputs, columns, count: 0 })
    }

    /// A line's number and its point. A missing value is an error, so that results stay in step with rows.
    pub fn next_point(&mut self) -> Result<Option<(usize, Vec<f64>)>, TableError> {
        let Some(row) = self.reader.next_row()? else {
            return if self.count == 0 {
                Err(TableError::NoRows { line: self.reader.header.line })
            } else {
                Ok(None)
            };
        };
        self.count += 1;
        let header = &self.reader.header;
        let point = self.inputs.iter().zip(&self.columns).map(|(input, column)| match *column {
            Some(column) if input.is_category() => level_in(input, &row.texts[&column], row.line),
            Some(column) => header
                .number(row.line, column, &row.cells[column])?
                .ok_or_else(|| TableError::NoValue { line: row.line, column: header.label(column) }),
            None => Ok(input.to_physical(0.0)),
        });
        Ok(Some((row.line, point.collect::<Result<_, _>>()?)))
    }

    /// The rows and columns left out so far, and the names that matched only loosely.
    pub fn notes(&self) -> Vec<Note> {
        let mut unused: Vec<&str> = self.reader.header.names.iter().map(String::as_str).collect();
        let mut respelled = Vec::new();
        for (input, column) in self.inputs.iter().zip(&self.columns) {
            if let Some(name) =
                column.map(|column| std::mem::take(&mut unused[column])).filter(|&name| name != input.name)
            {
                respelled.push((name, &input.name));
            }
        }
        unused.retain(|name| !name.is_empty());

        let mut notes: Vec<Note> = self.reader.dropped.notes().collect();
        if !unused.is_empty() {
            notes.push(Note::ColumnsUnused { columns: list(unused) });
        }
        let inputs = self.inputs.iter().zip(&self.columns);
        let absent: Vec<_> = inputs
            .filter(|(input, column)| column.is_none() && !input.is_fixed())
            .map(|(input, _)| &input.name)
            .collect();
        if !absent.is_empty() {
            notes.push(Note::InputsAbsent { inputs: list(absent) });
        }
        if !respelled.is_empty() {
            let (columns, inputs): (Vec<_>, Vec<_>) = respelled.into_iter().unzip();
            notes.push(Note::ColumnsRespelled { columns: list(columns), inputs: list(inputs) });
        }
        notes
    }
}
