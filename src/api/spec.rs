//! The parts of the OpenAPI document that all routes share.

use utoipa::OpenApi as _;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, RefOr, ResponseBuilder};

use crate::protocol::{EvaluatorView, Problem};

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "ridgefit",
        description = "Samples a slow simulator over HTTP, and serves a surrogate of it. Submit a job, poll it \
            until it has ended, then evaluate its surrogate. Errors are RFC 9457 problems."
    ),
    // No route names these as its own.
    components(schemas(Problem, EvaluatorView))
)]
struct Outline;

const OF_ANY_ROUTE: [(&str, &str); 2] = [
    ("401", "The service has a token, and the request lacks it."),
    ("403", "The request's `Host` or `Origin` is not allowed."),
];
const OF_THE_LEDGER: [(&str, &str); 2] = [
    ("413", "The request needs more memory than the service has."),
    ("503", "The database is not available, or the memory is in use."),
];
const OF_A_PARAMETER: [(&str, &str); 1] = [("400", "The query or the body cannot be read.")];
const OF_AN_ID: [(&str, &str); 1] = [("404", "There is nothing with this id.")];
const OF_A_BODY: [(&str, &str); 4] = [
    OF_A_PARAMETER[0],
    ("413", "The body is too large, or the request needs more memory than the service has."),
    ("415", "The body has another content type."),
    ("422", "A field is wrong. `detail` names it, with the cause and a remedy."),
];

pub fn outline() -> OpenApi {
    Outline::openapi()
}

/// Adds the token, and the problems that routes have in common.
pub fn complete(mut document: OpenApi) -> OpenApi {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    let token = SecurityRequirement::new("token", Vec::<String>::new());
    document.security = Some(vec![SecurityRequirement::default(), token]);
    for (path, item) in &mut document.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.delete].into_iter().flatten() {
            add_problems(operation, &OF_ANY_ROUTE);
            if path.starts_with("/v1/") {
                add_common_problems(operation, path);
            }
        }
    }
    document
}

fn add_common_problems(operation: &mut Operation, path: &str) {
    if operation.parameters.is_some() {
        add_problems(operation, &OF_A_PARAMETER);
    }
    if path.contains("{id}") {
        add_problems(operation, &OF_AN_ID);
    }
    if operation.request_body.is_some() {
        add_problems(operation, &OF_A_BODY);
    }
    add_problems(operation, &OF_THE_LEDGER);
    // A handler declares only that a problem is its body, which utoipa would label as plain JSON.
    for (status, response) in &mut operation.responses.responses {
        if let RefOr::T(response) = response
            && status.as_str() >= "400"
        {
            response.content = [(Problem::CONTENT_TYPE.into(), problem().into())].into();
        }
    }
}

fn add_problems(operation: &mut Operation, problems: &[(&str, &str)]) {
    for &(status, description) in problems {
        let response =
            ResponseBuilder::new().description(description).content(Problem::CONTENT_TYPE, problem());
        operation.responses.responses.entry(status.into()).or_insert(response.build().into());
    }
}

fn problem() -> Content {
    Content::new(Some(Ref::from_schema_name("Problem")))
}
