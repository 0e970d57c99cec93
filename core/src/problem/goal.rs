//! What a job is asked to find out: as the user writes it, and as a [`Question`] that can be computed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::expression::{Condition, Expression, Scope};
use super::field::{FieldError, list, optional_list, shorten, unknown_name};
use super::input::Input;
use super::inputs::InputSpec;
use super::limits;
use super::outputs::{OutputSpec, spans};
use super::space::Space;

/// It has one of `minimize`, `maximize`, `probability` and `match`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields, expecting = "a goal, such as {\"minimize\": \"mass\"}")]
#[schema(as = Goal)]
pub struct GoalSpec {
    /// An output, or an expression of inputs and outputs.
    #[serde(alias = "minimise", skip_serializing_if = "Option::is_none")]
    pub minimize: Option<String>,
    #[serde(alias = "maximise", skip_serializing_if = "Option::is_none")]
    pub maximize: Option<String>,
    /// Conditions that the best design must meet, such as `sag <= 2`.
    #[serde(
        skip_serializing_if = "Vec::is_empty",
        deserialize_with = "list::<_, _, { limits::CONSTRAINTS }>"
    )]
    pub subject_to: Vec<String>,
    /// The chance that all of these conditions hold, under the inputs' distributions.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "optional_list::<_, _, { limits::CONSTRAINTS }>")]
    pub probability: Option<Vec<String>>,
    /// What was measured, by output. `null` is a gap in a curve.
    #[serde(rename = "match", skip_serializing_if = "Option::is_none")]
    pub measured: Option<BTreeMap<String, Measured>>,
    /// σ of one measurement, by output: a number, or one for each entry of a curve.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub measurement_noise: BTreeMap<String, OutputValue>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number, or a list of numbers and nulls")]
pub enum Measured {
    Values(OutputValue),
    /// The name of a CSV file, which the commands read. The service takes only values.
    Table(String),
}

/// The value of one output: a number, or a list for a curve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number, or a list of numbers and nulls")]
pub enum OutputValue {
    Number(Option<f64>),
    Curve(#[serde(deserialize_with = "list::<_, _, { limits::CURVE_VALUES }>")] Vec<Option<f64>>),
}

pub enum Question {
    /// The `cost` of a goal to `maximize` is negated.
    Optimum {
        cost: Expression,
        conditions: Vec<Condition>,
    },
    Probability(Vec<Condition>),
    Match(Vec<Measurement>),
}

#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    /// Its position in the flat list of values.
    pub entry: usize,
    pub value: f64,
    pub noise: f64,
}

impl OutputValue {
    /// What is not finite becomes `null`.
    pub fn of(spec: &OutputSpec, values: &[f64]) -> Self {
        let mut values = values.iter().map(|&value| value.is_finite().then_some(value));
        if spec.form.is_curve() {
            Self::Curve(values.collect())
        } else {
            Self::Number(values.next().flatten())
        }
    }

    pub fn entries(&self) -> &[Option<f64>] {
        match self {
            Self::Number(number) => std::slice::from_ref(number),
            Self::Curve(entries) => entries,
        }
    }
}

impl GoalSpec {
    /// What is to be least or greatest.
    pub fn objective(&self) -> Option<&str> {
        self.minimize.as_deref().or(self.maximize.as_deref())
    }

    /// A `uniform` distribution leaves no trace in the space, so only the request shows that such an input is random.
    pub(super) fn check_against(&self, specs: &[InputSpec], space: &Space) -> Result<(), FieldError> {
        let cells = specs.iter().flat_map(|spec| std::iter::repeat_n(spec, spec.count())).zip(space.inputs());
        let random = cells.filter(|(spec, _)| spec.distribution.is_some()).map(|(_, input)| input);
        self.objective().map_or(Ok(()), |_| refuse_random_inputs(random, self.objective_field()))
    }

