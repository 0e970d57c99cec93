//! A job that is run again after its simulator or its problem has changed.

use serde_json::{Value, json};

use super::{Folder, Outcome, WAIT_FOR_GO, assert_has};
use crate::support::{Evaluator, Process};

fn job(fields: Value) -> String {
    let inputs = [json!({"name": "b", "low": 1, "high": 2}), json!({"name": "a", "low": 1, "high": 2})];
    let mut job = json!({"inputs": inputs, "budget": 12, "seed": 1});
    job.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    job.to_string()
}

/// It counts its runs in `runs`, and its awk program sees the file `load` as `load`.
fn solver(folder: &Folder, printed: &str) {
    let load = "-v load=\"$(cat \"$home/load\" 2>/dev/null)\"";
    folder
        .script("sim", &format!("echo >> \"$home/runs\"\nawk {load} -v OFMT=%.17g '{{ {printed} }}' \"$@\""));
}

fn run(folder: &Folder, fields: Value, flags: &str) -> Outcome {
    folder.write("job.json", job(fields));
    folder.run(&format!("run job.json --output s.json {flags} -- ./sim"))
}

fn runs(folder: &Folder) -> usize {
    folder.read("runs").len()
}

#[test]
fn each_named_part_of_a_program_is_watched() {
    let folder = Folder::new();
    folder.write("job.json", job(json!({})));
    folder.write("deck.tmpl", "{a} {b}\n");
    folder.write("case/mesh", "fine");
    folder.write("table.txt", "1");
    solver(&folder, "print \"mass\", $1 * $2; print \"sag\", $1 / $2");
    let run = |flags: &str| {
        folder.run(&format!("run job.json --template deck.tmpl --copy case table.txt {flags} -- ./sim deck"))
    };
    run("--pattern mass").ok();
    run("--pattern sag").refused(1, &["has changed", "`--pattern`", "--fresh", "--same-simulator"]);
    for name in ["sim", "deck.tmpl", "case/mesh", "table.txt"] {
        let was = folder.read(name);
        folder.write(name, format!("{was}\n"));
        run("--pattern mass").refused(1, &["has changed", &format!("`{}`", name.trim_end_matches("/mesh"))]);
        folder.write(name, was);
        run("--pattern mass").ok();
    }

    folder.write("table.txt", "2");
    run("--pattern mass --same-simulator").ok();
    assert_has(&run("--pattern mass").ok().err, &["run already"]);
    assert_eq!(runs(&folder), 12);
    run("--pattern sag --fresh").ok();
    assert_eq!(folder.stored("job.json").iter().map(Vec::len).collect::<Vec<_>>(), [12, 12]);
}

#[test]
fn a_change_that_nothing_names_shows_in_a_repeat_before_any_new_run() {
    for more in [json!({"budget": 20}), json!({"goal": {"minimize": "y"}})] {
        let folder = Folder::new();
        solver(&folder, "print load * $1 * $2");
        folder.write("load", "1");
        run(&folder, json!({}), "").ok();
        folder.write("load", "1.01");
        run(&folder, more.clone(), "").refused(1, &["has changed", "`y` =", "--fresh", "--same-simulator"]);
        assert_eq!(runs(&folder), 12 + 2);

        folder.write("load", "1");
        run(&folder, more.clone(), "").ok();
        let made = folder.json("s.json")["made"].take();
        assert_eq!(
            json!(runs(&folder)),
            json!(made["calls"].as_u64().unwrap() + made["given"].as_u64().unwrap())
        );
        assert_eq!(made["calls"], *more.get("budget").unwrap_or(&json!(12)));
    }
}

#[test]
fn the_flag_keeps_the_runs_after_a_repeat_that_differs() {
    let folder = Folder::new();
    solver(&folder, "print load + $1 * $2");
    run(&folder, json!({}), "").ok();
    folder.write("load", "0.01");
    run(&folder, json!({"budget": 14}), "").refused(1, &["has changed"]);
    // No call is left for another repeat, so the verdict stands.
    run(&folder, json!({"budget": 14}), "").refused(1, &["has changed"]);
    run(&folder, json!({"budget": 20}), "--same-simulator").ok();
    assert_eq!(runs(&folder), 20);
}

#[test]
fn another_unit_or_order_of_outputs_is_not_mixed_in() {
    let folder = Folder::new();
    solver(&folder, "print 10 * $1 * $2, $1 / $2");
    let outputs =
        |first: &str, second: &str, unit: &str| json!({"outputs": [{"name": first, "unit": unit}, second]});
    run(&folder, outputs("sag", "mass", "m"), "").ok();
    run(&folder, outputs("sag", "mass", "mm"), "")
        .refused(1, &["`outputs[0].unit`", "--fresh", "--same-simulator"]);
    assert_eq!(runs(&folder), 12);
    run(&folder, json!({"outputs": ["mass", "sag"]}), "")
        .refused(1, &["`outputs[0]`", "has changed", "`mass` ="]);
    assert_eq!(runs(&folder), 14);
    run(&folder, json!({"outputs": ["mass", "sag"]}), "--same-simulator").refused(1, &["wrong names"]);
}

