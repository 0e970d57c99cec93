//! `POST /v1/surrogates/{id}/statistics`.

use axum::extract::State;
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::{Json, JsonOrDefault, Path};
use crate::protocol::{Problem, SurrogateId};
use crate::surrogate::statistics::{Statistics, StatisticsRequest};

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(statistics))
}

/// The distribution of each output when the inputs are random. Calls no evaluator.
#[utoipa::path(post, path = "/v1/surrogates/{id}/statistics", tag = "surrogates",
    params(("id" = SurrogateId, Path)), request_body = StatisticsRequest,
    responses((status = 200, description = "The statistics", body = Statistics)))]
async fn statistics(
    State(jobs): State<Jobs>,
    Path(id): Path<SurrogateId>,
    JsonOrDefault(request): JsonOrDefault<StatisticsRequest>,
) -> Result<Json<Statistics>, Problem> {
    let surrogate = jobs.surrogate(id).await?;
    let statistics = jobs.compute(move |cancel| surrogate.statistics(&request, cancel)).await?;
    statistics.map(Json).map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error))
}
