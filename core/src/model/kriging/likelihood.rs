//! The restricted likelihood of the hyperparameters: that of the runs' differences from the first.
//!
//! Taking differences, written D, gives the constant a flat prior, as in ordinary kriging. The first run is the
//! base where there is one, so a tiny probe keeps its digits too.

use ndarray::{Array1, Array2, ArrayView2, Axis, array, aview1, concatenate, s};

use super::kernel::{Features, Kernel, LogNormal, Scales};
use crate::data::{Dataset, Row, SLOPE_STEP};
use crate::model::link::Link;
use crate::numerics::descent::Evaluated;
use crate::numerics::linalg::{Cholesky, sum_of_products};

/// Keeps the covariance positive definite, as a share of its diagonal: n times the rounding of one entry.
const JITTER: f64 = 1e-11;
/// For the slopes along a link's two numbers, which are taken by differences.
const LINK_STEP: f64 = 1e-6;
/// The variance of what the kernel cannot express. A solver is mostly smooth to 0.1%, but may be anything.
const NUGGET: LogNormal = LogNormal(-14.0, 5.0);
/// A variance that was measured by two or three repeats is known within a factor of about e.
const NOISE_FACTOR: LogNormal = LogNormal(0.0, 1.0);
/// With gradients, that factor is the variance of what the kernel misses of a slope: about 3% of the gradient, or anything.
const SLOPE_ERROR: LogNormal = LogNormal(-7.0, 4.0);

/// The log of the noise's variance has a slope along the response, and along each of the first inputs. Across its
/// range, each changes σ by a factor of about e.
const TILTS: usize = 5;
const TILT_DEVIATION: f64 = 0.7;
/// The hyperparameters are those of the errors, the link, the tilts and the kernel, in that order.
const OF_LINK: usize = 2;
const OF_TILTS: usize = OF_LINK + 2;
const OF_KERNEL: usize = OF_TILTS + TILTS;

/// A kernel, an error and a link, with the priors of all three.
pub struct Process {
    pub kernel: Kernel,
    /// The nugget, and the factor on the variance of the measured noise.
    errors: Scales,
    pub link: Link,
}

/// One setting of the hyperparameters.
pub struct Setting {
    pub scales: Array1<f64>,
    pub nugget: f64,
    noise_factor: f64,
    tilts: Array1<f64>,
    pub link: Link,
}

/// The runs as a process sees them.
pub struct Likelihood<'a> {
    process: &'a Process,
    data: &'a Dataset,
    features: Features,
    /// For each term that has a single scale, its covariance at a scale of 1.
    fixed: Vec<Option<Array2<f64>>>,
    /// The covariance of a nugget of 1.
    nugget: Array2<f64>,
    tilted: Array2<f64>,
}

/// The responses under a link, as t = (z − `first`)/`scale`.
pub struct Targets {
    pub values: Array1<f64>,
    pub first: f64,
    pub scale: f64,
    /// The variance of each run's measured noise, in t.
    pub noise: Array1<f64>,
    /// ln of the transform's Jacobian, which lets the likelihoods of different links be compared.
    log_jacobian: f64,
}

impl Process {
    /// The link's prior is about `link`.
    pub fn new(kernel: Kernel, link: Link) -> Self {
        let noise = if kernel.frame.squares.is_some() { SLOPE_ERROR } else { NOISE_FACTOR };
        Self { kernel, errors: Scales::single(NUGGET).followed_by(&Scales::single(noise)), link }
    }

    /// The first guess at the hyperparameters, whose prior is standard normal.
    pub fn start(&self) -> Vec<f64> {
        [&[0.0; OF_KERNEL][..], &self.kernel.scales.start].concat()
    }

    /// For each of these runs, what a unit of each tilt adds to the log of its noise's variance, given the `data`
    /// that the process has seen. Rounding has no tilts.
    pub fn tilted(&self, points: ArrayView2<f64>, responses: &Array1<f64>, data: &Dataset) -> Array2<f64> {
        let mut tilted = Array2::zeros((points.nrows(), TILTS));
        if data.noise.confirmed > 0.0 && !data.noise.is_slight {
            let middle = data.responses.fold(0.0, |mean, response| mean + response / data.len() as f64);
            tilted.column_mut(0).assign(&((responses - middle) / data.deviation()).clamp(-3.0, 3.0));
            for (mut column, &input) in
                tilted.columns_mut().into_iter().skip(1).zip(&self.kernel.frame.leading)
            {
                column.assign(&(&points.column(input) / data.reach()));
            }
        }
        tilted * TILT_DEVIATION
    }

