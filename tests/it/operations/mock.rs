//! `ridgefit mock`.

use serde_json::{Value, json};

use crate::support::{Process, Reply, Service, client, ridgefit};

struct Mock {
    url: String,
    _process: Process,
}

impl Mock {
    async fn start(flags: &[&str]) -> Self {
        let process = Process::spawn(ridgefit().args(["mock", "--listen", "127.0.0.1:0"]).args(flags));
        Self { url: process.url().await, _process: process }
    }

    async fn get(&self, path: &str) -> Value {
        Reply::to(client().get(format!("{}{path}", self.url))).await.json(200)
    }

    async fn evaluate(&self, points: Value) -> Reply {
        Reply::to(client().post(format!("{}/evaluate", self.url)).json(&json!({"points": points}))).await
    }

    async fn values(&self, points: Value) -> Vec<Option<f64>> {
        serde_json::from_value(self.evaluate(points).await.json(200)["values"].take()).unwrap()
    }
}

#[tokio::test]
async fn the_mocks_own_job_finds_the_a_that_it_tells() {
    let (service, mock) = (Service::start().await, Mock::start(&["--seed", "3"]).await);
    let mut answered = 0;
    for (function, field) in [("ridge", "direction"), ("radial", "center")] {
        let query = format!("?function={function}&dimension=8");
        let mut job = mock.get(&format!("/job{query}")).await;
        job["method"] = "coordinate".into();
        job["seed"] = 1.into();
        let id = service.submit(&job).await;
        let (found, truth) = (service.surrogate(&id).await, mock.get(&format!("/truth{query}")).await);
        for index in 0..8 {
            let error =
                found["outputs"][0][field][index].as_f64().unwrap() - truth[field][index].as_f64().unwrap();
            assert!(error.abs() < 1e-2, "{function}: {error}");
        }
        answered += service.job(&id).await["calls"]["answered"].as_u64().unwrap();
    }
    let calls = mock.get("/calls").await;
    assert_eq!((&calls["points"], &calls["repeated_requests"]), (&json!(answered), &json!(0)));
}

#[tokio::test]
async fn noise_has_its_size_and_follows_the_seed() {
    let repeats = async |seed| {
        Mock::start(&["--noise", "0.1", "--seed", seed]).await.values(json!(vec![[0.0]; 2000])).await
    };
    let values = repeats("1").await;
    let squares: f64 = values.iter().map(|value| (value.unwrap() - (-1f64).asinh()).powi(2)).sum();
    assert!(((squares / 2000.0).sqrt() - 0.1).abs() < 0.01);
    assert_eq!(values, repeats("1").await);
    assert_ne!(values, repeats("2").await);
}

#[tokio::test]
async fn the_same_share_of_points_fails_every_time() {
    let mock = Mock::start(&["--failure-rate", "0.25"]).await;
    let points: Value = (0..2000).map(|index| json!([f64::from(index) / 2000.0])).collect();
    let values = mock.values(points.clone()).await;
    assert!((400..600).contains(&values.iter().filter(|value| value.is_none()).count()));
    assert_eq!(values, mock.values(points).await);
}

#[tokio::test]
async fn errors_are_problems() {
    let mock = Mock::start(&["--error-rate", "1"]).await;
    assert!(mock.evaluate(json!([[0.0], [0.0, 1.0]])).await.problem(422).contains("points[1]"));
    assert!(mock.evaluate(json!([[0.0]])).await.problem(500).contains("--error-rate"));
}
