//! The token, and the sign-in by which a browser trades it for a cookie.
//!
//! The cookie is an expiry time signed with the token. So it does not reveal the token, every replica
//! accepts it, and changing the token ends all sessions.

use std::collections::HashMap;

use axum::extract::{Form, FromRequest, Request};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use cookie::time::Duration;
use cookie::{Cookie, SameSite};
use jiff::Timestamp;
use maud::{DOCTYPE, html};
use ring::digest::{self, Digest, SHA256};
use ring::hmac;
use subtle::ConstantTimeEq;

pub const SIGN_IN_PATH: &str = "/sign-in";
const COOKIE: &str = "ridgefit_session";
const SESSION_SECONDS: i64 = 7 * 24 * 3600;
const STYLE: &str = "
    :root { color-scheme: light dark; background: light-dark(#f5f6f8, #10131a); font: 1rem/1.5 system-ui }
    body { max-width: 22rem; margin: 20vh auto; padding: 1rem 2rem; background: light-dark(#fff, #181c24) }
    body, input, button { border-radius: 8px }
    input, button { font: inherit; box-sizing: border-box; width: 100%; padding: .5rem; margin: .25rem 0 }
    input { border: 1px solid gray }
    button { border: 0; color: #fff; background: #2563c9 }";

#[derive(Clone)]
pub struct Token {
    digest: Digest,
    signer: hmac::Key,
}

impl Token {
    pub fn new(text: &str) -> Self {
        let signer = hmac::Key::new(hmac::HMAC_SHA256, text.as_bytes());
        Self { digest: digest::digest(&SHA256, text.as_bytes()), signer }
    }

    /// Compares digests in constant time, so the time taken tells neither the content nor the length.
    pub fn matches(&self, offered: &str) -> bool {
        digest::digest(&SHA256, offered.trim().as_bytes()).as_ref().ct_eq(self.digest.as_ref()).into()
    }

    /// Browsers send `Origin` with every request that changes something, and the gate has checked it.
    pub fn has_session(&self, request: &Request) -> bool {
        let headers = request.headers();
        let cookies = headers.get_all(header::COOKIE).into_iter().filter_map(|line| line.to_str().ok());
        (request.method().is_safe() || headers.contains_key(header::ORIGIN))
            && cookies.flat_map(|line| Cookie::split_parse(line).flatten()).any(|cookie| {
                cookie.name() == COOKIE && self.accepts(cookie.value(), Timestamp::now().as_second())
            })
    }

    fn session_until(&self, expiry: i64) -> String {
        format!("{expiry}.{}", BASE64.encode(hmac::sign(&self.signer, &expiry.to_be_bytes())))
    }

    fn accepts(&self, session: &str, now: i64) -> bool {
        let expiry = session.split_once('.').and_then(|(expiry, _)| expiry.parse().ok());
        expiry.is_some_and(|expiry| {
            expiry > now && self.session_until(expiry).as_bytes().ct_eq(session.as_bytes()).into()
        })
    }
}

/// Takes the sign-in form, and sends the browser on to the page that it asked for.
pub async fn sign_in(token: &Token, request: Request) -> Response {
    let over_https =
        request.headers().get(header::ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
    let fields = Form::<HashMap<String, String>>::from_request(request, &())
        .await
        .map(|form| form.0)
        .unwrap_or_default();
    let next = fields.get("next").map(String::as_str).filter(|next| is_own_path(next)).unwrap_or("/");
    if !fields.get("token").is_some_and(|offered| token.matches(offered)) {
        return sign_in_page(next, true);
    }
    let session = token.session_until(Timestamp::now().as_second() + SESSION_SECONDS);
    let cookie = Cookie::build((COOKIE, session))
        .path("/")
        .max_age(Duration::seconds(SESSION_SECONDS))
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(over_https)
        .to_string();
    (StatusCode::SEE_OTHER, [(header::SET_COOKIE, cookie.as_str()), (header::LOCATION, next)]).into_response()
}

/// Browsers read `//host` and `/\host` as another site.
fn is_own_path(path: &str) -> bool {
    path.starts_with('/')
        && !path[1..].starts_with(['/', '\\'])
        && path.bytes().all(|byte| byte.is_ascii_graphic())
}

pub fn sign_in_page(next: &str, after_wrong_token: bool) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { "Sign in · ridgefit" }
                style { (STYLE) }
            }
            body {
                h1 { "ridgefit" }
                form method="post" action=(SIGN_IN_PATH) {
                    @if after_wrong_token { p role="alert" { strong { "That is not this service's token." } } }
                    label for="token" { "Token" }
                    input #token name="token" type="password" autocomplete="current-password" required autofocus;
                    input name="next" type="hidden" value=(next);
                    button { "Sign in" }
                }
                p { "Whoever started the service set it, with " code { "--token" } " or " code { "RIDGEFIT_TOKEN" } "." }
            }
        }
    };
    let policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
    let headers = [(header::WWW_AUTHENTICATE, "Bearer"), (header::CONTENT_SECURITY_POLICY, policy)];
    (StatusCode::UNAUTHORIZED, headers, Html(page.into_string())).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_whole_token_matches() {
        let token = Token::new("s3cret");
        assert!(token.matches("s3cret"));
        assert!(!["", "s3cre", "s3crets", "S3CRET"].iter().any(|offered| token.matches(offered)));
    }

    #[test]
    fn a_session_ends_at_its_expiry_or_with_its_token() {
        let token = Token::new("s3cret");
        let session = token.session_until(1000);
        assert!(token.accepts(&session, 999));
        assert!(!token.accepts(&session, 1000));
        assert!(!token.accepts(&session.replacen("1000", "9000", 1), 999));
        assert!(!Token::new("other").accepts(&session, 999));
    }

    #[test]
    fn signing_in_never_leads_to_another_site() {
        assert!(is_own_path("/jobs/1?tab=samples"));
        assert!(
            !["//a.example", "/\\a.example", "/\t/a.example", "https://a.example", ""]
                .into_iter()
                .any(is_own_path)
        );
    }
}
