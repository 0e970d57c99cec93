mod baseline;
mod calibration;
mod claims;
mod methods;
mod optimum;
mod probability;
mod probing;
mod problems;
mod slots;
mod sobol;

use ndarray::{Array1, aview1};
use serde_json::Value;

use crate::data::{Answer, History, Phase, Point, Role, Round, Sample};
use crate::numerics::design::{in_ball, latin_hypercube, normal, normals, random};
use crate::plan::{Slots, Step, Study};
use crate::problem::{Domain, Input, Job, JobRequest, Shape, Space};
use crate::surrogate::{Model, Surrogate, Verdict};

fn read(job: Value) -> Result<Job, String> {
    let request: JobRequest<()> = serde_json::from_value(job).map_err(|error| error.to_string())?;
    let job = request.to_job().map_err(|error| error.to_string())?;
    Study::new(job).map(|study| study.job).map_err(|error| error.to_string())
}

/// The surrogate, as it is read back from its file, and every point that was sent.
fn solve(job: Job, simulator: impl Fn(&[f64]) -> Answer) -> (Surrogate, Vec<Vec<f64>>) {
    let mut sent = Vec::new();
    let record = |x: &[f64]| {
        sent.push(x.to_vec());
        simulator(x)
    };
    let surrogate = Study::new(job).unwrap().finish_with_answers(record).unwrap();
    assert_lanes_agree(&surrogate, &sent);
    (Surrogate::from_json(&serde_json::to_string(&surrogate).unwrap()).unwrap(), sent)
}

/// Points side by side get the very estimates that they get alone.
fn assert_lanes_agree(surrogate: &Surrogate, points: &[Vec<f64>]) {
    use crate::surrogate::{LANES, Model, Wanted};
    let points = Vec::from_iter(points.iter().cycle().take(LANES));
    for model in [Model::Best, Model::Ridge] {
        let wanted = Wanted { model, errors: true, gradients: true };
        let alone = Vec::from_iter(points.iter().map(|point| surrogate.predict(point, wanted).unwrap()));
        // As text, NaN is equal to itself.
        assert_eq!(
            format!("{:?}", surrogate.predict_together(&points, wanted).unwrap()),
            format!("{alone:?}")
        );
    }
}

fn warns(surrogate: &Surrogate, code: &str) -> bool {
    serde_json::to_string(surrogate).unwrap().contains(&format!("\"{code}\""))
}

fn job(dimension: usize, budget: usize) -> Job {
    Job::new(Space::unit(dimension), 1).with_budget(budget)
}

fn run(job: Job, mut simulator: impl FnMut(&[f64]) -> f64) -> Surrogate {
    let mut study = Study::new(job).unwrap();
    let surrogate = study.finish(|x| vec![simulator(x)]).unwrap();
    let reach = |sample: &Sample| study.job.domain.norm(sample.point.unit(&study.job.space).view());
    assert!(study.history.samples().all(|sample| reach(sample) <= 1.0));
    assert!(surrogate.made.calls <= study.job.budget);
    let read_back = Surrogate::from_json(&serde_json::to_string(&surrogate).unwrap()).unwrap();
    assert_eq!(read_back, surrogate);
    surrogate
}

/// The true NRMSE of the first output, and the share of the truth that its intervals hold.
fn truth(surrogate: &Surrogate, simulator: impl Fn(&[f64]) -> f64) -> (f64, f64) {
    let scatter = if surrogate.domain == Domain::Cube { latin_hypercube } else { in_ball };
    let (mut errors, mut responses, mut covered) = (Vec::new(), Vec::new(), 0.0);
    for unit in scatter(500, surrogate.space.dimension(), &mut random(99, 0)).outer_iter() {
        let physical = surrogate.space.to_physical(unit);
        let (response, located) = (simulator(&physical), surrogate.locate(&physical).unwrap());
        let [low, high] = surrogate.response(0).interval(located.view());
        covered += f64::from((low..=high).contains(&response)) / 500.0;
        errors.push(surrogate.outputs[0].value(located.view(), Model::Best) - response);
        responses.push(response);
    }
    (aview1(&errors).pow2().mean().unwrap().sqrt() / aview1(&responses).std(0.0), covered)
}

