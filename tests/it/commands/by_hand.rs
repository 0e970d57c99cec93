//! `ask` and `tell`: an answer goes to its own point, or is refused.

use serde_json::{Value, json};

use super::{Folder, Outcome, assert_has};

fn write_job(folder: &Folder, fields: Value) {
    let inputs = [json!({"name": "a", "low": 1, "high": 2}), json!({"name": "b", "low": 1, "high": 2})];
    let mut job = json!({"inputs": inputs, "budget": 12, "seed": 1});
    job.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    folder.write("job.json", job.to_string());
}

/// Rows of the id and the two inputs.
fn ask(folder: &Folder, fields: Value) -> Vec<Vec<f64>> {
    write_job(folder, fields);
    folder.run("ask job.json").ok().rows()
}

/// `cells` gets the two inputs, and gives what follows the id.
fn tell(folder: &Folder, header: &str, rows: &[Vec<f64>], cells: impl Fn(f64, f64) -> String) -> Outcome {
    let rows: String = rows.iter().map(|row| format!("{},{}\n", row[0], cells(row[1], row[2]))).collect();
    folder.write("told.csv", format!("id,{header}\n{rows}"));
    folder.run("tell job.json told.csv --output s.json")
}

fn product(a: f64, b: f64) -> String {
    (a * b).to_string()
}

#[test]
fn answers_that_were_out_when_the_file_changed_reach_their_points_and_the_new_job() {
    let folder = Folder::new();
    let old = ask(&folder, json!({"outputs": ["y", "z"]}));
    let wider = [json!({"name": "a", "low": 1, "high": 3}), json!({"name": "b", "low": 1, "high": 2})];
    let new = ask(&folder, json!({"inputs": wider, "outputs": ["z", "y"], "rounds": 1}));
    assert!(new.iter().all(|new| old.iter().all(|old| old[0] != new[0])));

    tell(&folder, "y,z", &old[..2], |a, b| format!("{},", a * b)).ok();
    let both = |a: f64, b: f64| format!("{},{}", a * b, a / b);
    tell(&folder, "y,z", &[&old[..3], &new[..]].concat(), both).ok();
    assert_eq!(folder.json("s.json")["made"]["given"], 3);
    tell(&folder, "y,z", &old, both).ok();
    assert_eq!(folder.json("s.json")["made"]["given"], old.len());

    let [newer, older] = &folder.stored("job.json")[..] else { panic!("there are two jobs") };
    assert_eq!((older.len(), newer.len()), (old.len(), old.len() + new.len()));
    assert!(older.iter().all(|run| run[2..] == [run[0] * run[1], run[0] / run[1]]));
    assert!(newer.iter().all(|run| run[2..] == [run[0] / run[1], run[0] * run[1]]));

    folder.run("ask job.json --fresh").ok();
    tell(&folder, "y,z", &new, both).refused(1, &["line 2", "has asked for", "Nothing was stored"]);
}

#[test]
fn a_row_is_taken_as_rounded_only_near_its_point() {
    let folder = Folder::new();
    let inputs = [
        json!({"name": "a", "low": 60, "high": 140}),
        json!({"name": "b", "low": 1, "high": 1e4, "scale": "log"}),
    ];
    let rows = ask(&folder, json!({"inputs": inputs, "rounds": 1}));
    for row in rows.chunks(1) {
        if (row[0][1] - 100.0).abs() > 5.0 {
            tell(&folder, "a,b,y", row, |_, b| format!("100,{b},1"))
                .refused(1, &["`a`", "Nothing was stored"]);
        }
        tell(&folder, "a,b (mm),y", row, |a, b| format!("{a},{},1", 2.0 * b)).refused(1, &["`b`"]);
    }
    tell(&folder, "a,b,y", &rows, |a, b| format!("{a:.0},{b:.1e},{}", a * b)).ok();
}

#[test]
fn a_later_value_fills_a_gap_or_replaces_a_failure_and_reaches_the_result() {
    let folder = Folder::new();
    let goal = json!({"minimize": "mass", "subject_to": ["sag <= 9"]});
    let mut rows = ask(&folder, json!({"outputs": ["mass", "sag"], "rounds": 1, "goal": goal}));
    rows.sort_by(|a, b| (a[1] * a[2]).total_cmp(&(b[1] * b[2])));
    let best = |rank: usize| {
        assert_eq!(folder.json("s.json")["result"]["best"]["value"], rows[rank][1] * rows[rank][2])
    };

    tell(&folder, "mass", &rows, product).refused(1, &["no column `sag`"]);
    tell(&folder, "mass,sag", &rows[..1], |_, _| "failed,".into()).ok();
    tell(&folder, "mass,sag", &rows[1..2], |a, b| format!("{},", a * b)).ok();
    tell(&folder, "mass,sag", &rows[2..], |a, b| format!("{},{a}", a * b)).ok();
    best(2);
    tell(&folder, "sag", &rows[1..2], |a, _| a.to_string()).ok();
    best(1);
    tell(&folder, "mass,sag", &rows, |a, b| format!("{},{a}", a * b)).ok();
    best(0);
    tell(&folder, "mass,sag", &rows[..1], |a, _| format!("7,{a}")).refused(1, &["another answer"]);
}

#[test]
fn a_repeat_goes_out_with_the_first_round_of_a_job_that_goes_on() {
    for factor in [1.0, 2.0] {
        let folder = Folder::new();
        let first = ask(&folder, json!({"rounds": 1}));
        tell(&folder, "y", &first, product).ok();
        let second = ask(&folder, json!({"rounds": 1, "budget": 18}));
        let repeats = second.iter().filter(|new| first.iter().any(|old| old[1..] == new[1..]));
        assert_eq!((second.len(), repeats.count()), (6, 1));
        let told = tell(&folder, "y", &second, |a, b| (factor * a * b).to_string());
        if factor == 1.0 {
            assert_has(&told.ok().out, &["18 calls"]);
            continue;
        }
        told.refused(1, &["has changed", "--same-simulator"]);
        assert_eq!(folder.stored("job.json")[0].len(), 18);
        write_job(&folder, json!({"goal": {"minimize": "y"}}));
        folder.run("ask job.json").refused(1, &["before and after a change"]);
    }
}

#[test]
fn a_count_gives_new_points_and_a_tell_hands_out_none() {
    let folder = Folder::new();
    write_job(&folder, json!({"outputs": ["y"]}));
    let more = |count: usize| folder.run(&format!("ask job.json --count {count}")).ok().rows();
    let first = [more(3), more(2)].concat();
    assert_eq!((first.len(), &first), (5, &folder.run("ask job.json").ok().rows()));
    tell(&folder, "y", &first, product).ok();
    let rest = more(9);
    assert_eq!((rest.len(), more(1).len()), (7, 0));
    tell(&folder, "y", &rest, product).ok();
    assert_eq!(folder.json("s.json")["made"]["calls"], 12);
}
