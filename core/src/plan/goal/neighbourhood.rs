//! The runs near where an answer lies, in a box of their own. There a model can be far sharper than over the domain.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, array};
use rayon::prelude::*;

use super::evidence::{Evidence, Series};
use crate::cancel::Cancelled;
use crate::data::{Dataset, Role, Row};
use crate::model::gradient::GradientSource;
use crate::numerics::linalg::{Cholesky, extent, product, stack_rows, unit_of};
use crate::numerics::pivot::pivot;
use crate::problem::{Domain, Input, Job};

/// A neighbourhood has so many runs, and so many more for each input. Fewer close in more slowly.
const NEIGHBOURS: [usize; 2] = [12, 3];
/// Under noise it grows, until its responses vary by so many times that.
const CLEAR: f64 = 5.0;
/// With no more entries of an output than this, each has a model of its own.
const FEW_ENTRIES: usize = 12;
/// Otherwise so many do at most, and no more than leave this share of the curve's variation.
const MOST_PARTS: usize = 24;
const RESIDUAL: f64 = 1e-3;
/// The box is so many times as wide as its runs, since a step may lead beyond them.
const ROOM: f64 = 1.5;

/// Its *parts* are the entries that get models.
pub struct Neighbourhood<'a> {
    pub evidence: &'a Evidence<'a>,
    /// The job, with the bounds of the box.
    pub job: Job,
    /// Of the box, in the job's unit coordinates.
    pub middle: Array1<f64>,
    pub half: Array1<f64>,
    pub runs: Vec<usize>,
    /// They are all that have worked, and the box is the domain.
    pub is_whole: bool,
    /// Each with its entry, in the coordinates of the box.
    pub parts: Vec<(usize, Series)>,
    pub blocks: Vec<Block>,
}

/// Some entries of the flat list, as `offsets` + parts·`weights`.
pub struct Block {
    pub entries: Vec<usize>,
    pub parts: Range<usize>,
    pub offsets: Array1<f64>,
    pub weights: Array2<f64>,
}

impl<'a> Neighbourhood<'a> {
    /// Of all the runs that have worked, which are one or more.
    pub fn whole(evidence: &'a Evidence<'a>) -> Result<Self, Cancelled> {
        Self::of(evidence, evidence.worked())
    }

    /// Of those `runs` that lie nearest to the one at the `centre`.
    pub fn about(evidence: &'a Evidence<'a>, centre: usize, mut runs: Vec<usize>) -> Result<Self, Cancelled> {
        let centre = &evidence.runs[centre].unit;
        let squares: Vec<f64> = evidence.runs.iter().map(|run| (&run.unit - centre).pow2().sum()).collect();
        runs.sort_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        let mut count = NEIGHBOURS[0] + NEIGHBOURS[1] * centre.len();
        loop {
            let near = Self::of(evidence, runs.iter().copied().take(count).collect())?;
            let is_drowned =
                |(_, (data, _)): &(usize, Series)| data.deviation() < CLEAR * data.noise.confirmed;
            if count >= runs.len() || !near.parts.iter().any(is_drowned) {
                return Ok(near);
            }
            count += count / 2;
        }
    }

    fn of(evidence: &'a Evidence<'a>, mut runs: Vec<usize>) -> Result<Self, Cancelled> {
        runs.sort_unstable();
        let (dimension, is_whole) = (evidence.job.space.dimension(), runs.len() == evidence.worked().len());
        let (middle, half) = if is_whole {
            (Array1::zeros(dimension), Array1::ones(dimension))
        } else {
            box_about(evidence, &runs)
        };
        let job = narrowed(evidence.job, &middle, &half);
        let mut near =
            Self { evidence, job, middle, half, runs, is_whole, parts: Vec::new(), blocks: Vec::new() };
        let mut entries = Vec::new();
        for span in &evidence.layout.spans {
            let read: Vec<usize> =
                evidence.read.iter().copied().filter(|entry| span.contains(entry)).collect();
            for group in read.chunks(if read.len() <= FEW_ENTRIES { 1 } else { read.len() }) {
                let (modelled, block) = near.reduced(group, entries.len())?;
                entries.extend(modelled);
                near.blocks.push(block);
            }
        }
        let part = |&entry: &usize| Ok((entry, near.localised((evidence.series)(entry)?)));
        near.parts = entries.par_iter().map(part).collect::<Result<_, _>>()?;
        near.add_success();
        Ok(near)
    }

    /// From the job's unit coordinates to those of the box.
    pub fn local(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        (&unit - &self.middle) / &self.half
    }

    /// Whether each category has a level that some run here has. Of any other, its model knows nothing.
    pub fn has_levels_of(&self, unit: &Array1<f64>) -> bool {
        let space = &self.evidence.job.space;
        let is_taken =
            |coordinate: usize| self.runs.iter().any(|&run| self.evidence.runs[run].unit[coordinate] > 0.0);
        let is_known = |(coordinate, &x): (usize, &f64)| {
            x < 0.0 || !space.input_at(coordinate).is_category() || is_taken(coordinate)
        };
        self.is_whole || !space.has_categories() || space.snap(unit.clone()).iter().enumerate().all(is_known)
    }

