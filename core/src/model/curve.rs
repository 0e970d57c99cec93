//! Models a curve, a vector or a field through a few of its own entries, and the others by their [`Reduction`].

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, aview1};
use rayon::prelude::*;

use super::advice::more_runs;
use super::assemble::Modelled;
use super::learner::Context;
use super::validation::{FEWEST_POINTS, Trial, with_error};
use crate::cancel::Cancelled;
use crate::data::{FEW_ENTRIES, History, Reduction, Role, Sample};
use crate::notice::{Advice, Notice};
use crate::numerics::linalg::{product, root_mean_square, stack_rows, standard_deviation, unit_of};
use crate::problem::limits;
use crate::surrogate::{Curve, Model, NORMAL_90, Output, Validation};

/// Entries are modelled so many at a time, until the next ones would show less than this share of the error so far.
const BATCH: usize = 4;
const MINOR: f64 = 0.15;
/// What is left below this share of the curve's deviation is rounding.
const ROUNDING: f64 = 1e-7;
/// The regression takes this share of each model's squared error to be its own. The rest is shared with its neighbours.
const OWN_ERROR: f64 = 0.1;
/// The regression rests on runs that hold at most so many numbers.
const MOST_NUMBERS: usize = 25_000_000;
/// So many entries of each run are shown in `held_out`.
const SHOWN: usize = 16;

/// A curve's model, and what is known of its errors.
pub struct CurveFit {
    pub modelled: Modelled,
    /// By run, the error of each part in the folds, and the factor by which leaving the run out raises its residual.
    misses: BTreeMap<usize, (Array1<f64>, f64)>,
}

/// The runs that have the whole curve.
struct WholeCurves {
    runs: Vec<usize>,
    /// Entries that mostly failed, and count as 0 here.
    missing: Vec<usize>,
    /// A row for each run.
    values: Array2<f64>,
}

/// `model` gives that of an entry of the flat list of values. `None` is for too few whole curves.
pub fn fit_curve(
    history: &History,
    span: Range<usize>,
    model: impl Fn(usize) -> Result<Modelled, Cancelled> + Sync,
    context: &Context,
) -> Result<Option<CurveFit>, Cancelled> {
    let most = limits::curve_parts(span.len(), context.job.outputs.len());
    let Some(WholeCurves { runs, missing, values }) = WholeCurves::of(history, span.clone()) else {
        return Ok(None);
    };
    let reduction = Reduction::new(values, most.min(runs.len() / 2), ROUNDING, context.cancel)?;
    let is_whole = span.len() <= FEW_ENTRIES.min(most);
    let present = (0..span.len()).filter(|entry| !missing.contains(entry));
    let mut entries = if is_whole || reduction.entries.is_empty() {
        present.take(most).collect()
    } else {
        reduction.entries.clone()
    };
    // The first part stands for the curve in â and ĝ, so it is the entry that varies most.
    entries.sort_by_key(|entry| Some(entry) != reduction.entries.first());
    let mut parts: Vec<Modelled> = Vec::new();
    for batch in entries.chunks(if is_whole { FEW_ENTRIES } else { BATCH }) {
        if !parts.is_empty() && !would_gain(&reduction, &parts) {
            break;
        }
        parts.extend(batch.par_iter().map(|entry| model(span.start + entry)).collect::<Result<Vec<_>, _>>()?);
    }
    entries.truncate(parts.len());
    let (weights, leverages) = match is_whole || reduction.entries.is_empty() {
        true => (
            Array2::from_shape_fn((parts.len(), span.len()), |(part, entry)| {
                f64::from(entries[part] == entry)
            }),
            Array1::zeros(runs.len()),
        ),
        false => reduction.regression(
            parts
                .iter()
                .map(|part| OWN_ERROR * (part.output.validation.rmse / reduction.unit).powi(2))
                .collect(),
        ),
    };
    let miss = |(&run, leverage): (&usize, f64)| {
        let errors = parts.iter().map(|part| part.error_at(run)).collect::<Option<_>>()?;
        Some((run, (errors, 1.0 / (1.0 - leverage).max(0.05))))
    };
    let misses = runs.iter().zip(leverages).filter_map(miss).collect();
    let notices = common_notices(&parts);
    let curve = Curve {
        offsets: reduction.offsets(&entries, &weights).to_vec(),
        weights: weights.outer_iter().map(|row| row.to_vec()).collect(),
        residuals: vec![0.0; span.len()],
        stretch: 1.0,
        parts: parts.into_iter().map(|part| part.output.without_correction()).collect(),
        missing,
        entries,
    };
    let output = Output {
        correction: None,
        ensemble: None,
        uncertainty: None,
        sobol: Vec::new(),
        directions: Vec::new(),
        sign: None,
        ..curve.parts[0].clone()
    };
    let modelled =
        Modelled { output: Output { curve: Some(curve), ..output }, notices, errors: BTreeMap::new() };
    let mut fit = CurveFit { modelled, misses };
    fit.validate(history, span, context);
    Ok(Some(fit))
}

