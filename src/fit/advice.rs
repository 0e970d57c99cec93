//! Says why a surrogate is not good, and whether more calls are likely to help.

use super::kriging::Context;
use super::runs::{Row, Runs};
use crate::surrogate::Validation;

/// An error that falls more slowly than runs⁻ᵖ with this p is as good as stuck.
const LEAST_PACE: f64 = 0.15;

pub struct Circumstances {
    runs: usize,
    inputs: usize,
    /// The slope along every input is known.
    knows_gradient: bool,
    /// The NRMSE when only half of the spread points are used.
    with_half: f64,
}

impl Circumstances {
    pub fn of(runs: &Runs, context: &Context, with_half: f64) -> Self {
        let count = runs.positions(|row| !matches!(row, Row::Copy(_))).len();
        let knows_gradient = context.is_settled || count > 2 * runs.dimension();
        Self { runs: count, inputs: runs.dimension(), knows_gradient, with_half }
    }
}

pub fn advise(validation: &Validation, circumstances: &Circumstances) -> String {
    let &Circumstances { runs, inputs, knows_gradient, with_half } = circumstances;
    let (verdict, error) = (validation.verdict.word(), validation.nrmse);
    let pace = (with_half / error).log2();
    let (cause, outlook) = if validation.noise > validation.rmse {
        (
            format!("noise of about {:.2e} in each response hides how close the fit is", validation.noise),
            "More calls will help slowly; a less noisy simulator would help more.".to_string(),
        )
    } else if !knows_gradient {
        (
            format!("{runs} runs were too few to find how each of the {inputs} inputs acts"),
            "More calls are likely to help: resume with twice the `budget`, or fix the inputs that cannot matter.".into(),
        )
    } else {
        let outlook = if pace > LEAST_PACE {
            format!(
                "More calls are likely to help, since half as many gave {with_half:.2}: resume with a larger `budget`."
            )
        } else {
            format!(
                "A few more calls are unlikely to help, since half as many gave {with_half:.2}. \
                 Narrow the bounds, fix some inputs, or model a smoother output."
            )
        };
        (format!("the response bends, jumps or mixes its inputs more than {runs} runs can follow"), outlook)
    };
    format!("The surrogate is {verdict} (NRMSE {error:.2}): {cause}. {outlook}")
}
