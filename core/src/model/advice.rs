//! Says why a surrogate is not good, and whether more calls are likely to help.

use super::learner::Context;
use crate::data::{Dataset, Row};
use crate::notice::{Advice, MoreRuns, Trend};
use crate::problem::Job;
use crate::surrogate::Validation;

/// An error that falls more slowly than runs⁻ᵖ with this p is as good as stuck: halving it takes 100 times the runs.
const LEAST_PACE: f64 = 0.15;
/// Below this many spread points for each input that matters, the error has not begun to fall. It is
/// half the usual ten (Loeppky, Sacks and Welch, 2009), and at most 16 inputs are taken to matter.
const POINTS_FOR_AN_INPUT: usize = 5;
/// With this many for each input, a function would have to be very rough to scatter about every smooth one.
const CROWDED: usize = 15;
/// Scatter that is this share of the stated error accounts for most of its square.
const MOSTLY: f64 = 0.75;

/// `with_half` is the NRMSE of a fit to half of the spread points, as the plot of progress shows it. `scatter` is
/// the part of the errors that is left even at the runs.
pub fn advise(
    validation: &Validation,
    with_half: Option<f64>,
    scatter: f64,
    data: &Dataset,
    context: &Context,
) -> Advice {
    let (runs, inputs) = (data.indices(|row| !matches!(row, Row::Copy(_))).len(), data.dimension());
    let more = more_runs(context.job);
    let with_half = with_half.unwrap_or(validation.nrmse);
    let is_falling = (with_half.min(1.0) / validation.nrmse).log2() > LEAST_PACE;
    let trend = if is_falling { Trend::Falling(with_half) } else { Trend::NotYet };
    let is_noise_unknown = validation.noise == 0.0 && context.job.noise.is_none() && data.base().is_none();
    if validation.noise > validation.rmse {
        Advice::NoiseHidesFit { noise: validation.noise }
    } else if is_noise_unknown
        && data.spread().len() >= CROWDED * inputs
        && scatter > MOSTLY * validation.rmse
    {
        Advice::LooksNoisy { scatter }
    } else if !context.gradient.is_accurate() && data.slopes.is_none() && runs < 2 * inputs {
        Advice::TooFewForInputs { runs, inputs, trend, more }
    } else if data.spread().len() < POINTS_FOR_AN_INPUT * inputs.min(16) {
        Advice::TooFewForInteractions { runs, trend, more }
    } else if is_falling {
        Advice::StillImproving { runs, with_half, more }
    } else {
        Advice::NotImproving { runs, with_half }
    }
}

/// How the user can get more runs.
pub fn more_runs(job: &Job) -> MoreRuns {
    if job.budget == 0 { MoreRuns::Rows } else { MoreRuns::Budget }
}
