//! Finds the rows of a table that repeat an earlier one, or nearly: they would flatter a validation.

use ndarray::{Array1, Array2};

use crate::numerics::design::{normals, random};
use crate::numerics::linalg::{product, stack_rows};

/// Random projections keep distances well enough, and make the search independent of the dimension.
const PROJECTIONS: usize = 16;
/// A copy is nearer than this share of the usual distance to a nearest neighbour.
const NEAR: f64 = 0.08;

/// For each of `rows`, the earliest of them that lies on it or beside it, which is mostly itself.
pub fn group_copies(points: &Array2<f64>, rows: &[usize]) -> Vec<usize> {
    if rows.is_empty() {
        return Vec::new();
    }
    let (dimension, mut random) = (points.ncols(), random(0, 0));
    let directions = stack_rows(dimension, (0..PROJECTIONS).map(|_| normals(dimension, &mut random)));
    let projected = product(points.view(), directions.t());
    // Two uniform points of the cube lie √(2d/3) apart, and a nearest neighbour n^(-1/d) times that.
    let usual = (2.0 * dimension as f64 / 3.0).sqrt() * (rows.len() as f64).powf(-1.0 / dimension as f64);
    let radius = NEAR * usual;

    let mut order = rows.to_vec();
    order.sort_by(|&a, &b| projected[[a, 0]].total_cmp(&projected[[b, 0]]));
    let firsts: Array1<f64> = order.iter().map(|&row| projected[[row, 0]]).collect();
    let firsts = firsts.as_slice().expect("collected");
    let is_near = |a: usize, b: usize| {
        let gaps = projected.row(a).into_iter().zip(projected.row(b)).map(|(a, b)| (a - b).powi(2));
        gaps.sum::<f64>() < PROJECTIONS as f64 * radius * radius
    };
    let original = |&row: &usize| {
        let from = firsts.partition_point(|&first| first < projected[[row, 0]] - 2.0 * radius);
        let to = firsts.partition_point(|&first| first <= projected[[row, 0]] + 2.0 * radius);
        order[from..to].iter().fold(row, |earliest, &other| {
            if other < earliest && is_near(row, other) { other } else { earliest }
        })
    };
    rows.iter().map(original).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::latin_hypercube;

    #[test]
    fn copies_and_near_copies_point_to_their_original() {
        let mut points = latin_hypercube(50, 40, &mut random(1, 0));
        let original = points.row(3).to_owned();
        points.row_mut(10).assign(&original);
        points.row_mut(20).assign(&(&original + 1e-3));
        let rows: Vec<usize> = (0..50).collect();
        let expected: Vec<usize> =
            rows.iter().map(|&row| if row == 10 || row == 20 { 3 } else { row }).collect();
        assert_eq!(group_copies(&points, &rows), expected);
    }
}
