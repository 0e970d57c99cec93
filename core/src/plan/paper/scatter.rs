//! Points spread over the domain, on which a surrogate is validated and improved.

use ndarray::Array1;
use rand::RngExt;

use super::round::{Points, Stream};
use crate::data::{History, Point, Role};
use crate::numerics::design::in_ball;
use crate::problem::{Domain, Job};

/// The coordinates of all scattered points, which are stored densely: 16 MB.
const MOST_NUMBERS: usize = 2_000_000;
/// However many inputs there are, validation needs the first, and one axis and profile gain nothing past the second.
const USEFUL_COUNTS: [usize; 2] = [32, 20_000];
/// The points that are drawn for each one that is kept, while that stays cheap.
const MOST_DRAWS: usize = 32;

/// How many a job may have.
pub fn most(job: &Job) -> usize {
    (MOST_NUMBERS / job.space.dimension()).clamp(USEFUL_COUNTS[0], USEFUL_COUNTS[1])
}

/// Uniform points, stratified along `direction` if there is one, so that even a few reach both tails of ĝ.
///
/// Many are drawn and sorted by ⟨direction, x⟩, and each run of neighbours gives up the one drawn first.
pub fn points(job: &Job, history: &History, count: usize, direction: Option<Array1<f64>>) -> Points {
    let dimension = job.space.dimension();
    let draw = |index: usize| {
        let mut random = Stream::Scattered.random(job, history.calls(), index);
        match job.domain {
            Domain::Cube => Array1::from_shape_simple_fn(dimension, || random.random_range(-1.0..1.0)),
            Domain::Ball => in_ball(1, dimension, &mut random).row(0).to_owned(),
        }
    };
    let mut kept: Vec<usize> = (0..count).collect();
    if let Some(direction) = direction {
        let draws = (MOST_NUMBERS / (count * dimension)).clamp(1, MOST_DRAWS);
        let mut drawn: Vec<(f64, usize)> =
            (0..count * draws).map(|index| (draw(index).dot(&direction), index)).collect();
        drawn.sort_by(|left, right| left.0.total_cmp(&right.0));
        kept =
            drawn.chunks(draws).filter_map(|stratum| stratum.iter().map(|&(_, index)| index).min()).collect();
    }
    kept.into_iter().map(|index| (Role::Scattered, Point::Dense(draw(index).to_vec()))).collect()
}
