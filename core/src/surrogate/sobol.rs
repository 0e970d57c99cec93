//! Sobol indices of any predictor, by moving one input at a time from points spread evenly over the cube.
//!
//! With D the change in the response as input i alone is drawn anew, the total index is E[D²] / 2V (Jansen, 1999).
//! The first-order index is the mean square of D's average over the points, the main effect, over V.

use ndarray::{Array1, Array2, ArrayView1};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::kriging::Section;
use super::{Axis, Predictor, Validation};
use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::{standard_deviation, unit_of};
use crate::problem::Domain;

/// So many inputs are moved: those with the largest slopes. The rest act so little that their slopes will do.
const MOST_MOVED: usize = 64;
/// Points come in batches, and in each an input is moved to one node in each of so many equal slices. Each batch has
/// other nodes, so that a sharp peak cannot slip between them.
const BATCH: usize = 64;
const NODES: usize = 8;
/// An input gets batches in proportion to its squared slope, up to so many.
const MOST_BATCHES: usize = 32;
/// Points for the slopes and the variance hold at most this many coordinates, or are one batch.
const MOST_COORDINATES: usize = 4_000_000;

/// The shares of the response's variance that one input causes, under uniform inputs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SobolIndex {
    /// Its position in `inputs`.
    pub input: usize,
    /// By itself.
    pub first_order: f64,
    /// By itself and together with others. It is the input's `sensitivity`.
    pub total: f64,
    /// 90% intervals for the simulator's own indices, which allow for the surrogate's error.
    pub first_order_interval: [f64; 2],
    pub total_interval: [f64; 2],
}

/// What the points show of a predictor.
#[derive(Clone, Debug)]
pub struct Shares {
    /// For each input, its total index; on the ball, its share of the mean squared gradient.
    pub totals: Vec<f64>,
    /// For each input that was moved: it, the part of its total that is of first order, and its batches.
    moved: Vec<(usize, f64, usize)>,
}

impl Shares {
    pub fn of(predictor: Predictor, dimension: usize, domain: Domain) -> Self {
        let points = |leading: &[usize]| EvenPoints::new(dimension, leading, domain == Domain::Ball);
        let batches = (MOST_COORDINATES / dimension / BATCH).clamp(1, MOST_BATCHES);
        let (count, mut lengths) =
            (BATCH * batches.min(if domain == Domain::Ball { 16 } else { 2 }), Array1::zeros(dimension));
        for point in (0..count).map(|index| points(&[]).get(index)) {
            lengths.zip_mut_with(&predictor.gradient(point.view()), |length: &mut f64, slope| {
                *length = length.hypot(*slope)
            });
        }
        let unit = unit_of(lengths.iter().copied());
        let squares = (lengths / unit).pow2() / count as f64;
        let whole = squares.sum();
        if domain == Domain::Ball || !whole.is_normal() {
            let totals = squares.iter().map(|square| if whole.is_normal() { square / whole } else { 0.0 });
            return Self { totals: totals.collect(), moved: Vec::new() };
        }
        let mut inputs: Vec<usize> = (0..dimension).filter(|&input| squares[input] > 0.0).collect();
        inputs.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        inputs.truncate(MOST_MOVED);
        // Whole powers of two keep Sobol's sequence balanced.
        let allowed = |input: usize| {
            ((MOST_BATCHES as f64 * squares[input] / whole) as usize).next_power_of_two().min(batches)
        };
        let points = points(&inputs);
        let run = |batch: usize| {
            let moved: Vec<usize> =
                inputs.iter().copied().take_while(|&input| batch < allowed(input)).collect();
            Batch::new(predictor, &points, batch, &moved, unit)
        };
        let batches: Vec<Batch> = (0..batches).into_par_iter().map(run).collect();
        let responses: Array1<f64> =
            batches.iter().flat_map(|batch| batch.responses.iter().copied()).collect();
        let variance = standard_deviation(responses.view()).powi(2).max(f64::MIN_POSITIVE);
        // A uniform input has a variance of ⅓.
        let mut totals = squares.mapv(|square| square / 3.0 / variance);
        let mut moved = Vec::new();
        for (rank, &input) in inputs.iter().enumerate() {
            let parts: Vec<[f64; 2]> =
                batches.iter().filter_map(|batch| batch.parts.get(rank).copied()).collect();
            let [first_order, total] = [0, 1].map(|kind| parts.iter().map(|part| part[kind]).sum::<f64>());
            totals[input] = total / parts.len() as f64 / variance;
            moved.push((input, (first_order / total.max(f64::MIN_POSITIVE)).min(1.0), parts.len()));
        }
        Self { totals: totals.iter().map(|total| total.min(1.0)).collect(), moved }
    }

