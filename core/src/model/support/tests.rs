use ndarray::{ArrayView1, aview1, concatenate};
use rand::RngExt;

use super::*;
use crate::numerics::design::{latin_hypercube, normals, random};
use crate::numerics::linalg::{extent, stack_rows};
use crate::problem::{Domain, Job};
use crate::surrogate::Validation;

/// An exact fit to these rows, in which all inputs matter alike, and the codes of its warnings.
fn judged(points: Array2<f64>) -> (Validation, Vec<String>) {
    let job = Job::new(Space::unit(points.ncols()), 1);
    let data = Dataset::new(Domain::Cube, points.clone(), points.sum_axis(Axis(1)));
    let sensitivity = vec![1.0; points.ncols()];
    let mut fitted = Fitted { warnings: Vec::new(), ..Fitted::constant(&job, 0.0, data.len()) };
    fitted.shares.totals = sensitivity;
    allow_for_gaps(&mut fitted, &data, &job.space);
    (
        fitted.validation,
        fitted.warnings.iter().map(|warning| format!("{}: {warning}", warning.as_ref())).collect(),
    )
}

/// As in a fit, the bounds are the least and the greatest of each column.
fn uniform(rows: usize, inputs: usize, seed: u64) -> Array2<f64> {
    let mut random = random(seed, 0);
    let mut points = Array2::from_shape_simple_fn((rows, inputs), || random.random::<f64>());
    for mut column in points.columns_mut() {
        let [low, high] = extent(column.view());
        column.mapv_inplace(|x| 2.0 * (x - low) / (high - low) - 1.0);
    }
    points
}

fn factorial(levels: usize, inputs: usize) -> Array2<f64> {
    Array2::from_shape_fn((levels.pow(inputs as u32), inputs), |(row, input)| {
        (row / levels.pow(input as u32) % levels) as f64 * 2.0 / (levels - 1) as f64 - 1.0
    })
}

fn with_column(points: Array2<f64>, column: impl Fn(ArrayView1<f64>) -> f64) -> Array2<f64> {
    concatenate![Axis(1), points, points.map_axis(Axis(1), column).insert_axis(Axis(1))]
}

fn tables_with_gaps() -> Vec<(Array2<f64>, &'static str)> {
    let at_a_time =
        |(row, input): (usize, usize)| f64::from(row / 4 == input) * [-1.0, -0.5, 0.5, 1.0][row % 4];
    let mut random = random(1, 0);
    let closing_in = |step: i32| {
        let along = 0.7 - 1.7 * 0.85f64.powi(step);
        (normals(4, &mut random) * 0.15 * 0.98f64.powi(step) + along).clamp(-1.0, 1.0)
    };
    vec![
        (factorial(2, 5), "few_levels"),
        (factorial(3, 3), "few_levels"),
        (
            with_column(uniform(40, 3, 1), |x| (x[0] * 1e3).sin().signum()),
            "few_levels: The table has four values or fewer of `x4`,",
        ),
        (Array2::from_shape_fn((21, 5), at_a_time), "one_at_a_time"),
        (Array2::from_shape_fn((30, 3), |(row, _)| row as f64 / 14.5 - 1.0), "inputs_tied"),
        (with_column(uniform(120, 20, 1), |x| -x[7]), "inputs_tied: In the table, `x"),
        (with_column(uniform(40, 3, 1), |x| ((x[0] + 3.0) * (x[1] + 3.0) - 10.0) / 6.0), "inputs_tied"),
        (stack_rows(4, (0..120).map(closing_in)), "rows_crowded"),
    ]
}

#[test]
fn a_table_with_gaps_is_not_good_and_its_cause_is_named() {
    for (points, cause) in tables_with_gaps() {
        let (validation, warnings) = judged(points);
        assert!(warnings.len() == 1 && warnings[0].starts_with(cause), "{cause}: {warnings:?}");
        assert!(validation.verdict != Verdict::Good && validation.support < Some(0.99), "{cause}");
        assert_eq!(validation.reason.unwrap().code, "rows_leave_gaps");
        assert!(validation.ridge_margin > 0.0, "{cause}");
    }
}

#[test]
fn the_suggested_runs_show_much_of_what_was_hidden() {
    for (points, cause) in tables_with_gaps() {
        let before = judged(points.clone()).0;
        let runs = before.suggested_runs.iter().map(|run| aview1(run).to_owned());
        let after = judged(concatenate![Axis(0), points, stack_rows(points.ncols(), runs)]).0;
        assert!(after.nrmse < 0.75 * before.nrmse, "{cause}: {} after {}", after.nrmse, before.nrmse);
    }
}

#[test]
fn rows_that_fill_the_box_raise_no_alarm() {
    let shapes = [(6, 1), (10, 2), (12, 5), (20, 3), (30, 6), (50, 10), (40, 60)];
    let random_tables = (0..6).flat_map(|seed| {
        shapes.map(|(rows, inputs)| {
            [uniform(rows, inputs, seed), latin_hypercube(rows, inputs, &mut random(seed, 0))]
        })
    });
    let tables = random_tables.flatten().chain([factorial(5, 2), factorial(5, 3), factorial(12, 2)]);
    let alarms: Vec<_> =
        tables.filter(|points| !judged(points.clone()).1.is_empty()).map(|points| points.dim()).collect();
    // Six random values can truly leave half of their range empty.
    assert!(alarms.iter().all(|&shape| shape == (6, 1)), "{alarms:?}");
}
