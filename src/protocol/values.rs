//! The evaluator's protocol: points go out, and a value comes back for each.

use std::borrow::Cow;
use std::fmt;

use ridgefit_core::problem::limits;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::field::{self, Bounded, FieldError};

pub(super) fn bounded_points<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<f64>>, D::Error> {
    let points = Bounded::<Bounded<f64, { limits::INPUTS }>, { limits::POINTS }>::deserialize(deserializer)?;
    Ok(points.0.into_iter().map(|point| point.0).collect())
}

/// An evaluator's reply.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Values {
    pub values: Vec<Value>,
    /// What the evaluator wants the job's owner to know, such as why a point failed.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "texts")]
    pub warnings: Vec<String>,
    /// How many of the nulls stand for a run with the wrong number of outputs, which is no fault of its point.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub miscounted: usize,
    /// For each point, a slope along every input for each of its values; or null.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gradients: Vec<Option<Vec<Vec<Option<f64>>>>>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// What can be made of an evaluator's reply, in which a bad entry spoils only itself.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub values: Vec<Value>,
    /// For each point, as far as any were given.
    pub gradients: Vec<Slopes>,
    /// For each point, why it failed, as far as a local evaluator says.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// The first entry that was neither a number nor null, as it was written. It counts as null.
    pub unreadable: Option<String>,
    /// How many values look like a mistake in the protocol, such as an object. An error's text does not.
    pub misshapen: usize,
}

#[derive(Deserialize)]
struct Entries {
    values: Bounded<Box<RawValue>, { limits::BATCH_SIZE }>,
    #[serde(default, deserialize_with = "texts")]
    warnings: Vec<String>,
    miscounted: Option<Box<RawValue>>,
    gradients: Option<Box<RawValue>>,
}

impl Reading {
    /// Bare `NaN` and `Infinity` count as `null`.
    pub fn parse(reply: &[u8]) -> Result<Self, FieldError> {
        // A warning in another encoding must not cost the answers beside it.
        let Entries { values, warnings, miscounted, gradients } =
            field::from_slice(&non_finite_as_null(String::from_utf8_lossy(reply).as_bytes()))?;
        let gradients = gradients.as_deref().and_then(|all| {
            serde_json::from_str::<Bounded<&RawValue, { limits::BATCH_SIZE }>>(all.get()).ok()
        });
        let gradients = gradients
            .into_iter()
            .flat_map(|all| all.0)
            .map(|of_point| Slopes::parse(of_point).unwrap_or_default())
            .collect();
        let mut reading = Self { warnings, gradients, ..Self::default() };
        for entry in values.0 {
            let value = serde_json::from_str(entry.get()).unwrap_or_else(|_| reading.salvage(&entry));
            reading.values.push(value);
        }
        let nulls = reading.values.iter().filter(|value| value.0.is_empty()).count();
        let miscounted = miscounted.and_then(|count| count.get().parse().ok()).unwrap_or(0);
        reading.misshapen = reading.misshapen.max(nulls.min(miscounted));
        Ok(reading)
    }

    /// Keeps those outputs of a bad entry that are numbers.
    fn salvage(&mut self, entry: &RawValue) -> Value {
        let outputs = serde_json::from_str::<Bounded<&RawValue, { limits::VALUES }>>(entry.get());
        let (mut responses, mut is_misshapen) = (Vec::new(), false);
        for output in outputs.map_or(vec![entry], |outputs| outputs.0) {
            let response = serde_json::from_str::<Option<f64>>(output.get()).unwrap_or_else(|_| {
                self.unreadable.get_or_insert_with(|| output.get().into());
                is_misshapen |= !is_message(output);
                None
            });
            responses.push(response.unwrap_or(f64::NAN));
        }
        if responses.iter().any(|response| response.is_finite()) {
            return Value(responses);
        }
        self.misshapen += usize::from(is_misshapen);
        Value::default()
    }
}

/// The gradient at one point, in the rows in which it came.
#[derive(Clone, Debug, Default)]
pub struct Slopes(pub Vec<Vec<f64>>);

