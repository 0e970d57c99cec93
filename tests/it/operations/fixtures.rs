//! What earlier versions stored still opens. `tests/fixtures/make.py` writes the folders.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::output_of;
use crate::support::{Evaluator, Service, ridge, ridgefit};

fn fixtures() -> Vec<(PathBuf, Value)> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")).unwrap();
    let folders =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.join("expected.json").exists());
    let fixtures: Vec<_> =
        folders.map(|folder| (folder.clone(), read_json(&folder.join("expected.json")))).collect();
    assert!(!fixtures.is_empty());
    fixtures
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// Each field of `expected` is in `found`, with numbers equal but for another processor's rounding.
fn assert_holds(found: &Value, expected: &Value) {
    match expected {
        Value::Object(fields) => fields.iter().for_each(|(name, field)| assert_holds(&found[name], field)),
        Value::Array(items) => {
            assert_eq!(found.as_array().unwrap().len(), items.len());
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&found[index], item));
        }
        Value::Number(number) => {
            let (found, expected) = (found.as_f64().unwrap(), number.as_f64().unwrap());
            assert!((found - expected).abs() <= 1e-7 * (1.0 + expected.abs()), "{found} is not {expected}");
        }
        _ => assert_eq!(found, expected),
    }
}

#[tokio::test]
async fn an_old_database_keeps_its_samples_and_surrogates_and_its_jobs_go_on() {
    for (folder, expected) in fixtures() {
        let copy = TempDir::new().unwrap();
        let database = copy.path().join("ridgefit.db");
        fs::write(&database, fs::read(folder.join("ridgefit.db")).unwrap()).unwrap();
        let flags = ["--database", database.to_str().unwrap(), "--secret-key", "the key of the fixtures"];
        let service = Service::start_with(&flags).await;

        for (id, samples) in expected["samples"].as_object().unwrap() {
            assert_holds(&service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"], samples);
        }
        let path = service.surrogate_path(expected["finished"].as_str().unwrap()).await;
        assert_eq!(service.get(&path).await.json(200), read_json(&folder.join("surrogate.json")));
        let answer = service.post(&format!("{path}/evaluate"), &expected["question"]).await.json(200);
        assert_holds(&answer, &expected["answer"]);

        for id in expected["unfinished"].as_array().unwrap().iter().map(|id| id.as_str().unwrap()) {
            let evaluator = Evaluator::of(ridge);
            service.resume(id, &json!({"evaluator": {"url": evaluator.url}})).await.json(202);
            let calls = &service.succeeded(id).await["calls"];
            let spent = calls["answered"].as_u64().unwrap() + calls["failed"].as_u64().unwrap();
            assert_eq!(spent as usize, expected["samples"][id].as_array().unwrap().len() + evaluator.count());
        }
    }
}

#[test]
fn an_old_surrogate_file_predicts_what_it_did() {
    for (folder, expected) in fixtures() {
        let surrogate = folder.join("surrogate.json");
        let line =
            |cells: Vec<&Value>| cells.iter().map(ToString::to_string).collect::<Vec<_>>().join(",") + "\n";
        let inputs = read_json(&surrogate)["inputs"].take();
        let mut table = line(inputs.as_array().unwrap().iter().map(|input| &input["name"]).collect());
        for point in expected["question"]["points"].as_array().unwrap() {
            table += &line(point.as_array().unwrap().iter().collect());
        }
        let points = tempfile::NamedTempFile::new().unwrap();
        fs::write(&points, table).unwrap();

        let printed = output_of(ridgefit().arg("predict").arg(surrogate).arg(points.path()));
        let last_cells =
            printed.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse::<f64>().unwrap());
        assert_holds(&last_cells.collect(), &expected["answer"]["values"]);
    }
}
