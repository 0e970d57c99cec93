//! Puts the fitted outputs of a job together as a surrogate.

use std::collections::BTreeMap;

use ndarray::{Array1, ArrayView1};

use super::validation::{Trial, validate};
use crate::data::History;
use crate::notice::{Notice, Warning};
use crate::numerics::linalg::root_mean_square;
use crate::problem::{Form, Job, Population, Shape, Space};
use crate::surrogate::sensitivity::of_ridge;
use crate::surrogate::sobol::Shares;
use crate::surrogate::validation::Checkpoint;
use crate::surrogate::{
    ActiveDirection, Axis, Ensemble, KrigingMean, Observed, Output, Predictor, Profile, Provenance,
    Surrogate, Uncertainty, Validation,
};

/// The model of one output, over the free inputs.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub axis: Axis,
    pub profile: Profile,
    pub ensemble: Option<Ensemble>,
    pub uncertainty: Option<Uncertainty>,
    pub sign: Option<i8>,
    /// The `calls` of its `progress` count this output's runs.
    pub validation: Validation,
    pub shares: Shares,
    pub directions: Vec<ActiveDirection>,
    pub warnings: Vec<Warning>,
    /// Those of its cross-validation, if it had one.
    pub trials: Vec<Trial>,
}

impl Fitted {
    pub fn new(axis: Axis, profile: Profile, validation: Validation, shares: Shares) -> Self {
        let (directions, warnings) = (Vec::new(), Vec::new());
        Self {
            axis,
            profile,
            ensemble: None,
            uncertainty: None,
            sign: None,
            validation,
            shares,
            directions,
            warnings,
            trials: Vec::new(),
        }
    }

    /// â and ĝ as the whole model.
    pub fn ridge(axis: Axis, profile: Profile, validation: Validation, job: &Job) -> Self {
        let mut shares = Shares::of(Predictor::Ridge(&axis, &profile), &job.space, job.domain);
        if Population::independent(&job.space, job.domain).is_uniform() {
            shares.totals = of_ridge(&axis, &profile, job.domain);
        }
        Self::new(axis, profile, validation, shares)
    }

    pub fn predictor(&self) -> Predictor<'_> {
        self.ensemble.as_ref().map_or(Predictor::Ridge(&self.axis, &self.profile), Predictor::Ensemble)
    }

    /// The value, between the ends of its interval.
    pub fn bracket(&self, unit: ArrayView1<f64>) -> [f64; 3] {
        let widening = self.uncertainty.as_ref().map_or(1.0, |shape| shape.widening(unit, &self.axis));
        self.predictor().bracket(unit, widening, self.validation.ridge_margin)
    }

    /// The members of its ensemble.
    pub fn kriging_means(&mut self) -> impl Iterator<Item = &mut KrigingMean> {
        self.ensemble.iter_mut().flat_map(|ensemble| &mut ensemble.members).map(|member| &mut member.model)
    }

    /// With its vectors padded.
    fn into_output(mut self, observed: Observed, missing: bool, space: &Space) -> Output {
        self.kriging_means().for_each(|mean| mean.pad(space));
        let of_uncertainty = self.uncertainty.iter_mut().flat_map(|shape| &mut shape.inputs);
        of_uncertainty.for_each(|input| *input = space.free()[*input]);
        self.directions.iter_mut().for_each(|direction| direction.weights = space.pad(&direction.weights));
        Output {
            name: String::new(),
            form: Form::default(),
            axis: self.axis.with_entries(space.pad(self.axis.entries())),
            profile: self.profile,
            correction: None,
            ensemble: self.ensemble,
            uncertainty: self.uncertainty,
            curve: None,
            composed: None,
            sign: self.sign,
            sensitivity: self.shares.by_input(space),
            sobol: self.shares.indices(space, &self.validation),
            validation: self.validation,
            directions: self.directions,
            observed,
            missing,
        }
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
        let fitted = Self::ridge(axis, Profile::constant(value, range), validation, job);
        Self { warnings: vec![Warning::ConstantResponse { value }], ..fitted }
    }
}

