//! `examples/read_surrogate.py` knows only what `docs/reference/surrogate.md` says, and must agree with `predict`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use super::{Folder, Outcome};
use crate::support::{Evaluator, Service};

pub const READER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/read_surrogate.py");

/// Three points within the bounds, their corners, and two far enough out to pass the ends of the splines.
const POINTS: &str = "\
load,span,depth
2500,8.5,0.34
1200,6.3,0.39
3900,7,0.22
1000,6,0.4
4000,10,0.2
100,1,0.9
40000,20,0.01
";

/// A surrogate of a beam, with a fixed input ahead of the others and one on a log scale.
async fn beam(mut fields: Value) -> Value {
    let service = Service::start().await;
    let evaluator = Evaluator::of(|x| {
        let (width, span, depth, load) = (x[0], x[1], x[2], x[3]);
        [load * span.powi(3) / (1e9 * width * depth.powi(3)), (span * depth).sin() + 2e-4 * load]
    });
    fields["inputs"] = json!([
        {"name": "width", "low": 0.1, "high": 0.1},
        {"name": "span", "low": 6, "high": 10},
        {"name": "depth", "low": 0.2, "high": 0.4},
        {"name": "load", "low": 1e3, "high": 4e3, "scale": "log"},
    ]);
    service.surrogate(&service.submit(&evaluator.job(fields)).await).await
}

/// How many numbers it predicts at a point.
fn entries(surrogate: &Value) -> usize {
    let of_output = |output: &Value| output["curve"]["offsets"].as_array().map_or(1, Vec::len);
    surrogate["outputs"].as_array().unwrap().iter().map(of_output).sum()
}

#[track_caller]
fn assert_reader_agrees(surrogate: &Value) {
    assert_reader_agrees_at(surrogate, POINTS);
}

#[track_caller]
fn assert_reader_agrees_at(surrogate: &Value, points: &str) {
    let folder = Folder::new();
    folder.write("s.json", surrogate.to_string());
    folder.write("points.csv", points);
    let ours = folder.run("predict s.json points.csv --interval").ok();
    let mut python = Command::new("python3");
    let read = Outcome::of(python.args([READER, "s.json", "points.csv"]).current_dir(&folder.0)).ok();

    assert_eq!(read.out.lines().next(), ours.out.lines().next());
    let (read, ours) = (read.rows().concat(), ours.rows().concat());
    let cells = (points.lines().count() - 1) * 3 * entries(surrogate);
    assert_eq!((read.len(), ours.len()), (cells, cells));
    for (read, ours) in read.iter().zip(ours) {
        let are_empty = read.is_nan() && ours.is_nan();
        assert!(are_empty || (read - ours).abs() < 1e-7 * (1.0 + ours.abs()), "{read} for {ours}");
    }
}

#[tokio::test]
#[ignore = "needs Python with SciPy"]
async fn python_reads_an_ensemble() {
    let mut surrogate = beam(json!({"method": "auto", "budget": 30})).await;
    assert!(
        surrogate["outputs"][1]["ensemble"].is_object() && surrogate["outputs"][1]["correction"].is_null()
    );
    assert_reader_agrees(&surrogate);

    surrogate["outputs"][1]["sign"] = json!(1);
    // A fit need not use every term, so make sure of them.
    let model = &mut surrogate["outputs"][1]["ensemble"]["members"][0]["model"];
    model["bends"] = json!([0.0, 0.5, -0.7, 0.0]);
    model["slopes"] = json!([0.0, 0.1, -0.2, 0.3]);
    model["squares"] = json!([0.0, -0.2, 0.1, 0.15]);
    model["direction"] = json!([0.0, 0.5, 0.3, -0.2]);
    model["ridge"] = json!({
        "degree": 2, "knots": [-1, -1, -1, 1, 1, 1], "coefficients": [0.1, -0.1, 0.2], "range": [-0.5, 0.5],
    });
    assert_reader_agrees(&surrogate);
}

#[tokio::test]
#[ignore = "needs Python with SciPy"]
async fn python_reads_a_plain_ridge_and_a_radial_surrogate() {
    for shape in ["ridge", "radial"] {
        let surrogate = beam(json!({"method": "coordinate", "shape": shape, "budget": 60})).await;
        assert!(surrogate["outputs"][0]["ensemble"].is_null());
        assert_reader_agrees(&surrogate);
    }
}

