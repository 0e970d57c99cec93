//! Why a verdict is not `good`, and whether more calls are likely to help.

use strum::{AsRefStr, Display, VariantNames};

use crate::problem::Shape;

#[derive(Clone, Debug, PartialEq, thiserror::Error, AsRefStr, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Advice {
    #[error(
        "Too few points were left to validate the surrogate, so it counts as poor. Resume with a larger `budget`."
    )]
    NotValidated,

    // Of `auto` and of tables.
    #[error(
        "Noise of about {noise:.1e} in each response hides how close the fit is. More calls will help slowly; \
         a less noisy simulator would help more."
    )]
    NoiseHidesFit { noise: f64 },
    #[error(
        "The runs scatter by about {scatter:.1e} about a smooth trend, as they would with noise, and the stated error \
         counts that scatter. If the response is noisy, repeat a few runs or give its σ as `noise`, and the fit is \
         judged without it. If it is exact, look for an input that the table lacks."
    )]
    LooksNoisy { scatter: f64 },
    #[error(
        "{runs} runs were too few to find how each of the {inputs} inputs acts. More calls are likely to \
         help, {trend}: {more}, or fix the inputs that cannot matter."
    )]
    TooFewForInputs { runs: usize, inputs: usize, trend: Trend, more: MoreRuns },
    #[error(
        "{runs} runs were too few to learn how the inputs act together. More calls are likely to help, \
         {trend}: {more}."
    )]
    TooFewForInteractions { runs: usize, trend: Trend, more: MoreRuns },
    #[error(
        "The response bends, jumps or mixes its inputs more than {runs} runs can follow. More calls are likely \
         to help, since half as many gave {with_half:.2}: {more}."
    )]
    StillImproving { runs: usize, with_half: f64, more: MoreRuns },
    #[error(
        "The response bends, jumps or mixes its inputs more than {runs} runs can follow. A few more calls are \
         unlikely to help, since half as many gave {with_half:.2}. Narrow the bounds, fix some inputs, or model \
         a smoother output."
    )]
    NotImproving { runs: usize, with_half: f64 },
    #[error(
        "The rows leave much of the box unexplored. Among them the error is {among_rows:.1e}; the stated one allows \
         for what a typical response does elsewhere. To find out, make the {runs} runs in \
         `validation.suggested_runs` and add them to the table."
    )]
    RowsLeaveGaps { among_rows: f64, runs: usize },
    #[error(
        "It is computed from several models, and has their errors together. More calls are likely to help while its \
         plot of progress falls: {more}."
    )]
    ErrorsOfParts { more: MoreRuns },

    // Of the named methods.
    #[error(
        "The slopes at the centre gave no direction, so more calls are unlikely to help this method. Use the \
         `method` `auto`, which also looks elsewhere."
    )]
    NoDirection,
    #[error(
        "Only {points} points were left to validate and improve the surrogate. Resume with a larger `budget`."
    )]
    FewScatteredPoints { points: usize },
    #[error(
        "Noise of about {noise:.2e} blurs the slopes over a `step` of {step}. Start a job with a `step` of \
         {widest}, or with none."
    )]
    StepTooSmall { noise: f64, step: f64, widest: f64 },
    #[error(
        "Noise of about {noise:.2e} limits both the fit and its validation. More calls average it out: resume \
         with a larger `budget`."
    )]
    NoiseLimitsFit { noise: f64 },
    #[error(
        "{probes} probes single out only a few inputs, and more than that seem to matter. Start a job with more \
         `measurements`, or use the `method` `auto`."
    )]
    TooFewMeasurements { probes: usize },
    #[error(
        "With `refine` off, only the probes and the line shape the surrogate. Turn it on, or use the `method` `auto`."
    )]
    NotRefined,
    #[error(
        "The response depends on more than {}, so more calls will help this method only a little. Use the \
         `method` `auto`, which also models the rest.",
        if *.0 == Shape::Ridge { "one direction" } else { "the distance from one centre" }
    )]
    WrongShape(Shape),
}

/// What the plot of progress shows while the runs are still too few.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Trend {
    #[error("since half as many gave {0:.2}")]
    Falling(f64),
    #[error("though the error has not yet begun to fall")]
    NotYet,
}

/// How the user gets more runs.
#[derive(Clone, Copy, Debug, PartialEq, Display)]
pub enum MoreRuns {
    #[strum(to_string = "add runs to the table")]
    Rows,
    #[strum(to_string = "resume with a larger `budget`")]
    Budget,
}
