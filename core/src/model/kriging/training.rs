//! The runs as the kernel sees them, and their marginal likelihood.
//!
//! A probe enters as its difference from the base. Written D, that step changes no result, but without it
//! a small probe's news would drown in rounding.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::basis::{Basis, Embedded};
use super::kernel::{Kernel, KernelSlopes};
use super::link::Link;
use crate::model::runs::{Row, Runs};
use crate::numerics::linalg::{Cholesky, product, squared_norms};

/// Keeps the covariance positive definite, as a share of its diagonal.
const JITTER: f64 = 1e-11;
/// For the slopes along a link's two numbers, which are taken by differences.
const LINK_STEP: f64 = 1e-6;

pub struct Training<'a> {
    runs: &'a Runs,
    pub embedded: Embedded,
    tail_products: Array2<f64>,
    base: usize,
    probes: Vec<usize>,
    /// D·1: 0 for a probe and 1 for the rest.
    pub absolute: Array1<f64>,
    /// Each run's share of the nugget: less than 1 for a probe, which stays near the base.
    roughness: Array1<f64>,
    /// σ as a share of the responses' range.
    noise: f64,
}

/// The responses under a link.
pub struct Targets {
    /// D·(z − `centre`)/`scale`.
    pub values: Array1<f64>,
    pub centre: f64,
    pub scale: f64,
    /// The variance of each run's noise, in the same units.
    pub noise: Array1<f64>,
    /// ln of the transform's Jacobian, which lets the likelihoods of different links be compared.
    log_jacobian: f64,
}

impl<'a> Training<'a> {
    /// `noise` is σ as a share of the range of the links that will be used.
    pub fn new(runs: &'a Runs, basis: &Basis, noise: f64) -> Self {
        let embedded = basis.embed(runs.points.view());
        let tail_products = product(embedded.tail.view(), embedded.tail.t());
        let absolute: Array1<f64> = runs.rows.iter().map(|&row| f64::from(row != Row::Probe)).collect();
        let leading_scales = (3.0 * basis.importance.select(Axis(0), &basis.leading)).sqrt();
        let excursions = squared_norms((&embedded.leading * &leading_scales).view()) + tail_products.diag();
        let roughness = (&excursions.pow2() + &absolute).clamp(0.0, 1.0);
        let (base, probes) = (runs.base().unwrap_or(0), runs.probes());
        Self { runs, embedded, tail_products, base, probes, absolute, roughness, noise }
    }

    pub fn targets(&self, link: Link) -> Targets {
        Targets::new(self.runs, link, self.noise)
    }

    /// The factor of the covariance of the targets.
    pub fn factor(&self, kernel: &Kernel, targets: &Targets) -> Cholesky {
        Cholesky::nearest(self.covariance(kernel, targets, self.bumps(kernel)))
    }

    /// −ln p(responses), and its slopes. For each part P of K they are Σ W∘P, with W = ½(K⁻¹ − ααᵀ).
    pub fn misfit(&self, kernel: &Kernel) -> Option<(f64, KernelSlopes)> {
        let (targets, bumps) = (self.targets(kernel.link), self.bumps(kernel));
        let factor = Cholesky::of(&self.covariance(kernel, &targets, bumps.clone()))?;
        let weights = factor.solve(targets.values.view());
        let value = 0.5 * (weights.dot(&targets.values) + factor.log_determinant()) - targets.log_jacobian;

        let mut inner = factor.inverse();
        for (mut row, &weight) in inner.rows_mut().into_iter().zip(&weights) {
            row.zip_mut_with(&weights, |entry, other| *entry = 0.5 * (*entry - weight * other));
        }
        let nugget = kernel.nugget * inner.diag().dot(&self.roughness);
        let constant = kernel.joint * inner.dot(&self.absolute).dot(&self.absolute);
        self.undo_differences(&mut inner);
        let Embedded { terms, leading, .. } = &self.embedded;
        let joint = constant + sum_of_products(&inner, &bumps);
        let pulls = (bumps + kernel.joint) * &inner;
        let spreads = pulls.sum_axis(Axis(1)).dot(&leading.pow2()) - quadratic_forms(&pulls, leading);
        // To first order, the misfit changes with the link as this does.
        let linearised = |targets: &Targets| {
            weights.dot(&targets.values) + kernel.noise * inner.diag().dot(&targets.noise)
                - targets.log_jacobian
        };
        let along_link = |moved: Link| (linearised(&self.targets(moved)) - linearised(&targets)) / LINK_STEP;
        let link = kernel.link;
        let slopes = KernelSlopes {
            variances: quadratic_forms(&inner, terms) * &kernel.variances,
            tail: kernel.tail * sum_of_products(&inner, &self.tail_products),
            joint,
            rates: -spreads * &kernel.rates,
            nugget,
            noise: kernel.noise * inner.diag().dot(&targets.noise),
            link: [
                Link { bend: link.bend + LINK_STEP, ..link },
                Link { power: link.power + LINK_STEP, ..link },
            ]
            .map(along_link),
        };
        value.is_finite().then_some((value, slopes))
    }

