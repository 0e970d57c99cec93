//! Outputs as the user writes them: numbers, curves, and those derived from them.

use std::fmt;
use std::ops::Range;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::field::{FieldError, list};
use super::limits;
use super::size::Size;

/// One output of a job. A bare name is a single number.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OutputSpec {
    pub name: String,
    pub form: Form,
}

/// What kind of thing an output is. With none of `axis`, `size` and `expression`, it is a number that the simulator gives.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Form {
    /// Makes it a curve, with a number for each value of the axis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub axis: Option<CurveAxis>,
    /// Makes it a vector or a field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<Size>,
    /// Derives it from the inputs and other outputs. The simulator does not send it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expression: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `name` and `values`")]
pub struct CurveAxis {
    #[serde(default)]
    pub name: String,
    #[serde(deserialize_with = "list::<_, _, { limits::CURVE_VALUES }>")]
    pub values: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

impl CurveAxis {
    /// Whether `found` is the value at this place. Programs print it rounded, so it may be off by 1% of a step, or
    /// in its fifth digit.
    pub fn is_at(&self, place: usize, found: f64) -> bool {
        let (axis, own) = (&self.values, self.values[place]);
        let neighbours = [place.wrapping_sub(1), place + 1].into_iter().filter_map(|other| axis.get(other));
        let step = neighbours.map(|other| (other - own).abs()).reduce(f64::min).unwrap_or(0.0);
        (found - own).abs() <= (0.01 * step).max(1e-4 * own.abs())
    }

    /// The place of `found` among those that are still `open`. Rows mostly come in order, so it looks from `row` on.
    pub fn place_of(&self, found: f64, row: usize, is_open: impl Fn(usize) -> bool) -> Option<usize> {
        let count = self.values.len();
        (row..row + count)
            .map(|place| place % count)
            .find(|&place| is_open(place) && self.is_at(place, found))
    }
}

impl Form {
    /// How its entries are laid out, unless it is a single number.
    pub fn layout(&self) -> Option<Size> {
        self.axis.as_ref().map(|axis| Size::Length(axis.values.len())).or_else(|| self.size.clone())
    }

    pub fn count(&self) -> usize {
        self.layout().map_or(1, |size| size.count())
    }

    pub fn is_curve(&self) -> bool {
        self.axis.is_some() || self.size.is_some()
    }

    pub fn is_derived(&self) -> bool {
        self.expression.is_some()
    }

    /// As the columns of a table: the name itself, or `gain[0]`, `gain[1]` and so on.
    pub fn entry_names(&self, name: &str) -> impl Iterator<Item = String> {
        let layout = self.layout();
        (0..self.count()).map(move |entry| {
            layout.as_ref().map_or_else(|| name.into(), |size| size.entry_name(name, entry))
        })
    }

    pub fn check(&self, field: &str) -> Result<(), FieldError> {
        let kinds =
            [("axis", self.axis.is_some()), ("size", self.size.is_some()), ("expression", self.is_derived())];
        if let [(first, _), (second, _), ..] = kinds.into_iter().filter(|kind| kind.1).collect::<Vec<_>>()[..]
        {
            return Err(FieldError::new(
                format!("{field}.{second}"),
                format!("`{first}` is given too. Keep only one of them."),
            ));
        }
        let part = if self.axis.is_some() { "axis.values" } else { "size" };
        self.layout().map_or(Ok(()), |size| size.check(format!("{field}.{part}"), limits::CURVE_VALUES))
    }
}

/// Where each output lies in the flat list of a point's values: first all that the simulator sends, then the derived.
pub fn spans<'a>(forms: impl Iterator<Item = &'a Form> + Clone) -> Vec<Range<usize>> {
    let sent: usize = forms.clone().filter(|form| !form.is_derived()).map(Form::count).sum();
    let mut ends = [0, sent];
    let span = |form: &Form| {
        let end = &mut ends[usize::from(form.is_derived())];
        *end += form.count();
        *end - form.count()..*end
    };
    forms.map(span).collect()
}

impl<Name: Into<String>> From<Name> for OutputSpec {
    fn from(name: Name) -> Self {
        Self { name: name.into(), form: Form::default() }
    }
}

/// An output as an object.
#[derive(Serialize, ToSchema)]
struct NamedOutput {
    name: String,
    #[serde(flatten)]
    #[schema(inline)]
    form: Form,
}

impl Serialize for OutputSpec {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { name, form } = self.clone();
        if form == Form::default() {
            name.serialize(serializer)
        } else {
            NamedOutput { name, form }.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for OutputSpec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OutputVisitor)
    }
}

/// Unlike an untagged enum, it lets a mistake name its field.
struct OutputVisitor;

impl<'de> Visitor<'de> for OutputVisitor {
    type Value = OutputSpec;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name, or an object with `name`")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<OutputSpec, E> {
        Ok(name.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<OutputSpec, A::Error> {
        let (mut name, mut form) = (None, Form::default());
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "name" => name = Some(map.next_value()?),
                "axis" => form.axis = map.next_value()?,
                "size" => form.size = map.next_value()?,
                "expression" => form.expression = map.next_value()?,
                "unit" => form.unit = map.next_value()?,
                _ => {
                    return Err(de::Error::unknown_field(
                        &key,
                        &["name", "axis", "size", "expression", "unit"],
                    ));
                }
            }
        }
        Ok(OutputSpec { name: name.ok_or_else(|| de::Error::missing_field("name"))?, form })
    }
}

impl PartialSchema for OutputSpec {
    fn schema() -> RefOr<Schema> {
        let either = AnyOfBuilder::new()
            .item(ObjectBuilder::new().schema_type(Type::String))
            .item(NamedOutput::schema());
        Schema::AnyOf(either.description(Some("An output. A bare name is a single number.")).build()).into()
    }
}

impl ToSchema for OutputSpec {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        Form::schemas(schemas);
    }
}
