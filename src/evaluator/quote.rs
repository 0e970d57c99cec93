//! A simulator's own words as a job shows them: on one line, short, and without the job's secrets.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use percent_encoding::percent_decode_str;

use crate::access::{Secret, SecretUrl};
use crate::protocol::EvaluatorSpec;

/// No more of a text is looked at.
pub const QUOTED_BYTES: usize = 64 << 10;
const QUOTED_CHARACTERS: usize = 300;
/// A shorter header value is no secret, and hiding it would garble the quotation.
const SHORTEST_SECRET: usize = 4;

#[derive(Clone, Default)]
pub struct Quoter {
    secrets: Vec<Secret>,
}

impl Quoter {
    pub fn new(spec: &EvaluatorSpec, url: &SecretUrl) -> Self {
        Self { secrets: secrets(spec, url) }
    }

    /// The text on one line. A long one keeps both its ends, since a traceback has its cause last.
    pub fn abridge(&self, text: &str, most: usize) -> String {
        let mut characters: Vec<char> = self.redact(text).chars().collect();
        if characters.len() > most {
            characters.splice(most / 4..characters.len() - most * 3 / 4, ['…']);
        }
        if characters.is_empty() { "(nothing)".into() } else { String::from_iter(characters) }
    }

    /// The start of a reply, on one line.
    pub fn quote(&self, reply: &[u8]) -> String {
        let text = self.redact(&String::from_utf8_lossy(&reply[..reply.len().min(QUOTED_BYTES)]));
        match text.char_indices().nth(QUOTED_CHARACTERS) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None if text.is_empty() => "(nothing)".into(),
            None => text,
        }
    }

    /// The evaluator's text on one line, without the job's secrets: error pages often echo the request.
    pub fn redact(&self, text: &str) -> String {
        let text =
            self.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret.expose(), "***"));
        let words = text.split(|character: char| character.is_whitespace() || character.is_control());
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

/// Every form in which an evaluator might echo a credential, the longest first.
fn secrets(spec: &EvaluatorSpec, url: &SecretUrl) -> Vec<Secret> {
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let (whole, public) = (url.expose(), url.public());
    let (user, password) = (decoded(whole.username()), decoded(whole.password().unwrap_or_default()));
    let mut texts = vec![password.clone()];
    if !user.is_empty() || !password.is_empty() {
        texts.extend([BASE64.encode(format!("{user}:{password}")), user]);
    }
    let parameters = whole.query().unwrap_or_default().split('&');
    for (parameter, shown) in parameters.zip(public.query().unwrap_or_default().split('&')) {
        if let Some((_, value)) = parameter.split_once('=').filter(|_| parameter != shown) {
            texts.extend([value.into(), decoded(value)]);
        }
    }
    for value in spec.headers.iter().flatten().map(|(_, value)| value.expose()) {
        texts.extend([value, value.rsplit(' ').next().unwrap_or_default()].map(String::from));
    }
    texts.retain(|text| text.len() >= SHORTEST_SECRET);
    texts.sort_by_key(|text| std::cmp::Reverse(text.len()));
    texts.into_iter().map(Secret::from).collect()
}
