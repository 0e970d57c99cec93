//! Serves every surrogate as a UM-Bridge model, with one vector of inputs and one of outputs.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use ndarray::Array1;
use ridgefit_core::surrogate::{Estimates, Surrogate, Wanted};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::{Jobs, JobsError};
use crate::protocol::Problem;
use crate::protocol::extract::{parse_body, read_body};
use crate::protocol::umbridge::{
    Evaluation, Failure, Info, InputSizes, ModelInfo, OutputSizes, Product, Query, Support, VERSION,
};
use crate::room;
use crate::table::excerpt;

const REFUSED: &str = "The model is unknown, the query is wrong, or the feature is not supported.";

/// The C++ client takes no path in a server's address, so the routes are at the root too. The spec lists them once.
pub fn routes() -> OpenApiRouter<Jobs> {
    let (at_the_root, _) = model_server().split_for_parts();
    OpenApiRouter::from(at_the_root).nest("/umbridge", model_server())
}

fn model_server() -> OpenApiRouter<Jobs> {
    OpenApiRouter::new()
        .routes(routes!(info))
        .routes(routes!(model_info))
        .routes(routes!(input_sizes))
        .routes(routes!(output_sizes))
        .routes(routes!(evaluate_model))
        .routes(routes!(gradient))
        .routes(routes!(apply_jacobian))
        .routes(routes!(apply_hessian))
}

/// List the models, which are the surrogates by id.
#[utoipa::path(get, path = "/Info", tag = "UM-Bridge", responses((status = 200, description = "The models.", body = Info)))]
async fn info(State(jobs): State<Jobs>) -> Result<Json<Info>, Failure> {
    let models = jobs.surrogate_ids().await?.iter().map(ToString::to_string).collect();
    Ok(Json(Info { protocol_version: VERSION, models }))
}

/// Say what a model supports.
#[utoipa::path(post, path = "/ModelInfo", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "What the model supports.", body = ModelInfo), (status = 400, description = REFUSED, body = Failure)))]
async fn model_info(_: Asked) -> Json<ModelInfo> {
    Json(ModelInfo {
        support: Support { evaluate: true, gradient: true, apply_jacobian: true, apply_hessian: false },
    })
}

/// Give the number of inputs, fixed ones too.
#[utoipa::path(post, path = "/InputSizes", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The size of the one input vector.", body = InputSizes), (status = 400, description = REFUSED, body = Failure)))]
async fn input_sizes(asked: Asked) -> Json<InputSizes> {
    Json(InputSizes { input_sizes: vec![asked.surrogate.space.inputs().len()] })
}

/// Give the number of outputs, with curves in place and the derived ones last.
#[utoipa::path(post, path = "/OutputSizes", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The size of the one output vector.", body = OutputSizes), (status = 400, description = REFUSED, body = Failure)))]
async fn output_sizes(asked: Asked) -> Json<OutputSizes> {
    Json(OutputSizes { output_sizes: vec![asked.surrogate.layout().width()] })
}

/// Predict the outputs at one point.
#[utoipa::path(post, path = "/Evaluate", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The outputs.", body = Evaluation), (status = 400, description = REFUSED, body = Failure)))]
async fn evaluate_model(asked: Asked) -> Result<Json<Evaluation>, Failure> {
    Ok(Json(Evaluation { output: vec![asked.by_output(asked.predict(false)?.values)?] }))
}

/// Give sensᵀJ, the gradient of a weighted sum of the outputs, in physical units.
#[utoipa::path(post, path = "/Gradient", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The product.", body = Product), (status = 400, description = REFUSED, body = Failure)))]
async fn gradient(asked: Asked) -> Result<Json<Product>, Failure> {
    check_length("sens", &asked.query.sens, asked.surrogate.layout().width(), "output")?;
    let mut sum = Array1::zeros(asked.surrogate.space.inputs().len());
    for ((row, &weight), missing) in asked.jacobian()?.zip(&asked.query.sens).zip(asked.missing()) {
        match missing.map(excerpt) {
            None => sum.scaled_add(weight, &row),
            Some(name) if weight != 0.0 => {
                return Err(invalid(format!(
                    "`sens`: `{name}` had too few values to fit. Give it the weight 0."
                )));
            }
            Some(_) => {}
        }
    }
    Ok(Json(Product { output: sum.into_iter().map(finite).collect::<Result<_, _>>()? }))
}

/// Give J·vec, the slope of each output along a direction, in physical units.
#[utoipa::path(post, path = "/ApplyJacobian", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The product.", body = Product), (status = 400, description = REFUSED, body = Failure)))]
async fn apply_jacobian(asked: Asked) -> Result<Json<Product>, Failure> {
    check_length("vec", &asked.query.vec, asked.surrogate.space.inputs().len(), "input")?;
    let slopes = asked.jacobian()?.map(|row| row.dot(&ndarray::aview1(&asked.query.vec)));
    Ok(Json(Product { output: asked.by_output(slopes)? }))
}

