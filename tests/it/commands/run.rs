//! `run`, and the job files that it reads.

use std::collections::HashSet;

use nix::sys::signal::Signal;
use serde_json::json;

use super::{Folder, WAIT_FOR_GO, assert_has};
use crate::support::{Evaluator, Process, Service, ridge};

fn distinct_keys(evaluator: &Evaluator) -> usize {
    evaluator.calls().into_iter().map(|call| call.key).collect::<HashSet<_>>().len()
}

/// Runs a job, raises its budget, then changes its inputs.
fn reruns_follow_the_file(flags: &str) {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    let run = |fields, more: &str| {
        folder.write("job.json", evaluator.job(fields).to_string());
        folder.run(&format!("run job.json {flags} {more}"))
    };
    let first = run(json!({"seed": null}), "").ok();
    assert_has(&first.out, &["verdict", "good", "validated error", "x1", "40 calls"]);
    assert_eq!(run(json!({"seed": null}), "--output s.json").ok().out, first.out);
    assert_eq!((evaluator.count(), &folder.json("s.json")["made"]["calls"]), (40, &json!(40)));

    assert_has(&run(json!({"seed": null, "budget": 50}), "").ok().out, &["50 calls"]);
    assert_eq!((evaluator.count(), distinct_keys(&evaluator)), (50, 50));

    let wider = json!({"seed": null, "inputs": vec![json!({"low": -1, "high": 2}); 5]});
    run(wider.clone(), "").refused(1, &["`inputs[0].high` was 1.0 and is now 2.0", "--fresh"]);
    run(json!({"seed": 5}), "").refused(1, &["`seed`", "--fresh"]);
    assert_eq!(evaluator.count(), 50);
    run(wider.clone(), "--fresh").ok();
    run(wider, "").ok();
    assert_eq!(evaluator.count(), 90);
}

#[tokio::test]
async fn a_larger_budget_resumes_and_changed_inputs_are_refused() {
    reruns_follow_the_file("");
}

#[tokio::test]
async fn a_target_that_is_taken_out_of_the_file_lets_the_job_go_on() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    for (target, is_spent) in [(json!(0.5), false), (json!(null), true)] {
        let job = evaluator.job(json!({"method": "auto", "budget": 60, "target_error": target}));
        folder.write("job.json", job.to_string());
        folder.run("run job.json").ok();
        assert_eq!(evaluator.count() == 60, is_spent);
    }
}

#[tokio::test]
async fn the_same_holds_on_a_server() {
    let service = Service::start_with(&["--token", "s3cret"]).await;
    reruns_follow_the_file(&format!("--server {} --token s3cret", service.url));

    let folder = Folder::new();
    folder.write("job.json", Evaluator::of(ridge).job(json!({})).to_string());
    folder.run(&format!("run job.json --server {}", service.url)).refused(1, &["--token"]);
}

#[tokio::test]
async fn after_ctrl_c_it_goes_on_and_ends_as_an_unbroken_run_does() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    folder.write("job.json", evaluator.job(json!({})).to_string());
    evaluator.hold_from(20);
    let mut first = Process::spawn(&mut folder.command("run job.json"));
    evaluator.reached(21).await;
    first.logged(" calls, ").await;
    first.signal(Signal::SIGINT);
    first.logged("answers in flight").await;
    evaluator.release();
    assert_eq!(first.wait().await.code(), Some(1));
    assert_has(&first.log(), &["left", "again to go on"]);

    folder.run("run job.json --output resumed.json").ok();
    assert_eq!((evaluator.count(), distinct_keys(&evaluator)), (40, 40));
    folder.run("run job.json --fresh --output unbroken.json").ok();
    assert_eq!(folder.read("resumed.json"), folder.read("unbroken.json"));
}

#[tokio::test]
async fn a_wrapped_program_loses_no_run_when_the_command_is_killed() {
    let folder = Folder::new();
    folder.write("job.toml", "dimension = 2\nmethod = 'coordinate'\nbudget = 16\n");
    let body = format!(
        "echo >> \"$home/runs\"\n[ $(wc -l < \"$home/runs\") -le 6 ] || {WAIT_FOR_GO}\nawk '{{ print $1 - 2 * $2 }}'"
    );
    folder.script("sim", &body);
    let mut first = Process::spawn(&mut folder.command("run job.toml -- ./sim"));
    folder.lines("runs", 7).await;
    first.kill();
    folder.write("go", "");

    let second = folder.run("run job.toml -- ./sim").ok();
    assert_has(&second.out, &["16 calls"]);
    assert!(!second.err.contains("changed"), "{}", second.err);
    assert_eq!(folder.read("runs").lines().count(), 16);
    folder.run("run job.toml -- ./sim --fine").refused(1, &["has changed", "the command"]);
}

