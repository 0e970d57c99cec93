//! The posterior of every value that a question reads, within a box. Points are in the job's unit coordinates.
//!
//! Its *parts* are the entries that have krigings of their own. The other entries of a curve follow from those.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, array, aview1};
use rand::RngExt;
use rayon::prelude::*;

use super::gradient::GradientSource;
use super::inflation::Inflation;
use super::joint::Joint;
use super::kriging::Kriging;
use super::learner::{Context, Posterior, Purpose};
use super::readings::{Reading, Readings};
use super::success;
use crate::cancel::Cancelled;
use crate::data::{Dataset, FEW_ENTRIES, Forecast, Reduction, Role};
use crate::numerics::design::{Random, random};
use crate::numerics::linalg::{root_mean_square, stack_rows};
use crate::problem::expression::Expression;
use crate::problem::{Domain, Input, Job};

/// A curve has at most this many parts, since each takes a fit, and no more than leave this share of its variation.
const MOST_PARTS: usize = 24;
const RESIDUAL: f64 = 1e-3;
/// A kriging of exact runs passes far closer to them than this share of their deviation.
const SMOOTHING: f64 = 3e-3;

/// A box, in the job's unit coordinates.
#[derive(Clone)]
pub struct Region {
    pub middle: Array1<f64>,
    pub half: Array1<f64>,
}

pub struct MultiOutput<'a> {
    pub readings: &'a Readings<'a>,
    pub region: Region,
    /// Those that it was fitted to, in order.
    pub runs: Vec<usize>,
    pub inflation: Inflation,
    /// Noise was stated, or shown by replicates.
    pub is_noisy: bool,
    /// The model does not pass through its runs, so the simulator may be noisy.
    pub smooths_runs: bool,
    /// Where runs have failed, the last is the model of success.
    parts: Vec<Part>,
    blocks: Vec<Block>,
}

struct Part {
    entry: usize,
    /// In the coordinates of the box.
    posterior: Box<dyn Posterior>,
    /// A point, and slopes that are added about it.
    correction: Option<[Array1<f64>; 2]>,
}

/// Some entries of the flat list, as `offsets` + parts·`weights`. The blocks have the parts in turn.
struct Block {
    entries: Vec<usize>,
    offsets: Array1<f64>,
    weights: Array2<f64>,
}

impl Region {
    pub fn whole(dimension: usize) -> Self {
        Self { middle: Array1::zeros(dimension), half: Array1::ones(dimension) }
    }

    /// In the coordinates of the box, in which that is the unit cube.
    pub fn local(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        (&unit - &self.middle) / &self.half
    }

    fn local_rows(&self, points: ArrayView2<f64>) -> Array2<f64> {
        (&points - &self.middle) / &self.half
    }

    /// Whether the point lies in the box, or no further outside than a step of the search leads.
    pub fn is_near(&self, unit: ArrayView1<f64>) -> bool {
        Domain::Cube.norm(self.local(unit).view()) <= 1.5
    }

    /// The job with the bounds of the box, since the learners take the logarithms of inputs by their bounds.
    fn narrowed(&self, job: &Job) -> Job {
        let mut inputs: Vec<Input> = job.space.inputs().to_vec();
        for ((&position, middle), half) in job.space.free().iter().zip(&self.middle).zip(&self.half) {
            if let Some(input) = inputs.get_mut(position) {
                let [low, high] = [middle - half, middle + half].map(|end| input.along_scale(end));
                (input.low, input.high) = if low < high { (low, high) } else { (input.low, input.high) };
            }
        }
        Job { space: inputs.into(), ..job.clone() }
    }
}

