//! A curve with its band, or a field as shaded cells.

use ridgefit_core::problem::{Form, Size};
use ridgefit_core::surrogate::{Estimates, Output, Surrogate};
use ridgefit_core::words::significant;

use super::axis::label;
use super::chart::BLUE;
use super::{Axis, Chart, Drawing, Mark, Series};

/// About the most points that are drawn of a curve, and the most cells along a side of a field.
const POINTS: usize = 400;
const CELLS: usize = 48;
/// The lowest value is still shaded.
const FAINTEST: f64 = 0.06;

/// `estimates` are those of the whole surrogate at one point, with their errors.
pub fn predicted_curve(surrogate: &Surrogate, index: usize, estimates: &Estimates) -> Drawing {
    let span = surrogate.layout().spans[index].clone();
    band(
        &surrogate.outputs[index],
        ["prediction", "90% interval"],
        &estimates.values[span.clone()],
        &estimates.intervals[span],
    )
}

/// `names` are those of the line and of the band about it. A field shows its `values` alone, and of three sides its middle slice.
pub fn band(output: &Output, names: [&str; 2], values: &[f64], band: &[[f64; 2]]) -> Drawing {
    if let Some(&[ref outer @ .., rows, columns]) = output.form.size.as_ref().map(Size::sides) {
        let first = outer.first().map_or(0, |slices| slices / 2) * rows * columns;
        return field(output, names[0], &values[first..][..rows * columns], [rows, columns]);
    }
    let (axis, (across, places)) = (output.form.axis.as_ref(), along_curve(&output.form));
    let entries = || {
        (0..values.len()).step_by(values.len().div_ceil(POINTS)).filter(|&entry| values[entry].is_finite())
    };
    let line =
        |height: &dyn Fn(usize) -> f64| entries().map(|entry| [places[entry], height(entry)]).collect();
    Chart::new(
        format!("The {} and its {}", names[0], names[1]),
        across,
        Axis::linear(label(&output.name, output.form.unit.as_deref())),
    )
    .series(Series::new(
        names[0],
        if axis.is_some() { Mark::Line } else { Mark::Joined },
        BLUE,
        line(&|entry| values[entry]),
    ))
    .series(Series::new(names[1], Mark::Dashed, BLUE, line(&|entry| band[entry][0])))
    .series(Series::new("", Mark::Dashed, BLUE, line(&|entry| band[entry][1])))
    .draw()
}

/// The axis to draw it along, and each entry's place on that.
pub fn along_curve(form: &Form) -> (Axis, Vec<f64>) {
    let Some(axis) = &form.axis else {
        return (Axis::linear("entry"), (0..form.count()).map(|entry| entry as f64).collect());
    };
    let name = label(&axis.name, axis.unit.as_deref());
    (if is_geometric(&axis.values) { Axis::log(name) } else { Axis::linear(name) }, axis.values.clone())
}

/// Whether it is spaced as a sweep by decades is: its middle value lies far below the middle of its ends.
fn is_geometric(values: &[f64]) -> bool {
    values.iter().all(|&value| value > 0.0)
        && 4.0 * values[values.len() / 2] < values[values.len() - 1]
        && 10.0 * values[0] < values[values.len() / 2] * 2.0
}

fn field(output: &Output, name: &str, values: &[f64], [rows, columns]: [usize; 2]) -> Drawing {
    let [least, greatest] = [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
    let title =
        format!("The {name} of {}, {} to {}", output.name, significant(least, 3), significant(greatest, 3));
    let (down, across) = (rows.div_ceil(CELLS), columns.div_ceil(CELLS));
    let cells =
        (0..rows).step_by(down).flat_map(|row| (0..columns).step_by(across).map(move |column| (row, column)));
    let add = |chart: Chart, (row, column): (usize, usize)| {
        let share = (values[row * columns + column] - least) / (greatest - least).max(f64::MIN_POSITIVE);
        let (x, y) = ([column, columns.min(column + across)], [row, rows.min(row + down)]);
        if share.is_nan() {
            chart
        } else {
            chart.cell(x.map(|x| x as f64), y.map(|y| y as f64), share.max(FAINTEST))
        }
    };
    cells.fold(Chart::new(title, Axis::linear("column"), Axis::linear("row")), add).draw()
}