    pub fn setting(&self, hyperparameters: &[f64]) -> Setting {
        let errors = self.errors.at(aview1(&hyperparameters[..OF_LINK]));
        Setting {
            scales: self.kernel.scales.at(aview1(&hyperparameters[OF_KERNEL..])),
            nugget: errors[0],
            noise_factor: errors[1],
            tilts: aview1(&hyperparameters[OF_TILTS..OF_KERNEL]).to_owned(),
            link: self.link.moved([hyperparameters[OF_LINK], hyperparameters[OF_LINK + 1]]),
        }
    }
}

impl<'a> Likelihood<'a> {
    pub fn new(process: &'a Process, data: &'a Dataset) -> Self {
        let kernel = &process.kernel;
        let offsets = kernel.frame.offsets(data.points.view());
        let (features, ones) = (kernel.features(offsets.view()), Array1::ones(kernel.scales.len()));
        let fixed = kernel.each(&ones, &features).map(|(term, scales, points)| {
            (scales.len() == 1).then(|| term.covariance(scales, points, points))
        });
        Self {
            process,
            data,
            fixed: fixed.collect(),
            features,
            nugget: unit_nugget(data),
            tilted: process.tilted(data.points.view(), &data.responses, data),
        }
    }

    /// −ln of the hyperparameters' posterior, with its slopes. For each part P of K they are Σ W∘P, where
    /// W = ½·Dᵀ((DKDᵀ)⁻¹ − ααᵀ)D.
    pub fn misfit(&self, hyperparameters: &[f64]) -> Option<Evaluated> {
        let (process, setting) = (self.process, self.process.setting(hyperparameters));
        let targets = Targets::new(self.data, Some(setting.link).filter(Link::is_sound)?);
        let parts = self.parts(&setting);
        let factors = setting.noise_factors(&self.tilted);
        let errors = setting.errors(self.nugget.clone(), &factors * &targets.noise);
        let factor = Cholesky::of(&differenced(&parts.iter().fold(errors, |sum, part| sum + part)))?;
        let weights = undifferenced(factor.solve(targets.values.slice(s![1..])));
        let misfit = 0.5 * (weights.dot(&targets.values) + factor.log_determinant()) - targets.log_jacobian;

        let mut inner = undifferenced_twice(&factor.inverse());
        for (mut row, &weight) in inner.rows_mut().into_iter().zip(&weights) {
            row.zip_mut_with(&weights, |entry, other| *entry = 0.5 * (*entry - weight * other));
        }
        let of_noise = |targets: &Targets| (&inner.diag() * &factors).dot(&targets.noise);
        let of_tilts = (&inner.diag() * &factors * &targets.noise).dot(&self.tilted);
        let of_errors = array![setting.nugget * sum_of_products(&inner, &self.nugget), of_noise(&targets)];
        // To first order, the misfit changes with the link as this does.
        let linearised =
            |targets: &Targets| weights.dot(&targets.values) + of_noise(targets) - targets.log_jacobian;
        let of_link = array![[LINK_STEP, 0.0], [0.0, LINK_STEP]].map_axis(Axis(1), |step| {
            let moved = process
                .link
                .moved([hyperparameters[OF_LINK] + step[0], hyperparameters[OF_LINK + 1] + step[1]]);
            (linearised(&Targets::new(self.data, moved)) - linearised(&targets)) / LINK_STEP
        });
        let terms = process.kernel.each(&setting.scales, &self.features).zip(&parts);
        let of_scales: Array1<f64> = terms
            .flat_map(|((term, scales, points), part)| term.slopes(scales, points, part, &inner))
            .collect();

        let (of_errors, of_kernel) =
            (process.errors.pull_back(of_errors.view()), process.kernel.scales.pull_back(of_scales.view()));
        let gradient =
            concatenate![Axis(0), of_errors, of_link, of_tilts, of_kernel] + aview1(hyperparameters);
        let value = misfit + 0.5 * aview1(hyperparameters).pow2().sum();
        (value + gradient.sum()).is_finite().then(|| Evaluated {
            point: hyperparameters.to_vec(),
            value,
            gradient: gradient.to_vec(),
        })
    }

    /// The covariance of the runs under each term.
    fn parts(&self, setting: &Setting) -> Vec<Array2<f64>> {
        let terms = self.process.kernel.each(&setting.scales, &self.features).zip(&self.fixed);
        let parts = terms.map(|((term, scales, points), fixed)| match fixed {
            Some(at_one) => at_one * scales[0],
            None => term.covariance(scales, points, points),
        });
        parts.collect()
    }
}

