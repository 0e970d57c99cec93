//! The simulator's own gradients: whether they can be trusted, and how a model takes them in.

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate};

use super::dataset::{Dataset, Row};
use super::history::{History, Sample};
use super::role::{Phase, Role};
use crate::notice::Warning;
use crate::numerics::linalg::{stack_rows, unit_of};
use crate::problem::{Job, Space};

/// A slope stands in a dataset as a run so far from its own. Curvature then spoils it by about 1%, and a shorter step
/// would lose it in the kriging's jitter.
pub const SLOPE_STEP: f64 = 0.005;
/// A gradient is wrong if it misses a difference by this share of its own length.
const TOLERANCE: f64 = 0.1;
/// Rows of a table lie too far apart for that. There it must miss by nearly as much as no gradient would.
const FAR_TOLERANCE: f64 = 0.9;
/// The least and the most pairs of rows that this rests on.
const FAR_PAIRS: [usize; 2] = [8, 64];

/// A point with its response and its gradient, in unit coordinates.
struct Sloped {
    point: Array1<f64>,
    response: f64,
    gradient: Array1<f64>,
}

/// The probe that a job makes beside one of its first runs, to check the gradients.
pub fn twin(history: &History) -> Option<&Sample> {
    let exploring =
        history.rounds.iter().filter(|round| matches!(round.phase, Phase::Exploring | Phase::Seeking));
    exploring
        .flat_map(|round| &round.samples)
        .find(|sample| sample.role == Role::Probe && !sample.answer.is_failure())
}

impl Dataset {
    /// With the gradients of this output, unless the job has none or they are at fault, which the warning then says.
    pub fn with_slopes(mut self, job: &Job, history: &History, output: usize) -> (Self, Option<Warning>) {
        if !job.gradients || self.is_empty() {
            return (self, None);
        }
        let samples: Vec<&Sample> = history.samples().collect();
        let unknown = || Array1::from_elem(self.dimension(), f64::NAN);
        let gradients = self
            .runs
            .iter()
            .map(|&run| unit_gradient(&job.space, samples[run], output).unwrap_or_else(unknown));
        self.slopes = Some(stack_rows(self.dimension(), gradients));
        let twin = twin(history).and_then(|twin| {
            let (response, gradient) = (twin.answer.get(output)?, unit_gradient(&job.space, twin, output)?);
            Some(Sloped { point: twin.point.unit(&job.space), response, gradient })
        });
        let miss = match twin {
            _ if self.sloped().is_empty() => {
                return (Self { slopes: None, ..self }, Some(Warning::GradientsMissing));
            }
            Some(twin) => self.miss_at(&twin).filter(|&miss| miss > TOLERANCE),
            None => self.miss_among_rows().filter(|&miss| miss > FAR_TOLERANCE && job.budget == 0),
        };
        match miss {
            Some(miss) => (Self { slopes: None, ..self }, Some(Warning::GradientsWrong { miss })),
            None => (self, None),
        }
    }

    /// The rows, away from any base, that have a gradient.
    pub fn sloped(&self) -> Vec<usize> {
        let mut rows = self.indices(|row| matches!(row, Row::Spread(_) | Row::Outside));
        rows.retain(|&row| self.slopes.as_ref().is_some_and(|slopes| slopes[[row, 0]].is_finite()));
        rows
    }

    /// Enough of those rows to show the gradients' pattern, with their gradients.
    pub fn some_slopes(&self) -> Option<(Vec<usize>, Array2<f64>)> {
        const MOST: usize = 400;
        let rows: Vec<usize> = self.sloped().into_iter().take(MOST).collect();
        let slopes = self.slopes.as_ref().filter(|_| !rows.is_empty())?.select(Axis(0), &rows);
        Some((rows, slopes))
    }

