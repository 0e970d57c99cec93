//! All the outputs at one point: numbers and curves by their own models, and derived outputs from those.

use std::borrow::Cow;
use std::iter::zip;

use ndarray::{Array1, ArrayView1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::kriging::{LANES, Lanes};
use super::{Model, NORMAL_90, Output, PointError, Surrogate};
use crate::problem::expression::Slopes;

/// The error of a derived output has the standard deviation √((`stretch`·s)² + `floor`²), where s is what the errors of
/// the models that it reads give to first order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Composed {
    pub stretch: f64,
    pub floor: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted {
    pub model: Model,
    /// Intervals and standard deviations.
    pub errors: bool,
    pub gradients: bool,
}

/// Each list that was wanted has an entry for each in the flat list of values. Those of what is `missing` are NaN.
#[derive(Clone, Debug, Default)]
pub struct Estimates {
    pub values: Vec<f64>,
    /// Each holds the simulator's noise-free response with a chance of 90%.
    pub intervals: Vec<[f64; 2]>,
    /// That of a normal error with an interval as wide, before any was cut off at 0.
    pub stds: Vec<f64>,
    /// Along each input, in physical units.
    pub gradients: Vec<Vec<f64>>,
    /// The point lies outside the domain, so these are extrapolations.
    pub is_outside: bool,
}

/// One output that is a single number, as a function of a padded point.
#[derive(Clone, Copy)]
pub struct Response<'a> {
    surrogate: &'a Surrogate,
    index: usize,
}

struct AtPoint<'a> {
    surrogate: &'a Surrogate,
    unit: ArrayView1<'a, f64>,
    /// Empty where no expression needs it.
    physical: Cow<'a, [f64]>,
    model: Model,
    values: Vec<f64>,
}

/// A composed output to first order.
struct Linearised<'a> {
    /// Its slope along each model's prediction, and along each physical input.
    models: Vec<(f64, &'a Output)>,
    inputs: Vec<f64>,
    /// The standard deviation that the residuals of curves add.
    residual: f64,
}

impl Surrogate {
    /// At a point in physical units.
    pub fn predict(&self, physical: &[f64], wanted: Wanted) -> Result<Estimates, PointError> {
        let unit = self.locate(physical)?;
        Ok(AtPoint::new(self, unit.view(), Some(physical), wanted.model, |_| true).estimates(wanted))
    }

    /// The same at each point. Exactly [`LANES`] points get their values side by side, which is several times faster.
    /// A refusal has its point's place.
    pub fn predict_together(
        &self,
        points: &[impl AsRef<[f64]>],
        wanted: Wanted,
    ) -> Result<Vec<Estimates>, (usize, PointError)> {
        let points = points.iter().map(AsRef::as_ref).enumerate();
        if points.len() != LANES {
            return points
                .map(|(place, point)| self.predict(point, wanted).map_err(|error| (place, error)))
                .collect();
        }
        let located = points.clone().map(|(lane, point)| self.locate(point).map_err(|error| (lane, error)));
        let units: Vec<Array1<f64>> = located.collect::<Result<_, _>>()?;
        let column = |coordinate| std::array::from_fn(|lane| units[lane][coordinate]);
        let (columns, mut models): (Vec<Lanes>, Vec<Lanes>) =
            ((0..self.space.width()).map(column).collect(), Vec::new());
        let estimates = |(lane, point): (usize, &[f64])| {
            // Every point asks for the models in the same order.
            let mut asked = 0;
            let value_of = |output: &Output| {
                if asked == models.len() {
                    models.push(output.predictor(wanted.model).value_lanes(&units, &columns));
                }
                asked += 1;
                if output.missing { f64::NAN } else { output.signed(models[asked - 1][lane]) }
            };
            AtPoint::with(self, units[lane].view(), Some(point), wanted.model, |_| true, value_of)
                .estimates(wanted)
        };
        Ok(points.map(estimates).collect())
    }

    /// The flat list of values at a padded point.
    pub fn values(&self, unit: ArrayView1<f64>) -> Vec<f64> {
        AtPoint::new(self, unit.view(), None, Model::Best, |_| true).values
    }

    /// Roughly the multiply-adds of that.
    pub fn cost(&self) -> usize {
        (0..self.outputs.len()).map(|index| self.own_cost(index)).sum()
    }

    pub fn response(&self, index: usize) -> Response<'_> {
        Response { surrogate: self, index }
    }

    fn own_cost(&self, index: usize) -> usize {
        let (output, of) = (&self.outputs[index], |output: &Output| output.predictor(Model::Best).cost());
        match (&output.curve, &self.layout().expressions[index]) {
            (Some(curve), _) => curve.parts.iter().map(|part| of(part) + curve.offsets.len()).sum(),
            (_, Some(expression)) if output.composed.is_some() => {
                expression.cost() + 40 * self.space.inputs().len()
            }
            _ => of(output),
        }
    }
}

