//! How a job reaches its simulator.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use ridgefit_core::problem::limits;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};
use url::Url;
use utoipa::ToSchema;

use super::field::{FieldError, check_range, shorten, whole};
use super::identity::Identity;
use crate::access::{Secret, SecretUrl};

/// Headers that describe the request itself, so a job cannot set them.
const OUR_HEADERS: [&str; 5] =
    ["connection", "content-length", "content-type", "idempotency-key", "transfer-encoding"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Protocol {
    /// `{"points": […]}` is answered by `{"values": […]}`.
    #[default]
    Json,
    Umbridge,
    /// No URL: the user fetches the pending points, and brings their answers.
    Manual,
    /// The program of `ridgefit run`, or a Python function. A service takes no such job.
    Local,
}

/// The simulator's address, and how hard to drive it. Its secrets are never written out.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object such as {\"url\": \"http://…\"}")]
pub struct EvaluatorSpec {
    /// Credentials in it are kept secret.
    #[serde(serialize_with = "public_url")]
    #[schema(value_type = Option<String>)]
    pub url: Option<Secret>,
    pub protocol: Option<Protocol>,
    /// The simulator gives the gradient of each value too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gradients: Option<bool>,
    /// The name of the UM-Bridge model.
    pub model: Option<String>,
    /// Passed to the UM-Bridge model.
    #[serde(default, deserialize_with = "config")]
    #[schema(value_type = Option<HashMap<String, Value>>)]
    pub config: Option<Map<String, Value>>,
    /// This job's requests in flight: 4 by default, and 1 for UM-Bridge.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub concurrency: Option<usize>,
    /// Points in a request: 1 by default.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub batch_size: Option<usize>,
    /// Seconds after which a request's points count as failed. By default the job waits without limit.
    pub timeout_s: Option<f64>,
    /// Further tries after a 5xx or a broken connection: 3 by default. Those in an outage do not count.
    #[serde(default, deserialize_with = "whole")]
    pub retries: Option<usize>,
    /// Sent with each request. They are stored encrypted, and never shown.
    #[serde(default, skip_serializing, deserialize_with = "headers")]
    #[schema(value_type = Option<HashMap<String, String>>, write_only)]
    pub headers: Option<BTreeMap<String, Secret>>,
    /// That of the `local` simulator that last ran the job.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "stored_identity")]
    #[schema(ignore)]
    pub identity: Option<Identity>,
}

/// An evaluator without its secrets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct EvaluatorView {
    /// Empty for a `manual` or `local` one.
    pub url: String,
    pub protocol: Protocol,
    pub model: Option<String>,
    pub concurrency: usize,
    pub batch_size: usize,
    pub timeout_s: Option<f64>,
    pub retries: usize,
}

impl EvaluatorSpec {
    pub fn url(&self) -> Result<SecretUrl, FieldError> {
        let missing = || {
            FieldError::new(
                "evaluator.url",
                "this is missing. Give the simulator's address, or set `evaluator.protocol` to `manual`.",
            )
        };
        parse_url("evaluator.url", self.url.as_ref().ok_or_else(missing)?)
    }

    pub fn protocol(&self) -> Protocol {
        self.protocol.unwrap_or_default()
    }

    pub fn is_manual(&self) -> bool {
        self.protocol() == Protocol::Manual
    }

    pub fn has_url(&self) -> bool {
        matches!(self.protocol(), Protocol::Json | Protocol::Umbridge)
    }

    /// Of a URL, the host and the path count. A new port is usual.
    pub fn identity(&self) -> Identity {
        let Ok(url) = self.url() else { return self.identity.clone().unwrap_or_default() };
        let (url, mut identity) = (url.expose(), Identity::default());
        // Ledgers before version 5 have a wrapped program as a URL, with the digest of its command.
        match url.query_pairs().find(|(name, _)| name == "command") {
            Some((_, digest)) => identity.parts.insert(Identity::COMMAND.into(), digest.into()),
            None => identity
                .hints
                .insert("the URL".into(), [url.host_str().unwrap_or_default(), url.path()].concat()),
        };
        identity
    }

    /// As a service must be sent it.
    pub fn with_secrets(&self) -> Value {
        let headers = self.headers.as_ref().map(|headers| {
            Map::from_iter(headers.iter().map(|(name, value)| (name.clone(), value.expose().into())))
        });
        let mut spec = json!(self);
        (spec["url"], spec["headers"]) = (json!(self.url.as_ref().map(Secret::expose)), json!(headers));
        spec
    }

