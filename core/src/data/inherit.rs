//! Takes over the runs of an earlier job, whose bounds, inputs and outputs may differ, and tells new runs from known ones.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::answer::Answer;
use super::history::{History, Round, Sample};
use super::memo::Memo;
use super::point::Point;
use super::role::Role;
use crate::notice::Warning;
use crate::problem::field::FieldError;
use crate::problem::{Form, Input, InputValue, Job, Space, spans};

/// The most runs at one point that are searched for a partner, lest a table of replicates take quadratic time.
const SEARCHED_REPLICATES: usize = 1_000;

/// The runs that a job takes over, in its own terms and with their earlier roles, the oldest first.
pub struct Inheritance {
    heir: Arc<Job>,
    runs: Vec<Sample>,
    pub warning: Option<Warning>,
}

impl Inheritance {
    pub fn new(from: &Job, history: &History, heir: Arc<Job>) -> Result<Self, FieldError> {
        let runs = carried_runs(from, history, &heir)?;
        let all = history.samples().filter(|sample| !sample.answer.is_failure()).count();
        let warning = (runs.len() < all).then(|| Warning::RunsNotCarried { left: all - runs.len(), all });
        Ok(Self { heir, runs, warning })
    }

    /// Adds the runs of a job further back, which those between could not use, as when they fixed an input.
    /// Gives `false` where that would take a guess: at the value of a new input, or at outputs with no names.
    pub fn reach_back(&mut self, from: &Job, history: &History) -> bool {
        let count = history.output_count();
        let has_inputs = input_sources(from, &self.heir).is_ok_and(|sources| !sources.contains(&None));
        let has_outputs = !from.outputs.is_empty() && !self.heir.outputs.is_empty()
            || count == 0
            || from.value_names(count) == self.heir.value_names(count);
        match carried_runs(from, history, &self.heir) {
            Ok(older) if has_inputs && has_outputs => {
                let newer = std::mem::replace(&mut self.runs, older);
                let pairings = pair_runs(&self.heir.space, &self.runs, |_| false, &newer);
                for (run, pairing) in newer.into_iter().zip(pairings) {
                    match pairing {
                        Pairing::Same(known) => _ = self.runs[known].answer.complete(&run.answer),
                        Pairing::New | Pairing::Differs(_) => self.runs.push(run),
                    }
                }
                true
            }
            _ => false,
        }
    }

    /// The heir's first round. The memo keeps the roles.
    pub fn into_round(mut self) -> Round {
        self.runs.sort_by_key(|run| !run.role.validates());
        let roles: Vec<Role> =
            self.runs.iter_mut().map(|run| std::mem::replace(&mut run.role, Role::Given)).collect();
        Round { memo: Memo::Roles(roles), ..Round::given(self.runs) }
    }
}

/// How a run stands to those that a job has, which it names by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pairing {
    New,
    /// It is that one, and may fill its gaps or be its answer.
    Same(usize),
    /// That one cost no call either, and has other values at the same point.
    Differs(usize),
}

/// Pairs each of `more` with at most one of the `known` runs at its point, so a replicate is new and a list that is
/// sent again is not. A proposed point with no values is one to run. `is_open` tells the known ones that await theirs.
pub fn pair_runs(
    space: &Space,
    known: &[Sample],
    is_open: impl Fn(usize) -> bool,
    more: &[Sample],
) -> Vec<Pairing> {
    let mut unpaired: HashMap<u64, VecDeque<usize>> = HashMap::new();
    for (position, run) in known.iter().enumerate() {
        unpaired.entry(run.point.key(space)).or_default().push_back(position);
    }
    let (keys, mut pairings): (Vec<u64>, Vec<_>) =
        more.iter().map(|run| (run.point.key(space), Pairing::New)).unzip();
    let mut pair = |kind: fn(usize) -> Pairing, suits: &dyn Fn(&Sample, usize) -> bool| {
        for ((run, key), pairing) in more.iter().zip(&keys).zip(&mut pairings) {
            if let (Pairing::New, Some(there)) = (*pairing, unpaired.get_mut(key)) {
                let found = there.iter().take(SEARCHED_REPLICATES).position(|&other| suits(run, other));
                *pairing = found.and_then(|found| there.remove(found)).map_or(Pairing::New, kind);
            }
        }
    };
    let is_to_run = |run: &Sample| run.role == Role::Proposed && run.answer.is_failure();
    let (is_given, has_failed) =
        (|at: usize| known[at].role == Role::Given, |at: usize| known[at].answer.is_failure());
    // The closest likeness first, or a looser one would take another's partner.
    pair(Pairing::Same, &|run, at| {
        let agrees = has_failed(at) == run.answer.is_failure()
            && known[at].answer.contradiction(&run.answer).is_none();
        !is_to_run(run) && !is_open(at) && agrees
    });
    pair(Pairing::Same, &|run, at| !is_to_run(run) && is_open(at));
    pair(Pairing::Differs, &|run, at| is_given(at) && known[at].answer.contradiction(&run.answer).is_some());
    pair(Pairing::Same, &|run, at| is_to_run(run) && !(is_given(at) && has_failed(at)));
    pairings
}

