//! Inputs as the user writes them, and their checks.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::distribution::Distribution;
use super::field::{FieldError, check_range, optional_list, shorten};
use super::input::{Input, NumberType, Scale};
use super::limits;
use super::marginal::Marginal;
use super::size::Size;
use super::space::Space;
use super::value::InputValue;
use crate::numerics::normal::normal_cdf;

/// The standard score at which the unit coordinate of an input with tails reaches ±1.
const SPANNED: f64 = 3.0;
/// A user's bound within this standard score is taken instead.
const NEAR_BOUND: f64 = 4.0;
/// Beyond this, floats skip whole numbers.
const LARGEST_INTEGER: f64 = (1u64 << 53) as f64;

/// One input of the simulator: with `low` and `high`, with `values`, or with a `distribution`. `low == high` fixes it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an input, as an object with `low` and `high`")]
pub struct InputSpec {
    /// By default x1, x2, …
    pub name: Option<String>,
    /// It truncates a `normal` or `lognormal` distribution, which needs none.
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub scale: Option<Scale>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub number_type: Option<NumberType>,
    /// The only numbers that it takes, or the names of a category.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "optional_list::<_, _, { limits::LISTED_NUMBERS }>")]
    pub values: Option<Vec<InputValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distribution: Option<DistributionName>,
    /// Of a `normal` or `lognormal` input itself, before any truncation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub std: Option<f64>,
    /// Of a `triangular` input; by default halfway between its bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<f64>,
    /// Makes it a field of this size, whose neighbouring cells act alike.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Size>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DistributionName {
    Uniform,
    Normal,
    Lognormal,
    Triangular,
}

