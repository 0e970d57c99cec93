//! The prequential error (Dawid, 1984): that of forecasts which were made before their points were run. It takes no fit.

use std::collections::BTreeMap;

use super::planner::Planner;
use crate::cancel::Cancelled;
use crate::data::{Phase, Role};
use crate::model::validation::{Trial, validate};

/// Eight errors give their RMS within a factor of about 1.5.
const FEWEST_POINTS: usize = 8;
/// A value with less than this share of the worst NRMSE holds under a tenth of its square.
const WELL_AHEAD: f64 = 0.3;

/// By entry, the NRMSE of each lead that has had enough forecasts.
#[derive(Default)]
pub struct Errors(pub BTreeMap<usize, f64>);

impl Errors {
    pub fn of(planner: &Planner) -> Result<Self, Cancelled> {
        let mut errors = Self::default();
        for &entry in &planner.observations.leads {
            planner.cancel.check()?;
            errors.0.extend(latest_error(planner, entry).map(|error| (entry, error)));
        }
        Ok(errors)
    }

    pub fn get(&self, entry: usize) -> Option<f64> {
        self.0.get(&entry).copied()
    }

    pub fn worst(&self) -> Option<f64> {
        self.0.values().copied().reduce(f64::max)
    }

    /// Whether calls are better spent on another value.
    pub fn is_well_ahead(&self, entry: usize) -> bool {
        self.get(entry).zip(self.worst()).is_some_and(|(own, worst)| own < WELL_AHEAD * worst)
    }
}

/// At the scattered points of the latest rounds.
fn latest_error(planner: &Planner, entry: usize) -> Option<f64> {
    let mut trials = Vec::new();
    for round in planner.history.rounds.iter().rev().filter(|round| round.phase == Phase::Exploring) {
        let scattered = round.samples.iter().filter(|sample| sample.role == Role::Scattered);
        let outcomes = scattered.filter_map(|sample| sample.outcome(entry));
        trials.extend(outcomes.map(|(forecast, answer)| Trial::new(forecast.value, answer)));
        if trials.len() >= FEWEST_POINTS {
            let data = &planner.observations.series(entry).data;
            let error = validate(&trials, data.noise.confirmed, f64::INFINITY).rmse;
            return Some((error / data.deviation()).min(f64::MAX));
        }
    }
    None
}
