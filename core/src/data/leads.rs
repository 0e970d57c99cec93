//! The values that steer a job: each output that is a single number, and a few entries of each curve.

use std::ops::Range;

use ndarray::Array2;

use super::history::History;
use super::reduction::Reduction;
use super::role::Role;
use crate::cancel::{Cancel, Cancelled};
use crate::problem::{Job, limits, spans};

/// The most leads of one curve. Each is fitted for every decision.
const MOST: usize = 8;
/// Leads are chosen by the first runs alone, two for each, so that they soon stay the same from round to round.
const FIRST_RUNS: usize = 2 * MOST;
/// An entry that the others give to this share of the curve's deviation would steer the same way.
const REDUNDANT: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Lead {
    /// Its position in the flat list of values.
    pub entry: usize,
    /// The job's output that it belongs to, and where all of that lies in the list.
    pub output: usize,
    pub span: Range<usize>,
}

impl Lead {
    /// There are none until a point has succeeded.
    pub fn all(job: &Job, history: &History, cancel: &Cancel) -> Result<Vec<Self>, Cancelled> {
        let runs =
            history.samples().filter(|sample| sample.role != Role::Probe && !sample.answer.is_failure());
        let runs: Vec<_> = runs.take(FIRST_RUNS).collect();
        let (values, mut leads) = (history.output_count(), Vec::new());
        let outputs = job.outputs_for(values);
        let spans = spans(outputs.iter().map(|output| &output.form));
        for (output, span) in spans.into_iter().enumerate().filter(|(_, span)| span.end <= values) {
            let most = MOST.min(limits::curve_parts(span.len(), outputs.len()));
            let mut entries = Vec::from_iter(0..most);
            if span.len() > most && runs.len() > 1 {
                // A gap takes another run's value, and so shows no variation.
                let value = |(run, entry): (usize, usize)| {
                    runs[run..]
                        .iter()
                        .chain(&runs)
                        .find_map(|run| run.answer.get(span.start + entry))
                        .unwrap_or(0.0)
                };
                let curves = Array2::from_shape_fn((runs.len(), span.len()), value);
                entries = Reduction::new(curves, most, REDUNDANT, cancel)?.entries;
                entries.resize(entries.len().max(1), 0);
            }
            leads.extend(entries.into_iter().map(|entry| Self {
                entry: span.start + entry,
                output,
                span: span.clone(),
            }));
        }
        Ok(leads)
    }
}
