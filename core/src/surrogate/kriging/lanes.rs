//! A kriging mean at many points side by side, one in each lane of the processor's vectors.
//!
//! Each lane gets the operations of [`KrigingMean::value`] in the same order, and so the same bits.

use std::hint::select_unpredictable;
use std::iter::zip;

use super::{KrigingMean, Profile};
use crate::numerics::simd::vectorised;
use crate::numerics::spline::{MAX_DEGREE, Spline, USUAL_DEGREE};
use crate::numerics::warp::warp_with;

pub const LANES: usize = 32;

/// One number of each point.
pub type Lanes = [f64; LANES];

impl KrigingMean {
    /// u, from an entry for each unit coordinate.
    pub fn warped_lanes(&self, units: &[Lanes]) -> Vec<Lanes> {
        let warped = |(&bend, x): (&f64, &Lanes)| {
            if bend == 0.0 {
                return *x;
            }
            let growth = bend.exp_m1();
            x.map(|x| warp_with(bend, growth, x).0)
        };
        zip(&self.bends, units).map(warped).collect()
    }

    /// The responses, from u.
    pub fn value_lanes(&self, warped: &[Lanes]) -> Lanes {
        let mut squares = vectorised(
            #[inline(always)]
            || self.squares_lanes(warped),
        );
        self.bump.to_heights(squares.as_flattened_mut());
        vectorised(
            #[inline(always)]
            || {
                let (along_ridge, mut latent) = (dot(&self.direction, warped), self.additive_lanes(warped));
                let ([ridge, slopes], within) = spline_lanes(&self.ridge, &along_ridge);
                let bumps = dot(&self.weights, &squares);
                for lane in 0..LANES {
                    latent[lane] += ridge[lane] + slopes[lane] * (along_ridge[lane] - within[lane]);
                    latent[lane] += bumps[lane];
                }
                spline_lanes(&self.link, &latent).0[0]
            },
        )
    }

    /// r² to each centre.
    #[inline(always)]
    fn squares_lanes(&self, warped: &[Lanes]) -> Vec<Lanes> {
        let (leading, mut coordinates) = (self.leading.len(), Vec::with_capacity(self.rates.len()));
        for &input in &self.leading {
            coordinates.push(warped[input]);
        }
        for projection in &self.projections {
            coordinates.push(add_products([0.0; LANES], projection, &coordinates[..leading]));
        }
        for axis in &self.axes {
            coordinates.push(dot(axis, warped));
        }
        let mut scaled_centers = Vec::with_capacity(self.rates.len());
        let rows = self.centers.rows().chain(self.projected.rows());
        for (centers, (offsets, rate)) in zip(rows, zip(&mut coordinates, &self.rates)) {
            let root = rate.sqrt();
            offsets.iter_mut().for_each(|v| *v *= -root);
            scaled_centers.push((centers, root));
        }
        let mut squares = vec![[0.0; LANES]; self.weights.len()];
        for (bump, square) in squares.iter_mut().enumerate() {
            let mut sum = *square;
            for ((centers, root), offsets) in zip(&scaled_centers, &coordinates) {
                let center = centers[bump];
                update(&mut sum, offsets, |sum, offset| {
                    let gap = center.mul_add(*root, offset);
                    gap.mul_add(gap, sum)
                });
            }
            *square = sum;
        }
        squares
    }

    #[inline(always)]
    fn additive_lanes(&self, warped: &[Lanes]) -> Lanes {
        let (mut squares, mut curves) = ([0.0; LANES], [0.0; LANES]);
        for (square, u) in zip(&self.squares, warped) {
            update(&mut squares, u, |sum, u| sum + square * u * u);
        }
        for (&input, coefficients) in zip(&self.leading, &self.curves) {
            let mut curve = [0.0; LANES];
            for coefficient in coefficients.iter().rev() {
                update(&mut curve, &warped[input], |value, u| value * u + coefficient);
            }
            update(&mut curves, &curve, |sum, curve| sum + curve);
        }
        let mut sum = dot(&self.slopes, warped);
        update(&mut sum, &squares, |slopes, squares| self.constant + slopes + squares);
        update(&mut sum, &curves, |sum, curves| sum + curves);
        sum
    }
}

