//! What each method finds when the simulator behaves.

use super::*;
use crate::plan::settle;
use crate::surrogate::Verdict;

#[test]
fn every_method_finds_an_exact_ridge_on_both_domains() {
    for job in METHODS.into_iter().flat_map(|method| [cube(method, 200), ball(method, 200), cube(method, 5)])
    {
        let truth = axis(&job, 5, 1);
        let surrogate = run(job, |x| bent(&truth, x));
        assert_below(axis_error(&surrogate, &truth), 1e-5);
        assert_below(true_nrmse(&surrogate, |x| bent(&truth, x)), 1e-4);
        assert_eq!(surrogate.outputs[0].validation.verdict, Verdict::Good);
        assert_eq!(surrogate.warnings, [""; 0]);
    }
}

#[test]
fn one_input_is_enough_for_a_ridge() {
    for method in METHODS {
        let surrogate = run(cube(method, 1), |x| (-x[0]).exp());
        assert_eq!(surrogate.outputs[0].axis.entries(), [-1.0]);
        assert_below(true_nrmse(&surrogate, |x| (-x[0]).exp()), 1e-6);
    }
}

#[test]
fn without_refinement_the_direction_is_the_normalised_slopes() {
    let job = Job { step: Some(0.3), refine: false, ..cube(Method::Coordinate, 2) };
    let surrogate = run(job, |x| (x[0] - 2.0 * x[1]).exp());
    let slopes = ndarray::array![0.3f64.exp_m1(), (-0.6f64).exp_m1()];
    assert_below(axis_error(&surrogate, &(&slopes / slopes.abs().sum())), 1e-14);
}

#[test]
fn a_centre_comes_out_on_its_own_side_whether_the_profile_rises_or_falls() {
    let profiles: [fn(f64) -> f64; 3] = [|t| t.sqrt(), |t| (-t).exp(), |t| (2.0 * t).cos()];
    for (method, profile) in METHODS.into_iter().flat_map(|method| profiles.map(|profile| (method, profile)))
    {
        for (refine, limit) in [(false, 1e-2), (true, 1e-4)] {
            let job = Job { refine, noise: Some(0.0), ..radial(method, 60) };
            let truth = axis(&job, 4, 2);
            assert_below(axis_error(&run(job, |x| profile(square_distance(&truth, x))), &truth), limit);
        }
    }
}

#[test]
fn refinement_finds_a_centre_of_any_norm() {
    for norm in [0.0, 0.2, 0.6, 1.7] {
        let job = radial(Method::Coordinate, 40);
        let truth = axis(&job, 40, 3) * norm;
        let function = |x: &[f64]| (-square_distance(&truth, x)).exp();
        let surrogate = run(job, function);
        assert_below(axis_error(&surrogate, &truth), 1e-3);
        assert_below(true_nrmse(&surrogate, function), 1e-2);
    }
}

#[test]
fn a_pole_at_the_centre_is_left_out_of_the_profile() {
    for (refine, noise) in [(false, 0.0), (true, 0.0), (false, 1e-5)] {
        let job = Job { refine, step: Some(0.1), ..radial(Method::Coordinate, 50) };
        let truth = axis(&job, 5, 4);
        let function = |x: &[f64]| -1.0 / square_distance(&truth, x);
        let surrogate = run(job, with_noise(noise, function));
        assert_below(axis_error(&surrogate, &truth), 5e-3);
        assert_below(true_nrmse(&surrogate, function), 1e-2);
        assert!((0.01..0.3).contains(&surrogate.outputs[0].profile.range[0]));
        assert_warns(&surrogate, "holds only for squared distances");
    }
}

#[test]
fn noise_is_estimated_or_taken_as_given() {
    for (method, noise) in METHODS.into_iter().flat_map(|method| [(method, None), (method, Some(0.002))]) {
        let job = Job { noise, ..cube(method, 40) };
        let truth = axis(&job, 4, 5);
        let surrogate = run(job, with_noise(0.002, |x| bent(&truth, x)));
        assert_below(true_nrmse(&surrogate, |x| bent(&truth, x)), 0.04);
        assert_below((surrogate.outputs[0].validation.noise / 0.002 - 1.0).abs(), 0.3);
        assert!(surrogate.made.step.unwrap() >= 0.5);
        assert_warns(&surrogate, "widened from 0.1");
    }
}

#[test]
fn refinement_undoes_the_selectors_shrinkage() {
    for job in [ball(Method::Dantzig, 300), radial(Method::Dantzig, 300)] {
        let error = |refine, seed| {
            let truth = axis(&job, 5, seed);
            let function = |x: &[f64]| match job.shape {
                Shape::Ridge => bent(&truth, x),
                Shape::Radial => (-square_distance(&truth, x)).exp(),
            };
            axis_error(&run(Job { refine, seed, ..job.clone() }, with_noise(0.004, function)), &truth)
        };
        let mean_error = |refine| (0..5).map(|seed| error(refine, seed)).sum::<f64>() / 5.0;
        assert_below(mean_error(false), 0.15);
        assert_below(mean_error(true), 0.85 * mean_error(false));
    }
}

#[test]
fn scattered_points_mend_a_function_that_is_only_roughly_a_ridge() {
    let truth = axis(&cube(Method::Coordinate, 30), 30, 7);
    // The second term is small over most of the cube, but not on the line to its corners.
    let function = |x: &[f64]| bent(&truth, x) + 0.03 * x.iter().map(|x| x * x).sum::<f64>() / 30.0 * 3.0;
    let error = |refine| true_nrmse(&run(Job { refine, ..cube(Method::Coordinate, 30) }, function), function);
    assert_below(error(true), 0.3 * error(false));
}

