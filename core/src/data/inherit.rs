//! Takes over the runs of an earlier job, whose bounds, inputs and outputs may differ.

use std::borrow::Cow;
use std::collections::HashMap;

use super::history::{Answer, History, Phase, Role, Round, Sample};
use super::point::Point;
use crate::notice::Warning;
use crate::problem::field::FieldError;
use crate::problem::{Form, Input, InputValue, Job, spans};

/// The first round of the job `to`: the runs of `from` that have a value, in its terms. The memo keeps their roles.
pub fn inherit(from: &Job, history: &History, to: &Job) -> Result<(Round, Option<Warning>), FieldError> {
    let history = with_inherited_roles(from, history);
    let (inputs, entries) = (input_sources(from, to)?, value_sources(from, history.output_count(), to)?);
    let runs = || history.samples().filter(|sample| !sample.answer.is_failure());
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
        (!answer.is_failure()).then_some((sample.role, Sample { role: Role::Given, point, answer }))
    };
    let mut carried: Vec<(Role, Sample)> = runs().filter_map(carried).collect();
    carried.sort_by_key(|&(role, _)| !role.validates());
    let (roles, samples): (Vec<Role>, Vec<Sample>) = carried.into_iter().unzip();
    let (left, all) = (runs().count() - samples.len(), runs().count());
    let memo = serde_json::to_string(&roles).expect("roles are plain data");
    Ok((
        Round { phase: Phase::Loading, samples, memo },
        (left > 0).then_some(Warning::RunsNotCarried { left, all }),
    ))
}

/// Inherited probes still measure a gradient, if their base lies within the new bounds. They get their roles back.
pub fn with_inherited_roles<'a>(job: &Job, history: &'a History) -> Cow<'a, History> {
    let mut history = Cow::Borrowed(history);
    let first = history.rounds.first().filter(|first| first.phase == Phase::Loading);
    let roles: Vec<Role> = first.and_then(|first| serde_json::from_str(&first.memo).ok()).unwrap_or_default();
    let is_inside = |sample: &Sample| job.space.allows(&sample.point.physical(&job.space));
    let base = history.samples().zip(&roles).filter(|&(_, &role)| role == Role::Base).last();
    if base.is_some_and(|(base, _)| is_inside(base)) {
        let samples = history.to_mut().samples_mut().zip(roles);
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
        source => Ok(source),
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

fn refusal(problem: String) -> FieldError {
    FieldError::new("start_from", format!("{problem}, or leave out `start_from`."))
}
