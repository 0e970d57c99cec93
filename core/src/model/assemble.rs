//! Puts the fitted outputs of a job together as a surrogate.

use ndarray::ArrayView1;

use super::validation::{Trial, validate};
use crate::data::{History, Role};
use crate::notice::{Notice, Warning};
use crate::problem::{Domain, Job, Shape, Space};
use crate::surrogate::sensitivity::of_ridge;
use crate::surrogate::sobol::Shares;
use crate::surrogate::validation::Checkpoint;
use crate::surrogate::{
    ActiveDirection, Axis, Ensemble, FORMAT, KrigingMean, Observed, Output, Predictor, Profile, Provenance,
    Surrogate, Uncertainty, Validation,
};

/// The model of one output, over the free inputs.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub axis: Axis,
    pub profile: Profile,
    pub correction: Option<KrigingMean>,
    pub ensemble: Option<Ensemble>,
    pub uncertainty: Option<Uncertainty>,
    pub sign: Option<i8>,
    /// The `calls` of its `progress` count this output's runs.
    pub validation: Validation,
    pub shares: Shares,
    pub directions: Vec<ActiveDirection>,
    pub warnings: Vec<Warning>,
}

impl Fitted {
    pub fn new(axis: Axis, profile: Profile, validation: Validation, shares: Shares) -> Self {
        let (directions, warnings) = (Vec::new(), Vec::new());
        Self {
            axis,
            profile,
            correction: None,
            ensemble: None,
            uncertainty: None,
            sign: None,
            validation,
            shares,
            directions,
            warnings,
        }
    }

    /// â and ĝ as the whole model.
    pub fn ridge(axis: Axis, profile: Profile, validation: Validation, domain: Domain) -> Self {
        let mut shares = Shares::of(Predictor::Ridge(&axis, &profile), axis.entries().len(), domain);
        shares.totals = of_ridge(&axis, &profile, domain);
        Self::new(axis, profile, validation, shares)
    }

    pub fn predictor(&self) -> Predictor<'_> {
        Predictor::richest(
            Predictor::Ridge(&self.axis, &self.profile),
            self.correction.as_ref(),
            self.ensemble.as_ref(),
        )
    }

    /// The value, between the ends of its interval.
    pub fn bracket(&self, unit: ArrayView1<f64>) -> [f64; 3] {
        let widening = self.uncertainty.as_ref().map_or(1.0, |shape| shape.widening(unit, &self.axis));
        self.predictor().bracket(unit, widening, self.validation.ridge_margin)
    }

    /// The output's `correction`, and each member of its ensemble.
    pub fn kriging_means(&mut self) -> impl Iterator<Item = &mut KrigingMean> {
        let members = self.ensemble.iter_mut().flat_map(|ensemble| &mut ensemble.members);
        self.correction.iter_mut().chain(members.map(|member| &mut member.model))
    }

    /// With the fixed inputs put back.
    fn into_output(mut self, name: String, observed: Observed, missing: bool, space: &Space) -> Output {
        self.kriging_means().for_each(|mean| mean.pad(space));
        let mut sobol = self.shares.indices(&self.validation);
        let of_uncertainty = self.uncertainty.iter_mut().flat_map(|shape| &mut shape.inputs);
        let positions = sobol.iter_mut().map(|index| &mut index.input).chain(of_uncertainty);
        positions.for_each(|input| *input = space.free()[*input]);
        self.directions.iter_mut().for_each(|direction| direction.weights = space.pad(&direction.weights));
        Output {
            name,
            axis: self.axis.with_entries(space.pad(self.axis.entries())),
            profile: self.profile,
            correction: self.correction,
            ensemble: self.ensemble,
            uncertainty: self.uncertainty,
            sign: self.sign,
            validation: self.validation,
            sensitivity: space.pad(&self.shares.totals),
            sobol,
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
        // Runs that failed were paid for too.
        let answered = history.responses(index).count().max(1);
        fit.validation
            .progress
            .iter_mut()
            .for_each(|earlier| earlier.calls = earlier.calls * (calls + given) / answered);
        fit.validation.progress.push(Checkpoint { calls: calls + given, nrmse: fit.validation.nrmse });
        let observed = Observed::of(&job.space, history, index, &fit.axis);
        outputs.push(fit.into_output(job.output_name(index, count), observed, missing, &job.space));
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
