//! How far a surrogate can be trusted, judged at points that it had not seen.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notice::{Advice, Notice};

/// `good` up to an NRMSE of 0.1, `fair` up to 0.3, else `poor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Good,
    Fair,
    Poor,
}

impl Verdict {
    pub fn of(nrmse: f64) -> Self {
        match nrmse {
            ..=0.1 => Self::Good,
            ..=0.3 => Self::Fair,
            _ => Self::Poor,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Fair => "fair",
            Self::Poor => "poor",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Validation {
    /// RMS error over the response's standard deviation, with noise taken out of both. 1 is no better
    /// than a constant. The fewer the points, the more it is raised for caution.
    pub nrmse: f64,
    /// The same for â and ĝ alone.
    pub ridge_nrmse: f64,
    /// The same error in the response's own units.
    pub rmse: f64,
    /// The estimated σ of one response.
    pub noise: f64,
    /// How many points the figures rest on.
    pub points: usize,
    /// The share of scattered points that failed.
    pub failed: f64,
    pub verdict: Verdict,
    /// Why the verdict is not `good`, and whether more calls are likely to help.
    pub advice: Option<String>,
    /// The same with a stable code, and without the verdict.
    #[serde(default)]
    pub reason: Option<Notice>,
    /// Half the width of a 90% interval of â and ĝ alone.
    pub ridge_margin: f64,
    /// `[predicted, actual]` at up to 1,000 of the points.
    pub held_out: Vec<[f64; 2]>,
    /// The error as calls were spent. It ends with this surrogate's.
    pub progress: Vec<Checkpoint>,
    /// For a table, the share of a typical response's variance over the box that its rows can show.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub support: Option<f64>,
    /// Points in physical units at which runs would show the most of the rest, the best first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub suggested_runs: Vec<Vec<f64>>,
}

impl Validation {
    /// Whether the verdict is not `good`, and nothing says why yet.
    pub fn lacks_advice(&self) -> bool {
        self.verdict != Verdict::Good && self.advice.is_none()
    }

    pub fn advise(&mut self, advice: Advice) {
        (self.advice, self.reason) = (Some(advice.to_string()), Some(Notice::of(advice)));
    }

    /// The advice opens with the verdict, so that it can stand alone among a job's warnings.
    pub fn advise_with_verdict(&mut self, advice: Advice) {
        let sentence = advice.to_string();
        let (initial, rest) = sentence.split_at(sentence.ceil_char_boundary(1));
        let (verdict, nrmse, initial) = (self.verdict.word(), self.nrmse, initial.to_lowercase());
        self.advice = Some(format!("The surrogate is {verdict} (NRMSE {nrmse:.2}): {initial}{rest}"));
        self.reason = Some(Notice::of(advice));
    }

    /// For where the verdict has just been given. A file from before `reason` has only `advice`.
    pub fn advice_after_verdict(&self) -> Option<&str> {
        self.reason.as_ref().map(|reason| reason.message.as_str()).or(self.advice.as_deref())
    }

    /// The advice as it stands among a surrogate's notices.
    pub fn advice_as_notice(&self) -> Option<Notice> {
        Some(Notice { message: self.advice.clone()?, ..self.reason.clone()? })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Checkpoint {
    /// Calls spent and runs given.
    pub calls: usize,
    pub nrmse: f64,
}
