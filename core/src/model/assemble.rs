//! Puts the fitted outputs of a job together as a surrogate.

use super::validation::{Trial, validate};
use crate::data::{History, Role};
use crate::notice::{Notice, Warning};
use crate::problem::{Domain, Job, Shape};
use crate::surrogate::sensitivity::of_ridge;
use crate::surrogate::validation::Checkpoint;
use crate::surrogate::{
    Axis, FORMAT, KrigingMean, Observed, Output, Profile, Provenance, Surrogate, Validation,
};

/// The model of one output, over the free inputs.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub axis: Axis,
    pub profile: Profile,
    pub kriging: Option<KrigingMean>,
    pub validation: Validation,
    pub sensitivity: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl Fitted {
    /// â and ĝ as the whole model.
    pub fn ridge(axis: Axis, profile: Profile, validation: Validation, domain: Domain) -> Self {
        let sensitivity = of_ridge(&axis, &profile, domain);
        Self { axis, profile, kriging: None, validation, sensitivity, warnings: Vec::new() }
    }

    /// The model of an output that gave `value` at every point, `scattered` of them spread over the domain.
    pub fn constant(job: &Job, value: f64, scattered: usize) -> Self {
        // Any axis would do, but readers may rely on its norm.
        let first_input = (0..job.space.dimension()).map(|index| f64::from(index == 0)).collect();
        let (axis, range) = match job.shape {
            Shape::Ridge => (Axis::Direction(first_input), [-1.0, 1.0]),
            Shape::Radial => (Axis::Center(first_input), [0.0, 4.0]),
        };
        let validation = validate(&vec![Trial::new(value, value); scattered], 0.0, f64::INFINITY);
        let fitted = Self::ridge(axis, Profile::constant(value, range), validation, job.domain);
        Self { warnings: vec![Warning::ConstantResponse { value }], ..fitted }
    }
}

/// `fits` has an entry for each output, which is `None` if it had too few values. Adds what every method
/// reports alike: failed points and provenance. `None` if no output was fitted.
pub fn assemble(job: &Job, history: &History, fits: Vec<Option<Fitted>>) -> Option<Surrogate> {
    fits.iter().flatten().next()?;
    let (calls, given, count) = (history.calls(), history.with_role(Role::Given).count(), fits.len());
    let (mut outputs, mut notices) = (Vec::new(), Vec::new());
    for (index, fit) in fits.into_iter().enumerate() {
        notices.extend(notices_of(history, index, fit.as_ref()).into_iter().map(|notice| (index, notice)));
        let missing = fit.is_none();
        let mut fit = fit.unwrap_or_else(|| Fitted::constant(job, 0.0, 0));
        fit.validation.failed = failed_share(history, index);
        fit.validation.progress.retain(|earlier| earlier.calls < calls + given);
        fit.validation.progress.push(Checkpoint { calls: calls + given, nrmse: fit.validation.nrmse });
        outputs.push(Output {
            name: job.output_name(index, count),
            observed: Observed::of(&job.space, history, index, &fit.axis),
            axis: fit.axis.with_entries(job.space.pad(fit.axis.entries())),
            profile: fit.profile,
            correction: fit.kriging.map(|mean| mean.padded(&job.space)),
            validation: fit.validation,
            sensitivity: job.space.pad(&fit.sensitivity),
            missing,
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
    let (shape, domain, space) = (job.shape, job.domain, job.space.clone());
    let mut surrogate = Surrogate {
        format: FORMAT,
        shape,
        domain,
        space,
        made,
        outputs,
        warnings: Vec::new(),
        notices: Vec::new(),
    };
    notices.into_iter().for_each(|(output, notice)| surrogate.warn(output, notice));
    Some(surrogate)
}

fn notices_of(history: &History, output: usize, fit: Option<&Fitted>) -> Vec<Notice> {
    let (asked, answered) = (history.samples().count(), history.responses(output).count());
    let Some(fit) = fit else { return vec![Notice::of(Warning::OutputMissing { answered, asked })] };
    let left_out = (answered < asked).then(|| Warning::PointsLeftOut { failed: asked - answered, asked });
    let warnings = left_out.iter().chain(&fit.warnings).map(Notice::of);
    warnings.chain(fit.validation.advice_as_notice()).collect()
}

fn failed_share(history: &History, output: usize) -> f64 {
    let spread = || history.samples().filter(|sample| matches!(sample.role, Role::Scattered | Role::Given));
    spread().filter(|sample| sample.answer.get(output).is_none()).count() as f64
        / spread().count().max(1) as f64
}
