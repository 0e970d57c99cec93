//! The dashboard and the report page.
//!
//! Pages are rendered here, where maud escapes users' text. `script.js` only keeps them fresh and sends
//! their forms to the REST routes, so the dashboard can do nothing that a client of those cannot.

mod brief;
mod finding;
mod form;
mod job;
mod list;
mod page;
mod prediction;
mod report;
mod sobol;
mod spread;
mod surrogate;
mod text;
mod upload;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Html;
use axum::routing::get;
use maud::Markup;
use ridgefit_core::surrogate::Surrogate;
use serde::Deserialize;
use utoipa_axum::router::OpenApiRouter;

use self::page::{Fragment, Page};
pub use self::report::report;
use crate::finding::Finding;
use crate::jobs::Jobs;
use crate::protocol::extract::{Path, Query};
use crate::protocol::{JobFilter, JobId, Problem, SurrogateId};

const JOBS_PER_PAGE: usize = 50;

/// These are pages, so they stay out of the OpenAPI spec.
pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
        .route("/", get(jobs_page))
        .route("/jobs/new", get(async || form::page()))
        .route("/fits/new", get(async || upload::page()))
        .route("/jobs/{id}", get(job_page))
        .route("/surrogates/{id}", get(surrogate_page))
        .route("/surrogates/{id}/report.html", get(report_file))
        .route("/surrogates/{id}/prediction", get(prediction_part))
        .route("/surrogates/{id}/slider", get(slider_part))
        .route("/surrogates/{id}/spread", get(spread_part))
}

/// What a surrogate's page, or a part of it, is asked to show.
#[derive(Clone, Deserialize)]
struct Choice {
    output: Option<String>,
    /// The name of an input.
    #[serde(default)]
    input: String,
    /// The inputs that have left the centre, as JSON: `[[position, value], …]`.
    at: Option<String>,
    limit: Option<f64>,
}

impl Choice {
    fn output(&self, surrogate: &Surrogate) -> Result<usize, Problem> {
        surrogate.output_named(self.output.as_deref()).map_err(not_found)
    }

    fn fitted_output(&self, surrogate: &Surrogate) -> Result<usize, Problem> {
        surrogate.fitted_output_named(self.output.as_deref()).map_err(not_found)
    }
}

fn not_found(error: impl ToString) -> Problem {
    Problem::new(StatusCode::NOT_FOUND, error)
}

/// An id is extracted as a `Result`, so that a mistyped address also gets a page.
type Id<T> = Result<Path<T>, Problem>;

async fn jobs_page(State(jobs): State<Jobs>, Query(filter): Query<JobFilter>) -> Result<Page, Page> {
    let listed = jobs.list(JobFilter { limit: Some(JOBS_PER_PAGE), state: None, ..filter }).await?;
    Ok(list::page(&listed, filter.before.is_some()))
}

async fn job_page(State(jobs): State<Jobs>, id: Id<JobId>) -> Result<Page, Page> {
    let job = jobs.get(id?.0).await?;
    let definition = if job.result.is_some() { Some(jobs.definition(job.id).await?) } else { None };
    let finding =
        definition.as_ref().zip(job.result.as_ref()).and_then(|(job, result)| Finding::of_job(job, result));
    Ok(job::page(&job, finding.as_ref()))
}

async fn surrogate_page(
    State(jobs): State<Jobs>,
    id: Id<SurrogateId>,
    Query(choice): Query<Choice>,
) -> Result<Page, Page> {
    let id = id?.0;
    let (surrogate, job) = (jobs.surrogate(id).await?, jobs.job_of(id).await?);
    Ok(surrogate::page(id, job, &surrogate, choice.output(&surrogate)?))
}

async fn report_file(State(jobs): State<Jobs>, id: Id<SurrogateId>) -> Result<Html<String>, Page> {
    let surrogate = jobs.surrogate(id?.0).await?;
    Ok(Html(jobs.draw_from(surrogate, None, report).await?))
}

async fn prediction_part(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
    Query(choice): Query<Choice>,
) -> Result<Fragment, Problem> {
    let surrogate = jobs.surrogate(id).await?;
    let moved: Vec<(usize, f64)> = serde_json::from_str(choice.at.as_deref().unwrap_or("[]"))
        .map_err(|_| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "Give a number for each input."))?;
    part(prediction::result(&surrogate, choice.fitted_output(&surrogate)?, &moved))
}

async fn slider_part(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
    Query(choice): Query<Choice>,
) -> Result<Fragment, Problem> {
    part(prediction::slider_named(&*jobs.surrogate(id).await?, &choice.input))
}

async fn spread_part(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
    Query(choice): Query<Choice>,
) -> Result<Fragment, Problem> {
    let surrogate = jobs.surrogate(id).await?;
    jobs.draw_from(surrogate, None, move |surrogate, cancel| {
        part(spread::section(surrogate, choice.fitted_output(surrogate)?, choice.limit, cancel))
    })
    .await?
}

fn part(markup: Result<Markup, impl ToString>) -> Result<Fragment, Problem> {
    markup.map(Fragment).map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error))
}
