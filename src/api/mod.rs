//! The REST routes. Each handler extracts, makes one call to [`Jobs`], and shapes the answer.

mod fits;
pub mod health;
mod jobs;
mod manual;
mod plots;
mod samples;
mod spec;
mod statistics;
mod surrogates;
mod umbridge;

use axum::Router;
use axum::http::{Method, StatusCode, Uri};
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::jobs::{Jobs, JobsError};
use crate::protocol::Problem;
use crate::room::with_allowance;

/// Every route and page. The caller puts the gate in front.
pub fn router(jobs: Jobs) -> Router {
    let (router, document) = OpenApiRouter::with_openapi(spec::outline())
        .merge(jobs::routes())
        .merge(samples::routes())
        .merge(manual::routes())
        .merge(fits::routes())
        .merge(surrogates::routes())
        .merge(statistics::routes())
        .merge(plots::routes())
        .merge(umbridge::routes())
        .merge(health::routes())
        .merge(crate::web::routes())
        .split_for_parts();
    // The viewer would otherwise send the spec's address to a validator on the internet.
    let viewer = Config::from("/openapi.json").validator_url("none");
    router
        .merge(SwaggerUi::new("/docs").url("/openapi.json", spec::complete(document)).config(viewer))
        .fallback(no_such_route)
        .method_not_allowed_fallback(no_such_method)
        .layer(CatchPanicLayer::custom(|panic: Box<dyn std::any::Any + Send>| {
            Problem::from(JobsError::Panicked(panic.into())).into_response()
        }))
        .layer(from_fn_with_state(jobs.room().clone(), with_allowance))
        .with_state(jobs)
}

async fn no_such_route(uri: Uri) -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        format!("There is nothing at {}. /docs lists the routes.", uri.path()),
    )
}

async fn no_such_method(method: Method, uri: Uri) -> Problem {
    let detail = format!("{} does not take {method}. /docs lists the routes.", uri.path());
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, detail)
}