impl Slopes {
    /// A list of slopes, or one for each value.
    fn parse(gradient: &RawValue) -> Option<Self> {
        type Row = Bounded<Option<f64>, { limits::INPUTS }>;
        let several = || serde_json::from_str::<Bounded<Option<Row>, { limits::VALUES }>>(gradient.get());
        let rows = serde_json::from_str::<Row>(gradient.get())
            .map(|only| vec![Some(only)])
            .or_else(|_| several().map(|rows| rows.0))
            .ok()?;
        let inputs = rows.iter().flatten().next()?.0.len();
        let row = |row: Option<Row>| row.map_or_else(|| vec![None; inputs], |row| row.0);
        (rows.len() * inputs <= limits::SLOPES).then(|| rows.into_iter().map(row).collect())
    }

    /// Those of each value in turn, or else the shape that they have. A transposed table has the right count too.
    pub fn of(self, values: usize, inputs: usize) -> Result<Vec<f64>, [usize; 2]> {
        let is_in_order = values == 1 || self.0.len() == 1 || self.0.iter().all(|row| row.len() == inputs);
        let (shape, slopes) = ([self.0.len(), self.0.first().map_or(0, Vec::len)], self.0.concat());
        if is_in_order && slopes.len() == values * inputs { Ok(slopes) } else { Err(shape) }
    }
}

impl FromIterator<Vec<Option<f64>>> for Slopes {
    fn from_iter<Rows: IntoIterator<Item = Vec<Option<f64>>>>(rows: Rows) -> Self {
        let row = |row: Vec<Option<f64>>| row.into_iter().map(|slope| slope.unwrap_or(f64::NAN)).collect();
        Self(rows.into_iter().map(row).collect())
    }
}

/// Text, or an object with an `error`. A number in quotes is neither.
fn is_message(entry: &RawValue) -> bool {
    #[derive(Deserialize)]
    struct Complaint {
        #[serde(rename = "error")]
        _error: de::IgnoredAny,
    }
    match serde_json::from_str::<String>(entry.get()) {
        Ok(text) => !text.trim().parse().is_ok_and(f64::is_finite),
        Err(_) => entry.get().starts_with('{') && serde_json::from_str::<Complaint>(entry.get()).is_ok(),
    }
}

/// Paid answers are not thrown away because `warnings` has an unexpected form.
fn texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let raw = Box::<RawValue>::deserialize(deserializer)?;
    let one = || serde_json::from_str(raw.get()).map(|text| vec![text]);
    Ok(serde_json::from_str(raw.get()).or_else(|_| one()).unwrap_or_default())
}

/// The responses at one point. It is empty when the point failed, and NaN stands for a failed output.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Value(pub Vec<f64>);

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.as_slice() {
            [] => serializer.serialize_none(),
            [only] => serializer.serialize_f64(*only),
            several => several.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, a list of numbers or null")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::default())
    }

    fn visit_f64<E: de::Error>(self, response: f64) -> Result<Value, E> {
        Ok(Value(vec![response]))
    }

    fn visit_i64<E: de::Error>(self, response: i64) -> Result<Value, E> {
        self.visit_f64(response as f64)
    }

    fn visit_u64<E: de::Error>(self, response: u64) -> Result<Value, E> {
        self.visit_f64(response as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, sequence: A) -> Result<Value, A::Error> {
        let responses: Vec<Option<f64>> = field::collect_at_most(sequence, limits::VALUES)?;
        Ok(Value(responses.into_iter().map(|response| response.unwrap_or(f64::NAN)).collect()))
    }
}

impl PartialSchema for Value {
    fn schema() -> RefOr<Schema> {
        let response = || ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::Number, Type::Null]));
        let description = "A number, a list with a number for each output and curves in place, or null where there is none.";
        let schema = AnyOfBuilder::new().item(response()).item(ArrayBuilder::new().items(response()));
        Schema::AnyOf(schema.description(Some(description)).build()).into()
    }
}

impl ToSchema for Value {}

