//! All that a goal may go by: the runs, what its question reads of them, and how earlier forecasts fared.

use std::collections::BTreeSet;

use ndarray::{Array1, ArrayView1};

use super::record::Record;
use crate::cancel::{Cancel, Cancelled};
use crate::data::{Dataset, History, Phase, Sample};
use crate::model::gradient::GradientSource;
use crate::problem::expression::{Expression, Slopes};
use crate::problem::{Job, Population, Question};
use crate::surrogate::Layout;

/// The runs of one entry of the flat list of values, as a learner takes them.
pub type Series = (Dataset, GradientSource);

pub struct Evidence<'a> {
    pub job: &'a Job,
    pub population: &'a Population<'a>,
    pub layout: Layout,
    /// One for each of the history's samples.
    pub runs: Vec<Run<'a>>,
    /// The entries that the simulator sends and the question reads, directly or through the `derived` outputs.
    pub read: Vec<usize>,
    derived: Vec<(usize, Expression)>,
    pub series: &'a (dyn Fn(usize) -> Result<Series, Cancelled> + Sync),
    pub record: Record,
    pub calls: usize,
    pub cancel: &'a Cancel,
}

pub struct Run<'a> {
    pub sample: &'a Sample,
    pub unit: Array1<f64>,
    /// It gave every value that is read.
    pub has_worked: bool,
    /// The calls spent by the time of its answer.
    pub calls: usize,
}

impl<'a> Evidence<'a> {
    /// Of a job that has a goal.
    pub fn new(
        job: &'a Job,
        question: &Question,
        population: &'a Population<'a>,
        history: &'a History,
        series: &'a (dyn Fn(usize) -> Result<Series, Cancelled> + Sync),
        cancel: &'a Cancel,
    ) -> Self {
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
        let record = Record::of(history, job.goal.as_ref().expect("there is a goal"));
        Self { job, population, layout, runs, read, derived, series, record, calls: history.calls(), cancel }
    }

    /// The positions of the runs that have worked.
    pub fn worked(&self) -> Vec<usize> {
        (0..self.runs.len()).filter(|&run| self.runs[run].has_worked).collect()
    }

    /// Here the flat list has one more entry, which is negative where the simulator fails.
    pub fn success_entry(&self) -> usize {
        self.layout.width()
    }

    /// The inputs and the flat list of a run that has worked.
    pub fn values_of(&self, run: usize) -> (Vec<f64>, Vec<f64>) {
        let sample = self.runs[run].sample;
        let (physical, mut values) = (sample.point.physical(&self.job.space), sample.answer.values.clone());
        values.resize(self.success_entry() + 1, 1.0);
        self.derive(&physical, &mut values);
        (physical, values)
    }

    pub fn derive(&self, physical: &[f64], values: &mut [f64]) {
        self.derived
            .iter()
            .for_each(|(entry, expression)| values[*entry] = expression.value(physical, values));
    }

    /// Of a weighted sum of `figures`, along the inputs and the entries that the simulator sends.
    pub fn slopes<'e>(
        &self,
        figures: impl Iterator<Item = (f64, &'e Expression)>,
        physical: &[f64],
        values: &[f64],
    ) -> Slopes {
        let mut slopes = Slopes { inputs: vec![0.0; physical.len()], outputs: vec![0.0; values.len()] };
        for (weight, figure) in figures.filter(|&(weight, _)| weight != 0.0) {
            figure.add_slopes(physical, values, weight, &mut slopes);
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

    /// Whether a run there would be a repeat, as far as any simulator could tell.
    pub fn has_run(&self, unit: ArrayView1<f64>) -> bool {
        self.runs.iter().any(|run| run.unit.iter().zip(unit).all(|(a, b)| (a - b).abs() < 1e-7))
    }
}
