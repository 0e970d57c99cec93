//! Searches that start from the user's own design.

use serde_json::json;

use super::*;

/// The baseline is yet to be run, unless it has an `answer`.
fn study(job: Value, baseline: &[f64], answer: Option<f64>) -> Study {
    let job = Job { baseline: Some(baseline.into()), ..read(job).unwrap() };
    let point = Point::Physical(baseline.into());
    let round = match answer {
        Some(value) => Round::given(vec![Sample::new(Role::Given, point, Answer::new(vec![value]))]),
        None => Round { is_extra: true, ..Round::of(Phase::Exploring, [(Role::Proposed, point)]) },
    };
    Study { job, history: History { rounds: vec![round], retried: 0 } }
}

#[test]
fn a_narrow_peak_is_climbed_from_a_baseline_on_its_side() {
    let peak = |x: &[f64]| vec![(-x.iter().map(|x| (x - 0.6).powi(2)).sum::<f64>() / 0.3).exp()];
    let job = json!({"dimension": 8, "goal": {"maximize": "y"}, "budget": 60});
    let result = study(job, &[0.4; 8], None).finish(peak).unwrap().result.unwrap();
    let (best, baseline) = (result.best.unwrap(), result.baseline.unwrap());
    assert!(best.value > 0.95, "{}", best.value);
    assert_eq!(
        (baseline.value, baseline.gain, baseline.feasible),
        (peak(&[0.4; 8])[0], best.value - baseline.value, true)
    );
}

#[test]
fn the_users_points_share_the_first_round_and_count_against_the_budget() {
    let mut study = study(
        json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 24, "rounds": 3}),
        &[0.5, 0.5],
        None,
    );
    study.ask(Slots::Round).unwrap();
    assert_eq!(study.history.pending().count(), 8);
    assert!(matches!(study.ask(Slots::Round).unwrap(), Step::Wait));
    assert_eq!(study.finish(|x| vec![x[0] * x[1]]).unwrap().made.calls, 24);
    assert_eq!(study.history.rounds.iter().filter(|round| !round.is_extra).count(), 3);
}

#[test]
fn no_search_reports_worse_than_its_baseline_even_if_that_was_lucky() {
    for seed in 0..4 {
        let (job, noise) = (
            json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 30, "seed": seed}),
            &mut random(seed, 0),
        );
        let surrogate = study(job, &[0.2, 0.2], Some(-0.05))
            .finish(|x| vec![x[0] * x[0] + x[1] * x[1] + 0.05 * normal(noise)]);
        let result = surrogate.unwrap().result.unwrap();
        assert!(result.best.unwrap().value <= -0.05 && result.baseline.unwrap().gain >= 0.0);
    }
}

#[test]
fn a_baseline_that_breaks_a_limit_may_have_cost_less() {
    let job = json!({"dimension": 2, "goal": {"minimize": "x1", "subject_to": ["y >= 0"]}, "budget": 20});
    let result =
        study(job, &[-0.5, 0.0], Some(-0.5)).finish(|x| vec![x[0] - x[1] * x[1]]).unwrap().result.unwrap();
    let baseline = result.baseline.unwrap();
    assert!(result.best.unwrap().feasible && !baseline.feasible && (baseline.gain + 0.5).abs() < 0.01);
}
