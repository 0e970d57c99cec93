//! Sliders, and the prediction at the point that they set.

use maud::{Markup, html};
use ridgefit_core::problem::{Input, Scale};
use ridgefit_core::surrogate::{PointError, Surrogate, Wanted};
use ridgefit_core::words::{counted, resolved, setting};

use super::form::Field;
use crate::plot::{label, leading_inputs, predicted_curve};

/// The inputs that get a slider unasked. However many there are, the page stays small.
const SLIDERS: usize = 8;
const SUGGESTIONS: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum SliderError {
    #[error("No input that varies is called `{0}`. Type its whole name.")]
    NoSuchInput(String),
    #[error("This point {0}")]
    Point(#[from] PointError),
}

/// The paths are those of [`result`] and [`slider_named`].
pub fn section(surrogate: &Surrogate, output: usize, result_path: &str, slider_path: &str) -> Markup {
    let (inputs, leading) = (surrogate.space.inputs(), leading_inputs(surrogate, &surrogate.outputs[output]));
    let (shown, others) = leading.split_at(leading.len().min(SLIDERS));
    html! {
        section.card.stack {
            div {
                h2 { "Predict" }
                @if !others.is_empty() {
                    p.faint {
                        "These " (SLIDERS) " of the " (counted(leading.len(), "input"))
                        " matter most. The others stay in the middle of their bounds."
                    }
                }
            }
            div.split {
                div.stack {
                    form #sliders data-get=(result_path) autocomplete="off" novalidate {
                        @for &index in shown { (slider(index, &inputs[index])) }
                    }
                    div.row {
                        @if !others.is_empty() {
                            form #another .inline data-get=(slider_path) {
                                (Field::text("input", "Add a slider").example("an input's name").suggestions("others"))
                                button { "Add" }
                            }
                            datalist #others {
                                @for &index in others.iter().take(SUGGESTIONS) { option value=(inputs[index].name) {} }
                            }
                        }
                        button type="reset" form="sliders" { "Reset" }
                    }
                    p #problem .note.problem role="alert" hidden {}
                }
                div #prediction .well aria-live="polite" { (result(surrogate, output, &[]).unwrap_or_default()) }
            }
        }
    }
}

pub fn slider_named(surrogate: &Surrogate, name: &str) -> Result<Markup, SliderError> {
    let inputs = surrogate.space.inputs();
    let index = surrogate.space.free_inputs().find(|&index| inputs[index].name.trim() == name.trim());
    index.map(|index| slider(index, &inputs[index])).ok_or_else(|| SliderError::NoSuchInput(name.into()))
}

fn slider(index: usize, input: &Input) -> Markup {
    let (middle, name) = (setting(input, input.to_physical(0.0)), label(&input.name, input.unit.as_deref()));
    if let Some(values) = &input.values {
        return html! {
            div.slider id={ "input-" (index) } data-index=(index) {
                label for={ "choice-" (index) } { (name) }
                select id={ "choice-" (index) } {
                    @for (position, value) in values.iter().enumerate() {
                        @let physical = value.number().unwrap_or(position as f64);
                        option value=(physical) selected[physical == input.to_physical(0.0)] { (value.to_string()) }
                    }
                }
            }
        };
    }
    html! {
        div.slider id={ "input-" (index) } data-index=(index) data-low=(input.low) data-high=(input.high)
            data-log[input.scale == Scale::Log] data-whole[input.is_discrete()] {
            label for={ "range-" (index) } { (name) }
            input id={ "range-" (index) } type="range" min="-1" max="1" step="0.02" value="0" aria-valuetext=(middle);
            input type="number" step="any" value=(middle) aria-label={ "Value of " (input.name) };
        }
    }
}

/// `moved` gives physical values by position among the inputs. The others are at the centre.
pub fn result(surrogate: &Surrogate, index: usize, moved: &[(usize, f64)]) -> Result<Markup, SliderError> {
    let (mut point, output) = (surrogate.centre(), &surrogate.outputs[index]);
    for &(index, value) in moved {
        *point.get_mut(index).ok_or_else(|| SliderError::NoSuchInput(index.to_string()))? = value;
    }
    let estimates = surrogate.predict(&point, Wanted { errors: true, ..Wanted::default() })?;
    let outside = html! {
        @if estimates.is_outside { p.note.warning { "This point is outside the domain, so the prediction is an extrapolation." } }
    };
    if output.form.is_curve() {
        return Ok(html! { (predicted_curve(surrogate, index, &estimates).inline()) (outside) });
    }
    let entry = surrogate.layout().spans[index].start;
    let (value, interval) = (estimates.values[entry], estimates.intervals[entry]);
    let seen = output.observed.range;
    let shown = |response: f64| resolved(response, seen[1] - seen[0]);
    let [low, predicted, high] = [interval[0], value, interval[1]]
        .map(|y| resolved(y, (100.0 * (interval[1] - interval[0])).min(seen[1] - seen[0])));
    Ok(html! {
        p.faint { "Predicted " bdi { (label(&output.name, output.form.unit.as_deref())) } }
        p.figure { data value=(value) { (predicted) } }
        p { "90% interval: " span.whole { (low) " to " (high) } }
        (gauge(value, interval, seen))
        small { "Runs so far: " span.whole { (shown(seen[0])) " to " (shown(seen[1])) } }
        (outside)
    })
}

/// The prediction and its interval, against the span of the responses seen.
fn gauge(value: f64, interval: [f64; 2], seen: [f64; 2]) -> Markup {
    let (from, to) = (seen[0].min(interval[0]), seen[1].max(interval[1]));
    let place = |y: f64| format!("{:.1}%", if from < to { 100.0 * (y - from) / (to - from) } else { 50.0 });
    html! {
        svg.gauge aria-hidden="true" {
            line.seen x1=(place(seen[0])) x2=(place(seen[1])) y1="12" y2="12" {}
            line.interval x1=(place(interval[0])) x2=(place(interval[1])) y1="12" y2="12" {}
            line.value x1=(place(value)) x2=(place(value)) y1="2" y2="22" {}
        }
    }
}
