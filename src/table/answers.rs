//! The tables of a manual job: the points that it asks for, and the answers that come back beside their ids.

use std::collections::HashSet;
use std::io::Read;

use ridgefit_core::data::Answer;
use ridgefit_core::problem::Job;

use super::categories::level_in;
use super::error::TableError;
use super::names::Header;
use super::note::Note;
use super::options::Dialect;
use super::reader::Reader;
use super::report::{LineSet, excerpt, list};
use super::responses::slope_columns;
use super::rows::{Cell, Row, Table};
use super::write::Writer;
use crate::protocol::{Pending, RunByHand};

const ID: &str = "id";

pub fn pending_csv(pending: &Pending) -> String {
    let mut csv = Writer::default();
    [id_name(pending.inputs.iter())].iter().chain(&pending.inputs).for_each(|name| csv.text(name));
    csv.end_row();
    for point in &pending.points {
        csv.text(&point.id.to_string());
        point.point.iter().for_each(|value| csv.input(value));
        csv.end_row();
    }
    csv.take()
}

/// `id`, unless an input has that name.
fn id_name<'a>(mut inputs: impl Iterator<Item = &'a String>) -> String {
    if inputs.any(|name| name == ID) { "point id".into() } else { ID.into() }
}

/// The ids of the rows, each with where it stands. They tell which job asked for a row, and so how to read it.
pub fn read_ids(source: impl Read, job: &Job, dialect: &Dialect) -> Result<Vec<(String, usize)>, TableError> {
    let ((mut reader, column), mut ids) = (open(source, job, 0, dialect)?, Vec::new());
    while let Some(row) = reader.next_row()? {
        ids.extend(id_in(&row, column).map(|id| (format!("line {}", row.line), id)));
    }
    Ok(ids)
}

/// Those of the rows that the job `has_asked` for. One whose values are all empty is still to come.
///
/// `values` is the count that the job's answers have had so far, or 0.
pub fn read_answers(
    source: impl Read,
    job: &Job,
    values: usize,
    dialect: &Dialect,
    has_asked: impl Fn(usize) -> bool,
) -> Result<(Vec<RunByHand>, Vec<Note>), TableError> {
    let (inputs, (mut reader, id)) = (job.space.inputs(), open(source, job, values, dialect)?);
    let wanted = names_and_units(job, values);
    let found = reader.header.find_with_units(&wanted)?;
    let (of_values, absent) = value_columns(&reader.header, job, &wanted, &found)?;
    let value_names: Vec<&str> = match job.outputs.is_empty() {
        true => of_values.iter().flatten().map(|&column| &*reader.header.names[column]).collect(),
        false => wanted[1 + inputs.len()..].iter().map(|(name, _)| &**name).collect(),
    };
    let input_names: Vec<&str> = inputs.iter().map(|input| input.name.as_str()).collect();
    let of_slopes =
        if job.gradients { slope_columns(&reader.header, &value_names, &input_names) } else { Vec::new() };
    let of_inputs: Vec<(usize, usize)> =
        (0..inputs.len()).filter_map(|input| Some((input, found[1 + input]?))).collect();
    reader.expect_categories(
        of_inputs.iter().filter(|&&(input, _)| inputs[input].is_category()).map(|&(_, column)| column),
    );
    reader.keeps_text.extend(of_values.iter().flatten());

    let (mut runs, mut unanswered) = (Vec::new(), LineSet::default());
    while let Some(row) = reader.next_row()? {
        let (Row { line, cells, texts }, found) = (&row, id_in(&row, id));
        if found.is_some_and(|id| !has_asked(id)) {
            continue;
        }
        if of_values.iter().flatten().all(|column| texts[column].trim().is_empty()) {
            unanswered.add(*line);
            continue;
        }
        let id = found.ok_or_else(|| TableError::NotAnId { line: *line, text: excerpt(&texts[&id]) })?;
        let number = |column: usize| reader.header.number(*line, column, &cells[column]);
        let numbers = |columns: &[Option<usize>]| -> Result<Vec<f64>, TableError> {
            columns.iter().map(|column| Ok(column.map_or(Ok(None), number)?.unwrap_or(f64::NAN))).collect()
        };
        let answer = Answer { values: numbers(&of_values)?, slopes: numbers(&of_slopes)? };
        let mut given = Vec::new();
        for &(input, column) in &of_inputs {
            let value = match inputs[input].is_category() && !texts[&column].is_empty() {
                true => Some(level_in(&inputs[input], &texts[&column], *line)?),
                false => number(column)?,
            };
            given.extend(value.map(|value| (input, value)));
        }
        let answer = if answer.is_failure() { Answer::default() } else { answer };
        runs.push(RunByHand {
            field: format!("line {line}"),
            id,
            answer,
            error: None,
            absent: absent.clone(),
            inputs: given,
        });
    }
    let unanswered = unanswered.describe("row").map(|rows| Note::RowsUnanswered { rows });
    Ok((runs, reader.dropped.notes().chain(unanswered).collect()))
}

