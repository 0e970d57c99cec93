//! The measurements of one output, for a goal to match: a column with its name, and perhaps one with its axis.

use std::io::Read;

use ridgefit_core::problem::{OutputSpec, OutputValue};

use super::error::TableError;
use super::note::Note;
use super::options::Dialect;
use super::reader::{Reader, Row};

/// With the axis, rows may come in any order, and one that is left out is a gap. So is an empty cell.
pub fn read_measured(source: impl Read, output: &OutputSpec) -> Result<(OutputValue, Vec<Note>), TableError> {
    let axis = output.form.axis.as_ref();
    let names: Vec<String> =
        [output.name.clone()].into_iter().chain(axis.map(|axis| axis.name.clone())).collect();
    let mut reader = Reader::open(source, &names, &Dialect::default())?;
    let column = reader.header.require(&names[..1], "for the measurements")?[0];
    let along = axis.zip(reader.header.find(&names)?.get(1).copied().flatten());
    let (mut values, mut rows) = (vec![None; output.form.count()], 0);
    while let Some(Row { line, cells, .. }) = reader.next_row()? {
        let number = |column: usize| reader.header.number(line, column, &cells[column]);
        let place = match along {
            None => rows,
            Some((axis, column)) => {
                let found = number(column)?
                    .ok_or_else(|| TableError::NoValue { line, column: reader.header.label(column) })?;
                let mut places = (0..values.len()).cycle().skip(rows).take(values.len());
                places
                    .find(|&place| values[place].is_none() && axis.is_at(place, found))
                    .ok_or(TableError::OffAxis { line, found })?
            }
        };
        let value = number(column)?.unwrap_or(f64::NAN);
        values.get_mut(place).into_iter().for_each(|slot| *slot = Some(value));
        rows += 1;
    }
    match (rows, values.len()) {
        (0, _) => Err(TableError::NoRows { line: reader.header.line }),
        (rows, entries) if along.is_none() && rows != entries => {
            Err(TableError::MeasuredRows { rows, entries })
        }
        _ => {
            let values: Vec<f64> = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
            Ok((OutputValue::of(output, &values), reader.dropped.notes().collect()))
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn read(table: &str) -> Result<Value, String> {
        let output = json!({"name": "signal", "axis": {"name": "time", "values": [0.5, 1, 1.5, 2]}});
        let read = read_measured(table.as_bytes(), &serde_json::from_value(output).unwrap());
        read.map(|(values, _)| json!(values)).map_err(|error| error.to_string())
    }

    #[test]
    fn gaps_are_empty_cells_or_rows_left_out() {
        let expected = Ok(json!([1.5, null, null, 4.0]));
        assert_eq!(read("Time;Signal\r\n2,0;4\r\n0,5;1,5\r\n1,0;\r\n"), expected);
        assert_eq!(read("signal\n1.5\nNaN\nNaN\n4\n"), expected);
    }

    #[test]
    fn rows_that_do_not_suit_the_axis_are_refused() {
        assert!(read("time,signal\n0.5,1\n0.7,2\n").unwrap_err().contains("line 3: 0.7 is not"));
        assert!(read("time,signal\n0.5,1\n0.5,2\n").unwrap_err().contains("line 3: 0.5 is not"));
        assert!(read("signal\n1\n2\n").unwrap_err().contains("2 rows, and the output has 4"));
    }
}
