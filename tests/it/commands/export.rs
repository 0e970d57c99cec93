//! Exported C compiles without a warning, and gives what `predict` does. `python/tests` runs the FMU.

use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{Folder, Outcome, assert_has};

const DRIVER: &str = r#"#include <stdio.h>
#include "model.c"
int main(void) {
    static double x[RIDGEFIT_INPUTS], y[RIDGEFIT_OUTPUTS];
    for (int i = 0; scanf("%lf", &x[i]) == 1; i = (i + 1) % RIDGEFIT_INPUTS) {
        if (i + 1 < RIDGEFIT_INPUTS) continue;
        ridgefit_predict(x, y);
        for (int j = 0; j < RIDGEFIT_OUTPUTS; j++) printf("%.17g%c", y[j], j + 1 < RIDGEFIT_OUTPUTS ? ',' : '\n');
    }
    return 0;
}
"#;
const STRICT: &str = "-std=c99 -O2 -Wall -Wextra -Wpedantic -Wshadow -Wmissing-prototypes -Werror";

fn compile(folder: &Folder) {
    folder.run("export s.json --format c --output model.c").ok();
    folder.write("main.c", DRIVER);
    Outcome::of(Command::new("cc").args(STRICT.split(' ')).args(["main.c", "-lm"]).current_dir(&folder.0))
        .ok();
}

/// An empty cell is NaN.
fn numbers<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<Vec<f64>> {
    lines.map(|line| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()).collect()
}

fn by_c(folder: &Folder, points: &str) -> Vec<Vec<f64>> {
    folder.write("points.txt", points);
    let points = std::fs::File::open(folder.path("points.txt")).unwrap();
    numbers(Outcome::of(Command::new(folder.path("a.out")).stdin(points)).ok().out.lines())
}

/// For `s.json`, within its bounds and a little beyond.
fn assert_agrees(folder: &Folder) {
    compile(folder);
    let (inputs, mut random) = (folder.json("s.json")["inputs"].take(), ChaCha8Rng::seed_from_u64(1));
    let inputs = inputs.as_array().unwrap();
    let quoted = |text: &Value| format!("\"{}\"", text.as_str().unwrap().replace('"', "\"\""));
    let (mut table, mut points) =
        (Vec::from_iter(inputs.iter().map(|input| quoted(&input["name"]))).join(","), String::new());
    for _ in 0..100 {
        for (input, place) in inputs.iter().zip(0..) {
            let [low, high] = ["low", "high"].map(|end| input[end].as_f64().unwrap());
            let (cell, number) = if input["values"][0].is_string() {
                let position = random.random_range(0..=high as usize);
                (quoted(&input["values"][position]), position as f64)
            } else {
                let number = low + (high - low) * random.random_range(0.0..1.05);
                (format!("{number:e}"), number)
            };
            table += &format!("{}{cell}", if place == 0 { '\n' } else { ',' });
            points += &format!("{number:e} ");
        }
    }
    folder.write("points.csv", table);
    let (expected, found) =
        (numbers(folder.run("predict s.json points.csv").ok().out.lines().skip(1)), by_c(folder, &points));
    assert_eq!([found.len(), expected.len(), found[0].len()], [100, 100, expected[0].len()]);
    for column in 0..expected[0].len() {
        let [least, greatest] =
            [f64::min, f64::max].map(|pick| expected.iter().map(|row| row[column]).reduce(pick).unwrap());
        for (found, expected) in
            found.iter().zip(&expected).map(|(found, expected)| (found[column], expected[column]))
        {
            let is_close = (found - expected).abs() <= 1e-9 * (greatest - least);
            assert!(
                is_close || found.is_nan() && expected.is_nan(),
                "column {column}: {found} for {expected}"
            );
        }
    }
}

/// Forty runs of three inputs, each of which `row` turns into cells.
fn fitted(header: &str, flags: &[&str], row: impl Fn([f64; 3]) -> String) -> Folder {
    let (folder, mut random) = (Folder::new(), ChaCha8Rng::seed_from_u64(2));
    let rows: String = (0..40).map(|_| row([(); 3].map(|()| random.random_range(1.0..2.0))) + "\n").collect();
    folder.write("runs.csv", format!("{header}\n{rows}"));
    Outcome::of(folder.command("fit runs.csv --output s.json").args(flags)).ok();
    folder
}

