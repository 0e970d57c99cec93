//! `POST /evaluate`.

use std::borrow::Cow;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};

use super::request::{answer_each, joined};
use super::runs::{RunError, Wrap};
use crate::protocol::extract::Json;
use crate::protocol::{GivenPoint, Points, Problem, Values};

/// The caller puts the gate in front of it.
pub fn router(wrap: &Arc<Wrap>) -> Router {
    let elsewhere =
        async || Problem::new(StatusCode::NOT_FOUND, "There is no such route. POST points to /evaluate.");
    let routes = Router::new().route("/evaluate", post(evaluate)).route("/healthz", get("ok"));
    routes.fallback(elsewhere).with_state(wrap.clone())
}

async fn evaluate(
    State(wrap): State<Arc<Wrap>>,
    headers: HeaderMap,
    Json(Points { points }): Json<Points>,
) -> Result<Json<Values>, Problem> {
    let physical = |(place, point): (usize, &GivenPoint)| {
        point.physical(wrap.setup.format.inputs()).map(Cow::into_owned).map_err(|problem| {
            let remedy = if wrap.setup.format.inputs().is_empty() {
                " Or start wrap with `--job`, which names the categories."
            } else {
                ""
            };
            Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("`points[{place}]` {problem}{remedy}"))
        })
    };
    let points = points.iter().enumerate().map(physical).collect::<Result<Vec<_>, _>>()?;
    check(&points, wrap.setup.format.input_count())?;
    let key = headers.get("idempotency-key").map(|key| key.as_bytes().to_vec()).filter(|key| !key.is_empty());
    let answered = answer_each(wrap.clone(), key, points).await;
    answered.map(|answers| Json(joined(&wrap, answers))).map_err(|error| {
        if matches!(error, RunError::Io(_) | RunError::NoRoom(_)) {
            tracing::warn!("{error}");
        }
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, error)
    })
}

fn check(points: &[Vec<f64>], expected: Option<usize>) -> Result<(), Problem> {
    let is_wrong = |point: &Vec<f64>| point.is_empty() || expected.is_some_and(|count| count != point.len());
    let Some(place) = points.iter().position(is_wrong) else { return Ok(()) };
    let remedy = expected.map_or("Give one for each input.".into(), |count| {
        format!("The job that wrap was started with has {count} inputs. Give one for each.")
    });
    let detail = format!("`points[{place}]` has {} values. {remedy}", points[place].len());
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail))
}
