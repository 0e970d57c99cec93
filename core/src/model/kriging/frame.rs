//! The coordinates that the kernel works in, and what the gradient says of each.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};

use crate::model::gradient::{Gradient, with_neighbours};
use crate::numerics::warp::{warp, warp_with};
use crate::problem::Grid;

/// The inputs that get curves and interactions. The rest enter linearly, which bounds the cost of a prediction.
const MOST_LEADING: usize = 64;
/// Curvature follows this power of an input's importance, since a slope can vanish by chance at the base.
pub const CURVATURE_POWER: f64 = 0.75;

/// How far slopes are expected to describe the function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    NearlyLinear,
    /// Mostly curves and interactions, so an input with no slope may matter as much as any.
    Nonlinear,
}

impl Regime {
    pub fn pick(self, nearly_linear: f64, nonlinear: f64) -> f64 {
        if self == Self::NearlyLinear { nearly_linear } else { nonlinear }
    }
}

/// Each input x is warped to u, and measured from `origin`, which keeps the digits of small probes.
#[derive(Clone, Debug)]
pub struct Frame {
    pub regime: Regime,
    /// For each input, the b of its [`warp`].
    pub log_ratios: Vec<f64>,
    /// u at the base.
    pub origin: Array1<f64>,
    /// The share of the squared gradient that each input is expected to hold.
    pub importance: Array1<f64>,
    /// The share that `modes` leave to each input's own slope.
    pub own_importance: Array1<f64>,
    /// The gradient's smooth modes in u, as rows, at their shares of it.
    pub modes: Array2<f64>,
    /// The most important inputs, in falling order.
    pub leading: Vec<usize>,
    /// The gradient in u, of length 1.
    pub direction: Array1<f64>,
    /// Whether that is the gradient at the origin, rather than its mean over the domain.
    pub is_local: bool,
    /// From the simulator's own gradients: the axes in u along which they lie, as rows, and the share of each.
    pub axes: Array2<f64>,
    pub axis_shares: Array1<f64>,
    /// From the same: the coefficient of each (u − origin)², where the gradient has a length of 1.
    pub squares: Option<Array1<f64>>,
}

impl Frame {
    pub fn new(
        regime: Regime,
        log_ratios: Vec<f64>,
        gradient: &Gradient,
        base: &Array1<f64>,
        grids: &[Grid],
    ) -> Self {
        let by_slopes = gradient.importance();
        // A share of the importance goes to the inputs almost evenly: a trace, in case a slope was missed, or most
        // of it where slopes say little. The fifth root leaves little to one whose slope is surely 0.
        let (evenness, shares) = (regime.pick(1e-3, 0.7), by_slopes.powf(0.2));
        let even = &shares * (evenness / shares.sum());
        let importance = with_neighbours(&by_slopes, grids) * (1.0 - evenness) + &even;
        let mut leading: Vec<usize> = (0..base.len()).collect();
        leading.sort_by(|&a, &b| importance[b].total_cmp(&importance[a]));
        leading.truncate(MOST_LEADING);
        let (origin, warp_slopes): (Vec<f64>, Vec<f64>) =
            log_ratios.iter().zip(base).map(|(&ratio, &x)| warp(ratio, x)).unzip();
        let whole = gradient.beyond_modes.sum() + gradient.modes.pow2().sum();
        let to_share = (1.0 - evenness) / whole.max(f64::MIN_POSITIVE);
        let direction = &gradient.mean / &aview1(&warp_slopes);
        Self {
            regime,
            log_ratios,
            origin: origin.into(),
            importance,
            own_importance: &gradient.beyond_modes * to_share + even,
            modes: &gradient.modes / &aview1(&warp_slopes) * to_share.sqrt(),
            leading,
            direction: &direction / direction.dot(&direction).sqrt().max(f64::MIN_POSITIVE),
            is_local: gradient.is_local,
            axes: Array2::zeros((0, base.len())),
            axis_shares: Array1::zeros(0),
            squares: None,
        }
    }

    /// u − origin, for each row of `points`.
    pub fn offsets(&self, points: ArrayView2<f64>) -> Array2<f64> {
        let mut offsets = points.as_standard_layout().into_owned();
        let warps: Vec<(f64, f64)> = self.log_ratios.iter().map(|&ratio| (ratio, ratio.exp_m1())).collect();
        for mut point in offsets.rows_mut() {
            for ((x, &(ratio, growth)), origin) in point.iter_mut().zip(&warps).zip(&self.origin) {
                *x = warp_with(ratio, growth, *x).0 - origin;
            }
        }
        offsets
    }

    /// How much each leading input is expected to curve and to interact.
    pub fn curvature(&self) -> Array1<f64> {
        self.importance.select(Axis(0), &self.leading).powf(CURVATURE_POWER)
    }
}

/// Those columns, in row order.
pub fn columns(offsets: ArrayView2<f64>, inputs: &[usize]) -> Array2<f64> {
    Array2::from_shape_fn((offsets.nrows(), inputs.len()), |(point, position)| {
        offsets[[point, inputs[position]]]
    })
}
