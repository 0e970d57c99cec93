//! The tables of a job: the points that it asks for, the answers that come back beside their ids, and its user's runs.

use std::collections::HashSet;
use std::io::Read;

use ridgefit_core::data::Answer;
use ridgefit_core::problem::{Input, Job};

use super::categories::level_in;
use super::columns::INDEX_NAMES;
use super::error::TableError;
use super::names::{Header, loose};
use super::note::{Note, paragraph};
use super::options::Dialect;
use super::reader::Reader;
use super::report::{LineSet, excerpt, list};
use super::responses::slope_columns;
use super::rows::{Cell, Row, Table};
use super::write::Writer;
use crate::protocol::{OwnRun, Pending, RunByHand};

const ID: &str = "id";
/// The column that marks a run which was made at other inputs than asked, and the marks that it takes.
const MOVED: &str = "moved";
const YES: [&str; 5] = ["yes", "y", "x", "true", "1"];

/// The columns of a job's inputs, values and slopes.
struct Columns<'a> {
    inputs: &'a [Input],
    /// Each with the position of its input.
    of_inputs: Vec<(usize, usize)>,
    of_values: Vec<Option<usize>>,
    of_slopes: Vec<Option<usize>>,
}

impl<'a> Columns<'a> {
    fn new(
        reader: &mut Reader<impl Read>,
        job: &'a Job,
        found: &[Option<usize>],
        of_values: Vec<Option<usize>>,
    ) -> Self {
        let (inputs, own_names) = (job.space.inputs(), job.value_names(of_values.len()));
        let value_names: Vec<&str> = match job.outputs.is_empty() {
            true => of_values.iter().flatten().map(|&column| &*reader.header.names[column]).collect(),
            false => own_names.iter().map(String::as_str).collect(),
        };
        let input_names: Vec<&str> = inputs.iter().map(|input| input.name.as_str()).collect();
        let of_slopes = if job.gradients {
            slope_columns(&reader.header, &value_names, &input_names)
        } else {
            Vec::new()
        };
        let of_inputs: Vec<(usize, usize)> =
            (0..inputs.len()).filter_map(|input| Some((input, found[1 + input]?))).collect();
        reader.expect_categories(
            of_inputs.iter().filter(|&&(input, _)| inputs[input].is_category()).map(|&(_, column)| column),
        );
        reader.keeps_text.extend(of_values.iter().flatten());
        Self { inputs, of_inputs, of_values, of_slopes }
    }

    /// `None` if all its values are empty.
    fn answer(
        &self,
        header: &Header,
        Row { line, cells, texts }: &Row,
    ) -> Result<Option<Answer>, TableError> {
        if self.of_values.iter().flatten().all(|column| texts[column].trim().is_empty()) {
            return Ok(None);
        }
        let number = |column: usize| header.number(*line, column, &cells[column]);
        let numbers = |columns: &[Option<usize>]| -> Result<Vec<f64>, TableError> {
            columns.iter().map(|column| Ok(column.map_or(Ok(None), number)?.unwrap_or(f64::NAN))).collect()
        };
        let answer = Answer { values: numbers(&self.of_values)?, slopes: numbers(&self.of_slopes)? };
        Ok(Some(if answer.is_failure() { Answer::default() } else { answer }))
    }

    fn inputs(
        &self,
        header: &Header,
        Row { line, cells, texts }: &Row,
    ) -> Result<Vec<(usize, f64)>, TableError> {
        let mut given = Vec::new();
        for &(input, column) in &self.of_inputs {
            let value = match self.inputs[input].is_category() && !texts[&column].is_empty() {
                true => Some(level_in(&self.inputs[input], &texts[&column], *line)?),
                false => header.number(*line, column, &cells[column])?,
            };
            given.extend(value.map(|value| (input, value)));
        }
        Ok(given)
    }
}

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
    let (mut reader, id) = open(source, job, values, dialect)?;
    let wanted = names_and_units(job, values);
    let found = reader.header.find_with_units(&wanted)?;
    let is_mark =
        |&column: &usize| loose(&reader.header.names[column]) == MOVED && !found.contains(&Some(column));
    let moved = (0..reader.header.names.len()).find(is_mark);
    let (of_values, absent) =
        value_columns(&reader.header, job, &wanted, &found, |column| Some(column) != moved)?;
    let columns = Columns::new(&mut reader, job, &found, of_values);
    reader.keeps_text.extend(moved);

    let (mut runs, mut unanswered) = (Vec::new(), LineSet::default());
    while let Some(row) = reader.next_row()? {
        let (Row { line, texts, .. }, found) = (&row, id_in(&row, id));
        if found.is_some_and(|id| !has_asked(id)) {
            continue;
        }
        let Some(answer) = columns.answer(&reader.header, &row)? else {
            unanswered.add(*line);
            continue;
        };
        runs.push(RunByHand {
            field: format!("line {line}"),
            id: found.ok_or_else(|| TableError::NotAnId { line: *line, text: excerpt(&texts[&id]) })?,
            answer,
            error: None,
            absent: absent.clone(),
            inputs: columns.inputs(&reader.header, &row)?,
            is_moved: moved.is_some_and(|column| YES.contains(&&*loose(&texts[&column]))),
        });
    }
    let unanswered = unanswered.describe("row").map(|rows| Note::RowsUnanswered { rows });
    Ok((runs, reader.dropped.notes().chain(unanswered).collect()))
}

