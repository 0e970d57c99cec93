//! The kernel and its hyperparameters.
//!
//! k(x, x′) = Σ variance·term(x)·term(x′) + tail·⟨x, x′⟩ + joint·exp(−½ Σ rate·(u − u′)²) + a constant.
//! Each input's variances and rate are its importance times a shared factor times a factor of its own.

use ndarray::{Array1, Array2, ArrayView2, s};

use super::basis::{Basis, Embedded};
use super::link::Link;
use crate::numerics::linalg::{add_product, product, squared_norms};
use crate::numerics::simd::{exp_m1, vectorised};

/// The leading inputs that have factors of their own.
const MOST_OWN: usize = 24;
/// The prior standard deviation of the log of such a factor.
const OWN_DEVIATION: f64 = 2.5;

/// The hyperparameters that all inputs share. All but the last two are logs.
#[derive(Clone, Copy)]
pub enum Shared {
    Linear,
    Curved,
    /// By how much a curve's variance falls with each degree.
    CurveDecay,
    Rate,
    Joint,
    Tail,
    CommonCurve,
    Bowls,
    Waves,
    WaveDecay,
    Nugget,
    Noise,
    Bend,
    Power,
}

const SHARED: usize = Shared::Power as usize + 1;

/// The factors that an input has of its own.
#[derive(Clone, Copy)]
enum Own {
    Linear,
    Curved,
    Rate,
}

/// Independent Gaussians. The optimiser works in standard deviations from their means.
#[derive(Clone, Debug)]
pub struct Prior {
    pub mean: Array1<f64>,
    pub deviation: Array1<f64>,
    range: [f64; 2],
}

/// One setting of the hyperparameters.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// Of each term of the basis.
    pub variances: Array1<f64>,
    pub tail: f64,
    pub joint: f64,
    pub rates: Array1<f64>,
    /// The variance of what the kernel cannot express.
    pub nugget: f64,
    /// The factor on the variance of the measured noise.
    pub noise: f64,
    pub link: Link,
}

/// The slopes of an objective along the logs of a [`Kernel`]'s parts, and along its link's two numbers.
pub struct KernelSlopes {
    pub variances: Array1<f64>,
    pub tail: f64,
    pub joint: f64,
    pub rates: Array1<f64>,
    pub nugget: f64,
    pub noise: f64,
    pub link: [f64; 2],
}

impl Prior {
    /// About `link`, whose bend is the response's natural one. A rough function is expected to be mostly
    /// curves and interactions, and any other to be nearly linear.
    pub fn new(basis: &Basis, link: Link, is_rough: bool, is_exact: bool) -> Self {
        let either = |smooth: f64, rough: f64| if is_rough { rough } else { smooth };
        let mut shared = [(0.0, 0.0); SHARED];
        let mut set = |which: Shared, mean: f64, deviation: f64| shared[which as usize] = (mean, deviation);
        set(Shared::Linear, either(0.0, -1.5), 2.0);
        set(Shared::Curved, either(-6.0, -2.5), 3.0);
        set(Shared::CurveDecay, either(-2.0, -0.7), 1.0);
        set(Shared::Rate, either(-1.5, 1.0), 1.5);
        set(Shared::Joint, either(-2.0, -0.5), 3.0);
        set(Shared::Tail, 0.0, 1.0);
        set(Shared::CommonCurve, -5.0, 2.5);
        set(Shared::Bowls, -10.0, 3.5);
        set(Shared::Waves, -6.0, 3.0);
        set(Shared::WaveDecay, -2.0, 0.8);
        set(Shared::Nugget, -14.0, 5.0);
        // What an exact evaluator showed as noise is mostly curvature, which the kernel can explain.
        let (noise, noise_doubt) = if is_exact { (-3.0, 3.0) } else { (0.0, 1.0) };
        set(Shared::Noise, noise, noise_doubt);
        set(Shared::Bend, link.bend, 1.0);
        set(Shared::Power, link.power, 0.7 / (link.bend.abs() / 4.0).max(1.0));
        let own = std::iter::repeat_n((0.0, OWN_DEVIATION), 3 * own_count(basis));
        let (mean, deviation): (Vec<f64>, Vec<f64>) = shared.into_iter().chain(own).unzip();
        Self { mean: mean.into(), deviation: deviation.into(), range: link.range }
    }

