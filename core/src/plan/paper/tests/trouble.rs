//! Simulators that fail, round, or defeat the method.

use rand::RngExt;

use super::*;
use crate::cancel::Cancel;
use crate::plan::{StrategyError, next};
use crate::surrogate::Verdict;

fn failure(job: Job, simulator: impl FnMut(&[f64]) -> Vec<f64>) -> String {
    Study::new(job).unwrap().finish(simulator).unwrap_err().to_string()
}

fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap()
}

#[test]
fn a_region_that_fails_is_worked_around() {
    let regions: [fn(&[f64]) -> bool; 4] =
        [|x| x[0] > 0.8, |x| x[1] > 0.0, |x| x.iter().all(|&x| x == 0.0), |x| aview1(x).abs().sum() < 0.005];
    for (method, fails) in METHODS.into_iter().flat_map(|method| regions.map(|fails| (method, fails))) {
        let job = cube(method, 5);
        let truth = axis(&job, 5, 1);
        let surrogate = run(job, |x| if fails(x) { f64::NAN } else { bent(&truth, x) });
        assert_below(axis_error(&surrogate, &truth), 1e-2);
        assert_eq!(surrogate.outputs[0].validation.verdict, Verdict::Good);
        assert_warns(&surrogate, "failed");
    }
}

#[test]
fn random_failures_are_worked_around() {
    for job in METHODS.into_iter().flat_map(|method| [cube(method, 60), radial(method, 60)]) {
        let (truth, shape, mut random) = (axis(&job, 4, 2), job.shape, random(2, 0));
        let surrogate = run(job, |x| match shape {
            _ if random.random_bool(0.1) => f64::NAN,
            Shape::Ridge => bent(&truth, x),
            Shape::Radial => (-square_distance(&truth, x)).exp(),
        });
        assert_below(axis_error(&surrogate, &truth), 1e-3);
    }
}

#[test]
fn one_output_may_fail_where_another_does_not() {
    let truth = axis(&cube(Method::Coordinate, 5), 5, 3);
    for method in METHODS {
        let simulator =
            |x: &[f64]| vec![bent(&truth, x), if x[0] >= 0.0 && x[1] == 0.0 { f64::NAN } else { x[2] }];
        let (surrogate, _) = run_several(cube(method, 5), simulator);
        assert_below(axis_error(&surrogate, &truth), 1e-3);
        assert_below(errors(&surrogate.outputs[1], Domain::Cube, |x| x[2]).0.std(0.0), 1e-2);
        assert!(surrogate.warnings.iter().all(|warning| warning.starts_with("Output `y2`")));
    }
}

#[test]
fn an_input_whose_probes_all_fail_is_named() {
    let only_moves_x2 = |x: &[f64]| x[1] != 0.0 && x[0] == 0.0;
    let surrogate =
        run(cube(Method::Coordinate, 3), |x| if only_moves_x2(x) { f64::NAN } else { x[0] + x[1] });
    assert_warns(&surrogate, "probes of `x2` failed");
}

#[test]
fn a_job_with_too_little_left_fails_and_says_why() {
    let job = || cube(Method::Coordinate, 5);
    assert!(failure(job(), |_| vec![]).contains("failed at the centre"));
    assert!(failure(job(), |_| vec![f64::NAN; 2]).contains("failed at the centre"));
    let near_centre = |x: &[f64]| vec![if aview1(x).abs().sum() < 0.11 { x[0] + x[1] } else { f64::NAN }];
    assert!(failure(job(), near_centre).contains("Too few points"));
    assert!(failure(radial(Method::Dantzig, 5), |_| vec![]).contains("Too few points"));
}

#[test]
fn an_offset_or_another_unit_changes_nothing() {
    for method in METHODS {
        let truth = axis(&cube(method, 5), 5, 4);
        let plain = run(cube(method, 5), |x| bent(&truth, x)).outputs.remove(0);
        for (offset, unit) in [(1e6, 1.0), (0.0, 1e-30), (0.0, 1e30)] {
            let other = run(cube(method, 5), |x| offset + unit * bent(&truth, x)).outputs.remove(0);
            assert_below((&aview1(other.axis.entries()) - &aview1(plain.axis.entries())).abs().sum(), 1e-5);
            assert_below((&aview1(&other.sensitivity) - &aview1(&plain.sensitivity)).abs().sum(), 1e-5);
            assert_eq!(other.validation.verdict, plain.validation.verdict);
        }
    }
}

