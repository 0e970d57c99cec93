//! Smooth modes over the order of the inputs. The gradient of a discretised field or outline is dense, but
//! it is a sum of a few of these.
//!
//! A job may declare its fields. Otherwise all its inputs may be one, so each likely grid lends some modes, and the
//! runs choose.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, s};

use crate::numerics::linalg::stack_rows;
use crate::problem::Grid;

/// Fewer inputs have no order worth using.
const FEWEST_INPUTS: usize = 17;
/// A shorter side has too few cells for a smooth mode to save any probes.
const SHORTEST_SIDE: usize = 6;
/// A grid's longer side is at most this many times its shorter.
const MOST_ASPECT: usize = 4;
/// Each mode is one more unknown, so there are few: eight whole waves along a line, and about two across a grid.
const LINE_COSINES: usize = 16;
const GRID_COSINES: usize = 24;
/// Finer bumps would be as many unknowns as a job has probes.
const MOST_IN_A_LAYER: usize = 128;
/// The standard deviation of a bump, as a share of the distance between bumps. Neighbours then add up smoothly.
const BUMP_WIDTH: f64 = 0.6;
/// The most modes of all the fields together.
const MOST_MODES: usize = 600;
/// A wave that is too fine for a short side vanishes there.
const LEAST_SQUARE: f64 = 1e-9;

/// Rows of length 1.
pub fn modes(dimension: usize, declared: &[Grid]) -> Array2<f64> {
    let mut rows = Vec::new();
    for (cells, layouts) in fields(dimension, declared) {
        let mut of_field = Vec::new();
        for sides in layouts {
            of_field.extend(cosines(&sides));
            if sides.len() > 1 && (!declared.is_empty() || sides.iter().all(|&side| side == sides[0])) {
                of_field.extend(bumps(&sides));
            }
        }
        for mode in of_field
            .into_iter()
            .filter(|mode| mode.dot(mode) > LEAST_SQUARE)
            .take(MOST_MODES / declared.len().max(1))
        {
            let mut row = Array1::zeros(dimension);
            row.slice_mut(s![cells.clone()]).assign(&(&mode / mode.dot(&mode).sqrt()));
            rows.push(row);
        }
    }
    stack_rows(dimension, rows.into_iter())
}

/// Half each input's own `importance` and half its neighbours', where neighbours are seen to matter alike.
/// An input whose slope is small by chance still curves as they do.
pub fn with_neighbours(importance: &Array1<f64>, declared: &[Grid]) -> Array1<f64> {
    let mut shared = importance.clone();
    for (cells, layouts) in fields(importance.len(), declared) {
        shared.slice_mut(s![cells.clone()]).assign(&shared_in_field(importance.slice(s![cells]), &layouts));
    }
    shared
}

/// The cells of each field, with the sides that it may have: first as a line, and then as a grid.
fn fields(dimension: usize, declared: &[Grid]) -> Vec<(Range<usize>, Vec<Vec<usize>>)> {
    let field = |Grid { cells, sides }: &Grid| {
        let sides: Vec<usize> = sides.iter().copied().filter(|&side| side > 1).collect();
        (cells.clone(), [vec![cells.len()]].into_iter().chain((sides.len() > 1).then_some(sides)).collect())
    };
    if declared.is_empty() {
        vec![(0..dimension, grids(dimension))]
    } else {
        declared.iter().map(field).collect()
    }
}

fn shared_in_field(importance: ArrayView1<f64>, layouts: &[Vec<usize>]) -> Array1<f64> {
    let dimension = importance.len();
    // The fourth root keeps the largest few from deciding alone.
    let sizes = importance.sqrt().sqrt();
    let sizes = &sizes - sizes.sum() / dimension as f64;
    let correlation = |stride: usize| {
        sizes.slice(s![stride..]).dot(&sizes.slice(s![..dimension - stride])) / sizes.dot(&sizes)
    };
    // Beyond 2.5 standard errors of a correlation, and large enough to matter.
    let is_real = |&stride: &usize| correlation(stride) > (2.5 / (dimension as f64).sqrt()).max(0.2);
    let row = layouts
        .iter()
        .skip(1)
        .map(|sides| sides[sides.len() - 1])
        .max_by(|&a, &b| correlation(a).total_cmp(&correlation(b)));
    let strides: Vec<usize> =
        (dimension >= FEWEST_INPUTS).then_some(1).into_iter().chain(row).filter(is_real).collect();
    let blend = |input: usize| {
        let places = strides.iter().flat_map(|&stride| [input.wrapping_sub(stride), input + stride]);
        let neighbours: Array1<f64> = places.filter_map(|place| importance.get(place).copied()).collect();
        importance[input].midpoint(neighbours.mean().unwrap_or(importance[input]))
    };
    Array1::from_shape_fn(dimension, blend)
}