#[test]
#[ignore = "needs Python with SciPy"]
fn python_reads_a_surrogate_that_was_made_from_gradients() {
    let names: Vec<String> = (1..=20).map(|place| format!("x{place}")).collect();
    let joined = |numbers: &[f64]| numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let mut table = format!("{},y,dy/d{}\n", names.join(","), names.join(",dy/d"));
    for row in 1..=16 {
        let x: Vec<f64> = (1..=20).map(|place| f64::from(row * row * place + 3 * row).sin()).collect();
        let (first, second) = (x[..10].iter().sum::<f64>() / 2.0, x[10..].iter().sum::<f64>() / 2.0);
        let slopes = [[first.cos() * second / 2.0; 10], [first.sin() / 2.0; 10]].concat();
        table += &format!("{},{},{}\n", joined(&x), first.sin() * second, joined(&slopes));
    }
    let folder = Folder::new();
    folder.write("runs.csv", table);
    folder.run("fit runs.csv --response y --output s.json").ok();
    assert!(folder.read("s.json").contains("\"axes\""));
    assert_reader_agrees_at(
        &folder.json("s.json"),
        &format!("{}\n{}\n", names.join(","), joined(&[0.3; 20])),
    );
}

#[tokio::test]
#[ignore = "needs Python with SciPy"]
async fn python_reads_fields_curves_and_derived_outputs() {
    let service = Service::start().await;
    let evaluator = Evaluator::of(|x| {
        let wave = |entry: u8| (x[0] + 0.2 * f64::from(entry) * x[1]).sin() + x[2] * x[3];
        let heat = [x[0] * x[1], x[2] + x[3].powi(2), x[1].exp(), x[0] - x[3]];
        [x[0] * x[1] + 2.0].into_iter().chain((0..12).map(wave)).chain(heat).collect::<Vec<_>>()
    });
    let job = evaluator.job(json!({
        "method": "auto",
        "budget": 20,
        "inputs": [
            {"name": "lambda", "low": 1, "high": 2},
            {"name": "wall depth", "low": 0.5, "high": 1},
            {"name": "k", "low": 0, "high": 1, "size": 2},
            {"name": "held", "low": 3, "high": 3},
        ],
        "outputs": [
            "mass",
            {"name": "peak", "expression": "max(abs(gain[2:-1] - .5)) / mass^-2 + held*`wall depth`"},
            {"name": "gain", "size": 12},
            {"name": "heat", "size": [2, 2]},
            {"name": "cost", "expression": "-peak**2 + log(lambda)*sum(min(heat[:, 0], k)) + mean(k[1], 1e-1)"},
        ],
    }));
    let mut surrogate = service.surrogate(&service.submit(&job).await).await;
    let points = "lambda,wall depth,k[0],k[1]\n1.2,0.7,0.1,0.9\n2,0.5,1,0.3\n3,0.1,-1,2\n";
    assert_reader_agrees_at(&surrogate, points);

    // A derived output may have validated better with a model of its own, so try each way.
    let composed = json!({"stretch": 1.2, "floor": 0.01});
    surrogate["outputs"][4]["composed"] = composed.clone();
    surrogate["outputs"][2]["curve"]["missing"] = json!([0]);
    for peak in [composed, Value::Null] {
        surrogate["outputs"][1]["composed"] = peak;
        assert_reader_agrees_at(&surrogate, points);
    }
}

#[test]
#[ignore = "needs Python with SciPy"]
fn python_reads_every_earlier_format() {
    let files =
        ["0.1.0/surrogate", "3c749a7/plain", "3c749a7/radial", "3c749a7/corrected", "ledger-5/surrogate"];
    let stored = |name: &str| {
        let path = format!("{}/tests/fixtures/{name}.json", env!("CARGO_MANIFEST_DIR"));
        serde_json::from_slice::<Value>(&fs::read(path).unwrap()).unwrap()
    };
    // The last has a category, a curve and a derived output.
    for surrogate in files.into_iter().chain(["0983be6/surrogate"]).map(stored) {
        let line = |cell: &dyn Fn(&Value) -> Value| {
            let cells = surrogate["inputs"].as_array().unwrap().iter().map(|input| cell(input).to_string());
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        let at = |share: f64| {
            line(
                &|input| match (input["values"].as_array(), ["low", "high"].map(|end| input[end].as_f64())) {
                    (Some(values), _) => values[(share * values.len() as f64) as usize].clone(),
                    (None, [low, high]) => json!((1.0 - share) * low.unwrap() + share * high.unwrap()),
                },
            )
        };
        assert_reader_agrees_at(
            &surrogate,
            &[line(&|input| input["name"].clone()), at(0.2), at(0.9)].concat(),
        );
    }
}
