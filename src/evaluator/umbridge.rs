//! Drives a UM-Bridge model.
//!
//! Behind the cluster load balancer every question about a model starts a cluster job, so the only one
//! asked is `/InputSizes`, once.

use std::sync::LazyLock;

use regex::bytes::Regex;
use reqwest::StatusCode;
use ridgefit_core::problem::{Job, limits};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::error::{CallError, Fault};
use super::link::{Call, Link, Reply};
use crate::protocol::umbridge::{Evaluation, Info, InputSizes, Product};
use crate::protocol::{EvaluatorSpec, Reading, Slopes, Value, non_finite_as_null};
use crate::table::list;

/// How older Python servers print a number from NumPy 2.
static NUMPY_SCALAR: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"np\.(?:float|int)[0-9]+\(([^()]*)\)").expect("a valid pattern"));

const MOST_GRADIENT_REQUESTS: usize = 1_000;

pub struct Model {
    /// `name` and `config`. A C++ model throws when `config` is left out.
    query: serde_json::Value,
    input_sizes: Vec<usize>,
}

pub async fn handshake(link: &Link, spec: &EvaluatorSpec, inputs: usize) -> Result<Model, CallError> {
    let info = send(link, "Info", None, None).await?;
    if info.status == StatusCode::NOT_FOUND {
        return Err(CallError::Fatal(format!(
            "`evaluator.url`: there is no UM-Bridge server at {}, since its /Info is not found. Give the \
             server's base address, such as http://127.0.0.1:4242.",
            link.url()
        )));
    }
    let Info { models, .. } = parse(link, "Info", &link.accept(info)?)?;
    let name = match (&spec.model, &models[..]) {
        (Some(name), _) if models.contains(name) => name,
        (None, [only]) => only,
        (name, _) => {
            let cause =
                name.as_ref().map_or("this is missing".into(), |name| format!("there is no model `{name}`"));
            let (url, models) = (link.url(), link.quoter.redact(&list(&models)));
            return Err(CallError::Fatal(format!(
                "`evaluator.model`: {cause}. The server at {url} has: {models}."
            )));
        }
    };
    let query = json!({"name": name, "config": spec.config.clone().unwrap_or_default()});
    let sizes = send(link, "InputSizes", Some(&query), None).await?;
    if sizes.status == StatusCode::INTERNAL_SERVER_ERROR {
        let cause = link.reason(&sizes);
        let cause = format!("/InputSizes failed, perhaps over `evaluator.config`: {cause}");
        return Err(CallError::Broken { fault: Fault::Error, cause });
    }
    let InputSizes { input_sizes } = parse(link, "InputSizes", &link.accept(sizes)?)?;
    let total = input_sizes.iter().fold(0, |total: usize, &size| total.saturating_add(size));
    if total != inputs {
        return Err(CallError::Fatal(format!(
            "`inputs`: the job has {inputs}, but the model `{name}` takes {total}, in vectors of {}. List them \
             all, vector after vector, and fix those that should not vary with `low` equal to `high`.",
            link.quoter.quote(format!("{input_sizes:?}").as_bytes())
        )));
    }
    Ok(Model { query, input_sizes })
}

impl Model {
    /// A model that throws fails its point. Asking again would wait in the same queue and pay again.
    pub async fn evaluate(
        &self,
        link: &Link,
        key: &str,
        mut point: &[f64],
        job: &Job,
    ) -> Result<Reading, CallError> {
        let mut query = self.query.clone();
        query["input"] = self.input_sizes.iter().map(|&size| json!(point.split_off(..size))).collect();
        let reply = send(link, "Evaluate", Some(&query), Some(key)).await?;
        if reply.status == StatusCode::INTERNAL_SERVER_ERROR {
            let warnings = vec![format!("The model failed: {}", link.reason(&reply))];
            return Ok(Reading { values: vec![Value::default()], warnings, ..Reading::default() });
        }
        let Evaluation { output } = parse(link, "Evaluate", &link.accept(reply)?)?;
        let output_sizes: Vec<usize> = output.iter().map(Vec::len).collect();
        let responses: Vec<f64> =
            output.into_iter().flatten().map(|response| response.unwrap_or(f64::NAN)).collect();
        let (found, most) = (responses.len(), limits::OUTPUTS.max(job.value_count()));
        if found > most {
            return Err(CallError::Fatal(format!(
                "The model gives {found} outputs. Have it give at most {most}, or list them in `outputs` as curves."
            )));
        }
        let mut reading = Reading { values: vec![Value(responses)], ..Reading::default() };
        if job.gradients {
            // The values are paid for, so nothing that goes wrong here may cost them.
            match self.gradients(link, query, &output_sizes).await {
                Ok(slopes) => reading.gradients.push(Slopes(vec![slopes])),
                Err(cause) => reading.warnings.push(format!("/Gradient failed: {cause}")),
            }
        }
        Ok(reading)
    }

    /// One request for each value and each vector of inputs.
    async fn gradients(
        &self,
        link: &Link,
        mut query: serde_json::Value,
        output_sizes: &[usize],
    ) -> Result<Vec<f64>, String> {
        if output_sizes.iter().sum::<usize>() * self.input_sizes.len() > MOST_GRADIENT_REQUESTS {
            return Err(format!("it would take over {MOST_GRADIENT_REQUESTS} requests for each point."));
        }
        let mut slopes = Vec::new();
        let values = output_sizes
            .iter()
            .enumerate()
            .flat_map(|(vector, &size)| (0..size).map(move |entry| (vector, entry, size)));
        for (vector, entry, size) in values.collect::<Vec<_>>() {
            query["sens"] = (0..size).map(|other| f64::from(other == entry)).collect();
            for along in 0..self.input_sizes.len() {
                (query["outWrt"], query["inWrt"]) = (vector.into(), along.into());
                let reply =
                    send(link, "Gradient", Some(&query), None).await.map_err(|_| "it gave no reply.")?;
                let product = Some(&reply)
                    .filter(|reply| reply.status.is_success())
                    .and_then(|reply| parse(link, "Gradient", reply).ok());
                let Product { output } = product.ok_or_else(|| link.reason(&reply))?;
                slopes.extend(output.into_iter().map(|slope| slope.unwrap_or(f64::NAN)));
            }
        }
        Ok(slopes)
    }
}

/// Closes the connection afterwards, because an idle one holds a thread of the C++ server.
async fn send(
    link: &Link,
    route: &str,
    query: Option<&serde_json::Value>,
    key: Option<&str>,
) -> Result<Reply, CallError> {
    let body = query.map(|query| query.to_string().into_bytes());
    link.send(Call { route: Some(route), body, key, close: true }).await
}

/// The Python server prints its lists as Python does, with bare `nan`, `-inf` and `None`.
fn parse<T: DeserializeOwned>(link: &Link, route: &str, reply: &Reply) -> Result<T, CallError> {
    serde_json::from_slice(&non_finite_as_null(&NUMPY_SCALAR.replace_all(&reply.body, b"$1"))).map_err(|_| {
        CallError::Fatal(format!(
            "The reply to /{route} at {} is not UM-Bridge's. It begins: {}. Check `evaluator.url` and \
             `evaluator.protocol`, then resume the job.",
            link.url(),
            link.quoter.quote(&reply.body)
        ))
    })
}
