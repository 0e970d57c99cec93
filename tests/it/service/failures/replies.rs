//! Replies that are odd, wholly or in part.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use axum::Json;
use axum::response::IntoResponse;
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use serde_json::{Value, json};

use super::{has_notice, ridge_unless};
use crate::service::assert_mentions;
use crate::support::{Service, ridge, values};

fn compress(encoding: &str, bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    match encoding {
        "gzip" => GzEncoder::new(&mut packed, Compression::fast()).write_all(bytes).unwrap(),
        _ => ZlibEncoder::new(&mut packed, Compression::fast()).write_all(bytes).unwrap(),
    }
    packed
}

#[tokio::test]
async fn compressed_replies_are_read() {
    let service = Service::start().await;
    for encoding in ["gzip", "deflate", "br"] {
        let evaluator = ridge_unless(move |call| {
            let body = json!({"values": [ridge(&call.points[0])]}).to_string();
            Some(([("Content-Encoding", encoding)], compress(encoding, body.as_bytes())).into_response())
        });
        let job = service.ended(&service.submit(&evaluator.job(json!({}))).await).await;
        match encoding {
            "br" => assert_mentions(&job["error"], &["`Content-Encoding` is br", "gzip"]),
            _ => assert_eq!((&job["verdict"], &job["calls"]["answered"]), (&json!("good"), &json!(40))),
        }
    }
}

#[tokio::test]
async fn the_limit_on_a_reply_holds_for_its_unpacked_size() {
    let bomb = compress("gzip", &vec![b' '; 9 << 20]);
    let evaluator =
        ridge_unless(move |_| Some(([("Content-Encoding", "gzip")], bomb.clone()).into_response()));
    let service = Service::start().await;
    let job = service.ended(&service.submit(&evaluator.job(json!({}))).await).await;
    assert_mentions(&job["error"], &["passes the limit of 8 MiB"]);
}

#[tokio::test]
async fn one_bad_entry_spoils_only_its_point() {
    let service = Service::start().await;
    let entries = [
        (json!("mesh failed"), "unreadable_value"),
        (json!({"error": "mesh failed"}), "unreadable_value"),
        (json!(false), "unreadable_value"),
        (json!([1.5, 2.5]), "wrong_output_count"),
    ];
    for (entry, code) in entries {
        for (batch_size, number) in [(1, 30), (4, 8)] {
            let entry = entry.clone();
            let evaluator = ridge_unless(move |call| {
                let mut values: Vec<Value> = call.points.iter().map(|point| ridge(point).into()).collect();
                values[0] = entry.clone();
                (call.number == number).then(|| Json(json!({"values": values})).into_response())
            });
            let fields = json!({"evaluator": {"batch_size": batch_size}});
            let job = service.succeeded(&service.submit(&evaluator.job(fields)).await).await;
            assert_eq!([&job["calls"]["answered"], &job["calls"]["failed"]], [39, 1]);
            assert_eq!(evaluator.calls().iter().map(|call| call.points.len()).sum::<usize>(), 40);
            assert!(has_notice(code)(&job), "{job:#}");
        }
    }
}

#[tokio::test]
async fn a_wrong_form_is_told_at_once_and_costs_no_budget() {
    let service = Service::start().await;
    let forms = [
        (0, json!([1, 2, 3]), "3 outputs, and `outputs` names 2", 2),
        (0, json!(["1", "2"]), "in place of a number", 2),
        // Here a check must first show that the points are not to blame.
        (20, json!(1), "1 outputs, and `outputs` names 2", 3),
    ];
    for (first, wrong, words, runs) in forms {
        let is_wrong = Arc::new(AtomicBool::new(true));
        let flag = is_wrong.clone();
        let evaluator = ridge_unless(move |call| {
            let is_wrong = call.number >= first && flag.load(SeqCst);
            Some(values(call, |x| if is_wrong { wrong.clone() } else { json!([ridge(x), x[0]]) }))
        });
        let fields = json!({"outputs": ["a", "b"], "evaluator": {"concurrency": 1}});
        let id = service.submit(&evaluator.job(fields)).await;
        let job = service.ended(&id).await;
        assert_mentions(&job["error"], &[words]);
        assert_eq!((&job["calls"]["failed"], evaluator.count()), (&json!(0), first + runs));

        is_wrong.store(false, SeqCst);
        service.resume(&id, &json!({})).await.json(202);
        assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
    }
}
