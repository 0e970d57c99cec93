//! Reads JSON so that a mistake names its field, and so that no list can grow past its limit.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use serde::de::{self, DeserializeOwned, IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_path_to_error::Path;

/// A mistake in a document: where it is, and what to do about it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub struct FieldError {
    /// A path such as `inputs[2].low`. It is empty when the document as a whole is at fault.
    pub field: String,
    pub problem: String,
    /// The text is not JSON at all.
    pub is_syntax: bool,
    /// There is no such field.
    pub is_unknown: bool,
}

impl FieldError {
    pub fn new(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: field.into(), problem: problem.into(), is_syntax: false, is_unknown: false }
    }

    /// For a document that is JSON, but not the JSON that was expected.
    fn from_serde(path: &Path, error: &serde_json::Error) -> Self {
        let field =
            if path.iter().next().is_none() { String::new() } else { shorten(&path.to_string(), 100) };
        let message = shorten(&error.to_string(), 600);
        if message.starts_with("expected value") {
            return Self::new(field, "this must be one of the field's words, in quotes.");
        }
        let plain = [
            ("expected f64", "expected a number"),
            ("expected a sequence", "expected a list"),
            ("unknown variant", "unknown value"),
            ("type: sequence", "type: list"),
            ("type: map", "type: object"),
        ];
        let message = plain.iter().fold(message, |message, (jargon, word)| message.replace(jargon, word));
        Self { is_unknown: message.starts_with("unknown field"), ..Self::new(field, format!("{message}.")) }
    }
}

impl fmt::Display for FieldError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.field.is_empty() {
            write!(formatter, "`{}`: ", self.field)?;
        }
        formatter.write_str(&self.problem)
    }
}

/// The start of a user's text, for quoting.
pub fn shorten(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

pub fn from_slice<T: DeserializeOwned>(json: &[u8]) -> Result<T, FieldError> {
    let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
    // serde would fill the fields of a struct from a list, in order.
    if json.trim_ascii_start().starts_with(b"[") {
        return Err(not_an_object());
    }
    // Tracking the path slows every element, so it is done only to explain a failure.
    serde_json::from_slice(json).or_else(|_| {
        serde_json::from_slice::<IgnoredAny>(json).map_err(|error| {
            let problem = format!("This is not valid JSON: {error}. Mend the text there.");
            FieldError { is_syntax: true, ..FieldError::new("", problem) }
        })?;
        tracked(&mut serde_json::Deserializer::from_slice(json))
    })
}

pub fn from_value<T: DeserializeOwned>(value: serde_json::Value) -> Result<T, FieldError> {
    if value.is_object() { tracked(value) } else { Err(not_an_object()) }
}

fn tracked<'de, T: Deserialize<'de>>(
    json: impl Deserializer<'de, Error = serde_json::Error>,
) -> Result<T, FieldError> {
    serde_path_to_error::deserialize(json)
        .map_err(|error| FieldError::from_serde(error.path(), error.inner()))
}

fn not_an_object() -> FieldError {
    FieldError::new("", "The document must be a JSON object, in braces.")
}

/// Says that there is no such name, with the nearest of those `known`, and the first few.
pub fn unknown_name<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    const LISTED: usize = 8;
    let name = shorten(name, 60);
    let likeness =
        |other: &str| strsim::normalized_damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let nearest =
        known.clone().map(|other| (likeness(other), other)).reduce(|a, b| if b.0 > a.0 { b } else { a });
    let mut listed: Vec<String> = known.take(LISTED + 1).map(|other| format!("`{other}`")).collect();
    listed.get_mut(LISTED).into_iter().for_each(|last| *last = "and so on".into());
    let nearest = nearest
        .filter(|&(likeness, _)| likeness > 0.0)
        .map_or(String::new(), |(_, nearest)| format!(" The nearest is `{nearest}`."));
    format!("there is no {kind} `{name}`.{nearest} Use one of: {}.", listed.join(", "))
}