fn ridge(x: &[f64]) -> f64 {
    (0.4 * x[0] - 0.3 * x[2] + 0.2 * x[3] + 0.1 * x[x.len() - 1] - 1.0).tanh()
}

/// The deflection of a beam, plus that of its support: nearly a ridge in logs.
fn beam(x: &[f64]) -> f64 {
    x[0] * x[2].powi(3) / (x[3] * x[4].powi(3)) + 0.5 * x[0] / x[1]
}

fn beam_job(budget: usize, seed: u64) -> Job {
    let bounds = [(1.0, 3.0), (2.0, 2.0), (1.0, 2.0), (1.0, 1.5), (0.8, 1.4)];
    let input = |(index, (low, high))| Input::between(format!("x{index}"), low, high);
    Job::new(bounds.into_iter().enumerate().map(input).collect::<Vec<_>>().into(), seed).with_budget(budget)
}

fn table(job: Job, rows: usize, simulator: impl Fn(&[f64]) -> f64) -> Study {
    let sample = |unit: ndarray::ArrayView1<f64>| {
        let physical = job.space.to_physical(unit);
        Sample::new(Role::Given, Point::Physical(physical.clone()), Answer::new(vec![simulator(&physical)]))
    };
    let samples =
        latin_hypercube(rows, job.space.dimension(), &mut random(3, 0)).outer_iter().map(sample).collect();
    let history = History { rounds: vec![Round::given(samples)], retried: 0 };
    Study { job, history }
}

#[test]
fn a_sparse_ridge_takes_far_fewer_calls_than_inputs_and_needs_no_correction() {
    let surrogate = run(job(500, 60), ridge);
    let output = &surrogate.outputs[0];
    let mut direction = Array1::zeros(500);
    (direction[0], direction[2], direction[3], direction[499]) = (0.4, -0.3, 0.2, 0.1);
    assert!((direction - aview1(output.axis.entries())).abs().sum() < 1e-3);
    assert!(output.is_ridge() && truth(&surrogate, ridge).0 < 1e-3);
}

#[test]
fn a_steep_ridge_needs_no_correction_either() {
    let steep = |x: &[f64]| (0.4 * x.iter().sum::<f64>()).exp();
    let surrogate = run(job(16, 80), steep);
    assert!(surrogate.outputs[0].correction.is_none() && truth(&surrogate, steep).0 < 1e-3);
}

#[test]
fn a_probe_for_each_input_pins_down_a_dense_direction() {
    let direction = latin_hypercube(1, 24, &mut random(5, 0)).row(0).to_owned();
    for seed in 0..4 {
        let surrogate = run(Job { seed, ..job(24, 60) }, |x| direction.dot(&aview1(x)).sin());
        let found = aview1(surrogate.outputs[0].axis.entries());
        let cosine = found.dot(&direction) / (found.dot(&found) * direction.dot(&direction)).sqrt();
        assert!(cosine.abs() > 0.9999, "seed {seed}: {cosine}");
    }
}

#[test]
fn an_input_that_only_curves_is_found_among_thousands() {
    let simulator =
        |x: &[f64]| x[5] + 0.6 * x[900] + 0.3 * x[5] * x[900] - 0.4 * x[1500] + 0.15 * x[77] * x[77];
    let error = truth(&run(job(2001, 90), simulator), simulator).0;
    assert!(error < 0.02, "{error}");
}

#[test]
fn a_near_ridge_gets_a_correction_and_honest_figures() {
    let mut coverage = 0.0;
    for seed in 0..4 {
        let surrogate = run(beam_job(36, seed), beam);
        let (output, (error, covered)) = (&surrogate.outputs[0], truth(&surrogate, beam));
        assert!(output.correction.is_some() && output.validation.ridge_nrmse > 3.0 * output.validation.nrmse);
        assert!(error < 0.02 && error < 2.0 * output.validation.nrmse, "{error} {}", output.validation.nrmse);
        assert_eq!(output.sensitivity[1], 0.0);
        coverage += covered / 4.0;
    }
    assert!(coverage > 0.8, "{coverage}");
}

