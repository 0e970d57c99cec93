//! The top of a report: a few plain sentences, for a reader who will go no further.

use maud::{Markup, html};
use ridgefit_core::surrogate::{Output, Surrogate, Verdict};
use ridgefit_core::words::{counted, resolved, significant};

use crate::plot::notable_inputs;

const OUTPUTS_DESCRIBED: usize = 3;

/// `omissions` are sentences on what the report leaves out.
pub fn section(surrogate: &Surrogate, omissions: &[String]) -> Markup {
    // The answer to a goal follows at once, and says more than the outputs would.
    let outputs = if surrogate.result.is_some() { &[] } else { &surrogate.outputs[..] };
    let (runs, inputs) = (surrogate.made.calls + surrogate.made.given, surrogate.space.free_inputs().count());
    let (described, others) = outputs.split_at(outputs.len().min(OUTPUTS_DESCRIBED));
    let judged = |verdict| others.iter().filter(|output| output.validation.verdict == verdict).count();
    html! {
        section #brief .card.stack {
            h2 { "In brief" }
            p {
                "This report rests on " (counted(runs, "run")) " of a simulator, with " (counted(inputs, "input")) " that vary. "
                "From those, ridgefit built a fast model of it, and tested that on runs which it had not seen."
                @if surrogate.result.is_some() { " The model chose the runs that led to the answer below, and is best near it." }
            }
            @for output in described { p { (sentences(surrogate, output)) } }
            @if !others.is_empty() {
                p {
                    "Of " (counted(others.len(), "further output")) ", the model is good for " (judged(Verdict::Good))
                    ", fair for " (judged(Verdict::Fair)) " and poor for " (judged(Verdict::Poor)) "."
                }
            }
            @if surrogate.notices.iter().any(|notice| notice.code != "surrogate_aimed") { p { "Read the warnings and advice below before you rely on it." } }
            @if !omissions.is_empty() { p.faint { (omissions.join(" ")) } }
        }
    }
}

fn sentences(surrogate: &Surrogate, output: &Output) -> Markup {
    let name = html! { strong { bdi { (output.name) } } };
    let [least, greatest] = output.observed.range;
    let unit = output.form.unit.as_deref().map(|unit| format!(" {unit}")).unwrap_or_default();
    let figure = |value: f64| resolved(value, greatest - least);
    let usable = match output.validation.verdict {
        Verdict::Good => "which is close enough to stand in for the simulator",
        Verdict::Fair => "which will do for trends, but not for close calls",
        Verdict::Poor => "which is too far to rely on",
    };
    let leading = notable_inputs(surrogate, output, 3);
    html! {
        @if output.missing { (name) " had too few values to model." }
        @else if least == greatest { (name) " was " (figure(least)) (unit) " in every run." }
        @else {
            (name) " ran from " (figure(least)) " to " (figure(greatest)) (unit) ". "
            "The model is typically off by " (significant(output.validation.rmse, 2)) (unit) ", " (usable) "."
            @if output.validation.verdict != Verdict::Poor && !leading.is_empty() {
                " It depends most on "
                @for (rank, &input) in leading.iter().enumerate() {
                    @if rank > 0 { @if rank + 1 == leading.len() { " and " } @else { ", " } }
                    bdi { (surrogate.space.inputs()[input].name) }
                }
                "."
            }
        }
    }
}