/// Whether the inputs or the outputs that both jobs have come in another order. If the simulator goes by position, the
/// earlier runs then have their numbers under the wrong names.
pub fn is_reordered(from: &Job, to: &Job) -> bool {
    let names = |job: &'_ Job| -> [Vec<String>; 2] {
        let sent = job.outputs.iter().filter(|output| !output.form.is_derived());
        [
            job.space.inputs().iter().map(|input| input.name.clone()).collect(),
            sent.map(|output| output.name.clone()).collect(),
        ]
    };
    names(from).into_iter().zip(names(to)).any(|(was, now)| {
        let places: HashMap<String, usize> = was.into_iter().zip(0..).collect();
        !now.iter().filter_map(|name| places.get(name)).is_sorted()
    })
}

/// The runs of `from` that have a value, in the terms of `to`.
fn carried_runs(from: &Job, history: &History, to: &Job) -> Result<Vec<Sample>, FieldError> {
    let history = with_inherited_roles(from, history);
    let (inputs, entries) = (input_sources(from, to)?, value_sources(from, history.output_count(), to)?);
    let carried = |sample: &Sample| {
        let earlier = from.space.written(&sample.point.physical(&from.space));
        let point = to.space.inputs().iter().zip(&inputs).map(|(input, &source)| match source {
            Some(source) => carried_value(input, &earlier[source]),
            None => Some(input.low),
        });
        let values =
            entries.iter().map(|&entry| entry.and_then(|entry| sample.answer.get(entry)).unwrap_or(f64::NAN));
        let mut answer = Answer::new(values.collect());
        if to.gradients && !sample.answer.slopes.is_empty() {
            let slope =
                |entry: Option<usize>, input: Option<usize>| Some(sample.answer.gradient(entry?)?[input?]);
            let slopes = entries
                .iter()
                .flat_map(|&entry| inputs.iter().map(move |&input| slope(entry, input).unwrap_or(f64::NAN)));
            answer.slopes = slopes.collect();
        }
        let point = Point::Physical(point.collect::<Option<_>>()?);
        (!answer.is_failure()).then_some(Sample::new(sample.role, point, answer))
    };
    Ok(history.samples().filter(|sample| !sample.answer.is_failure()).filter_map(carried).collect())
}

/// Inherited probes still measure a gradient, if their base lies within the new bounds. They get their roles back.
pub fn with_inherited_roles<'a>(job: &Job, history: &'a History) -> Cow<'a, History> {
    let Some(Round { memo: Memo::Roles(roles), .. }) = history.rounds.first() else {
        return Cow::Borrowed(history);
    };
    let mut history = Cow::Borrowed(history);
    let is_inside = |sample: &Sample| job.space.allows(&sample.point.physical(&job.space));
    let base = history.samples().zip(roles).filter(|&(_, &role)| role == Role::Base).last();
    if base.is_some_and(|(base, _)| is_inside(base)) {
        let samples = history.to_mut().samples_mut().zip(roles.iter().copied());
        let local = samples.filter(|(sample, role)| {
            matches!(role, Role::Base | Role::Probe) || *role == Role::Profile && is_inside(sample)
        });
        local.for_each(|(sample, role)| sample.role = role);
    }
    history
}

