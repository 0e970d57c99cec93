//! Input decks with placeholders. They are handled as bytes, so a deck keeps its encoding and line ends.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::bytes::Regex;
use ridgefit_core::problem::Input;

use super::spec::Spec;
use crate::wrap::options::SetupError;

static BRACES: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u)\{([^{}\r\n]{1,300})\}").expect("a valid pattern"));
/// A word, with the `$` or the quote that would make it the deck's own.
static WORD: LazyLock<Regex> = LazyLock::new(|| Regex::new(r#"[$"']?[\w]+"#).expect("a valid pattern"));
/// An operator, an assignment or a call, as dprepro and aprepro have them.
static OPERATION: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"[\w)\]]\s*[-+*/^%=,|!<>?(]|^\s*[-+(=]").expect("a valid pattern"));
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
    /// Words and expressions in braces that are no input's name. They stay as they are.
    pub unknown: Vec<String>,
    pub bytes: Vec<u8>,
}

impl Template {
    /// Braces around anything but an input's name are the deck's own, unless they compute with an input that
    /// the deck never defines. SPICE, for one, can itself work out `{2*span}` after `.param span={span}`.
    pub fn parse(path: &Path, bytes: Vec<u8>, inputs: &[Input]) -> Result<Self, SetupError> {
        let places: HashMap<&str, usize> = inputs.iter().map(|input| input.name.trim()).zip(0..).collect();
        let (mut placeholders, mut unknown) = (Vec::new(), Vec::new());
        let outside_braces = BRACES.replace_all(&bytes, b" ");
        let own_words: HashSet<&[u8]> = WORD.find_iter(&outside_braces).map(|word| word.as_bytes()).collect();
        for braces in BRACES.find_iter(&bytes) {
            let line = || 1 + bytes[..braces.start()].iter().filter(|&&byte| byte == b'\n').count();
            let text = String::from_utf8_lossy(braces.as_bytes()).into_owned();
            let inside = &text[1..text.len() - 1];
            let split = inside.rsplit_once(':').filter(|_| !places.contains_key(inside.trim()));
            let (name, format) = split.unwrap_or((inside, ""));
            match (places.get(name.trim()), Spec::parse(format.trim_end())) {
                (Some(&input), Some(spec)) => {
                    placeholders.push(Placeholder { span: braces.range(), text, input, spec })
                }
                (Some(_), None) => {
                    return Err(SetupError::Placeholder {
                        path: path.into(),
                        line: line(),
                        placeholder: text,
                    });
                }
                (None, spec) => {
                    let is_expression = OPERATION.is_match(inside.as_bytes()) && !inside.contains(';');
                    let mut used = inputs_in(inside, &places).peekable();
                    let is_suspect = used.peek().is_some() || spec.is_some() && is_word(name.trim());
                    if is_expression && used.any(|name| !own_words.contains(name.as_bytes())) {
                        return Err(SetupError::Expression {
                            path: path.into(),
                            line: line(),
                            braces: text.clone(),
                        });
                    }
                    if (is_suspect || is_expression && is_arithmetic(inside))
                        && !bytes[..braces.start()].ends_with(b"$")
                    {
                        unknown.push(text.clone());
                    }
                }
            }
        }
        let has_suffix = path.extension().is_some_and(|suffix| SUFFIXES.iter().any(|known| suffix == *known));
        let name = if has_suffix { path.file_stem() } else { path.file_name() };
        let source = std::path::absolute(path).unwrap_or_else(|_| path.into());
        Ok(Self { source, name: name.unwrap_or_default().into(), placeholders, unknown, bytes })
    }

    /// Placeholders in another tool's spelling, `{{span}}` or `${span}`, whose outer marks stay in the deck.
    pub fn enclosed(&self) -> impl Iterator<Item = &Placeholder> {
        self.placeholders.iter().filter(|placeholder| {
            let (before, after) =
                (&self.bytes[..placeholder.span.start], &self.bytes[placeholder.span.end..]);
            before.ends_with(b"$") || before.ends_with(b"{") && after.starts_with(b"}")
        })
    }

    pub fn fill(&self, inputs: &[Input], point: &[f64]) -> Vec<u8> {
        let (mut deck, mut copied) = (Vec::with_capacity(self.bytes.len()), 0);
        for placeholder in &self.placeholders {
            deck.extend_from_slice(&self.bytes[copied..placeholder.span.start]);
            deck.extend_from_slice(
                placeholder.spec.write_input(&inputs[placeholder.input], point[placeholder.input]).as_bytes(),
            );
            copied = placeholder.span.end;
        }
        deck.extend_from_slice(&self.bytes[copied..]);
        deck
    }
}

/// The names of inputs that occur in `text` as whole words.
fn inputs_in<'a>(text: &'a str, places: &'a HashMap<&str, usize>) -> impl Iterator<Item = &'a str> {
    // A name such as `tip load` or `k[0]` is more than a word, so every run of words is tried.
    let starts = WORD.find_iter(text.as_bytes()).map(|word| word.start());
    let ends = move |start| {
        let is_in_word = |end: usize| text[end..].starts_with(|c: char| c.is_alphanumeric() || c == '_');
        (start + 1..=text.len()).filter(move |&end| text.is_char_boundary(end) && !is_in_word(end))
    };
    starts
        .flat_map(move |start| ends(start).map(move |end| &text[start..end]))
        .filter(|name| places.contains_key(name))
}

fn is_arithmetic(text: &str) -> bool {
    text.contains(char::is_alphabetic)
        && text.chars().all(|c| c.is_alphanumeric() || "_ .+-*/^()".contains(c))
}

fn is_word(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}
