//! From a table of runs that the user already has to a job and its samples.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;

use ridgefit_core::data::{Answer, Point, Role, Sample};
use ridgefit_core::problem::{Form, Input, InputValue, Job, NumberType, Scale, limits, spans};

use super::categories::note_on_levels;
use super::columns::{Columns, Tally};
use super::error::TableError;
use super::files::{Contents, Files, Texts};
use super::join::Rows;
use super::names::Header;
use super::note::{Note, paragraph};
use super::options::Selection;
use super::report::{LineSet, list};
use super::responses::{Responses, each_once, slope_columns};
use super::rows::Table;

/// A fit, ready to run.
#[derive(Debug)]
pub struct Runs {
    pub job: Job,
    /// In the table's order, but with the failed runs last.
    pub samples: Vec<Sample>,
    /// Every row and column that was left out, and why.
    pub notes: Vec<Note>,
}

/// The columns that the user named.
struct Named {
    responses: Vec<usize>,
    /// `true` for an input, `false` for a column to ignore.
    is_input: HashMap<usize, bool>,
    bounds: HashMap<usize, (f64, f64)>,
    log: Vec<usize>,
    categories: Vec<usize>,
    integers: Vec<usize>,
    listed: Vec<usize>,
}

#[cfg(any(test, feature = "internals"))]
pub fn read_runs(source: impl Read, selection: &Selection) -> Result<Runs, TableError> {
    read_runs_within(source, None, selection, |_| Ok(()))
}

/// The responses may be in a file `apart`. `claim` is asked for the bytes that each row will take, and may end the reading.
pub fn read_runs_within<E: From<TableError>, R: Read>(
    source: R,
    apart: Option<R>,
    selection: &Selection,
    claim: impl Fn(usize) -> Result<(), E>,
) -> Result<Runs, E> {
    runs_in(Files::open(source, apart, selection)?, selection, claim)
}

#[cfg(feature = "internals")]
pub fn read_runs_of(frame: super::Frame, selection: &Selection) -> Result<Runs, TableError> {
    runs_in(Files::of(frame), selection, |_| Ok(()))
}

