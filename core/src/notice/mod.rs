//! What the user is told beside a result. Programs go by a notice's `code`; its English may change.
//!
//! Each kind of notice is a variant of an enum, which holds its sentence. The variant's name is its code.

mod advice;
mod warning;

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::advice::{Advice, MoreRuns, Trend};
pub use self::warning::Warning;

/// A warning or a piece of advice, as it is stored and served.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Notice {
    /// Its kind, which stays the same in every release. Later releases may add kinds.
    pub code: String,
    /// The output that it is about, where there are several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    pub message: String,
}

impl Notice {
    /// `kind` displays as its sentence, and is a reference to its code.
    pub fn of(kind: impl fmt::Display + AsRef<str>) -> Self {
        Self { code: kind.as_ref().into(), output: None, message: kind.to_string() }
    }

    /// Whether it is about the answer to a goal, and not about the surrogate.
    pub fn is_of_goal(&self) -> bool {
        let codes = [
            "no_answer",
            "not_settled",
            "nothing_feasible",
            "limit_not_crossed",
            "failures_beside_the_limit",
            "no_fit",
            "not_identified",
        ];
        codes.contains(&self.code.as_str())
    }

    pub fn about(self, output: &str) -> Self {
        Self { output: Some(output.into()), ..self }
    }
}

/// The sentence that stands in a list of `warnings`.
impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.output {
            Some(output) => write!(f, "Output `{output}`: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

pub fn sentences(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(Notice::to_string).collect()
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    use super::*;

    /// A code is renamed by renaming its variant, so this also holds released codes still.
    #[test]
    fn the_manual_lists_every_code_once() {
        let manual = include_str!("../../../docs/reference/notices.md");
        for code in Warning::VARIANTS.iter().chain(Advice::VARIANTS) {
            assert_eq!(manual.matches(&format!("| `{code}` |")).count(), 1, "{code}");
        }
    }

    #[test]
    fn a_notice_has_its_variants_name_and_names_its_output() {
        let notice = Notice::of(Warning::NoSlopes).about("sag");
        assert_eq!(notice.code, "no_slopes");
        assert!(notice.to_string().starts_with("Output `sag`: No slope could be measured"));
    }
}