/// `None` where the new job could not tell the run from one that it allows.
fn carried_value(input: &Input, earlier: &InputValue) -> Option<f64> {
    let value = match earlier {
        InputValue::Name(level) => input.position_of(level)?,
        _ => earlier.number().filter(|_| !input.is_category())?,
    };
    Some(value)
        .filter(|&value| if input.is_fixed() { value == input.low } else { input.to_unit(value).is_finite() })
}

/// For each new input, its position among the earlier ones. A fixed one may be new.
fn input_sources(from: &Job, to: &Job) -> Result<Vec<Option<usize>>, FieldError> {
    let mut earlier: HashMap<&str, usize> =
        from.space.inputs().iter().map(|input| input.name.as_str()).zip(0..).collect();
    let source = |input: &Input| match earlier.remove(input.name.as_str()) {
        None if !input.is_fixed() => Err(refusal(format!(
            "that job has no input `{}`, so its runs have no value of it. Give the input its earlier name",
            input.name
        ))),
        None => Ok(None),
        Some(source) => {
            check_unit(&input.name, from.space.inputs()[source].unit.as_deref(), input.unit.as_deref(), to)?;
            Ok(Some(source))
        }
    };
    let sources = to.space.inputs().iter().map(source).collect::<Result<_, _>>()?;
    match earlier.into_values().filter(|&input| !from.space.inputs()[input].is_fixed()).min() {
        Some(input) => Err(refusal(format!(
            "that job varied `{}`, which this one lacks. List it in `inputs`",
            from.space.inputs()[input].name
        ))),
        None => Ok(sources),
    }
}

/// For each value of the new job, its position among the earlier `count`: by name, if both jobs name their outputs.
fn value_sources(from: &Job, count: usize, to: &Job) -> Result<Vec<Option<usize>>, FieldError> {
    if from.outputs.is_empty() || to.outputs.is_empty() {
        let has_curves = from.outputs.iter().any(|output| output.form.is_curve());
        return match to.value_count() {
            wanted if count == 0 || wanted == count || wanted == 0 && !has_curves => {
                Ok((0..count).map(Some).collect())
            }
            _ => Err(refusal(format!(
                "that job's runs have {count} values each. List `outputs` that agree with those"
            ))),
        };
    }
    let earlier: Vec<_> =
        from.outputs.iter().zip(spans(from.outputs.iter().map(|output| &output.form))).collect();
    let mut sources = Vec::new();
    for output in to.outputs.iter().filter(|output| !output.form.is_derived()) {
        let along = |form: &Form| (form.count(), form.axis.as_ref().map(|axis| axis.values.clone()));
        match earlier.iter().find(|(known, _)| known.name == output.name && !known.form.is_derived()) {
            Some((known, span)) if along(&known.form) == along(&output.form) => {
                let axis_unit = |form: &Form| form.axis.as_ref().and_then(|axis| axis.unit.clone());
                let (was, now) = (axis_unit(&known.form), axis_unit(&output.form));
                check_unit(&format!("{}.axis", output.name), was.as_deref(), now.as_deref(), to)?;
                check_unit(&output.name, known.form.unit.as_deref(), output.form.unit.as_deref(), to)?;
                sources.extend(span.clone().map(Some))
            }
            Some(_) => {
                return Err(refusal(format!(
                    "in that job `{}` has another size or axis. Give it the same",
                    output.name
                )));
            }
            None => sources.extend(vec![None; output.form.count()]),
        }
    }
    if sources.iter().all(Option::is_none) {
        return Err(refusal(format!(
            "that job has none of these outputs. Name one as it did, such as `{}`",
            from.outputs[0].name
        )));
    }
    Ok(sources)
}

/// Numbers in one unit are not those in another. A unit that only one job gives is a mere label.
fn check_unit(name: &str, was: Option<&str>, now: Option<&str>, to: &Job) -> Result<(), FieldError> {
    match was.zip(now).filter(|(was, now)| was.trim() != now.trim() && to.same_simulator != Some(true)) {
        Some((was, now)) => Err(refusal(format!(
            "in that job `{name}` is in {was}, and here it is in {now}. If only the label was wrong, vouch for the \
             runs with `same_simulator`, which for a command is `--same-simulator`"
        ))),
        None => Ok(()),
    }
}

fn refusal(problem: String) -> FieldError {
    FieldError::new("start_from", problem + ".")
}
