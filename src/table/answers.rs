//! The tables of a manual job: the points that it asks for, and the answers that come back beside their ids.

use std::collections::HashSet;
use std::io::Read;

use ridgefit_core::data::Answer;
use ridgefit_core::problem::{Input, Job};

use super::categories::level_in;
use super::error::TableError;
use super::names::Header;
use super::note::Note;
use super::options::Dialect;
use super::reader::{Cell, Reader, Row};
use super::report::{LineSet, excerpt};
use super::responses::slope_columns;
use super::write::Writer;
use crate::protocol::Pending;

const ID: &str = "id";
/// So many of a row's inputs are held against its id.
const CHECKED_INPUTS: usize = 8;
/// Whatever its digits, an input that is off by less than this share of its range is the one that was asked for.
const NEAR: f64 = 0.01;

pub struct AnswerRow {
    pub line: usize,
    pub id: usize,
    pub answer: Answer,
    pub inputs: Vec<InputCell>,
}

pub struct InputCell {
    pub input: usize,
    pub value: f64,
}

impl InputCell {
    /// Whether it is the value that was `asked` for, rounded to the last place that is not 0.
    pub fn could_be(&self, input: &Input, asked: f64) -> bool {
        let text = format!("{:e}", self.value);
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let place =
            exponent.parse().unwrap_or(0) + 1 - digits.bytes().filter(u8::is_ascii_digit).count() as i32;
        let rounding = if input.is_category() {
            0.0
        } else {
            (0.501 * 10f64.powi(place)).max(NEAR * (input.high - input.low))
        };
        (self.value - asked).abs() <= rounding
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

/// `values` is the count that the job's answers have had so far, or 0. A row whose values are all empty is still to come.
pub fn read_answers(
    source: impl Read,
    job: &Job,
    values: usize,
    dialect: &Dialect,
) -> Result<(Vec<AnswerRow>, Vec<Note>), TableError> {
    let inputs = job.space.inputs();
    let id = id_name(inputs.iter().map(|input| &input.name));
    let names: Vec<String> = [id]
        .into_iter()
        .chain(inputs.iter().map(|input| input.name.clone()))
        .chain(job.value_names(values))
        .collect();
    let mut reader = Reader::open(source, &names, dialect)?;
    let found = reader.header.find(&names)?;
    let id = found[0].ok_or_else(|| reader.header.lacks(names[..1].iter(), "to tell the points apart"))?;
    let (of_inputs, of_values) = found[1..].split_at(inputs.len());
    let of_values =
        value_columns(&reader.header, job, &names[1 + inputs.len()..], of_values, &found[..=inputs.len()])?;
    let texts = |columns: &[usize]| {
        columns.iter().map(|&column| reader.header.names[column].as_str()).collect::<Vec<_>>()
    };
    let input_names: Vec<&str> = inputs.iter().map(|input| input.name.as_str()).collect();
    let of_slopes = if job.gradients {
        slope_columns(&reader.header, &texts(&of_values), &input_names)
    } else {
        Vec::new()
    };
    let checked = (0..inputs.len()).filter_map(|input| Some((input, of_inputs[input]?)));
    let checked: Vec<(usize, usize)> = checked.take(CHECKED_INPUTS).collect();
    reader.expect_categories(
        checked.iter().filter(|&&(input, _)| inputs[input].is_category()).map(|&(_, column)| column),
    );
    reader.keeps_text.extend(of_values.iter().chain([&id]));

    let (mut rows, mut unanswered) = (Vec::new(), LineSet::default());
    while let Some(Row { line, cells, texts }) = reader.next_row()? {
        if of_values.iter().all(|column| texts[column].trim().is_empty()) {
            unanswered.add(line);
            continue;
        }
        let number = |column: usize| {
            reader.header.number(line, column, &cells[column]).map(|number| number.unwrap_or(f64::NAN))
        };
        let id = match cells[id] {
            Cell::Number(id) if id >= 0.0 && id.fract() == 0.0 => id as usize,
            _ => return Err(TableError::NotAnId { line, text: excerpt(&texts[&id]) }),
        };
        let values = of_values.iter().map(|&column| number(column)).collect::<Result<_, _>>()?;
        let slopes =
            of_slopes.iter().map(|column| column.map_or(Ok(f64::NAN), number)).collect::<Result<_, _>>()?;
        let cell = |&(input, column): &(usize, usize)| match &cells[column] {
            _ if inputs[input].is_category() => {
                Some(InputCell { input, value: level_in(&inputs[input], &texts[&column], line).ok()? })
            }
            &Cell::Number(value) => Some(InputCell { input, value }),
            _ => None,
        };
        rows.push(AnswerRow {
            line,
            id,
            answer: Answer { values, slopes },
            inputs: checked.iter().filter_map(cell).collect(),
        });
    }
    let unanswered = unanswered.describe("row").map(|rows| Note::RowsUnanswered { rows });
    Ok((rows, reader.dropped.notes().chain(unanswered).collect()))
}

/// Those `found` for the values' `names`. Where the job names no outputs, any columns besides the `taken` ones will do.
fn value_columns(
    header: &Header,
    job: &Job,
    names: &[String],
    found: &[Option<usize>],
    taken: &[Option<usize>],
) -> Result<Vec<usize>, TableError> {
    let taken: HashSet<usize> = taken.iter().flatten().copied().collect();
    let others: Vec<usize> = (0..header.names.len())
        .filter(|column| !taken.contains(column) && !header.names[*column].is_empty())
        .collect();
    let absent = names.iter().zip(found).filter(|(_, column)| column.is_none()).map(|(name, _)| name);
    let by_place = Some(others).filter(|others| job.outputs.is_empty() && !others.is_empty());
    found
        .iter()
        .copied()
        .collect::<Option<_>>()
        .or(by_place)
        .ok_or_else(|| header.lacks(absent, "for the job's outputs"))
}
