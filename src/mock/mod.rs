//! A stand-in simulator, to try the service without a solver.

mod calls;
mod diffusion;
mod function;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::routing::{get, post};
use rand::RngExt;
use ridgefit_core::numerics::design::{normal, random};
use ridgefit_core::problem::limits;
use serde::Deserialize;
use serde_json::json;

use self::calls::{CallLog, Counts, fingerprint};
pub use self::function::Function;
use self::function::Model;
use crate::protocol::extract::{Json, Query};
use crate::protocol::{GivenPoint, Points, Problem, Value, Values};

const DEFAULT_DIMENSION: usize = 100;
const DEFAULT_ACTIVE: usize = 5;
const JOB_BUDGET: usize = 120;

#[derive(clap::Args, Clone, Debug)]
pub struct Options {
    /// What to simulate. A job can pick another with `?function=NAME` in its URL
    #[arg(long, value_enum, default_value_t)]
    pub function: Function,

    /// How many inputs of a ridge or radial function matter
    #[arg(long, value_name = "COUNT", default_value_t = DEFAULT_ACTIVE, value_parser = positive)]
    pub active: usize,

    /// The standard deviation of Gaussian noise on each response
    #[arg(long, value_name = "SIGMA", default_value_t = 0.0, value_parser = amount)]
    pub noise: f64,

    /// Seconds that each request takes
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, value_parser = amount)]
    pub delay: f64,

    /// The share of points that fail, answering `null`. The same points fail every time
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share)]
    pub failure_rate: f64,

    /// The share of requests that get status 500, which a retry may get past
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share)]
    pub error_rate: f64,

    /// Chooses a, the noise and the failures
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            function: Function::default(),
            active: DEFAULT_ACTIVE,
            noise: 0.0,
            delay: 0.0,
            failure_rate: 0.0,
            error_rate: 0.0,
            seed: 0,
        }
    }
}

fn positive(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("give a whole number, 1 or more")
}

fn amount(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..=1e9).contains(number))
        .ok_or("give a number from 0 to 1e9, such as 0.1")
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..=1.0).contains(number))
        .ok_or("give a number from 0 to 1, such as 0.1")
}

/// Answers points of any dimension, which it takes from each request.
#[derive(Clone)]
pub struct Mock {
    options: Options,
    calls: Arc<CallLog>,
}

impl Mock {
    pub fn new(options: Options) -> Self {
        Self { options, calls: Arc::default() }
    }

    pub fn router(&self) -> Router {
        Router::new()
            .route("/evaluate", post(evaluate))
            .route("/truth", get(truth))
            .route("/job", get(ready_job))
            .route("/calls", get(calls).delete(forget_calls))
            .route("/healthz", get(async || "ok\n"))
            .fallback(async || {
                let detail = "The mock has POST /evaluate, and GET /truth, /job, /calls and /healthz.";
                Problem::new(StatusCode::NOT_FOUND, detail)
            })
            .with_state(self.clone())
    }

    /// A job that fits this mock, served at `evaluate_url`.
    pub fn job(&self, evaluate_url: &str) -> serde_json::Value {
        job_for(self.options.function, DEFAULT_DIMENSION, evaluate_url)
    }

    /// Each output has an a of its own.
    fn model(&self, function: Option<Function>, dimension: usize, output: u64) -> Model {
        let Options { active, seed, .. } = self.options;
        Model::new(function.unwrap_or(self.options.function), dimension, active, seed.wrapping_add(output))
    }

    fn answer(&self, function: Option<Function>, outputs: usize, points: &[Vec<f64>]) -> Values {
        let dimension = points.first().map_or(0, Vec::len);
        let models: Vec<_> =
            (0..outputs as u64).map(|output| self.model(function, dimension, output)).collect();
        let values = points.iter().map(|point| self.respond(&models, point)).collect();
        Values { values, ..Values::default() }
    }