#[test]
fn a_function_that_is_no_ridge_is_called_poor_with_a_remedy() {
    for method in METHODS {
        let function = |x: &[f64]| x[0] + (3.0 * x[1]).cos() + 2.0 * x[2] * x[3];
        let surrogate = run(cube(method, 6), function);
        let validation = &surrogate.outputs[0].validation;
        assert_eq!(validation.verdict, Verdict::Poor);
        assert_below(true_nrmse(&surrogate, function), 1.2 * validation.nrmse);
        assert!(validation.advice.as_ref().unwrap().contains("`auto`"));
    }
}

#[test]
fn a_close_verdict_on_few_points_is_doubted() {
    let function = |x: &[f64]| x[0] + x[1] + 0.1 * x[0] * x[2];
    let doubted = |seed| {
        let surrogate = run(Job { seed, ..cube(Method::Coordinate, 3).with_budget(16) }, function);
        surrogate.warnings.iter().any(|warning| warning.contains("rests on only"))
    };
    assert!((0..10).any(doubted));
    assert_eq!(run(cube(Method::Coordinate, 3), function).warnings, [""; 0]);
}

#[test]
fn too_few_measurements_are_named_as_the_cause() {
    let job = Job { measurements: Some(30), ..cube(Method::BasisPursuit, 400) };
    let truth = axis(&job, 400, 8);
    assert_warns(&run(job, |x| bent(&truth, x)), "more `measurements`");
}

#[test]
fn basis_pursuit_works_with_a_hundred_thousand_inputs() {
    let job = Job { measurements: Some(100), ..cube(Method::BasisPursuit, 100_000) }.with_budget(145);
    let truth = axis(&job, 5, 9);
    let surrogate = Study::new(job).unwrap().finish(|x| vec![bent(&truth, x)]).unwrap();
    assert_below(axis_error(&surrogate, &truth), 1e-4);
}

#[test]
fn a_job_spends_what_its_plan_says() {
    for method in METHODS {
        for job in [
            cube(method, 30),
            radial(method, 30).with_budget(150),
            Job { step: Some(0.2), ..ball(method, 30) },
        ] {
            let (plan, truth) = (settle(job.clone()).unwrap(), axis(&job, 3, 10));
            let (_, study) = run_several(job, |x| vec![square_distance(&truth, x)]);
            let spent: Vec<_> =
                study.history.rounds.iter().map(|round| (round.phase, round.samples.len())).collect();
            assert_eq!(spent, plan.stages.iter().map(|stage| (stage.phase, stage.calls)).collect::<Vec<_>>());
            assert_eq!(count(&study, Role::Base), plan.job.origin_repeats.unwrap());
            assert_eq!(settle(plan.job.clone()).unwrap().job, plan.job);
        }
    }
}

#[test]
fn a_larger_budget_goes_on_from_the_history_and_refines_the_line() {
    let job = cube(Method::Coordinate, 10).with_budget(20);
    let truth = axis(&job, 10, 11);
    let function = |x: &[f64]| (4.0 * truth.dot(&aview1(x))).tanh();
    let (first, mut study) = run_several(job, |x| vec![function(x)]);
    assert_eq!(study.finish(|_| unreachable!("the budget is spent")).unwrap(), first);
    study.job.budget = 120;
    let second = study.finish(|x| vec![function(x)]).unwrap();
    assert_eq!([count(&study, Role::Probe), count(&study, Role::Profile), second.made.calls], [10, 32, 120]);
    assert_below(true_nrmse(&second, function), 0.01 * true_nrmse(&first, function));
}

#[test]
fn outputs_share_the_probes_and_each_gets_its_own_model() {
    let simulator = |x: &[f64]| vec![(x[0] + x[1]).tanh(), 7.0, (x[2] - x[3]).exp()];
    for method in METHODS {
        let (surrogate, _) = run_several(cube(method, 5), simulator);
        let expected = [(0, [0.5, 0.5, 0.0, 0.0, 0.0]), (2, [0.0, 0.0, 0.5, -0.5, 0.0])];
        for (output, direction) in expected.map(|(index, direction)| (&surrogate.outputs[index], direction)) {
            assert_below((&aview1(output.axis.entries()) - &aview1(&direction)).abs().sum(), 1e-3);
            assert_eq!(output.validation.verdict, Verdict::Good);
        }
        assert_eq!(surrogate.outputs[1].sensitivity, [0.0; 5]);
        assert_eq!(surrogate.outputs[1].value(aview1(&[0.3; 5]), Model::Best), 7.0);
        assert_warns(&surrogate, "`y2`: The response was 7");
    }
}

#[test]
fn more_outputs_than_the_budget_has_lines_for_share_the_scattered_points() {
    let truth = axis(&cube(Method::Coordinate, 4), 4, 12);
    for job in [cube(Method::Coordinate, 4), radial(Method::Coordinate, 4)] {
        let shape = job.shape;
        let center = &truth / Domain::Ball.norm(truth.view());
        let function =
            |x: &[f64]| if shape == Shape::Ridge { bent(&truth, x) } else { -square_distance(&center, x) };
        let (surrogate, study) = run_several(job.with_budget(45), |x| vec![function(x); 10]);
        assert_eq!(count(&study, Role::Profile), 0);
        assert_below(true_nrmse(&surrogate, function), 0.05);
    }
}
