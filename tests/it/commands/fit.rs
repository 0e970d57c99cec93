//! `fit`, `predict` and `POST /v1/fits`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::json;

use super::{Folder, assert_has};
use crate::support::{Evaluator, Reply, Service};

fn truth(span: f64, load: f64) -> f64 {
    0.01 * span + 1e-4 * load
}

/// Rows of span, load and a response.
fn rows(count: usize, mut response: impl FnMut(f64, f64, &mut ChaCha8Rng) -> f64) -> Vec<[f64; 3]> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let row = |_| {
        let (span, load) = (random.random_range(6.0..10.0), random.random_range(100.0..200.0));
        [span, load, response(span, load, &mut random)]
    };
    (0..count).map(row).collect()
}

fn table(rows: &[[f64; 3]]) -> String {
    rows.iter().fold("span,load,y\n".into(), |table, [span, load, y]| table + &format!("{span},{load},{y}\n"))
}

fn clean() -> String {
    table(&rows(16, |span, load, _| truth(span, load)))
}

/// A folder with the clean table's surrogate in `s.json`.
fn fitted() -> Folder {
    let folder = Folder::new();
    folder.write("runs.csv", clean());
    assert_has(
        &folder.run("fit runs.csv --response y --output s.json").ok().out,
        &["good", "span", "16 runs"],
    );
    folder
}

async fn post_table(service: &Service, query: &str, table: String) -> Reply {
    let request = service.request(Method::POST, &format!("/v1/fits?{query}"));
    Reply::to(request.header("Content-Type", "text/csv").body(table)).await
}

#[test]
fn a_european_export_gives_the_same_surrogate_as_the_clean_table() {
    let folder = fitted();
    let export = format!("\u{feff}Versuch 3;;\n{}", clean().replace(',', ";").replace('.', ","));
    folder.write("export.csv", export.replace('\n', "\r\n"));
    let fit = folder.run("fit export.csv --response y --output -").ok();
    assert_eq!(fit.out, folder.read("s.json"));
    assert_has(&fit.err, &["(line 1): above the header", "verdict"]);

    folder.write("points.csv", "span;load;y\n7,5;120,25;0,031\n");
    assert!((folder.run("predict s.json points.csv").ok().rows()[0][0] - truth(7.5, 120.25)).abs() < 1e-5);
    folder.write("export.csv", "span;load;y\n");
    folder.run("fit export.csv --response y").refused(1, &["export.csv", "no rows"]);
}

#[test]
fn copies_of_a_row_do_not_flatter_the_error() {
    let folder = Folder::new();
    // A response that cannot be learnt: only a copy in the training set could predict a row.
    let mut rows = rows(80, |_, _, random| random.random_range(0.0..1.0));
    let copies: Vec<_> =
        (0..20).map(|row| [rows[row][0], rows[row][1], rows[row][2] + 1e-3 * (row % 2) as f64]).collect();
    rows.extend(copies);
    folder.write("runs.csv", table(&rows));
    let fit = folder.run("fit runs.csv --response y --output s.json").ok();
    assert_has(&fit.out, &["advice"]);
    assert_eq!(fit.out.matches("poor").count(), 1, "{}", fit.out);
    let validation = &folder.json("s.json")["outputs"][0]["validation"];
    assert_eq!(validation["verdict"], "poor");
    assert!(validation["nrmse"].as_f64().unwrap() > 0.9, "{}", validation["nrmse"]);
    let is_echoed =
        |pair: &&serde_json::Value| (pair[0].as_f64().unwrap() - pair[1].as_f64().unwrap()).abs() < 2e-3;
    assert!(validation["held_out"].as_array().unwrap().iter().filter(is_echoed).count() < 10);
}

#[test]
fn predict_matches_columns_by_name_and_reports_what_it_leaves_out() {
    let folder = fitted();
    folder.write("points.txt", "id load span\n1 150 7\n2 1.2D2 9\n3 150 12\n");
    let predicted = folder.run("predict s.json points.txt --interval").ok();
    assert!(predicted.out.starts_with("y,y_low,y_high\n"));
    for (row, expected) in predicted.rows().iter().zip([truth(7.0, 150.0), truth(9.0, 120.0)]) {
        assert!((row[0] - expected).abs() < 1e-5 && row[1] <= row[0] && row[0] <= row[2], "{row:?}");
    }
    assert_has(&predicted.err, &["`id`", "1 point (line 4)"]);

    folder.write("points.txt", "span,lode\n7,150\n");
    folder.run("predict s.json points.txt").refused(1, &["no column `load`", "`lode`"]);
    folder.write("points.txt", "span,load\n7,150\n8,\n");
    folder.run("predict s.json points.txt").refused(1, &["line 3, column `load`"]);
    folder.run("predict runs.csv s.json").refused(1, &["runs.csv", "not a ridgefit surrogate"]);
}