impl<'a> Response<'a> {
    pub fn output(self) -> &'a Output {
        &self.surrogate.outputs[self.index]
    }

    pub fn value(self, unit: ArrayView1<f64>) -> f64 {
        match self.output().composed {
            Some(_) => self.at(unit.view()).own(self.index)[0],
            None => self.output().value(unit, Model::Best),
        }
    }

    pub fn value_and_std(self, unit: ArrayView1<f64>) -> (f64, f64) {
        let at = self.at(unit.view());
        let [low, high] = at.unsigned_intervals(self.index)[0];
        (at.own(self.index)[0], (high - low) / (2.0 * NORMAL_90))
    }

    pub fn interval(self, unit: ArrayView1<f64>) -> [f64; 2] {
        self.at(unit.view()).unsigned_intervals(self.index)[0].map(|end| self.output().signed(end))
    }

    pub fn gradient(self, unit: ArrayView1<f64>) -> Array1<f64> {
        match self.output().composed {
            Some(_) => self.at(unit.view()).gradients(self.index).swap_remove(0),
            None => self.output().gradient(unit, Model::Best),
        }
    }

    /// Roughly the multiply-adds of one value.
    pub fn cost(self) -> usize {
        (0..self.surrogate.outputs.len())
            .filter(|&index| self.reads(index))
            .map(|index| self.surrogate.own_cost(index))
            .sum()
    }

    fn reads(self, index: usize) -> bool {
        index == self.index
            || self.output().composed.is_some() && self.surrogate.layout().needs[self.index].contains(&index)
    }

    fn at<'b>(self, unit: ArrayView1<'b, f64>) -> AtPoint<'b>
    where
        'a: 'b,
    {
        AtPoint::new(self.surrogate, unit, None, Model::Best, |index| self.reads(index))
    }
}

