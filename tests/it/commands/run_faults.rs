//! `run` on a shared machine, and with a ledger that is damaged.

use std::fs;
use std::process::Stdio;

use serde_json::json;
use sqlx::{Connection, Executor, SqliteConnection};

use super::{Folder, WAIT_FOR_GO, assert_has};
use crate::support::{Evaluator, Process, ridge};

/// The ports of loopback on which this process listens.
fn listening_ports(pid: u32) -> Vec<u16> {
    let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let held: Vec<_> = descriptors.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok()).collect();
    let port = |row: &str| {
        let cells: Vec<&str> = row.split_whitespace().collect();
        let is_ours = cells[3] == "0A" && held.contains(&format!("socket:[{}]", cells[9]).into());
        is_ours.then(|| u16::from_str_radix(cells[1].split_once(':').unwrap().1, 16).unwrap())
    };
    fs::read_to_string(format!("/proc/{pid}/net/tcp")).unwrap().lines().skip(1).filter_map(port).collect()
}

#[tokio::test]
async fn no_port_is_open_for_another_user_to_call() {
    let folder = Folder::new();
    folder.write("job.toml", "dimension = 2\nmethod = 'coordinate'\nbudget = 16\n");
    folder.script("sim", &format!("env >> \"$home/seen\"\n{WAIT_FOR_GO}\nawk '{{ print $1 + $2 }}'"));
    let mut run = Process::spawn(folder.command("run job.toml -- ./sim").stdout(Stdio::null()));
    folder.lines("seen", 1).await;
    assert_eq!(listening_ports(run.pid()), [0; 0]);
    folder.write("go", "");
    assert!(run.wait().await.success());
}

#[tokio::test]
async fn a_damaged_ledger_is_named_before_any_call_and_left_as_it_is() {
    let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
    folder.write("job.json", evaluator.job(json!({})).to_string());
    folder.run("run job.json").ok();
    let (sound, calls) = (fs::read(folder.path("job.json.db")).unwrap(), evaluator.count());
    folder.write("job.json", evaluator.job(json!({"budget": 50})).to_string());

    // The first pages hold the header, and the roots of every table and index.
    let spoilt = |page: usize| [&sound[..page * 4096], &[0x55; 4096], &sound[(page + 1) * 4096..]].concat();
    for damaged in (0..14).map(spoilt).chain([sound[..sound.len() / 2].to_vec()]) {
        folder.write("job.json.db", &damaged);
        folder.run("run job.json").refused(1, &["job.json.db", "damaged", "backup"]);
        assert!(fs::read(folder.path("job.json.db")).unwrap() == damaged);
    }
    assert_eq!(evaluator.count(), calls);
}

#[tokio::test]
async fn damage_during_the_job_ends_it() {
    // With the second, the job can be read but cannot store its own failure.
    for damage in [
        "DROP TABLE samples",
        "ALTER TABLE jobs RENAME COLUMN beats TO gone",
        "ALTER TABLE jobs RENAME TO gone",
    ] {
        let (folder, evaluator) = (Folder::new(), Evaluator::of(ridge));
        folder.write("job.json", evaluator.job(json!({})).to_string());
        evaluator.hold_from(0);
        let mut run = Process::spawn(&mut folder.command("run job.json"));
        evaluator.reached(1).await;
        let url = format!("sqlite:{}", folder.path("job.json.db").display());
        SqliteConnection::connect(&url).await.unwrap().execute(damage).await.unwrap();
        evaluator.release();
        assert_eq!(run.wait().await.code(), Some(1));
        assert_has(&run.log(), &["damaged", "backup"]);
    }
}

#[test]
fn a_program_with_the_wrong_number_of_outputs_is_told_within_two_runs() {
    for (outputs, printed) in [(json!(["a", "b"]), "1.5 2.5 3.5"), (json!(["a", "b", "c"]), "1.5")] {
        let folder = Folder::new();
        let job = json!({"dimension": 3, "budget": 30, "outputs": outputs, "evaluator": {"concurrency": 1}});
        folder.write("job.json", job.to_string());
        folder.script("sim", &format!("echo run >> \"$home/runs\"; echo {printed}"));
        folder.run("run job.json -- ./sim").refused(1, &["values for", "`outputs`"]);
        assert_eq!(folder.read("runs").lines().count(), 2);
    }
}
