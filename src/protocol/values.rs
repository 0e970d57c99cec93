//! The evaluator's protocol: points go out, and a value comes back for each.

use std::borrow::Cow;
use std::fmt;

use ridgefit_core::problem::limits;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::field::{self, Bounded, FieldError};

/// Points in physical units, each with a number for every input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Points {
    #[serde(deserialize_with = "bounded_points")]
    pub points: Vec<Vec<f64>>,
}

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
}

impl Values {
    /// Reads a reply, in which bare `NaN` and `Infinity` count as `null`.
    pub fn parse(reply: &[u8]) -> Result<Self, FieldError> {
        // A warning in another encoding must not cost the answers beside it.
        field::from_slice(&non_finite_as_null(String::from_utf8_lossy(reply).as_bytes()))
    }

    pub fn failed(count: usize, reason: impl Into<String>) -> Self {
        Self { values: vec![Value::default(); count], warnings: vec![reason.into()] }
    }
}

/// Paid answers are not thrown away because `warnings` has an unexpected form.
fn texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let raw = Box::<serde_json::value::RawValue>::deserialize(deserializer)?;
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
        let responses: Vec<Option<f64>> = field::collect_at_most(sequence, limits::OUTPUTS)?;
        Ok(Value(responses.into_iter().map(|response| response.unwrap_or(f64::NAN)).collect()))
    }
}

impl PartialSchema for Value {
    fn schema() -> RefOr<Schema> {
        let response = || ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::Number, Type::Null]));
        let description = "A number, a list with a number for each output, or null where there is none.";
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
        serde_json::to_string(&Values::parse(reply.as_bytes()).unwrap()).unwrap()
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
            Values::parse(b"{\"values\": [1], \"warnings\": [\"20 \xb0C\"]}").unwrap().values.len(),
            1
        );
        assert_eq!(rewritten(r#"{"values": [1], "warnings": {"a": 2}, "time": 3}"#), r#"{"values":[1.0]}"#);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_sound_reply_comes_back_whole(response in prop::num::f64::NORMAL, warning in r#"(NaN|inf|None|["\\ é])*"#) {
            let reply = Values { values: vec![Value(vec![response])], warnings: vec![warning] };
            let parsed = Values::parse(&serde_json::to_vec(&reply).unwrap()).unwrap();
            prop_assert_eq!((parsed.values, parsed.warnings), (reply.values, reply.warnings));
        }
    }

    #[test]
    fn a_malformed_reply_names_the_place() {
        assert_eq!(Values::parse(br#"{"values": [1, "2"]}"#).unwrap_err().field, "values[1]");
        assert!(Values::parse(br#"{"values": [1, "\"#).is_err());
        assert!(Values::parse(b"[[1]]").is_err());
    }
}
