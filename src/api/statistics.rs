//! `POST /v1/surrogates/{id}/statistics`.

use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use ridgefit_core::uq::statistics::{Statistics, StatisticsRequest};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::{Json, Path, has_content_type, parse_body, read_body};
use crate::protocol::{Problem, SurrogateId};
use crate::room;

/// Room for a distribution for each of 10⁵ inputs.
const BODY_BYTES: usize = 12 << 20;
/// A parsed body can take so many times its size.
const GROWTH: usize = 16;

/// The request, from a body that may be left out.
struct Asked(StatisticsRequest);

impl<S: Sync> FromRequest<S> for Asked {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let is_json = has_content_type(request.headers(), "application/json");
        let body = read_body(request).await?;
        if body.len() > BODY_BYTES {
            let detail = format!(
                "The body passes this route's limit of {} MiB. Give like inputs one distribution, in `other_inputs`.",
                BODY_BYTES >> 20
            );
            return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
        }
        room::claim(GROWTH * body.len())?;
        Ok(Self(if body.is_empty() {
            StatisticsRequest::default()
        } else {
            parse_body(is_json, body).await?
        }))
    }
}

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
    Asked(request): Asked,
) -> Result<Json<Statistics>, Problem> {
    let (samples, surrogate) = (request.samples, jobs.surrogate(id).await?);
    let statistics = jobs
        .draw_from(surrogate, samples, move |surrogate, cancel| surrogate.statistics(&request, cancel))
        .await?;
    statistics.map(Json).map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error))
}
