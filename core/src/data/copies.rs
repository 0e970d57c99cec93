//! Finds the runs that repeat an earlier one, or nearly: they would flatter a validation.

use ndarray::{Array1, Array2, Zip};

use crate::numerics::design::{normals, random};

/// A copy is this near in every input, as a share of the spacing n^(−1/d) that n even runs would have.
/// Of such runs, fewer than one in 25 would have an earlier one as near by chance.
const NEAR: f64 = 0.04;
/// Sorted along a random direction, copies lie side by side. These are the neighbours on either side that a run is compared with.
const NEIGHBOURS: usize = 64;

/// For each point, the earliest of `rows` that lies on it or beside it, which is mostly itself. It takes n·log n.
pub fn originals(points: &Array2<f64>, rows: &[usize]) -> Vec<usize> {
    let mut originals: Vec<usize> = (0..points.nrows()).collect();
    if rows.is_empty() {
        return originals;
    }
    let spacing = (rows.len() as f64).powf(-1.0 / points.ncols() as f64);
    let tolerances = widths(points, rows) * NEAR * spacing;
    let is_near = |a: usize, b: usize| {
        Zip::from(points.row(a)).and(points.row(b)).and(&tolerances).all(|a, b, &most| (a - b).abs() <= most)
    };
    let along = points.dot(&normals(points.ncols(), &mut random(0, 0)));
    let mut order = rows.to_vec();
    order.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    let mut places: Vec<usize> = (0..order.len()).collect();
    places.sort_by_key(|&place| order[place]);
    for place in places {
        let (row, neighbours) =
            (order[place], place.saturating_sub(NEIGHBOURS)..order.len().min(place + NEIGHBOURS));
        // It must be near the original itself, or each step of a fine sweep would copy the one before.
        let earlier = order[neighbours].iter().map(|&other| originals[other]).filter(|&other| other < row);
        originals[row] = earlier.filter(|&other| is_near(row, other)).min().unwrap_or(row);
    }
    originals
}

/// Twice each input's interquartile range: its whole range if it is uniform, and not stretched by a stray run.
fn widths(points: &Array2<f64>, rows: &[usize]) -> Array1<f64> {
    points.map_axis(ndarray::Axis(0), |column| {
        let mut values: Vec<f64> = rows.iter().map(|&row| column[row]).collect();
        let mut ranked = |rank: usize| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
        2.0 * (ranked(3 * rows.len() / 4) - ranked(rows.len() / 4))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::latin_hypercube;

    /// Pairs of a copy and its original.
    fn copies(points: &Array2<f64>) -> Vec<(usize, usize)> {
        let originals = originals(points, &(0..points.nrows()).collect::<Vec<_>>());
        originals.into_iter().enumerate().filter(|(row, original)| row != original).collect()
    }

    #[test]
    fn copies_and_near_copies_point_to_their_original() {
        let mut points = latin_hypercube(5000, 40, &mut random(1, 0));
        let original = points.row(3).to_owned();
        points.row_mut(10).assign(&original);
        points.row_mut(20).assign(&(&original + 1e-3));
        assert_eq!(copies(&points), [(10, 3), (20, 3)]);
    }

    #[test]
    fn distinct_rows_are_no_copies() {
        let one_at_a_time = 0.5 * Array2::eye(300);
        let mut beside_a_stray_run = latin_hypercube(40, 4, &mut random(1, 0)) * 1e-3 - 0.999;
        beside_a_stray_run.row_mut(0).fill(1.0);
        let mut apart_in_one_input = latin_hypercube(30, 500, &mut random(1, 0));
        let first = apart_in_one_input.row(0).to_owned();
        apart_in_one_input.row_mut(1).assign(&first);
        apart_in_one_input[[1, 7]] += 0.5;
        for points in [one_at_a_time, beside_a_stray_run, apart_in_one_input] {
            assert_eq!(copies(&points), []);
        }
    }

    #[test]
    fn a_fine_sweep_is_not_one_run_and_many_repeats_are() {
        let sweep = Array2::from_shape_fn((1000, 3), |(step, _)| step as f64 / 500.0 - 1.0);
        assert!(copies(&sweep).len() < 850);
        assert!(copies(&Array2::ones((500, 3))).iter().map(|&(_, original)| original).eq([0; 499]));
    }
}
