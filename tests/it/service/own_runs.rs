//! The user's own runs: given with a job, added to it later, or made elsewhere than asked. And more points by hand.

use reqwest::Method;
use serde_json::{Value, json};

use super::manual::next_round;
use super::{assert_mentions, numbers, repeats};
use crate::support::{Evaluator, Reply, Service, fresh_postgres};

fn sag(x: &[f64]) -> f64 {
    (x[0] - 7.0).powi(2) + x[1]
}

fn job(evaluator: Value, fields: Value) -> Value {
    let inputs = json!([{"name": "span", "low": 6, "high": 10}, {"name": "load", "low": 1, "high": 3}]);
    let mut job =
        json!({"evaluator": evaluator, "inputs": inputs, "outputs": ["sag"], "budget": 12, "seed": 1});
    job.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    job
}

fn by_hand(fields: Value) -> Value {
    job(json!({"protocol": "manual"}), fields)
}

fn point(span: f64, load: f64) -> Value {
    json!({"inputs": {"span": span, "load": load}})
}

fn run(span: f64, load: f64) -> Value {
    json!({"inputs": {"span": span, "load": load}, "outputs": {"sag": sag(&[span, load])}})
}

fn sent(evaluator: &Evaluator) -> Vec<Vec<f64>> {
    evaluator.calls().into_iter().flat_map(|call| call.points).collect()
}

fn times_sent(evaluator: &Evaluator, point: [f64; 2]) -> usize {
    sent(evaluator).iter().filter(|sent| **sent == point).count()
}

async fn add(service: &Service, id: &str, body: Value) -> Reply {
    service.post(&format!("/v1/jobs/{id}/runs"), &body).await
}

async fn upload(service: &Service, route: &str, table: &str) -> Reply {
    Reply::to(service.request(Method::POST, route).header("content-type", "text/csv").body(table.to_owned()))
        .await
}

