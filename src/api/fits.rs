//! `POST /v1/fits`: fits runs that the user already has.

use axum::extract::{RawQuery, Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::jobs::accepted;
use crate::jobs::Jobs;
use crate::protocol::extract::{has_content_type, read_body};
use crate::protocol::{JobView, Problem};
use crate::table::Selection;

/// A web page can send `text/plain` to any site, so that is not among them.
const TABLE_TYPES: [&str; 3] = [
    "text/csv",
    "text/tab-separated-values",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
];

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(fit_table))
}

/// Fit a table of runs, or an `.xlsx` workbook. The job's `warnings` name every row and column that was left out.
#[utoipa::path(post, path = "/v1/fits", tag = "jobs",
    params(Selection),
    request_body(content = String, content_type = "text/csv", example = "span,load,sag\n7.5,120,0.031\n8,90,0.027\n"),
    responses(
        (status = 202, description = "The job is stored.", body = JobView, headers(("Location" = String, description = "The job's path"))),
    ))]
async fn fit_table(
    State(jobs): State<Jobs>,
    RawQuery(query): RawQuery,
    request: Request,
) -> Result<impl IntoResponse, Problem> {
    let is_table = is_table(request.headers());
    let body = read_body(request).await?;
    if !is_table {
        let detail = "`Content-Type`: this route takes a table. Send `Content-Type: text/csv`.";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    let selection = Selection::from_query(&query.unwrap_or_default())?;
    Ok(accepted(jobs.submit_fit(body, selection).await?))
}

pub fn is_table(headers: &HeaderMap) -> bool {
    TABLE_TYPES.iter().any(|kind| has_content_type(headers, kind))
}
