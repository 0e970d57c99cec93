//! Liveness, readiness and metrics.

use std::sync::LazyLock;
use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use serde::Serialize;
use tokio::time::timeout;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Jobs;
use crate::protocol::extract::Json;
use crate::protocol::{JobState, Problem};

/// A probe must get its answer even while the database hangs.
const DATABASE_PATIENCE: Duration = Duration::from_secs(2);
/// A call may take a millisecond or a day.
const BUCKET_SECONDS: [f64; 12] =
    [0.001, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 60.0, 300.0, 1800.0, 7200.0, 86400.0];
const UPKEEP_PERIOD: Duration = Duration::from_secs(5);

static METRICS: LazyLock<PrometheusHandle> = LazyLock::new(|| {
    let builder = PrometheusBuilder::new().set_buckets(&BUCKET_SECONDS).expect("there are buckets");
    let handle = builder.install_recorder().expect("nothing else installs a recorder");
    describe_metrics();
    start_at_zero();
    // Observations pile up until they are folded into buckets, and nobody may ever scrape them.
    let upkept = handle.clone();
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(UPKEEP_PERIOD);
            upkept.run_upkeep();
        }
    });
    handle
});

/// Starts recording. What is counted before the first call is lost.
pub fn install_metrics() {
    LazyLock::force(&METRICS);
}

fn describe_metrics() {
    describe_gauge!("ridgefit_build_info", "Always 1; the label holds the version");
    describe_gauge!("ridgefit_ready", "1 while this process can take jobs");
    describe_gauge!("ridgefit_jobs", "Jobs in the database, by state; the same on every replica");
    describe_gauge!("ridgefit_jobs_running", "Jobs that this process runs");
    describe_gauge!("ridgefit_calls_in_flight", "Calls that this process waits for");
    describe_gauge!("ridgefit_memory_limit_bytes", "The memory that jobs and requests may take together");
    describe_gauge!("ridgefit_memory_claimed_bytes", "The memory that they are estimated to take now");
    describe_counter!("ridgefit_jobs_ended_total", "Jobs that ended in this process, by state");
    describe_counter!("ridgefit_calls_total", "Calls whose outcome this process stored");
    describe_counter!("ridgefit_request_retries_total", "Requests sent again after an error");
    describe_histogram!("ridgefit_call_seconds", "Time that an evaluator took for a request");
    describe_histogram!("ridgefit_fit_seconds", "Time taken to plan a round or fit a surrogate");
    gauge!("ridgefit_build_info", "version" => env!("CARGO_PKG_VERSION")).set(1);
}

/// Prometheus sees no increase in a series that first appears with its first event counted.
fn start_at_zero() {
    for state in JobState::ALL.into_iter().filter(|state| state.has_ended()) {
        counter!("ridgefit_jobs_ended_total", "state" => state.word()).increment(0);
    }
    for outcome in ["answered", "failed"] {
        counter!("ridgefit_calls_total", "outcome" => outcome).increment(0);
    }
    counter!("ridgefit_request_retries_total").increment(0);
    for name in ["ridgefit_jobs_running", "ridgefit_calls_in_flight"] {
        gauge!(name).set(0);
    }
    for name in ["ridgefit_call_seconds", "ridgefit_fit_seconds"] {
        histogram!(name).record_many(0, 0);
    }
}

pub fn routes() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new().routes(routes!(liveness)).routes(routes!(readiness)).routes(routes!(scrape))
}

#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`.
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Liveness: the process answers. Needs no token.
#[utoipa::path(get, path = "/healthz", tag = "operations", security(()), responses((status = 200, description = "Alive", body = Health)))]
async fn liveness() -> Json<Health> {
    Json(HEALTHY)
}

/// Readiness: the database answers, and the process is not shutting down. Needs no token.
#[utoipa::path(get, path = "/readyz", tag = "operations", security(()), responses(
    (status = 200, description = "Ready", body = Health),
    (status = 503, description = "Not ready", body = Problem, content_type = "application/problem+json")))]
async fn readiness(State(jobs): State<Jobs>) -> Result<Json<Health>, Problem> {
    // Anyone may ask, so the database's own words stay in the log.
    let detail = "The service is shutting down, or its database does not answer. Its log says which.";
    if is_ready(&jobs).await {
        Ok(Json(HEALTHY))
    } else {
        Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail))
    }
}

async fn is_ready(jobs: &Jobs) -> bool {
    match timeout(DATABASE_PATIENCE, jobs.check_ready()).await {
        Ok(Ok(())) => return true,
        Ok(Err(error)) => tracing::warn!(%error, "not ready"),
        Err(_) => tracing::warn!("not ready: the database gave no answer within {DATABASE_PATIENCE:?}"),
    }
    false
}

/// Metrics, in Prometheus's text format.
#[utoipa::path(get, path = "/metrics", tag = "operations",
    responses((status = 200, description = "The metrics", body = String, content_type = "text/plain")))]
async fn scrape(State(jobs): State<Jobs>) -> impl IntoResponse {
    let (ready, counts) = tokio::join!(is_ready(&jobs), timeout(DATABASE_PATIENCE, jobs.count_by_state()));
    gauge!("ridgefit_ready").set(u8::from(ready));
    gauge!("ridgefit_memory_limit_bytes").set(jobs.room().limit() as f64);
    gauge!("ridgefit_memory_claimed_bytes").set(jobs.room().in_use() as f64);
    if let Ok(Ok(counts)) = counts {
        for (state, count) in counts {
            gauge!("ridgefit_jobs", "state" => state.word()).set(count as f64);
        }
    }
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], METRICS.render())
}