async fn samples(service: &Service, id: &str) -> Vec<Value> {
    serde_json::from_value(service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"].take())
        .unwrap()
}

async fn points_go_first_and_runs_cost_nothing(service: &Service) {
    let evaluator = Evaluator::of(sag);
    let failure = json!({"inputs": [9.9, 2.9], "outputs": null});
    let runs = json!([point(8.1, 0.1 + 2.2), run(6.5, 1.5), run(10.5, 1.5), failure, point(6.3, 3.0)]);
    let fields = json!({"runs": runs, "goal": {"minimize": "sag"}});
    let id = service.submit(&job(json!({"url": evaluator.url, "concurrency": 1}), fields)).await;
    let ended = service.succeeded(&id).await;
    assert_eq!(sent(&evaluator)[..2], [[8.1, 0.1 + 2.2], [6.3, 3.0]]);
    assert_eq!((evaluator.count(), &ended["calls"]["given"], ended.get("runs")), (12, &json!(3), None));
    assert_eq!(times_sent(&evaluator, [6.5, 1.5]), 0);
    assert_eq!(ended["result"]["baseline"]["inputs"], runs[0]["inputs"]);
    assert_mentions(
        service.get(&format!("/jobs/{id}")).await.text,
        &["better than the baseline", "<th>Baseline"],
    );

    let again = add(service, &id, json!({"runs": runs})).await.json(200);
    assert_eq!((&again["stored"], &again["repeated"]), (&json!(0), &json!(5)));
    assert_eq!(service.job(&id).await, ended);
}

async fn a_running_job_takes_runs_and_sends_nothing_again(service: &Service) {
    let evaluator = Evaluator::of(sag);
    evaluator.hold_from(0);
    let id = service.submit(&job(json!({"url": evaluator.url}), json!({"budget": 30}))).await;
    evaluator.reached(1).await;
    let runs = json!({"runs": [point(8.1, 2.2), run(6.5, 1.5)]});
    add(service, &id, json!({"runs": runs["runs"], "budget": 40})).await.problem(409);
    let (one, other) = tokio::join!(add(service, &id, runs.clone()), add(service, &id, runs.clone()));
    assert_eq!([one, other].iter().map(|reply| reply.json(200)["stored"].as_u64().unwrap()).sum::<u64>(), 2);
    evaluator.release();
    let surrogate = service.surrogate(&id).await;
    assert_eq!(
        (evaluator.count(), times_sent(&evaluator, [8.1, 2.2]), repeats(&evaluator).len()),
        (30, 1, 0)
    );
    assert_eq!(surrogate["made"]["given"], 1);
}

async fn an_ended_job_fits_again_or_goes_on_after_a_check(service: &Service) {
    let evaluator = Evaluator::of(sag);
    let id = service.submit(&job(json!({"url": evaluator.url}), json!({}))).await;
    service.succeeded(&id).await;
    let route = format!("/v1/jobs/{id}/runs");
    assert_eq!(upload(service, &route, "span;load;sag\n6,5;1,5;1,75\n").await.json(200)["stored"], 1);
    assert_eq!((&service.surrogate(&id).await["made"]["given"], evaluator.count()), (&json!(1), 12));

    // A failure alone says nothing of how many values an answer has.
    upload(service, &route, "span,load,sag\n9.9,2.9,failed\n").await.json(200);
    service.succeeded(&id).await;
    let other = upload(service, &route, "span,load,sag\n6.5,1.5,1.9\n").await;
    assert_mentions(other.problem(422), &["line 2", "`sag` = 1.75", "list both"]);

    let runs = json!([point(8.1, 2.2)]);
    assert_mentions(
        add(service, &id, json!({"runs": runs})).await.problem(422),
        &["runs[0]", "`budget` is 12"],
    );
    add(service, &id, json!({"runs": runs, "budget": 14})).await.json(200);
    service.succeeded(&id).await;
    let roles: Vec<Value> =
        samples(service, &id).await[14..].iter().map(|sample| sample["role"].clone()).collect();
    assert_eq!((json!(roles), &sent(&evaluator)[13]), (json!(["proposed", "check"]), &vec![8.1, 2.2]));

    let changed = Evaluator::of(|x| 2.0 * sag(x));
    let changes = json!({"runs": [point(8.2, 2.2)], "budget": 20, "evaluator": {"url": changed.url}});
    add(service, &id, changes).await.json(200);
    assert_mentions(&service.ended(&id).await["notices"], &["simulator_changed"]);
    assert_eq!(times_sent(&changed, [8.2, 2.2]), 0);
}

async fn a_run_by_hand_is_stored_where_it_was_made(service: &Service) {
    let runs = json!([point(7.93, 2.0)]);
    let id = service.submit(&by_hand(json!({"runs": runs, "goal": {"minimize": "sag"}}))).await;
    let (points, route) = (next_round(service, &id).await, format!("/v1/jobs/{id}/answers"));
    assert_eq!(points[0]["point"], json!([7.93, 2.0]));
    let table = |mark: &str| format!("id,span,load,sag,moved\n{},8.5,2,4.25,{mark}\n", points[0]["id"]);
    assert_mentions(upload(service, &route, &table("")).await.problem(422), &["`span`", "`moved`"]);
    let unsaid = json!({"answers": [{"id": points[0]["id"], "value": 4.25, "point": {"spn": 8.5, "load": 2}, "moved": true}]});
    assert_mentions(service.post(&route, &unsaid).await.problem(422), &["no `span`"]);
    assert_eq!(upload(service, &route, &table("yes")).await.json(200)["stored"], 1);
    assert_eq!(upload(service, &route, &table("yes")).await.json(200)["repeated"], 1);
    assert_eq!(samples(service, &id).await[0]["point"], json!([8.5, 2.0]));
    assert_eq!(add(service, &id, json!({"runs": runs})).await.json(200)["stored"], 0);

    // A run at a point that is out is its answer.
    add(service, &id, json!({"runs": [point(9.1, 1.1)]})).await.json(200);
    service.job_when(&id, |job| job["waiting_code"] == "answers_pending").await;
    assert!(next_round(service, &id).await.iter().any(|out| out["point"] == json!([9.1, 1.1])));
    add(service, &id, json!({"runs": [run(9.1, 1.1)]})).await.json(200);
    assert_eq!(service.job(&id).await["calls"]["answered"], 2);
    while let points @ [_, ..] = &next_round(service, &id).await[..] {
        let answers =
            points.iter().map(|out| json!({"id": out["id"], "value": sag(&numbers(&out["point"]))}));
        service.post(&route, &json!({"answers": Vec::from_iter(answers)})).await.json(200);
    }
    let job = service.succeeded(&id).await;
    assert_eq!((&job["calls"]["answered"], &job["result"]["baseline"]["value"]), (&json!(12), &json!(4.25)));
}

async fn a_round_that_nobody_has_seen_makes_way(service: &Service) {
    let id = service.submit(&by_hand(json!({"rounds": 1}))).await;
    service.job_when(&id, |job| job["waiting_code"] == "answers_pending").await;
    add(service, &id, json!({"runs": [point(8.1, 2.2)]})).await.json(200);
    let points = next_round(service, &id).await;
    assert_eq!((points.len(), &points[0]["point"]), (12, &json!([8.1, 2.2])));
    assert_mentions(
        add(service, &id, json!({"runs": [point(8.2, 2.2)]})).await.problem(422),
        &["no call is left"],
    );
}

async fn runs_come_at_any_time(service: Service) {
    points_go_first_and_runs_cost_nothing(&service).await;
    a_running_job_takes_runs_and_sends_nothing_again(&service).await;
    an_ended_job_fits_again_or_goes_on_after_a_check(&service).await;
    a_run_by_hand_is_stored_where_it_was_made(&service).await;
    a_round_that_nobody_has_seen_makes_way(&service).await;
}

#[tokio::test]
async fn runs_come_at_any_time_on_sqlite() {
    runs_come_at_any_time(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn runs_come_at_any_time_on_postgres() {
    runs_come_at_any_time(Service::start_with(&["--database", &fresh_postgres().await]).await).await;
}

#[tokio::test]
async fn a_bad_run_is_refused_with_its_place_and_a_remedy() {
    let service = Service::start().await;
    let table = |text: &str| json!({"runs": [{"table": text}]});
    let listed = json!([{"name": "span", "values": [6, 8]}, {"name": "load", "low": 1, "high": 3}]);
    for (fields, words) in [
        (json!({"runs": [point(7.0, 2.0), point(11.0, 2.0)]}), &["runs[1]", "`span` = 11", "is 10"][..]),
        (json!({"runs": [point(7.5, 2.0)], "inputs": listed}), &["`span` = 7.5", "is 8"]),
        (json!({"runs": [point(7.0, 3.0)], "constraints": ["span >= 3 * load"]}), &["`span >= 3 * load`"]),
        (json!({"runs": vec![point(7.0, 2.0); 13]}), &["runs[12]", "`budget` is 12"]),
        (json!({"runs": [point(7.0, 2.0)], "method": "coordinate"}), &["`runs`", "`auto`"]),
        (json!({"runs": [{"inputs": {"spam": 7, "load": 2}}]}), &["`spam`", "nearest is `span`"]),
        (json!({"runs": [{"inputs": {"span": "7", "load": 2}}]}), &["no number"]),
        (json!({"runs": [{"inputs": {"load": 2}}]}), &["no `span`"]),
        (json!({"runs": [{"inputs": [7]}]}), &["a list of 2"]),
        (json!({"runs": [{}]}), &["give `inputs`"]),
        (json!({"runs": [{"inputs": [7, 2], "outputs": {"sgg": 1}}]}), &["no `sag`"]),
        (json!({"runs": [{"inputs": [7, 2], "table": "span"}]}), &["an entry of its own"]),
        (json!({"runs": [{"base64": "?"}]}), &["`base64`"]),
        (json!({"runs": "runs.csv"}), &["reads no files"]),
        (table("span,load\n7,2\n5,2\n"), &["line 3", "`span` = 5"]),
        (table("span,sag\n7,2\n"), &["no column `load`"]),
        (table("span,load,deflection\n7,2,1.5\n"), &["no column `sag`"]),
        (table("span,load,sag\n"), &["no row"]),
        (
            json!({"runs": [{"table": "span,load,a,b\n7,2,1,1\n"}], "outputs": null}),
            &["Name the job's `outputs`"],
        ),
    ] {
        assert_mentions(service.post("/v1/jobs", &by_hand(fields)).await.problem(422), words);
    }
}

#[tokio::test]
async fn a_table_may_mix_its_rows_and_says_what_it_leaves_out() {
    let service = Service::start().await;
    let table = "run,Load,span (m),sag,remark\n1,2,8,,ours\n2,1.5,6.5,1.75,\n3,,7,2,\n4,3,10,failed,\nmean,2,8,1.9,\n";
    let id = service.submit(&by_hand(json!({"runs": [{"table": table}], "budget": null}))).await;
    assert_eq!(next_round(&service, &id).await[0]["point"], json!([8.0, 2.0]));
    let job = service.job(&id).await;
    assert_mentions(
        &job["notices"],
        &["rows_to_run", "rows_failed", "no value for an input", "statistics", "`remark`"],
    );
    assert_eq!((&job["calls"]["given"], &job["budget"]), (&json!(2), &json!(31)));
    assert_eq!(service.samples_csv(&id).await, "span,load,sag\n6.5,1.5,1.75\n10.0,3.0,\n");
}

#[tokio::test]
async fn one_run_outside_the_bounds_is_a_baseline_but_no_best_design() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(sag));
    let fields = json!({"runs": [run(7.0, 0.5)], "goal": {"minimize": "sag"}, "budget": 4});
    let id = service.submit(&job(json!({"url": evaluator.url}), fields)).await;
    let result = service.succeeded(&id).await["result"].take();
    assert!(
        result["best"]["value"].as_f64().unwrap() >= 1.0 && result["baseline"]["feasible"] == false,
        "{result}"
    );
    assert!(evaluator.count() == 4 && sent(&evaluator).iter().all(|point| point[1] >= 1.0));
    assert_mentions(service.get(&format!("/jobs/{id}")).await.text, &["worse than the baseline", "breaks"]);
}

#[tokio::test]
async fn a_key_tells_other_runs_from_the_same_in_another_spelling() {
    let service = Service::start().await;
    let submit = async |inputs: &str| {
        let body = by_hand(json!({"runs": [{"inputs": "?"}]})).to_string().replace("\"?\"", inputs);
        let request = service.request(Method::POST, "/v1/jobs").header("content-type", "application/json");
        Reply::to(request.header("idempotency-key", "one").body(body)).await
    };
    let first = submit(r#"{"span":8,"load":2}"#).await.json(202);
    assert_eq!(submit(r#"{ "span": 8, "load": 2 }"#).await.json(202)["id"], first["id"]);
    assert_mentions(submit(r#"{"span":9,"load":2}"#).await.problem(422), &["different job"]);
}

async fn more_points_come_while_others_are_out(service: Service) {
    let id = service.submit(&by_hand(json!({"budget": 22, "goal": {"minimize": "sag"}}))).await;
    let route = format!("/v1/jobs/{id}/ask");
    let ask = async |count: usize| -> Vec<Value> {
        serde_json::from_value(
            service.post(&route, &json!({"count": count})).await.json(200)["points"].take(),
        )
        .unwrap()
    };
    let tell = async |points: &[Value]| {
        let answers =
            points.iter().map(|out| json!({"id": out["id"], "value": sag(&numbers(&out["point"]))}));
        service
            .post(&format!("/v1/jobs/{id}/answers"), &json!({"answers": Vec::from_iter(answers)}))
            .await
            .json(200);
    };
    assert_mentions(service.post(&route, &json!({"count": 0})).await.problem(422), &["`count`"]);

    let (one, other) = tokio::join!(ask(4), ask(3));
    assert_eq!((one.len(), other.len()), (4, 3));
    let mut all = next_round(&service, &id).await;
    assert!(all.len() == 7 && one.iter().chain(&other).all(|point| all.contains(point)));
    tell(&all[1..]).await;
    for expected in [4, 4, 4, 3, 0] {
        let points = ask(4).await;
        assert_eq!(points.len(), expected);
        assert!(
            points
                .iter()
                .all(|new| all.iter().all(|old| old["id"] != new["id"] && old["point"] != new["point"]))
        );
        tell(&points).await;
        all.extend(points);
    }
    assert_eq!(next_round(&service, &id).await, all[..1]);
    tell(&all[..1]).await;
    let job = service.succeeded(&id).await;
    assert!(job["result"]["best"]["value"].as_f64().unwrap() < 1.01, "{job:#}");
    assert_eq!((&job["calls"]["answered"], ask(4).await.len()), (&json!(22), 0));
}

#[tokio::test]
async fn more_points_come_while_others_are_out_on_sqlite() {
    more_points_come_while_others_are_out(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn more_points_come_while_others_are_out_on_postgres() {
    more_points_come_while_others_are_out(
        Service::start_with(&["--database", &fresh_postgres().await]).await,
    )
    .await;
}
