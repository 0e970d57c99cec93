//! Every learner goes through every test of the first kind. The others are of the folds and of the choice.

use std::sync::Mutex;

use ndarray::{Array1, Array2, ArrayView1, Axis as Along, array, s};

use super::best::{LEARNERS, best_model, provisional};
use super::blend::blend;
use super::folds::Folds;
use super::gradient::{Gradient, GradientSource};
use super::kriging::{Family, Kriging};
use super::learner::{Context, Learned, Learner, Posterior};
use super::ridge::{FromAxis, Ridge, RidgePosterior, Zeros};
use super::selection::{Candidate, winner};
use super::validation::{Trial, validate};
use crate::cancel::Cancel;
use crate::data::{Dataset, Row};
use crate::numerics::design::{latin_hypercube, normal, normals, random};
use crate::problem::{Domain, Job, Space};
use crate::surrogate::{Axis, Predictor, Profile, Verdict};

/// Its position among the learners.
const SPARSE_LINEAR: usize = 3;

fn ridge(x: ArrayView1<f64>) -> f64 {
    (0.8 * x[0] - 0.5 * x[1] + 0.3 * x[3] - 0.4).tanh()
}

/// No learner can follow its ripple, so each has an error to know about.
fn rippled(x: ArrayView1<f64>) -> f64 {
    ridge(x) + 0.03 * (300.0 * x[2]).sin()
}

fn runs(count: usize, seed: u64, simulator: impl Fn(ArrayView1<f64>) -> f64) -> Dataset {
    let points = latin_hypercube(count, 4, &mut random(seed, 0));
    let responses = points.outer_iter().map(simulator).collect();
    Dataset::new(Domain::Cube, points, responses)
}

fn in_context<T>(test: impl FnOnce(&Context) -> T) -> T {
    test(&Context::new(&Job::new(Space::unit(4), 1), &Cancel::default()))
}

fn for_every_learner(test: impl Fn(usize, &dyn Learner, &Context)) {
    let from_axis = FromAxis { axis: Axis::Direction(vec![1.0, -1.0, 0.0, 1.0]), refit: Some(Zeros::Free) };
    // As if probes had measured it, to about 1%.
    let measured = Gradient::without_modes(array![0.81, -0.5, 0.005, 0.3], Array1::from_elem(4, 1e-4));
    let gradient = &GradientSource::Known { gradient: measured, is_accurate: true };
    in_context(|context| {
        LEARNERS
            .into_iter()
            .enumerate()
            .for_each(|(index, learner)| test(index, learner, &Context { gradient, ..*context }));
        test(LEARNERS.len(), &from_axis, context);
        test(LEARNERS.len() + 1, &Kriging::LIKELIEST, &Context { is_aimed: true, ..*context });
    });
}

fn learned<'a>(learner: &dyn Learner, data: &'a Dataset, context: &Context) -> Box<dyn Posterior + 'a> {
    learner.learn(data, context).unwrap().unwrap()
}

#[test]
fn every_learner_finds_a_known_function() {
    for_every_learner(|index, learner, context| {
        // Slopes alone can follow a ridge only if a link straightens it.
        let known = if index == SPARSE_LINEAR { |x: ArrayView1<f64>| ridge(x).atanh().exp() } else { ridge };
        let data = runs(50, 1, known);
        let trials = Trial::all(learned(learner, &data, context).predictor(), &runs(300, 2, known));
        let error = validate(&trials, 0.0, f64::INFINITY).nrmse;
        assert!(error < 0.02, "learner {index}: {error}");
    });
}

#[test]
fn every_posterior_covers_the_truth_about_as_often_as_it_says() {
    for_every_learner(|index, learner, context| {
        let covered = |seed: u64| {
            let (data, fresh) = (runs(80, seed, rippled), runs(200, 99, rippled));
            let joint = learned(learner, &data, context).at(fresh.points.view());
            let end = |point: usize, z: f64| {
                joint.response(joint.means[point] + z * joint.variances[point].sqrt()).0
            };
            (0..200)
                .filter(|&point| (end(point, -1.645)..end(point, 1.645)).contains(&fresh.responses[point]))
                .count()
        };
        let coverage = (0..3).map(covered).sum::<usize>() as f64 / 600.0;
        assert!((0.8..0.99).contains(&coverage), "learner {index}: {coverage}");
    });
}

