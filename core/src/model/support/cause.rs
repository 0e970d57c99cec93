//! Names the way in which a table leaves its box unseen.

use ndarray::ArrayView1;

use crate::data::Dataset;
use crate::notice::Warning;
use crate::problem::Space;
use crate::words::input_names;

/// With more distinct values, an input hides too little between them to be the cause.
const FEW_LEVELS: usize = 4;
/// The middle half of uniform values spans 1 in unit coordinates. Under this, they crowd.
const CROWDED: f64 = 0.6;

/// `blamed` has the inputs that the rows say least about, the worst first.
pub fn diagnose(rows: &Dataset, blamed: &[usize], space: &Space) -> Warning {
    let columns: Vec<Vec<f64>> = rows.points.columns().into_iter().map(sorted).collect();
    let quartile = |input: usize, which: usize| columns[input][which * rows.len() / 4];
    let has_few_levels = |&input: &usize| columns[input].chunk_by(|a, b| a == b).count() <= FEW_LEVELS;
    let is_crowded = |&input: &usize| quartile(input, 3) - quartile(input, 1) < CROWDED;
    let moves_one = |point: &ArrayView1<f64>| {
        point.iter().enumerate().filter(|&(input, &x)| x != quartile(input, 2)).count() <= 1
    };
    let names = |wanted: &dyn Fn(&usize) -> bool| {
        input_names(space, &blamed.iter().copied().filter(wanted).collect::<Vec<_>>())
    };
    if rows.dimension() > 1 && 4 * rows.points.outer_iter().filter(moves_one).count() > 3 * rows.len() {
        Warning::OneAtATime
    } else if blamed.first().is_some_and(has_few_levels) {
        Warning::FewLevels { inputs: names(&has_few_levels) }
    } else if blamed.len() < 2 || 2 * blamed.iter().filter(|input| is_crowded(input)).count() > blamed.len() {
        Warning::RowsCrowded { inputs: names(&|_| true) }
    } else {
        Warning::InputsTied { inputs: names(&|_| true) }
    }
}

fn sorted(column: ArrayView1<f64>) -> Vec<f64> {
    let mut values = column.to_vec();
    values.sort_by(f64::total_cmp);
    values
}
