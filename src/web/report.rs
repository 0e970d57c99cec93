//! One file that says all about a surrogate, to send to a colleague.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use maud::{Markup, html};
use ridgefit_core::cancel::Cancel;
use ridgefit_core::problem::{Distribution, Input, InputValue, Scale};
use ridgefit_core::surrogate::{Output, Surrogate};
use ridgefit_core::words::{counted, grouped, setting};

use super::surrogate::{answer, output_badge, outputs, plots, provenance, verdict};
use super::text::{error, prose};
use super::{brief, page, spread};
use crate::plot::{label, leading_inputs};

// These keep the file small enough to mail.
const OUTPUTS_IN_FULL: usize = 12;
const INPUTS_LISTED: usize = 100;
const LARGEST_ATTACHMENT: usize = 2 << 20;

/// A page that needs no network and runs no script. It may compute for a few seconds.
pub fn report(surrogate: &Surrogate, cancel: &Cancel) -> String {
    let (in_full, others) = surrogate.outputs.split_at(surrogate.outputs.len().min(OUTPUTS_IN_FULL));
    let attachment = serde_json::to_vec(surrogate).ok().filter(|json| json.len() <= LARGEST_ATTACHMENT);
    let inputs = surrogate.space.inputs().len();
    let omissions = [
        (!others.is_empty()).then(|| format!("It has plots for only the first {OUTPUTS_IN_FULL} outputs.")),
        (inputs > INPUTS_LISTED)
            .then(|| format!("It lists only the {INPUTS_LISTED} leading inputs, of {}.", grouped(inputs))),
        attachment.is_none().then(|| "The model itself is too large to attach, so ask for its file.".into()),
    ];
    let mut omissions = Vec::from_iter(omissions.into_iter().flatten());
    omissions.splice(
        ..0,
        (!omissions.is_empty()).then(|| "This report is cut short, to be small enough to mail.".into()),
    );
    let main = html! {
        @if let Some(name) = &surrogate.name { header.title { h1 { (name) } } }
        (brief::section(surrogate, &omissions))
        (answer(surrogate))
        (outputs(in_full, None, |index, _| format!("#output-{index}")))
        @for index in 0..in_full.len() {
            article id={ "output-" (index) } { (sections(surrogate, index, cancel)) }
        }
        @if !others.is_empty() { (further_outputs(others)) }
        (bounds(surrogate))
        @if let Some(json) = attachment {
            div.actions {
                a.button href={ "data:application/json;base64," (BASE64.encode(json)) } download="surrogate.json" {
                    "Surrogate (JSON)"
                }
                span.faint { "Predict with " code { "ridgefit predict surrogate.json points.csv" } }
            }
        }
        (provenance(surrogate))
    };
    let title = || format!("Surrogate of {}", surrogate.first_fitted_output().name);
    page::file(&surrogate.name.clone().unwrap_or_else(title), main)
}

fn sections(surrogate: &Surrogate, index: usize, cancel: &Cancel) -> Markup {
    let output = &surrogate.outputs[index];
    if output.missing {
        return verdict(surrogate, output);
    }
    let spread = spread::section(surrogate, index, None, cancel);
    html! {
        (verdict(surrogate, output))
        (plots(surrogate, index, |_| None))
        section.card.stack {
            (spread::heading(surrogate, output))
            (spread.unwrap_or_else(|error| prose(&error.to_string())))
        }
    }
}

fn further_outputs(outputs: &[Output]) -> Markup {
    html! {
        section.card.stack {
            h2 { "Further outputs" }
            table {
                thead { tr { th { "Output" } th { "Verdict" } th { "Error (NRMSE)" } } }
                tbody {
                    @for output in outputs {
                        tr {
                            td { (output.name) }
                            td { (output_badge(output)) }
                            td { @if !output.missing { (error(output.validation.nrmse)) } }
                        }
                    }
                }
            }
        }
    }
}

/// Of many inputs, those that lead the first output that has a model.
fn bounds(surrogate: &Surrogate) -> Markup {
    let inputs = surrogate.space.inputs();
    let are_all = inputs.len() <= INPUTS_LISTED;
    let listed = if are_all {
        (0..inputs.len()).collect()
    } else {
        leading_inputs(surrogate, surrogate.first_fitted_output())
    };
    html! {
        details.card open[inputs.len() <= 12] {
            summary { "Bounds of the " @if !are_all { "leading inputs, of " } (counted(inputs.len(), "input")) }
            table {
                thead { tr { th { "Input" } th { "Low" } th { "High" } th { "Kind" } } }
                tbody {
                    @for input in listed.iter().take(INPUTS_LISTED).map(|&index| &inputs[index]) {
                        tr {
                            td { (label(&input.name, input.unit.as_deref())) }
                            td { (setting(input, input.low)) }
                            td { (setting(input, input.high)) }
                            td { (kind(input)) }
                        }
                    }
                }
            }
        }
    }
}

fn kind(input: &Input) -> String {
    match (input.distribution.as_deref(), &input.values) {
        _ if input.is_fixed() => "fixed".into(),
        (_, Some(values)) => {
            format!("one of {}", values.iter().map(InputValue::to_string).collect::<Vec<_>>().join(", "))
        }
        (Some(Distribution::Normal { mean, std, .. }), _) => format!("normal, {mean} ± {std}"),
        (Some(Distribution::Lognormal { mean, std, .. }), _) => format!("lognormal, {mean} ± {std}"),
        (Some(Distribution::Triangular { .. }), _) => "triangular".into(),
        _ if input.is_discrete() => "integer".into(),
        _ => if input.scale == Scale::Log { "log" } else { "linear" }.into(),
    }
}
