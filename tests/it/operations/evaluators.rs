//! The evaluator restarts, hangs, or answers nonsense, and the job still ends as an unbroken one.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use serde_json::json;
use tokio_rustls::TlsAcceptor;

use super::relay::Relay;
use super::trial::{ANSWERED, ARRIVED, CONCURRENCY, Trial};
use crate::support::{Call, Evaluator, Service, ridge, values};

/// An evaluator that answers the first of the held requests with `reply`.
fn once_answering(reply: fn() -> Response) -> Evaluator {
    Evaluator::scripted(move |call: Call| async move {
        if call.number == ANSWERED { reply() } else { values(&call, ridge) }
    })
}

/// Lets the bad reply through, and gives the error of the job, which `resume` must then complete.
async fn error_after(reply: fn() -> Response) -> String {
    let service = Service::start().await;
    let trial = Trial::start_with(&service, once_answering(reply), json!({})).await;
    trial.evaluator.release();
    let failed = service.job_when(&trial.id, |job| job["state"] == "failed").await;
    assert_eq!(failed["calls"]["answered"], trial.evaluator.count() - 1, "an answer in flight was lost");

    assert_eq!(service.resume(&trial.id, &json!({"same_simulator": true})).await.status, 202);
    trial.assert_ends_unbroken(&service, 1).await;
    failed["error"].as_str().unwrap().into()
}

#[tokio::test]
async fn the_job_waits_for_an_evaluator_that_restarts() {
    let service = Service::start().await;
    let mut trial = Trial::start(&service).await;
    trial.evaluator.stop();
    trial.says(&service, "unreachable").await;
    trial.evaluator.listen();
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}

#[tokio::test]
async fn a_hanging_call_is_reported_and_a_forced_cancel_gets_past_it() {
    let service = Service::start().await;
    let trial = Trial::start(&service).await;
    trial.says(&service, "far longer").await;
    assert_eq!(trial.evaluator.count(), ARRIVED);

    service.post(&format!("/v1/jobs/{}/cancel?force=true", trial.id), &json!({})).await.json(200);
    service.job_when(&trial.id, |job| job["state"] == "cancelled").await;
    assert_eq!(service.resume(&trial.id, &json!({"same_simulator": true})).await.status, 202);
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}

#[tokio::test]
async fn garbage_fails_the_job_with_a_quote() {
    let error = error_after(|| b"<html>licence server down\0\xff".into_response()).await;
    assert!(error.contains("<html>licence server down"), "{error}");
}

#[tokio::test]
async fn an_answer_without_end_fails_the_job_at_the_size_limit() {
    let error = error_after(|| {
        let digits = stream::repeat(Bytes::from("1,".repeat(1 << 15))).take(1 << 14);
        let chunks = stream::iter([Bytes::from(r#"{"values": ["#)]).chain(digits);
        // A gigabyte stands in for no end, and the reply stays open even then.
        Body::from_stream(chunks.chain(stream::pending()).map(Ok::<_, Infallible>)).into_response()
    })
    .await;
    assert!(error.contains("limit") && error.contains(r#"{"values": [1,1,"#), "{error}");
}

/// A certificate for `localhost` as PEM, and a server that has it. `openssl req -x509` sets `is_ca`.
fn self_signed(is_ca: bool, last_year: i32) -> (String, TlsAcceptor) {
    let (mut fields, key) =
        (CertificateParams::new(["localhost".into()]).unwrap(), KeyPair::generate().unwrap());
    fields.is_ca = if is_ca { IsCa::Ca(BasicConstraints::Unconstrained) } else { IsCa::NoCa };
    fields.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    let certificate = fields.self_signed(&key).unwrap();
    #[expect(deprecated, reason = "ring is the provider that the service uses")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
    let config = config.with_no_client_auth().with_single_cert(vec![certificate.der().clone()], key).unwrap();
    (certificate.pem(), Arc::new(config).into())
}

#[tokio::test]
async fn a_self_signed_certificate_is_trusted_once_it_is_given_and_only_for_its_name_and_dates() {
    let [leaf, authority, expired, stranger] = [(false, 4000), (true, 4000), (true, 2001), (true, 4000)]
        .map(|(is_ca, year)| self_signed(is_ca, year));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, [&*leaf.0, &authority.0, &expired.0].concat()).unwrap();
    let service = Service::start_with(&["--ca-file", file.path().to_str().unwrap()]).await;
    let evaluator = Evaluator::of(ridge);
    let trial = async |(tls, host, words): (Option<&TlsAcceptor>, &str, &str)| {
        let relay = Relay::to(&evaluator.url, tls.cloned()).await;
        let url = format!("https://{host}:{}/evaluate", relay.url.port().unwrap());
        let job = service.submit(&evaluator.job(json!({"evaluator": {"url": url}}))).await;
        let job = service.ended(&job).await;
        assert!(format!("{} {}", job["state"], job["error"]).contains(words), "{words} is not in {job:#}");
    };
    let cases = [
        (Some(&leaf.1), "localhost", "succeeded"),
        (Some(&authority.1), "localhost", "succeeded"),
        (Some(&authority.1), "127.0.0.1", "subjectAltName"),
        (Some(&expired.1), "localhost", "expired"),
        (Some(&stranger.1), "localhost", "is self-signed). Save"),
        (None, "localhost", "only http"),
    ];
    futures_util::future::join_all(cases.map(trial)).await;
    assert_eq!(evaluator.count(), 2 * 40);
}