#[test]
fn the_chosen_step_clears_a_rounding_to_six_digits() {
    for (job, active, offset) in
        [(cube(Method::Coordinate, 1000), 1000, 0.0), (cube(Method::BasisPursuit, 1000), 5, 300.0)]
    {
        let truth = axis(&job, active, 5);
        let surrogate = run(job, |x| six_digits(offset + bent(&truth, x)));
        assert_below(true_nrmse(&surrogate, |x| offset + bent(&truth, x)), 0.02);
    }
}

#[test]
fn the_reported_step_is_the_one_that_the_probes_took() {
    let job = cube(Method::Coordinate, 5);
    let truth = axis(&job, 5, 5);
    let mut simulator = with_noise(1e-4, |x| bent(&truth, x));
    let (surrogate, study) = run_several(job, |x| vec![simulator(x)]);
    let probe = study.history.with_role(Role::Probe).next().unwrap();
    assert!((0.11..0.9).contains(&surrogate.made.step.unwrap()));
    assert_eq!(surrogate.made.step, Some(probe.point.unit(&study.job.space)[0]));
}

#[test]
fn a_solver_that_diverges_in_a_corner_does_not_spoil_the_profile() {
    for (diverged, warning) in
        [(1.23e12, "holds only for"), (1e12, "counted as failed"), (1e30, "counted as failed")]
    {
        let job = cube(Method::Coordinate, 8);
        let truth = axis(&job, 8, 5);
        let surrogate = run(job, |x| if truth.dot(&aview1(x)) > 0.9 { diverged } else { bent(&truth, x) });
        assert_below(true_nrmse(&surrogate, |x| bent(&truth, x)), 1e-4);
        assert_below(surrogate.outputs[0].profile.range[1], 0.9);
        assert_warns(&surrogate, warning);
    }
}

#[test]
fn a_flat_centre_is_named() {
    let profiles: [fn(f64) -> f64; 3] = [|t| t * t, |t| (3.0 * t).cos(), |t| (t - 0.1).max(0.0)];
    for (method, profile) in METHODS.into_iter().flat_map(|method| profiles.map(|profile| (method, profile)))
    {
        let job = Job { step: Some(0.1), ..cube(method, 20) };
        let truth = axis(&job, 20, 6);
        let function = |x: &[f64]| profile(truth.dot(&aview1(x)));
        let surrogate = run(job, function);
        assert_warns(&surrogate, "flat at the centre");
        let is_good = surrogate.outputs[0].validation.verdict == Verdict::Good;
        assert!(!is_good || true_nrmse(&surrogate, function) < 0.1);
    }
}

#[test]
fn noise_that_swamps_the_step_ends_the_job_before_the_profile() {
    let job = Job { step: Some(0.01), noise: Some(0.05), ..ball(Method::Dantzig, 200) };
    let (truth, mut study) = (axis(&job, 5, 7), Study::new(job).unwrap());
    let mut simulator = with_noise(0.03, |x| bent(&truth, x));
    let message = study.finish(|x| vec![simulator(x)]).unwrap_err().to_string();
    assert!(message.contains("a larger `step`; up to 1.02"), "{message}");
    assert_eq!(count(&study, Role::Profile), 0);
}

#[test]
fn a_tolerance_that_swamps_the_slopes_is_named() {
    let job = Job { tolerance: 50.0, ..cube(Method::BasisPursuit, 50) };
    assert!(failure(job, |x| vec![x[0]]).starts_with("`tolerance`: 50"));
}

#[test]
fn a_cancelled_fit_stops() {
    let (_, study) = run_several(cube(Method::Coordinate, 3), |x| vec![x[0] + x[1] * x[2]]);
    let cancel = Cancel::default();
    cancel.cancel();
    assert!(matches!(
        next(&study.job, &study.history, crate::plan::Slots::Round, &cancel),
        Err(StrategyError::Cancelled(_))
    ));
}