#[test]
fn a_smooth_dense_gradient_takes_fewer_calls_than_inputs() {
    // The tip of a cantilever, from the thickness of each of its slices.
    let slice = |(index, x): (usize, &f64)| (1.0 - index as f64 / 80.0).powi(2) / (1.0 + 0.2 * x).powi(3);
    let tip = |x: &[f64]| x.iter().enumerate().map(slice).sum::<f64>();
    let error = truth(&run(job(80, 60), tip), tip).0;
    assert!(error < 0.1, "{error}");
}

#[test]
fn a_field_on_a_grid_takes_far_fewer_calls_than_cells() {
    for columns in [20, 28] {
        let weight = |cell: usize| {
            let (row, column) = ((cell / columns) as f64, (cell % columns) as f64);
            1.0 / (30.0 + (row - 6.0).powi(2) + (column - 13.0).powi(2))
        };
        let resistance =
            |x: &[f64]| x.iter().enumerate().map(|(cell, x)| weight(cell) / (1.0 + 0.3 * x)).sum();
        let error = truth(&run(job(20 * columns, 100), resistance), resistance).0;
        assert!(error < 0.2, "{columns} columns: {error}");
    }
}

#[test]
fn many_slight_curves_that_lift_the_domain_above_the_base_are_modelled() {
    let bowl = |x: &[f64]| x.iter().map(|x| x + 0.5 * x * x).sum::<f64>();
    let surrogate = run(job(150, 50), bowl);
    let error = truth(&surrogate, bowl).0;
    assert!(error < 0.1, "{error}");
    let shares: f64 = surrogate.outputs[0].sensitivity.iter().sum();
    assert!((shares - 1.0).abs() < 0.15, "{shares}");
}

#[test]
fn an_ensembles_gradient_is_that_of_its_values() {
    let mut output = run(beam_job(30, 1), beam).outputs.remove(0);
    output.ensemble.as_mut().unwrap().members[0].model.squares = vec![0.02, 0.0, -0.03, 0.01, 0.04];
    let point = Array1::from(vec![0.3, 0.0, -0.7, 0.9, 0.1]);
    for (input, slope) in output.gradient(point.view(), Model::Best).into_iter().enumerate() {
        let moved = |by: f64| {
            let mut moved = point.clone();
            moved[input] += by;
            output.value(moved.view(), Model::Best)
        };
        assert!(((moved(1e-5) - moved(-1e-5)) / 2e-5 - slope).abs() < 1e-4, "input {input}");
    }
}

#[test]
fn rounding_and_noise_are_found_out() {
    let rounded = run(job(40, 60), |x| format!("{:.5e}", 100.0 + ridge(x)).parse().unwrap());
    assert!(truth(&rounded, |x| 100.0 + ridge(x)).0 < 0.02);

    let noise = &mut random(5, 0);
    let noisy = run(job(5, 60), |x| ridge(x) + 0.005 * normal(noise));
    assert!((0.002..0.01).contains(&noisy.outputs[0].validation.noise));
    assert!(truth(&noisy, ridge).0 < 0.04);
}

#[test]
fn the_base_moves_off_a_flat_spot_and_out_of_a_failing_region() {
    let flat = |x: &[f64]| (x[0] - 0.5 * x[1] - 0.2).max(0.0).powi(3);
    assert!(truth(&run(job(12, 70), flat), flat).0 < 0.05);

    let surrogate =
        run(job(5, 50), |x| if x.iter().all(|x| x.abs() < 0.2) || x[0] > 0.8 { f64::NAN } else { ridge(x) });
    assert!(truth(&surrogate, ridge).0 < 0.01);
    assert!(surrogate.warnings[0].contains("points failed"));
}

