//! The chance that some conditions hold, by a stored surrogate and its local intervals.

use ndarray::{Array1, ArrayView1, aview1};

use super::request::StatisticsError;
use crate::cancel::Cancel;
use crate::numerics::design::{Random, normal, normals};
use crate::numerics::linalg::quantile;
use crate::problem::expression::{Condition, Expression, Scope, Slopes};
use crate::problem::field::FieldError;
use crate::problem::{Chance, Population};
use crate::surrogate::{Surrogate, Wanted};
use crate::uq::event::{Count, Event, unseen_chance};

const SCENARIOS: usize = 400;
/// A file has no covariances, so this share of an error's variance is taken to be common to all points.
const COMMON: f64 = 0.6;
/// Intervals fit the errors on average. At the limit they may be off by a factor whose log has this deviation.
const SIZE_DOUBT: f64 = 0.5;

/// A surrogate with the margins of some conditions.
pub struct Conditions<'a> {
    surrogate: &'a Surrogate,
    margins: Vec<Expression>,
    /// The outputs that they read.
    read: Vec<usize>,
}

impl<'a> Conditions<'a> {
    /// There is at least one.
    pub fn new(surrogate: &'a Surrogate, texts: &[String]) -> Result<Self, FieldError> {
        let outputs = surrogate.outputs.iter().map(|output| (output.name.as_str(), &output.form));
        let conditions = Condition::all("probability", texts, &Scope::of_all(&surrogate.space, outputs))?;
        let margins: Vec<Expression> = conditions.iter().map(Condition::margin).collect();
        let read =
            surrogate.layout().outputs_behind(&margins.iter().flat_map(Expression::entries_read).collect());
        for &output in &read {
            let name = Some(surrogate.outputs[output].name.as_str());
            surrogate
                .fitted_output_named(name)
                .map_err(|error| FieldError::new("probability", error.problem))?;
        }
        Ok(Self { surrogate, margins, read: read.into_iter().collect() })
    }

    /// From so many `samples`, and whether no run is known to have crossed the limit.
    pub fn chance(
        &self,
        population: &Population,
        samples: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<(Chance, bool), StatisticsError> {
        let surrogate = self.surrogate;
        let margins = |padded: ArrayView1<f64>| {
            let (physical, values) = (surrogate.space.physical_of(padded), surrogate.values(padded));
            self.margins.iter().map(|margin| margin.value(&physical, &values)).collect()
        };
        let event = Event::find(population, &margins, (samples / 100).clamp(100, 1000), random, cancel)?;
        let mut count = event.count(samples / 2, random, cancel)?;
        let mut chances = self.scenarios(&event, &count, random, cancel)?;
        count.chance = quantile(&mut chances, 0.5).clamp(0.0, 1.0);
        let (nearest, gap) = event.nearest();
        // Responses span about four standard deviations.
        let beyond = self.beyond_seen(nearest.view()).max(gap / 4.0);
        let runs = self.read.iter().map(|&output| surrogate.outputs[output].validation.points).min();
        let at_least = runs.filter(|_| beyond > 0.0).map_or(0.0, |runs| unseen_chance(runs, beyond));
        Ok((event.explained(event.chance(&count, &chances, at_least, random)), at_least > 0.0))
    }

    /// The chance of the rarer side under each draw of the surrogate's error.
    fn scenarios(
        &self,
        event: &Event,
        count: &Count,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Vec<f64>, StatisticsError> {
        let sizes = (SIZE_DOUBT * normals(SCENARIOS, random)).exp();
        let common: Vec<Array1<f64>> =
            (0..SCENARIOS).map(|_| COMMON.sqrt() * normals(self.margins.len(), random)).collect();
        let mut chances = vec![count.chance; SCENARIOS];
        for (point, weight) in count.points.outer_iter().zip(&count.weights) {
            cancel.check()?;
            let Some((margins, deviations)) = self.estimate(point) else { continue };
            let expected = f64::from(event.gap(&margins) < 0.0);
            for ((chance, size), common) in chances.iter_mut().zip(&sizes).zip(&common) {
                let errors = (common + (1.0 - COMMON).sqrt() * normal(random)) * *size * aview1(&deviations);
                *chance +=
                    weight * (f64::from(event.gap(&(errors + aview1(&margins)).to_vec()) < 0.0) - expected);
            }
        }
        Ok(chances)
    }

    /// Each margin at a padded point, and its standard deviation to first order.
    fn estimate(&self, padded: ArrayView1<f64>) -> Option<(Vec<f64>, Vec<f64>)> {
        let physical = self.surrogate.space.physical_of(padded);
        let estimates =
            self.surrogate.predict(&physical, Wanted { errors: true, ..Wanted::default() }).ok()?;
        let of_margin = |margin: &Expression| {
            let mut slopes =
                Slopes { inputs: vec![0.0; physical.len()], outputs: vec![0.0; estimates.values.len()] };
            margin.add_slopes(&physical, &estimates.values, 1.0, &mut slopes);
            let errors = slopes.outputs.iter().zip(&estimates.stds).filter(|&(&slope, _)| slope != 0.0);
            (
                margin.value(&physical, &estimates.values),
                errors.fold(0.0, |sum, (slope, std)| (slope * std).hypot(sum)),
            )
        };
        Some(self.margins.iter().map(of_margin).unzip())
    }

    /// How far a prediction here lies beyond the responses that the simulator gave, in their ranges.
    fn beyond_seen(&self, padded: ArrayView1<f64>) -> f64 {
        let (values, layout) = (self.surrogate.values(padded), self.surrogate.layout());
        let beyond = |&output: &usize| {
            let [least, greatest] = self.surrogate.outputs[output].observed.range;
            let own = values[layout.spans[output].clone()].iter();
            own.map(|value| (value - greatest).max(least - value) / (greatest - least)).fold(0.0, f64::max)
        };
        self.read.iter().map(beyond).fold(0.0, f64::max)
    }
}
