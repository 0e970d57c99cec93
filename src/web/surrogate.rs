//! The page of a surrogate: the verdict first, then the evidence. The report shows the same sections.

use maud::{Markup, html};
use ridgefit_core::notice::Notice;
use ridgefit_core::problem::{Domain, Shape};
use ridgefit_core::surrogate::{Output, Surrogate, Verdict};
use ridgefit_core::words::{counted, grouped, percent, significant};
use url::form_urlencoded::byte_serialize;

use super::form::Field;
use super::job::samples_path;
use super::page::Page;
use super::text::{badge, error, fact, method, prose, short, warnings};
use super::{finding, prediction, sobol};
use crate::finding::Finding;
use crate::plot::{Drawing, Plot, how_made, label};
use crate::protocol::{JobId, SurrogateId};

pub fn page(id: SurrogateId, job: JobId, surrogate: &Surrogate, index: usize) -> Page {
    let output = &surrogate.outputs[index];
    let choosing =
        |output: &Output| format!("?output={}", byte_serialize(output.name.as_bytes()).collect::<String>());
    let part = |name: &str| format!("/surrogates/{id}/{name}{}", choosing(output));
    let plot_path =
        |plot: Plot| Some(format!("/v1/surrogates/{id}/plots/{}{}", plot.file_name(), choosing(output)));
    let main = html! {
        div.title {
            p.faint { @if let Some(name) = &surrogate.name { bdi { (name) } " / " } a href={ "/jobs/" (job) } { "Job " (short(job)) } " / Surrogate " (short(id)) }
            div.actions role="group" aria-label="Downloads" {
                a.button href={ "/v1/surrogates/" (id) } download="surrogate.json" { "Surrogate (JSON)" }
                a.button href=(samples_path(job)) download { "Samples (CSV)" }
                a.button href={ "/surrogates/" (id) "/report.html" } download { "Report (HTML)" }
            }
        }
        (answer(surrogate))
        (outputs(&surrogate.outputs, Some(output), |_, output| choosing(output)))
        (verdict(surrogate, output))
        @if !output.missing {
            (plots(surrogate, index, plot_path))
            (prediction::section(surrogate, index, &part("prediction"), &part("slider")))
            section.card.stack {
                header.row {
                    (super::spread::heading(surrogate, output))
                    form #limits .inline data-get=(part("spread")) hidden[output.form.is_curve()] {
                        (Field::real("limit", "Chance of exceeding").example("a limit"))
                        button { "Estimate" }
                    }
                }
                div #spread aria-live="polite" { p.faint { "Computing…" } }
            }
        }
        (provenance(surrogate))
    };
    Page::new(format!("Surrogate of {}", output.name), main)
}

/// That to the job's goal, with its warnings.
pub fn answer(surrogate: &Surrogate) -> Markup {
    let of_goal = surrogate.notices.iter().filter(|notice| notice.is_of_goal()).map(|notice| &notice.message);
    html! {
        @if let Some(finding) = Finding::of_surrogate(surrogate) { (finding::section(&finding, true)) }
        (warnings(&Vec::from_iter(of_goal)))
    }
}

/// Links to the outputs, each with its verdict, when there are several.
pub fn outputs(
    outputs: &[Output],
    current: Option<&Output>,
    link: impl Fn(usize, &Output) -> String,
) -> Markup {
    html! {
        @if outputs.len() > 1 {
            nav.outputs aria-label="Outputs" {
                @for (index, output) in outputs.iter().enumerate() {
                    @let is_current = current.is_some_and(|current| std::ptr::eq(current, output));
                    a href=(link(index, output)) aria-current=[is_current.then_some("page")] {
                        span { (output.name) } (output_badge(output))
                    }
                }
            }
        }
    }
}

pub fn output_badge(output: &Output) -> Markup {
    if output.missing {
        html! { span.badge.poor { "missing" } }
    } else {
        badge(output.validation.verdict)
    }
}

pub fn verdict(surrogate: &Surrogate, output: &Output) -> Markup {
    if output.missing {
        return html! {
            section.card.stack.verdict.poor { h1 { "The surrogate of " bdi { (output.name) } " " em { "is missing." } } }
            (warnings(&warnings_about(surrogate, output)))
        };
    }
    let (validation, made) = (&output.validation, &surrogate.made);
    let (judgement, meaning) = match validation.verdict {
        Verdict::Good if validation.failed > 0.0 => {
            ("is good.", "It can stand in for the simulator where that does not fail.")
        }
        Verdict::Good => ("is good.", "It can stand in for the simulator within the bounds."),
        Verdict::Fair => ("is fair.", "Use it for trends and for ranking inputs, not for close calls."),
        Verdict::Poor => ("is poor.", "Do not rely on its predictions, or on its ranking of the inputs."),
    };
    html! {
        section class={ "card stack verdict " (validation.verdict.word()) } {
            div {
                h1 { "The surrogate of " bdi { (output.name) } " " em { (judgement) } }
                p.lead { (meaning) " " (evidence(output)) }
                @if let Some(how) = how_made(output) { p { "It is " (how) "." } }
                @if let Some(advice) = validation.advice_after_verdict() { p { (prose(advice)) } }
            }
            dl.facts.large {
                (fact("Error (NRMSE)", error(validation.nrmse)))
                (fact(&label("RMS error", output.form.unit.as_deref()), significant(validation.rmse, 2)))
                @if validation.noise > 0.0 { (fact("Noise σ", significant(validation.noise, 2))) }
                @if made.calls > 0 { (fact("Calls spent", grouped(made.calls))) }
                @if made.given > 0 { (fact("Runs given", grouped(made.given))) }
                @if validation.failed > 0.0 { (fact("Scattered runs failed", percent(validation.failed))) }
                @if let Some(support) = validation.support { (fact("Shown by the rows", percent(support))) }
                (fact("Inputs varied", grouped(surrogate.space.free_inputs().count())))
            }
        }
        (warnings(&warnings_about(surrogate, output)))
    }
}

