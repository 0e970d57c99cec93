//! Puts the fitted outputs of a job together as a surrogate.

use super::validate::{Trial, validate};
use crate::data::{History, Role};
use crate::notice::{Notice, Warning, sentences};
use crate::problem::{Job, Shape};
use crate::surrogate::validation::Checkpoint;
use crate::surrogate::{
    Axis, Correction, FORMAT, Observed, Output, Profile, Provenance, Surrogate, Validation,
};

/// The model of one output, over the free inputs.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub axis: Axis,
    pub profile: Profile,
    pub correction: Option<Correction>,
    pub validation: Validation,
    pub sensitivity: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl Fitted {
    /// The model of an output that gave `value` at every point, `scattered` of them spread over the domain.
    pub fn constant(job: &Job, value: f64, scattered: usize) -> Self {
        let dimension = job.space.dimension();
        // Any axis would do, but readers may rely on its norm.
        let first_input = (0..dimension).map(|index| if index == 0 { 1.0 } else { 0.0 }).collect();
        let (axis, range) = match job.shape {
            Shape::Ridge => (Axis::Direction(first_input), [-1.0, 1.0]),
            Shape::Radial => (Axis::Center(first_input), [0.0, 4.0]),
        };
        let trials = vec![Trial { predicted: value, by_ridge: value, actual: value }; scattered];
        Self {
            axis,
            profile: Profile::constant(value, range),
            correction: None,
            validation: validate(&trials, 0.0),
            sensitivity: vec![0.0; dimension],
            warnings: vec![Warning::ConstantResponse { value }],
        }
    }
}

/// `fits` has an entry for each output. Adds what every method reports alike: failed points and provenance.
pub fn assemble(job: &Job, history: &History, fits: Vec<Fitted>) -> Surrogate {
    let (calls, given, count) = (history.calls(), history.with_role(Role::Given).count(), fits.len());
    let mut notices = Vec::new();
    let mut outputs = Vec::new();
    for (index, mut fit) in fits.into_iter().enumerate() {
        let name = job.output_name(index, count);
        let said = failure_warning(history, index).into_iter().chain(fit.warnings).map(Notice::of);
        let said = said.chain(fit.validation.advice_as_notice());
        notices.extend(said.map(|notice| if count > 1 { notice.about(&name) } else { notice }));
        fit.validation.failed = failed_share(history, index);
        fit.validation.progress.retain(|earlier| earlier.calls < calls + given);
        fit.validation.progress.push(Checkpoint { calls: calls + given, nrmse: fit.validation.nrmse });
        outputs.push(Output {
            name,
            observed: Observed::of(&job.space, history, index, &fit.axis),
            axis: fit.axis.with_entries(job.space.pad(fit.axis.entries())),
            profile: fit.profile,
            correction: fit.correction.map(|correction| correction.padded(&job.space)),
            validation: fit.validation,
            sensitivity: job.space.pad(&fit.sensitivity),
        });
    }
    let made = Provenance {
        version: env!("CARGO_PKG_VERSION").into(),
        method: job.method,
        seed: job.seed,
        calls,
        given,
        step: job.step,
        measurements: job.measurements,
        refine: job.refine,
    };
    Surrogate {
        format: FORMAT,
        shape: job.shape,
        domain: job.domain,
        space: job.space.clone(),
        made,
        outputs,
        warnings: sentences(&notices),
        notices,
    }
}

fn failed_share(history: &History, output: usize) -> f64 {
    let spread = || history.samples().filter(|sample| matches!(sample.role, Role::Scattered | Role::Given));
    spread().filter(|sample| sample.answer.get(output).is_none()).count() as f64
        / spread().count().max(1) as f64
}

fn failure_warning(history: &History, output: usize) -> Option<Warning> {
    let failed = history.samples().filter(|sample| sample.answer.get(output).is_none()).count();
    (failed > 0).then(|| Warning::PointsLeftOut { failed, asked: history.samples().count() })
}
