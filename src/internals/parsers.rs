//! The parsers that we wrote, for the fuzz targets. Each may refuse its input, and none may panic.

use std::hint::black_box;

use ridgefit_core::problem::expression::{Condition, Scope};
use ridgefit_core::problem::{OutputSpec, Space};
use ridgefit_core::surrogate::{Model, Surrogate, Wanted};
use serde_json::json;

use crate::protocol::Reading;
use crate::table::{self, Dialect, Points, Selection};
use crate::wrap;

/// Reads a table both ways: as runs with the response `y`, and as points with the inputs `x1` and `x2`.
pub fn table(bytes: &[u8]) {
    let selection = Selection { responses: vec!["y".into()], ..Selection::default() };
    black_box(table::read_runs(bytes, &selection).map_err(|error| error.to_string())).ok();

    let space = Space::unit(2);
    if let Ok(mut points) = Points::open(bytes, space.inputs(), |_| true, &Dialect::default()) {
        while let Ok(Some(_)) = points.next_point() {}
        black_box(points.notes());
    }
}

pub fn dakota_results(bytes: &[u8]) {
    if let Ok(text) = table::read_text(bytes) {
        black_box(
            wrap::dakota_results(&text, &["1st".into(), "2".into()]).map_err(|error| error.to_string()),
        )
        .ok();
    }
}

pub fn evaluator_reply(bytes: &[u8]) {
    black_box(Reading::parse(bytes).map_err(|error| error.to_string())).ok();
}

/// A file that is accepted must also be safe to predict with.
pub fn surrogate_file(bytes: &[u8]) {
    let Ok(surrogate) = Surrogate::from_json(&String::from_utf8_lossy(bytes)) else { return };
    let corner: Vec<f64> = surrogate.space.inputs().iter().map(|input| input.high).collect();
    for model in [Model::Best, Model::Ridge] {
        black_box(surrogate.predict(&corner, Wanted { model, errors: true, gradients: true })).ok();
    }
}

/// As a derived output and as a constraint. One that is accepted must also be safe to compute.
pub fn expression(bytes: &[u8]) {
    let (text, space) = (String::from_utf8_lossy(bytes), Space::unit(2));
    if let Ok(condition) = Condition::new(&text, &Scope::of_inputs(&space)) {
        black_box(condition.violation(&[0.5, -1.0], &[]));
    }
    let outputs =
        json!([{"name": "u", "size": 4}, {"name": "v", "size": [2, 2]}, {"name": "w", "expression": text}]);
    let Ok(outputs) = serde_json::from_value::<Vec<OutputSpec>>(outputs) else { return };
    let expressions =
        Scope::derive_all(&space, outputs.iter().map(|output| (output.name.as_str(), &output.form)));
    for expression in expressions.into_iter().flatten().flatten() {
        black_box(expression.value(&[0.5, -1.0], &[2.0; 8]));
    }
}
