//! Covers a cloud of points with Gaussian patches, each small enough to lie along a curved ridge.

use ndarray::{Array1, Array2, Axis};
use rand::seq::IndexedRandom;

use super::design::{Random, normals};
use super::linalg::{Cholesky, principal_axes, product, squared_norms};

/// The fewest points of a patch for each dimension. With fewer it would fit their accidents.
const POINTS_EACH: usize = 10;
/// Its variance is raised by this factor, so that patches overlap and reach past the ends of the cloud.
const OVERLAP: f64 = 1.4;

/// They are equally likely.
pub struct Patches(Vec<Patch>);

struct Patch {
    mean: Array1<f64>,
    factor: Cholesky,
    root: Array2<f64>,
}

impl Patches {
    /// The cloud is halved across its longest axis, again and again. `None` if it is too small for one patch.
    pub fn over(points: &Array2<f64>) -> Option<Self> {
        let fewest = POINTS_EACH * points.ncols().max(2);
        let mut parts = vec![points.clone()];
        while parts[0].nrows() >= 2 * fewest {
            parts = parts.iter().flat_map(halves).collect();
        }
        let patch = |part: &Array2<f64>| {
            let (mean, scatter) = moments(part);
            let factor = Cholesky::nearest(OVERLAP * scatter + 1e-18 * Array2::<f64>::eye(part.ncols()));
            Patch { mean, root: factor.lower(), factor }
        };
        (points.nrows() >= fewest).then(|| Self(parts.iter().map(patch).collect()))
    }

    pub fn draw(&self, random: &mut Random) -> Array1<f64> {
        let Patch { mean, root, .. } = self.0.choose(random).expect("there are patches");
        root.dot(&normals(mean.len(), random)) + mean
    }

    /// At each row, but for a constant.
    pub fn log_densities(&self, points: &Array2<f64>) -> Array1<f64> {
        let of_patch = |Patch { mean, factor, .. }: &Patch| {
            -0.5 * (squared_norms(factor.whiten_rows((points - mean).view()).view())
                + factor.log_determinant())
        };
        let add = |mut sum: Array1<f64>, other: Array1<f64>| {
            sum.zip_mut_with(&other, |a, &b| *a = a.max(b) + (-(*a - b).abs()).exp().ln_1p());
            sum
        };
        self.0.iter().map(of_patch).reduce(add).expect("there are patches")
    }
}

fn moments(points: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    let mean = points.mean_axis(Axis(0)).expect("there are points");
    let gaps = points - &mean;
    (mean, product(gaps.t(), gaps.view()) / points.nrows() as f64)
}

fn halves(points: &Array2<f64>) -> [Array2<f64>; 2] {
    let mut rows: Vec<usize> = (0..points.nrows()).collect();
    if let Some(axis) = principal_axes(moments(points).1.view(), 1).pop() {
        let along = points.dot(&axis);
        rows.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    }
    let (first, second) = rows.split_at(rows.len() / 2);
    [first, second].map(|rows| points.select(Axis(0), rows))
}