/// With the column of the ids.
fn open<R: Read>(
    source: R,
    job: &Job,
    values: usize,
    dialect: &Dialect,
) -> Result<(Reader<R>, usize), TableError> {
    let names: Vec<String> = names_and_units(job, values).into_iter().map(|(name, _)| name).collect();
    let mut reader = Reader::open(source, &names, dialect)?;
    let id = reader.header.find(&names)?[0];
    let id = id.ok_or_else(|| reader.header.lacks(names[..1].iter(), "to tell the points apart"))?;
    reader.keeps_text.insert(id);
    Ok((reader, id))
}

fn id_in(row: &Row, column: usize) -> Option<usize> {
    match row.cells[column] {
        Cell::Number(id) if id >= 0.0 && id.fract() == 0.0 => Some(id as usize),
        _ => None,
    }
}

/// Those of the id, of each input and of each value.
fn names_and_units(job: &Job, values: usize) -> Vec<(String, Option<&str>)> {
    let inputs = job.space.inputs().iter().map(|input| (input.name.clone(), input.unit.as_deref()));
    let sent = job.outputs.iter().filter(|output| !output.form.is_derived());
    let units = sent.flat_map(|output| std::iter::repeat_n(output.form.unit.as_deref(), output.form.count()));
    let id = id_name(job.space.inputs().iter().map(|input| &input.name));
    let values = job.value_names(values).into_iter().zip(units.chain(std::iter::repeat(None)));
    [(id, None)].into_iter().chain(inputs).chain(values).collect()
}

/// The column of each value, and a sentence on those that have none. Where the job names no outputs, any columns besides
/// those of the id and the inputs will do.
fn value_columns(
    header: &Header,
    job: &Job,
    wanted: &[(String, Option<&str>)],
    found: &[Option<usize>],
) -> Result<(Vec<Option<usize>>, Option<String>), TableError> {
    let (taken, of_values) = found.split_at(1 + job.space.inputs().len());
    let absent = || {
        wanted[taken.len()..]
            .iter()
            .zip(of_values)
            .filter(|(_, column)| column.is_none())
            .map(|((name, _), _)| name)
    };
    let taken_columns: HashSet<&usize> = taken.iter().flatten().collect();
    let others = (0..header.names.len())
        .filter(|column| !taken_columns.contains(column) && !header.names[*column].is_empty());
    let others: Vec<Option<usize>> = others.map(Some).collect();
    match absent().count() {
        0 => Ok((of_values.into(), None)),
        _ if job.outputs.is_empty() && !others.is_empty() => Ok((others, None)),
        count if count == of_values.len() => Err(header.lacks(absent(), "for the job's outputs")),
        _ => {
            let lack = format!(
                "the table has no column {}. Add it, with empty cells for values that are still to come.",
                list(absent())
            );
            Ok((of_values.into(), Some(lack)))
        }
    }
}
