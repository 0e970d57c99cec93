//! The statistics route, and the command that matches it.

use std::fs;
use std::process::Output;

use serde_json::{Value, json};

use crate::support::{Evaluator, Service, ridgefit};

/// A service with a surrogate of x₁ + x₂, which is also in its folder as `sum.json`; and the route's path.
async fn sum() -> (Service, String) {
    let (service, evaluator) = (Service::start().await, Evaluator::of(|x| x[0] + x[1]));
    let surrogate =
        service.surrogate_path(&service.submit(&evaluator.job(json!({"dimension": 2}))).await).await;
    fs::write(service.folder.path().join("sum.json"), service.get(&surrogate).await.text).unwrap();
    (service, format!("{surrogate}/statistics"))
}

fn command(service: &Service, arguments: &[&str]) -> Output {
    ridgefit().current_dir(&service.folder).args(["statistics", "sum.json"]).args(arguments).output().unwrap()
}

#[tokio::test]
async fn an_empty_request_spreads_the_inputs_evenly() {
    let (service, route) = sum().await;
    let statistics = service.post(&route, &json!({})).await.json(200);
    // The sum is triangular on [-2, 2].
    let exact = [
        ("/mean", 0.0),
        ("/std", (2.0_f64 / 3.0).sqrt()),
        ("/quantiles/2/value", 2_f64.sqrt() - 2.0),
        ("/exceedance/0/threshold", 2.0 - 0.4_f64.sqrt()),
        ("/exceedance/0/probability", 0.05),
        ("/maximum/value", 2.0),
    ];
    for (field, exact) in exact {
        let found = statistics["outputs"][0].pointer(field).unwrap().as_f64().unwrap();
        assert!((found - exact).abs() < 0.01, "{field} is {found}, not {exact}");
    }
}

#[tokio::test]
async fn the_command_gives_what_the_route_does() {
    let (service, route) = sum().await;
    let request = json!({
        "inputs": {"x1": {"distribution": "normal", "mean": 0, "std": 1}}, "thresholds": [-1.5], "samples": 2000,
    });
    let by_route = service.post(&route, &request).await.json(200);
    let toml = "samples = 2000\n[inputs.x1]\ndistribution = \"normal\"\nmean = 0\nstd = 1\n";
    fs::write(service.folder.path().join("loads.toml"), toml).unwrap();
    let printed = command(&service, &["loads.toml", "--threshold", "-1.5", "--json"]);
    assert_eq!(serde_json::from_slice::<Value>(&printed.stdout).unwrap(), by_route);
    assert!(String::from_utf8_lossy(&printed.stderr).contains("outside the bounds"));

    let table =
        String::from_utf8(command(&service, &["--threshold", "0", "--samples", "20000"]).stdout).unwrap();
    assert!(table.contains("P(> 0)") && table.contains("at x"), "{table}");
}

#[tokio::test]
async fn a_mistake_names_its_field() {
    let (service, route) = sum().await;
    let cases = [
        (json!({"quantile": [0.5]}), "`quantile`"),
        (json!({"inputs": {"x1": {"distribution": "weibull"}}}), "`inputs.x1"),
        (json!({"inputs": {"x1": {"distribution": "normal", "mean": 0, "sigma": 1}}}), "`sigma`"),
        (json!({"inputs": {"x3": {"distribution": "uniform"}}}), "no input `x3`"),
        (json!({"thresholds": "high"}), "`thresholds`: expected a list"),
    ];
    let huge = json!({"thresholds": "x".repeat(13 << 20)});
    assert!(service.post(&route, &huge).await.problem(413).contains("12 MiB"));
    for (request, words) in cases {
        let detail = service.post(&route, &request).await.problem(422);
        assert!(detail.contains(words), "{detail}");
        fs::write(service.folder.path().join("bad.json"), request.to_string()).unwrap();
        let refused = command(&service, &["bad.json"]);
        assert_eq!(refused.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&refused.stderr).contains(words), "{refused:?}");
    }
}
