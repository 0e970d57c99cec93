//! Says why a surrogate is not good, and whether more calls are likely to help.

use super::context::Context;
use super::runs::{Row, Runs};
use crate::cancel::Cancelled;
use crate::surrogate::Validation;

/// An error that falls more slowly than runs⁻ᵖ with this p is as good as stuck.
const LEAST_PACE: f64 = 0.15;
/// Below this many spread points for each input that matters, the error has not begun to fall.
const POINTS_FOR_AN_INPUT: usize = 5;

/// `with_half` finds the NRMSE of a fit to half of the spread points.
pub fn advise(
    validation: &Validation,
    runs: &Runs,
    context: &Context,
    with_half: impl FnOnce() -> Result<f64, Cancelled>,
) -> Result<String, Cancelled> {
    let (count, inputs) = (runs.positions(|row| !matches!(row, Row::Copy(_))).len(), runs.dimension());
    let more =
        if context.job.budget == 0 { "add runs to the table" } else { "resume with a larger `budget`" };
    let reason = if validation.noise > validation.rmse {
        format!(
            "noise of about {:.1e} in each response hides how close the fit is. More calls will help slowly; \
             a less noisy simulator would help more.",
            validation.noise
        )
    } else if !context.knows_gradient && count < 2 * inputs {
        format!(
            "{count} runs were too few to find how each of the {inputs} inputs acts. More calls are likely to \
             help: {more}, or fix the inputs that cannot matter."
        )
    } else if runs.spread().len() < POINTS_FOR_AN_INPUT * inputs.min(16) {
        format!(
            "{count} runs were too few to learn how the inputs act together. More calls are likely to help: {more}."
        )
    } else {
        let cause =
            format!("the response bends, jumps or mixes its inputs more than {count} runs can follow");
        match with_half()? {
            half if (half.min(1.0) / validation.nrmse).log2() > LEAST_PACE => {
                format!("{cause}. More calls are likely to help, since half as many gave {half:.2}: {more}.")
            }
            half => format!(
                "{cause}. A few more calls are unlikely to help, since half as many gave {half:.2}. Narrow the \
                 bounds, fix some inputs, or model a smoother output."
            ),
        }
    };
    Ok(format!("The surrogate is {} (NRMSE {:.2}): {reason}", validation.verdict.word(), validation.nrmse))
}