#[test]
fn predict_answers_before_its_input_ends_and_stops_quietly_when_nobody_reads() {
    let folder = fitted();
    let mut command = folder.command("predict s.json - --ridge");
    let mut predict =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut input = predict.stdin.take().unwrap();
    let feeder = std::thread::spawn(move || {
        input.write_all(b"span,load\n").unwrap();
        while input.write_all(&b"7,150\n".repeat(1000)).is_ok() {}
    });
    assert_eq!(BufReader::new(predict.stdout.take().unwrap()).lines().take(100).count(), 100);
    let ended = predict.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), ended.stderr), (Some(0), Vec::new()));
    feeder.join().unwrap();
}

#[tokio::test]
async fn the_route_fits_as_the_command_does_and_can_go_on_with_an_evaluator() {
    let (folder, service) = (fitted(), Service::start().await);
    let reply = post_table(&service, "response=y", clean() + "7,150,nan\n").await;
    let id = reply.json(202)["id"].as_str().unwrap().to_owned();
    assert_eq!(reply.headers["location"], format!("/v1/jobs/{id}"));
    let surrogate = service.surrogate(&id).await;
    assert_eq!(surrogate["outputs"][0]["direction"], folder.json("s.json")["outputs"][0]["direction"]);
    assert_has(&service.job(&id).await["warnings"].to_string(), &["(line 18): no response"]);

    let evaluator = Evaluator::of(|x| truth(x[0], x[1]));
    service.resume(&id, &json!({"evaluator": {"url": evaluator.url}, "budget": 8})).await.json(202);
    assert_eq!(service.surrogate(&id).await["made"]["calls"], evaluator.count());
    assert!((1..=8).contains(&evaluator.count()));
}

#[tokio::test]
async fn the_route_takes_bounds_and_scales_and_names_what_is_wrong() {
    let service = Service::start().await;
    let job = post_table(&service, "response=y&bounds=span=5:11&bounds=load=50:400&log=load", clean())
        .await
        .json(202);
    let inputs = json!([
        {"name": "span", "low": 5.0, "high": 11.0, "scale": "linear"},
        {"name": "load", "low": 50.0, "high": 400.0, "scale": "log"},
    ]);
    assert_eq!(service.surrogate(job["id"].as_str().unwrap()).await["inputs"], inputs);
    for (query, part) in [
        ("", "`response`"),
        ("response=z", "`span`, `load`, `y`"),
        ("response=y&lgo=a", "`lgo`"),
        ("response=y&bounds=span=5:11&bounds=load", "like `span=6:10`"),
        ("response=y&decimal=dot", "`decimal`"),
        ("response=y&seed=-1", "`seed`"),
        ("response=y&noise=-1", "`noise`"),
        ("response=y&noise=NaN", "`noise`"),
    ] {
        assert_has(&post_table(&service, query, clean()).await.problem(422), &[part]);
    }
    assert_has(
        &post_table(&service, "response=y", clean() + "7,x,1").await.problem(422),
        &["line 18, column `load`"],
    );
    service.post("/v1/fits?response=y", &json!({})).await.problem(415);
}