#[tokio::test]
async fn another_address_is_checked_or_refused() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(|x| x[0] * x[1]));
    let run = |host: &str, budget: usize| {
        folder.write(
            "job.json",
            job(json!({"evaluator": {"url": evaluator.url.replace("127.0.0.1", host)}, "budget": budget})),
        );
        folder.run("run job.json")
    };
    run("127.0.0.1", 12).ok();
    run("localhost", 12).refused(1, &["may have changed", "the URL", "--same-simulator"]);
    run("localhost", 16).ok();
    let calls = evaluator.calls();
    assert!(calls.len() == 16 && calls[..12].iter().any(|call| call.points == calls[12].points));
}

#[test]
fn an_input_that_is_freed_again_gets_its_runs_back_once() {
    let folder = Folder::new();
    solver(&folder, "print $1 * $2");
    let with_b = |low: f64, high: f64| {
        let inputs =
            [json!({"name": "b", "low": low, "high": high}), json!({"name": "a", "low": 1, "high": 2})];
        run(&folder, json!({"inputs": inputs, "budget": 8}), "--same-simulator").ok();
        folder.json("s.json")["made"]["given"].as_u64().unwrap()
    };
    let given =
        [(1.0, 2.0), (1.25, 1.25), (1.75, 1.75), (1.0, 2.0), (1.0, 2.5)].map(|(low, high)| with_b(low, high));
    assert_eq!(given, [0, 0, 0, 24, 32]);
}

#[tokio::test]
async fn runs_that_were_going_when_the_problem_changed_are_collected() {
    let folder = Folder::new();
    folder.script(
        "sim",
        &format!("echo >> \"$home/runs\"\n{WAIT_FOR_GO}\nawk -v OFMT=%.17g '{{ print $1 * $2 }}'"),
    );
    folder.write("job.json", job(json!({"goal": {"minimize": "y"}})));
    let mut first = Process::spawn(&mut folder.command("run job.json -- ./sim"));
    folder.lines("runs", 4).await;
    first.kill();
    folder.write("go", "");
    run(&folder, json!({}), "").ok();
    assert_eq!((runs(&folder), &folder.json("s.json")["made"]["given"]), (16, &json!(4)));
}

#[test]
fn no_result_replaces_a_ledger_a_job_or_an_input() {
    let folder = Folder::new();
    solver(&folder, "print $1 * $2");
    folder.write("measured.csv", "y\n2\n");
    folder.write("case/mesh", "fine");
    folder.write("deck.tmpl", "{a} {b}\n");
    folder.write("other.toml", "dimension = 2\n");
    folder.write(
        "job.json",
        job(json!({"goal": {"match": {"y": "measured.csv"}, "measurement_noise": {"y": 0.1}}})),
    );
    std::os::unix::fs::symlink("job.json.db", folder.path("link")).unwrap();
    let run = |flags: &str| {
        folder.run(&format!("run job.json --template deck.tmpl --copy case {flags} -- ./sim deck"))
    };
    let ledger = ["job.json.db", "job.json.db-wal", "job.json.db.key", "case/../job.json.db", "link"];
    for name in
        ledger.into_iter().chain(["job.json", "measured.csv", "sim", "deck.tmpl", "case/mesh", "other.toml"])
    {
        run(&format!("--output {name}")).refused(2, &["overwritten"]);
        run(&format!("--report {name}")).refused(2, &["overwritten"]);
    }
    run("--output same --report ./same").refused(2, &["overwritten"]);
    assert_eq!(runs(&folder), 0);

    run("--output s.json").ok();
    run("--output s.json").ok();
    std::fs::copy(folder.path("job.json.db"), folder.path("backup")).unwrap();
    for name in ledger.into_iter().chain(["job.json", "backup", "s.json"]) {
        folder.run(&format!("export s.json --format c --output {name}")).refused(2, &["overwritten"]);
    }
    assert_eq!(folder.stored("job.json")[0].len(), 12);
}

#[test]
fn a_search_takes_no_random_input_and_answers_in_the_order_of_the_job() {
    let folder = Folder::new();
    solver(&folder, "print $1 * $2");
    let goal = json!({"maximize": "y"});
    for random in [
        json!({"distribution": "normal", "mean": 1, "std": 0.1}),
        json!({"distribution": "uniform", "low": 1, "high": 2}),
    ] {
        let fields = json!({"inputs": [{"low": 1, "high": 2}, random], "goal": goal});
        run(&folder, fields, "").refused(1, &["`goal.maximize`", "`x2` is random", "`probability`"]);
    }
    run(&folder, json!({"goal": goal}), "").ok();
    assert_has(&folder.read("s.json"), &[r#""best":{"inputs":{"b":2.0,"a":2.0}"#]);
}