    /// Noise depends on the point and on how often it came before, never on the order of arrival.
    fn respond(&self, models: &[Model], point: &[f64]) -> Value {
        let identity = fingerprint(point);
        let earlier_visits = self.calls.visit(identity);
        if random(self.options.seed, identity).random_bool(self.options.failure_rate) {
            return Value::default();
        }
        let mut noise = random(self.options.seed ^ identity, earlier_visits);
        Value(models.iter().map(|model| model.at(point) + self.options.noise * normal(&mut noise)).collect())
    }
}

fn job_for(function: Function, dimension: usize, evaluate_url: &str) -> serde_json::Value {
    let mut job = json!({"evaluator": {"url": evaluate_url}, "budget": JOB_BUDGET});
    match function {
        Function::Ridge => job["dimension"] = json!(dimension),
        Function::Radial => {
            job["dimension"] = json!(dimension);
            job["shape"] = json!("radial");
        }
        Function::Diffusion => {
            job["inputs"] = diffusion::input_names(dimension)
                .map(|name| json!({"name": name, "low": -1, "high": 1}))
                .collect();
            job["outputs"] = json!(["temperature"]);
        }
    }
    job
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Choice {
    function: Option<Function>,
    dimension: Option<usize>,
    outputs: Option<usize>,
}

impl Choice {
    fn dimension(&self) -> Result<usize, Problem> {
        within("dimension", self.dimension.unwrap_or(DEFAULT_DIMENSION), limits::INPUTS)
    }
}

fn within(field: &str, count: usize, limit: usize) -> Result<usize, Problem> {
    let fits = (1..=limit).contains(&count);
    fits.then_some(count)
        .ok_or_else(|| refuse(format!("`{field}`: {count} is out of range. Use 1 to {limit}.")))
}

fn refuse(detail: String) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}

async fn evaluate(
    State(mock): State<Mock>,
    Query(choice): Query<Choice>,
    headers: HeaderMap,
    Json(Points { points }): Json<Points>,
) -> Result<Json<Values>, Problem> {
    let numbers = |(index, point): (usize, GivenPoint)| match point.physical(&[]) {
        Ok(_) => Ok(point.numbers),
        Err(problem) => Err(refuse(format!("`points[{index}]` {problem}"))),
    };
    let points = points.into_iter().enumerate().map(numbers).collect::<Result<Vec<_>, _>>()?;
    if let Some(index) = points.iter().position(|point| point.len() != points[0].len()) {
        let (length, first) = (points[index].len(), points[0].len());
        return Err(refuse(format!(
            "`points[{index}]` has {length} numbers and `points[0]` has {first}. Give each as many."
        )));
    }
    let outputs = within("outputs", choice.outputs.unwrap_or(1), limits::OUTPUTS)?;
    let call = mock.calls.begin(headers.get("idempotency-key").map(|key| key.as_bytes()));
    if mock.options.delay > 0.0 {
        tokio::time::sleep(Duration::from_secs_f64(mock.options.delay)).await;
    }
    if random(!mock.options.seed, call.number).random_bool(mock.options.error_rate) {
        return Err(Problem::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "The mock failed, as `--error-rate` asks.",
        ));
    }
    let values = tokio::task::spawn_blocking(move || mock.answer(choice.function, outputs, &points)).await;
    values.map(Json).map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))
}

async fn truth(
    State(mock): State<Mock>,
    Query(choice): Query<Choice>,
) -> Result<Json<serde_json::Value>, Problem> {
    Ok(Json(mock.model(choice.function, choice.dimension()?, 0).describe()))
}

async fn ready_job(
    State(mock): State<Mock>,
    Query(choice): Query<Choice>,
    headers: HeaderMap,
) -> Result<Json<serde_json::Value>, Problem> {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or("127.0.0.1:9000");
    let query = choice.function.map(|function| format!("?function={}", function.name())).unwrap_or_default();
    let function = choice.function.unwrap_or(mock.options.function);
    Ok(Json(job_for(function, choice.dimension()?, &format!("http://{host}/evaluate{query}"))))
}

async fn calls(State(mock): State<Mock>) -> Json<Counts> {
    Json(mock.calls.counts())
}

async fn forget_calls(State(mock): State<Mock>) -> StatusCode {
    mock.calls.forget();
    StatusCode::NO_CONTENT
}