#[test]
fn every_posteriors_draws_agree_with_its_predictor_and_its_variances() {
    for_every_learner(|index, learner, context| {
        let (data, points) = (runs(30, 1, rippled), latin_hypercube(6, 4, &mut random(5, 0)));
        let posterior = learned(learner, &data, context);
        let joint = posterior.at(points.view());
        for (point, draws) in joint.draws(&[1.0; 2000], &mut random(6, 0)).axis_iter(Along(1)).enumerate() {
            let (response, slope) = joint.response(joint.means[point]);
            let deviation = slope * joint.variances[point].sqrt();
            assert!(
                (response - posterior.predictor().value(points.row(point))).abs() < 1e-9,
                "learner {index}"
            );
            assert!((draws.mean().unwrap() - response).abs() < 0.15 * deviation, "learner {index}");
            assert!((draws.std(1.0) / deviation - 1.0).abs() < 0.1, "learner {index}");
        }
    });
}

#[test]
fn every_learner_gives_the_same_bits_on_any_number_of_threads() {
    for_every_learner(|index, learner, context| {
        let (data, points) = (runs(16, 1, rippled), latin_hypercube(5, 4, &mut random(5, 0)));
        let [alone, shared] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| learned(learner, &data, context).at(points.view()))
        });
        assert_eq!((alone.means, alone.variances), (shared.means, shared.variances), "learner {index}");
    });
}

#[test]
fn every_learner_stops_when_cancelled() {
    for_every_learner(|index, learner, context| {
        let cancel = &Cancel::default();
        cancel.cancel();
        assert!(
            learner.learn(&runs(30, 1, ridge), &Context { cancel, ..*context }).is_err(),
            "learner {index}"
        );
    });
}

#[test]
fn any_mix_of_runs_that_failures_leave_gives_a_model() {
    let of_base = [vec![], vec![Row::Base], vec![Row::Base, Row::Probe, Row::Probe]];
    for (local, on_line, spread) in (0..27).map(|mix| (&of_base[mix % 3], 2 * (mix / 3 % 3), mix / 9)) {
        let rows = [local.clone(), vec![Row::Line; on_line], (0..spread).map(Row::Spread).collect()].concat();
        for is_slight in [false, true].into_iter().filter(|_| rows.len() > 1) {
            let mut data = Dataset { rows: rows.clone(), ..runs(rows.len(), 1, ridge) };
            data.noise.is_slight = is_slight;
            in_context(|context| {
                let value = provisional(&data, context).unwrap().predictor().value(data.points.row(0));
                assert!(value.is_finite(), "{rows:?}");
                assert_eq!(best_model(&data, context).unwrap().validation.verdict, Verdict::Poor, "{rows:?}");
            });
        }
    }
}

fn constant<'a>(value: f64) -> Box<dyn Posterior + 'a> {
    let ridge = Ridge {
        axis: Axis::Direction(vec![1.0, 0.0, 0.0, 0.0]),
        profile: Profile::constant(value, [-1.0, 1.0]),
    };
    Box::new(RidgePosterior::new(ridge, &[1.0]))
}

/// Predicts the mean of what it is shown, and keeps those rows.
#[derive(Default)]
struct Spy(Mutex<Vec<Vec<Row>>>);

impl Learner for Spy {
    fn learn<'a>(&self, data: &'a Dataset, _: &Context) -> Learned<'a> {
        self.0.lock().unwrap().push(data.rows.clone());
        Ok(data.responses.mean().map(constant))
    }
}

#[test]
fn a_fold_hides_its_points_with_their_copies_and_nothing_else() {
    let rows =
        vec![Row::Base, Row::Spread(0), Row::Probe, Row::Spread(1), Row::Copy(0), Row::Spread(2), Row::Line];
    let data = Dataset { rows, responses: Array1::range(0.0, 7.0, 1.0), ..runs(7, 1, ridge) };
    let spy = Spy::default();
    let trials =
        in_context(|context| Folds::all(2).trials(&[&spy], &data, context)).unwrap().remove(0).unwrap();
    let trials: Vec<_> = trials.iter().map(|trial| Trial::new(trial.predicted, trial.actual)).collect();
    assert_eq!(trials, [Trial::new(2.75, 1.0), Trial::new(3.0, 3.0), Trial::new(2.75, 5.0)]);
    assert!(spy.0.lock().unwrap().contains(&vec![Row::Base, Row::Probe, Row::Spread(1), Row::Line]));
}

#[test]
fn a_long_table_needs_few_folds_and_a_lone_run_has_none() {
    let (spy, long, lone) = (Spy::default(), runs(900, 1, ridge), runs(1, 1, ridge));
    let trials = |data: &Dataset| {
        in_context(|context| Folds::enough(6, data).trials(&[&spy], data, context)).unwrap().remove(0)
    };
    assert_eq!((trials(&long).unwrap().len(), spy.0.lock().unwrap().len()), (300, 2));
    assert_eq!(trials(&lone), None);
}