    /// Of the inputs that were moved, the greatest first.
    pub fn indices(&self, validation: &Validation) -> Vec<SobolIndex> {
        let error = validation.nrmse.min(1.0);
        let index = |&(input, first_share, batches): &(usize, f64, usize)| {
            let total = self.totals[input];
            // The root of an index is a norm of the response. Runs fix each part of that to about error/√runs,
            // and points to a share that falls with their number.
            let of_runs = 3.0 * error / (validation.points.max(1) as f64).sqrt();
            let doubt = of_runs.hypot(0.1 * total.sqrt() / (batches as f64).sqrt());
            // What the surrogate misses may be due to this input, or to others alone.
            let interval = |index: f64| {
                let low = (index.sqrt() - doubt).max(0.0).powi(2) * (1.0 - error * error);
                [low, ((index.sqrt() + doubt).powi(2) + error * error).min(1.0)]
            };
            let first_order = first_share * total;
            // A mean over one batch keeps a little of the interactions.
            let least = interval((first_order - (total - first_order) / BATCH as f64).max(0.0))[0];
            let (first_order_interval, total_interval) = ([least, interval(first_order)[1]], interval(total));
            SobolIndex { input, first_order, total, first_order_interval, total_interval }
        };
        let mut indices: Vec<SobolIndex> = self.moved.iter().map(index).collect();
        indices.sort_by(|a, b| b.total.total_cmp(&a.total));
        indices
    }
}

struct Batch {
    responses: Vec<f64>,
    /// For each input that was moved, its first-order and its total variance.
    parts: Vec<[f64; 2]>,
}

impl Batch {
    /// Responses are in this `unit`, so that their squares neither overflow nor vanish.
    fn new(predictor: Predictor, points: &EvenPoints, batch: usize, inputs: &[usize], unit: f64) -> Self {
        // Van der Corput's sequence, from ⅓ so that no node lies on a face.
        let shift = (f64::from((batch as u8).reverse_bits()) / 256.0 + 1.0 / 3.0).fract();
        let nodes = Array1::from_shape_fn(NODES, |node| 2.0 * (node as f64 + shift) / NODES as f64 - 1.0);
        let (mut effects, mut squares) = (Array2::zeros((inputs.len(), NODES)), vec![0.0; inputs.len()]);
        let mut responses = Vec::new();
        for point in (0..BATCH).map(|index| points.get(batch * BATCH + index)) {
            let response = predictor.value(point.view()) / unit;
            responses.push(response);
            let mover = (!inputs.is_empty()).then(|| Mover::new(predictor, point.view()));
            for (rank, (&input, mover)) in inputs.iter().zip(mover.iter().cycle()).enumerate() {
                let changes = mover.moved(input, &nodes) / unit - response;
                squares[rank] += changes.dot(&changes) / (2 * NODES * BATCH) as f64;
                effects.row_mut(rank).scaled_add(1.0 / BATCH as f64, &changes);
            }
        }
        let first_orders = effects.outer_iter().map(|effect| effect.dot(&effect) / NODES as f64);
        Self { responses, parts: first_orders.zip(squares).map(Into::into).collect() }
    }
}

/// A predictor about one point.
enum Mover<'a> {
    Ridge { axis: &'a Axis, profile: &'a super::Profile, point: ArrayView1<'a, f64>, position: f64 },
    Members(Vec<(f64, Section<'a>)>),
}

impl<'a> Mover<'a> {
    fn new(predictor: Predictor<'a>, point: ArrayView1<'a, f64>) -> Self {
        match predictor {
            Predictor::Ridge(axis, profile) => {
                Self::Ridge { axis, profile, point, position: axis.position(point) }
            }
            _ => Self::Members(
                predictor.members().map(|(weight, mean)| (weight, mean.section(point))).collect(),
            ),
        }
    }

    /// The response with this input at each of the `nodes`.
    fn moved(&self, input: usize, nodes: &Array1<f64>) -> Array1<f64> {
        match self {
            // On the cube, an axis is a direction.
            Self::Ridge { axis, profile, point, position } => {
                nodes.mapv(|x| profile.value(position + axis.entries()[input] * (x - point[input])))
            }
            Self::Members(members) => {
                members.iter().fold(Array1::zeros(nodes.len()), |sum, (weight, section)| {
                    sum + *weight * section.moved(input, nodes)
                })
            }
        }
    }
}
