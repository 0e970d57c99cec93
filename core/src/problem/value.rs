//! A number or a name, as JSON has it.

use std::fmt;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::openapi::schema::{AnyOfBuilder, Object, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

/// A value of an input, as users and simulators write it: a number, or the name of a category.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum InputValue {
    Whole(i64),
    Number(f64),
    Name(String),
}

impl InputValue {
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(whole) => Some(whole as f64),
            Self::Number(number) => Some(number),
            Self::Name(_) => None,
        }
    }
}

impl fmt::Display for InputValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(whole) => whole.fmt(formatter),
            Self::Number(number) => write!(formatter, "{number:?}"),
            Self::Name(name) => formatter.write_str(name),
        }
    }
}

/// A derived schema would ask for exactly one of the variants, and a whole number fits two.
impl PartialSchema for InputValue {
    fn schema() -> RefOr<Schema> {
        let schema =
            AnyOfBuilder::new().item(Object::with_type(Type::Number)).item(Object::with_type(Type::String));
        Schema::AnyOf(schema.description(Some("A number, or the name of a category.")).build()).into()
    }
}

impl ToSchema for InputValue {}

impl<'de> Deserialize<'de> for InputValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl Visitor<'_> for ValueVisitor {
    type Value = InputValue;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, or a category's name")
    }

    fn visit_i64<E: de::Error>(self, whole: i64) -> Result<InputValue, E> {
        Ok(InputValue::Whole(whole))
    }

    fn visit_u64<E: de::Error>(self, whole: u64) -> Result<InputValue, E> {
        Ok(whole.try_into().map_or(InputValue::Number(whole as f64), InputValue::Whole))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<InputValue, E> {
        Ok(InputValue::Number(number))
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<InputValue, E> {
        Ok(InputValue::Name(name.into()))
    }
}