#[test]
fn a_point_far_from_the_others_is_expected_to_be_harder() {
    let mut data = runs(24, 1, ridge);
    data.points.slice_mut(s![1.., ..]).mapv_inplace(|x| 0.5 * x);
    data.points.row_mut(0).assign(&array![1.0, -1.0, 1.0, 1.0]);
    data.responses = data.points.outer_iter().map(|x| ridge(x) + x[0] * x[2]).collect();
    let matern = Kriging::of(Family::Matern);
    let trials =
        in_context(|context| Folds::all(2).trials(&[&matern], &data, context)).unwrap().remove(0).unwrap();
    assert!(trials[1..].iter().all(|near| trials[0].deviation > 2.0 * near.deviation), "{trials:?}");
}

/// Its errors are these, at responses of 1.
fn erring<'a>(errors: impl IntoIterator<Item = f64>) -> Candidate<'a> {
    Candidate {
        posterior: constant(0.0),
        trials: errors.into_iter().map(|error| Trial::new(1.0 + error, 1.0)).collect(),
    }
}

#[test]
fn a_later_candidate_must_be_clearly_better() {
    let best = |sizes: [f64; 3]| winner(sizes.map(|size| erring([size; 20])).into()).unwrap().0;
    assert_eq!([[1.0, 0.97, 2.0], [1.0, 0.9, 0.88], [f64::NAN, 3.0, 1.0]].map(best), [0, 1, 2]);
    assert!(winner(Vec::new()).is_none());
}

#[test]
fn picking_the_luckiest_of_many_candidates_does_not_flatter_it() {
    let random = &mut random(1, 0);
    let mut mean_square = || {
        let (_, best) = winner((0..10).map(|_| erring(normals(12, random))).collect()).unwrap();
        best.trials.iter().map(|trial| trial.error().powi(2)).sum::<f64>() / 12.0
    };
    // All have a true mean square of 1, and the least of their own is about 0.45.
    let claimed = (0..300).map(|_| mean_square()).sum::<f64>() / 300.0;
    assert!((0.88..1.12).contains(&claimed), "{claimed}");
}

#[test]
fn a_blend_follows_the_errors_and_no_trial_has_a_say_in_its_own_weights() {
    let origin = Array2::zeros((1, 4));
    let weights = |sizes: &[f64]| {
        let blended = blend(sizes.iter().map(|&size| erring([size; 20])).collect(), origin.view()).unwrap();
        blended.posterior.predictor().members().map(|(weight, _)| weight).collect::<Vec<_>>()
    };
    let near = |found: Vec<f64>, expected: [f64; 2]| {
        found.len() == 2 && (found[0] - expected[0]).abs() + (found[1] - expected[1]).abs() < 1e-9
    };
    assert!(near(weights(&[1.0, 2f64.sqrt(), 3.0]), [0.8, 0.2]));
    assert!(near(weights(&[f64::NAN, 0.0, 0.0]), [0.5, 0.5]));
    // Each is right only at the point where the other is wrong.
    let blended = blend(vec![erring([0.0, 1.0]), erring([1.0, 0.0])], origin.view()).unwrap();
    assert!(blended.trials.iter().all(|trial| trial.error() == 1.0));
    // The best in the folds has since gone where the others' errors rule it out.
    let stray = Candidate { posterior: constant(50.0), ..erring([0.5; 20]) };
    let blended = blend(vec![stray, erring([1.0; 20]), erring([1.0; 20])], origin.view()).unwrap();
    assert_eq!(blended.posterior.predictor().value(origin.row(0)), 0.0);
}

#[test]
fn a_ridge_is_kept_for_a_ridge_and_kriging_for_the_rest() {
    let noise = Mutex::new(random(3, 0));
    let noisy = runs(80, 1, |x| ridge(x) + 0.02 * normal(&mut noise.lock().unwrap())).with_noise(Some(0.02));
    for (data, is_ridge) in
        [(runs(40, 1, ridge), true), (noisy, true), (runs(40, 1, |x| ridge(x) + x[2] * x[3]), false)]
    {
        in_context(|context| {
            assert_eq!(best_model(&data, context).unwrap().predictor().members().count() == 0, is_ridge);
            assert_eq!(
                matches!(provisional(&data, context).unwrap().predictor(), Predictor::Ridge(..)),
                is_ridge
            );
        });
    }
}
