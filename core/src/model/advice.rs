//! Says why a surrogate is not good, and whether more calls are likely to help.

use super::learner::Context;
use crate::cancel::Cancelled;
use crate::data::{Dataset, Row};
use crate::notice::{Advice, MoreRuns};
use crate::surrogate::Validation;

/// An error that falls more slowly than runs⁻ᵖ with this p is as good as stuck: halving it takes 100 times the runs.
const LEAST_PACE: f64 = 0.15;
/// Below this many spread points for each input that matters, the error has not begun to fall. It is
/// half the usual ten (Loeppky, Sacks and Welch, 2009), and at most 16 inputs are taken to matter.
const POINTS_FOR_AN_INPUT: usize = 5;

/// `with_half` finds the NRMSE of a fit to half of the spread points.
pub fn advise(
    validation: &Validation,
    data: &Dataset,
    context: &Context,
    with_half: impl FnOnce() -> Result<f64, Cancelled>,
) -> Result<Advice, Cancelled> {
    let (count, inputs) = (data.indices(|row| !matches!(row, Row::Copy(_))).len(), data.dimension());
    let more = if context.job.budget == 0 { MoreRuns::Rows } else { MoreRuns::Budget };
    Ok(if validation.noise > validation.rmse {
        Advice::NoiseHidesFit { noise: validation.noise }
    } else if !context.gradient.is_accurate() && count < 2 * inputs {
        Advice::TooFewForInputs { runs: count, inputs, more }
    } else if data.spread().len() < POINTS_FOR_AN_INPUT * inputs.min(16) {
        Advice::TooFewForInteractions { runs: count, more }
    } else {
        let with_half = with_half()?;
        if (with_half.min(1.0) / validation.nrmse).log2() > LEAST_PACE {
            Advice::StillImproving { runs: count, with_half, more }
        } else {
            Advice::NotImproving { runs: count, with_half }
        }
    })
}
