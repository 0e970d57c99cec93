//! Jobs whose answers come back one at a time, in any order.

use rand::RngExt;
use serde_json::json;

use super::*;
use crate::plan::most_pending;

/// Keeps `slots` points out, of which a random one comes back at each step. With the share of the steps, until the last
/// point was asked for, at which they were all taken.
fn overlapping(
    job: Job,
    slots: usize,
    mut simulator: impl FnMut(&[f64]) -> Vec<f64>,
) -> (Surrogate, Study, f64) {
    let mut study = Study::new(Job { parallel_points: slots, ..job }).unwrap();
    let (slots, order, mut busy) =
        (most_pending(&study.job).unwrap(), &mut random(study.job.seed, 9), Vec::new());
    loop {
        let out = study.history.pending().count();
        match (out < slots).then(|| study.ask(Slots::Free(slots - out)).unwrap()) {
            Some(Step::Ask(_)) => continue,
            Some(Step::Finish(surrogate)) => {
                assert_eq!(out, 0);
                return (*surrogate, study, aview1(&busy).mean().unwrap());
            }
            Some(Step::Wait) | None => assert!(out > 0, "it waits for nothing"),
        }
        busy.extend(
            (study.history.calls() < study.job.budget).then_some(out.min(slots) as f64 / slots as f64),
        );
        let (returning, mut places) = (order.random_range(0..out.min(slots)), 0..);
        study.tell(|x| (places.next() == Some(returning)).then(|| Answer::new(simulator(x))));
    }
}

fn assert_no_point_twice(study: &Study) {
    let points: Vec<&Point> = study.history.samples().map(|sample| &sample.point).collect();
    assert!((0..points.len()).all(|place| !points[..place].contains(&points[place])));
}

#[test]
fn a_surrogate_keeps_its_slots_busy_and_is_as_good_as_in_rounds() {
    let bumpy = |x: &[f64]| (2.0 * x[0] + x[1]).sin() * (0.5 * x[2]).exp() + x[3] * x[4];
    let (mut errors, mut in_rounds) = (1.0, 1.0);
    for seed in 0..5 {
        let job = Job { seed, parallel_points: 8, ..job(5, 48) };
        let (surrogate, study, busy) = overlapping(job.clone(), 8, |x| vec![bumpy(x)]);
        assert_eq!((surrogate.made.calls, busy), (48, 1.0));
        assert_no_point_twice(&study);
        errors *= truth(&surrogate, bumpy).0;
        in_rounds *= truth(&run(job, bumpy), bumpy).0;
    }
    assert!((errors / in_rounds).powf(0.2) < 1.25, "{errors} for {in_rounds}");
}

#[test]
fn probes_overlap_and_still_find_a_sparse_ridge() {
    let (surrogate, study, busy) = overlapping(job(500, 90), 8, |x| vec![ridge(x)]);
    assert!(truth(&surrogate, ridge).0 < 1e-3 && busy > 0.85, "{busy}");
    assert!(study.history.with_role(Role::Probe).count() < 60);
}

#[test]
fn a_search_among_many_inputs_keeps_its_slots_busy_while_it_screens() {
    let job = read(json!({"dimension": 40, "goal": {"minimize": "y"}, "budget": 100})).unwrap();
    let (surrogate, _, busy) = overlapping(job, 8, |x| vec![x.iter().map(|x| x + 0.1 * x * x).sum()]);
    assert!(busy > 0.9 && surrogate.result.unwrap().best.unwrap().value < -35.0, "{busy}");
}

#[test]
fn every_goal_is_answered_one_point_at_a_time() {
    let pursue = |goal: Value| {
        let job = read(json!({"dimension": 2, "outputs": ["a", "b"], "goal": goal, "budget": 40})).unwrap();
        let (surrogate, study, busy) =
            overlapping(job, 8, |x| vec![(x[0] - 0.3).powi(2) + x[1] * x[1], x[0] + x[1]]);
        assert_eq!((surrogate.made.calls, busy), (40, 1.0));
        assert_no_point_twice(&study);
        serde_json::to_value(surrogate.result).unwrap()
    };
    assert_close(&pursue(json!({"minimize": "a", "subject_to": ["b >= 0.7"]}))["best"]["value"], 0.08, 1e-3);
    assert_close(&pursue(json!({"probability": ["b > 1.5"]}))["probability"], 1.0 / 32.0, 1e-3);
    let fit = pursue(json!({"match": {"a": 0.02, "b": 0.5}, "measurement_noise": {"a": 0.01, "b": 0.01}}));
    assert_close(&fit["posterior"]["x1"]["median"], 0.4, 0.03);
}

#[test]
fn noise_is_replicated_and_a_settled_job_stops_however_few_are_planned_at_a_time() {
    let (job, noise) = (json!({"dimension": 2, "goal": {"minimize": "y"}}), &mut random(3, 0));
    let bowl = |x: &[f64]| 1.0 + (x[0] - 0.3).powi(2) + x[1] * x[1];
    let (surrogate, study, _) = overlapping(read(job.clone()).unwrap(), 4, |x| vec![bowl(x)]);
    assert!(surrogate.result.unwrap().settled && surrogate.made.calls < study.job.budget);
    let (surrogate, ..) =
        overlapping(read(job).unwrap().with_budget(48), 4, |x| vec![bowl(x) + 0.05 * normal(noise)]);
    assert!((0.015..0.1).contains(&surrogate.outputs[0].validation.noise));
}

#[test]
fn any_small_job_ends_within_its_budget_whatever_fails() {
    for seed in 0..18 {
        let goal =
            [json!(null), json!({"maximize": "y"}), json!({"probability": ["y > 0.5"]})][seed % 3].clone();
        let (budget, dimension) = (12 + seed, [1, 3, 30][seed / 3 % 3]);
        let job =
            read(json!({"dimension": dimension, "goal": goal, "budget": budget, "seed": seed})).unwrap();
        let failures = &mut random(seed as u64, 0);
        let simulator = |x: &[f64]| vec![if failures.random_bool(0.2) { f64::NAN } else { x[0].sin() }];
        assert_eq!(overlapping(job, 2 + seed % 7, simulator).0.made.calls, budget);
    }
}

#[test]
fn an_answer_that_settled_for_one_goal_does_not_stop_the_next() {
    let job = read(json!({"dimension": 2, "goal": {"minimize": "y"}})).unwrap();
    let (mut study, plane) = (Study::new(job).unwrap(), |x: &[f64]| vec![3.0 + x[0] + x[1]]);
    let first = study.finish(plane).unwrap().made.calls;
    assert!(first < study.job.budget);
    study.job.goal = serde_json::from_value(json!({"minimize": "2 * y"})).unwrap();
    assert!(study.finish(plane).unwrap().made.calls > first);
}

#[test]
fn a_barrier_stays_where_the_job_asks_for_one() {
    let job = Job { parallel_points: 64, ..job(3, 100) };
    assert_eq!(most_pending(&job), Some(25));
    let method = crate::problem::Method::Coordinate;
    for job in [
        Job { repeatable: Some(true), ..job.clone() },
        Job { rounds: Some(3), ..job.clone() },
        Job { method, ..job },
    ] {
        assert_eq!(most_pending(&job), None);
    }
}