    /// The entries to model, and the regression of all on those. A constant has none.
    fn reduced(&self, entries: &[usize], first_part: usize) -> Result<(Vec<usize>, Block), Cancelled> {
        let value = |(run, entry): (usize, usize)| {
            self.evidence.runs[self.runs[run]].sample.answer.values[entries[entry]]
        };
        let values = Array2::from_shape_fn((self.runs.len(), entries.len()), value);
        let gaps = &values - &values.row(0);
        let most = MOST_PARTS.min(self.runs.len().div_ceil(2));
        let (chosen, [_, loadings]) =
            pivot(&gaps / unit_of(gaps.iter().copied()), most, RESIDUAL, self.evidence.cancel)?;
        let of_chosen = loadings.select(Axis(1), &chosen);
        let weights = match chosen.len() {
            0 => loadings,
            _ if entries.len() == 1 => array![[1.0]],
            _ => product(
                Cholesky::nearest(product(of_chosen.t(), of_chosen.view())).solve_rows(of_chosen).t(),
                loadings.view(),
            ),
        };
        let offsets = &values.row(0) - values.row(0).select(Axis(0), &chosen).dot(&weights);
        let block =
            Block { entries: entries.into(), parts: first_part..first_part + chosen.len(), offsets, weights };
        Ok((chosen.into_iter().map(|place| entries[place]).collect(), block))
    }

    /// Runs that lie close together are no copies here: the answer lies among them.
    fn localised(&self, (data, gradient): Series) -> Series {
        let (mut data, gradient) = match self.is_whole {
            true => (data, gradient),
            false => {
                let is_near = |&row: &usize| self.runs.binary_search(&data.runs[row]).is_ok();
                (
                    data.select(&Vec::from_iter((0..data.len()).filter(is_near))),
                    GradientSource::Estimated(None),
                )
            }
        };
        for (number, row) in data.rows.iter_mut().enumerate() {
            if !(self.is_whole && matches!(row, Row::Base | Row::Probe)) {
                *row = Row::Spread(number);
            }
        }
        data.points = (data.points - &self.middle) / &self.half;
        data.slopes = data.slopes.map(|slopes| slopes * &self.half);
        (data, gradient)
    }

    /// Where runs have failed, one more part models the signed distance to the nearest run that fared otherwise.
    fn add_success(&mut self) {
        let runs = self.evidence.runs.iter().filter(|run| run.sample.role != Role::Probe);
        let mut marked: Vec<(Array1<f64>, bool)> =
            runs.map(|run| (self.local(run.unit.view()), run.has_worked)).collect();
        marked.retain(|(point, _)| Domain::Cube.norm(point.view()) <= ROOM);
        let distance = |(point, has_worked): &(Array1<f64>, bool)| {
            let others = marked.iter().filter(|other| other.1 != *has_worked);
            let square = others.map(|(other, _)| (other - point).pow2().sum()).fold(f64::INFINITY, f64::min);
            if *has_worked { square.sqrt() } else { -square.sqrt() }
        };
        let distances: Array1<f64> = marked.iter().map(distance).collect();
        let (entry, first) = (self.evidence.success_entry(), self.parts.len());
        if distances.len() >= 3 && distances.iter().all(|distance| distance.is_finite()) {
            let points = stack_rows(self.middle.len(), marked.into_iter().map(|(point, _)| point));
            self.parts.push((
                entry,
                (Dataset::new(Domain::Cube, points, distances), GradientSource::Estimated(None)),
            ));
        }
        let count = self.parts.len() - first;
        let (offsets, weights) = (array![f64::from(count == 0)], Array2::ones((count, 1)));
        self.blocks.push(Block { entries: vec![entry], parts: first..first + count, offsets, weights });
    }
}

/// Its middle and its half-widths. It keeps the whole range of a category.
fn box_about(evidence: &Evidence, runs: &[usize]) -> (Array1<f64>, Array1<f64>) {
    let space = &evidence.job.space;
    let points = stack_rows(space.dimension(), runs.iter().map(|&run| evidence.runs[run].unit.clone()));
    let extents = points.map_axis(Axis(0), extent);
    let widest = extents.fold(1e-6, |widest, [least, greatest]| f64::max(widest, greatest - least));
    let side = |(coordinate, &[least, greatest]): (usize, &[f64; 2])| {
        if space.input_at(coordinate).is_category() {
            return (0.0, 1.0);
        }
        let (middle, half) = (least.midpoint(greatest), ROOM * (greatest - least).max(0.1 * widest) / 2.0);
        let [low, high] = [(middle - half).max(least.min(-1.0)), (middle + half).min(greatest.max(1.0))];
        (low.midpoint(high), (high - low) / 2.0)
    };
    let (middle, half): (Vec<f64>, Vec<f64>) = extents.iter().enumerate().map(side).unzip();
    (middle.into(), half.into())
}

/// The learners take the logarithms of inputs by their bounds.
fn narrowed(job: &Job, middle: &Array1<f64>, half: &Array1<f64>) -> Job {
    let mut inputs: Vec<Input> = job.space.inputs().to_vec();
    for ((&position, middle), half) in job.space.free().iter().zip(middle).zip(half) {
        if let Some(input) = inputs.get_mut(position) {
            let [low, high] = [middle - half, middle + half].map(|end| input.along_scale(end));
            (input.low, input.high) = if low < high { (low, high) } else { (input.low, input.high) };
        }
    }
    Job { space: inputs.into(), ..job.clone() }
}
