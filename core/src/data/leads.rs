//! The values that steer a job: each output that is a single number, and a few entries of each curve.

use std::ops::Range;

use super::history::{History, Role};
use crate::numerics::linalg::extent;
use crate::problem::{Job, limits, spans};

/// A curve is cut into so many stretches, and each has one lead.
const STRETCHES: usize = 8;
/// Leads are chosen by so many of the first runs, so that they stay the same from round to round.
const FIRST_RUNS: usize = 4;

#[derive(Clone, Debug)]
pub struct Lead {
    /// Its position in the flat list of values.
    pub entry: usize,
    /// The job's output that it belongs to, and where all of that lies in the list.
    pub output: usize,
    pub span: Range<usize>,
}

impl Lead {
    /// In each stretch, the entry that varied most. There are none until a point has succeeded.
    pub fn all(job: &Job, history: &History) -> Vec<Self> {
        let runs =
            history.samples().filter(|sample| sample.role != Role::Probe && !sample.answer.is_failure());
        let runs: Vec<_> = runs.take(FIRST_RUNS).collect();
        let range = |&entry: &usize| {
            let values: Vec<f64> = runs.iter().filter_map(|run| run.answer.get(entry)).collect();
            let [least, greatest] = extent((&values).into());
            greatest / 2.0 - least / 2.0
        };
        let (outputs, mut leads) = (job.outputs_for(history.output_count()), Vec::new());
        let spans = spans(outputs.iter().map(|output| &output.form));
        for (output, span) in
            spans.into_iter().enumerate().filter(|(_, span)| span.end <= history.output_count())
        {
            let stretches = STRETCHES.min(limits::curve_parts(span.len(), outputs.len()));
            let edge = |stretch: usize| span.start + stretch * span.len() / stretches;
            let widest =
                |stretch| (edge(stretch)..edge(stretch + 1)).max_by(|a, b| range(a).total_cmp(&range(b)));
            leads.extend((0..stretches).filter_map(widest).map(|entry| Self {
                entry,
                output,
                span: span.clone(),
            }));
        }
        leads
    }
}
