//! Where each output lies in the flat list of a point's values, and how the derived ones follow from the others.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::problem::expression::{Condition, Expression, Scope};
use crate::problem::field::FieldError;
use crate::problem::{Form, Job, Space, spans};

/// The lists have an entry for each output, but for `constraints`.
#[derive(Clone, Debug)]
pub struct Layout {
    pub spans: Vec<Range<usize>>,
    pub expressions: Vec<Option<Expression>>,
    /// The other outputs that its expression reads, directly or not.
    pub needs: Vec<BTreeSet<usize>>,
    pub constraints: Vec<Condition>,
}

impl Layout {
    pub fn new<'a>(
        space: &'a Space,
        outputs: impl Iterator<Item = (&'a str, &'a Form)> + Clone,
        constraints: &[String],
    ) -> Result<Self, FieldError> {
        let (spans, expressions) =
            (spans(outputs.clone().map(|(_, form)| form)), Scope::derive_all(space, outputs)?);
        let mut owners = vec![0; spans.iter().map(Range::len).sum()];
        spans.iter().enumerate().for_each(|(output, span)| owners[span.clone()].fill(output));
        let mut needs: Vec<BTreeSet<usize>> = Vec::new();
        for expression in &expressions {
            let read: BTreeSet<usize> =
                expression.iter().flat_map(Expression::entries_read).map(|entry| owners[entry]).collect();
            needs.push(
                read.iter().filter_map(|&other| needs.get(other)).flatten().chain(&read).copied().collect(),
            );
        }
        Ok(Self { spans, expressions, needs, constraints: Condition::on_inputs(space, constraints)? })
    }

    /// Of a job whose evaluator gives this number of `values` for a point.
    pub fn of_job(job: &Job, values: usize) -> Result<Self, FieldError> {
        Self::new(
            &job.space,
            job.outputs_for(values).iter().map(|output| (output.name.as_str(), &output.form)),
            &[],
        )
    }

    /// The length of the flat list.
    pub fn width(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    /// The outputs that these entries of the flat list belong to, and those that they are derived from.
    pub fn outputs_behind(&self, entries: &BTreeSet<usize>) -> BTreeSet<usize> {
        let owners = (0..self.spans.len())
            .filter(|&output| entries.range(self.spans[output].clone()).next().is_some());
        owners.flat_map(|output| self.needs[output].iter().copied().chain([output])).collect()
    }

    /// The flat list of a run, from what the simulator `sent`. Whatever failed is NaN.
    pub fn with_derived(&self, physical: &[f64], sent: &[f64]) -> Vec<f64> {
        let mut values = sent.to_vec();
        values.resize(self.width(), f64::NAN);
        for (expression, span) in self.expressions.iter().zip(&self.spans) {
            if let Some(expression) = expression.as_ref().filter(|_| !sent.is_empty()) {
                values[span.start] = expression.value(physical, &values);
            }
        }
        values
    }
}
