//! Sobol indices of any model, by moving one input at a time from points spread evenly by the inputs' own distributions.
//!
//! With D the change in the response as input i alone is drawn anew, the total index is E[D²] / 2V (Jansen, 1999).
//! The first-order index is the mean square of D's average over the points, the main effect, over V.

mod subject;

use ndarray::Array1;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::subject::{Function, Subject};
use super::{Predictor, Response, Validation};
use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::standard_deviation;
use crate::problem::{Domain, Space};

/// The most inputs that are moved: those with the largest slopes. The rest act so little that their slopes will do.
const MOST_MOVED: usize = 64;
/// Points come in batches, and in each an input is moved to one node in each of `NODES` equal slices. Each batch has
/// other nodes, so that a sharp peak cannot slip between them.
const BATCH: usize = 64;
const NODES: usize = 8;
/// The most batches of one input. It gets them in proportion to its squared slope.
const MOST_BATCHES: usize = 32;
/// Points for the slopes and the variance hold at most this many coordinates, or are one batch.
const MOST_COORDINATES: usize = 4_000_000;
/// Multiply-adds for the moves of a composed output, which take a few seconds. `FEWEST_MOVED` inputs are always moved.
const WORK: usize = 4_000_000_000;
const FEWEST_MOVED: usize = 8;

/// The shares of the response's variance that one input causes, with the inputs taken as independent.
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

/// What the points show of a model. Inputs go by their ranks among the free ones.
#[derive(Clone, Debug)]
pub struct Shares {
    /// For each input, its total index; on the ball, its share of the mean squared gradient.
    pub totals: Vec<f64>,
    /// For each input that was moved: it, the part of its total that is of first order, and its batches.
    moved: Vec<(usize, f64, usize)>,
}

impl Shares {
    /// Of a model over the free coordinates.
    pub fn of(predictor: Predictor, space: &Space, domain: Domain) -> Self {
        Self::of_subject(&Subject::new(Function::Stored(predictor), space, domain), usize::MAX)
    }

    /// Each move then costs a whole prediction, so a costly one gets fewer.
    pub fn of_response(response: Response, space: &Space, domain: Domain) -> Self {
        let affordable = WORK / (response.cost() * BATCH * NODES);
        Self::of_subject(
            &Subject::new(Function::Composed(response), space, domain),
            affordable.max(FEWEST_MOVED),
        )
    }

    /// `affordable` bounds the inputs that are moved, and the batches of each.
    fn of_subject(subject: &Subject, affordable: usize) -> Self {
        let (inputs, domain) = (subject.inputs(), subject.domain);
        let batches =
            (MOST_COORDINATES / subject.space.dimension() / BATCH).clamp(1, MOST_BATCHES.min(affordable / 4));
        let (squares, unit) =
            subject.squared_slopes(BATCH * batches.min(if domain == Domain::Ball { 16 } else { 2 }));
        let whole = squares.sum();
        if domain == Domain::Ball || !whole.is_normal() {
            let totals = squares.iter().map(|square| if whole.is_normal() { square / whole } else { 0.0 });
            return Self { totals: totals.collect(), moved: Vec::new() };
        }
        let mut inputs: Vec<usize> = (0..inputs).filter(|&input| squares[input] > 0.0).collect();
        inputs.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        inputs.truncate(MOST_MOVED.min(affordable));
        // Whole powers of two keep Sobol's sequence balanced.
        let allowed = |input: usize| {
            ((MOST_BATCHES as f64 * squares[input] / whole) as usize).next_power_of_two().min(batches)
        };
        let points = subject.even_points(&inputs);
        let run = |batch: usize| {
            let moved: Vec<usize> =
                inputs.iter().copied().take_while(|&input| batch < allowed(input)).collect();
            Batch::new(subject, &points, batch, &moved, unit)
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

    /// With 0 for the fixed inputs.
    pub fn by_input(&self, space: &Space) -> Vec<f64> {
        let mut totals = vec![0.0; space.inputs().len()];
        space.free_inputs().zip(&self.totals).for_each(|(input, &total)| totals[input] = total);
        totals
    }

    /// The levels of a category share its total.
    pub fn by_coordinate(&self, space: &Space) -> Vec<f64> {
        let shared = |(input, &total): (usize, &f64)| {
            space.positions(input).map(move |_| total / space.positions(input).len() as f64)
        };
        space.free_inputs().zip(&self.totals).flat_map(shared).collect()
    }

    /// Of the inputs that were moved, the greatest first.
    pub fn indices(&self, space: &Space, validation: &Validation) -> Vec<SobolIndex> {
        let free: Vec<usize> = space.free_inputs().collect();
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
            SobolIndex { input: free[input], first_order, total, first_order_interval, total_interval }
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
    fn new(subject: &Subject, points: &EvenPoints, batch: usize, inputs: &[usize], unit: f64) -> Self {
        // Van der Corput's sequence, from ⅓ so that no node lies on a face.
        let shift = (f64::from((batch as u8).reverse_bits()) / 256.0 + 1.0 / 3.0).fract();
        let even = Array1::from_shape_fn(NODES, |node| 2.0 * (node as f64 + shift) / NODES as f64 - 1.0);
        let nodes: Vec<Array1<f64>> = inputs.iter().map(|&input| subject.nodes(input, &even)).collect();
        let mut effects: Vec<Array1<f64>> = nodes.iter().map(|nodes| Array1::zeros(nodes.len())).collect();
        let (mut squares, mut responses) = (vec![0.0; inputs.len()], Vec::new());
        for point in (0..BATCH).map(|index| subject.point(points.get(batch * BATCH + index))) {
            let response = subject.value(point.view()) / unit;
            responses.push(response);
            let mover = (!inputs.is_empty()).then(|| subject.mover(point.view()));
            for (rank, (&input, mover)) in inputs.iter().zip(mover.iter().cycle()).enumerate() {
                let changes = mover.moved(input, &nodes[rank]) / unit - response;
                squares[rank] += changes.dot(&changes) / (2 * changes.len() * BATCH) as f64;
                effects[rank].scaled_add(1.0 / BATCH as f64, &changes);
            }
        }
        let first_orders = effects.iter().map(|effect| effect.dot(effect) / effect.len() as f64);
        Self { responses, parts: first_orders.zip(squares).map(Into::into).collect() }
    }
}
