//! Jobs and plans.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::{Json, JsonOrDefault, Path, Query};
use crate::protocol::{JobFilter, JobId, JobList, JobRequest, JobView, PlanView, Problem, ResumeRequest};

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
        .routes(routes!(submit_job, list_jobs))
        .routes(routes!(plan_job))
        .routes(routes!(get_job, delete_job))
        .routes(routes!(get_job_request))
        .routes(routes!(cancel_job))
        .routes(routes!(resume_job))
}

/// 202, with the place to poll.
pub(super) fn accepted(job: JobView) -> Response {
    (StatusCode::ACCEPTED, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job)).into_response()
}

/// Submit a job.
///
/// It runs in the background. Poll `Location` until its `state` is no longer `queued` or `running`.
#[utoipa::path(post, path = "/v1/jobs", tag = "jobs", request_body = JobRequest,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "A repeat of a submission under the same key gives the first one's job.")),
    responses(
        (status = 202, description = "The job is stored.", body = JobView, headers(("Location" = String))),
        (status = 429, description = "Too many jobs are queued.", body = Problem)))]
async fn submit_job(
    State(jobs): State<Jobs>,
    headers: HeaderMap,
    Json(request): Json<JobRequest>,
) -> Result<Response, Problem> {
    let key = headers.get("idempotency-key").map(|key| key.as_bytes().escape_ascii().to_string());
    Ok(accepted(jobs.submit(request, key).await?))
}

/// See what a job would cost.
///
/// The body is that of a job, and may lack the evaluator. Nothing is called or stored.
#[utoipa::path(post, path = "/v1/plans", tag = "jobs", request_body = JobRequest,
    responses((status = 200, description = "The expected calls, and the chosen defaults.", body = PlanView)))]
async fn plan_job(
    State(jobs): State<Jobs>,
    Json(request): Json<JobRequest>,
) -> Result<Json<PlanView>, Problem> {
    Ok(Json(jobs.plan(request).await?))
}

/// List the jobs, newest first.
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(JobFilter),
    responses((status = 200, description = "A page of jobs.", body = JobList)))]
async fn list_jobs(
    State(jobs): State<Jobs>,
    Query(filter): Query<JobFilter>,
) -> Result<Json<JobList>, Problem> {
    Ok(Json(jobs.list(filter).await?))
}

/// Get a job's state and progress.
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = JobId, Path)),
    responses((status = 200, description = "The job.", body = JobView)))]
async fn get_job(State(jobs): State<Jobs>, Path(id): Path<JobId>) -> Result<Json<JobView>, Problem> {
    Ok(Json(jobs.get(id).await?))
}

/// Get a job's request, with its inputs and its seed, and without its secrets and its `runs`.
///
/// A `budget` or `step` that was chosen for the job is left out, so that it is chosen again.
#[utoipa::path(get, path = "/v1/jobs/{id}/request", tag = "jobs", params(("id" = JobId, Path)),
    responses((status = 200, description = "A body for `POST /v1/jobs`.", body = JobRequest)))]
async fn get_job_request(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
) -> Result<Json<JobRequest>, Problem> {
    Ok(Json(jobs.request(id).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct CancelOptions {
    /// Abandons the calls in flight. A resume sends them again.
    #[serde(default)]
    force: bool,
}

/// Cancel a job.
///
/// It sends nothing more, and stays `running` until its answers in flight are stored.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(("id" = JobId, Path), CancelOptions),
    responses((status = 200, description = "The job. One that had already ended is unchanged.", body = JobView)))]
async fn cancel_job(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(options): Query<CancelOptions>,
) -> Result<Json<JobView>, Problem> {
    Ok(Json(jobs.cancel(id, options.force).await?))
}

/// Resume a job that has ended.
///
/// It uses the stored answers, repeats one to see that the simulator is unchanged, and gives a new surrogate.
#[utoipa::path(post, path = "/v1/jobs/{id}/resume", tag = "jobs", params(("id" = JobId, Path)),
    request_body = Option<ResumeRequest>,
    responses(
        (status = 202, description = "The job is queued again.", body = JobView, headers(("Location" = String))),
        (status = 409, description = "The job has not ended.", body = Problem),
        (status = 429, description = "Too many jobs are queued.", body = Problem)))]
async fn resume_job(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    JsonOrDefault(request): JsonOrDefault<Option<ResumeRequest>>,
) -> Result<Response, Problem> {
    Ok(accepted(jobs.resume(id, request.unwrap_or_default()).await?))
}

/// Delete a job that has ended, with its samples and surrogates.
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = JobId, Path)),
    responses(
        (status = 204, description = "The job is gone."),
        (status = 409, description = "The job has not ended.", body = Problem)))]
async fn delete_job(State(jobs): State<Jobs>, Path(id): Path<JobId>) -> Result<StatusCode, Problem> {
    jobs.delete(id).await?;
    Ok(StatusCode::NO_CONTENT)
}
