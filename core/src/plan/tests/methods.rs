//! What holds for every method: one bad value or output spoils only itself, at any magnitude.

use ndarray::array;
use rand::RngExt;

use crate::numerics::design::{normal, random};
use crate::plan::{StrategyError, Study, settle};
use crate::problem::{Domain, Job, Method, Shape, Space};
use crate::surrogate::statistics::StatisticsRequest;
use crate::surrogate::{Model, Surrogate, Verdict};

fn jobs() -> [Job; 3] {
    [Method::Auto, Method::Coordinate, Method::Dantzig]
        .map(|method| Job { method, ..Job::new(Space::unit(3), 1) }.with_budget(48))
}

fn run(job: Job, simulator: impl FnMut(&[f64]) -> Vec<f64>) -> Surrogate {
    let surrogate = Study::new(job).unwrap().finish(simulator).unwrap();
    assert_eq!(Surrogate::from_json(&serde_json::to_string(&surrogate).unwrap()).unwrap(), surrogate);
    surrogate
}

fn ridge(x: &[f64]) -> f64 {
    (0.5 * x[0] - 0.3 * x[1] + 0.2 * x[2]).exp()
}

fn assert_fits_the_ridge(surrogate: &Surrogate) {
    let point = array![0.3, -0.6, 0.5];
    assert!((surrogate.outputs[0].value(point.view(), Model::Best) - ridge(&point.to_vec())).abs() < 0.01);
}

fn has(surrogate: &Surrogate, code: &str) -> bool {
    surrogate.notices.iter().any(|notice| notice.code == code)
}

#[test]
fn responses_of_any_magnitude_give_the_same_verdict() {
    let radial = Job { shape: Shape::Radial, domain: Domain::Ball, ..jobs()[1].clone() };
    for (job, noise) in jobs().into_iter().chain([radial]).flat_map(|job| [(job.clone(), 0.0), (job, 0.01)]) {
        // Powers of two change no digit: about 1e±295.
        let [usual, tiny, huge] = [0, -980, 980].map(|exponent| {
            let random = &mut random(1, 0);
            let simulator = |x: &[f64]| {
                vec![2f64.powi(exponent) * (ridge(x) + 0.4 * x[0] * x[1] + noise * normal(random))]
            };
            run(job.clone(), simulator).outputs.remove(0)
        });
        for other in [tiny, huge] {
            let (case, ratio) =
                ((job.method, job.shape, noise), other.validation.nrmse / usual.validation.nrmse);
            assert_eq!(other.validation.verdict, usual.validation.verdict, "{case:?}");
            assert!((0.7..1.4).contains(&ratio), "{case:?}: {ratio}");
            assert!((other.sensitivity[0] - usual.sensitivity[0]).abs() < 0.02, "{case:?}");
        }
    }
}

#[test]
fn one_huge_value_spoils_only_itself_whenever_it_comes() {
    for (job, (bad_call, mark)) in jobs().into_iter().flat_map(|job| {
        [(1, f64::MAX), (6, -1e300), (25, 1e30), (47, f64::MIN)].map(|bad| (job.clone(), bad))
    }) {
        let mut calls = 0;
        let surrogate = run(job, |x| {
            calls += 1;
            vec![if calls == bad_call { mark } else { ridge(x) }]
        });
        assert_fits_the_ridge(&surrogate);
        assert!(has(&surrogate, "huge_values"), "call {bad_call}: {:?}", surrogate.warnings);
    }
}

#[test]
fn an_output_with_next_to_no_values_leaves_the_others_whole_and_predicts_nothing() {
    for (job, values) in jobs().into_iter().flat_map(|job| [(job.clone(), 0), (job, 2)]) {
        let mut calls = 0;
        let surrogate = run(job, |x| {
            calls += 1;
            vec![ridge(x), if (4..4 + values).contains(&calls) { x[0] + f64::from(calls) } else { f64::NAN }]
        });
        assert_fits_the_ridge(&surrogate);
        let missing = &surrogate.outputs[1];
        assert!(
            missing.value(array![0.0, 0.0, 0.0].view(), Model::Best).is_nan()
                && has(&surrogate, "output_missing")
        );
        assert_eq!(
            [&surrogate.outputs[0], missing].map(|output| output.validation.verdict),
            [Verdict::Good, Verdict::Poor]
        );
        let request = StatisticsRequest { samples: Some(100), ..StatisticsRequest::default() };
        assert_eq!(surrogate.statistics(&request, &Default::default()).unwrap().outputs.len(), 1);
    }
}

#[test]
fn outputs_that_each_fail_in_their_own_way_leave_a_sound_one_good() {
    for (seed, job) in (0..9).zip(jobs().into_iter().cycle()) {
        let random = &mut random(seed, 0);
        let ways = [0, random.random_range(0..6), random.random_range(0..6)];
        // The paper's methods sample a line for each output.
        let budget = if job.method == Method::Auto { job.budget } else { 2 * job.budget };
        let surrogate = run(Job { seed, ..job }.with_budget(budget), |x| {
            let curved = ridge(x) + 0.4 * x[0] * x[1];
            let spoil = |way| match way {
                0 if random.random_bool(0.15) => f64::NAN,
                1 if random.random_bool(0.9) => f64::NAN,
                2 if x[0] > 0.4 => f64::NAN,
                3 if random.random_bool(0.05) => f64::MAX,
                4 => curved + 0.05 * normal(random),
                5 => 7.0,
                _ => curved,
            };
            [ridge(x)].into_iter().chain(ways.map(spoil)).collect()
        });
        assert_eq!(surrogate.outputs[0].validation.verdict, Verdict::Good, "seed {seed}: {ways:?}");
    }
}

#[test]
fn no_method_takes_a_radial_shape_on_the_cube() {
    for job in jobs() {
        assert!(matches!(settle(Job { shape: Shape::Radial, ..job }), Err(StrategyError::RadialOnCube)));
    }
}
