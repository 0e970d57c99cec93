//! Holds the methods to figures from an independent implementation in NumPy and HiGHS.

use super::experiment::Experiment;

/// The random draws differ, so the figures agree only this well.
const FACTOR: f64 = 2.0;

#[track_caller]
fn assert_near(found: f64, reference: f64) {
    assert!(
        (1.0 / FACTOR..=FACTOR).contains(&(found / reference)),
        "{found:.2e} is not near {reference:.2e}"
    );
}

/// The reference inverts a cubic profile. Ours is quintic, and may do much better.
#[track_caller]
fn assert_no_worse(found: f64, reference: f64) {
    assert!(found <= FACTOR * reference, "{found:.2e} is worse than {reference:.2e}");
}

#[test]
fn figure_1_algorithm_a() {
    let rows = [
        (10, 20, [6.7e-5, 1.1e-2, 1.7e-6]),
        (100, 5, [7.4e-7, 1.2e-3, 3.7e-7]),
        (1000, 2, [7.8e-9, 1.2e-4, 3.9e-8]),
        (10_000, 1, [7.7e-11, 1.2e-5, 4.0e-9]),
    ];
    for (dimension, runs, [odd, shifted, refined]) in rows {
        assert_near(Experiment { profile: f64::tanh, ..Experiment::a(dimension) }.mean(runs).paper, odd);
        let errors = Experiment::a(dimension).mean(runs);
        assert_near(errors.paper, shifted);
        assert_no_worse(errors.refined, refined);
    }
}

#[test]
fn figure_2_algorithm_b() {
    assert_near(Experiment { spare: 20, ..Experiment::b(1000, 25) }.median(41).paper, 0.73);
    let rows = [
        (1000, 35, 0.11, 2.2e-5),
        (1000, 45, 0.057, 1.1e-5),
        (1000, 55, 0.041, 8.8e-6),
        (10_000, 60, 0.073, 1.9e-5),
        (10_000, 80, 0.038, 9.6e-6),
    ];
    for (dimension, measurements, paper, refined) in rows {
        let errors = Experiment::b(dimension, measurements).median(if dimension > 1000 { 7 } else { 21 });
        assert_near(errors.paper, paper);
        assert_no_worse(errors.refined, refined);
    }
}

#[test]
fn figure_3_algorithm_c() {
    let by_noise = [(0.03, 0.56), (0.01, 0.18), (0.003, 0.059), (0.001, 0.020)]
        .map(|(noise, error)| (noise, 0.6, error));
    let by_step = [(0.1, 1.0), (0.3, 0.40), (1.0, 0.11), (2.0, 0.054), (4.0, 0.057), (8.0, 0.25)];
    for (noise, step, error) in by_noise.into_iter().chain(by_step.map(|(step, error)| (0.01, step, error))) {
        assert_near(Experiment { spare: 12, step, ..Experiment::c(noise) }.median(9).paper, error);
    }
}

#[test]
fn figure_3_algorithm_a_does_far_worse_under_the_same_noise() {
    let setting = Experiment { spare: 12, step: 0.6, ..Experiment::c(0.003) };
    assert!(setting.by_coordinates().median(3).paper > 4.0 * setting.median(3).paper);
}

#[test]
fn figure_4_algorithm_d() {
    for (step, error) in [(0.01, 1.6e-5), (0.1, 1.6e-3)] {
        assert_near(
            Experiment::b(100, 100).by_coordinates().radial().with_step(step).median(21).paper,
            error,
        );
    }
    for (dimension, measurements, error) in [(100, 40, 3e-4), (1000, 60, 2e-4), (10_000, 80, 5e-5)] {
        let errors =
            Experiment::b(dimension, measurements).radial().median(if dimension > 1000 { 7 } else { 21 });
        assert_near(errors.paper, error);
        assert!(errors.refined < errors.paper);
    }
}

#[test]
fn a_panel_shows_both_estimates_of_each_setting() {
    let [(name, chart)] = &super::sparse_ridges(1)[..] else { panic!("there is one panel") };
    let drawing = chart.draw().file();
    assert_eq!(*name, "2-step");
    for words in ["d = 100, m = 40", "d = 10000, m = 80", "paper", "refined"] {
        assert!(drawing.contains(words), "{words}");
    }
    assert!(!drawing.contains("NaN"));
}
