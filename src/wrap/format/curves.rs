//! Reads curves from results in columns: the axis first, and then a column for each curve.

use ridgefit_core::problem::OutputSpec;

use super::results::{ResultsError, number};
use crate::table::excerpt;

/// The values of the `outputs`, if `text` has rows that suit their curves; otherwise `None`.
///
/// Curves with one axis share their rows, or follow each other. A single number stands on a line of its own, before or
/// after them. Lines of words, such as a header, are passed over.
pub fn from_columns(text: &str, outputs: &[OutputSpec]) -> Option<Result<Vec<f64>, ResultsError>> {
    let lines = text.lines().filter_map(|line| cells(line).map(number).collect::<Option<Vec<f64>>>());
    let lines: Vec<Vec<f64>> = lines.filter(|cells| !cells.is_empty()).collect();
    let (rows, numbers): (Vec<_>, Vec<_>) = lines.iter().partition(|cells| cells.len() > 1);
    let axes: Vec<&[f64]> =
        outputs.iter().filter_map(|output| Some(&output.form.axis.as_ref()?.values[..])).collect();
    let (sent, width): (usize, usize) =
        (outputs.iter().map(|output| output.form.count()).sum(), rows.first()?.len());
    let spoilt = text.lines().find_map(spoilt_cell);
    let is_flat_list = spoilt.is_none() && lines.iter().map(Vec::len).sum::<usize>() == sent;
    if axes.is_empty()
        || is_flat_list
        || rows.iter().any(|row| row.len() != width)
        || ![2, 1 + axes.len()].contains(&width)
    {
        return None;
    }
    let side_by_side = width > 2;
    let expected = if side_by_side { axes[0].len() } else { axes.iter().map(|axis| axis.len()).sum() };
    if rows.len() != expected {
        let spoilt = spoilt.filter(|_| rows.len() < expected);
        let miscounted = ResultsError::Rows { found: rows.len(), expected };
        return Some(Err(spoilt.map_or(miscounted, |cell| ResultsError::NotANumber(excerpt(cell)))));
    }
    let (mut values, mut numbers, mut curve, mut first) = (Vec::new(), numbers.into_iter().flatten(), 0, 0);
    for output in outputs {
        let Some(axis) = &output.form.axis else {
            values.extend(numbers.by_ref().take(output.form.count()));
            continue;
        };
        let own = rows.get(first..first + axis.values.len())?;
        if let Some(row) = (0..own.len()).find(|&row| !axis.is_at(row, own[row][0])) {
            return Some(Err(ResultsError::Axis {
                output: output.name.clone(),
                row: row + 1,
                found: own[row][0],
                expected: axis.values[row],
            }));
        }
        values.extend(own.iter().map(|row| row[1 + curve]));
        (curve, first) = if side_by_side { (curve + 1, 0) } else { (0, first + own.len()) };
    }
    values.extend(numbers);
    Some(Ok(values))
}

fn cells(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || ",;\"".contains(c)).filter(|cell| !cell.is_empty())
}

/// In a row that begins with a number, the first cell that is none.
fn spoilt_cell(line: &str) -> Option<&str> {
    number(cells(line).next()?).and(cells(line).find(|cell| number(cell).is_none()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(text: &str) -> Option<Result<Vec<f64>, String>> {
        let curve = |name| json!({"name": name, "axis": {"name": "time", "values": [0, 0.5, 1]}});
        let outputs: Vec<OutputSpec> =
            serde_json::from_value(json!([curve("u"), "mass", curve("v")])).unwrap();
        from_columns(text, &outputs).map(|values| values.map_err(|error| error.to_string()))
    }

    #[test]
    fn curves_stand_side_by_side_or_follow_each_other() {
        let values = Some(Ok(vec![1.0, 2.0, 3.0, 9.0, 4.0, 5.0, 6.0]));
        assert_eq!(read("time,u,v\r\n0,1,4\r\n0.5001,2,5\r\n1,3,6\r\n9\r\n"), values);
        assert_eq!(read("9\n0 1\n0.5 2\n1 3\n\n0 4\n0.5 5\n1 6\n"), values);
        assert_eq!(read("\"0\",\"1\",\"4\"\n0.5,2,5\n1,3,6\n9"), values);
        assert_eq!(read("1 2 3 9 4 5 6"), None);
    }

    #[test]
    fn an_axis_that_changes_is_named() {
        let moved = read("0 1 4\n0.6 2 5\n1 3 6\n9").unwrap().unwrap_err();
        assert!(moved.contains("at 0.6 in row 2"), "{moved}");
        let longer = read("0 1 4\n0.3 2 5\n0.6 2 5\n1 3 6\n9").unwrap().unwrap_err();
        assert!(longer.contains("has 4 rows"), "{longer}");
        let spoilt = read("0 1 4\n0.5 ***** 5\n1 3 6\n9").unwrap().unwrap_err();
        assert!(spoilt.contains("`*****` where a number"), "{spoilt}");
    }
}
