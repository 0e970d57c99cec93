//! The simulator's own gradients, with a served surrogate as the simulator.

use serde_json::{Value, json};

use super::numbers;
use crate::support::{Evaluator, Service};

#[tokio::test]
async fn gradients_come_over_json_and_umbridge() {
    let service = Service::start().await;
    let weight = |index: usize| 1.0 / (1.0 + index as f64);
    let simulator = move |x: &[f64]| (0..12).map(|index| 0.4 * weight(index) * x[index]).sum::<f64>().exp();
    let evaluator = Evaluator::of(simulator);
    let first = service.submit(&evaluator.job(json!({"dimension": 12, "budget": 60}))).await;
    let surrogate = service.succeeded(&first).await["surrogate_id"].clone();

    let over_json =
        json!({"url": format!("{}{}/evaluate", service.url, service.surrogate_path(&first).await)});
    let over_umbridge =
        json!({"url": format!("{}/umbridge", service.url), "protocol": "umbridge", "model": surrogate});
    for mut evaluator in [over_json, over_umbridge] {
        evaluator["gradients"] = Value::Bool(true);
        // Eight values alone could not tell twelve inputs apart.
        let id =
            service.submit(&json!({"evaluator": evaluator, "dimension": 12, "budget": 8, "seed": 1})).await;
        let job = service.succeeded(&id).await;
        assert!(!job["notices"].to_string().contains("gradients_"), "{job}");
        let point: Vec<f64> = (0..12).map(|index| [0.5, -0.8, 0.9][index % 3]).collect();
        let evaluate = format!("{}/evaluate", service.surrogate_path(&id).await);
        let values = service.post(&evaluate, &json!({"points": [point]})).await.json(200);
        assert!((numbers(&values["values"])[0] - simulator(&point)).abs() < 0.01, "{values}");
    }
}