pub fn require(
    holds: bool,
    field: impl Into<String>,
    value: f64,
    wanted: impl fmt::Display,
) -> Result<(), FieldError> {
    if holds {
        Ok(())
    } else {
        Err(FieldError::new(field, format!("{value} is out of range. Give {wanted}.")))
    }
}

pub fn check_range(
    field: &str,
    value: Option<usize>,
    range: RangeInclusive<usize>,
) -> Result<(), FieldError> {
    match value.filter(|value| !range.contains(value)) {
        Some(value) => {
            let (least, most) = range.into_inner();
            Err(FieldError::new(field, format!("{value} is out of range. Give {least} to {most}.")))
        }
        None => Ok(()),
    }
}

pub fn above_zero(field: &str, value: Option<f64>) -> Result<(), FieldError> {
    match value.filter(|&value| value <= 0.0) {
        Some(value) => {
            Err(FieldError::new(field, format!("{value:?} is not above 0. Raise it, or leave it out.")))
        }
        None => Ok(()),
    }
}

pub fn not_negative(field: &str, value: Option<f64>) -> Result<(), FieldError> {
    match value.filter(|&value| value < 0.0) {
        Some(value) => Err(FieldError::new(field, format!("{value:?} is negative. Give 0 or more."))),
        None => Ok(()),
    }
}

/// A whole number, which spreadsheets and scripts often write as `6.0`.
pub fn whole<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: TryFrom<u64>,
{
    let Some(Whole(number)) = Option::deserialize(deserializer)? else { return Ok(None) };
    T::try_from(number).map(Some).map_err(|_| de::Error::custom(format!("{number} is too large")))
}

struct Whole(u64);

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WholeVisitor)
    }
}

struct WholeVisitor;

impl Visitor<'_> for WholeVisitor {
    type Value = Whole;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a whole number from 0 to 2^64 - 1")
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Whole, E> {
        Ok(Whole(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Whole, E> {
        number.try_into().map(Whole).map_err(|_| E::invalid_value(de::Unexpected::Signed(number), &self))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Whole, E> {
        if number.fract() == 0.0 && (0.0..u64::MAX as f64).contains(&number) {
            Ok(Whole(number as u64))
        } else {
            Err(E::invalid_value(de::Unexpected::Float(number), &self))
        }
    }
}

/// A list that is refused as soon as it passes `MOST` entries, before it can fill the memory.
pub struct Bounded<T, const MOST: usize>(pub Vec<T>);

impl<'de, T: Deserialize<'de>, const MOST: usize> Deserialize<'de> for Bounded<T, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(BoundedVisitor(PhantomData))
    }
}

struct BoundedVisitor<T, const MOST: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const MOST: usize> Visitor<'de> for BoundedVisitor<T, MOST> {
    type Value = Bounded<T, MOST>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, sequence: A) -> Result<Self::Value, A::Error> {
        collect_at_most(sequence, MOST).map(Bounded)
    }
}

pub fn collect_at_most<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(
    mut sequence: A,
    most: usize,
) -> Result<Vec<T>, A::Error> {
    let mut entries = Vec::new();
    while let Some(entry) = sequence.next_element()? {
        if entries.len() == most {
            return Err(de::Error::custom(format!("the limit is {most} entries, and this list has more")));
        }
        entries.push(entry);
    }
    entries.shrink_to_fit();
    Ok(entries)
}

pub fn list<'de, D: Deserializer<'de>, T: Deserialize<'de>, const MOST: usize>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    Ok(Bounded::<T, MOST>::deserialize(deserializer)?.0)
}

pub fn optional_list<'de, D: Deserializer<'de>, T: Deserialize<'de>, const MOST: usize>(
    deserializer: D,
) -> Result<Option<Vec<T>>, D::Error> {
    Ok(Option::<Bounded<T, MOST>>::deserialize(deserializer)?.map(|list| list.0))
}
