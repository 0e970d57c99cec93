//! How many probes a job makes, and what it makes of them.

use super::*;

/// The study, and its true NRMSE.
fn studied(job: Job, simulator: impl Fn(&[f64]) -> f64) -> (Study, f64) {
    let mut study = Study::new(job).unwrap();
    let error = truth(&study.finish(|x| vec![simulator(x)]).unwrap(), simulator).0;
    (study, error)
}

/// Stops short of the last fit.
fn planned(job: Job, simulator: impl Fn(&[f64]) -> f64) -> History {
    let mut study = Study::new(job).unwrap();
    while study.history.rounds.last().is_none_or(|round| round.phase != Phase::Exploring) {
        assert!(matches!(study.ask(Slots::Round), Ok(Step::Ask(_))), "the job ended");
        study.tell(|x| Some(Answer::new(vec![simulator(x)])));
    }
    study.history
}

/// A direction of length 1 in which every input has a part. Those of different `kind` are nearly at right angles.
fn dense(x: &[f64], kind: u64) -> f64 {
    normals(x.len(), &mut random(kind, 7)).dot(&aview1(x)) / (x.len() as f64).sqrt()
}

#[test]
fn probes_stop_early_for_the_largest_of_many_things_and_go_on_for_a_near_ridge() {
    let largest = |x: &[f64]| (0..6).map(|kind| dense(x, kind)).fold(f64::MIN, f64::max) + dense(x, 9);
    let near_ridge = |x: &[f64]| dense(x, 0).exp() + 0.05 * x[0] * x[1];
    let stops = |simulator: &dyn Fn(&[f64]) -> f64| {
        let probes = |seed| planned(Job { seed, ..job(40, 100) }, simulator).with_role(Role::Probe).count();
        (0..10).filter(|&seed| probes(seed) == 16).count()
    };
    assert!(stops(&largest) >= 7, "{}", stops(&largest));
    assert_eq!(stops(&near_ridge), 0);
}

#[test]
fn a_poor_fit_to_few_scattered_points_does_not_bring_the_probes_back() {
    let bottleneck = |x: &[f64]| {
        let stations =
            x.chunks(3).zip(0..).map(|(x, place)| x[0] + 0.5 * x[1] - 0.3 * x[2] + 0.15 * f64::from(place));
        stations.fold(f64::MAX, f64::min)
    };
    let probes = |seed| planned(Job { seed, ..job(36, 100) }, bottleneck).with_role(Role::Probe).count();
    let stopped = (0..10).filter(|&seed| probes(seed) == 16).count();
    assert!(stopped >= 7, "{stopped}");
}

#[test]
fn the_base_leaves_the_bottom_of_a_bowl() {
    let bowl = |x: &[f64]| dense(x, 0).hypot(0.7 * dense(x, 1)).hypot(0.7 * dense(x, 2));
    let bases = |seed| planned(Job { seed, ..job(60, 150) }, bowl).with_role(Role::Base).count();
    let moved = (0..10).filter(|&seed| bases(seed) == 2).count();
    assert!(moved >= 8, "{moved}");
}

#[test]
fn a_ridge_with_five_waves_is_found_in_forty_calls() {
    let waves = |x: &[f64]| (2.5 * x.iter().sum::<f64>() + 0.7).cos();
    let mut errors: Vec<f64> = (0..5).map(|seed| studied(Job { seed, ..job(6, 40) }, waves).1).collect();
    errors.sort_by(f64::total_cmp);
    assert!(errors[2] < 0.03 && errors[3] < 0.1, "{errors:?}");
}

#[test]
fn noise_that_grows_across_the_domain_is_measured_there() {
    let smooth = |x: &[f64]| x[0] + (2.0 * x[1]).sin() + x[0] * x[2];
    let random = &mut random(1, 0);
    let mut study = Study::new(job(3, 80)).unwrap();
    let surrogate = study.finish(|x| vec![smooth(x) + 0.05 * (1.5 * x[0]).exp() * normal(random)]).unwrap();
    // The noise is 0.05 at the centre, and its RMS over the domain 0.091.
    let (validation, error) = (&surrogate.outputs[0].validation, truth(&surrogate, smooth).0);
    assert!((0.05..0.15).contains(&validation.noise), "{}", validation.noise);
    assert!(
        error < 0.06 && (0.5..3.0).contains(&(validation.nrmse / error)),
        "{} for {error}",
        validation.nrmse
    );
}
