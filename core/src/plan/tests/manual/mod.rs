//! The worked examples of `docs/architecture.md`.

mod diagonal;
mod survey;

use ndarray::array;
use serde_json::json;

use super::*;
use crate::cancel::Cancel;
use crate::data::{Dataset, Observations};
use crate::model::learner::{Context, Learner};
use crate::plan::acquire::{select, trust_region};
use crate::plan::goal::interface::{Estimate, Goal};
use crate::plan::planner::Planner;

#[test]
fn the_manual_has_the_examples_that_are_compiled_and_no_others() {
    let manual = include_str!("../../../../../docs/architecture.md");
    let blocks = manual.split("```rust").skip(1).map(|rest| rest.split("```").next().unwrap().trim());
    assert_eq!(
        Vec::from_iter(blocks),
        [include_str!("diagonal.rs").trim(), include_str!("survey.rs").trim()]
    );
}

#[test]
fn the_learner_finds_a_function_of_the_sum() {
    let points = latin_hypercube(30, 3, &mut random(1, 0));
    let data = Dataset::new(Domain::Cube, points.clone(), points.sum_axis(ndarray::Axis(1)).sin());
    let (job, cancel) = (job(3, 30), Cancel::default());
    let posterior = diagonal::Diagonal.learn(&data, &Context::new(&job, &cancel)).unwrap().unwrap();
    assert!((posterior.predictor().value(array![0.1, 0.2, 0.4].view()) - 0.7f64.sin()).abs() < 1e-3);
}

#[test]
fn the_goal_settles_once_its_own_points_are_run() {
    let job = read(json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 40})).unwrap();
    let (simulator, cancel) = (|x: &[f64]| (5.0 * x[0]).sin() * (4.0 * x[1]).cos(), Cancel::default());
    let mut study = table(job, 10, simulator);
    let mut decide = || {
        let observations = Observations::new(&study.job, &study.history, &cancel).unwrap();
        let planner = Planner::new(&observations, Slots::Free(2), &cancel).unwrap();
        let model = trust_region::global(&planner, &planner.question.as_ref().unwrap().1).unwrap().unwrap();
        let mut goal =
            survey::Survey { planner: &planner, model, sites: array![[0.5, 0.5], [-0.5, 0.1]], count: 2 };
        let is_settled = matches!(goal.estimate().unwrap(), Estimate::Answer(result, _) if result.settled);
        let round = select(&planner, goal.acquisition().unwrap(), 2);
        drop(goal);
        study.history.rounds.push(round);
        study.tell(|x| Some(Answer::new(vec![simulator(x)])));
        is_settled
    };
    assert!(!decide() && (decide() || decide()));
}
