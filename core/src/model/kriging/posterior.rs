//! A tuned process, conditioned on the runs.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::kernel::Features;
use super::likelihood::{
    Process, Setting, Targets, differenced, differenced_columns, far_runs, undifferenced, unit_nugget,
};
use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::model::joint::Joint;
use crate::numerics::linalg::{Cholesky, add_product, squared_norms};
use crate::surrogate::KrigingMean;

/// Up to this many runs the posterior is exact. Its factor is then 32 MB, and takes a tenth of a second.
const MOST_EXACT: usize = 2000;
/// Beyond that, the number of runs that are inducing points of the mean. All the runs set its weights.
const INDUCING: usize = 1200;

pub struct Conditioned<'a> {
    process: Arc<Process>,
    setting: Arc<Setting>,
    data: Arc<Cow<'a, Dataset>>,
}

/// The mean is a constant plus Σⱼ weightⱼ·k(x, pointⱼ), in the units of `targets`.
struct Expansion {
    points: Features,
    weights: Array1<f64>,
    /// The first point, and the mean there.
    anchor: (Array1<f64>, f64),
    targets: Targets,
}

/// At most [`MOST_EXACT`] runs, with the factor of the covariance of their differences.
struct Factored {
    first_point: Array1<f64>,
    features: Features,
    targets: Targets,
    factor: Cholesky,
    /// The covariance of the first run with each, and the part of that which is error.
    of_first: [Array1<f64>; 2],
    /// The covariance of a new point's nugget with each run.
    shared_nugget: Array1<f64>,
}

impl<'a> Conditioned<'a> {
    pub fn new(process: Arc<Process>, hyperparameters: &[f64], data: Arc<Cow<'a, Dataset>>) -> Self {
        Self { setting: Arc::new(process.setting(hyperparameters)), process, data }
    }

    /// The mean, written out so that it needs no linear algebra. Its `margin` is 0.
    pub fn mean(&self, cancel: &Cancel) -> Result<KrigingMean, Cancelled> {
        let Expansion { points, weights, anchor, targets } =
            if self.data.len() <= MOST_EXACT { self.exact() } else { self.sparse(cancel)? };
        let kernel = &self.process.kernel;
        let mut mean = KrigingMean::zero(kernel.frame.log_ratios.clone(), kernel.frame.leading.clone());
        kernel.write(&self.setting.scales, &points, &(weights * targets.scale), &mut mean);
        mean.constant = targets.first + targets.scale * anchor.1 - mean.latent(anchor.0.view());
        Ok(KrigingMean { link: self.setting.link.inverse(), ..mean })
    }

    /// That of f(x) − y₀ given the differences yⱼ − y₀, where y₀ is the first run.
    pub fn joint(&self, points: ArrayView2<f64>, mean: &KrigingMean) -> Joint {
        let (process, setting, runs) = (self.process.clone(), self.setting.clone(), self.factored());
        let (features, square) = (self.features(points), runs.targets.scale.powi(2));
        let with_runs =
            process.kernel.covariance(&setting.scales, &features, &runs.features) + &runs.shared_nugget;
        // What y₀ takes from the covariance of two points is the sum of their entries here.
        let of_first = &with_runs.column(0) - 0.5 * (runs.of_first[0][0] + setting.nugget);
        let explained = runs.factor.whiten_rows(differenced_columns(with_runs - &runs.of_first[0]).view());
        let prior = process.kernel.variances(&setting.scales, &features) - 2.0 * &of_first;
        // The subtraction leaves ten digits of the prior's variance at most.
        let own = setting.nugget + 1e-10 * prior.mean().unwrap_or(0.0).abs();
        let variances =
            (prior - squared_norms(explained.view())).mapv(|variance| (variance.max(0.0) + own) * square);
        let diagonal = variances.clone();
        let covariance_rows = move |rows: std::ops::Range<usize>| {
            let mut covariance =
                process.kernel.covariance(&setting.scales, &features.rows(rows.clone()), &features);
            covariance = covariance - &of_first - of_first.slice(s![rows.clone(), ndarray::NewAxis]);
            add_product(&mut covariance, -1.0, explained.slice(s![rows.clone(), ..]), explained.t());
            covariance *= square;
            covariance.slice_mut(s![.., rows.clone()]).diag_mut().assign(&diagonal.slice(s![rows]));
            covariance
        };
        let means: Array1<f64> = points.outer_iter().map(|point| mean.latent(point)).collect();
        // Noise is measured in responses. Where the link is level, an answer says next to nothing of z.
        let in_latent = |latent: f64| {
            (self.data.noise.total / mean.response(latent).1.max(f64::MIN_POSITIVE)).powi(2).min(1e6)
        };
        let noise =
            self.noise_factors(points, &means.mapv(|latent| mean.response(latent).0)) * means.mapv(in_latent);
        Joint::new(means, variances, noise, mean.link.clone(), Box::new(covariance_rows))
    }

