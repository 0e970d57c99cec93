//! What the simulator's own gradients say of the prior: the few axes along which they lie, and each input's curve.
//!
//! Only a few slopes of each run can be rows of a kriging. These patterns carry the rest, for any number of inputs.

use ndarray::{Array1, Array2, Axis, Zip, concatenate};

use super::frame::Frame;
use super::kernel::Family;
use crate::data::Dataset;
use crate::model::gradient::Gradient;
use crate::model::link::Link;
use crate::numerics::linalg::{principal_axes, root_mean_square, stack_rows};
use crate::numerics::warp::warp;

/// The most axes. There is also no more than one for every three runs: the later ones follow single runs.
const MOST_AXES: usize = 6;
/// An axis with less of the squared gradient than this is rounding.
const LEAST_SHARE: f64 = 1e-6;
/// The patterns leave about this share of an input's squared slope for the runs to settle.
const OWN_SHARE: f64 = 0.1;
/// No more slopes of one run than this are ever wanted.
const MOST_DIRECTIONS: usize = 64;

impl Frame {
    /// As it is, if the runs have no gradients.
    pub fn with_slopes(mut self, data: &Dataset, link: Link) -> Self {
        let Some((rows, mut slopes)) = data.some_slopes() else { return self };
        let (points, (_, log_slopes)) =
            (data.points.select(Axis(0), &rows), link.apply(data.responses.select(Axis(0), &rows).view()));
        for ((run, input), slope) in slopes.indexed_iter_mut() {
            *slope *= log_slopes[run].exp() / warp(self.log_ratios[input], points[[run, input]]).1;
        }
        slopes /=
            root_mean_square(slopes.flatten().view()).max(f64::MIN_POSITIVE) * (slopes.ncols() as f64).sqrt();
        let (at_origin, squares) = parabolas(&self.offsets(points.view()), &slopes);
        (self.axes, self.axis_shares) = axes(&slopes);
        self.modes = concatenate![
            Axis(0),
            at_origin.insert_axis(Axis(0)),
            &self.axes * self.axis_shares.sqrt().insert_axis(Axis(1))
        ];
        for (input, own) in self.own_importance.iter_mut().enumerate() {
            *own *= if data.layout.discrete.binary_search(&input).is_ok() { 1.0 } else { OWN_SHARE };
        }
        if let Some(first) = self.axes.outer_iter().next() {
            self.direction = first.to_owned();
        }
        Self { squares: Some(squares), ..self }
    }
}

/// Those along which the runs' slopes become rows, the most telling first: axes, and then single inputs.
pub fn directions(family: Family, data: &Dataset, gradient: &Gradient) -> Vec<Array1<f64>> {
    let Some((_, slopes)) = data.some_slopes() else { return Vec::new() };
    let size =
        root_mean_square(slopes.flatten().view()).max(f64::MIN_POSITIVE) * (slopes.ncols() as f64).sqrt();
    let (axes, importance) = (axes(&(slopes / size)).0, gradient.importance());
    let mut inputs: Vec<usize> =
        (0..data.dimension()).filter(|input| data.layout.discrete.binary_search(input).is_err()).collect();
    inputs.sort_by(|&a, &b| importance[b].total_cmp(&importance[a]));
    // Where every input has a direction of its own, an axis would repeat them.
    let wanted = match family {
        _ if inputs.len() <= 2 * MOST_AXES => 0,
        Family::Directions => MOST_AXES,
        _ => 1,
    };
    let along = |input: usize| Array1::from_shape_fn(data.dimension(), |other| f64::from(other == input));
    let axes = axes.outer_iter().take(wanted).map(|axis| axis.to_owned());
    axes.chain(inputs.into_iter().take(MOST_DIRECTIONS).map(along)).collect()
}

/// The active subspace (Constantine, 2015) of gradients whose mean square is 1, and each axis's share of that.
fn axes(slopes: &Array2<f64>) -> (Array2<f64>, Array1<f64>) {
    let axes = principal_axes(slopes.view(), MOST_AXES.min(slopes.nrows().div_ceil(3)).min(slopes.ncols()));
    let shares = axes.iter().map(|axis| slopes.dot(axis).pow2().mean().unwrap_or(0.0));
    let shares: Array1<f64> = shares.take_while(|&share| share > LEAST_SHARE).collect();
    (stack_rows(slopes.ncols(), axes.into_iter().take(shares.len())), shares)
}

/// For each input, a and b of a·v + b·v², from the line through its slopes against its own offsets v. Most inputs
/// bend in step with their slopes, so b is drawn towards that by as much as it is in doubt (James and Stein, 1961).
fn parabolas(offsets: &Array2<f64>, slopes: &Array2<f64>) -> (Array1<f64>, Array1<f64>) {
    let mean = |rows: &Array2<f64>| rows.mean_axis(Axis(0)).expect("there are runs");
    let (middles, means) = (mean(offsets), mean(slopes));
    let (across, up) = (offsets - &middles, slopes - &means);
    let spreads = mean(&across.pow2()).mapv(|spread| spread.max(f64::MIN_POSITIVE));
    let own = mean(&(&across * &up)) / &spreads;
    let doubts = mean(&(up - across * &own).pow2()) / spreads / (offsets.nrows() as f64 - 2.0).max(0.5);
    let in_step = &means * (own.dot(&means) / means.dot(&means).max(f64::MIN_POSITIVE));
    let rises = Zip::from(&own).and(&in_step).and(&doubts).map_collect(|own, in_step, doubt| {
        in_step + (own - in_step) * (1.0 - doubt / (own - in_step).powi(2)).max(0.0)
    });
    (means - &rises * middles, rises / 2.0)
}