    pub fn kernel(&self, basis: &Basis, standard: &[f64]) -> Kernel {
        let values = &self.mean + &(&self.deviation * &ndarray::aview1(standard));
        let shared = |which: Shared| values[which as usize];
        let own = |which: Own, position: usize| {
            own_index(basis, which, position).map_or(0.0, |index| values[index])
        };
        let mut variances = Array1::zeros(basis.term_count());
        variances.slice_mut(s![basis.of_trends()]).fill(shared(Shared::Linear).exp());
        variances.slice_mut(s![basis.of_bowls()]).fill(shared(Shared::Bowls).exp());
        let mut rates = Array1::zeros(basis.leading.len());
        for (position, &input) in basis.leading.iter().enumerate() {
            let linear = shared(Shared::Linear) + own(Own::Linear, position);
            variances[position] = basis.own_importance[input] * linear.exp();
            // A slope can vanish by chance at the base, so curvature follows importance less closely.
            let flattened = 0.75 * basis.importance[input].ln();
            let curved = flattened + shared(Shared::Curved) + own(Own::Curved, position);
            for degree in 1..basis.polynomials.len() {
                let decay = (degree - 1) as f64 * shared(Shared::CurveDecay);
                variances[basis.of_degree(degree).start + position] = (curved + decay).exp();
            }
            rates[position] = (flattened + shared(Shared::Rate) + own(Own::Rate, position)).exp();
        }
        for (degree, term) in basis.shared().enumerate() {
            variances[term] =
                (shared(Shared::CommonCurve) + degree as f64 * shared(Shared::CurveDecay)).exp();
        }
        for (index, term) in basis.waves().enumerate() {
            variances[term] = (shared(Shared::Waves) + (index / 2) as f64 * shared(Shared::WaveDecay)).exp();
        }
        Kernel {
            variances,
            tail: (shared(Shared::Linear) + shared(Shared::Tail)).exp(),
            joint: shared(Shared::Joint).exp(),
            rates,
            nugget: shared(Shared::Nugget).exp(),
            noise: shared(Shared::Noise).exp(),
            link: Link { range: self.range, bend: shared(Shared::Bend), power: shared(Shared::Power) },
        }
    }

    /// The chain rule through [`Self::kernel`].
    pub fn pull_back(&self, basis: &Basis, slopes: &KernelSlopes) -> Array1<f64> {
        let mut gradient = Array1::zeros(self.mean.len());
        let mut add = |shared: Shared, own: Option<usize>, slope: f64| {
            [Some(shared as usize), own].into_iter().flatten().for_each(|index| gradient[index] += slope);
        };
        for position in 0..basis.leading.len() {
            add(Shared::Linear, own_index(basis, Own::Linear, position), slopes.variances[position]);
            add(Shared::Rate, own_index(basis, Own::Rate, position), slopes.rates[position]);
            for degree in 1..basis.polynomials.len() {
                let slope = slopes.variances[basis.of_degree(degree).start + position];
                add(Shared::Curved, own_index(basis, Own::Curved, position), slope);
                add(Shared::CurveDecay, None, (degree - 1) as f64 * slope);
            }
        }
        for (degree, term) in basis.shared().enumerate() {
            add(Shared::CommonCurve, None, slopes.variances[term]);
            add(Shared::CurveDecay, None, degree as f64 * slopes.variances[term]);
        }
        for (index, &slope) in slopes.variances.slice(s![basis.waves()]).iter().enumerate() {
            add(Shared::Waves, None, slope);
            add(Shared::WaveDecay, None, (index / 2) as f64 * slope);
        }
        add(Shared::Linear, Some(Shared::Tail as usize), slopes.tail);
        add(Shared::Linear, None, slopes.variances.slice(s![basis.of_trends()]).sum());
        add(Shared::Bowls, None, slopes.variances.slice(s![basis.of_bowls()]).sum());
        add(Shared::Joint, None, slopes.joint);
        add(Shared::Nugget, None, slopes.nugget);
        add(Shared::Noise, None, slopes.noise);
        add(Shared::Bend, None, slopes.link[0]);
        add(Shared::Power, None, slopes.link[1]);
        gradient * &self.deviation
    }
}

fn own_count(basis: &Basis) -> usize {
    basis.leading.len().min(MOST_OWN)
}

fn own_index(basis: &Basis, which: Own, position: usize) -> Option<usize> {
    (position < own_count(basis)).then(|| SHARED + 3 * position + which as usize)
}

impl Kernel {
    /// k(x, x) at each point.
    pub fn variances_at(&self, points: &Embedded) -> Array1<f64> {
        points.terms.pow2().dot(&self.variances)
            + self.tail * squared_norms(points.tail.view())
            + self.constant()
    }

    /// The variance of the constant. It makes good the 1 that [`Self::bumps`] leaves out.
    pub fn constant(&self) -> f64 {
        10.0 + self.joint
    }

    /// joint·(exp(−½ Σ rate·(u − u′)²) − 1). Without the 1, the tiny entries between probes keep their digits.
    pub fn bumps(&self, left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
        let scales = self.rates.sqrt();
        let (left, right) = (&left * &scales, &right * &scales);
        let (left_norms, right_norms) = (squared_norms(left.view()), squared_norms(right.view()));
        let mut bumps = product(left.view(), right.t());
        let (entries, right_norms) = (bumps.as_slice_mut().expect("in row order"), right_norms.to_vec());
        vectorised(
            #[inline(always)]
            || {
                for (row, left_norm) in entries.chunks_mut(right_norms.len()).zip(left_norms) {
                    for (entry, right_norm) in row.iter_mut().zip(&right_norms) {
                        *entry = self.joint * exp_m1(*entry - 0.5 * (left_norm + right_norm));
                    }
                }
            },
        );
        bumps
    }

    /// Adds the covariance of the trend's terms.
    pub fn add_terms(&self, covariance: &mut Array2<f64>, left: &Array2<f64>, right: &Array2<f64>) {
        add_product(covariance, 1.0, (left * &self.variances).view(), right.t());
    }

    /// The covariance but for its constant.
    pub fn between(&self, left: &Embedded, right: &Embedded) -> Array2<f64> {
        let mut covariance = self.bumps(left.leading.view(), right.leading.view());
        self.add_terms(&mut covariance, &left.terms, &right.terms);
        add_product(&mut covariance, self.tail, left.tail.view(), right.tail.t());
        covariance
    }
}
