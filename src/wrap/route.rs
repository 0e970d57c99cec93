//! `POST /evaluate`.

use std::borrow::Cow;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::runs::{RunError, Wrap};
use crate::protocol::extract::Json;
use crate::protocol::{GivenPoint, Points, Problem, Values};

/// A reply quotes this many failed runs; the log has them all.
const MOST_WARNINGS: usize = 20;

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
    // A task of its own goes on when the connection drops.
    let answered = tokio::spawn(answer_all(wrap, key, points)).await.unwrap_or(Err(RunError::Stopped));
    answered.map(Json).map_err(|error| {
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

async fn answer_all(
    wrap: Arc<Wrap>,
    key: Option<Vec<u8>>,
    points: Vec<Vec<f64>>,
) -> Result<Values, RunError> {
    let runs = points.into_iter().zip(0_u64..).map(|(point, place)| {
        // With the point in the id, a key that is used again for other points gets no wrong answer.
        let id = key.as_ref().map(|key| {
            let numbers = [key.len() as u64, place].into_iter().chain(point.iter().map(|x| x.to_bits()));
            numbers.flat_map(u64::to_le_bytes).chain(key.iter().copied()).collect()
        });
        let run = tokio::spawn(wrap.clone().answer(id, point));
        async move { Ok::<_, RunError>((place, run.await.map_err(|_| RunError::Stopped)??)) }
    });
    let mut answers: Vec<_> = stream::iter(runs).buffer_unordered(wrap.parallel).try_collect().await?;
    answers.sort_by_key(|(place, _)| *place);

    let mut reply = Values { warnings: wrap.warnings().to_vec(), ..Values::default() };
    for (_, answer) in answers {
        reply.values.extend(answer.values);
        if wrap.setup.format.wants_gradients {
            reply.gradients.push(answer.gradients.into_iter().next().flatten());
        }
        reply.miscounted += answer.miscounted;
        for warning in answer.warnings {
            if reply.warnings.len() < MOST_WARNINGS && !reply.warnings.contains(&warning) {
                reply.warnings.push(warning);
            }
        }
    }
    Ok(reply)
}