#[tokio::test]
async fn a_jobs_exported_samples_can_be_fitted_with_their_names_intact() {
    let (folder, service, evaluator) =
        (Folder::new(), Service::start().await, Evaluator::of(|x| x[0] + x[1] - x[2]));
    let inputs = ["=SUM(A1)", "a, \"b\"", "round"].map(|name| json!({"name": name, "low": 1, "high": 2}));
    let id = service.submit(&evaluator.job(json!({"inputs": inputs, "outputs": ["-y"], "budget": 28}))).await;
    service.succeeded(&id).await;
    folder.write("samples.csv", service.samples_csv(&id).await);
    folder.run("fit samples.csv --response=-y --output s.json").ok();
    let names: Vec<_> = folder.json("s.json")["inputs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|input| input["name"].clone())
        .collect();
    assert_eq!(names, inputs.map(|input| input["name"].clone()));
    assert!(folder.run("predict s.json samples.csv").ok().out.starts_with("'-y\n"));
}

/// The validation of a fit to these rows, and what the command said.
/// No ridge: its response has a kink and a twist.
fn twisted() -> String {
    table(&rows(30, |span, load, _| (span - 8.0).abs() + (span * load / 300.0).sin()))
}

#[tokio::test]
async fn evaluate_and_predict_give_the_same_deviations_which_grow_outside_the_runs() {
    let (folder, service) = (Folder::new(), Service::start().await);
    let job = post_table(&service, "response=y", twisted()).await.json(202);
    let (id, points) = (job["id"].as_str().unwrap(), [[7.0, 150.0], [14.0, 300.0]]);
    let route = format!("{}/evaluate", service.surrogate_path(id).await);
    let answer = service.post(&route, &json!({"points": points, "std": true})).await.json(200);
    folder.write("s.json", service.surrogate(id).await.to_string());
    folder.write("points.csv", "span,load\n7,150\n14,300\n");
    let predicted = folder.run("predict s.json points.csv --interval --std").ok();
    assert!(predicted.out.starts_with("y,y_low,y_high,y_std\n"), "{}", predicted.out);
    let rows = predicted.rows();
    for (row, std) in rows.iter().zip(answer["stds"].as_array().unwrap()) {
        assert_eq!(row[3], std.as_f64().unwrap());
        assert!(((row[2] - row[1]) / row[3] - 3.29).abs() < 1e-6 || row[1] == 0.0, "{row:?}");
    }
    assert!(rows[1][3] > 5.0 * rows[0][3], "{rows:?}");
}

#[tokio::test]
async fn only_a_response_with_two_directions_has_their_plot() {
    let service = Service::start().await;
    let plot = async |table: String| {
        let job = post_table(&service, "response=y", table).await.json(202);
        let path = service.surrogate_path(job["id"].as_str().unwrap()).await;
        service.get(&format!("{path}/plots/directions.svg")).await
    };
    let drawn = plot(twisted()).await;
    assert_has(&drawn.text, &["Response over two directions", " span", " load"]);
    assert!(drawn.text.matches("fill-opacity=").count() > 300);
    assert_has(&plot(clean()).await.problem(404), &["`profile.svg`"]);
}

#[test]
fn stated_noise_is_taken_out_of_a_tables_error() {
    let folder = Folder::new();
    folder.write(
        "runs.csv",
        table(&rows(80, |span, load, random| truth(span, load) + random.random_range(-0.004..0.004))),
    );
    assert_has(&folder.run("fit runs.csv --response y").ok().out, &["fair", "as they would with noise"]);
    assert_has(&folder.run("fit runs.csv --response y --noise 0.0023").ok().out, &["good", "first order"]);
}

fn validation_of(rows: &[[f64; 3]]) -> (serde_json::Value, String) {
    let folder = Folder::new();
    folder.write("runs.csv", table(rows));
    let fit = folder.run("fit runs.csv --response y --output -").ok();
    let surrogate: serde_json::Value = serde_json::from_str(&fit.out).unwrap();
    (surrogate["outputs"][0]["validation"].clone(), fit.err)
}

#[test]
fn a_factorial_is_not_trusted_until_its_suggested_runs_are_made() {
    let row = |span: f64, load: f64| [span, load, truth(span, load)];
    let mut rows: Vec<_> = [6.0, 8.0, 10.0]
        .into_iter()
        .flat_map(|span| [100.0, 150.0, 200.0].map(|load| row(span, load)))
        .collect();
    let (validation, said) = validation_of(&rows);
    assert_eq!(validation["verdict"], "fair");
    assert_has(&said, &["four values or fewer", "`span`", "suggested runs   span, load"]);

    let suggested: Vec<[f64; 2]> = serde_json::from_value(validation["suggested_runs"].clone()).unwrap();
    rows.extend(suggested.into_iter().map(|[span, load]| row(span, load)));
    assert_eq!(validation_of(&rows).0["verdict"], "good");
}

#[test]
fn failure_codes_and_the_order_of_the_rows_change_nothing() {
    let mut rows = rows(20, |span, load, _| (span * load / 500.0).sin());
    let (plain, _) = validation_of(&rows);
    rows.reverse();
    rows.extend([[7.0, 150.0, -999.0], [8.0, 120.0, 1e10]]);
    let (with_codes, said) = validation_of(&rows);
    assert_eq!(with_codes["held_out"], plain["held_out"]);
    assert_has(&said, &["exactly -999,", "2 of 22 points failed"]);
}

#[test]
fn round_off_is_a_constant() {
    let (validation, said) = validation_of(&rows(20, |span, load, _| 101.3 + span * load - span * load));
    assert_eq!(validation["nrmse"], 0.0);
    assert_has(&said, &["round-off"]);
}

#[test]
fn only_an_input_that_has_an_effect_needs_a_column() {
    let folder = Folder::new();
    folder.write("runs.csv", table(&rows(20, |span, _, _| 2.0 * span)));
    folder.run("fit runs.csv --response y --output s.json").ok();
    folder.write("spans.csv", "span\n7\n");
    let predicted = folder.run("predict s.json spans.csv").ok();
    assert!((predicted.out.lines().nth(1).unwrap().parse::<f64>().unwrap() - 14.0).abs() < 1e-6);
    assert_has(&predicted.err, &["no effect", "load"]);
    folder.write("loads.csv", "load\n150\n");
    folder.run("predict s.json loads.csv").refused(1, &["span"]);
}
