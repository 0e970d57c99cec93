//! The named methods give the results that they gave when they were released.

use serde::Deserialize;

use super::*;

/// A job of the released binary on [`simulator`], with what it gave. `tests/fixtures/pin_methods.py` made them.
#[derive(Deserialize)]
struct Pinned {
    method: Method,
    shape: Shape,
    domain: Domain,
    refine: bool,
    /// The sizes of the simulator's interaction and of its noise.
    flaws: [f64; 2],
    axis: Vec<f64>,
    coefficients: Vec<f64>,
    nrmse: f64,
    warnings: Vec<String>,
}

/// In arithmetic that any language repeats bit for bit. `calls` gives the noise.
fn simulator(case: &Pinned, x: &[f64], calls: u64) -> f64 {
    let along = 0.5 * x[0] - 0.3 * x[2] + 0.2 * x[7];
    let t = if case.shape == Shape::Ridge {
        along
    } else {
        x.iter().fold(0.38 - 2.0 * along, |sum, x| sum + x * x)
    };
    1.0 / (2.0 + t)
        + case.flaws[0] * x[1] * x[2]
        + case.flaws[1] * ((calls * calls * 7919 % 1009) as f64 / 1009.0 - 0.5)
}

#[test]
fn every_method_gives_its_released_results() {
    let cases: Vec<Pinned> = serde_json::from_str(include_str!("pinned.json")).unwrap();
    assert_eq!(cases.len(), 24);
    for (index, case) in cases.iter().enumerate() {
        let job =
            Job { shape: case.shape, domain: case.domain, refine: case.refine, ..cube(case.method, 12) };
        let mut calls = 0;
        let surrogate = run(job.with_budget(110), |x| {
            calls += 1;
            simulator(case, x, calls)
        });
        let output = &surrogate.outputs[0];
        let found =
            [output.axis.entries(), &output.profile.spline.coefficients, &[output.validation.nrmse]].concat();
        let expected = [&case.axis[..], &case.coefficients, &[case.nrmse]].concat();
        assert_eq!((found.len(), &surrogate.warnings), (expected.len(), &case.warnings), "case {index}");
        // Processors differ in the last bits of their products.
        assert_below((aview1(&found).to_owned() - aview1(&expected)).abs().sum(), 1e-8);
    }
}