/// The part of an input that is at fault, and what to do.
type Mistake = (&'static str, String);

impl InputSpec {
    /// How many inputs it stands for.
    pub fn count(&self) -> usize {
        self.size.as_ref().map_or(1, Size::count)
    }

    /// Those that would make this space again.
    pub fn all_of(space: Space) -> Vec<Self> {
        let (mut inputs, mut specs) = (Vec::from(space).into_iter(), Vec::new());
        while let Some(input) = inputs.next() {
            let spec = Self::of(input);
            inputs.by_ref().take(spec.count() - 1).for_each(drop);
            specs.push(spec);
        }
        specs
    }

    fn of(input: Input) -> Self {
        let is_listed = input.values.is_some();
        let mut spec = Self {
            name: Some(input.field_name().unwrap_or(&input.name).into()),
            low: (!is_listed).then_some(input.low),
            high: (!is_listed).then_some(input.high),
            scale: (!input.is_category()).then_some(input.scale),
            number_type: Some(input.number_type).filter(|&kind| kind == NumberType::Integer),
            values: input.values.map(Vec::from),
            size: input.size.map(|size| *size),
            unit: input.unit.map(String::from),
            ..Self::default()
        };
        match input.distribution.as_deref() {
            Some(
                kind @ &(Distribution::Normal { mean, std, low, high, .. }
                | Distribution::Lognormal { mean, std, low, high, .. }),
            ) => {
                let is_normal = matches!(kind, Distribution::Normal { .. });
                spec.distribution =
                    Some(if is_normal { DistributionName::Normal } else { DistributionName::Lognormal });
                (spec.mean, spec.std, spec.low, spec.high) = (Some(mean), Some(std), low, high);
            }
            Some(&Distribution::Triangular { mode, .. }) => {
                (spec.distribution, spec.mode) = (Some(DistributionName::Triangular), mode)
            }
            Some(_) => spec.distribution = Some(DistributionName::Uniform),
            None => {}
        }
        spec
    }

    /// The input, or each cell of the field.
    fn to_inputs(&self, index: usize) -> Result<impl Iterator<Item = Input>, FieldError> {
        let (name, field) =
            (self.name.clone().unwrap_or_else(|| format!("x{}", index + 1)), format!("inputs[{index}]"));
        let refusal = |(part, problem): Mistake| {
            FieldError::new(format!("{field}.{part}"), format!("for `{}`, {problem}", shorten(&name, 60)))
        };
        self.check_parts().map_err(refusal)?;
        let mut input = self.with_range(&name).map_err(refusal)?;
        if let Some(distribution) = self.distribution().map_err(refusal)? {
            input = self.with_distribution(input, distribution, &field)?;
        }
        check_bounds(&input).map_err(refusal)?;
        let cell = move |cell: usize| match &self.size {
            None => input.clone(),
            Some(size) => {
                let own = (cell == 0).then(|| size.clone().into());
                Input { name: size.entry_name(&name, cell), size: own, ..input.clone() }
            }
        };
        Ok((0..self.count()).map(cell))
    }

    /// Refuses a part that has no meaning beside the others.
    fn check_parts(&self) -> Result<(), Mistake> {
        let is_listed = self.values.is_some();
        let is_category = matches!(self.values.as_deref(), Some([InputValue::Name(_), ..]));
        let (beside_values, of_category) = ("`values` is given too", "it is a category");
        let of_normal = "only a `normal` or `lognormal` `distribution` has this";
        let parts = [
            ("low", self.low.is_some() && is_listed, beside_values),
            ("high", self.high.is_some() && is_listed, beside_values),
            ("distribution", self.distribution.is_some() && is_listed, beside_values),
            ("type", self.number_type.is_some() && is_category, of_category),
            ("scale", self.scale.is_some() && is_category, of_category),
            ("size", self.size.is_some() && is_category, of_category),
            ("mean", self.mean.is_some() && !self.has_tails(), of_normal),
            ("std", self.std.is_some() && !self.has_tails(), of_normal),
            (
                "mode",
                self.mode.is_some() && self.distribution != Some(DistributionName::Triangular),
                "only a `triangular` `distribution` has this",
            ),
        ];
        parts
            .into_iter()
            .find(|part| part.1)
            .map_or(Ok(()), |(part, _, why)| Err((part, format!("{why}. Leave it out."))))
    }

    fn has_tails(&self) -> bool {
        matches!(self.distribution, Some(DistributionName::Normal | DistributionName::Lognormal))
    }

    /// An input with tails gets its bounds later.
    fn with_range(&self, name: &str) -> Result<Input, Mistake> {
        let bound = |part, bound: Option<f64>| {
            let missing = "this is missing. Give `low` and `high`, or `values`, or a `normal` or `lognormal` `distribution`.";
            bound.or(self.has_tails().then_some(0.0)).ok_or((part, missing.into()))
        };
        let input = match &self.values {
            Some(values) => listed(name, values).map_err(|problem| ("values", problem))?,
            None => Input::between(name, bound("low", self.low)?, bound("high", self.high)?),
        };
        let usual =
            if self.distribution == Some(DistributionName::Lognormal) { Scale::Log } else { Scale::Linear };
        let (scale, number_type) = (self.scale.unwrap_or(usual), self.number_type.unwrap_or_default());
        Ok(Input { scale, number_type, unit: self.unit.as_deref().map(Into::into), ..input })
    }

    fn distribution(&self) -> Result<Option<Distribution>, Mistake> {
        let (low, high, truncate) = (self.low, self.high, false);
        let moment = |part, moment: Option<f64>| {
            moment.ok_or((part, "this is missing. Give `mean` and `std`.".to_owned()))
        };
        let (mean, std) = (moment("mean", self.mean), moment("std", self.std));
        Ok(match self.distribution {
            Some(DistributionName::Normal) => {
                Some(Distribution::Normal { mean: mean?, std: std?, truncate, low, high })
            }
            Some(DistributionName::Lognormal) => {
                Some(Distribution::Lognormal { mean: mean?, std: std?, truncate, low, high })
            }
            Some(DistributionName::Triangular) => {
                Some(Distribution::Triangular { low, mode: self.mode, high })
            }
            Some(DistributionName::Uniform) if self.scale == Some(Scale::Log) => {
                Some(Distribution::Uniform { low, high })
            }
            Some(DistributionName::Uniform) | None => None,
        })
    }

    fn with_distribution(
        &self,
        mut input: Input,
        distribution: Distribution,
        field: &str,
    ) -> Result<Input, FieldError> {
        input.distribution = Some(distribution.clone().into());
        let marginal = Marginal::new(&input, &distribution, field)?;
        if self.has_tails() {
            let end = |bound: Option<f64>, side: f64| {
                let [spanned, furthest] =
                    [SPANNED, NEAR_BOUND].map(|score| marginal.quantile(normal_cdf(side * score)));
                bound
                    .filter(|bound| (bound - furthest).abs() <= (furthest - spanned).abs())
                    .unwrap_or(spanned)
            };
            (input.low, input.high) = (end(self.low, -1.0), end(self.high, 1.0));
        }
        Ok(input)
    }
}

fn listed(name: &str, values: &[InputValue]) -> Result<Input, String> {
    let mut seen = HashSet::new();
    let text = |value: &InputValue| {
        value.number().map_or_else(|| value.to_string().trim().into(), |number| (number + 0.0).to_string())
    };
    if let Some(repeated) = values.iter().find(|&value| !seen.insert(text(value))) {
        return Err(format!(
            "{:?} is listed twice. List each value once.",
            shorten(&repeated.to_string(), 60)
        ));
    }
    let (mut numbers, names): (Vec<_>, Vec<_>) =
        values.iter().cloned().partition(|value| value.number().is_some());
    numbers.sort_by(|a, b| a.number().unwrap_or(0.0).total_cmp(&b.number().unwrap_or(0.0)));
    let is_unfit = |name: &String| {
        name.trim().is_empty() || name.len() > limits::NAME_BYTES || name.contains(char::is_control)
    };
    let names: Vec<String> = names.iter().map(InputValue::to_string).collect();
    match (
        numbers.first().and_then(InputValue::number),
        numbers.last().and_then(InputValue::number),
        names.len(),
    ) {
        (Some(low), Some(high), 0) => {
            Ok(Input { values: Some(numbers.into()), ..Input::between(name, low, high) })
        }
        (Some(_), ..) => {
            Err("the list mixes numbers and names. For a category, put every value in quotes.".into())
        }
        (.., 0) => Err("the list is empty. Give one value or more.".into()),
        _ if names.len() > limits::LEVELS => {
            Err(format!("a category has at most {} names. Merge some.", limits::LEVELS))
        }
        _ if names.iter().any(is_unfit) => {
            Err(format!("each name needs 1 to {} bytes, and no control character.", limits::NAME_BYTES))
        }
        _ => Ok(Input::category(name, names)),
    }
}

fn check_bounds(input: &Input) -> Result<(), Mistake> {
    let (low, high) = (input.low, input.high);
    let mut ends = [("low", low), ("high", high)].into_iter();
    let is_fraction = |number: f64| number.fract() != 0.0 || number.abs() > LARGEST_INTEGER;
    let listed = input.values.iter().flatten().filter_map(|value| Some(("values", value.number()?)));
    let fraction = listed.chain(&mut ends).find(|&(_, number)| is_fraction(number));
    let problem = if let Some((part, number)) = fraction.filter(|_| input.number_type == NumberType::Integer)
    {
        return Err((
            part,
            format!("{number:?} is no whole number below 2^53. Give one, or leave out `type`."),
        ));
    } else if !(low.is_finite() && high.is_finite()) {
        return Err(("std", "the distribution reaches past the largest number. Check its units.".into()));
    } else if low > high {
        format!("{low:?} is above `high`, {high:?}. Swap them.")
    } else if input.scale == Scale::Log && low <= 0.0 {
        format!("{low:?} has no logarithm. Give a `low` above 0, or leave out `scale`.")
    } else if !input.unit_slope(high).is_finite() {
        format!("{low:?} is too close to `high`, {high:?}. Widen them, or make them equal to fix the input.")
    } else {
        return Ok(());
    };
    Err((if input.values.is_some() { "values" } else { "low" }, problem))
}

fn expanded(specs: &[InputSpec]) -> Result<Space, FieldError> {
    let (mut inputs, mut levels, mut listed) = (Vec::new(), 0, 0);
    for (index, spec) in specs.iter().enumerate() {
        let room = limits::INPUTS.saturating_sub(inputs.len());
        spec.size.iter().try_for_each(|size| size.check(format!("inputs[{index}].size"), room))?;
        listed += spec.count() * spec.values.as_ref().map_or(0, Vec::len);
        if listed > limits::INPUTS {
            let problem =
                format!("all inputs and cells together list over {} values. List fewer.", limits::INPUTS);
            return Err(FieldError::new(format!("inputs[{index}].values"), problem));
        }
        inputs.extend(spec.to_inputs(index)?.inspect(|input| levels += input.levels().len()));
    }
    if inputs.len() > limits::INPUTS || levels > limits::ALL_LEVELS {
        let (inputs, levels) = (limits::INPUTS, limits::ALL_LEVELS);
        return Err(FieldError::new(
            "inputs",
            format!("the limits are {inputs} inputs, and {levels} names in all categories. Give fewer."),
        ));
    }
    Ok(inputs.into())
}

pub fn space_of(inputs: Option<&[InputSpec]>, dimension: Option<usize>) -> Result<Space, FieldError> {
    check_range("dimension", dimension, 1..=limits::INPUTS)?;
    let space = match (inputs, dimension) {
        (None, Some(dimension)) => Space::unit(dimension),
        (Some(inputs), None) => expanded(inputs)?,
        (Some(_), Some(_)) => {
            return Err(FieldError::new("dimension", "`inputs` is given too. Keep only one of them."));
        }
        (None, None) => {
            let problem = "this is missing. List each input with its `low` and `high`, or give `dimension`.";
            return Err(FieldError::new("inputs", problem));
        }
    };
    if space.dimension() == 0 {
        return Err(FieldError::new("inputs", "no input varies. Give at least one with `low` below `high`."));
    }
    Ok(space)
}
