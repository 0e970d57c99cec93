//! Every value of a job, where its state has only the leads.

use super::state::JobState;
use crate::data::History;
use crate::problem::Job;
use crate::surrogate::Layout;

pub struct Whole<'a> {
    pub state: &'a JobState<'a>,
    pub history: &'a History,
    /// The entries of the flat list that are the outputs of `state`.
    pub leads: &'a [usize],
    pub layout: Layout,
}

impl Whole<'_> {
    /// Gives `work` a state that has this entry, and its place there. It is put after the leads, which keep their memos.
    pub fn with_entry<T>(&self, entry: usize, work: impl FnOnce(&JobState, usize) -> T) -> T {
        let JobState { job, population, typical, cancel, .. } = *self.state;
        if let Some(lead) = self.leads.iter().position(|&lead| lead == entry) {
            return work(self.state, lead);
        }
        let mut history = self.history.narrowed(&[self.leads, &[entry]].concat());
        if entry < self.history.output_count() {
            return work(&JobState::new(job, &history, population, typical, cancel), self.leads.len());
        }
        for (sample, whole) in
            history.samples_mut().zip(self.history.samples()).filter(|(_, whole)| !whole.answer.is_failure())
        {
            sample.answer.push(
                self.layout.with_derived(&whole.point.physical(&job.space), &whole.answer.values)[entry],
            );
        }
        // An expression's own gradient is not known, and is not missed.
        let job = Job { gradients: false, ..job.clone() };
        work(&JobState::new(&job, &history, population, typical, cancel), self.leads.len())
    }
}
