//! Why a job is refused, or cannot finish. Each message names the field or the cause, and a remedy.

use crate::cancel::Cancelled;
use crate::problem::field::FieldError;

#[derive(Debug, thiserror::Error)]
pub enum StrategyError {
    #[error(
        "`domain`: a `radial` shape is defined on the ball only. Set `domain` to `ball`, or leave it out."
    )]
    RadialOnCube,
    #[error(transparent)]
    Field(#[from] FieldError),
    #[error(transparent)]
    Auto(#[from] AutoError),
    #[error(transparent)]
    Paper(#[from] PaperError),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

impl StrategyError {
    /// The field of the job that is at fault, if one is.
    pub fn field(&self) -> Option<&str> {
        use {AutoError as Auto, PaperError as Paper};
        Some(match self {
            Self::RadialOnCube => "domain",
            Self::Field(error) => &error.field,
            Self::Auto(Auto::BudgetTooSmall { .. })
            | Self::Paper(Paper::BudgetTooSmall { .. } | Paper::BudgetSpent { .. }) => "budget",
            Self::Auto(Auto::StepTooLarge { .. })
            | Self::Paper(Paper::StepLeavesDomain { .. } | Paper::NoiseSwampsStep { .. }) => "step",
            Self::Auto(Auto::TooManyRepeats { .. }) | Self::Paper(Paper::NoiseUnknown) => "origin_repeats",
            Self::Paper(Paper::OnlyForAuto(_)) => "method",
            Self::Paper(Paper::RadialOnLine) => "shape",
            Self::Paper(Paper::CountOutOfRange { field, .. }) => field,
            Self::Paper(Paper::ToleranceSwampsSlopes { .. }) => "tolerance",
            Self::Auto(Auto::TooFewAnswers { .. })
            | Self::Paper(Paper::CenterFails | Paper::TooManyFailures { .. })
            | Self::Cancelled(_) => return None,
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub enum AutoError {
    #[error("`budget`: {budget} calls are too few to fit a surrogate and validate it. Use at least {least}.")]
    BudgetTooSmall { budget: usize, least: usize },
    #[error(
        "`step`: {step} puts probes outside the domain. Use at most {limit}, or leave it out to have it chosen."
    )]
    StepTooLarge { step: f64, limit: f64 },
    #[error(
        "`origin_repeats`: {repeats} leaves too little of a `budget` of {budget}. Use at most {limit}, or raise `budget`."
    )]
    TooManyRepeats { repeats: usize, budget: usize, limit: usize },
    #[error(
        "Output `{name}` has a value at only {answered} of {asked} points, and a fit needs {least}. Mend the simulator \
         or narrow the bounds, then resume with `retry_failed` or a larger `budget`."
    )]
    TooFewAnswers { name: String, answered: usize, asked: usize, least: usize },
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PaperError {
    #[error("`method`: the paper's methods cannot take {0}. Use the `method` `auto`, or leave `method` out.")]
    OnlyForAuto(String),
    #[error("`shape`: `radial` needs at least two inputs that are not fixed. With one, use `ridge`.")]
    RadialOnLine,
    #[error(
        "`step`: {step} puts probes outside the {domain}. Use at most {limit}, or set `allow_outside` if the \
         simulator takes such points."
    )]
    StepLeavesDomain { step: f64, domain: &'static str, limit: f64 },
    #[error("`{field}`: {given} is out of range. Use from {least} to {most}, or leave it out.")]
    CountOutOfRange { field: &'static str, given: usize, least: usize, most: usize },
    #[error(
        "`origin_repeats`: `dantzig` needs the noise, and one sample of f(0) cannot show it. Use at least 2, \
         or give `noise`."
    )]
    NoiseUnknown,
    #[error(
        "`budget`: {budget} calls are too few for this method, which needs {repeats} at the centre, {probes} \
         probes, and {rest} for the profile and its validation. Use at least {least}, or the `method` `auto`."
    )]
    BudgetTooSmall { budget: usize, repeats: usize, probes: usize, rest: usize, least: usize },
    /// `least` includes the call with which a resume checks the simulator.
    #[error("`budget`: too few of the {budget} calls are left for the probes. Resume with at least {least}.")]
    BudgetSpent { budget: usize, least: usize },
    #[error(
        "The simulator failed at the centre of the domain and next to it, where this method measures slopes. \
         Move the bounds in `inputs`, or use the `method` `auto`, which looks for a point that works."
    )]
    CenterFails,
    #[error(
        "Too few points are left to fit `{output}`: {failed} of {asked} failed. Check the simulator, narrow \
         the bounds in `inputs`, or resume with a larger `budget` and `retry_failed`."
    )]
    TooManyFailures { output: String, failed: usize, asked: usize },
    #[error(
        "`step`: noise of about {noise:.2e} swamps the slopes over a step of {step}, so the Dantzig selector \
         found no direction. {}", wider_step(*.step, *.limit)
    )]
    NoiseSwampsStep { noise: f64, step: f64, limit: f64 },
    #[error(
        "`tolerance`: {tolerance} is more than all the slopes together ({slopes:.2e}), so basis pursuit found \
         no direction. Start a job with a much smaller one, or leave it out."
    )]
    ToleranceSwampsSlopes { tolerance: f64, slopes: f64 },
}

fn wider_step(step: f64, limit: f64) -> String {
    if step < 0.9 * limit {
        format!("Start a job with a larger `step`; up to {limit} stays in the domain.")
    } else {
        "Start a job with more `measurements`, or with a larger `step` and `allow_outside`.".into()
    }
}
