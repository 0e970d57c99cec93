//! A JSON or TOML file as people save it, which can tell the line of a mistake.

use std::collections::HashMap;
use std::path::Path;

use anyhow::anyhow;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;
use toml::de::{DeTable, DeValue};

use super::console;
use crate::protocol::FieldError;

pub struct Document {
    pub value: Value,
    name: String,
    text: String,
    is_json: bool,
}

impl Document {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let (name, text) = (path.display().to_string(), console::read(path)?);
        anyhow::ensure!(
            !text.trim().is_empty(),
            "{name} is empty. The command's `--help` shows what it should hold."
        );
        let is_json = text.trim_start().starts_with('{')
            || path.extension().is_some_and(|suffix| suffix.eq_ignore_ascii_case("json"));
        let mut document = Self { value: Value::Null, name, text, is_json };
        document.value = if is_json { document.parse_json()? } else { document.parse_toml()? };
        Ok(document)
    }

    /// One with no name, and no lines to point at.
    #[cfg(feature = "internals")]
    pub fn unfiled(value: Value) -> Self {
        Self { text: value.to_string(), value, name: String::new(), is_json: true }
    }

    /// `value` keeps only the last of two equal keys. Call this once `value` is known to be a `T`.
    pub fn refuse_repeated_keys<T: DeserializeOwned>(&self) -> anyhow::Result<()> {
        match self.is_json.then(|| serde_json::from_str::<T>(&self.text)) {
            Some(Err(error)) => {
                Err(self.at(Some(error.line()), format!("{}. Keep one of them.", without_place(&error))))
            }
            _ => Ok(()),
        }
    }

    fn parse_json(&self) -> anyhow::Result<Value> {
        serde_json::from_str(&self.text).map_err(|error| {
            let (line, column, cause) = (error.line(), error.column(), without_place(&error));
            let remedy = if error.is_eof() { "Close each bracket and quote." } else { self.remedy(line) };
            self.at(Some(line), format!("this is not valid JSON: {cause} at column {column}. {remedy}"))
        })
    }

    fn parse_toml(&self) -> anyhow::Result<Value> {
        let table: toml::Table = toml::from_str(&self.text).map_err(|error| {
            // The error's own text quotes the line, which may hold a secret.
            let line = self.line_at(error.span().unwrap_or_default().start);
            let cause = error.message().trim().replace('\n', "; ");
            self.at(Some(line), format!("this is not valid TOML: {cause}. {}", self.remedy(line)))
        })?;
        let document = serde_json::to_value(table)?;
        // TOML has no null, so one stands for `nan` or `inf`, which would otherwise pass for "not given".
        match path_of_null(&document) {
            Some(path) => {
                Err(self.blame(&FieldError::new(path.trim_start_matches('.'), "give a finite number.")))
            }
            None => Ok(document),
        }
    }

    /// The error, with the file's name and the line of its field.
    pub fn blame(&self, error: &FieldError) -> anyhow::Error {
        let is_misplaced = !self.is_json && error.field.contains('.') && error.is_unknown;
        let hint = if is_misplaced { " In TOML, a key belongs to the last [table] above it." } else { "" };
        self.at_field(&error.field, format!("{error}{hint}"))
    }

    pub fn at_field(&self, field: &str, problem: String) -> anyhow::Error {
        let steps = field.split(['.', '[', ']']).filter(|step| !step.is_empty());
        let offset =
            if self.is_json { json_offset(&self.text, steps) } else { toml_offset(&self.text, steps) };
        self.at(offset.map(|offset| self.line_at(offset)), problem)
    }

    /// Word processors and chats leave marks that are hard to see.
    fn remedy(&self, line: usize) -> &'static str {
        match self.text.lines().nth(line.saturating_sub(1)).unwrap_or_default() {
            text if text.contains('\u{a0}') => "The line has a no-break space. Type a plain one.",
            text if text.contains(['“', '”', '‘', '’']) => {
                "The line has curly quotes. Type straight ones."
            }
            text if text.starts_with("```") => "Remove the code fence.",
            text if self.is_json
                && text
                    .split_whitespace()
                    .any(|word| ["//", "/*", "#"].iter().any(|sign| word.starts_with(sign))) =>
            {
                "JSON has no comments. Remove it, or use TOML."
            }
            text if self.is_json && text.contains('\'') => "JSON takes only double quotes.",
            _ => "Mend the text there, or just before it.",
        }
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    fn at(&self, line: Option<usize>, problem: String) -> anyhow::Error {
        match line {
            _ if self.name.is_empty() => anyhow!(problem),
            Some(line) => anyhow!("{}, line {line}: {problem}", self.name),
            None => anyhow!("{}: {problem}", self.name),
        }
    }
}

fn without_place(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause).into()
}

fn path_of_null(value: &Value) -> Option<String> {
    match value {
        Value::Null => Some(String::new()),
        Value::Array(list) => {
            (0..).zip(list).find_map(|(place, entry)| Some(format!("[{place}]{}", path_of_null(entry)?)))
        }
        Value::Object(fields) => {
            // Among measurements it is a gap, and among runs a failure.
            let mut fields = fields
                .iter()
                .filter(|&(key, _)| !["match", "measurement_noise", "runs"].contains(&key.as_str()));
            fields.find_map(|(key, entry)| Some(format!(".{key}{}", path_of_null(entry)?)))
        }
        _ => None,
    }
}

/// Where the value at the end of a path begins, or the last one on the way that exists.
fn json_offset<'a>(text: &str, steps: impl Iterator<Item = &'a str>) -> Option<usize> {
    let mut value = text;
    let inner = steps.map_while(|step| {
        let raw: &RawValue = match step.parse::<usize>() {
            Ok(place) => serde_json::from_str::<Vec<&RawValue>>(value).ok()?.into_iter().nth(place)?,
            Err(_) => serde_json::from_str::<HashMap<String, &RawValue>>(value).ok()?.remove(step)?,
        };
        value = raw.get();
        Some(value.as_ptr().addr() - text.as_ptr().addr())
    });
    inner.last()
}

fn toml_offset<'a>(text: &str, steps: impl Iterator<Item = &'a str>) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let mut value = &root;
    let inner = steps.map_while(|step| {
        let spanned = step.parse::<usize>().map_or_else(|_| value.get(step), |place| value.get(place))?;
        value = spanned.get_ref();
        Some(spanned.span().start)
    });
    inner.last()
}
