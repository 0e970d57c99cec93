//! The measurements of one output, for a goal to match: a column with its name, and perhaps one with its axis.

use std::collections::HashSet;
use std::io::Read;

use ridgefit_core::problem::{CurveAxis, OutputSpec, OutputValue};

use super::columns::INDEX_NAMES;
use super::error::TableError;
use super::names::loose;
use super::note::Note;
use super::options::Dialect;
use super::reader::Reader;
use super::rows::{Cell, Row, Table};

type Measurements = Result<(OutputValue, Vec<Note>), TableError>;

/// `output` is one of the job's `outputs`.
pub fn read_measured(source: impl Read, output: &OutputSpec, outputs: &[OutputSpec]) -> Measurements {
    let names: Vec<String> = wanted(output, &[]).into_iter().map(|(name, _)| name).collect();
    measured_in(Reader::open(source, &names, &Dialect::default())?, output, outputs)
}

/// With the axis, rows may come in any order, and one that is left out is a gap. So is an empty cell.
pub fn measured_in(mut table: impl Table, output: &OutputSpec, outputs: &[OutputSpec]) -> Measurements {
    let mut rows = Vec::new();
    // One too many shows the mistake.
    while rows.len() <= output.form.count()
        && let Some(row) = table.next_row()?
    {
        rows.push(row);
    }
    let (header, mut values) = (table.header(), vec![None; output.form.count()]);
    let found = header.find_with_units(&wanted(output, outputs))?;
    let column = found[0].ok_or_else(|| header.lacks([&output.name].into_iter(), "for the measurements"))?;
    let along = output.form.axis.as_ref().zip(found.get(1).copied().flatten());
    if rows.is_empty() {
        return Err(TableError::NoRows { line: header.line });
    }
    if along.is_none() {
        let others = (0..header.names.len()).filter(|&column| !found.contains(&Some(column)));
        let others = others.filter(|&column| !INDEX_NAMES.contains(&&*loose(&header.names[column])));
        if let Some((axis, column)) =
            output.form.axis.as_ref().and_then(|axis| Some((axis, unknown_axis(axis, &rows, others)?)))
        {
            return Err(TableError::UnknownAxis { column: header.label(column), axis: axis.name.clone() });
        }
        let count = rows.len() + std::iter::from_fn(|| table.next_row().ok()?).count();
        if count != values.len() {
            return Err(TableError::MeasuredRows { rows: count, entries: values.len() });
        }
    }
    for (row, Row { line, cells, .. }) in rows.into_iter().enumerate() {
        let (header, mut place) = (table.header(), row);
        let number = |column: usize| header.number(line, column, &cells[column]);
        if let Some((axis, column)) = along {
            let found =
                number(column)?.ok_or_else(|| TableError::NoValue { line, column: header.label(column) })?;
            place = axis
                .place_of(found, row, |place| values[place].is_none())
                .ok_or(TableError::OffAxis { line, found })?;
        }
        values[place] = Some(number(column)?.unwrap_or(f64::NAN));
    }
    let values: Vec<f64> = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
    Ok((OutputValue::of(output, &values), table.notes()))
}

/// The names and units of the output, of its axis if it has one, and of the other `outputs`.
fn wanted<'a>(output: &'a OutputSpec, outputs: &'a [OutputSpec]) -> Vec<(String, Option<&'a str>)> {
    let axis = output.form.axis.iter().map(|axis| (axis.name.clone(), axis.unit.as_deref()));
    let others =
        outputs.iter().filter(|other| other.name != output.name).map(|other| (other.name.clone(), None));
    [(output.name.clone(), output.form.unit.as_deref())].into_iter().chain(axis).chain(others).collect()
}

/// One of these `columns` that may be the axis under another name, unless another shows the rows to be in its order.
fn unknown_axis(axis: &CurveAxis, rows: &[Row], columns: impl Iterator<Item = usize>) -> Option<usize> {
    let numbers = |column: usize| -> Option<Vec<f64>> {
        rows.iter()
            .map(|row| if let Cell::Number(number) = row.cells[column] { Some(number) } else { None })
            .collect()
    };
    let is_distinct = |numbers: &Vec<f64>| {
        HashSet::<u64>::from_iter(numbers.iter().map(|x| x.to_bits())).len() == rows.len()
    };
    let candidates =
        Vec::from_iter(columns.filter_map(|column| Some((column, numbers(column).filter(is_distinct)?))));
    let is_the_axis = |numbers: &[f64]| {
        numbers.len() == axis.values.len()
            && numbers.iter().enumerate().all(|(place, &found)| axis.is_at(place, found))
    };
    candidates
        .first()
        .filter(|_| !candidates.iter().any(|(_, numbers)| is_the_axis(numbers)))
        .map(|&(column, _)| column)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn read(table: &str) -> Result<Value, String> {
        let output =
            json!({"name": "signal", "axis": {"name": "time", "unit": "s", "values": [0.5, 1, 1.5, 2]}});
        let read =
            read_measured(table.as_bytes(), &serde_json::from_value(output).unwrap(), &["speed".into()]);
        read.map(|(values, _)| json!(values)).map_err(|error| error.to_string())
    }

    #[test]
    fn gaps_are_empty_cells_or_rows_left_out() {
        let expected = Ok(json!([1.5, null, null, 4.0]));
        assert_eq!(read("Time;Signal\r\n2,0;4\r\n0,5;1,5\r\n1,0;\r\n"), expected);
        assert_eq!(read("signal\n1.5\nNaN\nNaN\n4\n"), expected);
    }

    #[test]
    fn an_axis_under_another_spelling_is_followed_or_refused() {
        for header in ["time (s),signal", "Time [s],signal (V)", "time/s,signal", "time in s,signal"] {
            assert_eq!(
                read(&format!("{header}\n2,4\n1.5,3\n1,2\n0.5,1\n")),
                Ok(json!([1.0, 2.0, 3.0, 4.0])),
                "{header}"
            );
        }
        let later = |name: &str| read(&format!("{name},signal\n1,1\n2,2\n3,3\n4,4\n"));
        for (name, words) in [("time (s)", "3 is not"), ("time (ms)", "in ms"), ("t", "Name it `time`")] {
            assert!(later(name).is_err_and(|error| error.contains(words)), "{name}");
        }
        assert!(later("speed").is_ok() && later("index").is_ok());
        assert!(read("t,sigma,signal\n0.5,1,1\n1,2,2\n1.5,3,3\n2,4,4\n").is_ok());
    }

    #[test]
    fn rows_that_do_not_suit_the_axis_are_refused() {
        assert!(read("time,signal\n0.5,1\n0.7,2\n").unwrap_err().contains("line 3: 0.7 is not"));
        assert!(read("time,signal\n0.5,1\n0.5,2\n").unwrap_err().contains("line 3: 0.5 is not"));
        assert!(read("signal\n1\n2\n").unwrap_err().contains("2 rows, and the output has 4"));
    }
}
