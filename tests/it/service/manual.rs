//! Jobs whose answers are brought by hand, and jobs that start from another's runs.

use reqwest::Method;
use serde_json::{Value, json};

use super::{assert_mentions, numbers};
use crate::support::{Evaluator, Reply, Service, eventually, fresh_postgres};

fn response(x: &[f64]) -> f64 {
    x[0] * x[0] + (x[1] + x[2]).sin()
}

fn answer(point: &Value) -> Value {
    json!({"id": point["id"], "value": response(&numbers(&point["point"]))})
}

/// The points of the next round; none once the job has ended.
pub(super) async fn next_round(service: &Service, id: &str) -> Vec<Value> {
    eventually("the next round", async || {
        let points = service.get(&format!("/v1/jobs/{id}/pending")).await.json(200)["points"].take();
        let points: Vec<Value> = serde_json::from_value(points).unwrap();
        (!points.is_empty() || service.job(id).await["state"] == "succeeded").then_some(points)
    })
    .await
}

async fn a_failure_keeps_its_reason_until_a_value_comes(service: &Service) {
    let id = service.submit(&json!({"evaluator": {"protocol": "manual"}, "dimension": 3})).await;
    let point = &next_round(service, &id).await[0];
    let failure = json!({"id": point["id"], "value": null, "error": "no\0licence"});
    for (given, kept) in [(failure, json!("no licence")), (answer(point), Value::Null)] {
        service.post(&format!("/v1/jobs/{id}/answers"), &json!({"answers": [given]})).await.json(200);
        assert_eq!(
            service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"][0]["error"],
            kept
        );
    }
}

/// Two jobs at once, of which the second later starts from the first.
async fn an_answer_finds_its_own_point(service: &Service) {
    let job = json!({"evaluator": {"protocol": "manual"}, "dimension": 3, "outputs": ["y", "z"], "seed": 1});
    let (first, stranger) = (service.submit(&job).await, service.submit(&job).await);
    let point = &next_round(service, &first).await[0];
    assert!(next_round(service, &stranger).await.iter().all(|other| other["id"] != point["id"]));
    let tell = async |id: &str, value: Value, inputs: &Value| {
        let answers = json!({"answers": [{"id": point["id"], "value": value, "point": inputs}]});
        service.post(&format!("/v1/jobs/{id}/answers"), &answers).await
    };
    assert_mentions(tell(&stranger, json!([1, 2]), &point["point"]).await.problem(422), &["has asked for"]);
    assert_mentions(tell(&first, json!([1, 2]), &json!({"x2": 5})).await.problem(422), &["`x2`"]);
    assert_mentions(tell(&first, json!({"z": 2}), &Value::Null).await.problem(422), &["no `y`"]);

    let heir = json!({"evaluator": {"protocol": "manual"}, "dimension": 3, "outputs": ["z", "y"], "start_from": first});
    let heir = service.submit(&heir).await;
    next_round(service, &heir).await;
    tell(&heir, json!({"z": null, "y": 1}), &point["point"]).await.json(200);
    tell(&heir, json!({"z": 2}), &point["point"]).await.json(200);
    for (id, value) in [(first, json!([1.0, 2.0])), (heir, json!([2.0, 1.0]))] {
        let page = service.get(&format!("/v1/jobs/{id}/samples")).await.json(200);
        let sample = &page["samples"][0];
        assert_eq!(
            (&page["total"], &sample["point"], &sample["value"]),
            (&json!(1), &point["point"], &value)
        );
    }
}

