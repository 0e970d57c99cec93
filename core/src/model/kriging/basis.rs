//! What the kernel sees of a point: its warped coordinates, and the terms of a trend.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1, s};

use crate::model::gradient::Gradient;
use crate::model::trends::with_neighbours;
use crate::numerics::linalg::{product, stack_rows};
use crate::numerics::polynomial;
use crate::numerics::warp::warp;

/// The inputs that get curves and interactions. The rest enter linearly.
const MOST_LEADING: usize = 64;
/// The highest degree of an input's own curve, while the inputs are few and once they are many.
const DEGREES: (usize, usize) = (7, 3);
const FEW_INPUTS: usize = 12;
/// Waves along the ridge, each as a cosine and a sine.
pub const WAVES: usize = 7;
const LOWEST_FREQUENCY: f64 = 0.55;
/// With fewer inputs, their own curves can be learned one by one.
const FEWEST_FOR_BOWLS: usize = 24;

/// Terms are laid out as: each degree of each leading input; each degree along the gradient; waves; trends; bowls.
///
/// The runs gave `direction`, so a term that is built on it must have no slope that they can see. It would explain
/// them for free, however wrong the direction, and bring its curvature along.
#[derive(Clone, Debug)]
pub struct Basis {
    pub bends: Vec<f64>,
    /// The share of the squared gradient that each input is expected to hold.
    pub importance: Array1<f64>,
    /// The share that `trends` leave to each input's own slope.
    pub own_importance: Array1<f64>,
    /// The gradient's smooth shapes in u, as rows. Without them, a few runs could not pin down many like slopes.
    pub trends: Array2<f64>,
    /// Rows of coefficients of (u − origin)²: curves that all the inputs share. Small as each is, together they
    /// set the base far apart from the rest of the domain.
    pub bowls: Array2<f64>,
    /// The most important inputs, in falling order.
    pub leading: Vec<usize>,
    /// Legendre's, from degree 1 up.
    pub polynomials: Vec<Vec<f64>>,
    /// The gradient in u, of length 1.
    pub direction: Array1<f64>,
    /// u at the base. Measuring from it keeps the digits of small probes.
    pub origin: Array1<f64>,
    /// Whether `direction` is the gradient at the origin, rather than its mean over the domain.
    is_local: bool,
}

/// Points as rows.
pub struct Embedded {
    pub terms: Array2<f64>,
    /// u less the origin, at the leading inputs.
    pub leading: Array2<f64>,
    /// The same at the other inputs, each scaled by its [`Basis::tail_scales`]. It has no columns if all lead.
    pub tail: Array2<f64>,
}

impl Embedded {
    pub fn rows(&self, rows: Range<usize>) -> Self {
        let of = |matrix: &Array2<f64>| matrix.slice(s![rows.clone(), ..]).to_owned();
        Self { terms: of(&self.terms), leading: of(&self.leading), tail: of(&self.tail) }
    }
}

impl Basis {
    /// `evenness` is the share of importance that is spread over the inputs almost whatever their slopes.
    pub fn new(
        bends: &[f64],
        gradient: &Gradient,
        evenness: f64,
        base: ArrayView1<f64>,
        is_local: bool,
    ) -> Self {
        let by_slopes = gradient.importance();
        // An input whose slope is surely 0 gets little of it.
        let shares = by_slopes.powf(0.2);
        let even = &shares * (evenness / shares.sum());
        let importance = with_neighbours(&by_slopes) * (1.0 - evenness) + &even;
        let mut leading: Vec<usize> = (0..bends.len()).collect();
        leading.sort_by(|&a, &b| importance[b].total_cmp(&importance[a]));
        leading.truncate(MOST_LEADING);
        let (origin, warp_slopes): (Vec<f64>, Vec<f64>) =
            bends.iter().zip(base).map(|(&bend, &x)| warp(bend, x)).unzip();
        let whole = gradient.beyond_trends.sum() + gradient.trends.pow2().sum();
        let to_share = (1.0 - evenness) / whole.max(f64::MIN_POSITIVE);
        let own_importance = &gradient.beyond_trends * to_share + even;
        let trends = &gradient.trends / &aview1(&warp_slopes) * to_share.sqrt() * 3f64.sqrt();
        let mut direction = &gradient.mean / &aview1(&warp_slopes);
        direction /= direction.dot(&direction).sqrt().max(f64::MIN_POSITIVE);
        let polynomials =
            polynomial::legendre(if leading.len() <= FEW_INPUTS { DEGREES.0 } else { DEGREES.1 });
        let (bends, origin, bowls) = (bends.to_vec(), origin.into(), bowls(&direction));
        Self {
            bends,
            importance,
            own_importance,
            trends,
            bowls,
            leading,
            polynomials,
            direction,
            origin,
            is_local,
        }
    }

    /// Where the terms of one degree, counted from 0, stand.
    pub fn of_degree(&self, degree: usize) -> Range<usize> {
        degree * self.leading.len()..(degree + 1) * self.leading.len()
    }

