//! Input decks with placeholders. They are handled as bytes, so a deck keeps its encoding and line ends.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::bytes::Regex;
use ridgefit_core::problem::Input;

use super::spec::Spec;
use crate::wrap::options::SetupError;

static BRACES: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u)\{([^{}\r\n]{1,300})\}").expect("a valid pattern"));
const SUFFIXES: [&str; 3] = ["template", "tmpl", "tpl"];

pub struct Placeholder {
    span: Range<usize>,
    /// As the template has it, with its braces.
    pub text: String,
    pub input: usize,
    pub spec: Spec,
}

pub struct Template {
    /// The template's absolute path.
    pub source: PathBuf,
    /// The name of the filled deck in a run's directory.
    pub name: PathBuf,
    pub placeholders: Vec<Placeholder>,
    /// Words in braces that are no input's name. They stay as they are.
    pub unknown: Vec<String>,
    bytes: Vec<u8>,
}

impl Template {
    /// Braces around anything but an input's name are the deck's own.
    pub fn parse(path: &Path, bytes: Vec<u8>, inputs: &[Input]) -> Result<Self, SetupError> {
        let places: HashMap<&str, usize> = inputs.iter().map(|input| input.name.trim()).zip(0..).collect();
        let (mut placeholders, mut unknown) = (Vec::new(), Vec::new());
        for braces in BRACES.find_iter(&bytes) {
            let text = String::from_utf8_lossy(braces.as_bytes()).into_owned();
            let inside = &text[1..text.len() - 1];
            let split = inside.rsplit_once(':').filter(|_| !places.contains_key(inside.trim()));
            let (name, format) = split.unwrap_or((inside, ""));
            match (places.get(name.trim()), Spec::parse(format.trim_end())) {
                (Some(&input), Some(spec)) => {
                    placeholders.push(Placeholder { span: braces.range(), text, input, spec })
                }
                (Some(_), None) => {
                    let line = 1 + bytes[..braces.start()].iter().filter(|&&byte| byte == b'\n').count();
                    return Err(SetupError::Placeholder { path: path.into(), line, placeholder: text });
                }
                (None, Some(_)) if is_word(name) && !bytes[..braces.start()].ends_with(b"$") => {
                    unknown.push(text)
                }
                (None, _) => {}
            }
        }
        let has_suffix = path.extension().is_some_and(|suffix| SUFFIXES.iter().any(|known| suffix == *known));
        let name = if has_suffix { path.file_stem() } else { path.file_name() };
        let source = std::path::absolute(path).unwrap_or_else(|_| path.into());
        Ok(Self { source, name: name.unwrap_or_default().into(), placeholders, unknown, bytes })
    }

    pub fn fill(&self, point: &[f64]) -> Vec<u8> {
        let (mut deck, mut copied) = (Vec::with_capacity(self.bytes.len()), 0);
        for placeholder in &self.placeholders {
            deck.extend_from_slice(&self.bytes[copied..placeholder.span.start]);
            deck.extend_from_slice(placeholder.spec.write(point[placeholder.input]).as_bytes());
            copied = placeholder.span.end;
        }
        deck.extend_from_slice(&self.bytes[copied..]);
        deck
    }
}

fn is_word(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}
