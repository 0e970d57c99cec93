//! A job file's `runs`, as they are edited between runs of the file.

use super::{Folder, Outcome, assert_has};

const PROBLEM: &str = r#"
inputs = [{ name = "a", low = 1, high = 2 }, { name = "b", low = 1, high = 2 }]
outputs = ["y"]
goal = { minimize = "y" }
seed = 1
"#;

/// The simulator logs its points in `calls`.
fn run(folder: &Folder, fields: &str, flags: &str) -> Outcome {
    folder.script(
        "sim",
        "awk -v OFMT=%.17g -v to=\"$home/calls\" '{ print $1 + 0, $2 + 0 >> to; print $1 * $2 }' \"$@\"",
    );
    folder.write("study/job.toml", format!("{PROBLEM}{fields}\n"));
    folder.run(&format!("run study/job.toml --output s.json --report r.html {flags} -- ./sim"))
}

fn calls(folder: &Folder, start: &str) -> usize {
    folder.read("calls").lines().filter(|line| line.starts_with(start)).count()
}

#[test]
fn an_edited_table_adds_what_is_new_and_pays_for_nothing_twice() {
    let (folder, table) = (Folder::new(), "a,b,y\n1.75,1.25,\n1.25,1.5,1.875\n");
    let fields = |budget: usize| format!("runs = \"old.csv\"\nbudget = {budget}");
    run(&folder, &fields(10), "").refused(1, &["job.toml, line 6", "Cannot read study/old.csv"]);
    folder.write("study/old.csv", table);
    assert_has(
        &run(&folder, &fields(10), "").ok().out,
        &["better than the baseline's 2.1875 by", "baseline\n"],
    );
    assert_has(&folder.read("r.html"), &["better than the baseline"]);
    assert_has(
        &run(&folder, &format!("{}\nrepeatable = true", fields(10)), "").ok().err,
        &["has run already"],
    );
    assert_eq!([calls(&folder, ""), calls(&folder, "1.75 1.25"), calls(&folder, "1.25 1.5")], [10, 1, 0]);

    folder.write("more.csv", "b\ta\ty\n1.125\t1.5\t1.6875\n");
    assert_has(&run(&folder, &fields(10), "--runs more.csv").ok().err, &["Added 1 run; 2 were known"]);
    assert_eq!((calls(&folder, ""), folder.json("s.json")["made"]["given"].as_u64()), (10, Some(2)));

    folder.write("study/old.csv", format!("{table}1.375,1.625,\n"));
    run(&folder, &fields(10), "").refused(1, &["line 4 of old.csv", "no call is left"]);
    run(&folder, &fields(12), "").ok();
    assert_eq!([calls(&folder, ""), calls(&folder, "1.375 1.625")], [12, 1]);

    // Another problem is a new job, which inherits all of them.
    run(&folder, &format!("{}\nconstraints = [\"a <= 1.7\"]", fields(4)), "--same-simulator").ok();
    assert_eq!([calls(&folder, ""), calls(&folder, "1.375 1.625")], [16, 1]);
    assert_eq!(folder.json("s.json")["made"]["given"], 13);
}

#[test]
fn a_simulator_that_never_worked_may_be_mended_beside_the_users_runs() {
    let folder = Folder::new();
    let fields = "budget = 12\nruns = [{ inputs = { a = 1.25, b = 1.5 }, outputs = { y = 1.875 } }, { inputs = [2, 2], outputs = nan }]";
    folder.script("sim", "exit 1");
    folder.write("study/job.toml", format!("{PROBLEM}{fields}\n"));
    folder.run("run study/job.toml -- ./sim");
    run(&folder, fields, "").ok();
    assert_eq!(calls(&folder, ""), 12);
}

#[test]
fn ask_says_at_once_which_rows_it_will_ask_for() {
    let folder = Folder::new();
    folder.write("job.toml", format!("{PROBLEM}budget = 1"));
    folder.write("old.csv", "a,b,y\n1.75,1.25,\n1.25,1.5,1.875\n");
    let asked = folder.run("ask job.toml --runs old.csv").ok();
    assert_has(&asked.err, &["1 row (line 2) with no outputs"]);
    assert_eq!(asked.rows(), [[0.0, 1.75, 1.25]]);
}

#[test]
fn a_slow_run_of_a_program_holds_up_no_other() {
    let folder = Folder::new();
    // The first run lasts until the last has begun, which rounds would never let happen.
    folder.script(
        "sim",
        "echo >> \"$home/begun\"
         if mkdir \"$home/slow\" 2> /dev/null; then
             timeout 60 sh -c 'until [ $(wc -l < \"$0/begun\") -ge 20 ]; do sleep 0.1; done' \"$home\" || exit 1
         fi
         awk -v OFMT=%.17g '{ print ($1 - 1.3)^2 + $2 }' \"$@\"",
    );
    folder.write("job.toml", format!("{PROBLEM}budget = 20\n"));
    folder.run("run job.toml --parallel 4 --output s.json -- ./sim").ok();
    let surrogate: serde_json::Value = serde_json::from_str(&folder.read("s.json")).unwrap();
    assert_eq!([&surrogate["made"]["calls"], &surrogate["outputs"][0]["validation"]["failed"]], [20.0, 0.0]);
}