    /// M·Dᵀ, for a matrix with a column for each run.
    pub fn difference_columns(&self, matrix: &mut Array2<f64>) {
        for mut row in matrix.rows_mut() {
            let at_base = row[self.base];
            self.probes.iter().for_each(|&probe| row[probe] -= at_base);
        }
    }

    /// Dᵀ·α: from weights of the targets to weights of the runs themselves.
    pub fn run_weights(&self, mut weights: Array1<f64>) -> Array1<f64> {
        weights[self.base] -= self.probes.iter().map(|&probe| weights[probe]).sum::<f64>();
        weights
    }

    fn bumps(&self, kernel: &Kernel) -> Array2<f64> {
        kernel.bumps(self.embedded.leading.view(), self.embedded.leading.view())
    }

    fn covariance(&self, kernel: &Kernel, targets: &Targets, mut covariance: Array2<f64>) -> Array2<f64> {
        kernel.add_terms(&mut covariance, &self.embedded.terms, &self.embedded.terms);
        covariance.scaled_add(kernel.tail, &self.tail_products);
        covariance.diag_mut().scaled_add(kernel.noise, &targets.noise);
        self.difference_columns(&mut covariance);
        let at_base = covariance.row(self.base).to_owned();
        for (mut row, &absolute) in covariance.rows_mut().into_iter().zip(&self.absolute) {
            if absolute == 0.0 { row -= &at_base } else { row.scaled_add(kernel.constant(), &self.absolute) }
        }
        let mut diagonal = covariance.diag_mut();
        diagonal.zip_mut_with(&self.roughness, |entry, roughness| {
            *entry += JITTER * *entry + kernel.nugget * roughness
        });
        covariance
    }

    /// Dᵀ·W·D.
    fn undo_differences(&self, inner: &mut Array2<f64>) {
        let mut of_probes = Array1::zeros(inner.ncols());
        for mut row in inner.rows_mut() {
            row[self.base] -= self.probes.iter().map(|&probe| row[probe]).sum::<f64>();
        }
        self.probes.iter().for_each(|&probe| of_probes += &inner.row(probe));
        inner.row_mut(self.base).scaled_add(-1.0, &of_probes);
    }
}

impl Targets {
    pub fn new(runs: &Runs, link: Link, noise: f64) -> Self {
        let (latents, log_slopes) = link.apply(runs.responses.view());
        // As on the cube, whatever the domain: a scale of 1 goes with a gradient of length √3.
        let scale = runs.deviation(latents.view()) / (runs.reach() * 3f64.sqrt());
        let centre = runs.base().map_or_else(|| latents.mean().unwrap_or(0.0), |base| latents[base]);
        let log_jacobian = log_slopes.sum() - runs.len() as f64 * scale.ln();
        let noise = log_slopes.mapv(|log_slope| (noise * log_slope.exp() / scale).powi(2) + 1e-22);
        Self { values: (latents - centre) / scale, centre, scale, noise, log_jacobian }
    }
}

/// cᵀ·M·c for each column c.
fn quadratic_forms(matrix: &Array2<f64>, columns: &Array2<f64>) -> Array1<f64> {
    (product(matrix.view(), columns.view()) * columns).sum_axis(Axis(0))
}

fn sum_of_products(left: &Array2<f64>, right: &Array2<f64>) -> f64 {
    left.rows()
        .into_iter()
        .zip(right.rows())
        .map(|(left, right): (ArrayView1<f64>, _)| left.dot(&right))
        .sum()
}