impl<'a> MultiOutput<'a> {
    /// `series` gives an entry's dataset of these `runs`, which have worked. With gradients, the model agrees with that
    /// of the run at its `centre`. `None` while the runs are too few.
    pub fn fit(
        readings: &'a Readings<'a>,
        (region, runs, centre): (Region, Vec<usize>, Option<usize>),
        series: impl Fn(usize) -> Result<(Dataset, GradientSource), Cancelled> + Sync,
        inflation: Inflation,
        context: &Context,
    ) -> Result<Option<Self>, Cancelled> {
        let (job, (entries, mut blocks)) =
            (region.narrowed(readings.job), reduced(readings, &runs, context)?);
        let context =
            &Context { purpose: Purpose::Validating, is_aimed: true, ..Context::new(&job, context.cancel) };
        let learn = |&entry: &usize| {
            let (mut data, gradient) = series(entry)?;
            (data.points, data.slopes) =
                (region.local_rows(data.points.view()), data.slopes.map(|slopes| slopes * &region.half));
            let posterior = Kriging::LIKELIEST
                .learn_all(Cow::Owned(data.clone()), &Context { gradient: &gradient, ..*context })?;
            Ok(posterior.map(|posterior| {
                let misses = data.points.map_axis(Axis(1), |point| posterior.predictor().value(point))
                    - &data.responses;
                let noise = [
                    data.noise.confirmed > 0.0,
                    root_mean_square(misses.view()) > SMOOTHING * data.deviation(),
                ];
                (
                    Part {
                        entry,
                        correction: centre.and_then(|run| correction(&*posterior, &data, run)),
                        posterior,
                    },
                    noise,
                )
            }))
        };
        let learned: Option<Vec<_>> = entries.par_iter().map(learn).collect::<Result<_, _>>()?;
        let Some((mut parts, noise)) =
            learned.map(|learned| learned.into_iter().unzip::<_, _, Vec<_>, Vec<_>>())
        else {
            return Ok(None);
        };
        let [is_noisy, smooths_runs] = [0, 1].map(|kind| noise.iter().any(|noise| noise[kind]));

        let near = readings
            .runs
            .iter()
            .filter(|run| run.sample.role != Role::Probe && region.is_near(run.unit.view()));
        let success = success::learn(
            near.map(|run| (region.local(run.unit.view()), run.has_worked)).collect(),
            context,
        )?;
        let (entry, count) = (readings.success_entry(), usize::from(success.is_some()));
        parts.extend(success.map(|posterior| Part { entry, posterior, correction: None }));
        blocks.push(Block {
            entries: vec![entry],
            offsets: array![f64::from(count == 0)],
            weights: Array2::ones((count, 1)),
        });
        Ok(Some(Self { readings, region, runs, inflation, is_noisy, smooths_runs, parts, blocks }))
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// Roughly the multiply-adds of one reading.
    pub fn cost(&self) -> usize {
        let of_blocks = self.blocks.iter().map(|block| block.weights.len() + 20 * block.entries.len());
        1000 + self.parts.iter().map(|part| part.posterior.predictor().cost()).chain(of_blocks).sum::<usize>()
    }

    /// The mean of each part.
    pub fn means(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        let local = self.region.local(unit);
        self.parts
            .iter()
            .map(|part| part.posterior.predictor().value(local.view()) + part.shift(local.view()))
            .collect()
    }

    /// If the parts had these values.
    pub fn reading(&self, unit: ArrayView1<f64>, parts: ArrayView1<f64>) -> Reading {
        let (mut values, mut parts) = (vec![0.0; self.readings.success_entry() + 1], parts.iter());
        for block in &self.blocks {
            block.entries.iter().zip(&block.offsets).for_each(|(&entry, &offset)| values[entry] = offset);
            for (weights, part) in block.weights.outer_iter().zip(parts.by_ref()) {
                block.entries.iter().zip(weights).for_each(|(&entry, weight)| values[entry] += part * weight);
            }
        }
        self.readings.with_derived(self.readings.relaxed(unit), values)
    }

    pub fn expected(&self, unit: ArrayView1<f64>) -> Reading {
        self.reading(unit, self.means(unit).view())
    }

    /// Of a weighted sum of `quantities`: along each part, and along each unit coordinate with the parts held still.
    pub fn slopes<'e>(
        &self,
        quantities: impl Iterator<Item = (f64, &'e Expression)>,
        at: &Reading,
    ) -> [Array1<f64>; 2] {
        let (slopes, space) = (self.readings.slopes(quantities, at), &self.readings.job.space);
        let of_block =
            |block: &Block| block.weights.dot(&aview1(&slopes.outputs).select(Axis(0), &block.entries));
        let direct = |&position: &usize| match slopes.inputs.get(position) {
            Some(&slope) if slope != 0.0 => {
                slope / space.inputs()[position].unit_slope(at.physical[position])
            }
            _ => 0.0,
        };
        [self.blocks.iter().flat_map(of_block).collect(), space.free().iter().map(direct).collect()]
    }

    /// Of the sum of the parts' means with these `weights`.
    pub fn gradient(&self, unit: ArrayView1<f64>, weights: &Array1<f64>) -> Array1<f64> {
        let (local, mut gradient) = (self.region.local(unit), Array1::zeros(unit.len()));
        for (part, &weight) in self.parts.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0) {
            gradient.scaled_add(weight, &part.posterior.predictor().gradient(local.view()));
            part.correction.iter().for_each(|[_, slopes]| gradient.scaled_add(weight, slopes));
        }
        gradient / &self.region.half
    }

    /// One for each part.
    pub fn joints(&self, points: ArrayView2<f64>) -> Vec<Joint> {
        let local = self.region.local_rows(points);
        self.parts.par_iter().map(|part| part.posterior.at(local.view())).collect()
    }