#[test]
fn every_stored_kind_of_surrogate_agrees() {
    for name in
        ["3c749a7/plain", "3c749a7/corrected", "3c749a7/radial", "0.1.0/surrogate", "ledger-4/surrogate"]
    {
        let (folder, fixtures) =
            (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures"));
        folder.write("s.json", std::fs::read(fixtures.join(format!("{name}.json"))).unwrap());
        assert_agrees(&folder);
    }
}

#[test]
fn ensembles_agree_on_smooth_and_kinked_responses() {
    let row = |[a, b, c]: [f64; 3]| {
        format!(
            "{a},{b},{c},7,{},{},{}",
            a * b.powi(3) / c + c,
            (a - b).abs() + (3.0 * c * a).sin(),
            (a * b - 1.5 * c).max(0.0)
        )
    };
    let folder =
        fitted("a,b,c,fixed,smooth,kinked,positive", &["--response=smooth,kinked,positive", "--log=b"], row);
    assert_has(&folder.read("s.json"), &["\"ensemble\"", "\"matern\"", "\"sign\""]);
    assert_agrees(&folder);
    assert!(by_c(&folder, "1 -1 1 7").concat().iter().all(|value| value.is_nan()));

    let mut surrogate = folder.json("s.json");
    surrogate["outputs"][1]["missing"] = json!(true);
    folder.write("s.json", surrogate.to_string());
    assert_agrees(&folder);
}

#[test]
fn a_long_curve_and_every_operator_agree() {
    let names: Vec<String> = (0..3000).map(|entry| format!("u[{entry}]")).collect();
    let row = |[a, b, c]: [f64; 3]| {
        let curve = (0..3000)
            .map(|entry| (a + b * f64::from(entry) / 1e3 + c * (f64::from(entry) / 500.0).sin()).to_string());
        format!("{a},{b},{c},{}", Vec::from_iter(curve).join(","))
    };
    let derived = [
        "--derive=span=max(u) - min(u[10:20]) + mean(abs(-u)) * sqrt(a)",
        "--derive=more=exp(log(span) / 2) ^ b - sum(max(u, 4))",
    ];
    let folder =
        fitted(&format!("a,b,c,{}", names.join(",")), &[&["--response=u"][..], &derived].concat(), row);
    assert_agrees(&folder);
    assert_has(&folder.read("model.c"), &["malloc(", "GREATER(x", "pow(x"]);
}

#[test]
fn names_stay_text_in_both() {
    let levels = ["*/ #error", "<b a=\"&amp;>\\"];
    let row = |[a, b, c]: [f64; 3]| {
        format!("{a},{b},\"{}\",{}", levels[usize::from(c > 1.5)].replace('"', "\"\""), a * b + c.round())
    };
    let folder = fitted("*/ ??/ µ,/* \u{202e}a\\,</Real>&,y", &["--response=y"], row);
    assert_agrees(&folder);
    assert!(by_c(&folder, "1 1 0.5 1 1 2").concat().iter().all(|value| value.is_nan()));

    folder.run("export s.json --format fmu --output model.fmu").ok();
    let mut archive =
        zip::ZipArchive::new(Cursor::new(std::fs::read(folder.path("model.fmu")).unwrap())).unwrap();
    let description = std::io::read_to_string(archive.by_name("modelDescription.xml").unwrap()).unwrap();
    assert_has(&description, &["name=\"&lt;/Real&gt;&amp;\"", "1 for &lt;b a=&quot;&amp;amp;&gt;"]);
    let mut without_compiler = folder.command("export s.json --format fmu --output model.fmu");
    Outcome::of(without_compiler.env("CC", "no-such-compiler"))
        .refused(1, &["no-such-compiler", "needs a C compiler"]);
    folder.run("export s.json --format c --output s.json").refused(2, &["overwritten"]);
}
