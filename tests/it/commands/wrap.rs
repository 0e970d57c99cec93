//! `wrap`: how runs are started, kept apart, ended and remembered.

use std::collections::HashSet;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::json;

use super::{Folder, Outcome, WAIT_FOR_GO, Wrapped, assert_has};
use crate::support::{Reply, Service, client, eventually};

/// Logs its directory, waits for `go`, and gives back its first input.
fn patient_program() -> Folder {
    let folder = Folder::new();
    folder.script("sim", &format!("read x rest\npwd >> \"$home/runs\"\n{WAIT_FOR_GO}\necho $x"));
    folder
}

/// A process that nobody has reaped yet counts as ended.
pub async fn has_ended(pid: &str) {
    let is_alive =
        || std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z"));
    eventually("a process to end", async || (!is_alive()).then_some(())).await;
}

#[tokio::test]
async fn the_command_is_found_in_the_start_directory_or_on_the_path_or_named_as_missing() {
    let folder = Folder::new();
    folder.script("driver.sh", r#"echo 1.5 > "$2""#);
    folder.script("bin/driver", r#"echo 2.5 > "$2""#);
    let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
    let wrap = |name: &str| -> Command {
        let mut command = folder.command(&format!("wrap --listen 127.0.0.1:0 --format dakota -- {name}"));
        command.env("PATH", &path);
        command
    };
    for (name, value) in [("./driver.sh", 1.5), ("driver.sh", 1.5), ("driver", 2.5)] {
        assert_eq!(
            Wrapped::start(&mut wrap(name)).await.evaluate("", json!([[1]])).await,
            json!({"values": [value]})
        );
    }
    let start = folder.0.path().file_name().unwrap().to_str().unwrap();
    Outcome::of(&mut wrap("drivr")).refused(1, &["`drivr`", "PATH", start]);
    Outcome::of(&mut wrap("./drivr.sh")).refused(1, &["`./drivr.sh`", start]);
    folder.write("plain.sh", "echo 1");
    Outcome::of(&mut wrap("./plain.sh")).refused(1, &["chmod +x"]);
}

#[tokio::test]
async fn arguments_arrive_untouched_and_the_files_that_they_name_are_found() {
    let folder = Folder::new();
    folder.write("sim.sh", r#"[ "$1" = '$(x);*' ] && cat "$2" && echo 9 > "$2""#);
    folder.write("data/value.txt", "4");
    let wrap = folder.wrap("-- sh sim.sh $(x);* data/value.txt").await;
    assert_eq!(wrap.evaluate("", json!([[1], [2]])).await, json!({"values": [4.0, 4.0]}));
    assert_eq!(folder.read("data/value.txt"), "4");
}

#[tokio::test]
async fn jobs_that_share_a_wrap_never_share_a_directory_even_after_a_restart() {
    let folder = Folder::new();
    folder.script(
        "sim",
        "read x rest\necho $x > scratch.tmp\npwd >> \"$home/runs\"\nsleep 0.02\ncat scratch.tmp",
    );
    let service = Service::start().await;
    for _ in 0..2 {
        let wrap = folder.wrap("--parallel 8 -- ./sim").await;
        let job = |seed| json!({"evaluator": {"url": wrap.url}, "dimension": 2, "method": "coordinate", "budget": 16, "seed": seed});
        for id in [service.submit(&job(1)).await, service.submit(&job(2)).await] {
            service.succeeded(&id).await;
            for sample in
                service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"].as_array().unwrap()
            {
                assert_eq!(sample["value"], sample["point"][0]);
            }
        }
    }
    let runs = folder.lines("runs", 64).await;
    assert_eq!(runs.iter().collect::<HashSet<_>>().len(), runs.len());
    assert!(runs.iter().all(|directory| !std::path::Path::new(directory).exists()));
}

#[tokio::test]
async fn no_more_runs_go_at_once_than_the_cap() {
    let folder = Folder::new();
    folder
        .script("sim", "read x\nmkdir \"$home/alone\" || exit 1\nsleep 0.05\nrmdir \"$home/alone\"\necho $x");
    let wrap = folder.wrap("--parallel 1 -- ./sim").await;
    let replies =
        tokio::join!(wrap.evaluate("a", json!([[1], [2], [3]])), wrap.evaluate("b", json!([[4], [5]])));
    assert_eq!(replies, (json!({"values": [1.0, 2.0, 3.0]}), json!({"values": [4.0, 5.0]})));
}

#[tokio::test]
async fn a_run_outlives_its_connection_and_its_key_joins_it() {
    let folder = patient_program();
    let wrap = folder.wrap("-- ./sim").await;
    tokio::select! {
        _ = wrap.evaluate("key", json!([[7]])) => panic!("the run did not wait"),
        _ = folder.lines("runs", 1) => {}
    }
    folder.write("go", "");
    let (one, other) = tokio::join!(wrap.evaluate("key", json!([[7]])), wrap.evaluate("key", json!([[7]])));
    assert_eq!([one, other], [json!({"values": [7.0]}), json!({"values": [7.0]})]);
    assert_eq!(folder.read("runs").lines().count(), 1);

    assert_eq!(wrap.evaluate("key", json!([[8]])).await["values"][0], 8.0);
    assert_eq!(wrap.evaluate("a deliberate repeat", json!([[7]])).await["values"][0], 7.0);
    assert_eq!(folder.read("runs").lines().count(), 3);
}

#[tokio::test]
async fn a_run_and_its_result_outlive_wrap_itself() {
    let folder = patient_program();
    let mut first = folder.wrap("--parallel 1 -- ./sim").await;
    tokio::spawn(first.request("key", json!([[7]])).send());
    folder.lines("runs", 1).await;
    first.process.kill();

    for _ in 0..2 {
        let again = folder.wrap("--parallel 1 -- ./sim").await;
        folder.write("go", "");
        assert_eq!(again.evaluate("key", json!([[7]])).await, json!({"values": [7.0]}));
    }
    assert_eq!(folder.read("runs").lines().count(), 1);
}

#[tokio::test]
async fn a_run_that_is_stopped_on_purpose_is_run_anew_and_is_no_failure() {
    let folder = Folder::new();
    folder.script(
        "sim",
        &format!("cut -d' ' -f4 /proc/$PPID/stat >> \"$home/supervisors\"\n{WAIT_FOR_GO}\necho 7"),
    );
    let mut first = folder.wrap("-- ./sim").await;
    tokio::spawn(first.request("key", json!([[7]])).send());
    let supervisor = folder.lines("supervisors", 1).await.remove(0);
    first.process.signal(Signal::SIGINT);
    assert!(first.process.wait().await.success());
    assert_has(&first.process.log(), &[&format!("kill {supervisor}")]);
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(supervisor.parse().unwrap()), Signal::SIGTERM).unwrap();
    has_ended(&supervisor).await;

    folder.write("go", "");
    assert_eq!(folder.wrap("-- ./sim").await.evaluate("key", json!([[7]])).await, json!({"values": [7.0]}));
    assert_eq!(folder.read("supervisors").lines().count(), 2);
}

#[tokio::test]
async fn the_timeout_ends_the_whole_process_group() {
    let folder = Folder::new();
    folder.script("sim", &format!("trap '' TERM\n({WAIT_FOR_GO}) &\necho $! >> \"$home/children\"\nwait"));
    let wrap = folder.wrap("--timeout 0.5 -- ./sim").await;
    // On a loaded machine the time may be up before the child is there.
    while folder.read("children").is_empty() {
        let reply = wrap.evaluate("", json!([[1]])).await;
        assert_eq!(reply["values"], json!([null]));
        assert_has(reply["warnings"][0].as_str().unwrap(), &["timeout of 0.5 s"]);
    }
    has_ended(folder.read("children").trim()).await;
}

#[tokio::test]
async fn a_failed_run_keeps_its_directory_and_its_last_words_reach_the_job() {
    let folder = Folder::new();
    let cases =
        "1*) echo 5; exit 3;; 2*) kill -KILL $$;; 3*) echo FAIL;; 4*) echo converged;; 5*) echo nan;; 6*) ;;";
    folder.script("sim", &format!("read x\nseq 5000 >&2\necho mesh inverted >&2\ncase $x in {cases} esac"));
    let wrap = folder.wrap("-- ./sim").await;
    for (x, cause) in
        (1..).zip(["status 3", "SIGKILL", "`FAIL`", "`converged`", "no finite number", "no value"])
    {
        let reply = wrap.evaluate("", json!([[x]])).await;
        assert_eq!(reply["values"], json!([null]));
        assert_has(
            reply["warnings"][0].as_str().unwrap(),
            &[cause, "5000 mesh inverted", &format!("run-{x}")],
        );
        assert_eq!(folder.read(&format!("ridgefit-runs/run-{x}/ridgefit.stdin")), format!("{x}.0\n"));
    }
    let service = Service::start().await;
    let job = json!({"evaluator": {"url": wrap.url}, "inputs": [{"low": 3.1, "high": 3.9}], "method": "coordinate"});
    assert_has(&service.ended(&service.submit(&job).await).await["warnings"].to_string(), &["mesh inverted"]);
}

#[tokio::test]
async fn a_web_page_or_a_stranger_cannot_start_a_run() {
    let folder = patient_program();
    folder.write("go", "");
    folder.run("wrap --listen 0.0.0.0:0 -- ./sim").refused(1, &["--token"]);
    let wrap = folder.wrap("--token s3cret -- ./sim").await;
    let request = || wrap.request("", json!([[1]])).bearer_auth("s3cret");
    Reply::to(wrap.request("", json!([[1]]))).await.problem(401);
    Reply::to(request().header("Origin", "https://example.com")).await.problem(403);
    Reply::to(request().header("Host", "example.com")).await.problem(403);
    let as_text = client().post(&wrap.url).bearer_auth("s3cret").header("Content-Type", "text/plain");
    Reply::to(as_text.body(r#"{"points": [[1]]}"#)).await.problem(415);
    Reply::to(wrap.request("", json!([["; ls"]])).bearer_auth("s3cret")).await.problem(422);
    assert_eq!(folder.read("runs"), "");

    let odd_key = wrap.request("../../outside", json!([[1]])).bearer_auth("s3cret");
    assert_eq!(Reply::to(odd_key).await.json(200), json!({"values": [1.0]}));
    assert!(!folder.path("outside").exists());
}
