//! `POST /v1/fits`: fits runs that the user already has.

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::jobs::accepted;
use crate::jobs::Jobs;
use crate::protocol::extract::{Query, has_content_type, read_body};
use crate::protocol::{FieldError, JobView, Problem};
use crate::table::{Decimal, Runs, Selection, excerpt, read_runs};

/// A web page can send `text/plain` to any site, so that is not among them.
const TABLE_TYPES: [&str; 2] = ["text/csv", "text/tab-separated-values"];

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(fit_table))
}

/// Fit a table of runs. The job's `warnings` name every row and column that was left out.
#[utoipa::path(post, path = "/v1/fits", tag = "jobs",
    params(
        ("response" = Vec<String>, Query, min_items = 1, description = "A column to fit. Repeat it for several"),
        ("ignore" = Option<Vec<String>>, Query, description = "A column to leave out"),
        ("keep" = Option<Vec<String>>, Query, description = "A column that is an input, though it looks like an index"),
        ("bounds" = Option<Vec<String>>, Query, description = "An input's bounds, as `span=6:10`. By default, its range"),
        ("log" = Option<Vec<String>>, Query, description = "An input on a log scale"),
        ("columns" = Option<String>, Query, description = "Names for a table without a header, with commas between"),
        ("decimal" = inline(Option<Decimal>), Query, description = "The decimal mark, where the table leaves it in doubt"),
        ("seed" = Option<u64>, Query, description = "0 by default, so the same table gives the same surrogate"),
    ),
    request_body(content = String, content_type = "text/csv", example = "span,load,sag\n7.5,120,0.031\n8,90,0.027\n"),
    responses(
        (status = 202, body = JobView, headers(("Location" = String, description = "The job's path"))),
    ))]
async fn fit_table(
    State(jobs): State<Jobs>,
    Query(parameters): Query<Vec<(String, String)>>,
    request: Request,
) -> Result<impl IntoResponse, Problem> {
    let is_table = TABLE_TYPES.iter().any(|kind| has_content_type(request.headers(), kind));
    let body = read_body(request).await?;
    if !is_table {
        let detail = "`Content-Type`: this route takes a table. Send `Content-Type: text/csv`.";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    let selection = selection(parameters)?;
    let read = tokio::task::spawn_blocking(move || read_runs(&body[..], &selection)).await;
    let Runs { job, samples, notes } = read
        .map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))?
        .map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error))?;
    Ok(accepted(jobs.submit_fit(job, samples, notes).await?))
}

/// By hand, since most of these may be repeated.
fn selection(parameters: Vec<(String, String)>) -> Result<Selection, FieldError> {
    let mut selection = Selection::default();
    for (name, value) in parameters {
        let refusal = |problem: &str| FieldError::new(excerpt(&name), problem);
        match (name.as_str(), value.as_str()) {
            ("response", _) => selection.responses.push(value),
            ("ignore", _) => selection.ignore.push(value),
            ("keep", _) => selection.keep.push(value),
            ("log", _) => selection.log.push(value),
            ("bounds", text) => selection.bounds.push(text.parse().map_err(refusal)?),
            ("columns", names) => selection.dialect.columns.extend(names.split(',').map(String::from)),
            ("decimal", "point") => selection.dialect.decimal = Some(Decimal::Point),
            ("decimal", "comma") => selection.dialect.decimal = Some(Decimal::Comma),
            ("decimal", _) => return Err(refusal("give `point` or `comma`.")),
            ("seed", text) => {
                selection.seed = text.parse().map_err(|_| refusal("give a whole number from 0."))?
            }
            _ => {
                let known = "response, ignore, keep, bounds, log, columns, decimal and seed";
                return Err(refusal(&format!("there is no such parameter. This route takes {known}.")));
            }
        }
    }
    Ok(selection)
}
