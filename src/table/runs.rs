//! From a table of runs that the user already has to a job and its samples.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io::Read;

use ridgefit_core::data::{Answer, Point, Role, Sample};
use ridgefit_core::problem::{Input, Job, Scale, limits};

use super::columns::{Columns, Tally};
use super::error::{MAX_CELLS, TableError};
use super::names::Header;
use super::note::{Note, paragraph};
use super::options::Selection;
use super::reader::Reader;
use super::report::{LineSet, list};

// Until they are stored, a row is held as it was read and as a sample, and a column as a name and an input.
const BYTES_PER_CELL: usize = 16;
const BYTES_PER_ROW: usize = 300;
const BYTES_PER_COLUMN: usize = 600;

/// A fit, ready to run.
#[derive(Debug)]
pub struct Runs {
    pub job: Job,
    /// In the table's order, but with the failed runs last.
    pub samples: Vec<Sample>,
    /// Every row and column that was left out, and why.
    pub notes: Vec<Note>,
}

/// A line's number, and a value or NaN for each column.
type Rows = Vec<(usize, Vec<f64>)>;

/// The columns that the user named.
struct Named {
    responses: Vec<usize>,
    /// `true` for an input, `false` for a column to ignore.
    is_input: HashMap<usize, bool>,
    bounds: HashMap<usize, (f64, f64)>,
    log: Vec<usize>,
}

pub fn read_runs(source: impl Read, selection: &Selection) -> Result<Runs, TableError> {
    read_runs_within(source, selection, |_| Ok(()))
}

/// `claim` is asked for the bytes that each row will take, and may end the reading.
pub fn read_runs_within<E: From<TableError>>(
    source: impl Read,
    selection: &Selection,
    claim: impl Fn(usize) -> Result<(), E>,
) -> Result<Runs, E> {
    if selection.responses.is_empty() {
        return Err(TableError::NoResponse.into());
    }
    let mut reader = Reader::open(source, &selection.responses, &selection.dialect)?;
    reader.drops_statistics = true;
    let named = Named::find(&reader.header, selection)?;
    let (rows, tallies) = read_all(&mut reader, claim)?;
    let Reader { header, dropped, .. } = reader;

    let columns = Columns { header: &header, tallies: &tallies, rows: &rows, responses: &named.responses };
    let (inputs, on_columns) = choose_inputs(&columns, &named)?;
    let mut notes: Vec<Note> = dropped.notes().chain(on_columns).collect();
    let (answered, failed) = sort_rows(&header, rows, &inputs, &named.responses, &mut notes);
    if let Some(&column) =
        named.responses.iter().find(|&&column| answered.iter().all(|(_, row)| row[column].is_nan()))
    {
        return Err(TableError::NoAnswers { column: header.label(column), notes: paragraph(&notes) }.into());
    }

    let space = inputs.iter().map(|&column| input(&header, column, &answered, &named, &mut notes));
    let mut job = Job::new(space.collect::<Result<Vec<_>, _>>()?.into(), selection.seed);
    if job.space.dimension() == 0 {
        let cause = format!("The table has {} usable rows. {}", answered.len(), paragraph(&notes));
        return Err(TableError::NoInputs(cause).into());
    }
    if let Some(noise) = selection.noise.filter(|noise| !(0.0..=f64::MAX).contains(noise)) {
        return Err(TableError::BadNoise(noise).into());
    }
    job.noise = selection.noise;
    job.outputs = named.responses.iter().map(|&column| header.names[column].clone()).collect();

    let is_on_scale = |(_, row): &(usize, Vec<f64>)| named.log.iter().all(|&column| row[column] > 0.0);
    let samples = answered.into_iter().chain(failed.into_iter().filter(is_on_scale)).map(|(_, row)| {
        let pick = |columns: &[usize]| columns.iter().map(|&column| row[column]).collect::<Vec<_>>();
        let answer = Some(Answer(pick(&named.responses))).filter(|answer| !answer.is_failure());
        Sample {
            role: Role::Given,
            point: Point::Physical(pick(&inputs)),
            answer: answer.unwrap_or_default(),
        }
    });
    Ok(Runs { job, samples: samples.collect(), notes })
}

impl Named {
    fn find(header: &Header, selection: &Selection) -> Result<Self, TableError> {
        let columns = |names: &[String], purpose| header.require(&each_once(header, names), purpose);
        let responses = columns(&selection.responses, "to fit as the response")?;
        if responses.len() > limits::OUTPUTS {
            return Err(TableError::TooManyResponses);
        }
        let log = columns(&selection.log, "to put on a log scale")?;
        let bounded: Vec<String> = selection.bounds.iter().map(|bounds| bounds.name.clone()).collect();
        let bounded = header.require(&bounded, "to give bounds to (give them once)")?;
        let kept = columns(&selection.keep, "to keep")?;
        let ignored = columns(&selection.ignore, "to ignore")?;

        let inputs = kept.iter().chain(&log).chain(&bounded).map(|&column| (column, true));
        let is_input: HashMap<_, _> = inputs.chain(ignored.iter().map(|&column| (column, false))).collect();
        if let Some(&column) = responses.iter().find(|column| is_input.contains_key(column)) {
            return Err(TableError::TwoRoles(header.names[column].clone()));
        }
        let ranges = selection.bounds.iter().map(|bounds| (bounds.low, bounds.high));
        Ok(Self { responses, is_input, bounds: bounded.into_iter().zip(ranges).collect(), log })
    }
}

/// `a,b` is two names, unless a column is called so.
fn each_once(header: &Header, names: &[String]) -> Vec<String> {
    let (columns, mut seen) = (HashSet::<&String>::from_iter(&header.names), HashSet::new());
    let parts = names.iter().flat_map(|name| {
        if columns.contains(name) { vec![name.as_str()] } else { name.split(',').collect() }
    });
    parts.filter(|&part| seen.insert(part)).map(String::from).collect()
}

