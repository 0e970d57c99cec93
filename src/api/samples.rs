//! `GET /v1/jobs/{id}/samples`.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::{Json, Path, Query};
use crate::protocol::{JobId, Problem, SamplePage, SampleRange};

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(get_samples))
}

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FormatOption {
    /// Stands in for `Accept`, so that a plain link can download the CSV.
    #[param(inline)]
    format: Option<Format>,
}

/// Get a job's points and responses.
///
/// With `Accept: text/csv` the answer is all of them, in a column for each input and output.
#[utoipa::path(get, path = "/v1/jobs/{id}/samples", tag = "jobs",
    params(("id" = JobId, Path), SampleRange, FormatOption),
    responses((status = 200, description = "The samples, in physical units and with every digit.",
        content((SamplePage = "application/json"), (String = "text/csv")))))]
async fn get_samples(
    State(jobs): State<Jobs>,
    Path(id): Path<JobId>,
    Query(range): Query<SampleRange>,
    Query(option): Query<FormatOption>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    if !option.is_csv(&headers) {
        return Ok(Json(jobs.samples(id, range).await?).into_response());
    }
    Ok(csv_file(&format!("samples-{id}"), Body::from_stream(jobs.samples_csv(id).await?)))
}

pub fn csv_file(name: &str, body: Body) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}.csv\"")),
    ];
    (headers, body).into_response()
}

impl FormatOption {
    pub fn is_csv(&self, headers: &HeaderMap) -> bool {
        self.format.unwrap_or_else(|| preferred_format(headers)) == Format::Csv
    }
}

/// Whichever of the two `Accept` names first.
fn preferred_format(headers: &HeaderMap) -> Format {
    let accept =
        headers.get(header::ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default().to_lowercase();
    let place = |kind| accept.find(kind).unwrap_or(usize::MAX);
    if place("text/csv") < place("application/json") { Format::Csv } else { Format::Json }
}
