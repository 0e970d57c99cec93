//! Reads curves from results in columns: the axis first, and then a column for each curve.

use ridgefit_core::problem::OutputSpec;

use super::results::{ResultsError, number};

/// An axis may be off by this share of a step, or of its own size, and still be the job's: programs print it rounded.
const OF_A_STEP: f64 = 0.01;
const OF_ITS_SIZE: f64 = 1e-4;

/// The values of the `outputs`, if `text` has rows that suit their curves; otherwise `None`.
///
/// Curves with one axis share their rows, or follow each other. A single number stands on a line of its own, before or
/// after them. Lines of words, such as a header, are passed over.
pub fn from_columns(text: &str, outputs: &[OutputSpec]) -> Option<Result<Vec<f64>, ResultsError>> {
    let cells = |line: &str| {
        line.split(|c: char| c.is_whitespace() || ",;".contains(c))
            .filter(|cell| !cell.is_empty())
            .map(number)
            .collect::<Option<Vec<f64>>>()
    };
    let lines: Vec<Vec<f64>> = text.lines().filter_map(cells).filter(|cells| !cells.is_empty()).collect();
    let (rows, numbers): (Vec<_>, Vec<_>) = lines.iter().partition(|cells| cells.len() > 1);
    let axes: Vec<&[f64]> =
        outputs.iter().filter_map(|output| Some(&output.form.axis.as_ref()?.values[..])).collect();
    let (sent, width): (usize, usize) =
        (outputs.iter().map(|output| output.form.count()).sum(), rows.first()?.len());
    let is_flat_list = lines.iter().map(Vec::len).sum::<usize>() == sent;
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
        return Some(Err(ResultsError::Rows { found: rows.len(), expected }));
    }
    let (mut values, mut numbers, mut curve, mut first) = (Vec::new(), numbers.into_iter().flatten(), 0, 0);
    for output in outputs {
        let Some(axis) = &output.form.axis else {
            values.extend(numbers.by_ref().take(output.form.count()));
            continue;
        };
        let own = rows.get(first..first + axis.values.len())?;
        if let Some(row) = (0..own.len()).find(|&row| !is_on_axis(own[row][0], &axis.values, row)) {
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

fn is_on_axis(found: f64, axis: &[f64], place: usize) -> bool {
    let neighbours = [place.wrapping_sub(1), place + 1].into_iter().filter_map(|other| axis.get(other));
    let step = neighbours.map(|other| (other - axis[place]).abs()).reduce(f64::min).unwrap_or(0.0);
    (found - axis[place]).abs() <= (OF_A_STEP * step).max(OF_ITS_SIZE * axis[place].abs())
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
        assert_eq!(read("1 2 3 9 4 5 6"), None);
    }

    #[test]
    fn an_axis_that_changes_is_named() {
        let moved = read("0 1 4\n0.6 2 5\n1 3 6\n9").unwrap().unwrap_err();
        assert!(moved.contains("at 0.6 in row 2"), "{moved}");
        let longer = read("0 1 4\n0.3 2 5\n0.6 2 5\n1 3 6\n9").unwrap().unwrap_err();
        assert!(longer.contains("has 4 rows"), "{longer}");
    }
}