#[inline(always)]
fn update(lanes: &mut Lanes, others: &Lanes, combine: impl Fn(f64, f64) -> f64) {
    for lane in 0..LANES {
        lanes[lane] = combine(lanes[lane], others[lane]);
    }
}

#[inline(always)]
fn add_products<'a>(
    mut sum: Lanes,
    weights: impl IntoIterator<Item = &'a f64>,
    rows: impl IntoIterator<Item = &'a Lanes>,
) -> Lanes {
    for (weight, row) in zip(weights, rows) {
        update(&mut sum, row, |sum, x| sum + weight * x);
    }
    sum
}

/// In ndarray's order: eight running sums, and then the rest.
#[inline(always)]
fn dot(weights: &[f64], rows: &[Lanes]) -> Lanes {
    let ((eights, rest), (row_eights, other_rows)) = (weights.as_chunks::<8>(), rows.as_chunks::<8>());
    let mut sum = [0.0; LANES];
    for first in 0..4 * eights.len().min(1) {
        let mut pair = [[0.0; LANES]; 2];
        for (running, place) in zip(&mut pair, [first, first + 4]) {
            *running = add_products(
                *running,
                eights.iter().map(|eight| &eight[place]),
                row_eights.iter().map(|eight| &eight[place]),
            );
        }
        let [mut low, high] = pair;
        update(&mut low, &high, |low, high| low + high);
        update(&mut sum, &low, |sum, pair| sum + pair);
    }
    add_products(sum, rest, other_rows)
}

/// Its values and slopes, and the nearest t in its range, at which they are taken.
fn spline_lanes(Profile { spline, range }: &Profile, t: &Lanes) -> ([Lanes; 2], Lanes) {
    vectorised(
        #[inline(always)]
        || {
            let mut within = *t;
            within.iter_mut().for_each(|t| *t = t.clamp(range[0], range[1]));
            let found = match spline.degree {
                USUAL_DEGREE => de_boor(spline, USUAL_DEGREE, &within),
                degree => de_boor(spline, degree, &within),
            };
            (found, within)
        },
    )
}

/// The first coefficient that acts at each t. The searches halve in step, so that none waits for another.
#[inline(always)]
fn pieces(spline: &Spline, t: &Lanes) -> [usize; LANES] {
    let (inner, mut firsts) = (&spline.knots[spline.degree..spline.coefficients.len()], [0; LANES]);
    let mut open = inner.len();
    while open > 1 {
        let half = open / 2;
        for (first, &t) in zip(&mut firsts, t) {
            *first = select_unpredictable(inner[*first + half] <= t, *first + half, *first);
        }
        open -= half;
    }
    firsts
}

#[inline(always)]
fn de_boor(spline: &Spline, degree: usize, t: &Lanes) -> [Lanes; 2] {
    // All lanes are gathered first: a vector that is loaded just after its parts were stored has to wait for them.
    let (mut blends, mut knots) = ([[0.0; LANES]; MAX_DEGREE + 1], [[0.0; LANES]; 2 * MAX_DEGREE]);
    for (lane, first) in pieces(spline, t).into_iter().enumerate() {
        zip(&mut blends, &spline.coefficients[first..][..degree + 1])
            .for_each(|(row, &value)| row[lane] = value);
        zip(&mut knots, &spline.knots[first + 1..][..2 * degree]).for_each(|(row, &knot)| row[lane] = knot);
    }
    let mut slopes = [0.0; LANES];
    for level in 1..degree + 1 {
        for j in (level..degree + 1).rev() {
            let (left, right, before) = (&knots[j - 1], &knots[j + degree - level], blends[j - 1]);
            for lane in 0..LANES {
                slopes[lane] = (blends[j][lane] - before[lane]) / (right[lane] - left[lane]);
                blends[j][lane] = before[lane] + (t[lane] - left[lane]) * slopes[lane];
            }
        }
    }
    slopes.iter_mut().for_each(|slope| *slope *= degree as f64);
    [blends[degree], slopes]
}
