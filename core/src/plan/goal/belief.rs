//! The posterior of every value that a question reads, within a neighbourhood. Points are in the job's unit coordinates.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, aview1, s};
use rand::RngExt;
use rayon::prelude::*;

use super::evidence::{Evidence, Series};
use super::neighbourhood::Neighbourhood;
use super::record::Forecast;
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::model::joint::Joint;
use crate::model::kriging::Kriging;
use crate::model::learner::{Context, Learner, Posterior, Purpose};
use crate::numerics::design::{Random, random};
use crate::numerics::linalg::{root_mean_square, stack_rows};
use crate::problem::expression::Expression;

/// A model that misses its own runs by this share of their deviation may be smoothing noise.
const SCATTER: f64 = 3e-3;

pub struct Belief<'a> {
    pub near: &'a Neighbourhood<'a>,
    pub evidence: &'a Evidence<'a>,
    parts: Vec<Part<'a>>,
}

struct Part<'a> {
    posterior: Box<dyn Posterior + 'a>,
    /// A point, and slopes that are added about it, in the coordinates of the box.
    correction: Option<[Array1<f64>; 2]>,
}

/// The inputs and the flat list of values at a point, as expressions read them.
pub struct Reading {
    pub physical: Vec<f64>,
    pub values: Vec<f64>,
}

impl Reading {
    pub fn of(&self, figure: &Expression) -> f64 {
        figure.value(&self.physical, &self.values)
    }
}

impl<'a> Belief<'a> {
    /// `None` while the runs are too few. With gradients, it agrees with that of the run at its `centre`.
    pub fn learn(near: &'a Neighbourhood<'a>, centre: Option<usize>) -> Result<Option<Self>, Cancelled> {
        let evidence = near.evidence;
        let learn = |(_, (data, gradient)): &'a (usize, Series)| {
            let context = Context {
                gradient,
                purpose: Purpose::Validating,
                ..Context::new(&near.job, evidence.cancel)
            };
            let posterior = Kriging::LIKELIEST.learn(data, &context)?;
            Ok(posterior.map(|posterior| Part {
                correction: centre.and_then(|run| correction(&*posterior, data, run)),
                posterior,
            }))
        };
        let parts: Vec<Option<Part>> = near.parts.par_iter().map(learn).collect::<Result<_, _>>()?;
        Ok(parts.into_iter().collect::<Option<_>>().map(|parts| Self { near, evidence, parts }))
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// Roughly the multiply-adds of one reading.
    pub fn cost(&self) -> usize {
        let of_blocks = self.near.blocks.iter().map(|block| block.weights.len() + 20 * block.entries.len());
        1000 + self.parts.iter().map(|part| part.posterior.predictor().cost()).chain(of_blocks).sum::<usize>()
    }

    /// The mean of each part.
    pub fn means(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        let local = self.near.local(unit);
        self.parts
            .iter()
            .map(|part| part.posterior.predictor().value(local.view()) + part.shift(local.view()))
            .collect()
    }

    /// If the parts had these values.
    pub fn reading(&self, unit: ArrayView1<f64>, parts: ArrayView1<f64>) -> Reading {
        let (physical, mut values) =
            (self.evidence.relaxed(unit), vec![0.0; self.evidence.success_entry() + 1]);
        for block in &self.near.blocks {
            let mut own = block.offsets.clone();
            block
                .parts
                .clone()
                .zip(block.weights.outer_iter())
                .for_each(|(part, weights)| own.scaled_add(parts[part], &weights));
            block.entries.iter().zip(own).for_each(|(&entry, value)| values[entry] = value);
        }
        self.evidence.derive(&physical, &mut values);
        Reading { physical, values }
    }

    pub fn expected(&self, unit: ArrayView1<f64>) -> Reading {
        self.reading(unit, self.means(unit).view())
    }

    /// Of a weighted sum of `figures`: along each part, and along each unit coordinate with the parts held still.
    pub fn slopes<'e>(
        &self,
        figures: impl Iterator<Item = (f64, &'e Expression)>,
        at: &Reading,
    ) -> [Array1<f64>; 2] {
        let (slopes, space) =
            (self.evidence.slopes(figures, &at.physical, &at.values), &self.evidence.job.space);
        let mut of_parts = Array1::zeros(self.parts.len());
        for block in &self.near.blocks {
            let own = aview1(&slopes.outputs).select(Axis(0), &block.entries);
            of_parts.slice_mut(s![block.parts.clone()]).assign(&block.weights.dot(&own));
        }
        let direct = |&position: &usize| match slopes.inputs.get(position) {
            Some(&slope) if slope != 0.0 => {
                slope / space.inputs()[position].unit_slope(at.physical[position])
            }
            _ => 0.0,
        };
        [of_parts, space.free().iter().map(direct).collect()]
    }

