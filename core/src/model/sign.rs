//! A rate or a loss that was never negative should not be predicted so. A margin of safety may well be.

use ndarray::Array1;

use super::assemble::Fitted;
use super::learner::Context;
use crate::data::Dataset;
use crate::problem::Domain;

/// How far beyond 0, in half-intervals, a prediction is evidence of the other sign: five standard deviations.
const EVIDENCE: f64 = 3.0;
/// Intervals that pass 0 by less than this share of the response's standard deviation only show its round-off.
const NEGLIGIBLE: f64 = 1e-9;

/// The sign to which predictions are held: that of all the runs, if the model's intervals come near to leaving it in
/// the domain, and the model is nowhere sure that the response does.
pub fn kept_sign(fitted: &Fitted, data: &Dataset, context: &Context) -> Option<i8> {
    let [least, greatest] = data.range();
    let sign: i8 = if least >= 0.0 { 1 } else { (greatest <= 0.0).then_some(-1)? };
    let (predictor, upwards) = (fitted.predictor(), f64::from(sign));
    let height = |point: &Array1<f64>| upwards * predictor.value(point.view());
    let mut points: Vec<Array1<f64>> =
        context.usual_points().outer_iter().map(|point| point.to_owned()).collect();
    // In many inputs the extremes lie far beyond any sample, at the edge that is downhill.
    let lowest = points.iter().map(|point| (height(point), point)).min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    let downhill = -upwards * predictor.gradient(lowest.view());
    points.extend(match data.domain {
        _ if context.population.is_some() => None,
        Domain::Cube => Some(downhill.signum()),
        Domain::Ball => Some(&downhill / Domain::Ball.norm(downhill.view()).max(f64::MIN_POSITIVE)),
    });
    let (mut may_cross, negligible) = (false, NEGLIGIBLE * data.deviation());
    for point in &points {
        let [low, value, high] = fitted.bracket(point.view());
        let (height, doubt) = (upwards * value, EVIDENCE * (high - low) / 2.0);
        if height + doubt < -negligible {
            return None;
        }
        may_cross |= height - doubt < -negligible;
    }
    may_cross.then_some(sign)
}
