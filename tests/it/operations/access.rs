//! Who may call the service, and whom it may call.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use reqwest::Method;
use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use serde_json::{Value, json};
use tokio_rustls::TlsAcceptor;

use super::refusal_to_serve;
use super::relay::Relay;
use crate::support::{Evaluator, Reply, Service, ridge, ridgefit};

const TOKEN: &str = "correct-horse";

#[tokio::test]
async fn with_a_token_only_the_probes_are_open() {
    let mut service = Service::start_with(&["--token", TOKEN]).await;
    let guarded = ["/v1/jobs", "/metrics", "/openapi.json", "/", "/umbridge/Info", "/docs", "/no/such/route"];
    for token in [None, Some("correct-hors"), Some("correct-horse-battery")] {
        service.token = token.map(String::from);
        for path in guarded {
            let reply = service.get(path).await;
            assert!(reply.problem(401).contains("Authorization: Bearer"), "{path}");
            assert_eq!(reply.headers["www-authenticate"], "Bearer");
        }
        assert_eq!((service.get("/healthz").await.status, service.get("/readyz").await.status), (200, 200));
    }
    service.token = None;
    for (password, status) in [("wrong", 401), (TOKEN, 200)] {
        let request = service.request(Method::GET, "/umbridge/Info").basic_auth("anyone", Some(password));
        assert_eq!(Reply::to(request).await.status, status);
    }
    service.token = Some(TOKEN.into());
    assert_eq!(service.get("/v1/jobs").await.status, 200);
    assert!(!service.process.log().contains(TOKEN));
}

#[tokio::test]
async fn a_browser_trades_the_token_for_a_cookie_that_only_our_pages_can_use() {
    let service = Service::start_with(&["--token", TOKEN]).await;
    let page = Reply::to(service.request(Method::GET, "/docs/").header("Accept", "text/html")).await;
    assert!(
        page.status == 401
            && page.text.contains(r#"name="token""#)
            && page.text.contains(r#"value="/docs/""#)
    );

    let sign_in = async |token: &str| {
        let request = service.request(Method::POST, "/sign-in").body(format!("token={token}&next=/docs/"));
        Reply::to(request.header("Content-Type", "application/x-www-form-urlencoded")).await
    };
    let refused = sign_in("wrong").await;
    assert!(refused.status == 401 && !refused.headers.contains_key("set-cookie"));
    let accepted = sign_in(TOKEN).await;
    assert!(accepted.status == 303 && accepted.headers["location"] == "/docs/");
    let (cookie, attributes) = accepted.headers["set-cookie"].to_str().unwrap().split_once(';').unwrap();
    assert!(attributes.contains("HttpOnly") && !cookie.contains(TOKEN));

    let job = Evaluator::of(ridge).job(json!({}));
    let plan = || service.request(Method::POST, "/v1/plans").header("Cookie", cookie).json(&job);
    assert_eq!(Reply::to(plan().header("Origin", &service.url)).await.status, 200);
    assert_eq!(Reply::to(plan().header("Origin", "http://127.0.0.1:1")).await.status, 403);
    assert_eq!(Reply::to(plan()).await.status, 401);
}

#[tokio::test]
async fn a_web_page_cannot_start_a_job() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let submit = || service.request(Method::POST, "/v1/jobs").body(evaluator.job(json!({})).to_string());
    for (header, value) in
        [("Host", "rebound.example"), ("Origin", "https://other.example"), ("Origin", "null")]
    {
        let reply =
            Reply::to(submit().header("Content-Type", "application/json").header(header, value)).await;
        assert!(reply.problem(403).contains(header));
    }
    for simple_type in ["text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"] {
        Reply::to(submit().header("Content-Type", simple_type)).await.problem(415);
    }
    assert_eq!(service.get("/v1/jobs").await.json(200)["jobs"], json!([]));
}

#[tokio::test]
async fn listening_beyond_loopback_without_a_token_is_refused() {
    let refusal = refusal_to_serve(&["--listen", "0.0.0.0:0"]).await;
    assert!(refusal.contains("--token") && refusal.contains("--no-auth"), "{refusal}");
}

#[tokio::test]
async fn the_allowlist_holds_for_jobs_webhooks_and_resumes() {
    let (listed, unlisted) = (Evaluator::of(ridge), Evaluator::of(ridge));
    let service = Service::start_with(&["--allow-evaluator", listed.url.split('/').nth(2).unwrap()]).await;
    let id = service.submit(&listed.job(json!({}))).await;
    service.succeeded(&id).await;

    let refusals = [
        service.post("/v1/jobs", &unlisted.job(json!({}))).await,
        service.post("/v1/jobs", &listed.job(json!({"webhook": unlisted.url}))).await,
        service.resume(&id, &json!({"budget": 60, "evaluator": {"url": unlisted.url}})).await,
    ];
    for refusal in refusals {
        assert!(refusal.problem(422).contains("--allow-evaluator"));
    }
    assert_eq!(unlisted.count(), 0);
}

#[tokio::test]
async fn a_proxy_in_the_environment_is_not_used() {
    let (evaluator, proxy) = (Evaluator::of(ridge), Evaluator::of(ridge));
    let mut command = ridgefit();
    command.args(["serve", "--listen", "127.0.0.1:0"]).env("http_proxy", &proxy.url).env("no_proxy", "");
    let service = Service::from_command(command).await;
    service.succeeded(&service.submit(&evaluator.job(json!({}))).await).await;
    assert_eq!(proxy.count(), 0);
}

/// A new authority as PEM, and a server with a certificate from it for `localhost`.
fn private_authority() -> (String, TlsAcceptor) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "Test authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate =
        CertificateParams::new(["localhost".into()]).unwrap().signed_by(&key, &authority).unwrap();
    #[expect(deprecated, reason = "ring is the provider that the service uses")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
    let config = config.with_no_client_auth().with_single_cert(vec![certificate.der().clone()], key).unwrap();
    (authority.pem(), Arc::new(config).into())
}

#[tokio::test]
async fn an_https_evaluator_works_once_its_authority_is_trusted() {
    let (evaluator, (authority, tls)) = (Evaluator::of(ridge), private_authority());
    let relay = Relay::to(&evaluator.url, Some(tls)).await;
    let job_at = |host: &str| {
        let url = format!("https://{host}:{}/evaluate", relay.url.port().unwrap());
        evaluator.job(json!({"evaluator": {"url": url}}))
    };
    let run = async |service: &Service, host| -> Value {
        service.ended(&service.submit(&job_at(host)).await).await
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, authority).unwrap();
    let trusting = Service::start_with(&["--ca-file", file.path().to_str().unwrap()]).await;
    let wary = Service::start().await;

    let (unknown_authority, wrong_name) = tokio::join!(run(&wary, "localhost"), run(&trusting, "127.0.0.1"));
    assert!(unknown_authority["error"].as_str().unwrap().contains("--ca-file"), "{unknown_authority}");
    assert!(wrong_name["error"].as_str().unwrap().contains("certificate"), "{wrong_name}");
    assert_eq!(evaluator.count(), 0);
    assert_eq!(run(&trusting, "localhost").await["state"], "succeeded");
}
