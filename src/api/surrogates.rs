//! A surrogate's document and its predictions.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use ridgefit_core::surrogate::Surrogate;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::{Json, Path};
use crate::protocol::{Prediction, PredictionRequest, Problem, SurrogateId};

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(get_surrogate)).routes(routes!(evaluate_surrogate))
}

/// Get a surrogate.
///
/// It never changes. Saved as a file, it is what `ridgefit predict` reads.
#[utoipa::path(get, path = "/v1/surrogates/{id}", tag = "surrogates", params(("id" = SurrogateId, Path)),
    responses((status = 200, description = "The surrogate.", body = Surrogate)))]
async fn get_surrogate(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
) -> Result<impl IntoResponse, Problem> {
    Ok(([(header::CONTENT_TYPE, "application/json")], jobs.surrogate_document(id).await?))
}

/// Predict at points.
///
/// This is the evaluator's protocol, so a surrogate can stand in for its simulator.
#[utoipa::path(post, path = "/v1/surrogates/{id}/evaluate", tag = "surrogates",
    params(("id" = SurrogateId, Path)), request_body = PredictionRequest,
    responses((status = 200, description = "A value for each point.", body = Prediction)))]
async fn evaluate_surrogate(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
    Json(request): Json<PredictionRequest>,
) -> Result<Json<Prediction>, Problem> {
    Ok(Json(jobs.evaluate(id, request).await?))
}