#[test]
fn a_job_that_failed_runs_once_its_program_is_mended() {
    let folder = Folder::new();
    folder.write("job.toml", "dimension = 2\nmethod = 'coordinate'\nbudget = 16\n");
    folder.script("sim", "echo no licence >&2; exit 1");
    folder.run("run job.toml -- ./sim").refused(1, &["no licence", "The job failed"]);
    folder.script("sim", "awk '{ print $1 + $2 }'");
    assert_has(&folder.run("run job.toml -- ./sim").ok().out, &["good"]);
}

#[tokio::test]
async fn job_files_are_read_as_people_save_them() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    let clean = evaluator.job(json!({"inputs": [{"name": "Höhe", "low": 6.0, "high": 10.0}], "budget": 14}));
    let url = &evaluator.url;
    let toml = format!(
        "budget = 14.0\r\nseed = 1\r\nmethod = 'coordinate'\r\n[evaluator]\r\nurl = '{url}'\r\n[[inputs]]\r\nname = 'Höhe'\r\nlow = 6\r\nhigh = 10"
    );
    let utf16 = format!("\u{feff}{clean:#}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [(&str, Vec<u8>); 4] = [
        ("clean.json", clean.to_string().into()),
        ("utf16.txt", utf16),
        ("marked.toml", format!("\u{feff}{toml}").into()),
        ("windows.toml", encoding_rs::WINDOWS_1252.encode(&toml).0.into()),
    ];
    let surrogates = files.map(|(name, bytes)| {
        folder.write(name, bytes);
        folder.run(&format!("run {name} --output -")).ok().out
    });
    assert!(surrogates.iter().all(|surrogate| *surrogate == surrogates[0] && surrogate.contains("Höhe")));
}

#[test]
fn a_mistake_in_a_job_file_is_shown_with_its_line() {
    let folder = Folder::new();
    for (name, text, parts) in [
        ("a.json", "{\n\"dimension\": 2\n\"budget\": 9}", ["a.json, line 3", "not valid JSON"]),
        ("a.json", "{\n\"dimension\": 2,\n\"budgte\": 9}", ["line 3", "`budgte`"]),
        ("a.json", "{\"dimension\": 2,\n\"dimension\": 3}", ["line 2", "duplicate"]),
        (
            "a.json",
            "{\"inputs\": [\n{\"low\": 0, \"high\": 1},\n{\"low\": 2, \"high\": 1}]}",
            ["line 3", "`inputs[1].low`"],
        ),
        ("a.json", "// a note\n{}", ["line 1", "no comments"]),
        ("a.toml", "dimension = 2\nbudget = = 9", ["a.toml, line 2", "not valid TOML"]),
        (
            "a.toml",
            "[[inputs]]\nlow = 0\nhigh = 1\n[[inputs]]\nlow = '1'\nhigh = 2",
            ["line 5", "`inputs[1].low`"],
        ),
        ("a.toml", "dimension =\u{a0}2", ["line 1", "no-break space"]),
        ("a.toml", "dimension = 2\n[evaluator]\nbudget = 9", ["line 3", "last [table]"]),
        ("a.toml", "dimension = 2\nstep = nan", ["line 2", "`step`"]),
        ("a.toml", "dimension = 2", ["`evaluator.url`", "-- PROGRAM"]),
    ] {
        folder.write(name, text);
        folder.run(&format!("run {name}")).refused(1, &parts);
    }
}

#[tokio::test]
async fn an_output_that_cannot_be_written_is_refused_before_any_call() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    folder.write("job.json", evaluator.job(json!({})).to_string());
    folder.run("run job.json --output absent/s.json").refused(1, &["absent/s.json"]);
    folder.run("run job.json --output ./job.json").refused(2, &["overwritten"]);
    assert_eq!(evaluator.count(), 0);
}