async fn answers_come_in_any_way(mut service: Service) {
    an_answer_finds_its_own_point(&service).await;
    a_failure_keeps_its_reason_until_a_value_comes(&service).await;
    let job = json!({"evaluator": {"protocol": "manual"}, "dimension": 3, "budget": 30, "seed": 1});
    let id = service.submit(&job).await;
    let route = format!("/v1/jobs/{id}/answers");
    let first = next_round(&service, &id).await;
    let tell =
        async |service: &Service, answers: Value| service.post(&route, &json!({"answers": answers})).await;

    assert_eq!(tell(&service, json!([answer(&first[2]), answer(&first[0])])).await.json(200)["stored"], 2);
    assert_eq!(tell(&service, json!([answer(&first[0])])).await.json(200)["repeated"], 1);
    let conflict = json!([answer(&first[1]), {"id": first[0]["id"], "value": 99}]);
    assert_mentions(tell(&service, conflict).await.problem(409), &["answers[1]", "Nothing was stored"]);
    tell(&service, json!([{"id": 10_000, "value": 1}])).await.problem(422);
    for gradient in [json!("steep"), json!([1, 2])] {
        let given = json!([{"id": first[1]["id"], "value": 1, "gradient": gradient}]);
        assert_mentions(
            tell(&service, given).await.problem(422),
            &["answers[0]", "3 slopes", "Nothing was stored"],
        );
    }

    service.restart().await;
    let left = next_round(&service, &id).await;
    assert_eq!((&left[0], &left[1..]), (&first[1], &first[3..]));

    // A spreadsheet rounds the inputs, and one run fails.
    let mut table = format!("id,x1,x2,x3,y\r\n{},,,,failed\r\n", left[0]["id"]);
    for point in left[1..].iter().rev() {
        let x = numbers(&point["point"]);
        table += &format!("{},{:.3},{:.3},{:.3},{}\r\n", point["id"], x[0], x[1], x[2], response(&x));
    }
    let upload = service.request(Method::POST, &route).header("content-type", "text/csv").body(table);
    assert_eq!(Reply::to(upload).await.json(200)["stored"], left.len());

    let mut rounds = 1;
    while let points @ [_, ..] = &next_round(&service, &id).await[..] {
        tell(&service, points.iter().map(answer).collect()).await.json(200);
        rounds += 1;
    }
    let job = service.succeeded(&id).await;
    assert_eq!((rounds, &job["calls"]["answered"], &job["calls"]["failed"]), (3, &json!(29), &json!(1)));
    let evaluate = format!("{}/evaluate", service.surrogate_path(&id).await);
    let values = service.post(&evaluate, &json!({"points": [[0.5, 0.2, -0.6]]})).await.json(200);
    assert!((numbers(&values["values"])[0] - response(&[0.5, 0.2, -0.6])).abs() < 0.05, "{values}");
}

#[tokio::test]
async fn answers_come_in_any_way_on_sqlite() {
    answers_come_in_any_way(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn answers_come_in_any_way_on_postgres() {
    answers_come_in_any_way(Service::start_with(&["--database", &fresh_postgres().await]).await).await;
}

#[tokio::test]
async fn a_job_starts_from_the_runs_of_another_by_name() {
    let service = Service::start().await;
    let input = |name: &str, high: f64| json!({"name": name, "low": -1, "high": high});
    let (first, second) = (Evaluator::of(response), Evaluator::of(|x| response(&[x[2], x[0], x[1]])));
    let inputs = [input("a", 1.0), input("b", 1.0), input("c", 1.0)];
    let earlier = service.submit(&first.job(json!({"inputs": inputs, "method": "auto", "budget": 30}))).await;
    service.succeeded(&earlier).await;

    let inputs = [input("b", 1.0), input("c", 1.2), input("a", 1.0)];
    let job = second.job(json!({"inputs": inputs, "method": "auto", "budget": 5, "start_from": earlier}));
    let id = service.submit(&job).await;
    service.succeeded(&id).await;
    assert!(second.calls().iter().map(|call| call.points.len()).sum::<usize>() <= 5);
    let evaluate = format!("{}/evaluate", service.surrogate_path(&id).await);
    let values = service.post(&evaluate, &json!({"points": [[0.2, -0.6, 0.5]]})).await.json(200);
    assert!((numbers(&values["values"])[0] - response(&[0.5, 0.2, -0.6])).abs() < 0.05, "{values}");
}