    pub fn concurrency(&self) -> usize {
        self.concurrency.unwrap_or(if matches!(self.protocol(), Protocol::Json | Protocol::Local) {
            4
        } else {
            1
        })
    }

    pub fn batch_size(&self) -> usize {
        self.batch_size.unwrap_or(1)
    }

    pub fn parallel_points(&self) -> usize {
        self.concurrency() * self.batch_size()
    }

    pub fn retries(&self) -> usize {
        self.retries.unwrap_or(3)
    }

    pub fn timeout(&self) -> Option<Duration> {
        self.timeout_s.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
    }

    pub fn header_map(&self) -> Result<HeaderMap, FieldError> {
        let header = |(name, value): (&String, &Secret)| {
            let refusal =
                |problem| FieldError::new(format!("evaluator.headers.{}", shorten(name, 40)), problem);
            let name = HeaderName::try_from(name)
                .map_err(|_| refusal("this is not a header's name. Use letters, digits and hyphens."))?;
            if OUR_HEADERS.contains(&name.as_str()) {
                return Err(refusal("ridgefit sets this header itself. Leave it out."));
            }
            if value.expose().len() > limits::LINE_BYTES {
                return Err(refusal("the value is too long for a header. Shorten it."));
            }
            let mut value = HeaderValue::try_from(value.expose())
                .map_err(|_| refusal("the value holds a line break or a control character. Remove it."))?;
            value.set_sensitive(true);
            Ok((name, value))
        };
        self.headers.iter().flatten().map(header).collect()
    }

    pub fn view(&self) -> Result<EvaluatorView, FieldError> {
        Ok(EvaluatorView {
            url: if self.has_url() { self.url()?.to_string() } else { String::new() },
            protocol: self.protocol(),
            model: self.model.clone(),
            concurrency: self.concurrency(),
            batch_size: self.batch_size(),
            timeout_s: self.timeout_s,
            retries: self.retries(),
        })
    }

    /// This evaluator with the fields of `change`. Secrets stay behind when the origin changes.
    pub fn changed_by(self, change: Self) -> Self {
        // Nothing of an evaluator without a URL suits another kind. Answers by hand say nothing of who gives them.
        let names_a_kind = change.protocol.is_some() || change.url.is_some();
        let keeps_its_kind = self.has_url() && change.has_url() || self.is_manual() && change.is_manual();
        if names_a_kind && !keeps_its_kind {
            let identity = if change.is_manual() { self.identity } else { change.identity };
            return Self { gradients: change.gradients.or(self.gradients), identity, ..change };
        }
        let origin = |spec: &Self| spec.url().ok().map(|url| url.expose().origin());
        let same_origin = change.url.is_none() || origin(&change) == origin(&self);
        let same_protocol = change.protocol.is_none_or(|protocol| protocol == self.protocol());
        Self {
            url: change.url.or(self.url),
            protocol: change.protocol.or(self.protocol),
            gradients: change.gradients.or(self.gradients),
            model: change.model.or(self.model.filter(|_| same_protocol)),
            config: change.config.or(self.config.filter(|_| same_protocol)),
            concurrency: change.concurrency.or(self.concurrency),
            batch_size: change.batch_size.or(self.batch_size.filter(|_| same_protocol)),
            timeout_s: change.timeout_s.or(self.timeout_s),
            retries: change.retries.or(self.retries),
            headers: change.headers.or(self.headers.filter(|_| same_origin)),
            identity: self.identity,
        }
    }

    /// Checks every field but the URL's presence, since a command may supply that later.
    pub fn check(&self, inputs: usize) -> Result<(), FieldError> {
        self.url.as_ref().map(|_| self.url()).transpose()?;
        self.header_map()?;
        check_range("evaluator.concurrency", self.concurrency, 1..=limits::CONCURRENCY)?;
        let largest_batch = limits::BATCH_SIZE.min(limits::NUMBERS / inputs.max(1));
        check_range("evaluator.batch_size", self.batch_size, 1..=largest_batch)?;
        check_range("evaluator.retries", self.retries, 0..=limits::RETRIES)?;
        let most = limits::NUMBERS_IN_FLIGHT / (inputs.max(1) * self.batch_size());
        if self.concurrency() > most {
            let problem = format!(
                "{} requests of {} points with {inputs} inputs would not fit in memory. Give at most {most}.",
                self.concurrency(),
                self.batch_size()
            );
            return Err(FieldError::new("evaluator.concurrency", problem));
        }
        if let Some(seconds) =
            self.timeout_s.filter(|&seconds| seconds <= 0.0 || seconds > limits::TIMEOUT_SECONDS)
        {
            let problem = format!(
                "{seconds:?} is out of range. Give seconds above 0, or leave it out to wait without limit."
            );
            return Err(FieldError::new("evaluator.timeout_s", problem));
        }
        self.check_protocol()
    }

