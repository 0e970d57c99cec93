//! A surrogate's plots, as SVG.

use axum::extract::State;
use axum::http::{HeaderName, StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::finding::Finding;
use crate::jobs::Jobs;
use crate::plot::Plot;
use crate::protocol::extract::{Path, Query};
use crate::protocol::{Problem, SurrogateId};

const HEADERS: [(HeaderName, &str); 2] = [
    (header::CONTENT_TYPE, "image/svg+xml"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
];

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
struct Choice {
    /// The name of an output. Without it, the first that is not `missing`.
    output: Option<String>,
}

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(plot)).routes(routes!(answer_plot))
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
    let drawing = plot
        .draw(&surrogate, output)
        .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, plot.why_missing()))?;
    Ok((HEADERS, drawing.file()))
}

/// The plot of the answer to the job's goal.
#[utoipa::path(get, path = "/v1/surrogates/{id}/answer.svg", tag = "surrogates", params(("id" = SurrogateId, Path)),
    responses((status = 200, description = "The plot", content_type = "image/svg+xml", body = String)))]
async fn answer_plot(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
) -> Result<impl IntoResponse, Problem> {
    let surrogate = jobs.surrogate(id).await?;
    let drawing = Finding::of_surrogate(&surrogate).and_then(|finding| finding.plots().into_iter().next());
    let missing = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            "This surrogate's job had no `goal`, or no feasible run. Ask for one of its `plots`.",
        )
    };
    Ok((HEADERS, drawing.ok_or_else(missing)?.file()))
}
