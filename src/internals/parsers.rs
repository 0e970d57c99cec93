//! The parsers that we wrote, for the fuzz targets. Each may refuse its input, and none may panic.

use std::hint::black_box;

use ridgefit_core::problem::Space;
use ridgefit_core::surrogate::{Model, Surrogate};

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
    let Ok(unit) = surrogate.locate(&corner) else { return };
    for output in &surrogate.outputs {
        for model in [Model::Best, Model::Ridge] {
            black_box(output.value(unit.view(), model));
            black_box(output.interval(unit.view(), model));
            black_box(surrogate.physical_gradient(&corner, output.gradient(unit.view(), model).view()));
        }
    }
}