/// Mends what Python, C and Fortran print for numbers that JSON lacks: `NaN`, `-inf`, `None`, `1e999`.
pub fn non_finite_as_null(json: &[u8]) -> Cow<'_, [u8]> {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    let (mut mended, mut copied, mut at) = (Vec::new(), 0, 0);
    while at < json.len() {
        let word = json[at..].iter().take_while(|byte| is_in_word(byte)).count();
        if is_non_finite(&json[at..at + word]) {
            mended.extend_from_slice(&json[copied..at]);
            mended.extend_from_slice(b"null");
            copied = at + word;
        }
        at += if json[at] == b'"' { string_length(&json[at..]) } else { word.max(1) };
    }
    if copied == 0 {
        return Cow::Borrowed(json);
    }
    mended.extend_from_slice(&json[copied..]);
    Cow::Owned(mended)
}

fn is_non_finite(word: &[u8]) -> bool {
    let number = str::from_utf8(word).ok().and_then(|word| word.parse::<f64>().ok());
    word == b"None" || number.is_some_and(|number| !number.is_finite())
}

/// The length of the string at the start of `json`, with its quotes.
fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while at < json.len() && json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    at + 1
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn rewritten(reply: &str) -> String {
        let Reading { values, warnings, .. } = Reading::parse(reply.as_bytes()).unwrap();
        serde_json::to_string(&Values { values, warnings, miscounted: 0, gradients: Default::default() })
            .unwrap()
    }

    #[test]
    fn what_is_not_a_finite_number_is_a_failure() {
        let reply = r#"{"values": [1, -2.5e-3, NaN, -Infinity, 1e999, null, [nan, 4], None]}"#;
        assert_eq!(rewritten(reply), r#"{"values":[1.0,-0.0025,null,null,null,null,[null,4.0],null]}"#);
    }

    #[test]
    fn text_is_left_as_it_is() {
        let reply = r#"{"values":[null],"warnings":["NaN in \"inf\" \\","None"]}"#;
        assert_eq!(rewritten(reply), reply);
    }

    #[test]
    fn odd_extras_cost_no_answer() {
        assert_eq!(
            Reading::parse(b"{\"values\": [1], \"warnings\": [\"20 \xb0C\"]}").unwrap().values.len(),
            1
        );
        assert_eq!(rewritten(r#"{"values": [1], "warnings": {"a": 2}, "time": 3}"#), r#"{"values":[1.0]}"#);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_sound_reply_comes_back_whole(response in prop::num::f64::NORMAL, warning in r#"(NaN|inf|None|["\\ é])*"#) {
            let reply = Values { values: vec![Value(vec![response])], warnings: vec![warning], miscounted: 0, gradients: Default::default() };
            let parsed = Reading::parse(&serde_json::to_vec(&reply).unwrap()).unwrap();
            prop_assert_eq!((parsed.values, parsed.warnings), (reply.values, reply.warnings));
        }
    }

    #[test]
    fn a_bad_entry_spoils_only_itself() {
        let (deep, long) = (
            format!("{}{}", "[".repeat(9_999), "]".repeat(9_999)),
            format!("{:?}", vec![0; limits::VALUES + 1]),
        );
        let messages = [r#""mesh failed""#, r#""NaN""#, r#"{"error": 3}"#, r#"["no", "no"]"#];
        let mistakes = [r#""1.5""#, "true", r#"{"sag": 1}"#, "[[1, 2]]", r#""\ud800""#, &deep, &long];
        for entry in messages.into_iter().chain(mistakes) {
            let reply = format!(r#"{{"values": [1, {entry}, 3]}}"#);
            assert_eq!(rewritten(&reply), r#"{"values":[1.0,null,3.0]}"#);
            let reading = Reading::parse(reply.as_bytes()).unwrap();
            assert_eq!(reading.misshapen, usize::from(mistakes.contains(&entry)), "{entry}");
            assert!(entry.contains(&reading.unreadable.unwrap()));
        }
        assert_eq!(rewritten(r#"{"values": [[1, "no wake", {}]]}"#), r#"{"values":[[1.0,null,null]]}"#);
    }

    #[test]
    fn a_malformed_reply_names_the_place() {
        assert_eq!(Reading::parse(br#"{"values": 2}"#).unwrap_err().field, "values");
        assert!(Reading::parse(br#"{"values": [1, "\"#).is_err());
        assert!(Reading::parse(b"[[1]]").is_err());
    }
}