#[test]
fn the_base_leaves_a_spot_that_is_only_nearly_flat() {
    let cubic = |x: &[f64]| (0.4 * x[7] - 0.3 * x[20] + 0.2 * x[33] + 0.3 * x[61] - 0.2 * x[90]).powi(3);
    for seed in 0..3 {
        let error = truth(&run(Job { seed, ..job(200, 90) }, cubic), cubic).0;
        assert!(error < 1e-3, "seed {seed}: {error}");
    }
}

#[test]
fn a_simulator_that_nearly_always_fails_is_an_error() {
    let mut answers = [1.0, 2.0].into_iter();
    let outcome = Study::new(job(3, 20)).unwrap().finish(|_| vec![answers.next().unwrap_or(f64::NAN)]);
    assert!(outcome.unwrap_err().to_string().contains("a fit needs 3"));
}

#[test]
fn a_radial_function_gives_its_centre() {
    let radial = |x: &[f64]| {
        (-(x[0] - 0.6).powi(2)
            - (x[7] + 0.3).powi(2)
            - x[1..7].iter().chain(&x[8..]).map(|x| x * x).sum::<f64>())
        .exp()
    };
    let surrogate = run(Job { shape: Shape::Radial, domain: Domain::Ball, ..job(30, 70) }, radial);
    let center = surrogate.outputs[0].axis.entries();
    assert!((center[0] - 0.6).abs() < 0.01 && (center[7] + 0.3).abs() < 0.01, "{center:?}");
    assert!(truth(&surrogate, radial).0 < 0.02);
}

#[test]
fn an_offset_changes_nothing_and_each_output_has_its_own_direction() {
    let outputs = |x: &[f64]| vec![ridge(x), ridge(x) + 1e6, (x[1] - x[2]).exp(), 7.0];
    let outputs = Study::new(job(5, 50)).unwrap().finish(outputs).unwrap().outputs;
    let gap =
        |output: usize, other: &[f64]| (&aview1(outputs[output].axis.entries()) - &aview1(other)).abs().sum();
    assert!(gap(1, outputs[0].axis.entries()) < 1e-3 && gap(2, &[0.0, 0.5, -0.5, 0.0, 0.0]) < 1e-3);
    assert_eq!(outputs[3].sensitivity, [0.0; 5]);
    assert!(outputs.iter().all(|output| output.validation.verdict == Verdict::Good));
}

#[test]
fn pure_chaos_is_poor_and_says_why() {
    let chaos = |x: &[f64]| (1e4 * (x[0] + 1.7 * x[1] * x[2])).sin();
    for (budget, code) in [(14, "too_few_for_interactions"), (60, "not_improving")] {
        let validation = &run(job(3, budget), chaos).outputs[0].validation;
        assert_eq!(
            (validation.verdict, validation.reason.as_ref().unwrap().code.as_str()),
            (Verdict::Poor, code)
        );
        assert!(validation.advice.as_ref().unwrap().starts_with("The surrogate is poor"));
    }
}

#[test]
fn a_target_stops_the_job_early_and_a_larger_budget_goes_on() {
    let surrogate = run(Job { target_error: Some(0.05), ..beam_job(200, 1) }, beam);
    assert!(surrogate.made.calls < 80 && truth(&surrogate, beam).0 < 0.05);

    let mut study = Study::new(beam_job(16, 1)).unwrap();
    let first = study.finish(|x| vec![beam(x)]).unwrap();
    study.job.budget = 48;
    let second = study.finish(|x| vec![beam(x)]).unwrap();
    assert_eq!(second.made.calls, 48);
    assert!(truth(&second, beam).0 < 0.5 * truth(&first, beam).0);
}

#[test]
fn only_a_job_with_a_target_or_no_budget_stops_early() {
    let ours = Study::new(Job::new(Space::unit(4), 1)).unwrap().job;
    let calls = |job: Job, simulator: fn(&[f64]) -> f64| run(job, simulator).made.calls;
    assert!(calls(ours.clone(), |x| x[0] + x[1]) < ours.budget);
    assert_eq!(calls(ours.clone(), |x| (9.0 * x[0] * x[1]).sin()), ours.budget);
    assert_eq!(calls(job(4, 40), |x| x[0] + x[1]), 40);
    let missed = run(Job { target_error: Some(1e-4), ..beam_job(20, 1) }, beam);
    assert!(warns(&missed, "target_missed") && !warns(&run(beam_job(20, 1), beam), "target_missed"));
}

