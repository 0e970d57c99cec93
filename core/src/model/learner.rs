//! A learner turns a dataset into a posterior, which is all that validation, designs and goals see of a model.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use super::gradient::{Gradient, GradientSource};
use super::joint::Joint;
use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::numerics::design::EvenPoints;
use crate::problem::{Domain, Job};
use crate::surrogate::Predictor;

/// Fits that run at once hold at most this many coordinates between them: 32 MB, in a few copies.
const COORDINATES_AT_ONCE: usize = 4_000_000;

pub trait Learner: Send + Sync {
    /// The same data and context give the same bits.
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a>;
}

/// `None` where the runs are too few for this learner.
pub type Learned<'a> = Result<Option<Box<dyn Posterior + 'a>>, Cancelled>;

/// What is known of one output after its runs.
pub trait Posterior: Send + Sync {
    /// The mean, as a surrogate stores it.
    fn predictor(&self) -> Predictor<'_>;

    /// Means, variances and joint draws at the rows of `points`.
    fn at(&self, points: ArrayView2<f64>) -> Joint;

    /// Whether the runs bear out the form of the model. One that can take any form has nothing to check.
    fn is_adequate(&self) -> bool {
        true
    }

    /// The learner with its choice among variants made as it was here, which saves each fold that search.
    fn narrowed(&self) -> Option<Box<dyn Learner>> {
        None
    }
}

/// What all the fits of one output share, whichever of its runs they see.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub job: &'a Job,
    pub gradient: &'a GradientSource,
    pub purpose: Purpose,
    /// The runs were aimed at a goal, so they crowd at one level of the response, and the model is a means to that.
    pub is_aimed: bool,
    /// How many outputs the job has. They share the surrogate's size.
    pub outputs: usize,
    /// Rows that stand for the job's population, unless that is uniform over the domain.
    pub population: Option<&'a Array2<f64>>,
    pub cancel: &'a Cancel,
}

/// What a fit is for, which decides how much arithmetic it deserves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To choose the next round, which needs only the rough shape of the variance.
    Planning,
    /// To predict a fold, which needs only the size of the errors.
    Validating,
    Final,
}

impl Purpose {
    /// Of the sampler that estimates a gradient. Its chain goes on from round to round, so few are needed.
    pub fn sweeps(self) -> usize {
        if self == Self::Planning { 12 } else { 32 }
    }
}

impl<'a> Context<'a> {
    /// For a final fit that has no probes to go by.
    pub fn new(job: &'a Job, cancel: &'a Cancel) -> Self {
        Self {
            job,
            gradient: &GradientSource::Estimated(None),
            purpose: Purpose::Final,
            is_aimed: false,
            outputs: 1,
            population: None,
            cancel,
        }
    }

    /// The source for so many `learners` of these runs. Several share the gradient, and need not each find it.
    pub fn gradient_for(
        &self,
        learners: usize,
        data: &Dataset,
    ) -> Result<Cow<'a, GradientSource>, Cancelled> {
        if learners < 2 {
            return Ok(Cow::Borrowed(self.gradient));
        }
        let (gradient, is_accurate) = (self.gradient_of(data)?, self.gradient.is_accurate());
        Ok(Cow::Owned(GradientSource::Known { gradient, is_accurate }))
    }

    /// Rows that stand for the domain in a mean variance. They give that to about 5%, or hold 4 MB.
    pub fn usual_points(&self) -> Array2<f64> {
        let dimension = self.job.space.dimension();
        self.typical_points(&Vec::from_iter(0..dimension), (500_000 / dimension).clamp(16, 256))
    }

    /// At most `count` such rows, which are most even in the `leading` coordinates.
    pub fn typical_points(&self, leading: &[usize], count: usize) -> Array2<f64> {
        match self.population {
            Some(points) => points.slice(s![..count.min(points.nrows()), ..]).to_owned(),
            None => EvenPoints::new(self.job.space.dimension(), leading, self.job.domain == Domain::Ball)
                .first(count),
        }
    }

    /// As these runs, or the probes, show it.
    pub fn gradient_of(&self, data: &Dataset) -> Result<Gradient, Cancelled> {
        self.gradient.of(data, self.purpose.sweeps(), self.job.seed, self.cancel)
    }
}

/// Fits that each work on these runs, in order, with as many at once as their copies of the runs leave memory for.
pub fn fit_each<Item: Sync, Fit: Send>(
    items: &[Item],
    data: &Dataset,
    fit: impl Fn(&Item) -> Result<Fit, Cancelled> + Sync,
) -> Result<Vec<Fit>, Cancelled> {
    let mut fits = Vec::new();
    for batch in items.chunks((COORDINATES_AT_ONCE / data.points.len().max(1)).max(1)) {
        fits.extend(batch.par_iter().map(&fit).collect::<Result<Vec<_>, _>>()?);
    }
    Ok(fits)
}
