//! The frame around every page. Style and script are inline, and the security policy allows only those.

use std::sync::LazyLock;

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use ring::digest::{SHA256, digest};

use super::text::prose;
use crate::plot;
use crate::protocol::Problem;

const SCRIPT: &str = concat!(include_str!("script.js"), include_str!("form.js"));
const RIDGE: &str = "M3 17c5 0 5-11 9-11s4 11 9 11";

static STYLE: LazyLock<String> =
    LazyLock::new(|| with_unix_lines(&[include_str!("style.css"), plot::STYLE].concat()));
static POLICY: LazyLock<String> = LazyLock::new(|| {
    let script = hash(&with_unix_lines(SCRIPT));
    format!("{}; script-src {script}; connect-src 'self'; frame-ancestors 'none'", policy_without_script())
});

/// A page of the dashboard.
pub struct Page {
    status: StatusCode,
    title: String,
    main: Markup,
}

/// A piece of a page, which the script puts in its place.
pub struct Fragment(pub Markup);

impl Page {
    pub fn new(title: impl Into<String>, main: Markup) -> Self {
        Self { status: StatusCode::OK, title: title.into(), main }
    }
}

impl<E: Into<Problem>> From<E> for Page {
    fn from(error: E) -> Self {
        let Problem { status, title, detail, .. } = error.into();
        let main = html! {
            section.card.empty {
                h1 { (title) }
                p { (prose(&detail)) }
                a.button href="/" { "Back to the jobs" }
            }
        };
        Self {
            status: StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR),
            title,
            main,
        }
    }
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let body = html! {
            a.skip href="#main" { "Skip to the content" }
            header.bar {
                a.brand href="/" { (logo()) "ridgefit" }
                nav aria-label="Main" {
                    a href="/" { "Jobs" }
                    a href="/jobs/new" { "New job" }
                    a href="/fits/new" { "Fit a table" }
                    a href="/docs" { "API" }
                }
            }
            main #main {
                noscript { p.note.warning { "Live progress, the forms and the sliders need JavaScript." } }
                p #offline .note.warning role="status" hidden { "The service does not answer. Trying again…" }
                (self.main)
            }
            script { (PreEscaped(SCRIPT)) }
        };
        (self.status, Fragment(document(&self.title, None, body))).into_response()
    }
}

impl IntoResponse for Fragment {
    fn into_response(self) -> Response {
        let headers = [
            (header::CONTENT_SECURITY_POLICY, POLICY.as_str()),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "same-origin"),
            (header::CACHE_CONTROL, "no-store"),
        ];
        (headers, Html(self.0.into_string())).into_response()
    }
}

/// A page that needs no service, and runs no script.
pub fn file(title: &str, main: Markup) -> String {
    let body = html! {
        header.bar { span.brand { (logo()) "ridgefit" } span.faint { "Surrogate report" } }
        main { (main) }
    };
    document(title, Some(&policy_without_script()), body).into_string()
}

fn document(title: &str, policy: Option<&str>, body: Markup) -> Markup {
    let icon = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24'><rect width='24' height='24' rx='6' \
         fill='#2563c9'/><path d='{RIDGE}' fill='none' stroke='#fff' stroke-width='2.4'/></svg>"
    );
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                @if let Some(policy) = policy { meta http-equiv="Content-Security-Policy" content=(policy); }
                title { (title) " · ridgefit" }
                link rel="icon" href={ "data:image/svg+xml;base64," (BASE64.encode(icon)) };
                style { (PreEscaped(STYLE.as_str())) }
            }
            body { (body) }
        }
    }
}

fn logo() -> Markup {
    html! { svg viewBox="0 0 24 24" aria-hidden="true" { rect width="24" height="24" rx="6" {} path d=(RIDGE) {} } }
}

fn policy_without_script() -> String {
    format!(
        "default-src 'none'; style-src {}; img-src data:; base-uri 'none'; form-action 'none'",
        hash(&STYLE)
    )
}

fn hash(source: &str) -> String {
    format!("'sha256-{}'", BASE64.encode(digest(&SHA256, source.as_bytes())))
}

/// A browser hashes the text as it has parsed it, whichever line ends a checkout gave the files.
fn with_unix_lines(text: &str) -> String {
    text.replace("\r\n", "\n")
}
