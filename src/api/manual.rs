//! The routes by which users bring runs: their own, and the answers of a job whose evaluator is `manual`.

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::fits::is_table;
use super::samples::{FormatOption, csv_file};
use crate::jobs::Jobs;
use crate::protocol::extract::{Json, Path, Query, has_content_type, parse_body, read_body};
use crate::protocol::{
    AnswerList, AskRequest, JobId, Pending, Problem, Receipt, ResumeRequest, RunList, RunSpec,
    non_finite_as_null,
};
use crate::table::{Decimal, Dialect, pending_csv};

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
        .routes(routes!(get_pending))
        .routes(routes!(ask_for_points))
        .routes(routes!(post_answers))
        .routes(routes!(post_runs))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct TableOption {
    /// The decimal mark, where a table leaves it in doubt.
    #[param(inline)]
    decimal: Option<Decimal>,
}

/// Get the points that a manual job waits for.
///
/// With `Accept: text/csv` the answer has `id` and a column for each input.
#[utoipa::path(get, path = "/v1/jobs/{id}/pending", tag = "jobs", params(("id" = JobId, Path), FormatOption),
    responses(
        (status = 200, description = "The points.", content((Pending = "application/json"), (String = "text/csv"))),
        (status = 409, description = "The job is not manual.", body = Problem),
    ))]
async fn get_pending(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(option): Query<FormatOption>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Ok(points(id, jobs.pending(id).await?, option.is_csv(&headers)))
}

/// Ask a manual job for more points, while others may be out.
///
/// It answers once they are planned, from all the answers so far. They are fewer only if the job has no more to ask.
#[utoipa::path(post, path = "/v1/jobs/{id}/ask", tag = "jobs", params(("id" = JobId, Path), FormatOption),
    request_body = AskRequest,
    responses(
        (status = 200, description = "The new points.", content((Pending = "application/json"), (String = "text/csv"))),
        (status = 409, description = "The job is not manual.", body = Problem),
    ))]
async fn ask_for_points(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(option): Query<FormatOption>,
    headers: HeaderMap,
    Json(request): Json<AskRequest>,
) -> Result<Response, Problem> {
    Ok(points(id, jobs.ask(id, request).await?, option.is_csv(&headers)))
}

fn points(id: JobId, pending: Pending, is_csv: bool) -> Response {
    if is_csv {
        csv_file(&format!("points-{id}"), pending_csv(&pending).into())
    } else {
        Json(pending).into_response()
    }
}

/// Give a manual job answers.
///
/// Any part of a round will do, in any order, and repeats are harmless. A table has `id` and a column for each output.
#[utoipa::path(post, path = "/v1/jobs/{id}/answers", tag = "jobs", params(("id" = JobId, Path), TableOption),
    request_body(content((AnswerList = "application/json"), (String = "text/csv"))),
    responses(
        (status = 200, description = "The answers are stored.", body = Receipt),
        (status = 409, description = "An answer contradicts a stored one, so none is stored; or the job is not manual.", body = Problem),
    ))]
async fn post_answers(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(TableOption { decimal }): Query<TableOption>,
    request: Request,
) -> Result<Json<Receipt>, Problem> {
    let (is_table, is_json) =
        (is_table(request.headers()), has_content_type(request.headers(), "application/json"));
    let body = read_body(request).await?;
    if is_table {
        return Ok(Json(jobs.tell_table(id, body, Dialect { decimal, ..Dialect::default() }).await?));
    }
    Ok(Json(jobs.tell(id, parse_body(is_json, non_finite_as_null(&body).into_owned().into()).await?).await?))
}

/// Add runs to a job.
///
/// Only those that are new to it count. A job that has ended or waits by hand is then resumed, with the body's other fields.
#[utoipa::path(post, path = "/v1/jobs/{id}/runs", tag = "jobs", params(("id" = JobId, Path), TableOption),
    request_body(content((ResumeRequest = "application/json"), (String = "text/csv"))),
    responses(
        (status = 200, description = "The runs are stored.", body = Receipt),
        (status = 409, description = "The job is running, and the body has more than `runs`.", body = Problem),
        (status = 429, description = "Too many jobs are queued.", body = Problem),
    ))]
async fn post_runs(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(TableOption { decimal }): Query<TableOption>,
    request: Request,
) -> Result<Json<Receipt>, Problem> {
    let (is_table, is_json) =
        (is_table(request.headers()), has_content_type(request.headers(), "application/json"));
    let body = read_body(request).await?;
    let changes = if is_table {
        let table = RunSpec { decimal, ..RunSpec::default() }.with_bytes(&body);
        ResumeRequest { runs: Some(RunList(vec![table])), ..ResumeRequest::default() }
    } else {
        parse_body(is_json, non_finite_as_null(&body).into_owned().into()).await?
    };
    Ok(Json(jobs.add_runs(id, changes).await?))
}
