//! Conditions the tuned model on the runs, and writes its mean out in a form that needs no linear algebra.

use ndarray::{Array1, Array2, Axis, s};

use super::Kriging;
use super::basis::Embedded;
use super::training::{Targets, Training};
use crate::model::ridge::interpolated_profile;
use crate::model::runs::Runs;
use crate::numerics::linalg::{Cholesky, add_product};
use crate::numerics::polynomial;
use crate::surrogate::{Correction, Profile};

/// Up to this many runs, each has a bump of its own.
pub const MOST_EXACT: usize = 2000;
/// Beyond that, so many of them carry the bumps, and all of them set the weights.
const CARRIERS: usize = 1200;

/// The mean Σⱼ weightⱼ·k(x, pointⱼ) + constant, in the units of `targets`.
struct Mean {
    points: Embedded,
    weights: Array1<f64>,
    constant: f64,
    targets: Targets,
}

impl Kriging {
    /// The posterior mean given `runs`. Its `margin` is for validation to set.
    pub fn correction(&self, runs: &Runs) -> Correction {
        let mean = if runs.len() <= MOST_EXACT { self.exact_mean(runs) } else { self.sparse_mean(runs) };
        let (basis, scale) = (&self.basis, mean.targets.scale);
        let weights = mean.weights * scale;
        let of_terms = weights.dot(&mean.points.terms) * &self.kernel.variances;
        let shared = of_terms.slice(s![basis.shared()]);

        let mut slopes = of_terms.slice(s![basis.of_trends()]).dot(&basis.trends);
        if !mean.points.tail.is_empty() {
            slopes += &(weights.dot(&mean.points.tail) * basis.tail_scales() * self.kernel.tail);
        }
        let mut squares = of_terms.slice(s![basis.of_bowls()]).dot(&basis.bowls);
        slopes -= &(2.0 * &squares * &basis.origin);
        let at_origin = slopes.dot(&basis.origin) + squares.dot(&basis.origin.pow2());
        let constant = mean.targets.centre + scale * mean.constant - at_origin;
        let mut curves = Vec::new();
        for (position, &input) in basis.leading.iter().enumerate() {
            let mut curve = vec![0.0; basis.polynomials.len() + 1];
            for (degree, legendre) in basis.polynomials.iter().enumerate() {
                let in_step = if degree == 0 { 0.0 } else { shared[degree - 1] * basis.direction[input] };
                let height = of_terms[basis.of_degree(degree).start + position] + in_step;
                curve.iter_mut().zip(legendre).for_each(|(sum, coefficient)| *sum += height * coefficient);
                curve[1] -= in_step * basis.seen_slope(degree, input);
            }
            curve[0] -= polynomial::value(&curve, basis.origin[input]);
            curve[2] += std::mem::take(&mut squares[input]);
            curves.push(curve);
        }
        let centers = &mean.points.leading + &basis.origin.select(Axis(0), &basis.leading);
        Correction {
            bends: basis.bends.clone(),
            constant,
            slopes: slopes.to_vec(),
            squares: if squares.iter().any(|&square| square != 0.0) { squares.to_vec() } else { Vec::new() },
            leading: basis.leading.clone(),
            curves,
            direction: basis.direction.to_vec(),
            ridge: self.ridge(of_terms.slice(s![basis.waves()]).to_owned()),
            rates: self.kernel.rates.to_vec(),
            centers: centers.rows().into_iter().map(|center| center.to_vec()).collect(),
            weights: (weights * self.kernel.joint).to_vec(),
            link: self.kernel.link.inverse(),
            margin: 0.0,
        }
    }

    /// The waves as one spline, over six standard deviations of t each way.
    fn ridge(&self, heights: Array1<f64>) -> Profile {
        const REACH: f64 = 3.5;
        let origin = self.basis.direction.dot(&self.basis.origin);
        let positions = Array1::linspace(origin - REACH, origin + REACH, 81).to_vec();
        let values: Vec<f64> =
            positions.iter().map(|position| self.basis.waves_at(position - origin).dot(&heights)).collect();
        interpolated_profile(&positions, &values)
    }

    fn exact_mean(&self, runs: &Runs) -> Mean {
        let training = Training::new(runs, &self.basis, self.noise);
        let targets = training.targets(self.kernel.link);
        let weights = training.factor(&self.kernel, &targets).solve(targets.values.view());
        let constant = self.kernel.constant() * weights.dot(&training.absolute);
        Mean { weights: training.run_weights(weights), points: training.embedded, constant, targets }
    }

    /// Subset of regressors: least squares on the features L⁻¹k(carriers, x), in blocks of runs.
    fn sparse_mean(&self, runs: &Runs) -> Mean {
        let kernel = &self.kernel;
        let points = self.basis.embed(runs.select(&runs.thinned(0, CARRIERS)).points.view());
        let mut prior = kernel.between(&points, &points) + kernel.constant();
        prior.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-11));
        let prior = Cholesky::nearest(prior);
        let targets = Targets::new(runs, kernel.link, self.noise);
        let precisions = (&targets.noise * kernel.noise + kernel.nugget.max(1e-9)).sqrt().recip();
        let count = points.terms.nrows();
        let (mut normal, mut right) = (Array2::eye(count), Array1::zeros(count));
        for first in (0..runs.len()).step_by(CARRIERS) {
            let block = first..runs.len().min(first + CARRIERS);
            let embedded = self.basis.embed(runs.points.slice(s![block.clone(), ..]));
            let precisions = precisions.slice(s![block.clone()]);
            let covariances = kernel.between(&embedded, &points) + kernel.constant();
            let features = prior.whiten_rows(covariances.view()) * precisions.insert_axis(Axis(1));
            add_product(&mut normal, 1.0, features.t(), features.view());
            right += &(&targets.values.slice(s![block]) * &precisions).dot(&features);
        }
        let weights = prior.solve_upper(Cholesky::nearest(normal).solve(right.view()));
        Mean { constant: kernel.constant() * weights.sum(), points, weights, targets }
    }
}
