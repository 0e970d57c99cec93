//! Interactions: variance·φ(Σ rate·(v − v′)²). The coordinates v are the leading inputs, and any learned directions.
//!
//! Where the directions' rates prevail, this is a ridge of several directions, g(Aᵀx). With the inputs beside them
//! it is the factor-analysis distance of Rasmussen and Williams (2006, section 5.1).

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, array, concatenate, s};

use super::scales::{LogNormal, Scales};
use super::term::{Sum, Term};
use crate::model::kriging::frame::{CURVATURE_POWER, Frame, columns};
use crate::numerics::design::{normals, random};
use crate::numerics::linalg::{add_product, product, squared_norms, sum_of_products};
use crate::surrogate::{Bump, Centers, KrigingMean};

/// Directions are made of this many inputs, or of one for every four runs if that is more. With more weights than
/// that, their mode fits any runs.
const FEWEST_IN_A_DIRECTION: usize = 10;

/// Curvature turns a gradient that probes measured by about this many radians.
const PROBES_ERROR: f64 = 0.03;

/// Its scales are the variance, a rate 1/ℓ² for each coordinate, and the weights of each direction in turn.
pub struct Stationary {
    bump: Bump,
    scales: Scales,
    /// A row for each direction over its inputs, as it is with weights of 0.
    centres: Array2<f64>,
    /// For each of those inputs, what a weight of 1 adds.
    sizes: Array1<f64>,
    /// Rows over all inputs, whose coordinates follow the leading inputs among the features.
    axes: Array2<f64>,
}

impl Stationary {
    /// On the leading inputs alone.
    pub fn new(bump: Bump, frame: &Frame) -> Self {
        // Importances add up to 1, so two points lie about as many lengths apart however many inputs there are
        // (as in Hvarfner, Hellsten and Nardi, 2024): half a length, or two.
        let rates = Scales::new(frame.curvature()).times(LogNormal(frame.regime.pick(-1.5, 1.0), 1.5));
        // Over so long a length, a term with 14% of the variance shows mostly as a slight twist.
        let variance = Scales::single(LogNormal(frame.regime.pick(-2.0, -0.5), 3.0));
        let scales = variance.followed_by(&rates.times_own(frame.leading.len()));
        Self {
            bump,
            scales,
            centres: Array2::zeros((0, 0)),
            sizes: Array1::zeros(0),
            axes: Array2::zeros((0, frame.origin.len())),
        }
    }

    /// Mostly along the axes of the simulator's own gradients. The inputs may add much or nothing.
    pub fn along_axes(frame: &Frame) -> Self {
        let of_inputs =
            Scales::new(frame.curvature()).times(LogNormal(-4.0, 3.0)).times_own(frame.leading.len());
        let of_axes = Scales::new(frame.axis_shares.powf(CURVATURE_POWER))
            .times(LogNormal(-0.5, 1.5))
            .times_own(frame.axes.nrows());
        let scales = Scales::single(LogNormal(0.0, 3.0)).followed_by(&of_inputs).followed_by(&of_axes);
        Self { scales, axes: frame.axes.clone(), ..Self::new(Bump::Matern, frame) }
    }

    /// Also along two directions, which may lie anywhere among the inputs that matter.
    pub fn with_directions(self, frame: &Frame, runs: usize) -> Self {
        let inputs = frame.leading.len().min(FEWEST_IN_A_DIRECTION.max(runs / 4));
        let shares = frame.curvature().slice_move(s![..inputs]);
        let sizes = (&shares / shares.sum()).sqrt();
        // The first sets out along the gradient, and the second anywhere.
        let first = frame.direction.select(Axis(0), &frame.leading[..inputs]) / &sizes;
        let start = concatenate![Axis(0), first, 0.5 * normals(inputs, &mut random(0, 0))];
        // Each is expected to count for less than the inputs, and than the one before it.
        let rates = Scales::single(LogNormal(-2.0, 1.5)).followed_by(&Scales::single(LogNormal(-3.0, 1.5)));
        let scales = self.scales.followed_by(&rates).followed_by(&Scales::weights(start.to_vec()));
        Self { scales, centres: Array2::zeros((2, inputs)), sizes, ..self }
    }

    /// Along one direction alone, which is near the measured gradient.
    pub fn along_gradient(frame: &Frame) -> Self {
        let inputs = frame.leading.len();
        // The search sets out from a length of half an input's reach, as from longer ones waves look like noise.
        let (variance, rate) = (Scales::single(LogNormal(0.0, 2.0)), Scales::single(LogNormal(1.5, 1.5)));
        let scales = variance.followed_by(&Scales::new(Array1::zeros(inputs))).followed_by(&rate);
        Self {
            bump: Bump::Gaussian,
            scales: scales.followed_by(&Scales::weights(vec![0.0; inputs])),
            centres: frame.direction.select(Axis(0), &frame.leading).insert_axis(Axis(0)),
            sizes: Array1::from_elem(inputs, PROBES_ERROR / (inputs as f64).sqrt()),
            axes: Array2::zeros((0, frame.origin.len())),
        }
    }

