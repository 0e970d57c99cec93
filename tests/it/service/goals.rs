//! A job with a goal: its answer while it runs, after a crash, and on a resume.

use serde_json::{Value, json};

use super::{assert_mentions, repeats};
use crate::support::{Evaluator, Service, fresh_postgres};

fn bowl(x: &[f64]) -> [f64; 2] {
    [1.0 + (x[0] - 0.3).powi(2) + x[1] * x[1], x[0] + x[1]]
}

#[track_caller]
fn assert_near(found: &Value, exact: f64, tolerance: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - exact).abs() < tolerance), "{found} for {exact}");
}

async fn a_goal_survives_a_crash_and_gives_way_to_another(mut service: Service) {
    let evaluator = Evaluator::of(bowl);
    let goal = json!({"minimize": "cost", "subject_to": ["sum >= 0.5"]});
    let job = evaluator.job(
        json!({"dimension": 2, "method": "auto", "outputs": ["cost", "sum"], "goal": goal, "budget": 24}),
    );
    evaluator.hold_from(12);
    let id = service.submit(&job).await;
    evaluator.reached(16).await;
    service.restart().await;
    let running = service.job(&id).await;
    assert_eq!([&running["result"]["calls"], &running["goal"]], [&json!(12), &goal]);
    assert_mentions(service.get(&format!("/jobs/{id}")).await.text, &["So far: ", "The best design"]);

    evaluator.release();
    let result = service.succeeded(&id).await["result"].take();
    assert_near(&result["best"]["value"], 1.02, 1e-3);
    assert_eq!(evaluator.count() - repeats(&evaluator).len(), 24);
    assert_eq!(service.surrogate(&id).await["result"], result);
    assert_eq!(
        service.succeeded(&service.submit(&job).await).await["result"],
        result,
        "the crash left a trace"
    );
    assert!(service.get("/v1/jobs").await.json(200)["jobs"][0]["result"].is_null());
    let plot = service.get(&format!("{}/answer.svg", service.surrogate_path(&id).await)).await;
    assert_mentions(plot.text, &["<svg", "The best run"]);

    let spent = evaluator.count();
    assert_mentions(
        service.resume(&id, &json!({"goal": {"minimize": "cots"}})).await.problem(422),
        &["goal.minimize", "`cost`"],
    );
    service.resume(&id, &json!({"goal": {"probability": ["sum > 1"]}})).await.json(202);
    let result = service.succeeded(&id).await["result"].take();
    assert_near(&result["probability"], 0.125, 0.005);
    assert!(result["best"].is_null() && evaluator.count() == spent);

    let goal = json!({"match": {"cost": 1.25, "sum": 0.8}, "measurement_noise": {"cost": 0.01, "sum": 0.01}});
    service.resume(&id, &json!({"goal": goal, "budget": 32})).await.json(202);
    assert!(service.succeeded(&id).await["result"]["best"]["value"].as_f64().unwrap() < 1.0);
    assert_eq!(evaluator.count(), spent + 8);
    service.resume(&id, &json!({"goal": {}})).await.json(202);
    assert!(service.succeeded(&id).await["result"].is_null());
}

#[tokio::test]
async fn a_goal_survives_a_crash_and_gives_way_to_another_on_sqlite() {
    a_goal_survives_a_crash_and_gives_way_to_another(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_goal_survives_a_crash_and_gives_way_to_another_on_postgres() {
    let service = Service::start_with(&["--database", &fresh_postgres().await]).await;
    a_goal_survives_a_crash_and_gives_way_to_another(service).await;
}

#[tokio::test]
async fn a_job_that_had_no_goal_takes_one_with_a_budget_of_its_own() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(bowl));
    let id = service.submit(&evaluator.job(json!({"dimension": 2, "method": "auto", "budget": null}))).await;
    service.succeeded(&id).await;
    let spent = evaluator.count();
    service.resume(&id, &json!({"goal": {"minimize": "y1"}})).await.json(202);
    assert_near(&service.succeeded(&id).await["result"]["best"]["outputs"]["y1"], 1.0, 1e-4);
    assert!((1..30).contains(&(evaluator.count() - spent)), "{}", evaluator.count());
}
