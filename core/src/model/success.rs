//! Where the simulator works. The model is a kriging of each run's distance to the nearest that fared otherwise,
//! negative for a failure. That is smooth, and crosses 0 at the edge, so a search can follow it like any other limit.

use std::borrow::Cow;

use ndarray::{Array1, ArrayView2, Zip};

use super::gradient::GradientSource;
use super::kriging::Kriging;
use super::learner::{Context, Learned, Posterior, Purpose};
use crate::data::Dataset;
use crate::numerics::linalg::stack_rows;
use crate::numerics::normal::normal_cdf;

/// Each point comes with whether it has worked. `None` unless some have and some have not.
pub fn learn(runs: Vec<(Array1<f64>, bool)>, context: &Context) -> Learned<'static> {
    let distance = |(point, has_worked): &(Array1<f64>, bool)| {
        let others = runs.iter().filter(|other| other.1 != *has_worked);
        let square = others.map(|(other, _)| (other - point).pow2().sum()).reduce(f64::min)?;
        Some(if *has_worked { square.sqrt() } else { -square.sqrt() })
    };
    let Some(distances) = runs.iter().map(distance).collect() else { return Ok(None) };
    let points = stack_rows(context.job.space.dimension(), runs.into_iter().map(|(point, _)| point));
    let context = Context {
        gradient: &GradientSource::Estimated(None),
        purpose: Purpose::Validating,
        is_aimed: true,
        ..*context
    };
    Kriging::LIKELIEST.learn_all(Cow::Owned(Dataset::new(context.job.domain, points, distances)), &context)
}

/// That a run at each of the `points` works.
pub fn chances(model: &dyn Posterior, points: ArrayView2<f64>) -> Array1<f64> {
    let joint = model.at(points);
    Zip::from(&joint.means).and(&joint.deviations().0).map_collect(|&latent, deviation| {
        normal_cdf(joint.response(latent).0 / deviation.max(f64::MIN_POSITIVE))
    })
}
