//! What the user should know of a plan, a surrogate or its statistics, whatever the verdict.

use strum::{AsRefStr, VariantNames};

use crate::words::{counted, number, percent, significant};

#[derive(Clone, Debug, PartialEq, thiserror::Error, AsRefStr, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Warning {
    // Of a plan.
    #[error("`{field}` has no effect on `auto`. Name another `method` to use it.")]
    UnusedByAuto { field: &'static str },
    #[error("`{field}` has no effect with this `method`; it is for {methods}.")]
    UnusedByMethod { field: &'static str, methods: &'static str },
    #[error(
        "`measurements`: {measurements} is more than d/(ln 6)² = {proven}, the most for which the error \
         bounds are proven. The method still works, and the validation says how well."
    )]
    BeyondProvenBounds { measurements: usize, proven: usize },
    #[error("`step`: the probes lie outside the domain, as `allow_outside` permits.")]
    ProbesOutside,
    #[error(
        "`budget`: with {inputs} inputs this method can use about {calls} calls, so the job stops there."
    )]
    BudgetUnused { inputs: usize, calls: usize },
    #[error(
        "`start_from`: {left} of that job's {all} runs are not used, since they have a value that an input no longer \
         takes, or none of these outputs. They stay with that job."
    )]
    RunsNotCarried { left: usize, all: usize },

    // Of any surrogate.
    #[error(
        "The response was {value} at every point, but for any round-off, so the surrogate is constant. If it should \
         vary, check that the simulator reads its inputs."
    )]
    ConstantResponse { value: f64 },
    #[error(
        "{failed} of {asked} points failed and were left out. The surrogate is not validated where the \
         simulator fails; the job's samples show where that is."
    )]
    PointsLeftOut { failed: usize, asked: usize },
    #[error(
        "{} of {} or more in size, far beyond the rest, counted as failed. If that marks a run that diverged, have \
         the simulator give `null` instead. If it is a true value, model the output's logarithm.",
        counted(*.count, "value"), number(*.least)
    )]
    HugeValues { count: usize, least: f64 },
    #[error(
        "{} of exactly {}, outside the rest, counted as failed, since that is a usual code for a run that failed. \
         Give `null`, or leave the cell empty, instead.",
        counted(*.count, "value"), significant(*.value, 12)
    )]
    FailureCode { value: f64, count: usize },
    #[error(
        "{count} runs gave exactly {}, far from all the others, and were fitted as true responses. If that is a \
         code for a run that failed, give `null`, or leave the cell empty, instead.",
        significant(*.value, 12)
    )]
    RepeatedExtreme { value: f64, count: usize },
    #[error(
        "It has a value at only {answered} of {asked} points, too few to fit, so its predictions are `null`. Mend \
         the simulator or narrow the bounds, then resume with `retry_failed` or a larger `budget`."
    )]
    OutputMissing { answered: usize, asked: usize },
    #[error(
        "The budget ran out at an NRMSE of {nrmse:.2e}, short of the `target_error` of {target}. Resume with a \
         larger `budget`."
    )]
    TargetMissed { nrmse: f64, target: f64 },
    #[error("No point that the inputs allow was left to run after {calls} calls, so the job stopped there.")]
    EveryPointRun { calls: usize },
    #[error(
        "The runs came with no usable gradients, so the fit does without. Give a finite slope along every real input \
         that varies."
    )]
    GradientsMissing,
    #[error(
        "The gradients miss a difference of the values by {}, so the fit does without them. Check their sign, units and \
         order. If the values are noisy, give their σ as `noise`.",
        percent(*.miss)
    )]
    GradientsWrong { miss: f64 },

    // Of the answer to a goal.
    #[error(
        "Too few runs gave every value that the goal reads, so there is no answer. Mend the simulator or narrow the \
         bounds, then resume with `retry_failed` or a larger `budget`."
    )]
    NoAnswer,
    #[error(
        "The answer had not settled when the budget ran out. Resume with a larger `budget` to improve it."
    )]
    NotSettled,
    #[error(
        "No run meets every condition, so the best is only the one that comes nearest. Relax a limit, widen the bounds, \
         or resume with a larger `budget`."
    )]
    NothingFeasible,
    #[error(
        "No run has crossed the limit, so the probability is an extrapolation. Go by its interval, which allows for a \
         jump that the runs have missed."
    )]
    LimitNotCrossed,
    #[error(
        "{} gave no answer to the conditions. The probability takes the simulator to go on smoothly there. If such a \
         run means that the design has failed, have the simulator give a value beyond the limit.",
        counted(*.failed, "run")
    )]
    FailuresBesideTheLimit { failed: usize },
    #[error(
        "No run fits within the stated noise: the best misses by {} times that. {} The intervals take the noise to be \
         as large as the least misfit in sight.",
        significant(*.misfit, 3),
        if *.is_sure { "More calls are unlikely to help, so check the bounds, the model and `measurement_noise`." }
        else { "Resume with a larger `budget`." }
    )]
    NoFit { misfit: f64, is_sure: bool },
    #[error(
        "The measurements leave {inputs} open, or fix them only together, so the best run's values of those mean little. \
         Fix one of them, or measure something else."
    )]
    NotIdentified { inputs: String },
    #[error(
        "The calls went to the goal, so the surrogate is best near its answer, within `focus`. Elsewhere, go by its \
         intervals. For the whole domain, start a job with no `goal` from this one."
    )]
    SurrogateAimed,

    // Of a table that leaves much of its box unseen.
    #[error(
        "The table has four values or fewer of {inputs}, so no row shows what happens between those levels."
    )]
    FewLevels { inputs: String },
    #[error("The table moves one input at a time, so no row shows how the inputs interact.")]
    OneAtATime,
    #[error(
        "In the table, {inputs} vary together, so their effects and sensitivities cannot be told apart. If one \
         follows from the others, or is a result of the runs, `ignore` it."
    )]
    InputsTied { inputs: String },
    #[error(
        "The rows crowd into a part of the range of {inputs}, as an optimiser's do, so the surrogate extrapolates \
         in the rest. Narrow the `bounds` to the part that you need."
    )]
    RowsCrowded { inputs: String },

    // Of a named method's surrogate.
    #[error(
        "The verdict rests on only {points} points, so the true error may be twice what is stated. Resume with a \
         larger `budget` to confirm it."
    )]
    VerdictUnconfirmed { points: usize },
    /// The sentence is that of the error with which a job of this output alone would have failed.
    #[error("{0}")]
    SlopesSwamped(String),
    #[error("No slope could be measured, so only scattered points were fitted.")]
    NoSlopes,
    #[error(
        "The response is flat at the centre of the domain, where this method measures slopes (over a `step` \
         of {step}), so they do not show the direction. Move the bounds in `inputs`, or use the `method` `auto`."
    )]
    FlatCenter { step: f64 },
    #[error(
        "The probes of {inputs} failed, so their slopes count as 0 and their sensitivity may be too low. Resume \
         with a larger `budget` and `retry_failed`."
    )]
    ProbesFailed { inputs: String },
    #[error("The step was widened from {planned} to {taken} to clear the responses' noise or rounding.")]
    StepWidened { planned: f64, taken: f64 },
    #[error(
        "The slopes are far from sparse, so the solver stopped near the solution of least ℓ₁ norm, not at it. \
         Check that `noise` is not too small, or use a smaller `step`."
    )]
    NotSparse,
    #[error(
        "The response changes too steeply near the centre to be followed, so the profile holds only for \
         squared distances from {from:.3} to {to:.3}."
    )]
    PoleAtCenter { from: f64, to: f64 },
    #[error(
        "The response jumps towards the edge of the domain, perhaps because the simulator diverges, so \
         the profile holds only for ⟨â,x⟩ from {from:.3} to {to:.3}."
    )]
    PoleAtEdge { from: f64, to: f64 },

    // Of statistics.
    #[error("The simulator gave too few values of it to fit, so it has no statistics.")]
    NoStatistics,
    #[error(
        "A distribution reaches outside the bounds, where the surrogate extrapolates: {inputs}. Narrow or \
         `truncate` it, or run a job with wider bounds."
    )]
    OutsideBounds { inputs: String },
    #[error(
        "{} of the points lie outside the ball, where the surrogate extrapolates. Narrow the distributions.",
        percent(*.share)
    )]
    OutsideBall { share: f64 },
    #[error("The surrogate is fair (NRMSE {}), so its quantiles and extremes are rough.", number(*.nrmse))]
    FairSurrogate { nrmse: f64 },
    #[error("The surrogate is poor (NRMSE {}), so these figures may say little about the simulator.", number(*.nrmse))]
    PoorSurrogate { nrmse: f64 },
    /// Each side is a threshold, with the response that came nearest to it.
    #[error(
        "{}{}An exceedance out there is an extrapolation: go by its `interval`, and check the simulator near \
         `maximum.point` or `minimum.point`.",
        beyond(*.above, "largest"), beyond(*.below, "smallest")
    )]
    ThresholdUnseen { above: Option<[f64; 2]>, below: Option<[f64; 2]> },
    #[error(
        "Only {hits:.0} of the {samples} points fell beyond the threshold {}. Raise `samples` to narrow its interval.",
        number(*.threshold)
    )]
    FewHits { hits: f64, samples: usize, threshold: f64 },
    #[error(
        "{} of the scattered runs failed, and they may be just the extreme ones. An exceedance could then be \
         higher by that much, which its interval does not include.",
        percent(*.share)
    )]
    FailuresMayBeExtreme { share: f64 },
    /// `input` is `None` for the argument of ĝ.
    #[error(
        "Failures cluster where {} is {} or {}: {failed} of the {runs} runs there failed.",
        .input.as_ref().map_or("t, the argument of ĝ,".into(), |name| format!("`{name}`")),
        number(*.from), if *.is_above { "more" } else { "less" }
    )]
    FailuresCluster { input: Option<String>, from: f64, is_above: bool, runs: usize, failed: usize },
}

fn beyond(side: Option<[f64; 2]>, extreme: &str) -> String {
    side.map(|side| side.map(number)).map_or_else(String::new, |[threshold, seen]| {
        format!("The threshold {threshold} is beyond the {extreme} response seen, {seen}. ")
    })
}