impl Setting {
    /// The factor on the measured noise's variance at each run, from [`Process::tilted`].
    pub fn noise_factors(&self, tilted: &Array2<f64>) -> Array1<f64> {
        tilted.dot(&self.tilts).exp() * self.noise_factor
    }

    /// The covariance of the runs' errors, where `noise` has the variance of each one's.
    pub fn errors(&self, unit_nugget: Array2<f64>, noise: Array1<f64>) -> Array2<f64> {
        let mut errors = unit_nugget * self.nugget;
        errors.diag_mut().scaled_add(1.0, &noise);
        errors
    }
}

impl Targets {
    pub fn new(data: &Dataset, link: Link) -> Self {
        let (latents, log_slopes) = link.apply(data.responses.view());
        // As on the cube, whatever the domain: a scale of 1 goes with a gradient of length √3.
        let scale = data.deviation_of(latents.view()) / (data.reach() * 3f64.sqrt());
        let log_jacobian = log_slopes.sum() - data.len() as f64 * scale.ln();
        // No response has more than 11 digits worth believing.
        let mut noise = (log_slopes.exp() * (data.noise.total / link.width() / scale)).pow2() + 1e-22;
        if data.rows.last() == Some(&Row::Slope) {
            // The noise of a value is shared by its slopes' rows, so the nugget takes it.
            noise = data
                .rows
                .iter()
                .map(|&row| if row == Row::Slope { SLOPE_STEP.powi(2) } else { 1e-22 })
                .collect();
        }
        Self { values: (&latents - latents[0]) / scale, first: latents[0], scale, noise, log_jacobian }
    }
}

/// 1 for a run away from the base, and 0 for one beside it.
pub fn far_runs(data: &Dataset) -> Array1<f64> {
    data.rows.iter().map(|row| f64::from(!matches!(row, Row::Base | Row::Probe))).collect()
}

/// The runs beside the base share one error, which is the same to D as if all others did. A copy shares that of its
/// original, so what parts the two is noise. So do the rows of a run's slopes.
pub fn unit_nugget(data: &Dataset) -> Array2<f64> {
    let is_far = far_runs(data);
    let mut nugget = &is_far.view().insert_axis(Axis(1)) * &is_far;
    nugget.diag_mut().scaled_add(1.0, &is_far);
    for (copy, &row) in data
        .rows
        .iter()
        .enumerate()
        .filter(|_| data.noise.confirmed > 0.0 && data.rows.last() != Some(&Row::Slope))
    {
        let Row::Copy(number) = row else { continue };
        for twin in data.indices(|row| row == Row::Spread(number) || row == Row::Copy(number)) {
            (nugget[[copy, twin]], nugget[[twin, copy]]) = (2.0, 2.0);
        }
    }
    for slope in data.indices(|row| row == Row::Slope) {
        for fellow in (0..data.len()).filter(|&row| data.runs[row] == data.runs[slope]) {
            (nugget[[slope, fellow]], nugget[[fellow, slope]]) = (2.0, 2.0);
        }
    }
    nugget
}

/// D·K·Dᵀ, with jitter.
pub fn differenced(covariance: &Array2<f64>) -> Array2<f64> {
    let of_first = &covariance.slice(s![1.., ..1]) - covariance[[0, 0]];
    let mut differenced = &covariance.slice(s![1.., 1..]) - &covariance.slice(s![0, 1..]) - of_first;
    differenced.diag_mut().mapv_inplace(|entry| entry * (1.0 + JITTER));
    differenced
}

/// M·Dᵀ, for a matrix with a column for each run.
pub fn differenced_columns(matrix: Array2<f64>) -> Array2<f64> {
    &matrix.slice(s![.., 1..]) - &matrix.slice(s![.., ..1])
}

/// Dᵀ·α: from weights of the differences to weights of the runs.
pub fn undifferenced(weights: Array1<f64>) -> Array1<f64> {
    concatenate![Axis(0), array![-weights.sum()], weights]
}

/// Dᵀ·M·D, for a symmetric M.
fn undifferenced_twice(matrix: &Array2<f64>) -> Array2<f64> {
    let edge = undifferenced(-matrix.sum_axis(Axis(0)));
    let mut whole = Array2::zeros((edge.len(), edge.len()));
    whole.slice_mut(s![1.., 1..]).assign(matrix);
    whole.row_mut(0).assign(&edge);
    whole.column_mut(0).assign(&edge);
    whole
}