fn runs_in<E: From<TableError>>(
    files: Files<impl Table>,
    selection: &Selection,
    claim: impl Fn(usize) -> Result<(), E>,
) -> Result<Runs, E> {
    if selection.responses.is_empty() && selection.curve.is_empty() {
        return Err(TableError::NoResponse.into());
    }
    let (header, first_result) = (files.header(), files.first_result());
    let selection = &selection.expanded(&header, first_result.unwrap_or(0));
    let Responses { outputs, columns } = Responses::find(&header, selection)?;
    let named = Named::find(&header, selection, columns)?;
    let Contents { mut rows, mut tallies, labels, mut notes } =
        files.read(&header, &named.categories, claim)?;
    let levels = take_categories(&header, &named, &labels, &mut rows, &mut tallies)?;

    let columns = Columns {
        header: &header,
        tallies: &tallies,
        rows: &rows,
        responses: &named.responses,
        first_result,
    };
    let (inputs, on_columns) = choose_inputs(&columns, &named)?;
    let (inputs, slopes) = without_slopes(&header, inputs, &named.responses);
    notes.extend(on_columns.into_iter().chain(note_on_late_inputs(&header, &inputs, &named)));
    // With one input there is no doubt, and whoever names a column has looked at them.
    let is_unsure = inputs.len() > 1 && selection.ignore.is_empty() && selection.keep.is_empty();
    notes.extend(inputs.last().filter(|_| is_unsure).and_then(|&last| columns.note_on_dakota_inputs(last)));
    let guessed: Vec<&String> = inputs
        .iter()
        .filter(|&column| levels.contains_key(column) && !named.categories.contains(column))
        .map(|&column| &header.names[column])
        .collect();
    notes.extend((!guessed.is_empty()).then(|| Note::ColumnsAsCategories { columns: list(guessed) }));
    notes.extend(
        inputs.iter().filter_map(|column| note_on_levels(&header.names[*column], levels.get(column)?)),
    );
    notes.extend(
        (!slopes.is_empty()).then(|| Note::ColumnsAsGradients { count: slopes.iter().flatten().count() }),
    );
    let (answered, failed) = sort_rows(&header, rows, &inputs, &named.responses, &mut notes);
    let is_empty = |&column: &usize| answered.iter().all(|(_, row)| row[column].is_nan());
    let mut of_outputs = spans(outputs.iter().map(|output| &output.form))
        .into_iter()
        .filter_map(|span| named.responses.get(span));
    if let Some(&[column, ..]) = of_outputs.find(|columns| columns.iter().all(is_empty)) {
        return Err(TableError::NoAnswers { column: header.label(column), notes: paragraph(&notes) }.into());
    }

    let space = inputs.iter().map(|&column| match levels.get(&column) {
        Some(levels) => Ok(Input::category(&header.names[column], levels.clone())),
        None => input(&header, column, &answered, &named, &mut notes),
    });
    let mut job = Job::new(space.collect::<Result<Vec<_>, _>>()?.into(), selection.seed);
    if job.space.dimension() == 0 {
        let cause = format!("The table has {} usable rows. {}", answered.len(), paragraph(&notes));
        return Err(TableError::NoInputs(cause).into());
    }
    if let Some(noise) = selection.noise.filter(|noise| !(0.0..=f64::MAX).contains(noise)) {
        return Err(TableError::BadNoise(noise).into());
    }
    job.noise = selection.noise;
    (job.outputs, job.gradients) = (outputs, !slopes.is_empty());
    if job.outputs.iter().any(|output| output.form != Form::default()) {
        job.check().map_err(TableError::from)?;
    }

    let is_on_scale = |(_, row): &(usize, Vec<f64>)| named.log.iter().all(|&column| row[column] > 0.0);
    let samples = answered.into_iter().chain(failed.into_iter().filter(is_on_scale)).map(|(_, row)| {
        let pick = |columns: &[usize]| columns.iter().map(|&column| row[column]).collect::<Vec<_>>();
        let slopes = slopes.iter().map(|column| column.map_or(f64::NAN, |column| row[column])).collect();
        let answer =
            Some(Answer { values: pick(&named.responses), slopes }).filter(|answer| !answer.is_failure());
        Sample::new(Role::Given, Point::Physical(pick(&inputs)), answer.unwrap_or_default())
    });
    Ok(Runs { job, samples: samples.collect(), notes })
}

impl Named {
    fn find(header: &Header, selection: &Selection, responses: Vec<usize>) -> Result<Self, TableError> {
        let columns = |names: &[String], purpose| header.require(&each_once(header, names), purpose);
        let categories = columns(&selection.category, "to take as a category")?;
        let integers = columns(&selection.integer, "to take as whole numbers")?;
        let listed = columns(&selection.listed, "to take as listed numbers")?;
        let log = columns(&selection.log, "to put on a log scale")?;
        let bounded: Vec<String> = selection.bounds.iter().map(|bounds| bounds.name.clone()).collect();
        let bounded = header.require(&bounded, "to give bounds to (give them once)")?;
        let kept = columns(&selection.keep, "to keep")?;
        let ignored = columns(&selection.ignore, "to ignore")?;

        let inputs = [&kept, &log, &bounded, &categories, &integers, &listed]
            .into_iter()
            .flatten()
            .map(|&column| (column, true));
        let is_input: HashMap<_, _> = inputs.chain(ignored.iter().map(|&column| (column, false))).collect();
        if let Some(&column) = responses.iter().find(|column| is_input.contains_key(column)) {
            return Err(TableError::TwoRoles(header.names[column].clone()));
        }
        let ranges = selection.bounds.iter().map(|bounds| (bounds.low, bounds.high));
        Ok(Self {
            responses,
            is_input,
            bounds: bounded.into_iter().zip(ranges).collect(),
            log,
            categories,
            integers,
            listed,
        })
    }
}

