//! The user's own runs, as a request has them: one by one, or in tables.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ridgefit_core::data::Answer;
use ridgefit_core::problem::{Job, limits};
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value as Json;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::field::{collect_at_most, unknown_name};
use super::manual::{TEXT_GROWTH, answer_of, inputs_of, parsed};
use crate::table::Decimal;

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct RunList(pub Vec<RunSpec>);

/// One run, with `inputs`; or a table of them, in `table` or `base64`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields, expecting = "a run, as an object with `inputs`")]
pub struct RunSpec {
    /// By name, or as a list. A fixed input may be left out.
    #[schema(value_type = Option<serde_json::Value>)]
    pub inputs: Option<Box<RawValue>>,
    /// By name, with curves as lists. Null for a run that failed. Without this, the point is run.
    #[serde(deserialize_with = "even_if_null", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<serde_json::Value>)]
    pub outputs: Option<Box<RawValue>>,
    /// As in an answer by hand.
    #[schema(value_type = Option<serde_json::Value>)]
    pub gradient: Option<Box<RawValue>>,
    /// The text of a table, with a column for each input and output. A row with no outputs is a point to run.
    pub table: Option<String>,
    /// The bytes of a table or a workbook.
    pub base64: Option<String>,
    /// The table's path. A command or Python reads it; to a service it is only a name.
    pub file: Option<String>,
    /// The decimal mark, where the table leaves it in doubt.
    #[schema(inline)]
    pub decimal: Option<Decimal>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The names of the columns, for a table without a header.
    pub columns: Option<Vec<String>>,
}

/// The inputs that a run gives, by position, and its answer unless it is still to be made.
pub type OwnRun = (Vec<(usize, f64)>, Option<Answer>);

impl RunList {
    /// The memory for a few copies of its text, and for parsing one run at a time.
    pub fn memory(&self) -> usize {
        let json = |run: &RunSpec| -> usize {
            [&run.inputs, &run.outputs, &run.gradient]
                .into_iter()
                .flatten()
                .map(|json| json.get().len())
                .sum()
        };
        let text =
            |run: &RunSpec| json(run) + run.table.iter().chain(&run.base64).map(String::len).sum::<usize>();
        3 * self.0.iter().map(text).sum::<usize>() + TEXT_GROWTH * self.0.iter().map(json).max().unwrap_or(0)
    }
}

impl RunSpec {
    pub fn with_bytes(self, table: &[u8]) -> Self {
        Self { base64: Some(BASE64.encode(table)), ..self }
    }

    /// The bytes of its table, if it is one.
    pub fn table(&self) -> Result<Option<Cow<'_, [u8]>>, &'static str> {
        match (self.inputs.is_some() || self.outputs.is_some(), &self.table, &self.base64, &self.file) {
            (_, None, None, None) => Ok(None),
            (false, Some(text), None, _) => Ok(Some(text.as_bytes().into())),
            (false, None, Some(bytes), _) => Ok(Some(
                BASE64
                    .decode(bytes)
                    .or(Err("this is not valid `base64`. Encode the file anew, on one line."))?
                    .into(),
            )),
            (false, None, None, _) => {
                Err("a service reads no files. Send the table's text in `table`, or its bytes in `base64`.")
            }
            _ => {
                Err("this has more than one of `inputs`, `table` and a file. Give each an entry of its own.")
            }
        }
    }

    /// Of one that is no table.
    pub fn read(&self, job: &Job) -> Result<OwnRun, String> {
        let (point, inputs) = (parsed(self.inputs.as_deref())?, job.space.inputs());
        let given = inputs_of(&point, job).map_err(|problem| format!("it {problem}"))?;
        match &point {
            Json::Object(named) if named.len() > given.len() => {
                let names = inputs.iter().map(|input| input.name.as_str());
                let known = HashSet::<&str>::from_iter(names.clone());
                let unknown = named.keys().find(|name| !known.contains(name.as_str()));
                let no_number = || "an input is no number. Give numbers, and the names of categories.".into();
                return Err(unknown.map_or_else(no_number, |name| unknown_name("input", name, names)));
            }
            Json::Object(_) => {}
            Json::Array(list) if list.len() == inputs.len() && list.len() == given.len() => {}
            _ => return Err(format!("give `inputs` by name, or as a list of {} values.", inputs.len())),
        }
        let Some(outputs) = &self.outputs else { return Ok((given, None)) };
        let (answer, absent) = answer_of(outputs, self.gradient.as_deref(), job)?;
        absent.map_or(Ok((given, Some(answer))), Err)
    }
}

fn even_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Box<RawValue>>, D::Error> {
    Box::deserialize(deserializer).map(Some)
}

/// In a job file, a path stands for a list of that one table.
impl<'de> Deserialize<'de> for RunList {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for RunList {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list of runs, such as [{\"inputs\": {\"span\": 8}}]")
    }

    fn visit_str<E: de::Error>(self, path: &str) -> Result<Self, E> {
        Ok(Self(vec![RunSpec { file: Some(path.into()), ..RunSpec::default() }]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, runs: A) -> Result<Self, A::Error> {
        collect_at_most(runs, limits::RUNS).map(Self)
    }
}