    fn objective_field(&self) -> &'static str {
        if self.maximize.is_some() { "maximize" } else { "minimize" }
    }

    pub fn question(&self, space: &Space, outputs: &[OutputSpec]) -> Result<Question, FieldError> {
        self.check_parts()?;
        let scope = Scope::of_all(space, outputs.iter().map(|output| (output.name.as_str(), &output.form)));
        let (field, question) = if let Some(measured) = &self.measured {
            ("match", Question::Match(measurements(measured, &self.measurement_noise, outputs)?))
        } else if let Some(conditions) = &self.probability {
            ("probability", Question::Probability(Condition::all("goal.probability", conditions, &scope)?))
        } else {
            let field = self.objective_field();
            let objective = Expression::new(self.objective().unwrap_or_default(), &scope)
                .map_err(|problem| refusal(field, problem))?;
            refuse_random_inputs(space.inputs().iter().filter(|input| input.distribution.is_some()), field)?;
            let cost = if self.maximize.is_some() { objective.negated() } else { objective };
            (
                field,
                Question::Optimum {
                    cost,
                    conditions: Condition::all("goal.subject_to", &self.subject_to, &scope)?,
                },
            )
        };
        if question.entries_read().is_empty() {
            return Err(refusal(
                field,
                "this reads no value of any output, so no run could tell more. Give at least one.",
            ));
        }
        Ok(question)
    }

    fn check_parts(&self) -> Result<(), FieldError> {
        let kinds = [
            ("minimize", self.minimize.is_some()),
            ("maximize", self.maximize.is_some()),
            ("probability", self.probability.is_some()),
            ("match", self.measured.is_some()),
        ];
        match kinds.into_iter().filter(|kind| kind.1).collect::<Vec<_>>()[..] {
            [] => {
                Err(FieldError::new("goal", "give one of `minimize`, `maximize`, `probability` and `match`."))
            }
            [(first, _), (second, _), ..] => Err(refusal(
                second,
                format!("`{first}` is given too. Keep one, and resume the job with the other."),
            )),
            _ if !self.subject_to.is_empty() && self.objective().is_none() => {
                Err(refusal("subject_to", "only `minimize` and `maximize` take this. Leave it out."))
            }
            _ if !self.measurement_noise.is_empty() && self.measured.is_none() => {
                Err(refusal("measurement_noise", "only `match` takes this. Leave it out."))
            }
            _ => Ok(()),
        }
    }
}

impl Question {
    /// Those of the flat list of values, derived ones too.
    pub fn entries_read(&self) -> Vec<usize> {
        let of = |conditions: &[Condition]| -> Vec<usize> {
            conditions
                .iter()
                .flat_map(|condition| Vec::from_iter(condition.margin().entries_read()))
                .collect()
        };
        match self {
            Self::Optimum { cost, conditions } => cost.entries_read().chain(of(conditions)).collect(),
            Self::Probability(conditions) => of(conditions),
            Self::Match(measurements) => measurements.iter().map(|measurement| measurement.entry).collect(),
        }
    }
}

/// A search would pick the least load and the greatest strength, and call a design feasible that all but surely fails.
fn refuse_random_inputs<'a>(
    mut random: impl Iterator<Item = &'a Input>,
    field: &str,
) -> Result<(), FieldError> {
    let Some(input) = random.find(|input| !input.is_fixed()) else { return Ok(()) };
    let problem = format!(
        "`{}` is random, and a search cannot choose its value. Fix it at the value to design for, with `low` equal to \
         `high` and no `distribution`. Then fix the design that is found, and ask for the `probability` that it fails.",
        shorten(input.field_name().unwrap_or(&input.name), 60)
    );
    Err(refusal(field, problem))
}

fn measurements(
    measured: &BTreeMap<String, Measured>,
    noise: &BTreeMap<String, OutputValue>,
    outputs: &[OutputSpec],
) -> Result<Vec<Measurement>, FieldError> {
    let (spans, mut all) = (spans(outputs.iter().map(|output| &output.form)), Vec::new());
    for (name, values) in measured {
        let known = outputs.iter().map(|output| output.name.as_str());
        let output = known.clone().position(|known| known == name);
        let span =
            spans[output.ok_or_else(|| refusal("match", unknown_name("output", name, known)))?].clone();
        let Measured::Values(values) = values else {
            let problem = "give the values. Only `ridgefit run`, `ask` and `tell` read them from a file.";
            return Err(refusal(&format!("match.{name}"), problem));
        };
        let (values, count) = (values.entries(), span.len());
        if values.len() != count {
            let problem = format!(
                "this has {} values, and the output has {count}. Write `null` for a gap.",
                values.len()
            );
            return Err(refusal(&format!("match.{name}"), problem));
        }
        let sigmas =
            noise.get(name).map(OutputValue::entries).filter(|sigmas| [1, count].contains(&sigmas.len()));
        for (place, value) in values.iter().enumerate().filter_map(|(place, value)| Some((place, (*value)?)))
        {
            let sigma = sigmas.and_then(|sigmas| sigmas[place % sigmas.len()]).filter(|&sigma| sigma > 0.0);
            let problem =
                "give the standard deviation of one measurement, above 0: one number, or one for each value.";
            let noise = sigma.ok_or_else(|| refusal(&format!("measurement_noise.{name}"), problem))?;
            all.push(Measurement { entry: span.start + place, value, noise });
        }
    }
    match noise.keys().find(|name| !measured.contains_key(*name)) {
        Some(name) => Err(refusal(
            "measurement_noise",
            format!("`match` has no `{}`. Leave it out.", shorten(name, 60)),
        )),
        None => Ok(all),
    }
}

fn refusal(part: &str, problem: impl Into<String>) -> FieldError {
    FieldError::new(format!("goal.{part}"), problem)
}