impl<'a> AtPoint<'a> {
    /// Outputs that are not wanted stay NaN.
    fn new(
        surrogate: &'a Surrogate,
        unit: ArrayView1<'a, f64>,
        physical: Option<&'a [f64]>,
        model: Model,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Self {
        Self::with(surrogate, unit, physical, model, is_wanted, |output| output.value(unit, model))
    }

    /// `value_of` an output that has a model of its own.
    fn with(
        surrogate: &'a Surrogate,
        unit: ArrayView1<'a, f64>,
        physical: Option<&'a [f64]>,
        model: Model,
        is_wanted: impl Fn(usize) -> bool,
        mut value_of: impl FnMut(&Output) -> f64,
    ) -> Self {
        let (layout, outputs) = (surrogate.layout(), &surrogate.outputs);
        let is_needed = outputs.iter().any(|output| output.composed.is_some());
        let physical = physical.map_or_else(
            || if is_needed { surrogate.space.physical_of(unit).into() } else { Cow::default() },
            Cow::Borrowed,
        );
        let mut at = Self { surrogate, unit, physical, model, values: vec![f64::NAN; layout.width()] };
        let wanted = || (0..outputs.len()).filter(|&index| is_wanted(index) && !outputs[index].missing);
        for index in wanted() {
            let (output, span) = (&outputs[index], layout.spans[index].clone());
            if let Some(curve) = &output.curve {
                let parts: Vec<f64> = curve.parts.iter().map(&mut value_of).collect();
                zip(&mut at.values[span], curve.values(&parts))
                    .for_each(|(entry, value)| *entry = output.signed(value));
            } else if at.composed(index).is_none() {
                at.values[span.start] = value_of(output);
            }
        }
        for index in wanted() {
            if let Some(expression) = at.composed(index).and(layout.expressions[index].as_ref()) {
                at.values[layout.spans[index].start] = expression.value(&at.physical, &at.values);
            }
        }
        at
    }

    /// For a point that came with its physical values.
    fn estimates(self, wanted: Wanted) -> Estimates {
        let (surrogate, outputs) = (self.surrogate, &self.surrogate.outputs);
        let mut estimates =
            Estimates { is_outside: surrogate.is_outside(&self.physical, self.unit), ..Estimates::default() };
        let indices = |is_derived| {
            (0..outputs.len()).filter(move |&index| outputs[index].form.is_derived() == is_derived)
        };
        for index in indices(false).chain(indices(true)) {
            if wanted.errors {
                for [low, high] in self.unsigned_intervals(index) {
                    estimates.intervals.push([low, high].map(|end| outputs[index].signed(end)));
                    estimates.stds.push((high - low) / (2.0 * NORMAL_90));
                }
            }
            if wanted.gradients {
                let physical =
                    |gradient: Array1<f64>| surrogate.physical_gradient(&self.physical, gradient.view());
                estimates.gradients.extend(self.gradients(index).into_iter().map(physical));
            }
        }
        Estimates { values: self.values, ..estimates }
    }

    /// â and ĝ of a derived output are its own.
    fn composed(&self, index: usize) -> Option<Composed> {
        self.surrogate.outputs[index].composed.filter(|_| self.model == Model::Best)
    }

    fn own(&self, index: usize) -> &[f64] {
        &self.values[self.surrogate.layout().spans[index].clone()]
    }

    fn unsigned_intervals(&self, index: usize) -> Vec<[f64; 2]> {
        let (output, values) = (&self.surrogate.outputs[index], self.own(index));
        let bracket = |output: &Output| output.bracket(self.unit, self.model);
        if let Some(curve) = &output.curve {
            let parts: Vec<[f64; 3]> = curve.parts.iter().map(bracket).collect();
            let interval = |(entry, value): (usize, &f64)| {
                let [down, up] = curve.margins(entry, &parts);
                [value - down, value + up]
            };
            values.iter().enumerate().map(interval).collect()
        } else if let Some(Composed { stretch, floor }) = self.composed(index) {
            let Linearised { models, residual, .. } = self.linearised(index);
            let margins = models.into_iter().map(|(slope, model)| (slope, bracket(model)));
            let margins = margins.map(|(slope, [low, _, high])| slope * (high - low) / 2.0);
            let margin = (stretch * margins.fold(NORMAL_90 * residual, f64::hypot)).hypot(NORMAL_90 * floor);
            vec![[values[0] - margin, values[0] + margin]]
        } else {
            let [low, _, high] = bracket(output);
            vec![[low, high]; values.len()]
        }
    }

    /// In unit coordinates.
    fn gradients(&self, index: usize) -> Vec<Array1<f64>> {
        let (output, values) = (&self.surrogate.outputs[index], self.own(index));
        let of = |output: &Output| output.gradient(self.unit, self.model);
        if let Some(curve) = &output.curve {
            let parts: Vec<Array1<f64>> = curve.parts.iter().map(of).collect();
            // An entry that is missing has no slope, and one that is held at 0 is level.
            let factor = |value: f64| {
                if value.is_nan() { value } else { f64::from(value != 0.0 || output.sign.is_none()) }
            };
            values
                .iter()
                .enumerate()
                .map(|(entry, &value)| curve.gradient(entry, &parts) * factor(value))
                .collect()
        } else if self.composed(index).is_some() {
            let (Linearised { models, inputs, .. }, mut gradient) =
                (self.linearised(index), Array1::zeros(self.unit.len()));
            for (position, (input, slope)) in zip(self.surrogate.space.inputs(), inputs)
                .enumerate()
                .filter(|(_, (input, slope))| *slope != 0.0 && !input.is_fixed())
            {
                gradient[position] = slope / input.unit_slope(self.physical[position]);
            }
            models.into_iter().for_each(|(slope, model)| gradient.scaled_add(slope, &of(model)));
            vec![gradient]
        } else {
            vec![of(output); values.len()]
        }
    }

    fn linearised(&self, index: usize) -> Linearised<'a> {
        let (layout, outputs) = (self.surrogate.layout(), &self.surrogate.outputs);
        let mut slopes =
            Slopes { inputs: vec![0.0; self.physical.len()], outputs: vec![0.0; self.values.len()] };
        slopes.outputs[layout.spans[index].start] = 1.0;
        // An expression reads only earlier derived outputs, so each has its whole weight when its turn comes.
        for later in (0..=index).rev() {
            if let Some(expression) = self.composed(later).and(layout.expressions[later].as_ref()) {
                let weight = std::mem::take(&mut slopes.outputs[layout.spans[later].start]);
                (weight != 0.0)
                    .then(|| expression.add_slopes(&self.physical, &self.values, weight, &mut slopes));
            }
        }
        let (mut models, mut residual) = (Vec::new(), 0.0f64);
        for &other in &layout.needs[index] {
            let own = aview1(&slopes.outputs[layout.spans[other].clone()]);
            match &outputs[other].curve {
                Some(curve) => {
                    models.extend(
                        zip(&curve.weights, &curve.parts)
                            .map(|(weights, part)| (own.dot(&aview1(weights)), part)),
                    );
                    residual = (&own * &aview1(&curve.residuals))
                        .iter()
                        .filter(|&&part| part != 0.0)
                        .fold(residual, |sum, &part| sum.hypot(part));
                }
                None => models.push((own[0], &outputs[other])),
            }
        }
        models.retain(|&(slope, _)| slope != 0.0);
        Linearised { models, inputs: slopes.inputs, residual }
    }
}