/// Turns each column that is a category into the positions of its names, which it gives.
fn take_categories(
    header: &Header,
    named: &Named,
    labels: &Texts,
    rows: &mut Rows,
    tallies: &mut [Tally],
) -> Result<HashMap<usize, Vec<String>>, TableError> {
    let answered: Vec<bool> =
        rows.iter().map(|(_, row)| named.responses.iter().any(|&column| !row[column].is_nan())).collect();
    let mut levels = HashMap::new();
    for (&column, labels) in labels.iter().filter(|(column, _)| !named.responses.contains(column)) {
        let is_guessed = || {
            tallies[column].is_text() && labels.is_category(&header.names[column], answered.iter().copied())
        };
        if named.categories.contains(&column) || is_guessed() {
            let problem = format!(
                "needs 1 to {} different names, each of at most {} bytes",
                limits::LEVELS,
                limits::NAME_BYTES
            );
            levels.insert(
                column,
                labels.levels().ok_or_else(|| TableError::WrongKind {
                    option: "category",
                    column: header.label(column),
                    problem,
                })?,
            );
            rows.iter_mut().zip(labels.positions()).for_each(|((_, row), position)| row[column] = position);
            tallies[column] = Tally::of_category();
        }
    }
    Ok(levels)
}

/// The `candidates` that are inputs, and the columns among the others that hold the responses' slopes along those.
fn without_slopes(
    header: &Header,
    mut candidates: Vec<usize>,
    responses: &[usize],
) -> (Vec<usize>, Vec<Option<usize>>) {
    let names =
        |columns: &[usize]| columns.iter().map(|&column| header.names[column].as_str()).collect::<Vec<_>>();
    let may_be_inputs: Vec<usize> =
        candidates.iter().copied().filter(|&column| !header.names[column].contains("/d")).collect();
    let slopes: BTreeSet<usize> =
        slope_columns(header, &names(responses), &names(&may_be_inputs)).into_iter().flatten().collect();
    candidates.retain(|column| !slopes.contains(column));
    let slopes = if slopes.is_empty() {
        Vec::new()
    } else {
        slope_columns(header, &names(responses), &names(&candidates))
    };
    (candidates, slopes)
}

/// The input columns, and notes on the others.
fn choose_inputs(columns: &Columns, named: &Named) -> Result<(Vec<usize>, Vec<Note>), TableError> {
    let Columns { header, tallies, .. } = columns;
    let (mut inputs, responses) = (Vec::new(), BTreeSet::from_iter(&named.responses));
    let mut column_of_name = HashMap::new();
    let mut left_out: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (column, (name, tally)) in header.names.iter().zip(*tallies).enumerate() {
        let why_not = match named.is_input.get(&column) {
            _ if responses.contains(&column) => {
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
    Ok((inputs, dropped.collect()))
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
    let mut input = Input { scale, ..Input::between(&header.names[column], low, high) };
    let wrong_kind =
        |option, problem| TableError::WrongKind { option, column: header.label(column), problem };
    if named.integers.contains(&column) {
        if let Some(fraction) = values().chain([low, high]).find(|value| value.fract() != 0.0) {
            return Err(wrong_kind("integer", format!("has {fraction}. Leave the option out")));
        }
        input.number_type = NumberType::Integer;
    }
    if named.listed.contains(&column) {
        let mut numbers: Vec<f64> = values().collect();
        numbers.sort_by(f64::total_cmp);
        numbers.dedup();
        if numbers.len() > limits::LISTED_NUMBERS {
            return Err(wrong_kind(
                "listed",
                format!("has over {} different numbers. Leave the option out", limits::LISTED_NUMBERS),
            ));
        }
        input = Input {
            values: Some(numbers.into_iter().map(InputValue::Number).collect()),
            low: least,
            high: greatest,
            ..input
        };
    }
    // Values that differ only in their last bit leave no range to scale by.
    Ok(if input.unit_slope(high).is_finite() { input } else { Input { high: low, ..input } })
}
