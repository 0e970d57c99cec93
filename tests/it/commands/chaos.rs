//! Whole studies by program and by hand, with kills, answers that come late, and edits of the job and the simulator.

use std::collections::HashSet;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::{Folder, Outcome};
use crate::support::{Process, for_each_seed};

const FAULTS: usize = 6;

/// A user with a job file. The simulator gives `load`·a·b, so each run tells which simulator made it.
struct Study {
    folder: Folder,
    random: ChaCha8Rng,
    high: f64,
    is_fixed: bool,
    goal: Option<&'static str>,
    budget: usize,
    load: u32,
}

impl Study {
    fn new(seed: u64) -> Self {
        let (folder, random) = (Folder::new(), ChaCha8Rng::seed_from_u64(seed));
        let study = Self { folder, random, high: 2.0, is_fixed: false, goal: None, budget: 12, load: 1 };
        study.save();
        study
    }

    fn edit_the_job(&mut self) {
        match self.random.random_range(0..4) {
            0 => self.high += 0.25,
            1 => self.is_fixed = !self.is_fixed,
            2 => self.goal = if self.goal.is_some() { None } else { Some("y") },
            _ => self.budget += 4,
        }
        self.save();
    }

    fn save(&self) {
        let [low, high] = if self.is_fixed { [1.5, 1.5] } else { [1.0, 2.0] };
        let inputs = [
            json!({"name": "a", "low": 1, "high": self.high}),
            json!({"name": "b", "low": low, "high": high}),
        ];
        let goal = self.goal.map(|cost| json!({"minimize": cost}));
        let job = json!({"inputs": inputs, "outputs": ["y"], "goal": goal, "budget": self.budget, "seed": 1});
        self.folder.write("job.json", job.to_string());
    }

    /// Gives the runs of all jobs, having checked that each job has those of one simulator, at their own points.
    fn assert_unmixed(&self) -> HashSet<[u64; 3]> {
        let jobs = self.folder.stored("job.json");
        for runs in &jobs {
            let mut points = HashSet::new();
            // A repeat may be another simulator's, which is how the job found out.
            let firsts = runs.iter().filter(|run| points.insert([run[0], run[1]].map(f64::to_bits)));
            let loads: Vec<f64> =
                firsts.filter(|run| run[2].is_finite()).map(|run| run[2] / run[0] / run[1]).collect();
            assert!(loads.iter().all(|load| (load - loads[0].round()).abs() < 1e-9), "{loads:?}");
        }
        jobs.iter().flatten().map(|run| [run[0], run[1], run[2]].map(f64::to_bits)).collect()
    }
}

#[test]
fn no_fault_of_a_study_by_program_loses_or_mixes_runs() {
    for_each_seed(by_program);
}

#[tokio::main(flavor = "current_thread")]
async fn by_program(seed: u64) {
    let mut study = Study::new(seed);
    let write_solver = |study: &Study| {
        let solve = format!("printf \"%.17g,%.17g,%.17g\", $1, $2, {} * $1 * $2", study.load);
        let body = format!(
            "run=$(awk '{{ {solve} }}'); sleep 0.05; echo $run >> \"$home/solved\"; echo ${{run##*,}}"
        );
        study.folder.script("solver", &body);
    };
    write_solver(&study);
    study.folder.script("sim", "exec \"$home/solver\"");
    let finish = |study: &Study| match study.folder.run("run job.json -- ./sim") {
        Outcome { status: 1, err, .. } if err.contains("simulator has changed") => {
            study.folder.run("run job.json --fresh -- ./sim").ok()
        }
        outcome => outcome.ok(),
    };
    for _ in 0..FAULTS {
        if study.random.random_bool(0.25) {
            // Only a job that has ended is checked, so the simulator changes between jobs, by name or not.
            finish(&study);
            (study.load, study.budget) = (study.load + 1, study.budget + 4);
            write_solver(&study);
            if study.random.random_bool(0.5) {
                study.folder.script("sim", &format!("exec \"$home/solver\" # {}", study.load));
            }
            study.save();
            finish(&study);
            continue;
        }
        let mut run = Process::spawn(study.folder.command("run job.json -- ./sim").stdout(Stdio::null()));
        tokio::time::sleep(Duration::from_millis(study.random.random_range(0..900))).await;
        run.signal([Signal::SIGKILL, Signal::SIGINT][study.random.random_range(0..2)]);
        run.wait().await;
        if study.random.random_bool(0.6) {
            study.edit_the_job();
        }
    }
    finish(&study);

    let (stored, solved) = (study.assert_unmixed(), study.folder.read("solved"));
    for line in solved.lines() {
        let run: Vec<u64> = line.split(',').map(|cell| cell.parse::<f64>().unwrap().to_bits()).collect();
        assert!(stored.contains(&run[..]), "the run {line} was paid for, and is not in the ledger");
    }
    let listed = study.folder.run("samples job.json").ok().out;
    let answered =
        listed.lines().skip(1).map(|job| job.split_whitespace().nth(4).unwrap().parse::<usize>().unwrap());
    assert_eq!(solved.lines().count(), answered.sum::<usize>(), "a run was paid for twice:\n{listed}");
    println!("seed {seed}: {} runs by program", solved.lines().count());
}

#[test]
fn no_fault_of_a_study_by_hand_loses_or_misplaces_an_answer() {
    for_each_seed(by_hand);
}

#[tokio::main(flavor = "current_thread")]
async fn by_hand(seed: u64) {
    let (mut study, mut out, mut ids) = (Study::new(!seed), Vec::<Vec<f64>>::new(), HashSet::new());
    let mut asked = Vec::new();
    for turn in 0.. {
        let points = study.folder.run("ask job.json").ok().rows();
        asked.extend(points.iter().filter(|point| !ids.contains(&(point[0] as u64))).cloned());
        assert!(points.iter().all(|point| asked.contains(point)), "an id was used again: {points:?}");
        out.extend(points.into_iter().filter(|point| ids.insert(point[0] as u64)));
        if turn < FAULTS && study.random.random_bool(0.5) {
            study.edit_the_job();
            continue;
        }
        if out.is_empty() {
            break;
        }
        // Some come back, in any order. A failure is run again later.
        out.shuffle(&mut study.random);
        let count = if turn < FAULTS { study.random.random_range(1..=out.len()) } else { out.len() };
        let mut table = "id,y\n".to_owned();
        for point in out.split_off(out.len() - count) {
            let has_failed = turn < FAULTS && study.random.random_bool(0.1);
            table += &format!("{},{}\n", point[0], if has_failed { f64::NAN } else { point[1] * point[2] });
            out.extend(has_failed.then_some(point));
        }
        study.folder.write("told.csv", table);
        if study.random.random_bool(0.4) {
            let mut tell =
                Process::spawn(study.folder.command("tell job.json told.csv").stdout(Stdio::null()));
            tokio::time::sleep(Duration::from_millis(study.random.random_range(0..150))).await;
            tell.kill();
        }
        study.folder.run("tell job.json told.csv").ok();
    }
    let stored = study.assert_unmixed();
    let newest = study.folder.stored("job.json").swap_remove(0);
    for point in &asked {
        let run = [point[1], point[2], point[1] * point[2]];
        assert!(stored.contains(&run.map(f64::to_bits)), "{point:?} was told, and is not in the ledger");
        assert!(newest.contains(&run.into()) || study.is_fixed, "{point:?} has not reached the newest job");
    }
    println!("seed {seed}: {} runs by hand", asked.len());
}
