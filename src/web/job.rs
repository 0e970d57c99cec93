//! The page of one job.

use maud::{Markup, html};
use ridgefit_core::problem::Method;
use ridgefit_core::words::{counted, grouped};

use super::form::{self, Field};
use super::page::Page;
use super::text::{ago, badge, duration, error, fact, method, prose, short, warnings};
use crate::finding::Finding;
use crate::protocol::{JobPhase, JobState, JobView, Protocol};

pub fn page(job: &JobView, finding: Option<&Finding>) -> Page {
    let title = job.settings.name.clone().unwrap_or_else(|| format!("Job {}", short(job.id)));
    let main = html! {
        header.title {
            div { h1 { (title) } p.faint { (source(job)) } }
            a.button href=(samples_path(job.id)) download { "Samples (CSV)" }
        }
        p #problem .note.problem role="alert" hidden {}
        div #live {
            div #finding { @if let Some(finding) = finding { (super::finding::section(finding, job.state == JobState::Succeeded)) } }
            (status(job))
            div #warnings { (warnings(&job.warnings)) }
            div #resuming { @if job.state.has_ended() { (resume(job)) } }
            (settings(job))
        }
        @if is_manual(job) { (answers(job)) }
        @if job.settings.method == Method::Auto {
            details.card {
                summary { "Add your own runs" }
                form #runs .stack data-tell={ "/v1/jobs/" (job.id) "/runs" } {
                    div.fields { (form::runs()) }
                    div.actions { button #add { "Add the runs" } }
                    p.faint role="status" {}
                }
            }
        }
    };
    Page::new(title, main)
}

pub fn samples_path(job: impl std::fmt::Display) -> String {
    format!("/v1/jobs/{job}/samples?format=csv")
}

/// Where the job's runs come from.
pub fn source(job: &JobView) -> String {
    match &job.settings.evaluator {
        Some(_) if is_manual(job) => "Runs by hand".into(),
        Some(evaluator) if evaluator.protocol == Protocol::Local => "A local program or function".into(),
        Some(evaluator) => {
            let address = evaluator.url.split_once("://").map_or(evaluator.url.as_str(), |(_, rest)| rest);
            evaluator.model.as_ref().map_or(address.into(), |model| format!("{model} at {address}"))
        }
        None => format!("A table of {}", counted(job.calls.given, "run")),
    }
}

fn is_manual(job: &JobView) -> bool {
    job.settings.evaluator.as_ref().is_some_and(|evaluator| evaluator.protocol == Protocol::Manual)
}

fn answers(job: &JobView) -> Markup {
    html! {
        form #answers .card.stack data-tell={ "/v1/jobs/" (job.id) "/answers" } {
            div {
                h2 { "Answers" }
                p.faint {
                    "Run the pending points, and bring a table with " code { "id" } " and a column for each output. "
                    "Any part of a round will do. Write " code { "failed" } " for a run that failed. "
                    "For one that was made at other inputs, give those, and " code { "yes" } " in a column " code { "moved" } "."
                }
            }
            div.fields {
                (form::file("answers-file", "A CSV file or a workbook"))
                (Field::lines("answers-text", "Or rows pasted from a spreadsheet").example("id,sag\n0,1.9\n1,failed"))
            }
            div.actions { button #tell .primary { "Store the answers" } }
            p #receipt .faint role="status" {}
        }
    }
}

pub fn state(job: &JobView) -> Markup {
    let word = match job.state {
        JobState::Running if job.cancelling => "cancelling",
        JobState::Running if job.waiting.is_some() => "waiting",
        state => state.word(),
    };
    html! { span class={ "state " (word) } { (word) } }
}

pub fn progress(job: &JobView) -> Markup {
    let (spent, is_done) = (job.calls.spent(), job.state == JobState::Succeeded);
    let planned = if is_done { spent } else { job.calls.planned.max(spent) };
    html! {
        @if !is_done && planned > 0 {
            progress class=(job.state.word()) value=(spent) max=(planned) aria-label="Calls spent" {}
        }
        small {
            @if spent == planned { (counted(spent, "call")) } @else { (grouped(spent)) " of " (counted(planned, "call")) }
            @if job.calls.failed > 0 { " · " (grouped(job.calls.failed)) " failed" }
            @if let (JobState::Running, Some(seconds)) = (job.state, job.seconds_left) {
                " · about " (duration(seconds)) " left"
            }
        }
    }
}

pub fn cancel_button(job: &JobView) -> Markup {
    html! { button id={ "act-" (job.id) } data-post={ "/v1/jobs/" (job.id) "/cancel" } { "Cancel" } }
}