fn read_all<E: From<TableError>>(
    reader: &mut Reader<impl Read>,
    claim: impl Fn(usize) -> Result<(), E>,
) -> Result<(Rows, Vec<Tally>), E> {
    claim(reader.header.names.len() * BYTES_PER_COLUMN)?;
    let mut tallies = vec![Tally::default(); reader.header.names.len()];
    let mut rows = Rows::new();
    while let Some(row) = reader.next_row()? {
        // A row costs as much again as a few cells.
        if rows.len() * (tallies.len() + 16) > MAX_CELLS {
            return Err(TableError::TooManyCells { line: row.line }.into());
        }
        claim(BYTES_PER_ROW + tallies.len() * BYTES_PER_CELL)?;
        let values = tallies.iter_mut().zip(row.cells).map(|(tally, cell)| tally.add(row.line, cell));
        rows.push((row.line, values.collect()));
    }
    if rows.is_empty() {
        Err(TableError::NoRows { line: reader.header.line }.into())
    } else {
        Ok((rows, tallies))
    }
}

/// The input columns, and notes on the others.
fn choose_inputs(columns: &Columns, named: &Named) -> Result<(Vec<usize>, Vec<Note>), TableError> {
    let Columns { header, tallies, .. } = columns;
    let mut inputs = Vec::new();
    let mut column_of_name = HashMap::new();
    let mut left_out: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (column, (name, tally)) in header.names.iter().zip(*tallies).enumerate() {
        let why_not = match named.is_input.get(&column) {
            _ if named.responses.contains(&column) => {
                tally.require_numbers(header, column)?;
                continue;
            }
            None if name.is_empty() && tally.is_empty() => continue,
            None => columns.why_no_input(column),
            Some(is_input) => (!is_input).then_some("ignored, as asked"),
        };
        if let Some(reason) = why_not {
            let label = if name.is_empty() { format!("{} (unnamed)", column + 1) } else { name.clone() };
            left_out.entry(reason).or_default().push(label);
            continue;
        }
        tally.require_numbers(header, column)?;
        if name.is_empty() {
            return Err(TableError::Unnamed { line: header.line, column: column + 1 });
        }
        if name.len() > limits::NAME_BYTES {
            return Err(TableError::LongName { line: header.line, column: column + 1 });
        }
        if let Some(first) = column_of_name.insert(name, column) {
            return Err(header.twice(first, column));
        }
        inputs.push(column);
    }
    let dropped = left_out.iter().map(|(reason, names)| Note::ColumnsDropped {
        columns: list(names),
        count: names.len(),
        reason: reason.to_string(),
    });
    let notes = dropped.chain(note_on_late_inputs(header, &inputs, named)).collect();
    Ok((inputs, notes))
}

/// A second response that passes for an input would make the fit look far better than it is.
fn note_on_late_inputs(header: &Header, inputs: &[usize], named: &Named) -> Option<Note> {
    let &response = named.responses.iter().min()?;
    let is_late = |column: &&usize| **column > response && !named.is_input.contains_key(column);
    let late: Vec<_> = inputs.iter().filter(is_late).map(|&column| &header.names[column]).collect();
    (!late.is_empty() && inputs[0] < response).then(|| Note::InputsAfterResponse { columns: list(late) })
}

/// The rows with a response, and those of failed runs. A row that lacks an input is dropped.
fn sort_rows(
    header: &Header,
    mut rows: Rows,
    inputs: &[usize],
    responses: &[usize],
    notes: &mut Vec<Note>,
) -> (Rows, Rows) {
    let [mut incomplete, mut failed, mut partial] = <[LineSet; 3]>::default();
    let mut gaps = BTreeSet::new();
    let given = |row: &[f64]| responses.iter().filter(|&&column| !row[column].is_nan()).count();
    rows.retain(|(line, row)| {
        let gap = inputs.iter().find(|&&column| row[column].is_nan());
        gaps.extend(gap.map(|&column| &header.names[column]));
        match given(row) {
            _ if gap.is_some() => incomplete.add(*line),
            0 => failed.add(*line),
            given if given < responses.len() => partial.add(*line),
            _ => {}
        }
        gap.is_none()
    });
    notes.extend(incomplete.describe("row").map(|rows| Note::RowsIncomplete { rows, columns: list(gaps) }));
    notes.extend(failed.describe("row").map(|rows| Note::RowsFailed { rows }));
    notes.extend(partial.describe("row").map(|rows| Note::ResponsesMissing { rows }));
    rows.into_iter().partition(|(_, row)| given(row) > 0)
}

fn input(
    header: &Header,
    column: usize,
    rows: &Rows,
    named: &Named,
    notes: &mut Vec<Note>,
) -> Result<Input, TableError> {
    let values = || rows.iter().map(|(_, row)| row[column]);
    let (least, greatest) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
    let (low, high) = named.bounds.get(&column).copied().unwrap_or((least, greatest));
    let scale = if named.log.contains(&column) { Scale::Log } else { Scale::Linear };
    if scale == Scale::Log && low.min(least) <= 0.0 {
        return Err(TableError::LogOfNonPositive { column: header.label(column), low: low.min(least) });
    }
    if least < low || greatest > high {
        notes.push(Note::ColumnPastBounds { column: header.label(column), least, greatest });
    } else if least == greatest && low < high {
        notes.push(Note::ColumnConstant { column: header.label(column) });
    }
    let input = Input { name: header.names[column].clone(), low, high, scale };
    // Values that differ only in their last bit leave no range to scale by.
    Ok(if input.unit_slope(high).is_finite() { input } else { Input { high: low, ..input } })
}