/// An output as the surrogate will hold it, but for its name and form.
pub struct Modelled {
    pub output: Output,
    pub notices: Vec<Notice>,
    /// By run, the errors in the folds, scaled so that their RMS is the validated one.
    pub errors: BTreeMap<usize, f64>,
}

impl Modelled {
    /// Adds what every method reports alike. `fit` is `None` if that output of the history had too few values.
    pub fn of(job: &Job, history: &History, output: usize, fit: Option<Fitted>) -> Self {
        let (notices, missing) = (notices_of(history, output, fit.as_ref()), fit.is_none());
        let mut fit = fit.unwrap_or_else(|| Fitted::constant(job, 0.0, 0));
        fit.validation.failed = failed_share(history, output);
        // Runs that failed were paid for too.
        let (calls, answered) =
            (history.retried + history.samples().count(), history.responses(output).count().max(1));
        fit.validation
            .progress
            .iter_mut()
            .for_each(|earlier| earlier.calls = earlier.calls * calls / answered);
        fit.validation.progress.push(Checkpoint { calls, nrmse: fit.validation.nrmse });
        let raw = root_mean_square(fit.trials.iter().map(Trial::error).collect::<Array1<f64>>().view());
        let scale = if raw > 0.0 { fit.validation.rmse / raw } else { 0.0 };
        let errors = fit.trials.iter().map(|trial| (trial.run, scale * trial.error())).collect();
        let observed = Observed::of(&job.space, history, output, &fit.axis);
        Self { output: fit.into_output(observed, missing, &job.space), notices, errors }
    }

    /// Its error at a run that it had not seen. One that is constant was never tried, and has none.
    pub fn error_at(&self, run: usize) -> Option<f64> {
        self.errors
            .get(&run)
            .copied()
            .or((self.output.validation.rmse == 0.0 && !self.output.missing).then_some(0.0))
    }
}

/// Of outputs that are single numbers. `fits` has an entry for each. `None` if none was fitted.
pub fn assemble(job: &Job, history: &History, fits: Vec<Option<Fitted>>) -> Option<Surrogate> {
    let modelled = fits.into_iter().enumerate().map(|(output, fit)| Modelled::of(job, history, output, fit));
    let (outputs, notices): (Vec<_>, Vec<_>) =
        modelled.map(|modelled| (modelled.output, modelled.notices)).unzip();
    let mut surrogate = surrogate_of(job, history, outputs)?;
    surrogate.warn_of_each(notices);
    Some(surrogate)
}

/// `outputs` are the job's, in its order. `None` if all are missing.
pub fn surrogate_of(job: &Job, history: &History, mut outputs: Vec<Output>) -> Option<Surrogate> {
    outputs.iter().find(|output| !output.missing)?;
    for (output, spec) in outputs.iter_mut().zip(job.outputs_for(history.output_count()).iter()) {
        (output.name, output.form) = (spec.name.clone(), spec.form.clone());
    }
    let made = Provenance {
        version: env!("CARGO_PKG_VERSION").into(),
        method: job.method,
        seed: job.seed,
        calls: history.calls(),
        given: history.samples().count() - history.paid().count(),
        step: job.step,
        measurements: job.measurements,
        refine: job.refine,
    };
    Some(Surrogate::new(job, made, outputs))
}

fn notices_of(history: &History, output: usize, fit: Option<&Fitted>) -> Vec<Notice> {
    let (asked, answered) = (history.samples().count(), history.responses(output).count());
    let Some(fit) = fit else { return vec![Notice::of(Warning::OutputMissing { answered, asked })] };
    let left_out = (answered < asked).then(|| Warning::PointsLeftOut { failed: asked - answered, asked });
    let warnings = left_out.iter().chain(&fit.warnings).map(Notice::of);
    warnings.chain(fit.validation.advice_as_notice()).collect()
}

fn failed_share(history: &History, output: usize) -> f64 {
    let spread = || history.samples().filter(|sample| sample.role.validates());
    spread().filter(|sample| sample.answer.get(output).is_none()).count() as f64
        / spread().count().max(1) as f64
}