    /// Of the sum of the parts' means with these `weights`.
    pub fn gradient(&self, unit: ArrayView1<f64>, weights: &Array1<f64>) -> Array1<f64> {
        let (local, mut gradient) = (self.near.local(unit), Array1::zeros(unit.len()));
        for (part, &weight) in self.parts.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0) {
            gradient.scaled_add(weight, &part.posterior.predictor().gradient(local.view()));
            part.correction.iter().for_each(|[_, slopes]| gradient.scaled_add(weight, slopes));
        }
        gradient / &self.near.half
    }

    /// One for each part.
    pub fn joints(&self, points: ArrayView2<f64>) -> Vec<Joint> {
        let local = (&points - &self.near.middle) / &self.near.half;
        self.parts.par_iter().map(|part| part.posterior.at(local.view())).collect()
    }

    /// A row for each part.
    pub fn deviations(&self, points: ArrayView2<f64>) -> Array2<f64> {
        let local = (&points - &self.near.middle) / &self.near.half;
        let rows: Vec<_> =
            self.parts.par_iter().map(|part| part.posterior.at(local.view()).deviations().0).collect();
        stack_rows(points.nrows(), rows.into_iter())
    }

    /// Joint draws of the parts, by draw, point and part. Their deviations are stretched by the record, times `boldness`.
    pub fn draws(
        &self,
        points: ArrayView2<f64>,
        count: usize,
        boldness: f64,
        dice: &mut Random,
    ) -> Array3<f64> {
        let stretches: Vec<f64> =
            self.evidence.record.stretches(count, dice).iter().map(|stretch| boldness * stretch).collect();
        let seed = dice.random();
        let of_part = |(part, joint): (usize, Joint)| joint.draws(&stretches, &mut random(seed, part as u64));
        let each: Vec<Array2<f64>> = self.joints(points).into_par_iter().enumerate().map(of_part).collect();
        let mut draws = Array3::zeros((count, points.nrows(), self.parts.len()));
        for ((own, part), mut target) in each.into_iter().zip(&self.parts).zip(draws.axis_iter_mut(Axis(2))) {
            target
                .assign(&(own + points.map_axis(Axis(1), |point| part.shift(self.near.local(point).view()))));
        }
        draws
    }

    /// Each point with what is expected of an answer there.
    pub fn forecast(&self, points: Vec<Array1<f64>>) -> Vec<(Array1<f64>, Vec<Forecast>)> {
        let joints = self.joints(stack_rows(self.near.half.len(), points.iter().cloned()).view());
        let forecast = |(index, point): (usize, Array1<f64>)| {
            let (local, parts) =
                (self.near.local(point.view()), self.parts.iter().zip(&self.near.parts).zip(&joints));
            let forecasts = parts.filter_map(|((part, (entry, _)), joint)| {
                Forecast::new(*entry, joint, index, part.shift(local.view()))
            });
            (point, forecasts.collect())
        };
        points.into_iter().enumerate().map(forecast).collect()
    }

    pub fn seems_noisy(&self) -> bool {
        self.series().any(|(part, data)| {
            let misses = data.points.map_axis(Axis(1), |point| part.posterior.predictor().value(point))
                - &data.responses;
            root_mean_square(misses.view()) > SCATTER * data.deviation()
        })
    }

    /// Whether noise was stated, or shown by repeats.
    pub fn is_noisy(&self) -> bool {
        self.series().any(|(_, data)| data.noise.confirmed > 0.0)
    }

    /// The parts that the simulator sends, with their runs.
    fn series(&self) -> impl Iterator<Item = (&Part<'a>, &Dataset)> {
        let sent = self
            .parts
            .iter()
            .zip(&self.near.parts)
            .filter(|(_, (entry, _))| *entry != self.evidence.success_entry());
        sent.map(|(part, (_, (data, _)))| (part, data))
    }
}

impl Part<'_> {
    fn shift(&self, local: ArrayView1<f64>) -> f64 {
        self.correction.as_ref().map_or(0.0, |[centre, slopes]| slopes.dot(&(&local - centre)))
    }
}

/// A kriging takes only some of the slopes of each run. Steps converge only if it has all of those at their start
/// (Alexandrov, Dennis, Lewis and Torczon, 1998).
fn correction(posterior: &dyn Posterior, data: &Dataset, run: usize) -> Option<[Array1<f64>; 2]> {
    let row = data.sloped().into_iter().find(|&row| data.runs[row] == run)?;
    let mut slopes = &data.slopes.as_ref()?.row(row) - posterior.predictor().gradient(data.points.row(row));
    data.layout.discrete.iter().for_each(|&coordinate| slopes[coordinate] = 0.0);
    Some([data.points.row(row).to_owned(), slopes])
}
