//! Runs each folder of `examples/` as its job file says to.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::{Folder, Outcome, assert_has};
use crate::support::{Process, Service};

fn copy_of(example: &str) -> Folder {
    let folder = Folder::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example).read_dir().unwrap() {
        let path = entry.unwrap().path();
        // A run in the checkout leaves its ledger and its directories beside the example.
        if path.is_file() && !path.file_name().unwrap().to_str().unwrap().contains(".db") {
            std::fs::copy(&path, folder.0.path().join(path.file_name().unwrap())).unwrap();
        }
    }
    folder
}

/// Runs the command in the job file's comment, and gives what it printed.
fn run(folder: &Folder) -> String {
    let job = folder.read("job.toml");
    let line = job.lines().find_map(|line| line.strip_prefix("# ridgefit run ")).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("\"$0\" run --output s.json {line}"), env!("CARGO_BIN_EXE_ridgefit")]);
    Outcome::of(shell.current_dir(&folder.0).env("LC_ALL", "C")).ok().out
}

/// Checks the surrogate against the formula for the sag.
fn run_and_check(folder: &Folder) {
    assert_has(&run(folder), &["sag", "verdict"]);
    folder.write("point.csv", "span,depth,load\n8.5,0.34,2500\n");
    let sag = 4.0 * 2500.0 * 8.5_f64.powi(3) / (210e9 * 0.1 * 0.34_f64.powi(3));
    let predicted = folder.run("predict s.json point.csv").ok().rows()[0][0];
    assert!((predicted / sag - 1.0).abs() < 0.1, "{predicted} for {sag}");
}

fn python(folder: &Folder, arguments: &[&str]) -> Process {
    Process::spawn(Command::new("python3").args(arguments).current_dir(&folder.0))
}

/// Runs `model.py` on a free port of loopback. The package itself would listen on every interface.
const ON_LOOPBACK: &str = "
import aiohttp.web, runpy, socket, sys
listener, run_app = socket.create_server(('127.0.0.1', 0)), aiohttp.web.run_app
aiohttp.web.run_app = lambda app, **_: run_app(app, sock=listener, print=None)
print('listening on http://127.0.0.1:%d' % listener.getsockname()[1], file=sys.stderr)
runpy.run_path('model.py')";

#[test]
fn the_dakota_driver() {
    run_and_check(&copy_of("dakota"));
}

#[test]
fn the_input_deck() {
    run_and_check(&copy_of("template"));
}

#[test]
fn the_lightest_beam() {
    let folder = copy_of("optimum");
    let printed = run(&folder);
    assert!(printed.starts_with("The least `mass` found that meets every condition is 40.82"), "{printed}");
    assert_has(
        &printed,
        &["has settled", "aluminium", "sag <= 8            binds", "stress <= 150       slack"],
    );

    // Another goal starts from the same runs. Mass goes as the limit on the sag to the power −½.
    folder.write(
        "job.toml",
        folder.read("job.toml").replace("sag <= 8", "sag <= 2").replace("budget = 40", "budget = 12"),
    );
    assert_has(&run(&folder), &["condition is 81.6", "with 40 runs from"]);
}

#[test]
fn the_tie_rod() {
    let folder = copy_of("probability");
    assert_has(&run(&folder), &["The chance of `stress > strength` is 4.", "force (kN)"]);
    // Each factor is lognormal, so the chance has a closed form.
    let statistics = folder.run("statistics s.json --probability stress>strength --json").ok().out;
    for found in [folder.json("s.json")["result"].take(), serde_json::from_str(&statistics).unwrap()] {
        assert!(
            (found["probability"].as_f64().unwrap() / 4.871e-5 - 1.0).abs() < 0.04,
            "{}",
            found["probability"]
        );
    }
}

#[test]
fn the_cooling_curve() {
    let folder = copy_of("calibration");
    assert_has(&run(&folder), &["The inputs that fit", "only with capacity", "only with film"]);
    let surrogate = folder.json("s.json");
    assert!(surrogate["goal"]["match"]["temperature"][5].is_null());
    // The measurements were made from a start of 420.
    assert!((surrogate["result"]["posterior"]["start"]["median"].as_f64().unwrap() - 420.0).abs() < 6.0);
    folder.write("measured.csv", "time,temperature\n7,300\n");
    folder.run("run job.toml -- sh ./cooling.sh").refused(1, &["measured.csv", "line 2", "axis"]);
}

