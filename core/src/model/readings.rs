//! What a goal's question reads of the runs: some entries of the flat list of values, and the outputs derived from those.

use std::collections::BTreeSet;

use ndarray::{Array1, ArrayView1};

use crate::data::{History, Phase, Sample};
use crate::problem::expression::{Expression, Slopes};
use crate::problem::{Job, Question};
use crate::surrogate::Layout;

pub struct Readings<'a> {
    pub job: &'a Job,
    pub layout: Layout,
    /// One for each of the history's samples.
    pub runs: Vec<Run<'a>>,
    /// The entries that the simulator sends and the question reads, directly or through the `derived` outputs.
    pub read: Vec<usize>,
    derived: Vec<(usize, Expression)>,
    /// Those that have come back.
    pub calls: usize,
}

pub struct Run<'a> {
    pub sample: &'a Sample,
    pub unit: Array1<f64>,
    /// It gave every value that is read.
    pub has_worked: bool,
    /// The calls that have come back, up to this one in the order of planning.
    pub calls: usize,
}

/// The inputs and the flat list of values at a point, as expressions take them.
pub struct Reading {
    pub physical: Vec<f64>,
    pub values: Vec<f64>,
}

impl Reading {
    pub fn of(&self, quantity: &Expression) -> f64 {
        quantity.value(&self.physical, &self.values)
    }
}

impl<'a> Readings<'a> {
    pub fn new(job: &'a Job, question: &Question, history: &'a History) -> Self {
        let layout = Layout::of_job(job, job.value_count()).expect("the job was checked");
        let mut entries = BTreeSet::from_iter(question.entries_read());
        let formula = |output: usize| Some((layout.spans[output].start, layout.expressions[output].clone()?));
        let derived: Vec<(usize, Expression)> =
            layout.outputs_behind(&entries).into_iter().filter_map(formula).collect();
        entries.extend(derived.iter().flat_map(|(_, expression)| expression.entries_read()));
        let read: Vec<usize> = entries.range(..job.value_count()).copied().collect();
        let (mut runs, mut calls) = (Vec::new(), 0);
        for round in &history.rounds {
            for sample in &round.samples {
                calls += usize::from(round.phase != Phase::Loading);
                let has_worked = !sample.answer.is_failure()
                    && read.iter().all(|&entry| sample.answer.get(entry).is_some());
                runs.push(Run { sample, unit: sample.point.unit(&job.space), has_worked, calls });
            }
        }
        Self { job, layout, runs, read, derived, calls: calls + history.retried }
    }

    /// The positions of the runs that have worked.
    pub fn worked(&self) -> Vec<usize> {
        (0..self.runs.len()).filter(|&run| self.runs[run].has_worked).collect()
    }

    /// Here the flat list has one more entry, which is negative where the simulator fails.
    pub fn success_entry(&self) -> usize {
        self.layout.width()
    }

    /// Of a run that has worked.
    pub fn at_run(&self, run: usize) -> Reading {
        let sample = self.runs[run].sample;
        let (physical, mut values) = (sample.point.physical(&self.job.space), sample.answer.values.clone());
        values.resize(self.success_entry() + 1, 1.0);
        self.with_derived(physical, values)
    }

    pub fn with_derived(&self, physical: Vec<f64>, mut values: Vec<f64>) -> Reading {
        for (entry, expression) in &self.derived {
            values[*entry] = expression.value(&physical, &values);
        }
        Reading { physical, values }
    }

    /// Of a weighted sum of `quantities`, along the inputs and the entries that the simulator sends.
    pub fn slopes<'e>(
        &self,
        quantities: impl Iterator<Item = (f64, &'e Expression)>,
        Reading { physical, values }: &Reading,
    ) -> Slopes {
        let mut slopes = Slopes { inputs: vec![0.0; physical.len()], outputs: vec![0.0; values.len()] };
        for (weight, quantity) in quantities.filter(|&(weight, _)| weight != 0.0) {
            quantity.add_slopes(physical, values, weight, &mut slopes);
        }
        for (entry, expression) in self.derived.iter().rev() {
            let weight = std::mem::take(&mut slopes.outputs[*entry]);
            (weight != 0.0).then(|| expression.add_slopes(physical, values, weight, &mut slopes));
        }
        slopes
    }

    /// A value for every input, where whole and listed numbers may lie between those that they take.
    pub fn relaxed(&self, unit: ArrayView1<f64>) -> Vec<f64> {
        let (space, inputs) = (&self.job.space, self.job.space.inputs());
        let mut physical: Vec<f64> = inputs.iter().map(|input| input.low).collect();
        for (&position, &x) in space.free().iter().zip(unit).filter(|&(&position, _)| position < inputs.len())
        {
            physical[position] = inputs[position].along_scale(x);
        }
        physical
    }
}