    /// Where Σᵢ directionᵢ·P(uᵢ) stands for each degree above 1: a curve that all inputs share, in step with their
    /// slopes.
    pub fn shared(&self) -> Range<usize> {
        let start = self.polynomials.len() * self.leading.len();
        start..start + self.polynomials.len() - 1
    }

    pub fn waves(&self) -> Range<usize> {
        self.shared().end..self.shared().end + 2 * WAVES
    }

    pub fn of_trends(&self) -> Range<usize> {
        self.waves().end..self.waves().end + self.trends.nrows()
    }

    pub fn of_bowls(&self) -> Range<usize> {
        self.of_trends().end..self.of_trends().end + self.bowls.nrows()
    }

    pub fn term_count(&self) -> usize {
        self.of_bowls().end
    }

    /// The slope that is taken out of a shared curve at one input. Over the domain, Legendre's have none.
    pub fn seen_slope(&self, degree: usize, input: usize) -> f64 {
        if self.is_local {
            polynomial::value_and_slope(&self.polynomials[degree], self.origin[input]).1
        } else {
            0.0
        }
    }

    /// √(3·own importance) for the inputs that do not lead, and 0 for those that do.
    pub fn tail_scales(&self) -> Array1<f64> {
        let mut scales = (3.0 * &self.own_importance).sqrt();
        self.leading.iter().for_each(|&input| scales[input] = 0.0);
        scales
    }

    pub fn embed(&self, points: ArrayView2<f64>) -> Embedded {
        let mut offsets = points.as_standard_layout().into_owned();
        for mut point in offsets.rows_mut() {
            for ((x, &bend), origin) in point.iter_mut().zip(&self.bends).zip(&self.origin) {
                *x = warp(bend, *x).0 - origin;
            }
        }
        let shape = (points.nrows(), self.leading.len());
        let leading =
            Array2::from_shape_fn(shape, |(point, position)| offsets[[point, self.leading[position]]]);
        let mut terms = Array2::zeros((points.nrows(), self.term_count()));
        terms.slice_mut(s![.., self.of_trends()]).assign(&product(offsets.view(), self.trends.t()));
        terms.slice_mut(s![.., self.of_bowls()]).assign(&product(offsets.pow2().view(), self.bowls.t()));
        for (position, offsets) in leading.columns().into_iter().enumerate() {
            self.add_curves(&mut terms, position, offsets);
        }
        for (mut terms, along) in terms.rows_mut().into_iter().zip(offsets.dot(&self.direction)) {
            terms.slice_mut(s![self.waves()]).assign(&self.waves_at(along));
        }
        let has_tail = self.leading.len() < self.bends.len();
        let tail = if has_tail { offsets * self.tail_scales() } else { Array2::zeros((points.nrows(), 0)) };
        Embedded { terms, leading, tail }
    }

    /// One leading input's own terms, and its part of the shared curves.
    fn add_curves(&self, terms: &mut Array2<f64>, position: usize, offsets: ArrayView1<f64>) {
        let input = self.leading[position];
        let origin = self.origin[input];
        for (degree, coefficients) in self.polynomials.iter().enumerate() {
            let at_origin = polynomial::value(coefficients, origin);
            let curve = offsets.mapv(|offset| polynomial::value(coefficients, origin + offset) - at_origin);
            terms.column_mut(self.of_degree(degree).start + position).assign(&curve);
            if degree > 0 {
                let mut shared = terms.column_mut(self.shared().start + degree - 1);
                shared
                    .scaled_add(self.direction[input], &(curve - self.seen_slope(degree, input) * &offsets));
            }
        }
    }

    /// Waves in t = ⟨direction, u − origin⟩, less their slopes, so that they only add curvature.
    pub fn waves_at(&self, along: f64) -> Array1<f64> {
        let pair = |wave: usize| {
            let frequency = LOWEST_FREQUENCY * (wave + 1) as f64;
            // Over the domain √3·t is about standard normal, and E cos(ω·√3·t) = exp(−ω²/2).
            let slope = if self.is_local { 1.0 } else { (-0.5 * frequency * frequency).exp() };
            let phase = frequency * 3f64.sqrt() * along;
            [-2.0 * (phase / 2.0).sin().powi(2), phase.sin() - slope * phase]
        };
        (0..WAVES).flat_map(pair).collect()
    }
}

/// One that is alike for all inputs, and one in step with their slopes, each with a variance of 1.
fn bowls(direction: &Array1<f64>) -> Array2<f64> {
    let dimension = direction.len();
    let rows = [Array1::from_elem(dimension, (dimension as f64).sqrt().recip()), direction.clone()];
    let count = if dimension < FEWEST_FOR_BOWLS { 0 } else { rows.len() };
    // The variance of u² is 4/45.
    stack_rows(dimension, rows.into_iter().take(count)) * (45f64.sqrt() / 2.0)
}
