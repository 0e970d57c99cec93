//! `wrap` never stores a wrong value and never sticks: on a full disk, with a faulty set-up, or when it is killed.

use std::fs::{self, File};
use std::io::{self, Read};
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use super::wrap::has_ended;
use super::{Folder, WAIT_FOR_GO, Wrapped, assert_has};
use crate::support::{Reply, ridgefit};

const COUNT: &str = r#"echo >> "$home/runs""#;
/// For a script: logs its supervisor and its shell.
const LOG_PARENTS: &str = r#"echo $(cut -d' ' -f4 /proc/$PPID/stat) $PPID >> "$home/runs""#;

impl Folder {
    fn solves(&self) -> usize {
        self.read("runs").lines().count()
    }

    /// `wrap`, started by `launcher` after a shell has run `setup`.
    async fn wrap_after(&self, launcher: &[&str], setup: &str, arguments: &str) -> Wrapped {
        let mut command = Command::new(launcher[0]);
        command.args(&launcher[1..]).args(["sh", "-c", &format!(r#"{setup} && exec "$0" "$@""#)]);
        command.arg(ridgefit().get_program()).args(["wrap", "--listen", "127.0.0.1:0"]);
        Wrapped::start(command.args(arguments.split(' ')).current_dir(&self.0).env_remove("RIDGEFIT_TOKEN"))
            .await
    }

    /// Sends SIGKILL to these of the processes that [`LOG_PARENTS`] logged last.
    async fn kill_parents(&self, runs: usize, which: &[usize]) {
        let line = self.lines("runs", runs).await.pop().unwrap();
        let parents: Vec<&str> = line.split(' ').collect();
        for &place in which {
            kill(Pid::from_raw(parents[place].parse().unwrap()), Signal::SIGKILL).unwrap();
            has_ended(parents[place]).await;
        }
    }
}

impl Wrapped {
    async fn value(&self, key: &str) -> Value {
        self.evaluate(key, json!([[1, 2]])).await["values"][0].take()
    }

    async fn failure(&self, key: &str) -> String {
        let reply = self.evaluate(key, json!([[1, 2]])).await;
        assert_eq!(reply["values"], json!([null]));
        reply["warnings"][0].as_str().unwrap().into()
    }

    async fn refusal(&self, key: &str) -> String {
        Reply::to(self.request(key, json!([[1, 2]]))).await.problem(503)
    }
}

#[tokio::test]
async fn a_value_that_the_limit_on_file_size_cut_off_is_no_answer() {
    // Like most C and Fortran programs, these ignore a failed write. 4096 bytes end after "1.23".
    let log = r"printf '%4085s\nsag = 1.2345e-07\n' log";
    let solvers = [
        ("--pattern sag", log.to_owned()),
        ("--pattern sag --results-file out", format!("{log} > out")),
        ("--pattern sag", r"printf 'sag = 9\n%4087s\nsag = 1.2345e-07\n' log".into()),
        ("--format dakota", format!("mkdir sub; {log} > sub/log; awk '/sag/ {{ print $3 }}' sub/log > $2")),
    ];
    for (flags, solver) in solvers {
        let (folder, arguments) = (Folder::new(), format!("{flags} -- ./sim"));
        folder.script("sim", &format!("{COUNT}\ntrap '' XFSZ\n{solver}\nexit 0"));
        let full = folder.wrap_after(&["env"], "ulimit -f 8", &arguments).await;
        for _ in 0..2 {
            assert_has(&full.refusal("key").await, &["no room", "ulimit -f"]);
        }
        assert_eq!(folder.solves(), 1);
        assert_eq!(folder.wrap(&arguments).await.value("key").await, 1.2345e-07);
    }
}

#[tokio::test]
async fn results_that_were_cut_off_are_refused_though_there_is_room_again() {
    let folder = Folder::new();
    let limit = r#"[ -e "$home/go" ] || ulimit -f 8"#;
    folder
        .script("sim", &format!("trap '' XFSZ\n{limit}\nprintf '%4085s\\nsag = 1.2345e-07\\n' log\nexit 0"));
    let wrap = folder.wrap("--pattern sag -- ./sim").await;
    assert_has(&wrap.failure("key").await, &["disk had been full"]);
    folder.write("go", "");
    assert_eq!(wrap.value("key").await, 1.2345e-07);
}

#[tokio::test]
#[ignore = "needs Linux and the right to mount a tmpfs"]
async fn a_full_disk_fails_no_point_and_starts_no_solve() {
    let folder = Folder::new();
    folder.script(
        "sim",
        &format!("echo sag = 9\n{COUNT}\n{WAIT_FOR_GO}\nprintf '%9000s\\nsag = 1.5\\n' log\nexit 0"),
    );
    let mount = "mkdir disk && mount -t tmpfs -o size=1m tmpfs disk";
    let wrap =
        folder.wrap_after(&["unshare", "--mount"], mount, "--directory disk --pattern sag -- ./sim").await;
    let filler = format!("/proc/{}/cwd/disk/filler", wrap.process.pid());
    let fill = async {
        folder.lines("runs", 1).await;
        io::copy(&mut io::repeat(0).take(2 << 20), &mut File::create(&filler).unwrap()).unwrap_err();
        folder.write("go", "");
    };
    assert_has(&tokio::join!(wrap.refusal("key"), fill).0, &["no room"]);
    for key in ["key", "another"] {
        assert_has(&wrap.refusal(key).await, &["no room"]);
    }
    assert_eq!(folder.solves(), 1);
    fs::remove_file(filler).unwrap();
    assert_eq!((wrap.value("key").await, wrap.value("another").await), (json!(1.5), json!(1.5)));
}

#[tokio::test]
async fn a_record_that_is_cut_anywhere_gives_the_true_value() {
    let folder = Folder::new();
    folder.script("sim", "echo 1.2345e-07");
    let wrap = folder.wrap("-- ./sim").await;
    assert_eq!(wrap.value("key").await, 1.2345e-07);
    let record = fs::read_dir(folder.path("ridgefit-runs/records")).unwrap().next().unwrap().unwrap().path();
    let whole = fs::read(&record).unwrap();
    for length in (0..whole.len()).rev().step_by(7) {
        fs::write(&record, &whole[..length]).unwrap();
        assert_eq!(wrap.value("key").await, 1.2345e-07, "cut at {length}");
    }
}

#[tokio::test]
async fn a_failure_is_replayed_until_the_program_is_mended() {
    let folder = Folder::new();
    folder.script("sim", &format!("{COUNT}\nexit 3"));
    for _ in 0..2 {
        assert_has(&folder.wrap("-- ./sim").await.failure("key").await, &["status 3"]);
    }
    assert_eq!(folder.solves(), 1);
    folder.script("sim", "echo 7");
    assert_eq!(folder.wrap("-- ./sim").await.value("key").await, 7.0);
}

#[tokio::test]
async fn a_fault_of_the_setup_is_never_replayed() {
    let folder = Folder::new();
    folder.write("job.json", json!({"dimension": 2, "outputs": ["a", "b"]}).to_string());
    folder.script("sim", r#""$home/solver""#);
    let wrap = folder.wrap("--job job.json -- ./sim").await;
    assert_has(&wrap.failure("key").await, &["could not be started", "solver"]);
    folder.script("solver", "echo 1");
    assert_has(&wrap.failure("key").await, &["1 values for 2 outputs"]);
    folder.script("solver", &format!("{WAIT_FOR_GO}\necho 1 2"));
    assert_has(
        &folder.wrap("--job job.json --timeout 0.1 -- ./sim").await.failure("key").await,
        &["timeout"],
    );
    folder.write("go", "");
    assert_eq!(wrap.value("key").await, json!([1.0, 2.0]));
}

#[tokio::test]
async fn an_answer_with_fewer_values_than_the_others_is_not_replayed() {
    for short in 0..3 {
        let folder = Folder::new();
        folder.script(
            "sim",
            &format!("{COUNT}\necho 1\n[ $(wc -l < \"$home/runs\") = {} ] || echo 2", short + 1),
        );
        let wrap = folder.wrap("-- ./sim").await;
        for run in 0..3 {
            assert_eq!(wrap.value(&run.to_string()).await.is_array(), run != short);
        }
        for run in 0..3 {
            assert_eq!(wrap.value(&run.to_string()).await, json!([1.0, 2.0]));
        }
        assert_eq!(folder.solves(), 4);
    }
}

#[tokio::test]
async fn a_mended_pattern_reads_the_solve_that_was_paid_for_and_another_gets_no_stale_value() {
    let folder = Folder::new();
    folder.script("sim", &format!("{COUNT}\necho sag = 7; echo mass = 8"));
    assert_has(&folder.wrap("--pattern sga -- ./sim").await.failure("key").await, &["no match"]);
    for flags in ["", "--timeout 500 --parallel 2 --keep"] {
        assert_eq!(folder.wrap(&format!("{flags} --pattern sag -- ./sim")).await.value("key").await, 7.0);
    }
    assert_eq!(folder.solves(), 1);
    assert_eq!(folder.wrap("--pattern mass -- ./sim").await.value("key").await, 8.0);
}

#[test]
fn a_setup_that_no_run_could_get_past_is_refused_at_the_start() {
    let folder = Folder::new();
    folder.write("job.json", json!({"dimension": 2}).to_string());
    folder.write("deck.tmpl", "{x1} {x2}");
    for name in ["work/result", "other/work/result"] {
        folder.write(name, "777");
    }
    for (flags, cause) in [
        ("--link work --results-file work/result", "linked folder"),
        ("--link work --results-file work/new/result", "linked folder"),
        ("--link work --template deck.tmpl --deck work/deck", "linked folder"),
        ("--link work other/work", "other/work"),
        ("--copy work --results-file work", "work"),
    ] {
        folder.run(&format!("run job.json {flags} -- true")).refused(1, &[cause, "--link"]);
    }
    assert_eq!(
        (folder.read("work/result"), fs::read_dir(folder.path("work")).unwrap().count()),
        ("777".into(), 1)
    );
}

#[tokio::test]
async fn the_timeout_ends_processes_that_left_the_group_the_session_or_their_parent() {
    let folder = Folder::new();
    folder.script("worker", &format!("home=$1\ntrap '' TERM\necho $$ >> \"$home/workers\"\n{WAIT_FOR_GO}"));
    let worker = r#""$home/worker" "$home""#;
    folder.script("sim", &format!("setsid {worker} &\n(env -i \"$(command -v setsid)\" {worker} &)\nwait"));
    let wrap = folder.wrap("--timeout 0.5 -- ./sim").await;
    // On a loaded machine the time may be up before the workers are there.
    while folder.read("workers").lines().count() < 2 {
        assert_has(&wrap.failure("").await, &["timeout"]);
    }
    for worker in folder.read("workers").lines() {
        has_ended(worker).await;
    }
}

#[tokio::test]
async fn a_solve_that_outlives_its_supervisor_or_its_shell_is_collected_with_its_status() {
    for (victim, status, value) in
        [(0, 0, json!(7.0)), (0, 3, json!(null)), (1, 0, json!(7.0)), (1, 3, json!(null))]
    {
        for restarts in [false, true] {
            let folder = Folder::new();
            folder.script(
                "sim",
                &format!("echo sag 9\n{LOG_PARENTS}\n{WAIT_FOR_GO}\necho sag 7\nexit {status}"),
            );
            let mut wrap = folder.wrap("--parallel 1 --pattern sag -- ./sim").await;
            tokio::spawn(wrap.request("key", json!([[1, 2]])).send());
            folder.kill_parents(1, &[victim]).await;
            if restarts {
                wrap.process.kill();
                wrap = folder.wrap("--parallel 1 --pattern sag -- ./sim").await;
            }
            let (found, ()) = tokio::join!(wrap.value("key"), async { folder.write("go", "") });
            assert_eq!((&found, folder.solves()), (&value, 1));
        }
    }
}

#[tokio::test]
async fn a_solve_whose_end_nobody_can_see_is_ended_and_run_anew() {
    let folder = Folder::new();
    let first_waits =
        format!("[ -e \"$home/first\" ] || {{ echo $$ > \"$home/first\"; {LOG_PARENTS}; {WAIT_FOR_GO}; }}");
    folder.script("sim", &format!("echo sag 9\n{first_waits}\necho sag 7"));
    let wrap = folder.wrap("--pattern sag -- ./sim").await;
    assert_has(&tokio::join!(wrap.refusal("key"), folder.kill_parents(1, &[0, 1])).0, &["stopped"]);
    assert_eq!(wrap.value("key").await, 7.0);
    has_ended(folder.read("first").trim()).await;
}

#[tokio::test]
async fn a_solve_keeps_its_timeout_without_its_supervisor() {
    let folder = Folder::new();
    let kill_supervisor = "kill -KILL $(cut -d' ' -f4 /proc/$PPID/stat)";
    folder.script("sim", &format!("{kill_supervisor}\necho $$ > \"$home/solver\"\n{WAIT_FOR_GO}"));
    let wrap = folder.wrap("--timeout 0.5 -- ./sim").await;
    while folder.read("solver").is_empty() {
        assert_has(&wrap.failure("").await, &["timeout of 0.5 s"]);
    }
    has_ended(folder.read("solver").trim()).await;
}

#[tokio::test]
async fn a_program_may_signal_its_own_group_and_gets_the_functions_that_bash_exports() {
    let folder = Folder::new();
    folder.script("sim", "trap '' TERM\nkill 0\necho 7");
    assert_eq!(folder.wrap("-- ./sim").await.value("").await, 7.0);

    let mut command = folder.command("wrap --listen 127.0.0.1:0 -- bash -c module");
    assert_eq!(
        Wrapped::start(command.env("BASH_FUNC_module%%", "() { echo 8; }")).await.value("").await,
        8.0
    );
}
