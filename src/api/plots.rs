//! A surrogate's plots, as SVG.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::plot::Plot;
use crate::protocol::extract::{Path, Query};
use crate::protocol::{Problem, SurrogateId};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
struct Choice {
    /// The name of an output. Without it, the first that is not `missing`.
    output: Option<String>,
}

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(plot))
}

/// A plot of one output. It follows the viewer's light or dark scheme.
#[utoipa::path(get, path = "/v1/surrogates/{id}/plots/{plot}", tag = "surrogates",
    params(("id" = SurrogateId, Path), ("plot" = inline(Plot), Path), Choice),
    responses((status = 200, description = "The plot", content_type = "image/svg+xml", body = String)))]
async fn plot(
    State(jobs): State<Jobs>,
    Path((id, plot)): Path<(SurrogateId, Plot)>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Problem> {
    let surrogate = jobs.surrogate(id).await?;
    let output = surrogate.fitted_output_named(choice.output.as_deref());
    let output = output.map_err(|error| Problem::new(StatusCode::NOT_FOUND, error))?;
    let headers = [
        (header::CONTENT_TYPE, "image/svg+xml"),
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
    ];
    let drawing = plot
        .draw(&surrogate, output)
        .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, plot.why_missing()))?;
    Ok((headers, drawing.file()))
}
