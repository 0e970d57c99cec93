//! What points from the posterior say of each input, and which inputs the measurements cannot tell apart.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use crate::cancel::Cancelled;
use crate::notice::Warning;
use crate::numerics::design::Random;
use crate::numerics::linalg::{Cholesky, product, quantile, stack_rows, standard_deviation};
use crate::plan::planner::Planner;
use crate::problem::{Correlation, GoalResult, Input, InputPosterior, Space};
use crate::surrogate::event::prior_cloud;
use crate::words::names;

/// An input whose interval is this share of the prior's is nearly as open as it was.
const OPEN: f64 = 0.5;
/// The root of a variance inflation factor of 16, well past the usual limit of 10 for collinear inputs.
const TIED: f64 = 4.0;
/// A tied input is not identified if its interval is this share of the prior's, and it or a partner is open, or is cut
/// short by a bound.
const LOOSE: f64 = 0.1;
/// A partial correlation of this size explains half of the variance, and names a partner.
const PARTNER: f64 = 0.7;
/// These bound the size of a result: its correlations, its draws, and the numbers in those.
const MOST_CORRELATIONS: usize = 100;
const DRAWS: usize = 200;
const DRAWN_NUMBERS: usize = 20_000;

/// `points` are padded.
pub fn describe(
    result: &mut GoalResult,
    points: &Array2<f64>,
    planner: &Planner,
    random: &mut Random,
) -> Result<(), Cancelled> {
    let (space, population) = (&planner.job.space, &planner.population);
    let physical = |padded: ArrayView1<f64>| Array1::from(space.physical_of(padded));
    let prior = prior_cloud(population, points.nrows(), random, planner.cancel)?.scores;
    let prior = stack_rows(space.width(), prior.outer_iter().map(|scores| population.at_scores(scores)));
    let values = stack_rows(space.inputs().len(), points.outer_iter().map(physical));
    let numbers: Vec<usize> =
        space.free_inputs().filter(|&input| !space.inputs()[input].is_category()).collect();
    let ties = Ties::of(&points.select(Axis(1), &numbers), &prior.select(Axis(1), &numbers));
    let name = |rank: usize| space.inputs()[numbers[rank]].name.clone();
    for index in space.free_inputs() {
        let input = &space.inputs()[index];
        let posterior = match numbers.binary_search(&index) {
            Ok(rank) => {
                let [low, median, high] = [0.05, 0.5, 0.95]
                    .map(|share| input.written(quantile(&mut values.column(index).to_vec(), share)));
                let identified = ties.is_identified(rank);
                let tied_to = ties
                    .partners(rank)
                    .filter(|&other| !identified && !ties.is_identified(other))
                    .map(name)
                    .collect();
                InputPosterior { median, interval: vec![low, high], identified, tied_to }
            }
            Err(_) => of_category(input, values.column(index)),
        };
        result.posterior.insert(input.name.clone(), posterior);
    }
    let mut pairs: Vec<(usize, usize)> =
        (0..numbers.len()).flat_map(|b| (0..b).map(move |a| (a, b))).collect();
    pairs.sort_by(|&a, &b| ties.correlations[b].abs().total_cmp(&ties.correlations[a].abs()));
    let correlation = |&(a, b): &(usize, usize)| Correlation {
        inputs: [name(a), name(b)],
        correlation: ties.correlations[[a, b]],
    };
    result.correlations = pairs.iter().take(MOST_CORRELATIONS).map(correlation).collect();
    let draws = values
        .outer_iter()
        .step_by(values.nrows().div_ceil((DRAWN_NUMBERS / values.ncols()).clamp(1, DRAWS)));
    result.draws = draws.map(|draw| space.written(&draw.to_vec())).collect();
    Ok(())
}

pub fn unidentified(result: &GoalResult, space: &Space) -> Option<Warning> {
    let is_open = |name: &&str| result.posterior.get(*name).is_some_and(|posterior| !posterior.identified);
    let open: Vec<&str> = space.inputs().iter().map(|input| input.name.as_str()).filter(is_open).collect();
    (!open.is_empty()).then(|| Warning::NotIdentified { inputs: names(&open) })
}

fn of_category(input: &Input, positions: ArrayView1<f64>) -> InputPosterior {
    let count = |level: usize| positions.iter().filter(|&&position| position == level as f64).count();
    let mut levels: Vec<usize> = (0..input.levels().len()).collect();
    levels.sort_by_cached_key(|&level| std::cmp::Reverse(count(level)));
    let mut covered = 0;
    let needed = levels.into_iter().take_while(|&level| {
        covered += count(level);
        10 * (covered - count(level)) < 9 * positions.len()
    });
    let interval: Vec<_> = needed.map(|level| input.written(level as f64)).collect();
    InputPosterior {
        median: interval[0].clone(),
        identified: interval.len() == 1,
        interval,
        tied_to: Vec::new(),
    }
}

/// Among the inputs that are numbers, in unit coordinates.
struct Ties {
    /// The width of each interval over the prior's.
    openness: Array1<f64>,
    /// Whether the posterior runs into an end of the prior.
    is_cut: Vec<bool>,
    correlations: Array2<f64>,
    /// Its inverse, if there are points enough for that.
    precisions: Array2<f64>,
}

impl Ties {
    fn of(points: &Array2<f64>, prior: &Array2<f64>) -> Self {
        let ends = |points: &Array2<f64>, tail: f64| {
            points.map_axis(Axis(0), |column| {
                [tail, 1.0 - tail].map(|share| quantile(&mut column.to_vec(), share))
            })
        };
        let width =
            |points: &Array2<f64>| ends(points, 0.05).mapv(|[low, high]| (high - low).max(f64::MIN_POSITIVE));
        let reach = ends(points, 0.005).into_iter().zip(width(points));
        let is_cut =
            reach.map(|([low, high], width)| low < -1.0 + 0.1 * width || high > 1.0 - 0.1 * width).collect();
        let deviations = points.map_axis(Axis(0), standard_deviation).mapv(|deviation| deviation.max(1e-12));
        let scores = (points - &points.mean_axis(Axis(0)).expect("there are points")) / deviations;
        let mut correlations =
            (product(scores.t(), scores.view()) / (points.nrows() - 1) as f64).clamp(-1.0, 1.0);
        correlations.diag_mut().fill(1.0);
        let has_enough = (1..points.nrows() / 8).contains(&points.ncols());
        let precisions = if has_enough {
            Cholesky::nearest(correlations.clone()).inverse()
        } else {
            Array2::eye(points.ncols())
        };
        Self { openness: width(points) / width(prior), is_cut, correlations, precisions }
    }

    fn partners(&self, rank: usize) -> impl Iterator<Item = usize> {
        let precisions = &self.precisions;
        let partial = move |other: usize| {
            precisions[[rank, other]] / (precisions[[rank, rank]] * precisions[[other, other]]).sqrt()
        };
        (0..precisions.nrows()).filter(move |&other| other != rank && partial(other).abs() > PARTNER)
    }

    fn is_identified(&self, rank: usize) -> bool {
        let is_tied = self.precisions[[rank, rank]].sqrt() > TIED && self.openness[rank] > LOOSE;
        let is_unbounded = |other: usize| self.openness[other] > OPEN || self.is_cut[other];
        self.openness[rank] <= OPEN && !(is_tied && self.partners(rank).chain([rank]).any(is_unbounded))
    }
}