    fn features(&self, points: ArrayView2<f64>) -> Features {
        self.process.kernel.features(self.process.kernel.frame.offsets(points).view())
    }

    /// The variance of each run's noise.
    fn noise(&self, data: &Dataset, targets: &Targets) -> Array1<f64> {
        self.noise_factors(data.points.view(), &data.responses) * &targets.noise
    }

    fn noise_factors(&self, points: ArrayView2<f64>, responses: &Array1<f64>) -> Array1<f64> {
        self.setting.noise_factors(&self.process.tilted(points, responses, &self.data))
    }

    fn factored(&self) -> Factored {
        let most = if self.data.len() <= MOST_EXACT { MOST_EXACT } else { MOST_EXACT / 2 };
        let data = self.data.select(&self.data.thinned(most, most));
        let (setting, features) = (&self.setting, self.features(data.points.view()));
        let targets = Targets::new(&data, setting.link);
        // These matrices are most of a fit's memory, so only two exist at a time.
        let prior = self.process.kernel.covariance(&setting.scales, &features, &features);
        let errors = setting.errors(unit_nugget(&data), self.noise(&data, &targets));
        let first_errors = errors.row(0).to_owned();
        let covariance = prior + errors;
        let (of_first, of_differences) = (covariance.row(0).to_owned(), differenced(&covariance));
        drop(covariance);
        Factored {
            first_point: data.points.row(0).to_owned(),
            factor: Cholesky::nearest(of_differences),
            of_first: [of_first, first_errors],
            shared_nugget: far_runs(&data) * setting.nugget,
            features,
            targets,
        }
    }

    fn exact(&self) -> Expansion {
        let Factored { first_point, features, targets, factor, of_first: [_, first_errors], shared_nugget } =
            self.factored();
        let weights = undifferenced(factor.solve(targets.values.slice(s![1..])));
        Expansion {
            points: features,
            anchor: (first_point, weights.dot(&(shared_nugget - first_errors))),
            weights,
            targets,
        }
    }

    /// Subset of regressors (Quiñonero-Candela and Rasmussen, 2005): least squares on a constant and on
    /// L⁻¹·k(inducing points, x), in blocks of runs.
    fn sparse(&self, cancel: &Cancel) -> Result<Expansion, Cancelled> {
        let (kernel, setting, data) = (&self.process.kernel, &self.setting, &self.data);
        let inducing = data.points.select(Axis(0), &data.thinned(0, INDUCING));
        let points = self.features(inducing.view());
        let prior = kernel.covariance(&setting.scales, &points, &points);
        let (root, targets) = (Cholesky::nearest(differenced(&prior)), Targets::new(data, setting.link));
        // Less error than this would make the normal equations singular.
        let precisions = (self.noise(data, &targets) + setting.nugget.max(1e-9)).sqrt().recip();
        let (mut normal, mut right) = (Array2::eye(inducing.nrows()), Array1::zeros(inducing.nrows()));
        normal[[0, 0]] = 0.0;
        for first in (0..data.len()).step_by(INDUCING) {
            cancel.check()?;
            let block = first..data.len().min(first + INDUCING);
            let features = self.features(data.points.slice(s![block.clone(), ..]));
            let covariances =
                differenced_columns(kernel.covariance(&setting.scales, &features, &points) - prior.row(0));
            let regressors =
                concatenate![Axis(1), Array2::ones((block.len(), 1)), root.whiten_rows(covariances.view())];
            let precisions = precisions.slice(s![block.clone()]);
            let regressors = regressors * precisions.insert_axis(Axis(1));
            add_product(&mut normal, 1.0, regressors.t(), regressors.view());
            right += &(&targets.values.slice(s![block]) * &precisions).dot(&regressors);
        }
        let solution = Cholesky::nearest(normal).solve(right.view());
        let weights = undifferenced(root.solve_upper(solution.slice(s![1..]).to_owned()));
        Ok(Expansion { points, weights, anchor: (inducing.row(0).to_owned(), solution[0]), targets })
    }
}
