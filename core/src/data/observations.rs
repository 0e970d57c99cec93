//! A job's history as every part of a plan sees it: cleaned once, with a dataset for each value.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use ndarray::Array1;

use super::dataset::{Dataset, Row};
use super::history::History;
use super::inherit::with_inherited_roles;
use super::leads::Lead;
use super::outliers::without_outliers;
use crate::cancel::{Cancel, Cancelled};
use crate::notice::Warning;
use crate::problem::Job;

/// Each series has its own copy of the points. Those that are kept hold at most 16 MB between them.
const KEPT_COORDINATES: usize = 2_000_000;
/// A slope below this share of the domain's usual one is a plateau, or the rounding of one.
const FLAT: f64 = 0.01;

pub struct Observations<'a> {
    pub job: &'a Job,
    /// Inherited probes have their roles back, and failure codes count as failures.
    pub history: Cow<'a, History>,
    /// The entries of the flat list of values that steer the job.
    pub leads: Vec<usize>,
    /// What was set aside, by output.
    pub outliers: Vec<(usize, Warning)>,
    kept: Mutex<HashMap<usize, Arc<Series>>>,
}

/// The runs of one entry of the flat list, with their noise and gradients.
pub struct Series {
    pub entry: usize,
    pub data: Dataset,
    /// Probes found no slope at the base, so they were left out of `data`.
    pub is_flat: bool,
    /// Why the simulator's gradients were left out of `data`.
    pub slope_fault: Option<Warning>,
}

impl<'a> Observations<'a> {
    pub fn new(job: &'a Job, history: &'a History, cancel: &Cancel) -> Result<Self, Cancelled> {
        let mut history = with_inherited_roles(job, history);
        let mut leads = Lead::all(job, &history, cancel)?;
        let outliers = without_outliers(&mut history, &leads);
        if !outliers.is_empty() {
            // A failure code dwarfs all else in a curve.
            leads = Lead::all(job, &history, cancel)?;
        }
        Ok(Self {
            leads: leads.iter().map(|lead| lead.entry).collect(),
            outliers,
            ..Self::as_they_are(job, history)
        })
    }

    /// Of a history that is clean already.
    pub fn as_they_are(job: &'a Job, history: Cow<'a, History>) -> Self {
        Self { job, history, leads: Vec::new(), outliers: Vec::new(), kept: Mutex::default() }
    }

    pub fn live_leads(&self) -> Vec<usize> {
        self.history.live(self.leads.iter().copied())
    }

    pub fn series(&self, entry: usize) -> Arc<Series> {
        let kept = || self.kept.lock().expect("nothing panics under this lock");
        if let Some(series) = kept().get(&entry) {
            return series.clone();
        }
        let series = Arc::new(Series::of(self.job, &self.history, entry));
        let mut kept = kept();
        if (kept.len() + 1) * series.data.points.len() <= KEPT_COORDINATES {
            kept.insert(entry, series.clone());
        }
        series
    }
}

impl Series {
    fn of(job: &Job, history: &History, entry: usize) -> Self {
        let data = Dataset::of(job, history, entry).with_noise(job.noise);
        let (data, slope_fault) = data.with_slopes(job, history, entry);
        let (slopes, usual) =
            (data.probe_slopes(usize::MAX), data.steepness() / (data.dimension() as f64).sqrt());
        let is_flat =
            data.varies() && !slopes.is_empty() && slopes.iter().all(|slope| slope.abs() < FLAT * usual);
        let data = if is_flat { data.only(|row| row != Row::Probe).into_owned() } else { data };
        Self { entry, data, is_flat, slope_fault }
    }
}

impl Dataset {
    /// (f(probe) − f(base)) / ‖probe − base‖ for the first probes that left the base.
    pub fn probe_slopes(&self, most: usize) -> Array1<f64> {
        let Some(base) = self.base() else { return Array1::zeros(0) };
        let slope = |probe: usize| {
            let step = &self.points.row(probe) - &self.points.row(base);
            let length = step.dot(&step).sqrt();
            (length > 0.0).then(|| (self.responses[probe] - self.responses[base]) / length)
        };
        self.probes().into_iter().filter_map(slope).take(most).collect()
    }
}