    /// The rates, and a row for each direction over its inputs.
    fn parts<'a>(&self, scales: ArrayView1<'a, f64>) -> (ArrayView1<'a, f64>, Array2<f64>) {
        let (rates, weights) = scales.split_at(Axis(0), scales.len() - self.centres.len());
        let weights = weights.to_shape(self.centres.dim()).expect("a weight for each input");
        (rates.slice_move(s![1..]), &weights * &self.sizes + &self.centres)
    }

    /// v, from the leading inputs.
    fn coordinates(&self, directions: &Array2<f64>, points: ArrayView2<f64>) -> Array2<f64> {
        let mut coordinates = Array2::zeros((points.nrows(), points.ncols() + directions.nrows()));
        let (mut inputs, mut along) = coordinates.view_mut().split_at(Axis(1), points.ncols());
        inputs.assign(&points);
        along.assign(&product(points.slice(s![.., ..self.sizes.len()]), directions.t()));
        coordinates
    }

    /// r² between each pair.
    fn squares(&self, scales: ArrayView1<f64>, left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
        let (rates, directions) = self.parts(scales);
        let scaled = |points| self.coordinates(&directions, points) * rates.sqrt();
        let (left, right) = (scaled(left.view()), scaled(right.view()));
        let mut squares = &squared_norms(left.view()).insert_axis(Axis(1)) + &squared_norms(right.view());
        add_product(&mut squares, -2.0, left.view(), right.t());
        squares
    }
}

impl Term for Stationary {
    fn scales(&self, _: &Frame) -> Scales {
        self.scales.clone()
    }

    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        let (leading, along) = (columns(offsets, &frame.leading), product(offsets, self.axes.t()));
        concatenate![Axis(1), leading, along].as_standard_layout().into_owned()
    }

    fn write(&self, frame: &Frame, Sum { scales, points, weights }: Sum, mean: &mut KrigingMean) {
        let (rates, directions) = self.parts(scales);
        let origin =
            concatenate![Axis(0), frame.origin.select(Axis(0), &frame.leading), self.axes.dot(&frame.origin)];
        let centers = self.coordinates(&directions, (&points + &origin).view());
        let (at_leading, projected) = centers.view().split_at(Axis(1), frame.leading.len());
        mean.bump = self.bump;
        mean.projections = directions.outer_iter().map(|direction| direction.to_vec()).collect();
        mean.axes = self.axes.outer_iter().map(|axis| axis.to_vec()).collect();
        mean.rates = rates.to_vec();
        (mean.centers, mean.projected) = (Centers::new(at_leading), Centers::new(projected));
        mean.weights = (weights * scales[0]).to_vec();
    }

    /// Less its variance, so that the tiny entries between probes keep their digits.
    fn covariance(
        &self,
        scales: ArrayView1<f64>,
        left: ArrayView2<f64>,
        right: ArrayView2<f64>,
    ) -> Array2<f64> {
        let mut covariance = self.squares(scales, left, right);
        self.bump.to_heights(covariance.as_slice_mut().expect("in row order"));
        covariance * scales[0]
    }

    fn variances(&self, _: ArrayView1<f64>, points: ArrayView2<f64>) -> Array1<f64> {
        Array1::zeros(points.nrows())
    }

    /// With P = W∘(−2·∂K/∂r²), the slope along each point's v is 2·G, where G = rate·(P·v − (P·1)∘v).
    fn slopes(
        &self,
        scales: ArrayView1<f64>,
        points: ArrayView2<f64>,
        covariance: &Array2<f64>,
        weights: &Array2<f64>,
    ) -> Array1<f64> {
        let (rates, directions) = self.parts(scales);
        let mut pulls = self.squares(scales, points, points);
        self.bump.to_pulls(pulls.as_slice_mut().expect("in row order"));
        pulls *= weights;
        let coordinates = self.coordinates(&directions, points);
        let mut pulled = -&coordinates * pulls.sum_axis(Axis(1)).insert_axis(Axis(1));
        add_product(&mut pulled, 1.0, pulls.view(), coordinates.view());
        pulled *= &(&rates * scales[0]);
        let (along, inputs) =
            (pulled.slice(s![.., points.ncols()..]), points.slice(s![.., ..self.sizes.len()]));
        let of_weights = 2.0 * product(along.t(), inputs) * &self.sizes;
        let of_rates = (pulled * coordinates).sum_axis(Axis(0));
        concatenate![Axis(0), array![sum_of_products(weights, covariance)], of_rates, of_weights.flatten()]
    }
}