impl WholeCurves {
    fn of(history: &History, span: Range<usize>) -> Option<Self> {
        // Probes would count their base many times over.
        let has_any = |sample: &Sample| {
            sample.role != Role::Probe && span.clone().any(|entry| sample.answer.get(entry).is_some())
        };
        let runs = history.samples().enumerate().filter(|(_, sample)| has_any(sample));
        let mut runs: Vec<(usize, &[f64])> =
            runs.map(|(run, sample)| (run, &sample.answer.values[span.clone()])).collect();
        let mut answered = vec![0; span.len()];
        runs.iter().for_each(|(_, curve)| {
            answered
                .iter_mut()
                .zip(*curve)
                .for_each(|(count, value)| *count += usize::from(value.is_finite()))
        });
        let is_present: Vec<bool> = answered.iter().map(|count| 2 * count > runs.len()).collect();
        runs.retain(|(_, curve)| {
            curve.iter().zip(&is_present).all(|(value, is_present)| value.is_finite() || !is_present)
        });
        if runs.len() < FEWEST_POINTS || !is_present.contains(&true) {
            return None;
        }
        runs = runs.iter().copied().step_by((runs.len() * span.len()).div_ceil(MOST_NUMBERS)).collect();
        let values = Array2::from_shape_fn((runs.len(), span.len()), |(run, entry)| {
            if is_present[entry] { runs[run].1[entry] } else { 0.0 }
        });
        let missing = (0..span.len()).filter(|&entry| !is_present[entry]).collect();
        Some(Self { runs: runs.into_iter().map(|(run, _)| run).collect(), missing, values })
    }
}

/// Whether the next batch of entries shows more of the curve than the errors of these `parts` hide.
fn would_gain(reduction: &Reduction, parts: &[Modelled]) -> bool {
    let squares = reduction.explained();
    let error: f64 =
        parts.iter().zip(&squares).map(|(part, square)| square * part.output.validation.nrmse.powi(2)).sum();
    squares.iter().skip(parts.len()).take(BATCH).sum::<f64>() > MINOR * MINOR * error
}

/// One of each kind, but for what holds of a single entry alone.
fn common_notices(parts: &[Modelled]) -> Vec<Notice> {
    let mut notices: Vec<Notice> = Vec::new();
    for part in parts.iter().filter(|part| {
        part.output.validation.rmse > 0.0 || parts.iter().all(|part| part.output.validation.rmse == 0.0)
    }) {
        let own = part
            .notices
            .iter()
            .filter(|&notice| Some(notice) != part.output.validation.advice_as_notice().as_ref());
        let new: Vec<Notice> =
            own.filter(|notice| notices.iter().all(|known| known.code != notice.code)).cloned().collect();
        notices.extend(new);
    }
    notices
}

impl CurveFit {
    /// What the curve's model would predict at a run if it had not seen it, and the part of the error that would be
    /// left if the parts were exact.
    pub fn held_out(&self, curve: &Curve, run: usize, actual: &[f64]) -> Option<(Array1<f64>, Array1<f64>)> {
        let (errors, raise) = self.misses.get(&run)?;
        let exact = aview1(actual).select(Axis(0), &curve.entries);
        let [at_best, predicted] =
            [exact.clone(), exact + errors].map(|parts| Array1::from(curve.values(&parts.to_vec())));
        let residuals = (&at_best - &aview1(actual)) * *raise;
        Some((predicted - at_best + &residuals + aview1(actual), residuals))
    }

