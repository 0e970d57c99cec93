//! Serves every surrogate as a UM-Bridge model, with one vector of inputs and one of outputs.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use ndarray::Array1;
use ridgefit_core::surrogate::{Model, Output, Surrogate};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::{Jobs, JobsError};
use crate::protocol::Problem;
use crate::protocol::extract::{parse_body, read_body};
use crate::protocol::umbridge::{
    Evaluation, Failure, Info, InputSizes, ModelInfo, OutputSizes, Product, Query, Support, VERSION,
};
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

/// Give the number of outputs.
#[utoipa::path(post, path = "/OutputSizes", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The size of the one output vector.", body = OutputSizes), (status = 400, description = REFUSED, body = Failure)))]
async fn output_sizes(asked: Asked) -> Json<OutputSizes> {
    Json(OutputSizes { output_sizes: vec![asked.surrogate.outputs.len()] })
}

/// Predict the outputs at one point.
#[utoipa::path(post, path = "/Evaluate", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The outputs.", body = Evaluation), (status = 400, description = REFUSED, body = Failure)))]
async fn evaluate_model(asked: Asked) -> Result<Json<Evaluation>, Failure> {
    let (_, unit) = asked.point()?;
    let values = asked.surrogate.outputs.iter().map(|output| output.value(unit.view(), Model::Best));
    Ok(Json(Evaluation { output: vec![asked.by_output(values)?] }))
}

/// Give sensᵀJ, the gradient of a weighted sum of the outputs, in physical units.
#[utoipa::path(post, path = "/Gradient", tag = "UM-Bridge", request_body = Query,
    responses((status = 200, description = "The product.", body = Product), (status = 400, description = REFUSED, body = Failure)))]
async fn gradient(asked: Asked) -> Result<Json<Product>, Failure> {
    check_length("sens", &asked.query.sens, asked.surrogate.outputs.len(), "output")?;
    let mut sum = Array1::zeros(asked.surrogate.space.inputs().len());
    for ((row, &weight), output) in asked.jacobian()?.zip(&asked.query.sens).zip(&asked.surrogate.outputs) {
        if !output.missing {
            sum.scaled_add(weight, &row);
        } else if weight != 0.0 {
            let name = excerpt(&output.name);
            return Err(invalid(format!(
                "`sens`: `{name}` had too few values to fit. Give it the weight 0."
            )));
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
    /// In physical units and in unit coordinates.
    fn point(&self) -> Result<(&[f64], Array1<f64>), Failure> {
        let [physical] = &self.query.input[..] else {
            let vectors = self.query.input.len();
            return Err(invalid(format!(
                "`input` has {vectors} vectors. Give one, which holds all the inputs."
            )));
        };
        let unit = self.surrogate.locate(physical).map_err(|error| invalid(format!("`input[0]` {error}")))?;
        Ok((physical, unit))
    }

    /// Takes a number for each output. One that is `missing` gets `null`.
    fn by_output(&self, numbers: impl Iterator<Item = f64>) -> Result<Vec<Option<f64>>, Failure> {
        let entry = |(output, number): (&Output, f64)| if output.missing { Ok(None) } else { finite(number) };
        self.surrogate.outputs.iter().zip(numbers).map(entry).collect()
    }

    /// A row for each output.
    fn jacobian(&self) -> Result<impl Iterator<Item = Array1<f64>>, Failure> {
        if (self.query.in_wrt, self.query.out_wrt) != (0, 0) {
            return Err(invalid("`inWrt` and `outWrt` count vectors, and there is one of each. Give 0."));
        }
        let (physical, unit) = self.point()?;
        let row = move |output: &Output| {
            self.surrogate
                .physical_gradient(physical, output.gradient(unit.view(), Model::Best).view())
                .into()
        };
        Ok(self.surrogate.outputs.iter().map(row))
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