/// Hands each row to `take`, with its line. One whose values are all empty is a point to run.
///
/// `take` may give a reason to drop the row.
pub fn read_own_runs<E: From<TableError>>(
    source: impl Read,
    job: &Job,
    values: usize,
    dialect: &Dialect,
    mut take: impl FnMut(usize, OwnRun) -> Result<Option<&'static str>, E>,
) -> Result<Vec<Note>, E> {
    let (inputs, wanted) = (job.space.inputs(), names_and_units(job, values));
    let names: Vec<String> = wanted[1..].iter().map(|(name, _)| name.clone()).collect();
    let mut reader = Reader::open(source, &names, dialect)?;
    reader.expect_runs(&[]);
    let (header, found) = (&reader.header, reader.header.find_with_units(&wanted)?);
    let lacking =
        || inputs.iter().zip(&found[1..]).filter(|(input, column)| column.is_none() && !input.is_fixed());
    if lacking().next().is_some() {
        return Err(header.lacks(lacking().map(|(input, _)| &input.name), "for the job's inputs").into());
    }
    // Results under a name that the job lacks must not pass for points to run, which would be paid for again.
    let may_be_result =
        |column: usize| reader.is_numeric[column] && !INDEX_NAMES.contains(&&*loose(&header.names[column]));
    let taken: HashSet<&usize> = found[..=inputs.len()].iter().flatten().collect();
    let has_results = found[1 + inputs.len()..].iter().any(Option::is_some)
        || (0..header.names.len()).any(|column| !taken.contains(&column) && may_be_result(column));
    let (of_values, absent) = if has_results {
        value_columns(header, job, &wanted, &found, may_be_result)?
    } else {
        (Vec::new(), None)
    };
    absent.map_or(Ok(()), |lack| {
        Err(TableError::Level { line: header.line, problem: format!("is the header, and {lack}") })
    })?;
    let named = of_values.iter().flatten().map(|&column| &header.names[column]);
    if job.outputs.is_empty() && of_values.len() > 1 && !named.clone().eq(&job.value_names(of_values.len())) {
        return Err(TableError::WhichOutputs { columns: list(named) }.into());
    }
    let columns = Columns::new(&mut reader, job, &found, of_values);

    let [mut rows, mut to_run, mut failed] = <[LineSet; 3]>::default();
    while let Some(row) = reader.next_row()? {
        let (answer, given) = (columns.answer(&reader.header, &row)?, columns.inputs(&reader.header, &row)?);
        match &answer {
            None if has_results => to_run.add(row.line),
            Some(answer) if answer.is_failure() => failed.add(row.line),
            _ => {}
        }
        match take(row.line, (given, answer))? {
            Some(reason) => reader.dropped.add(reason, row.line),
            None => rows.add(row.line),
        }
    }
    let mut notes = reader.notes();
    rows.describe("row").ok_or_else(|| TableError::NoRuns { notes: paragraph(&notes) })?;
    let used: HashSet<&usize> =
        taken.into_iter().chain(columns.of_values.iter().chain(&columns.of_slopes).flatten()).collect();
    let unused = reader
        .header
        .names
        .iter()
        .zip(0..)
        .filter(|(name, column)| !name.is_empty() && !used.contains(column));
    if let count @ 1.. = unused.clone().count() {
        let (columns, reason) = (list(unused.map(|(name, _)| name)), "no input or output of the job".into());
        notes.push(Note::ColumnsDropped { columns, count, reason });
    }
    notes.extend(failed.describe("row").map(|rows| Note::RowsFailed { rows }));
    notes.extend(to_run.describe("row").map(|rows| Note::RowsToRun { rows }));
    Ok(notes)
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
/// those of the id and the inputs will do, if each `may_be_value`.
fn value_columns(
    header: &Header,
    job: &Job,
    wanted: &[(String, Option<&str>)],
    found: &[Option<usize>],
    may_be_value: impl Fn(usize) -> bool,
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
    let others: Vec<Option<usize>> = others.filter(|&column| may_be_value(column)).map(Some).collect();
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