    fn check_protocol(&self) -> Result<(), FieldError> {
        let only_umbridge =
            "only UM-Bridge takes this. Set `evaluator.protocol` to `umbridge`, or leave it out.";
        let (field, problem) = match self.protocol() {
            Protocol::Manual if self.url.is_some() => (
                "evaluator.url",
                "a `manual` job calls no URL. Leave it out, or leave out `evaluator.protocol`.",
            ),
            protocol if protocol != Protocol::Umbridge && self.model.is_some() => {
                ("evaluator.model", only_umbridge)
            }
            protocol if protocol != Protocol::Umbridge && self.config.is_some() => {
                ("evaluator.config", only_umbridge)
            }
            Protocol::Umbridge if self.batch_size() > 1 => (
                "evaluator.batch_size",
                "UM-Bridge takes one point in a request. Leave it out, and raise `evaluator.concurrency`.",
            ),
            _ if self.model.as_ref().is_some_and(|name| name.len() > limits::NAME_BYTES) => {
                ("evaluator.model", "the name is too long. Give one that the server's /Info lists.")
            }
            _ => return Ok(()),
        };
        Err(FieldError::new(field, problem))
    }
}

/// The refusal does not quote the text, which may hold a password.
pub fn parse_url(field: &str, text: &Secret) -> Result<SecretUrl, FieldError> {
    let cause = match Url::parse(text.expose()) {
        _ if text.expose().len() > limits::LINE_BYTES => format!("it has over {} bytes", limits::LINE_BYTES),
        Ok(url) if matches!(url.scheme(), "http" | "https") => return Ok(url.into()),
        Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => {
            "it must begin with http:// or https://".into()
        }
        Err(cause) => cause.to_string(),
    };
    Err(FieldError::new(
        field,
        format!("this URL cannot be used: {cause}. Write it like http://127.0.0.1:9000/evaluate."),
    ))
}

fn public_url<S: Serializer>(url: &Option<Secret>, serializer: S) -> Result<S::Ok, S::Error> {
    url.as_ref().and_then(|url| parse_url("", url).ok()).map(|url| url.to_string()).serialize(serializer)
}

/// The text of a field, which takes far less memory than its parsed form.
fn text_of<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<RawValue>, D::Error> {
    let text = Box::<RawValue>::deserialize(deserializer)?;
    if text.get().len() > limits::CONFIG_BYTES {
        return Err(de::Error::custom(format!("it passes the limit of {} bytes", limits::CONFIG_BYTES)));
    }
    Ok(text)
}

/// serde's own message would quote the secret.
fn headers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<BTreeMap<String, Secret>>, D::Error> {
    let headers: Option<BTreeMap<_, _>> = serde_json::from_str(text_of(deserializer)?.get())
        .map_err(|_| de::Error::custom("give an object whose values are text, such as {\"X-Key\": \"…\"}"))?;
    if headers.as_ref().is_some_and(|headers| headers.len() > limits::HEADERS) {
        return Err(de::Error::custom(format!("the limit is {} headers", limits::HEADERS)));
    }
    Ok(headers)
}

fn stored_identity<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Identity>, D::Error> {
    serde_json::from_str(text_of(deserializer)?.get())
        .map_err(|_| de::Error::custom("ridgefit sets this itself"))
}

fn config<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Map<String, Value>>, D::Error> {
    match serde_json::from_str(text_of(deserializer)?.get()) {
        Ok(Value::Null) => Ok(None),
        Ok(Value::Object(config)) if config.values().all(|value| nesting(value) < limits::NESTING) => {
            Ok(Some(config))
        }
        _ => Err(de::Error::custom(format!("give an object that nests at most {} levels", limits::NESTING))),
    }
}

fn nesting(value: &Value) -> usize {
    match value {
        Value::Array(entries) => 1 + entries.iter().map(nesting).max().unwrap_or(0),
        Value::Object(entries) => 1 + entries.values().map(nesting).max().unwrap_or(0),
        _ => 0,
    }
}
