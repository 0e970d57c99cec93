//! The part of a kriging mean that has a bump about each run.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numerics::simd::{exp, exp_m1, vectorised};

/// A bump's height φ at the squared distance r² = Σ rate·(v − center)². It is 1 at the centre.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Bump {
    /// exp(−r²/2).
    #[default]
    Gaussian,
    /// Matérn's 5/2, (1 + s + s²/3)·exp(−s) with s = √(5r²), which suits kinks better.
    Matern,
}

impl Bump {
    pub fn is_gaussian(&self) -> bool {
        *self == Self::Gaussian
    }

    /// Turns each r² into φ − 1. Leaving out the 1 keeps the digits of wide bumps, and of points close together.
    pub fn to_heights(self, squares: &mut [f64]) {
        match self {
            Self::Gaussian => map_all(squares, |square| exp_m1(-0.5 * square)),
            Self::Matern => map_all(squares, |square| {
                let s = (5.0 * square).sqrt();
                let rise = square.mul_add(5.0 / 3.0, s);
                // Far away the terms would cancel, and overflow at last.
                if s > 100.0 { -1.0 } else { exp_m1(-s).mul_add(1.0 + rise, rise) }
            }),
        }
    }

    /// Turns each r² into −2·dφ/dr².
    pub fn to_pulls(self, squares: &mut [f64]) {
        match self {
            Self::Gaussian => map_all(squares, |square| exp(-0.5 * square)),
            Self::Matern => map_all(squares, |square| {
                let s = (5.0 * square).sqrt();
                5.0 / 3.0 * (1.0 + s) * exp(-s)
            }),
        }
    }
}

/// Rounding can leave a square just below 0.
#[inline(always)]
fn map_all(squares: &mut [f64], function: impl Fn(f64) -> f64) {
    vectorised(
        #[inline(always)]
        || squares.iter_mut().for_each(|square| *square = function(square.max(0.0))),
    );
}

/// A file has a list for each centre. Here each coordinate has a row, so that loops over the centres vectorise.
/// Clones share it, so the members of an ensemble keep theirs in the processor's cache.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>", into = "Vec<Vec<f64>>")]
pub struct Centers(Arc<Array2<f64>>);

impl Centers {
    /// From a row for each centre.
    pub fn new(centers: ArrayView2<f64>) -> Self {
        if centers.is_empty() {
            Self::default()
        } else {
            Self(centers.t().as_standard_layout().into_owned().into())
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self) -> usize {
        self.0.ncols()
    }

    /// Whether these are `count` centres, each of length `coordinates`.
    pub fn has_shape(&self, count: usize, coordinates: usize) -> bool {
        self.0.dim() == (coordinates, count) || self.is_empty() && count * coordinates == 0
    }

    /// One coordinate of each centre.
    pub fn along(&self, coordinate: usize) -> ArrayView1<'_, f64> {
        self.0.row(coordinate)
    }

    /// The same, for each coordinate in turn.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.0.as_slice().expect("in row order").chunks(self.count().max(1))
    }

    /// Adds Σ rate·(point − center)² to each centre's entry in `squares`.
    pub fn add_squares(&self, point: &[f64], rates: &[f64], squares: &mut [f64]) {
        let (all, (coordinates, count)) = (self.0.as_slice().expect("in row order"), self.0.dim());
        // Four coordinates at a time save passes over `squares`. Those past the last have no rate.
        let along = |coordinate: usize| {
            let root = if coordinate < coordinates { rates[coordinate].sqrt() } else { 0.0 };
            let coordinate = coordinate.min(coordinates - 1);
            (&all[coordinate * count..][..count], root, -root * point[coordinate])
        };
        vectorised(
            #[inline(always)]
            || {
                for first in (0..coordinates).step_by(4) {
                    let (a, b, c, d) = (along(first), along(first + 1), along(first + 2), along(first + 3));
                    for (square, (((x, y), z), w)) in
                        squares.iter_mut().zip(a.0.iter().zip(b.0).zip(c.0).zip(d.0))
                    {
                        let gaps = [
                            x.mul_add(a.1, a.2),
                            y.mul_add(b.1, b.2),
                            z.mul_add(c.1, c.2),
                            w.mul_add(d.1, d.2),
                        ];
                        gaps.into_iter().for_each(|gap| *square = gap.mul_add(gap, *square));
                    }
                }
            },
        );
    }

    /// Σⱼ pullⱼ·(centerⱼ − point), for each coordinate.
    pub fn pulled(&self, point: &[f64], pulls: ArrayView1<f64>) -> Array1<f64> {
        self.0.axis_iter(Axis(0)).zip(point).map(|(centers, &v)| (&centers - v).dot(&pulls)).collect()
    }
}

impl TryFrom<Vec<Vec<f64>>> for Centers {
    type Error = &'static str;

    fn try_from(lists: Vec<Vec<f64>>) -> Result<Self, Self::Error> {
        let width = lists.first().map_or(0, Vec::len);
        let is_even = lists.iter().all(|list| list.len() == width);
        let rows = Array2::from_shape_vec((lists.len(), width), lists.concat()).ok().filter(|_| is_even);
        rows.map(|rows| Self::new(rows.view())).ok_or("`centers` differ in length")
    }
}

impl From<Centers> for Vec<Vec<f64>> {
    fn from(centers: Centers) -> Self {
        centers.0.axis_iter(Axis(1)).map(|center| center.to_vec()).collect()
    }
}
