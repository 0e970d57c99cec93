//! `POST /v1/fits`: fits runs that the user already has.

use axum::extract::{RawQuery, Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use ridgefit_core::problem::field::shorten;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::jobs::accepted;
use crate::jobs::Jobs;
use crate::protocol::extract::{has_content_type, read_body};
use crate::protocol::{FieldError, JobView, Problem};
use crate::table::{Bounds, Decimal, Dialect, Selection, excerpt};

/// A web page can send `text/plain` to any site, so that is not among them.
const TABLE_TYPES: [&str; 2] = ["text/csv", "text/tab-separated-values"];

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(fit_table))
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Parameters {
    /// A column to fit, or the name of columns `name[0]`, `name[1]`, … Repeat it for several
    response: Vec<String>,
    /// A run of columns to fit as one curve, as `gain=first:last`
    curve: Vec<String>,
    /// An output to derive, as `ripple=max(gain)-min(gain)`
    derive: Vec<String>,
    /// A column whose values are names, though they look like numbers
    category: Vec<String>,
    /// An input that takes only whole numbers
    integer: Vec<String>,
    /// An input that takes only the numbers in its column
    listed: Vec<String>,
    /// A column to leave out
    ignore: Vec<String>,
    /// A column that is an input, though it looks like an index
    keep: Vec<String>,
    /// An input's bounds, as `span=6:10`. By default, its range
    #[param(value_type = Vec<String>)]
    bounds: Vec<Bounds>,
    /// An input on a log scale
    log: Vec<String>,
    /// Names for a table without a header, with commas between
    #[param(value_type = String)]
    columns: Vec<String>,
    /// The decimal mark, where the table leaves it in doubt
    #[param(inline)]
    decimal: Option<Decimal>,
    /// σ of one response, so that the fit is judged without it. By default, what repeated rows show
    #[param(minimum = 0, nullable = false)]
    noise: Option<f64>,
    /// 0 by default, so the same table gives the same surrogate
    seed: u64,
}

/// Fit a table of runs. The job's `warnings` name every row and column that was left out.
#[utoipa::path(post, path = "/v1/fits", tag = "jobs",
    params(Parameters),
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
    let selection = selection(&query.unwrap_or_default())?;
    Ok(accepted(jobs.submit_fit(body, selection).await?))
}

pub fn is_table(headers: &HeaderMap) -> bool {
    TABLE_TYPES.iter().any(|kind| has_content_type(headers, kind))
}

fn selection(query: &str) -> Result<Selection, FieldError> {
    let parameters =
        serde_path_to_error::deserialize(serde_html_form::Deserializer::from_bytes(query.as_bytes()));
    let Parameters {
        response,
        curve,
        derive,
        category,
        integer,
        listed,
        ignore,
        keep,
        bounds,
        log,
        columns,
        decimal,
        noise,
        seed,
    } = parameters.map_err(|error| {
        let cause = shorten(error.inner().to_string().trim_end_matches('.'), 300);
        FieldError::new(excerpt(&error.path().to_string()), format!("{cause}."))
    })?;
    let columns = columns.iter().flat_map(|names| names.split(',')).map(String::from).collect();
    Ok(Selection {
        responses: response,
        curve,
        derive,
        category,
        integer,
        listed,
        ignore,
        keep,
        bounds,
        log,
        dialect: Dialect { columns, decimal },
        noise,
        seed,
    })
}
