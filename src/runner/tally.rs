//! Judges the replies that bring no value. One is the point's own answer, but many in a row may be a fault of
//! the evaluator, such as an expired licence or a changed list of outputs.

use std::cmp::Reverse;
use std::time::Instant;

use ridgefit_core::data::Answer;
use ridgefit_core::problem::{Job, limits};

use crate::store::JobRecord;

/// This many failed points in a row are suspicious, and this many values of the wrong form.
const FAILURES_IN_A_ROW: usize = 10;
const MISSHAPEN_IN_A_ROW: usize = 2;

#[derive(Default)]
pub struct Tally {
    answered: usize,
    /// How many outputs each value must have; 0 until that is known.
    outputs: usize,
    /// The values that had the wrong form, under this owner.
    misshapen: usize,
    /// The failures that no later request has shown to be the point's own.
    suspects: Vec<Suspect>,
    /// The failures under earlier owners, while no point has succeeded.
    inherited: usize,
    /// A point that had worked has come back in the wrong form too.
    has_changed_form: bool,
    /// Why a point last failed, as a sentence.
    pub last_reason: Option<String>,
}

struct Suspect {
    stored: Instant,
    /// `None` once it has been taken back.
    place: Option<usize>,
    is_misshapen: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    Sound,
    /// Only a check can tell whether the evaluator still gives values.
    Doubtful,
    /// So many points have failed, and none has succeeded.
    NeverWorked(usize),
    /// The wrong form is the rule.
    Misshapen,
}

impl Tally {
    pub fn new(job: &Job, record: &JobRecord) -> Self {
        let answered = record.calls.answered;
        let since_resume = record.calls.failed.saturating_sub(record.failed_before_resume);
        Self {
            answered,
            outputs: record.output_count.max(job.value_count()),
            inherited: if answered == 0 { since_resume } else { 0 },
            ..Self::default()
        }
    }

    pub fn has_worked(&self) -> bool {
        self.answered > 0
    }

    /// How many outputs a value must have. The first reply with values settles it, by their majority.
    pub fn outputs(&mut self, answers: &[Answer]) -> usize {
        if self.outputs == 0 {
            let values = answers
                .iter()
                .filter(|answer| !answer.is_failure() && answer.values.len() <= limits::OUTPUTS);
            let mut counts: Vec<usize> = values.map(|answer| answer.values.len()).collect();
            counts.sort_unstable_by_key(|&count| Reverse(count));
            let majority = counts.chunk_by(|a, b| a == b).min_by_key(|same| Reverse(same.len()));
            self.outputs = majority.map_or(0, |same| same[0]);
        }
        self.outputs
    }

    /// Counts a stored reply, which had `answered` values and `misshapen` entries of the wrong form.
    pub fn count(&mut self, places: &[usize], answered: usize, misshapen: usize, sent: Instant) {
        self.answered += answered;
        self.misshapen += misshapen;
        if answered > 0 {
            return self.clear(sent);
        }
        let stored = Instant::now();
        let suspect = |(&place, rank)| Suspect { stored, place: Some(place), is_misshapen: rank < misshapen };
        self.suspects.extend(places.iter().zip(0..).map(suspect));
    }

    /// A value has come, so the failures from before it was `sent` were the points' own. It says nothing of later
    /// ones: a long solve may hold a licence that has since expired.
    pub fn clear(&mut self, sent: Instant) {
        self.suspects.retain(|suspect| suspect.stored > sent);
        self.suspects.iter_mut().for_each(|suspect| suspect.is_misshapen = false);
        (self.inherited, self.has_changed_form) = (0, false);
    }

    pub fn notice_changed_form(&mut self) {
        self.has_changed_form = true;
    }

    /// The places of the failures that were not the points' own after all.
    pub fn take_back(&mut self) -> Vec<usize> {
        self.suspects.iter_mut().filter_map(|suspect| suspect.place.take()).collect()
    }

    pub fn finding(&self) -> Finding {
        let misshapen = self.suspects.iter().filter(|suspect| suspect.is_misshapen).count();
        let failures = self.inherited + self.suspects.len();
        let (is_misshapen, keeps_failing) = (misshapen >= MISSHAPEN_IN_A_ROW, failures >= FAILURES_IN_A_ROW);
        if self.has_changed_form || is_misshapen && self.misshapen > self.answered {
            Finding::Misshapen
        } else if keeps_failing && !self.has_worked() {
            Finding::NeverWorked(failures)
        } else if is_misshapen || keeps_failing {
            Finding::Doubtful
        } else {
            Finding::Sound
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_vouches_only_for_failures_from_before_it_was_sent() {
        let mut tally = Tally { answered: 1, outputs: 1, ..Tally::default() };
        tally.count(&[1], 0, 0, Instant::now());
        let long_solve = Instant::now();
        while Instant::now() == long_solve {}
        let later: Vec<usize> = (3..3 + FAILURES_IN_A_ROW).collect();
        tally.count(&later, 0, 0, Instant::now());
        tally.count(&[2], 1, 0, long_solve);
        assert_eq!((tally.finding(), tally.take_back()), (Finding::Doubtful, later));
        tally.clear(Instant::now());
        assert_eq!(tally.finding(), Finding::Sound);
    }
}