#[test]
fn a_table_finds_a_curve_among_inert_columns_and_goes_on_with_an_evaluator() {
    let hidden = |x: &[f64]| x[3] + 0.5 * x[40] + x[77] * x[77];
    let mut study = table(Job::new(Space::unit(100), 1), 60, hidden);
    assert!(truth(&study.finish(|_| unreachable!("a fit makes no call")).unwrap(), hidden).0 < 0.02);
    study.job.budget = 8;
    let made = study.finish(|x| vec![hidden(x)]).unwrap().made;
    assert_eq!((made.given, made.calls), (60, 8));
}

#[test]
fn any_small_job_keeps_to_its_budget_and_gives_a_sound_document() {
    for seed in 0..24 {
        let (dimension, budget) = ([1, 2, 7, 40][seed % 4], 6 + seed % 9);
        let (domain, shape) =
            [(Domain::Cube, Shape::Ridge), (Domain::Ball, Shape::Ridge), (Domain::Ball, Shape::Radial)]
                [seed % 3];
        let job = Job {
            domain,
            shape,
            seed: seed as u64,
            parallel_points: 1 + 5 * (seed % 5),
            ..job(dimension, budget)
        };
        let size = [1e-200, 1.0, 1e100][seed / 8];
        let surrogate = run(job, |x| {
            size * if seed % 5 == 0 { x[0].signum() } else { (3.0 * x[0]).sin() + x[dimension - 1].abs() }
        });
        assert_eq!(surrogate.made.calls, budget);
    }
}

#[test]
fn the_last_of_many_outputs_steers_and_easy_ones_get_no_calls_of_their_own() {
    let hard = |x: &[f64]| (2.0 * x[0] * x[1]).sin() + x[2] * x[2];
    let alone = truth(&run(job(3, 50), hard), hard).0;
    let mut study = Study::new(job(3, 50)).unwrap();
    let easy = |x: &[f64], k: u32| (f64::from(k + 1) * x[0] + x[1]).mul_add(0.2, 0.1 * x[2]).exp();
    let mut surrogate = study.finish(|x| (0..9).map(|k| easy(x, k)).chain([hard(x)]).collect()).unwrap();
    let on_lines = study.history.with_role(Role::Profile).count();
    assert!(on_lines <= 2, "{on_lines}");
    surrogate.outputs.reverse();
    let last = truth(&surrogate, hard).0;
    assert!(last < 2.0 * alone, "{last} beside others, and {alone} alone");
}

#[test]
fn noise_about_the_base_does_not_hide_error_elsewhere() {
    let rippled = |x: &[f64]| x[0] + 0.6 * x[1] + 0.22 * (40.0 * x[2] + 25.0 * x[0] * x[1]).sin();
    let random = &mut random(1, 0);
    let noisy = |x: &[f64]| rippled(x) + 0.35 * (-2.0 * aview1(x).pow2().sum()).exp() * normal(random);
    let surrogate = run(Job { parallel_points: 32, ..job(3, 260) }, noisy);
    let (claimed, error) = (surrogate.outputs[0].validation.nrmse, truth(&surrogate, rippled).0);
    assert!(claimed > 0.7 * error, "{claimed} for {error}");
}

/// The surrogate of a job with a goal, its `result` as JSON, and every point that was sent.
fn pursue(job: Value, simulator: impl Fn(&[f64]) -> Vec<f64>) -> (Surrogate, Value, Vec<Vec<f64>>) {
    let (surrogate, sent) = solve(read(job).unwrap(), |x| Answer::new(simulator(x)));
    let result = serde_json::to_value(&surrogate.result).unwrap();
    (surrogate, result, sent)
}

#[track_caller]
fn assert_close(found: &Value, exact: f64, tolerance: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - exact).abs() <= tolerance), "{found} for {exact}");
}
