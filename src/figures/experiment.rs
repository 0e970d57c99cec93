//! One setting of the paper's experiments, run as a real job against a function with a known a.

use ndarray::{Array1, aview1};
use rand::seq::index::sample;
use rayon::prelude::*;
use ridgefit_core::numerics::design::{Random, normal, random};
use ridgefit_core::plan::Study;
use ridgefit_core::problem::{Domain, Job, Method, Shape, Space};
use ridgefit_core::surrogate::Axis;

/// s, the entries of a sparse a that are not 0.
const ACTIVE: usize = 5;
/// The paper takes f(0) as known, so under noise it is sampled often.
const NOISY_REPEATS: usize = 100;
/// A stream of the seed that no job draws from.
const OWN_STREAM: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub struct Experiment {
    pub method: Method,
    pub shape: Shape,
    pub domain: Domain,
    /// g.
    pub profile: fn(f64) -> f64,
    pub dimension: usize,
    pub active: usize,
    pub measurements: usize,
    pub step: f64,
    pub noise: f64,
    /// The calls for the profile and for scattered points.
    pub spare: usize,
}

/// ‖â − a‖, in ℓ₁ on the cube and ℓ₂ on the ball. A job that finds no direction scores 1.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    pub paper: f64,
    pub refined: f64,
}

impl Experiment {
    /// Algorithm A, with a dense a.
    pub fn a(dimension: usize) -> Self {
        Self {
            method: Method::Coordinate,
            shape: Shape::Ridge,
            domain: Domain::Cube,
            profile: |t| (t - 1.0).tanh(),
            dimension,
            active: dimension,
            measurements: dimension,
            step: 0.1,
            noise: 0.0,
            spare: 96,
        }
    }

    pub fn b(dimension: usize, measurements: usize) -> Self {
        Self { method: Method::BasisPursuit, active: ACTIVE, measurements, ..Self::a(dimension) }
    }

    pub fn c(noise: f64) -> Self {
        Self { method: Method::Dantzig, domain: Domain::Ball, noise, ..Self::b(1000, 400) }
    }

    /// The same setting for the radial function with g(t) = −1/t: algorithm D and its variants.
    pub fn radial(self) -> Self {
        Self { shape: Shape::Radial, domain: Domain::Ball, profile: |t| -1.0 / t, ..self }
    }

    /// The same setting with one probe for each input.
    pub fn by_coordinates(self) -> Self {
        Self { method: Method::Coordinate, measurements: self.dimension, ..self }
    }

    pub fn with_step(self, step: f64) -> Self {
        Self { step, ..self }
    }

    pub fn mean(self, runs: u64) -> Errors {
        self.summary(runs, |errors| errors.iter().sum::<f64>() / errors.len() as f64)
    }

    pub fn median(self, runs: u64) -> Errors {
        self.summary(runs, |mut errors| {
            errors.sort_by(f64::total_cmp);
            errors[errors.len() / 2]
        })
    }

    fn summary(self, runs: u64, summarise: impl Fn(Vec<f64>) -> f64) -> Errors {
        let (paper, refined) = (0..runs).into_par_iter().map(|seed| self.run(seed)).unzip();
        Errors { paper: summarise(paper), refined: summarise(refined) }
    }

    /// The errors of the paper's estimate and of the refined one, from the same samples.
    fn run(self, seed: u64) -> (f64, f64) {
        let mut random = random(seed, OWN_STREAM);
        let truth = self.draw_axis(&mut random);
        let mut simulator =
            |x: &[f64]| vec![(self.profile)(truth.position(aview1(x))) + self.noise * normal(&mut random)];
        let mut study = Study::new(self.job(seed)).expect("the experiments are valid jobs");
        let mut error = |refine| {
            study.job.refine = refine;
            study.finish(&mut simulator).map_or(1.0, |surrogate| {
                let miss = &aview1(surrogate.outputs[0].axis.entries()) - &aview1(truth.entries());
                self.domain.dual_norm(miss.view())
            })
        };
        (error(false), error(true))
    }

    fn draw_axis(self, random: &mut Random) -> Axis {
        let mut entries = Array1::zeros(self.dimension);
        for input in sample(random, self.dimension, self.active) {
            entries[input] = normal(random);
        }
        let entries = (&entries / self.domain.dual_norm(entries.view())).to_vec();
        if self.shape == Shape::Ridge { Axis::Direction(entries) } else { Axis::Center(entries) }
    }

    fn job(self, seed: u64) -> Job {
        let repeats = if self.noise > 0.0 { NOISY_REPEATS } else { 1 };
        let probes = self.measurements * if self.shape == Shape::Radial { 2 } else { 1 };
        let job = Job {
            method: self.method,
            shape: self.shape,
            domain: self.domain,
            step: Some(self.step),
            measurements: Some(self.measurements),
            noise: Some(self.noise),
            origin_repeats: Some(repeats),
            allow_outside: true,
            ..Job::new(Space::unit(self.dimension), seed)
        };
        job.with_budget(repeats + probes + self.spare)
    }
}