#[test]
#[ignore = "needs ngspice"]
fn the_filter_in_ngspice() {
    let folder = copy_of("ngspice");
    assert_has(&run(&folder), &["gain", "ripple"]);
    folder.write("point.csv", "c1,l2,c3\n4.7e-9,8e-6,5e-9\n");
    let predicted = folder.run("predict s.json point.csv").ok().rows().remove(0);
    // The ladder's transfer function, with the reactances in units of its 50 ohms.
    let gain = |frequency: f64| {
        let [b1, x2, b3] =
            [4.7e-9 * 50.0, 8e-6 / 50.0, 5e-9 * 50.0].map(|it| it * std::f64::consts::TAU * frequency);
        20.0 * (2.0 / (2.0 - x2 * (b1 + b3)).hypot(b1 + x2 + b3 - b1 * x2 * b3)).log10()
    };
    let mut exact: Vec<f64> = (1..=20).map(|step| gain(1e5 * f64::from(step))).collect();
    let passband = || exact[..10].iter().copied();
    exact.push(passband().fold(f64::MIN, f64::max) - passband().fold(f64::MAX, f64::min));
    assert_eq!(predicted.len(), exact.len());
    assert!(predicted.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 0.05), "{predicted:?} for {exact:?}");
}

#[tokio::test]
#[ignore = "needs Python"]
async fn the_python_evaluator() {
    let folder = copy_of("http");
    let evaluator = python(&folder, &["evaluator.py", "0"]);
    folder
        .write("job.toml", folder.read("job.toml").replace("http://127.0.0.1:9000", &evaluator.url().await));
    run_and_check(&folder);
}

#[tokio::test]
#[ignore = "needs Python with umbridge"]
async fn the_umbridge_model() {
    let folder = copy_of("umbridge");
    let model = python(&folder, &["-c", ON_LOOPBACK]);
    folder.write("job.toml", folder.read("job.toml").replace("http://127.0.0.1:4242", &model.url().await));
    run_and_check(&folder);
}

#[tokio::test]
#[ignore = "needs Python with umbridge"]
async fn the_official_servers_nan_and_exceptions_are_failed_points() {
    let folder = copy_of("umbridge");
    let failing = "
        self.calls = getattr(self, 'calls', 0) + 1
        if self.calls in (15, 16):
            return [[float('nan')], [float('-inf')]] if self.calls == 15 else 1 / 0
        sag =";
    folder.write("model.py", folder.read("model.py").replace("\n        sag =", failing));
    let (model, service) = (python(&folder, &["-c", ON_LOOPBACK]), Service::start().await);
    let evaluator = json!({"url": model.url().await, "protocol": "umbridge", "config": {"modulus": 1}});
    let inputs = vec![json!({"low": 1, "high": 2}); 3];
    let job = json!({"evaluator": evaluator, "inputs": inputs, "method": "coordinate", "budget": 30});
    let job = service.succeeded(&service.submit(&job).await).await;
    assert_eq!((&job["calls"]["answered"], &job["calls"]["failed"]), (&json!(28), &json!(2)));
}

/// Its `sh` blocks are run in turn, and each line of its `text` blocks must be printed, but for the last digits.
#[test]
#[ignore = "needs ngspice"]
fn the_tutorial() {
    let blocks = |kind: &'static str| {
        include_str!("../../../docs/tutorial.md")
            .split("```")
            .filter_map(move |block| block.strip_prefix(kind))
    };
    let (folder, binaries) = (Folder::new(), Path::new(env!("CARGO_BIN_EXE_ridgefit")).parent().unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-ec", &String::from_iter(blocks("sh\n"))]).current_dir(&folder.0);
    let printed =
        Outcome::of(shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap())))
            .ok()
            .out;
    let number = regex::Regex::new(r"\d+(\.\d+)?").unwrap();
    let words = |line: &str| number.replace_all(line, "0").split_whitespace().collect::<String>();
    let numbers = |line: &str| {
        number.find_iter(line).map(|found| found.as_str().parse().unwrap()).collect::<Vec<f64>>()
    };
    for shown in blocks("text\n").flat_map(str::lines) {
        let is_close = |line: &str| {
            numbers(line)
                .iter()
                .zip(numbers(shown))
                .all(|(found, shown)| (found - shown).abs() <= 0.05 * shown + 1e-3)
        };
        assert!(
            printed.lines().any(|line| words(line) == words(shown) && is_close(line)),
            "{shown:?} is not in:\n{printed}"
        );
    }
}
