//! An output that never has a value spoils only itself, and nothing shows a number for it.

use std::process::Command;

use serde_json::{Value, json};

use super::reader::READER;
use super::{Folder, Outcome, assert_has};
use crate::support::{Evaluator, Service};

/// `wake` comes first, where code that takes the first output would meet it.
struct Fitted {
    service: Service,
    job: Value,
    id: String,
    /// Has the surrogate as `s.json`, and `points.csv`.
    folder: Folder,
}

async fn fitted() -> Fitted {
    let (service, evaluator) =
        (Service::start().await, Evaluator::of(|x| [f64::NAN, 5.0 + x[0] + 2.0 * x[1]]));
    let fields = json!({"method": "auto", "dimension": 2, "budget": 20, "outputs": ["wake", "lift"]});
    let job = service.succeeded(&service.submit(&evaluator.job(fields)).await).await;
    let (id, folder) = (job["surrogate_id"].as_str().unwrap().to_owned(), Folder::new());
    folder.write("s.json", service.get(&format!("/v1/surrogates/{id}")).await.text);
    folder.write("points.csv", "x1,x2\n0.5,0.25\n");
    Fitted { service, job, id, folder }
}

#[track_caller]
fn assert_near(found: &Value, exact: f64) {
    assert!((found.as_f64().unwrap() - exact).abs() < 0.01, "{found} is not {exact}");
}

#[track_caller]
fn assert_predicts_only_lift(printed: &Outcome) {
    let row = printed.out.lines().nth(1).unwrap();
    let cells: Vec<&str> = row.split(',').collect();
    assert_eq!((&cells[..3], cells.len()), (&[""; 3][..], 6), "{row}");
    assert_near(&cells[3].parse().unwrap(), 6.0);
}

#[tokio::test]
async fn the_routes_give_null_for_it() {
    let Fitted { service, job, id, .. } = fitted().await;
    assert_eq!(job["verdict"], "good");
    assert_has(&job["notices"].to_string(), &["output_missing", "wake"]);

    let question = json!({"points": [[0.5, 0.25]], "gradient": true, "interval": true});
    let answer = service.post(&format!("/v1/surrogates/{id}/evaluate"), &question).await.json(200);
    let of_wake = ["values", "gradients", "intervals"].map(|list| &answer[list][0][0]);
    assert_eq!(json!(of_wake), json!([null, [null, null], [null, null]]));
    assert_near(&answer["values"][0][1], 6.0);

    let route = format!("/v1/surrogates/{id}/statistics");
    let statistics = service.post(&route, &json!({"samples": 1000})).await.json(200);
    assert_eq!(
        (&statistics["outputs"][0]["name"], &statistics["outputs"][1]),
        (&json!("lift"), &Value::Null)
    );
    assert_has(&statistics["notices"].to_string(), &["no_statistics", "wake"]);

    let umbridge = async |route: &str, sens: [f64; 2]| {
        let query = json!({"name": id, "input": [[0.5, 0.25]], "sens": sens, "vec": [1, 1]});
        service.post(route, &query).await
    };
    let values = &umbridge("/Evaluate", [0.0; 2]).await.json(200)["output"][0];
    let slopes = &umbridge("/ApplyJacobian", [0.0; 2]).await.json(200)["output"];
    assert_eq!([&values[0], &slopes[0]], [&Value::Null; 2]);
    assert_near(&values[1], 6.0);
    assert_near(&slopes[1], 3.0);
    assert_near(&umbridge("/Gradient", [0.0, 1.0]).await.json(200)["output"][1], 2.0);
    assert_has(&umbridge("/Gradient", [1.0, 1.0]).await.json(400).to_string(), &["`wake`", "weight 0"]);
}

#[tokio::test]
async fn the_pages_name_it_and_show_no_figure_of_it() {
    let Fitted { service, id, .. } = fitted().await;
    let page = async |rest: &str| service.get(&format!("/surrogates/{id}{rest}")).await;
    assert_has(&page("").await.text, &["<bdi>lift</bdi> <em>is good.", ">missing<"]);
    let own = page("?output=wake").await.text;
    assert_has(&own, &["<bdi>wake</bdi> <em>is missing.", "too few to fit"]);
    assert!(!own.contains("Error (NRMSE)") && !own.contains("Predicted <bdi>"));

    let report = page("/report.html").await.text;
    assert_has(&report, &["<bdi>wake</bdi> <em>is missing.", "How <bdi>lift</bdi> varies"]);
    assert!(!report.contains("How <bdi>wake"));

    for part in ["/surrogates/ID/spread", "/surrogates/ID/prediction", "/v1/surrogates/ID/plots/profile.svg"]
    {
        let path = part.replace("ID", &id);
        assert_has(
            &service.get(&format!("{path}?output=wake")).await.problem(404),
            &["too few values of `wake`"],
        );
        assert_eq!(service.get(&path).await.status, 200);
    }
}

#[tokio::test]
async fn the_commands_name_it_and_show_no_figure_of_it() {
    let Fitted { folder, .. } = fitted().await;
    let predicted = folder.run("predict s.json points.csv --interval").ok();
    assert_predicts_only_lift(&predicted);
    assert_has(&predicted.err, &["`wake` had too few values"]);

    let statistics = folder.run("statistics s.json --samples 1000").ok();
    assert_has(&statistics.out, &["lift: a good surrogate", "at x2"]);
    assert!(!statistics.out.contains("wake") && statistics.err.contains("wake"));

    let rows = (0..30)
        .map(|row| format!("{},{},{}\n", 0.3 * f64::from(row), ["7", ""][usize::from(row > 0)], row + 2));
    folder.write("runs.csv", format!("span,wake,lift\n{}", rows.collect::<String>()));
    let summary = folder.run("fit runs.csv --response wake --response lift").ok().out;
    assert_has(&summary, &["wake\n  missing, since", "lift\n  verdict          good"]);

    let mut without_a_model = folder.json("s.json");
    without_a_model["outputs"][1]["missing"] = true.into();
    folder.write("s.json", without_a_model.to_string());
    folder.run("statistics s.json").refused(1, &["damaged", "`outputs`"]);
}

#[tokio::test]
#[ignore = "needs Python with SciPy"]
async fn the_python_reader_leaves_its_cells_empty() {
    let Fitted { folder, .. } = fitted().await;
    let mut python = Command::new("python3");
    assert_predicts_only_lift(
        &Outcome::of(python.args([READER, "s.json", "points.csv"]).current_dir(&folder.0)).ok(),
    );
}