fn evidence(output: &Output) -> String {
    match output.validation.points {
        0 => "It could not be checked on any run.".into(),
        points => format!(
            "Judged on {} that it had not seen, its error is {} of the response's standard deviation.",
            counted(points, "run"),
            error(output.validation.nrmse)
        ),
    }
}

/// Leaves out what concerns another output, and the advice, which stands beside the verdict.
fn warnings_about(surrogate: &Surrogate, output: &Output) -> Vec<String> {
    let advice = output.validation.reason.as_ref().map(|reason| &reason.code);
    let is_shown = |notice: &&Notice| {
        notice.output.as_ref().is_none_or(|name| *name == output.name)
            && !notice.is_of_goal()
            && Some(&notice.code) != advice
    };
    let coded = surrogate.notices.iter().filter(is_shown).map(|notice| notice.message.clone());
    // A file from before `notices` has only its sentences.
    let uncoded = surrogate.warnings.iter().skip(surrogate.notices.len());
    let uncoded = uncoded.filter(|&warning| Some(warning) != output.validation.advice.as_ref()).cloned();
    let clusters = output.observed.failure_clusters.iter().map(|cluster| cluster.warning().to_string());
    coded.chain(uncoded).chain(clusters).collect()
}

/// `path` gives the address of a plot's own file, where there is a service.
pub fn plots(surrogate: &Surrogate, index: usize, path: impl Fn(Plot) -> Option<String>) -> Markup {
    let output = &surrogate.outputs[index];
    let [least, greatest] = output.observed.range;
    html! {
        // A constant leaves nothing to plot.
        @if least < greatest {
            div.plots {
                @for plot in Plot::ALL {
                    @if let Some(drawing) = plot.draw(surrogate, index) {
                        (figure(&drawing, &caption(plot, surrogate, output), path(plot)))
                    }
                }
            }
            (sobol::section(surrogate, output))
        }
    }
}

fn figure(drawing: &Drawing, caption: &str, path: Option<String>) -> Markup {
    html! {
        figure.card {
            header.row {
                h2 { (drawing.title) }
                @if let Some(path) = path { a.quiet href=(path) aria-label={ (drawing.title) " as SVG" } { "SVG" } }
            }
            (drawing.inline())
            figcaption { (caption) }
        }
    }
}

fn caption(plot: Plot, surrogate: &Surrogate, output: &Output) -> String {
    let validation = &output.validation;
    match plot {
        Plot::Curve => "With every input in the middle of its bounds.".into(),
        Plot::Effects => "Each input moves alone, with the others in the middle of their bounds.".into(),
        Plot::Profile if output.form.is_curve() => {
            "Of the entry that varies most. Predictions use a richer model.".into()
        }
        Plot::Profile if !output.is_ridge() => format!(
            "The curve ĝ alone has an error of {}. Predictions use a richer model.",
            error(validation.ridge_nrmse)
        ),
        Plot::Profile => match surrogate.shape {
            Shape::Ridge => "t is one weighted sum of the inputs. The curve ĝ is the whole model.".into(),
            Shape::Radial => {
                "t is the squared distance from the centre â. The curve ĝ is the whole model.".into()
            }
        },
        Plot::Inputs => match surrogate.domain {
            Domain::Cube => {
                "The share of the variance that involves each input: its total Sobol index.".into()
            }
            Domain::Ball => "Each input's share of the mean squared gradient.".into(),
        },
        Plot::Validation if validation.held_out.is_empty() => "There were no validation points.".into(),
        Plot::Validation => "Each run was predicted by a model that had not seen it.".into(),
        Plot::Progress if validation.progress.len() == 1 => {
            "This surrogate was validated once, at the end.".into()
        }
        Plot::Progress => "While the line still falls, more calls are likely to help.".into(),
        Plot::Directions => {
            "The response changes most in this plane through the centre. Stronger colour is higher.".into()
        }
    }
}

pub fn provenance(surrogate: &Surrogate) -> Markup {
    let made = &surrogate.made;
    html! {
        footer { "Made by ridgefit " (made.version) " with the method " (method(made.method)) " and the seed " (made.seed) "." }
    }
}
