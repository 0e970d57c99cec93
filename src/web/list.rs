//! The list of jobs.

use maud::{Markup, html};
use ridgefit_core::words::counted;

use super::job::{cancel_button, progress, source, state};
use super::page::Page;
use super::text::{ago, badge, error, method, short};
use crate::protocol::{JobList, JobState, JobView};

/// `is_older` says that newer jobs come before these.
pub fn page(list: &JobList, is_older: bool) -> Page {
    let older = list.next.as_ref().and(list.jobs.last());
    let main = html! {
        header.title {
            h1 { "Jobs" }
            a.button.primary href="/jobs/new" { "New job" }
        }
        p #problem .note.problem role="alert" hidden {}
        div #live {
            @if list.jobs.is_empty() && !is_older { (welcome()) } @else { (table(&list.jobs)) }
            nav.actions aria-label="Pages" {
                @if is_older { a.button href="/" { "Newest jobs" } }
                @if let Some(last) = older { a.button href={ "/?before=" (last.id) } { "Older jobs" } }
            }
        }
    };
    Page::new("Jobs", main)
}

fn welcome() -> Markup {
    html! {
        section.card.empty {
            h2 { "No jobs yet" }
            p { "A job samples your simulator over HTTP and fits a surrogate that answers at once." }
            p.faint { "With no simulator at hand, start " code { "ridgefit mock" } " and use its address." }
            a.button href="/jobs/new" { "Set up the first job" }
        }
    }
}

fn table(jobs: &[JobView]) -> Markup {
    html! {
        table #jobs .card {
            thead { tr { th { "Job" } th { "State" } th { "Progress" } th { "Surrogate" } th { span.unseen { "Actions" } } } }
            tbody { @for job in jobs { (row(job)) } }
        }
    }
}

fn row(job: &JobView) -> Markup {
    let settings = &job.settings;
    html! {
        tr id={ "job-" (job.id) } {
            td {
                a.name id={ "open-" (job.id) } href={ "/jobs/" (job.id) } {
                    (settings.name.clone().unwrap_or_else(|| source(job)))
                }
                small {
                    @if settings.name.is_some() { (source(job)) " · " }
                    (short(job.id)) " · " (counted(settings.input_count, "input")) " · " (method(settings.method))
                    " · " (ago(job.created_at))
                }
            }
            td { (state(job)) }
            td { (progress(job)) }
            td {
                @if settings.goal.is_some() {
                    a href={ "/jobs/" (job.id) } { "The answer" @if job.state != JobState::Succeeded { " so far" } }
                } @else if let (Some(id), Some(verdict), Some(nrmse)) = (job.surrogate_id, job.verdict, job.nrmse) {
                    a.result id={ "surrogate-" (id) } href={ "/surrogates/" (id) } {
                        (badge(verdict)) span { "error " (error(nrmse)) }
                    }
                }
            }
            td { (action(job)) }
        }
    }
}

fn action(job: &JobView) -> Markup {
    html! {
        @match job.state {
            JobState::Queued | JobState::Running => @if !job.cancelling { (cancel_button(job)) },
            JobState::Failed | JobState::Cancelled => {
                button id={ "act-" (job.id) } data-post={ "/v1/jobs/" (job.id) "/resume" } { "Resume" }
            }
            JobState::Succeeded => {}
        }
    }
}
