//! What a surrogate says of itself beside its error: intervals, signs, directions, progress and advice.

use ndarray::array;

use super::*;

fn fitted(job: Job, rows: usize, simulator: impl Fn(&[f64]) -> f64) -> Surrogate {
    table(job, rows, simulator).finish(|_| unreachable!()).unwrap()
}

fn rolling(x: &[f64]) -> f64 {
    (2.0 * x[0]).sin() * x[1].exp() + x[2] * x[2]
}

#[test]
fn intervals_are_narrow_at_the_runs_and_widen_away_from_them() {
    let mut study = table(job(3, 0), 30, rolling);
    let surrogate = study.finish(|_| unreachable!()).unwrap();
    let mean_std = |points: Vec<Array1<f64>>| {
        points.iter().map(|point| surrogate.response(0).value_and_std(point.view()).1).sum::<f64>()
            / points.len() as f64
    };
    let at_runs =
        mean_std(study.history.samples().map(|sample| sample.point.unit(&study.job.space)).collect());
    let [inside, outside] = [1.0, 2.0].map(|reach| {
        mean_std(latin_hypercube(50, 3, &mut random(8, 0)).outer_iter().map(|point| reach * &point).collect())
    });
    assert!(2.0 * at_runs < inside && 3.0 * inside < outside, "{at_runs} {inside} {outside}");

    let surrogate = run(job(5, 40), ridge);
    let std =
        |reach: f64| surrogate.response(0).value_and_std((reach * array![1.0, 0.0, -1.0, 1.0, 1.0]).view()).1;
    assert!(surrogate.outputs[0].is_ridge() && 10.0 * std(0.1) < std(2.0), "{} {}", std(0.1), std(2.0));
}

#[test]
fn a_sign_is_kept_unless_the_model_is_sure_that_it_changes() {
    let least = |surrogate: &Surrogate| {
        let points = latin_hypercube(2000, 3, &mut random(8, 0));
        points.outer_iter().map(|point| surrogate.response(0).interval(point)[0]).fold(f64::MAX, f64::min)
    };
    let square = |x: &[f64]| (x[0] * x[1] - 0.4 * x[2]).abs().powf(1.5);
    let surrogate = fitted(job(3, 0), 40, square);
    assert_eq!((surrogate.outputs[0].sign, least(&surrogate)), (Some(1), 0.0));
    assert_eq!(fitted(job(3, 0), 40, |x| -square(x)).outputs[0].sign, Some(-1));

    // A margin of safety that fails only in a corner, which no run reached.
    let output = fitted(job(3, 0), 20, |x| 2.6 + x[0] + x[1] + x[2] + 0.1 * x[0] * x[0]).outputs.remove(0);
    assert!(output.observed.range[0] > 0.0 && output.sign.is_none());
    assert!((output.value(array![-1.0, -1.0, -1.0].view(), Model::Best) + 0.3).abs() < 0.02);
}

#[test]
fn two_directions_are_found_and_reported() {
    let (first, second) = (array![0.5, 0.5, 0.5, 0.5, 0.0, 0.0], array![0.5, -0.5, 0.0, 0.0, 0.5, -0.5]);
    let plane = |x: &[f64]| (2.0 * first.dot(&aview1(x))).sin() * (1.0 + second.dot(&aview1(x)));
    let surrogate = fitted(job(6, 0), 60, plane);
    assert!(truth(&surrogate, plane).0 < 0.05, "{}", truth(&surrogate, plane).0);
    let directions = &surrogate.outputs[0].directions;
    assert!(directions.len() == 2 && directions[0].share > directions[1].share, "{directions:?}");
    for weights in directions.iter().map(|direction| aview1(&direction.weights)) {
        assert!(weights.dot(&first).hypot(weights.dot(&second)) > 0.99, "{weights}");
    }
}

#[test]
fn a_reader_of_the_correction_alone_gets_the_error_that_is_stated_for_it() {
    let mut surrogate = fitted(job(3, 0), 40, |x| rolling(x) + (x[0] - x[2]).abs());
    let output = &mut surrogate.outputs[0];
    assert!(output.ensemble.take().is_some());
    let (correction, claimed) =
        (output.correction.as_ref().unwrap(), output.validation.correction_nrmse.unwrap());
    assert!(correction.bump.is_gaussian() && correction.projections.is_empty());
    output.uncertainty = None;
    let (error, coverage) = truth(&surrogate, |x| rolling(x) + (x[0] - x[2]).abs());
    assert!((0.5..2.0).contains(&(claimed / error)) && coverage > 0.75, "{claimed} for {error}, {coverage}");
}

#[test]
fn progress_never_rises_and_the_advice_quotes_it() {
    let kinked = |x: &[f64]| (3.0 * x[0] * x[1]).sin().abs() + (x[2] - x[0]).abs();
    let validation = run(job(3, 50), kinked).outputs.remove(0).validation;
    let progress = &validation.progress;
    assert!(
        progress.len() == 5 && progress.is_sorted_by(|a, b| a.calls < b.calls && a.nrmse >= b.nrmse),
        "{progress:?}"
    );
    assert_eq!((progress[4].calls, progress[4].nrmse), (50, validation.nrmse));
    let advice = validation.advice.unwrap();
    assert!(advice.contains(&format!("half as many gave {:.2}", progress[2].nrmse)), "{advice}");
}

#[test]
fn scatter_in_a_table_is_named_and_counts_until_it_is_said_to_be_noise() {
    let smooth = |x: &[f64]| x[0] + (2.0 * x[1]).sin();
    let noisy = |x: &[f64]| smooth(x) + 0.15 * normal(&mut random(x[0].to_bits(), 0));
    let unknown = fitted(job(2, 0), 100, noisy).outputs.remove(0).validation;
    assert_eq!((unknown.verdict, unknown.reason.unwrap().code.as_str()), (Verdict::Fair, "looks_noisy"));
    let stated = fitted(Job { noise: Some(0.15), ..job(2, 0) }, 100, noisy);
    assert!(stated.outputs[0].validation.verdict == Verdict::Good && truth(&stated, smooth).0 < 0.1);
}

#[test]
fn a_response_that_is_mostly_zero_does_not_blow_up() {
    let cut_off = |x: &[f64]| if x[0] < 0.2 && x[1] < 0.2 { (2.5 * (x[0] + x[1] + x[2])).exp() } else { 0.0 };
    for seed in 0..3 {
        let error = truth(&run(Job { seed, ..job(3, 40) }, cut_off), cut_off).0;
        assert!(error < 1.5, "{error}");
    }
}