fn activity(job: &JobView) -> &'static str {
    match (job.state, job.phase) {
        (JobState::Queued, _) => "Waiting for its turn",
        (JobState::Succeeded, _) if job.result.is_some() => "The job has ended",
        (JobState::Succeeded, _) => "The surrogate is ready",
        (JobState::Failed, _) => "An error stopped the job. Its answers are kept.",
        (JobState::Cancelled, _) => "The job was cancelled. Its answers are kept.",
        _ if job.cancelling => "Waiting for the calls in flight",
        _ if is_manual(job) && job.waiting.is_some() => "Waiting for your answers",
        (_, JobPhase::Starting) => "Starting",
        (_, JobPhase::Loading) => "Reading the table",
        (_, JobPhase::Calibrating) => "Finding out how exact the simulator is",
        (_, JobPhase::Probing) => "Finding the inputs that matter",
        (_, JobPhase::Profiling) => "Tracing the response",
        (_, JobPhase::Exploring) => "Sampling the whole domain",
        (_, JobPhase::Seeking) => "Closing in on the answer",
        (_, JobPhase::Fitting | JobPhase::Done) => "Fitting",
    }
}

fn status(job: &JobView) -> Markup {
    let earlier = job.surrogate_ids.iter().zip(1..).filter(|&(&id, _)| Some(id) != job.surrogate_id);
    html! {
        section #status .card.stack {
            header.row { h2 aria-live="polite" { (activity(job)) } (state(job)) }
            div { (progress(job)) }
            div.actions {
                @if is_manual(job) && job.waiting.is_some() {
                    a #pending .button.primary href={ "/v1/jobs/" (job.id) "/pending?format=csv" } download { "Pending points (CSV)" }
                }
                @if job.cancelling {
                    button #abandon data-post={ "/v1/jobs/" (job.id) "/cancel?force=true" }
                        data-confirm="Their answers will be lost. Abandon them?" {
                        "Abandon " (counted(job.calls.in_flight, "call")) " in flight"
                    }
                } @else if !job.state.has_ended() { (cancel_button(job)) }
                @if let (Some(id), Some(verdict), Some(nrmse)) = (job.surrogate_id, job.verdict, job.nrmse) {
                    a #open .button.primary[job.state == JobState::Succeeded] href={ "/surrogates/" (id) } {
                        "Open the surrogate"
                    }
                    span.result { (badge(verdict)) span { "error " (error(nrmse)) } }
                }
                @for (id, number) in earlier { a href={ "/surrogates/" (id) } { "Earlier surrogate " (number) } }
            }
            @if let Some(waiting) = &job.waiting { p.note.warning { (prose(waiting)) } }
            @if let Some(error) = &job.error { p.note.problem { (prose(error)) } }
        }
    }
}

fn resume(job: &JobView) -> Markup {
    let has_evaluator = job.settings.evaluator.is_some();
    let budget = format!("In all; {} spent so far.", grouped(job.calls.spent()));
    let url =
        if has_evaluator { "Only if the simulator has moved." } else { "The simulator that made the table." };
    html! {
        form #resume .card.stack data-resume={ "/v1/jobs/" (job.id) "/resume" } {
            div {
                h2 { @if job.state == JobState::Succeeded { "Go on with more calls" } @else { "Go on" } }
                p.faint { "The stored answers are used. One is repeated, to see that the simulator is unchanged." }
            }
            div.fields {
                (Field::whole("budget", "Budget").example(&job.settings.budget.to_string()).hint(&budget))
                (Field::url("evaluator.url", "Evaluator URL").hint(url))
            }
            details { summary { "Another goal, on the same runs" } div.fields { (form::goal("The same")) } }
            @if job.calls.failed > 0 {
                label.check {
                    input type="checkbox" name="retry_failed";
                    "Ask again for the " (counted(job.calls.failed, "failed point"))
                }
            }
            @if job.change_of_simulator().is_some() {
                label.check { input type="checkbox" name="same_simulator"; "Keep using the earlier runs all the same" }
            }
            div.actions { button #go-on .primary[job.state != JobState::Succeeded] { "Resume" } }
        }
    }
}

fn settings(job: &JobView) -> Markup {
    let settings = &job.settings;
    html! {
        section #settings .card.stack {
            h2 { "Settings" }
            dl.facts {
                (fact("Inputs", grouped(settings.input_count)))
                (fact("Method", method(settings.method)))
                (fact("Budget", counted(settings.budget, "call")))
                @if let Some(target) = settings.target_error { (fact("Target error", error(target))) }
                @if let Some(rounds) = settings.rounds { (fact("Most rounds", grouped(rounds))) }
                @if let Some(evaluator) = settings.evaluator.as_ref().filter(|_| !is_manual(job)) {
                    (fact("Points at once", grouped(evaluator.concurrency * evaluator.batch_size)))
                }
                (fact("Seed", settings.seed))
                (fact("Submitted", ago(job.created_at)))
            }
            p.faint { "In full: " a href={ "/v1/jobs/" (job.id) } { "/v1/jobs/" (job.id) } }
        }
    }
}