/// Always refused: surrogates give no second derivatives.
#[utoipa::path(post, path = "/ApplyHessian", tag = "UM-Bridge", request_body = Query,
    responses((status = 400, description = REFUSED, body = Failure)))]
async fn apply_hessian(_: Asked) -> Failure {
    Failure::new("UnsupportedFeature", "Surrogates give no Hessian. Use /Gradient or /ApplyJacobian.")
}

/// A query with the surrogate that it names. UM-Bridge's clients may send any content type, or none.
struct Asked {
    query: Query,
    surrogate: Arc<Surrogate>,
}

impl FromRequest<Jobs> for Asked {
    type Rejection = Failure;

    async fn from_request(request: Request, jobs: &Jobs) -> Result<Self, Failure> {
        let query: Query = parse_body(true, read_body(request).await?).await?;
        let id = query.name.parse().map_err(|_| no_model(&query.name))?;
        Ok(Self { surrogate: jobs.surrogate(id).await?, query })
    }
}

impl Asked {
    fn predict(&self, gradients: bool) -> Result<Estimates, Failure> {
        let [physical] = &self.query.input[..] else {
            let vectors = self.query.input.len();
            return Err(invalid(format!(
                "`input` has {vectors} vectors. Give one, which holds all the inputs."
            )));
        };
        let wanted = Wanted { gradients, ..Wanted::default() };
        self.surrogate.predict(physical, wanted).map_err(|error| invalid(format!("`input[0]` {error}")))
    }

    /// For each value, the name of its output if the simulator gave too few of it to fit.
    fn missing(&self) -> Vec<Option<&str>> {
        let layout = self.surrogate.layout();
        let mut missing = vec![None; layout.width()];
        for (output, span) in self.surrogate.outputs.iter().zip(&layout.spans) {
            let entries =
                output.curve.iter().flat_map(|curve| &curve.missing).map(|entry| span.start + entry);
            entries
                .chain(span.clone().filter(|_| output.missing))
                .for_each(|entry| missing[entry] = Some(&*output.name));
        }
        missing
    }

    /// Takes a number for each value. One that is missing gets `null`.
    fn by_output(&self, numbers: impl IntoIterator<Item = f64>) -> Result<Vec<Option<f64>>, Failure> {
        self.missing()
            .into_iter()
            .zip(numbers)
            .map(|(missing, number)| if missing.is_some() { Ok(None) } else { finite(number) })
            .collect()
    }

    /// A row for each value.
    fn jacobian(&self) -> Result<impl Iterator<Item = Array1<f64>>, Failure> {
        if (self.query.in_wrt, self.query.out_wrt) != (0, 0) {
            return Err(invalid("`inWrt` and `outWrt` count vectors, and there is one of each. Give 0."));
        }
        let slopes = self.surrogate.layout().width() * self.surrogate.space.inputs().len();
        room::claim(size_of::<f64>() * slopes).map_err(JobsError::from)?;
        Ok(self.predict(true)?.gradients.into_iter().map(Array1::from))
    }
}

fn check_length(field: &str, vector: &[f64], expected: usize, noun: &str) -> Result<(), Failure> {
    if vector.len() == expected {
        return Ok(());
    }
    Err(invalid(format!("`{field}` has {} entries. Give {expected}, one for each {noun}.", vector.len())))
}

fn finite(number: f64) -> Result<Option<f64>, Failure> {
    if number.is_finite() {
        return Ok(Some(number));
    }
    Err(invalid("`input` lies so far outside the bounds that the result overflows. Stay near them."))
}

fn invalid(message: impl ToString) -> Failure {
    Failure::new("InvalidInput", message)
}

fn no_model(name: &str) -> Failure {
    Failure::new(
        "ModelNotFound",
        format!("There is no surrogate `{}`. /Info lists their ids.", excerpt(name)),
    )
}

impl From<JobsError> for Failure {
    fn from(error: JobsError) -> Self {
        match error {
            JobsError::NoSuchSurrogate(id) => no_model(&id.to_string()),
            error => Self::new(UNAVAILABLE, error),
        }
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        if problem.status == StatusCode::SERVICE_UNAVAILABLE {
            Self::new(UNAVAILABLE, problem)
        } else {
            invalid(problem)
        }
    }
}

/// The protocol has no type for a server that is busy, or cannot reach its database.
const UNAVAILABLE: &str = "Unavailable";

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = if self.error.kind == UNAVAILABLE {
            StatusCode::SERVICE_UNAVAILABLE
        } else {
            StatusCode::BAD_REQUEST
        };
        (status, Json(self)).into_response()
    }
}