    /// Each slope along the first `directions` becomes a run beside its own, while there are fewer than `most_rows`.
    /// Any kernel can then learn from gradients, with no derivatives of its own.
    pub fn with_slopes_as_runs(&self, directions: &[Array1<f64>], most_rows: usize) -> Self {
        const FEWEST_EACH: usize = 4;
        let (sloped, room) = (self.sloped(), most_rows.saturating_sub(self.len()));
        let each = (room / sloped.len().max(1)).max(FEWEST_EACH).min(directions.len());
        let steps =
            sloped.iter().flat_map(|&row| directions[..each].iter().map(move |direction| (row, direction)));
        let steps: Vec<(usize, &Array1<f64>)> = steps.take(room).collect();
        let points = steps.iter().map(|&(row, direction)| SLOPE_STEP * direction + self.points.row(row));
        let response = |&(row, direction): &(usize, &Array1<f64>)| {
            self.responses[row] + SLOPE_STEP * self.at(row).gradient.dot(direction)
        };
        Self {
            points: concatenate![Axis(0), self.points, stack_rows(self.dimension(), points)],
            responses: self.responses.iter().copied().chain(steps.iter().map(response)).collect(),
            rows: [self.rows.clone(), vec![Row::Slope; steps.len()]].concat(),
            runs: self.runs.iter().copied().chain(steps.iter().map(|&(row, _)| self.runs[row])).collect(),
            slopes: None,
            layout: self.layout.clone(),
            ..*self
        }
    }

    fn at(&self, row: usize) -> Sloped {
        let gradient = self.slopes.as_ref().expect("the row is sloped").row(row).to_owned();
        Sloped { point: self.points.row(row).to_owned(), response: self.responses[row], gradient }
    }

    /// Of the rows with a gradient and the same discrete inputs.
    fn nearest(&self, point: ArrayView1<f64>) -> Option<Sloped> {
        let is_alike = |&row: &usize| {
            self.layout.discrete.iter().all(|&input| self.points[[row, input]] == point[input])
        };
        let squares = self
            .sloped()
            .into_iter()
            .filter(is_alike)
            .map(|row| ((&self.points.row(row) - &point).pow2().sum(), row));
        squares
            .filter(|&(square, _)| square > 0.0)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, row)| self.at(row))
    }

    /// As a share of the most that the step could change the response, beyond what noise or a kink could explain.
    fn miss_at(&self, twin: &Sloped) -> Option<f64> {
        let run = self.nearest(twin.point.view())?;
        let (step, [change, foretold]) = (&twin.point - &run.point, run.change_to(twin));
        let excused = 0.5 * (&twin.gradient - &run.gradient).dot(&step).abs() + 4.0 * self.noise.total;
        let length = |vector: &Array1<f64>| vector.fold(0.0, |length, x| x.hypot(length));
        let most = (length(&run.gradient).max(length(&twin.gradient)) * length(&step)).max(change.abs());
        Some(((change - foretold).abs() - excused) / most)
    }

    /// As a share of the differences between rows and their nearest neighbours.
    fn miss_among_rows(&self) -> Option<f64> {
        let pair = |row: usize| Some(self.at(row).change_to(&self.nearest(self.points.row(row))?));
        let pairs: Vec<[f64; 2]> = self.sloped().into_iter().take(FAR_PAIRS[1]).filter_map(pair).collect();
        let unit = unit_of(pairs.iter().flatten().copied());
        let norm = |part: fn(&[f64; 2]) -> f64| {
            pairs.iter().map(|pair| (part(pair) / unit).powi(2)).sum::<f64>().sqrt()
        };
        (pairs.len() >= FAR_PAIRS[0])
            .then(|| norm(|[change, foretold]| change - foretold) / norm(|[change, _]| *change))
    }
}

impl Sloped {
    /// The true change, and that by the trapezoid rule, which is exact for a quadratic.
    fn change_to(&self, other: &Self) -> [f64; 2] {
        [
            other.response - self.response,
            0.5 * (&self.gradient + &other.gradient).dot(&(&other.point - &self.point)),
        ]
    }
}

/// With 0 along discrete inputs, whatever the simulator says of those.
fn unit_gradient(space: &Space, sample: &Sample, output: usize) -> Option<Array1<f64>> {
    let (slopes, physical) = (sample.answer.gradient(output)?, sample.point.physical(space));
    let slope = |&position: &usize| match space.inputs().get(position).filter(|input| !input.is_discrete()) {
        Some(input) => Some(slopes.get(position)? / input.unit_slope(physical[position]))
            .filter(|slope| slope.is_finite()),
        None => Some(0.0),
    };
    space.free().iter().map(slope).collect()
}
