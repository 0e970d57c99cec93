//! Seeded random points.

use ndarray::{Array1, Array2, ArrayView1};
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::linalg::stack_rows;

/// ChaCha8 gives the same numbers in every version of `rand`.
pub type Random = ChaCha8Rng;

/// One of a seed's independent streams, so that no step depends on how much an earlier one drew.
pub fn random(seed: u64, stream: u64) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

pub fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

pub fn normals(count: usize, random: &mut Random) -> Array1<f64> {
    Array1::from_shape_simple_fn(count, || normal(random))
}

/// Independent entries ±1.
pub fn signs(count: usize, random: &mut Random) -> Array1<f64> {
    Array1::from_shape_simple_fn(count, || if random.random() { 1.0 } else { -1.0 })
}

/// Rising indices, each about as often as its share of the `weights` calls for (systematic resampling).
pub fn resample(weights: ArrayView1<f64>, count: usize, random: &mut Random) -> Vec<usize> {
    let (gap, mut due, mut indices) = (weights.sum() / count as f64, random.random::<f64>(), Vec::new());
    for (index, weight) in weights.iter().enumerate() {
        due += weight / gap;
        indices.extend(std::iter::repeat_n(index, due as usize));
        due = due.fract();
    }
    // Rounding may leave one too few, or too many.
    indices.resize(count, indices.last().copied().unwrap_or(0));
    indices
}

/// Rows in [-1, 1]ᵈ, each uniform, with one in each of the `count` slices of every input.
pub fn latin_hypercube(count: usize, dimension: usize, random: &mut Random) -> Array2<f64> {
    let mut points = Array2::zeros((count, dimension));
    let mut slices: Vec<usize> = (0..count).collect();
    for mut column in points.columns_mut() {
        slices.shuffle(random);
        for (x, &slice) in column.iter_mut().zip(&slices) {
            *x = 2.0 * (slice as f64 + random.random::<f64>()) / count as f64 - 1.0;
        }
    }
    points
}

/// Rows uniform in the unit ball: a Gaussian direction, and a radius whose d-th power is uniform.
pub fn in_ball(count: usize, dimension: usize, random: &mut Random) -> Array2<f64> {
    let mut points = Array2::zeros((count, dimension));
    for mut point in points.rows_mut() {
        let direction = normals(dimension, random);
        let radius = random.random::<f64>().powf(1.0 / dimension as f64);
        point.scaled_add(radius / direction.dot(&direction).sqrt(), &direction);
    }
    points
}

/// A fixed sequence of points that covers the cube or the ball more evenly than random ones.
pub struct EvenPoints {
    dimension: usize,
    /// The inputs that follow Sobol's sequence, which is best in its first coordinates. The rest are random.
    leading: Vec<usize>,
    in_ball: bool,
}

impl EvenPoints {
    pub fn new(dimension: usize, leading: &[usize], in_ball: bool) -> Self {
        Self {
            dimension,
            leading: leading.iter().copied().take(sobol_burley::NUM_DIMENSIONS as usize).collect(),
            in_ball,
        }
    }

    /// As rows.
    pub fn first(&self, count: usize) -> Array2<f64> {
        stack_rows(self.dimension, (0..count).map(|index| self.get(index)))
    }

    /// `index` is below 2¹⁶.
    pub fn get(&self, index: usize) -> Array1<f64> {
        let mut random = random(0, index as u64);
        if self.in_ball {
            return in_ball(1, self.dimension, &mut random).row(0).to_owned();
        }
        let mut point = Array1::from_shape_simple_fn(self.dimension, || random.random_range(-1.0..1.0));
        for (coordinate, &input) in (0..).zip(&self.leading) {
            point[input] = 2.0 * f64::from(sobol_burley::sample(index as u32, coordinate, 0)) - 1.0;
        }
        point
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_latin_hypercube_fills_every_slice() {
        for column in latin_hypercube(7, 3, &mut random(1, 0)).columns() {
            let mut slices: Vec<usize> = column.iter().map(|x| ((x + 1.0) * 3.5) as usize).collect();
            slices.sort_unstable();
            assert_eq!(slices, [0, 1, 2, 3, 4, 5, 6]);
        }
    }

    #[test]
    fn an_eighth_of_a_ball_lies_within_half_its_radius() {
        let points = in_ball(4000, 3, &mut random(1, 0));
        let radii: Vec<f64> = points.rows().into_iter().map(|x| x.dot(&x).sqrt()).collect();
        assert!(radii.iter().all(|&radius| radius <= 1.0));
        assert!((440..560).contains(&radii.iter().filter(|&&radius| radius < 0.5).count()));
    }
}
