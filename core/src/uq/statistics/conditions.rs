//! The chance that some conditions hold, by a stored surrogate and its local intervals.

use ndarray::{Array1, ArrayView1};

use super::request::StatisticsError;
use super::tails::Growth;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::Random;
use crate::numerics::linalg::{quantile, stack_rows};
use crate::problem::expression::{Condition, Expression, Scope, Slopes};
use crate::problem::field::FieldError;
use crate::problem::{Chance, Population};
use crate::surrogate::{Estimates, Surrogate, Wanted};
use crate::uq::chance::{by_intervals, score, unseen_chance};
use crate::uq::event::Event;

/// A surrogate with the margins of some conditions.
pub struct Conditions<'a> {
    surrogate: &'a Surrogate,
    margins: Vec<Expression>,
    /// The outputs that they read.
    read: Vec<usize>,
    /// For each entry of the flat list of values.
    growths: Vec<Growth>,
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
        let growths = surrogate.entries().map(|(_, output)| Growth::of(output)).collect();
        Ok(Self { surrogate, margins, read: read.into_iter().collect(), growths })
    }

    /// The chance, at the cost of about `samples` predictions, and whether no run is known to have crossed the limit.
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
        let scores = count.points.outer_iter().map(|point| cancel.check().map(|()| self.scores(point)));
        let scores =
            stack_rows(self.margins.len(), scores.collect::<Result<Vec<_>, Cancelled>>()?.into_iter());
        let mut chances =
            by_intervals(count.chance, count.weights.view(), scores.view(), event.holds, random);
        count.chance = quantile(&mut chances, 0.5).clamp(0.0, 1.0);
        let (nearest, gap) = event.nearest();
        // Responses span about four standard deviations.
        let beyond = self.beyond_seen(nearest.view()).max(gap / 4.0);
        let runs = self.read.iter().map(|&output| surrogate.outputs[output].validation.points).min();
        let at_least = runs.filter(|_| beyond > 0.0).map_or(0.0, |runs| unseen_chance(runs, beyond));
        Ok((event.explained(event.chance(&count, &chances, at_least, random)), at_least > 0.0))
    }

    /// Each margin at a padded point, in its standard deviations to first order.
    fn scores(&self, padded: ArrayView1<f64>) -> Array1<f64> {
        let physical = self.surrogate.space.physical_of(padded);
        let Ok(Estimates { values, stds, .. }) =
            self.surrogate.predict(&physical, Wanted { errors: true, ..Wanted::default() })
        else {
            return Array1::from_elem(self.margins.len(), f64::NEG_INFINITY);
        };
        let of_margin = |margin: &Expression| {
            let mut slopes = Slopes { inputs: vec![0.0; physical.len()], outputs: vec![0.0; values.len()] };
            margin.add_slopes(&physical, &values, 1.0, &mut slopes);
            let read = slopes.outputs.iter().enumerate().filter(|&(_, &slope)| slope != 0.0);
            let errors =
                read.map(|(entry, slope)| slope * stds[entry] * self.growths[entry].at(values[entry]));
            score(margin.value(&physical, &values), errors.fold(0.0, f64::hypot))
        };
        self.margins.iter().map(of_margin).collect()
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