    /// Sets the error, the intervals and the sensitivities, over all the entries together.
    fn validate(&mut self, history: &History, span: Range<usize>, context: &Context) {
        let mut curve = self.modelled.output.curve.take().expect("it is a curve");
        let present: Vec<usize> =
            (0..span.len()).filter(|entry| curve.missing.binary_search(entry).is_err()).collect();
        let (mut errors, mut residuals, mut trials) =
            (Vec::new(), Array1::<f64>::zeros(span.len()), Vec::new());
        for (run, sample) in history.samples().enumerate().filter(|(_, sample)| sample.role.validates()) {
            let actual = sample.answer.values.get(span.clone()).unwrap_or_default();
            let Some((predicted, residual)) = self.held_out(&curve, run, actual) else { continue };
            errors.push(root_mean_square((&predicted - &aview1(actual)).select(Axis(0), &present).view()));
            present.iter().for_each(|&entry| residuals[entry] = residuals[entry].hypot(residual[entry]));
            let shown = present.iter().step_by(present.len().div_ceil(SHOWN));
            trials.extend(shown.map(|&entry| Trial::new(predicted[entry], actual[entry])));
        }
        curve.residuals = (residuals / (errors.len().max(1) as f64).sqrt()).to_vec();
        let (rmse, usual) = (root_mean_square(aview1(&errors)), Usual::of(&curve, context));
        let over_entries = (span.len() as f64 / present.len() as f64).sqrt();
        let foretold = usual.error.hypot(root_mean_square(aview1(&curve.residuals))) * over_entries;
        curve.stretch = if foretold.is_normal() { rmse / foretold } else { 1.0 };

        let Modelled { output, notices, .. } = &mut self.modelled;
        let by_parts = |figure: &dyn Fn(&Output) -> f64| {
            curve.parts.iter().zip(&usual.shares).map(|(part, share)| share * figure(part)).sum::<f64>()
        };
        trials.truncate(if errors.len() < FEWEST_POINTS { 0 } else { usize::MAX });
        let whole = with_error(&trials, rmse, 0.0, (usual.spread * over_entries).hypot(rmse));
        let mut validation = pooled(whole, &output.validation, context);
        validation.points = errors.len();
        validation.ridge_nrmse =
            by_parts(&|part| part.validation.ridge_nrmse.powi(2)).sqrt().max(validation.nrmse);
        notices.extend(validation.advice_as_notice());
        output.validation = validation;
        output.sensitivity =
            (0..output.sensitivity.len()).map(|input| by_parts(&|part| part.sensitivity[input])).collect();
        let values =
            history.samples().flat_map(|sample| span.clone().filter_map(|entry| sample.answer.get(entry)));
        let [least, greatest] = values
            .fold([f64::MAX, f64::MIN], |[least, greatest], value| [least.min(value), greatest.max(value)]);
        output.sign = curve
            .parts
            .iter()
            .find_map(|part| part.sign)
            .filter(|&sign| if sign > 0 { least >= 0.0 } else { greatest <= 0.0 });
        output.observed.range = [least, greatest];
        output.curve = Some(curve);
    }
}

/// The validation of something that is computed from models, with the history and the advice of its `main` one.
pub(super) fn pooled(mut validation: Validation, main: &Validation, context: &Context) -> Validation {
    let ratio = Some(validation.nrmse / main.nrmse).filter(|ratio| ratio.is_finite());
    validation.progress = main.progress[if ratio.is_some() { 0 } else { main.progress.len() - 1 }..].to_vec();
    validation
        .progress
        .iter_mut()
        .for_each(|earlier| earlier.nrmse = ratio.map_or(validation.nrmse, |ratio| ratio * earlier.nrmse));
    (validation.failed, validation.support) = (main.failed, main.support);
    validation.suggested_runs = main.suggested_runs.clone();
    if validation.lacks_advice() {
        validation.advise_with_verdict(Advice::ErrorsOfParts { more: more_runs(context.job) });
    }
    validation
}

/// A curve's model over the job's population. Each figure is an RMS over the entries.
struct Usual {
    /// The standard deviation of its values, and of its errors as the parts' intervals foretell them.
    spread: f64,
    error: f64,
    /// Roughly each part's share of the variance.
    shares: Array1<f64>,
}

impl Usual {
    fn of(curve: &Curve, context: &Context) -> Self {
        let padded = |point: ArrayView1<f64>| Array1::from(context.job.space.pad(&point.to_vec()));
        let points: Vec<Array1<f64>> = context.usual_points().outer_iter().map(padded).collect();
        let of_part = |part: &Output| -> (Array1<f64>, Array1<f64>) {
            let at = points.iter().map(|point| part.bracket(point.view(), Model::Best));
            let (values, errors): (Vec<f64>, Vec<f64>) =
                at.map(|[low, value, high]| (value, (high - low) / (2.0 * NORMAL_90))).unzip();
            (values.into(), errors.into())
        };
        let (values, errors): (Vec<_>, Vec<_>) = curve.parts.par_iter().map(of_part).unzip();
        let weights =
            stack_rows(curve.offsets.len(), curve.weights.iter().map(|row| Array1::from(row.clone())));
        let overlaps = product(weights.view(), weights.t()) / weights.ncols() as f64;
        let deviations: Array1<f64> = values.iter().map(|values| standard_deviation(values.view())).collect();
        let unit = unit_of(deviations.iter().copied().chain(errors.iter().flatten().copied()));
        let gaps = stack_rows(
            points.len(),
            values.into_iter().map(|values| (&values - values.mean().unwrap_or(0.0)) / unit),
        );
        let variance = (product(gaps.view(), gaps.t()) * &overlaps).sum() / points.len() as f64;
        let errors: Array1<f64> =
            errors.iter().map(|errors| (root_mean_square(errors.view()) / unit).powi(2)).collect();
        let shares = (deviations / unit).pow2() * overlaps.diag();
        Self {
            spread: variance.max(0.0).sqrt() * unit,
            error: errors.dot(&overlaps.diag()).sqrt() * unit,
            shares: &shares / shares.sum().max(f64::MIN_POSITIVE),
        }
    }
}