/// The sides of each grid that has this number of `cells`: a line, a square or else rectangles, and a cube.
fn grids(cells: usize) -> Vec<Vec<usize>> {
    let line = (cells >= FEWEST_INPUTS).then(|| vec![cells]);
    let sides = || SHORTEST_SIDE..=cells / SHORTEST_SIDE;
    let aspect = if cells.isqrt().pow(2) == cells { 1 } else { MOST_ASPECT };
    let fits = |&[rows, columns]: &[usize; 2]| {
        rows * columns == cells && rows.max(columns) <= aspect * rows.min(columns)
    };
    let rectangles = sides().map(|side| [side, cells / side]).filter(fits);
    let cube = sides().find(|&side| side.checked_pow(3) == Some(cells)).map(|side| vec![side; 3]);
    line.into_iter().chain(rectangles.map(Vec::from)).chain(cube).collect()
}

/// The slowest waves. On a grid, one that varies only from row to row is a wave of the line already.
fn cosines(sides: &[usize]) -> Vec<Array1<f64>> {
    let cells: usize = sides.iter().product();
    let count = if sides.len() == 1 { LINE_COSINES.min(cells / 4) } else { GRID_COSINES.min(cells / 8) };
    let mut waves = cells_of(sides.len(), LINE_COSINES);
    waves.retain(|mode| sides.len() == 1 || mode[1..].iter().any(|&waves| waves > 0));
    waves.sort_by_key(|mode| mode.iter().map(|waves| waves * waves).sum::<usize>());
    let cosine = |mode: &Vec<usize>| separable(sides, |axis, place| (PI * mode[axis] as f64 * place).cos());
    waves.iter().take(count).map(cosine).collect()
}

/// Bumps that tile a grid, in layers that are each half as fine as the last.
fn bumps(sides: &[usize]) -> Vec<Array1<f64>> {
    let finest = (0..=sides.iter().min().unwrap_or(&0) / 2)
        .take_while(|across| across.pow(sides.len() as u32) <= MOST_IN_A_LAYER)
        .last()
        .unwrap_or(0);
    let layers =
        std::iter::successors(Some(finest), |across| Some(across / 2)).take_while(|&across| across > 1);
    let layer = |across: usize| {
        cells_of(sides.len(), across).into_iter().map(move |bump| {
            separable(sides, |axis, place| {
                let distance = (place * across as f64 - bump[axis] as f64 - 0.5) / BUMP_WIDTH;
                if distance.abs() < 5.0 { (-0.5 * distance * distance).exp() } else { 0.0 }
            })
        })
    };
    layers.flat_map(layer).collect()
}

/// Every list of `axes` numbers below `across`.
fn cells_of(axes: usize, across: usize) -> Vec<Vec<usize>> {
    let digits = |cell: usize| (0..axes as u32).map(|axis| cell / across.pow(axis) % across).collect();
    (0..across.pow(axes as u32)).map(digits).collect()
}

/// Π factor(axis, place) at each cell, where places run from 0 to 1 and the last axis runs fastest.
fn separable(sides: &[usize], factor: impl Fn(usize, f64) -> f64) -> Array1<f64> {
    let extend = |outer: Vec<f64>, (axis, &side): (usize, &usize)| {
        let inner: Vec<f64> = (0..side).map(|cell| factor(axis, (cell as f64 + 0.5) / side as f64)).collect();
        let mut products = Vec::with_capacity(outer.len() * side);
        outer.iter().for_each(|outer| products.extend(inner.iter().map(|inner| outer * inner)));
        products
    };
    sides.iter().enumerate().fold(vec![1.0], extend).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_likely_grid_is_tried() {
        assert!(grids(16).is_empty());
        assert_eq!(grids(101), [[101]]);
        assert_eq!(grids(144), [vec![144], vec![12, 12]]);
        assert_eq!(grids(512), [vec![512], vec![16, 32], vec![32, 16], vec![8, 8, 8]]);
    }

    #[test]
    fn importance_spreads_only_where_neighbours_are_alike() {
        let scattered = Array1::from_shape_fn(100, |input| f64::from([3, 41, 77].contains(&input)));
        assert_eq!(with_neighbours(&scattered, &[]), scattered);
        let patch =
            Array1::from_shape_fn(100, |cell| f64::from(cell / 10 < 4 && cell % 10 < 4 && cell != 11));
        let spread = with_neighbours(&patch, &[]);
        assert_eq!((spread[11], spread[41], spread[99]), (0.5, 0.125, 0.0));
    }

    #[test]
    fn a_declared_field_has_its_modes_among_other_inputs() {
        let modes = modes(150, &[Grid { cells: 3..147, sides: vec![12, 12] }]);
        assert_eq!(modes.slice(s![.., 3..147]), super::modes(144, &[]));
        assert!([0, 1, 2, 147, 148, 149].iter().all(|&other| modes.column(other).sum() == 0.0));
    }

    #[test]
    fn shapes_have_length_one_and_stay_few() {
        for dimension in (1..260).chain([1000, 5040, 10_000]) {
            let modes = modes(dimension, &[]);
            assert!(modes.nrows() <= (2 * dimension).min(600), "{dimension}: {}", modes.nrows());
            assert!(modes.outer_iter().all(|mode| (mode.dot(&mode) - 1.0).abs() < 1e-9), "{dimension}");
        }
    }
}