    /// The posterior deviations, inflated, with a row for each part.
    pub fn deviations(&self, points: ArrayView2<f64>) -> Array2<f64> {
        let local = self.region.local_rows(points);
        let rows: Vec<_> =
            self.parts.par_iter().map(|part| part.posterior.at(local.view()).deviations().0).collect();
        stack_rows(points.nrows(), rows.into_iter()) * self.inflation.factor()
    }

    /// Joint draws of the parts, by draw, point and part. Their deviations are inflated.
    pub fn draws(&self, points: ArrayView2<f64>, count: usize, stream: &mut Random) -> Array3<f64> {
        let factors = self.inflation.draws(count, stream);
        let seed = stream.random();
        let of_part = |(part, joint): (usize, Joint)| joint.draws(&factors, &mut random(seed, part as u64));
        let each: Vec<Array2<f64>> = self.joints(points).into_par_iter().enumerate().map(of_part).collect();
        let (local, mut draws) =
            (self.region.local_rows(points), Array3::zeros((count, points.nrows(), self.parts.len())));
        for ((own, part), mut target) in each.into_iter().zip(&self.parts).zip(draws.axis_iter_mut(Axis(2))) {
            target.assign(&(own + local.map_axis(Axis(1), |point| part.shift(point))));
        }
        draws
    }

    /// That a run at each point works. `None` where none nearby has failed.
    pub fn success(&self, points: ArrayView2<f64>) -> Option<Array1<f64>> {
        let part = self.parts.last().filter(|part| part.entry == self.readings.success_entry())?;
        Some(success::chances(&*part.posterior, self.region.local_rows(points).view()))
    }

    /// What is expected of an answer at each point, before inflation. Nothing is, far from the box.
    pub fn forecasts(&self, points: ArrayView2<f64>) -> Vec<Vec<Forecast>> {
        let joints = self.joints(points);
        let at = |(row, point): (usize, ArrayView1<f64>)| {
            let of_part = |(part, joint): (&Part, &Joint)| {
                let deviation = (joint.variances[row] + joint.noise[row]).sqrt();
                let [low, value, high] =
                    [-2.0, 0.0, 2.0].map(|score| joint.response(joint.means[row] + score * deviation).0);
                let shift = part.shift(self.region.local(point).view());
                Forecast::new(part.entry, value + shift, [(value - low) / 2.0, (high - value) / 2.0])
            };
            self.parts
                .iter()
                .zip(&joints)
                .filter(|_| self.region.is_near(point))
                .filter_map(of_part)
                .collect()
        };
        points.outer_iter().enumerate().map(at).collect()
    }
}

impl Part {
    fn shift(&self, local: ArrayView1<f64>) -> f64 {
        self.correction.as_ref().map_or(0.0, |[centre, slopes]| slopes.dot(&(&local - centre)))
    }
}

/// The entries to model, and the regression of all that are read on those. A constant has none.
fn reduced(
    readings: &Readings,
    runs: &[usize],
    context: &Context,
) -> Result<(Vec<usize>, Vec<Block>), Cancelled> {
    let (mut parts, mut blocks) = (Vec::new(), Vec::new());
    for span in &readings.layout.spans {
        let read: Vec<usize> = readings.read.iter().copied().filter(|entry| span.contains(entry)).collect();
        for entries in read.chunks(if read.len() <= FEW_ENTRIES { 1 } else { read.len() }) {
            let value =
                |(run, entry): (usize, usize)| readings.runs[runs[run]].sample.answer.values[entries[entry]];
            let curves = Array2::from_shape_fn((runs.len(), entries.len()), value);
            let reduction =
                Reduction::new(curves, MOST_PARTS.min(runs.len().div_ceil(2)), RESIDUAL, context.cancel)?;
            let weights = match reduction.entries.len() {
                count if count == 0 || entries.len() == 1 => Array2::ones((count, entries.len())),
                count => reduction.regression(Array1::zeros(count)).0,
            };
            parts.extend(reduction.entries.iter().map(|&place| entries[place]));
            blocks.push(Block {
                entries: entries.into(),
                offsets: reduction.offsets(&reduction.entries, &weights),
                weights,
            });
        }
    }
    Ok((parts, blocks))
}

/// A kriging takes only some of the slopes of each run. Steps converge only if it has all of those at their start
/// (Alexandrov, Dennis, Lewis and Torczon, 1998).
fn correction(posterior: &dyn Posterior, data: &Dataset, run: usize) -> Option<[Array1<f64>; 2]> {
    let row = data.sloped().into_iter().find(|&row| data.runs[row] == run)?;
    let mut slopes = &data.slopes.as_ref()?.row(row) - posterior.predictor().gradient(data.points.row(row));
    data.layout.discrete.iter().for_each(|&coordinate| slopes[coordinate] = 0.0);
    Some([data.points.row(row).to_owned(), slopes])
}
