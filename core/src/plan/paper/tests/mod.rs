//! The named methods, driven by closures. `figures` holds them to the paper's experiments.

mod bounds;
mod pinned;
mod recovery;
mod refusals;
mod trouble;

use ndarray::{Array1, aview1};

use crate::data::Role;
use crate::numerics::design::{in_ball, latin_hypercube, normal, normals, random};
use crate::plan::Study;
use crate::problem::{Domain, Job, Method, Shape, Space};
use crate::surrogate::{Model, Output, Surrogate};

const METHODS: [Method; 3] = [Method::Coordinate, Method::BasisPursuit, Method::Dantzig];

fn cube(method: Method, dimension: usize) -> Job {
    Job { method, ..Job::new(Space::unit(dimension), 1) }
}

fn ball(method: Method, dimension: usize) -> Job {
    Job { domain: Domain::Ball, ..cube(method, dimension) }
}

fn radial(method: Method, dimension: usize) -> Job {
    Job { shape: Shape::Radial, ..ball(method, dimension) }
}

/// Gaussian in its first `active` entries, with the norm that the job's domain gives to axes.
fn axis(job: &Job, active: usize, seed: u64) -> Array1<f64> {
    let mut axis = normals(job.space.dimension(), &mut random(seed, 0));
    axis.iter_mut().skip(active).for_each(|entry| *entry = 0.0);
    &axis / job.domain.dual_norm(axis.view())
}

fn bent(direction: &Array1<f64>, x: &[f64]) -> f64 {
    (direction.dot(&aview1(x)) - 1.0).tanh()
}

fn square_distance(center: &Array1<f64>, x: &[f64]) -> f64 {
    (center - &aview1(x)).pow2().sum()
}

fn with_noise(noise: f64, function: impl Fn(&[f64]) -> f64) -> impl FnMut(&[f64]) -> f64 {
    let mut random = random(99, 0);
    move |x| function(x) + noise * normal(&mut random)
}

/// Also checks what holds for every job: it keeps to its budget and its domain, and its file can be read.
fn run_several(job: Job, simulator: impl FnMut(&[f64]) -> Vec<f64>) -> (Surrogate, Study) {
    let mut study = Study::new(job).unwrap();
    let surrogate = study.finish(simulator).unwrap();
    let job = &study.job;
    assert!(study.history.calls() <= job.budget);
    let limit = if job.domain == Domain::Cube { 1.0 } else { 1.0 + 1e-12 };
    assert!(
        study.history.samples().all(|sample| job.domain.norm(sample.point.unit(&job.space).view()) <= limit)
    );
    assert_eq!(Surrogate::from_json(&serde_json::to_string(&surrogate).unwrap()).unwrap(), surrogate);
    (surrogate, study)
}

fn run(job: Job, mut simulator: impl FnMut(&[f64]) -> f64) -> Surrogate {
    run_several(job, |x| vec![simulator(x)]).0
}

/// ‖â − a‖, in the norm of the domain's axes.
fn axis_error(surrogate: &Surrogate, truth: &Array1<f64>) -> f64 {
    surrogate.domain.dual_norm((truth - &aview1(surrogate.outputs[0].axis.entries())).view())
}

/// The errors at fresh points, and the true responses there.
fn errors(output: &Output, domain: Domain, truth: impl Fn(&[f64]) -> f64) -> (Array1<f64>, Array1<f64>) {
    let design = if domain == Domain::Cube { latin_hypercube } else { in_ball };
    let points = design(500, output.sensitivity.len(), &mut random(77, 0));
    let actual: Array1<f64> = points.rows().into_iter().map(|x| truth(&x.to_vec())).collect();
    let predicted: Array1<f64> = points.rows().into_iter().map(|x| output.value(x, Model::Best)).collect();
    (predicted - &actual, actual)
}

fn true_nrmse(surrogate: &Surrogate, truth: impl Fn(&[f64]) -> f64) -> f64 {
    let (errors, actual) = errors(&surrogate.outputs[0], surrogate.domain, truth);
    errors.pow2().mean().unwrap().sqrt() / actual.std(0.0)
}

fn count(study: &Study, role: Role) -> usize {
    study.history.with_role(role).count()
}

#[track_caller]
fn assert_warns(surrogate: &Surrogate, words: &str) {
    assert!(surrogate.warnings.iter().any(|warning| warning.contains(words)), "{:?}", surrogate.warnings);
}

#[track_caller]
fn assert_below(value: f64, limit: f64) {
    assert!(value < limit, "{value:e} is not below {limit:e}");
}
