//! The answered points of one output, as every learner takes them: in unit coordinates, over the free inputs.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate};
use rand::seq::SliceRandom;

use super::copies::originals;
use super::history::{History, Sample};
use super::point::Point;
use super::role::Role;
use crate::numerics::design::random;
use crate::numerics::linalg::{extent, stack_rows, standard_deviation};
use crate::problem::{Domain, Grid, Job};

/// Responses that agree to this share differ in their last three digits of 16, as sums in another order do.
const ROUND_OFF: f64 = 1e-13;
/// A run from other bounds that lies further out than this, in unit coordinates, would mislead more than it tells.
const FURTHEST: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct Dataset {
    pub domain: Domain,
    /// A row for each run.
    pub points: Array2<f64>,
    pub responses: Array1<f64>,
    pub rows: Vec<Row>,
    /// For each row, its position among the history's samples.
    pub runs: Vec<usize>,
    /// For each row, the simulator's own gradient, or NaNs.
    pub slopes: Option<Array2<f64>>,
    pub noise: Noise,
    pub layout: Arc<Layout>,
}

/// What the job has declared of its coordinates.
#[derive(Debug, Default)]
pub struct Layout {
    pub grids: Vec<Grid>,
    /// Those that no probe can move, and along which there is no gradient.
    pub discrete: Vec<usize>,
}

/// What a run is for, and which runs belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Row {
    /// The point that probes are measured from. There is at most one.
    Base,
    /// A probe, or a repeat of the base. What it tells is its difference from the base.
    Probe,
    /// A point on the line of ĝ.
    Line,
    /// A point spread over the domain, which can validate. The number is its own among them.
    Spread(usize),
    /// A copy, or nearly, of the spread point with this number. It is held out when that one is.
    Copy(usize),
    /// A run of the user's, or of an earlier job, that this one would not allow. It trains, and does not validate.
    Outside,
    /// Stands for one slope of the run beside it.
    Slope,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Noise {
    /// σ of one response, from rounding and chance together.
    pub total: f64,
    /// The part of it that validation may take out, because it was stated or measured more than once.
    pub confirmed: f64,
    /// It is so small that tiny probes measure the gradient, free of curvature.
    pub is_slight: bool,
}

impl Dataset {
    /// All the runs of an output, with no noise yet. Leaves out failed points, and the probes of any base that
    /// was given up.
    pub fn of(job: &Job, history: &History, output: usize) -> Self {
        let base = history.with_role(Role::Base).last().map(|sample| &sample.point);
        let is_base = |sample: &Sample| sample.role == Role::Base && Some(&sample.point) == base;
        let first_use = history.samples().position(is_base).unwrap_or(0);
        let has_base = history.samples().any(|sample| is_base(sample) && sample.answer.get(output).is_some());
        let is_usable = |&(index, sample): &(usize, &Sample)| {
            let is_local = matches!(sample.role, Role::Base | Role::Probe);
            sample.answer.get(output).is_some() && (!is_local || has_base && index >= first_use)
        };
        let mut usable: Vec<(usize, &Sample)> = history.samples().enumerate().filter(is_usable).collect();
        let given = usable.iter().take_while(|(_, sample)| sample.role == Role::Given).count();
        shuffle_table(&mut usable[..given], job, output);
        let (runs, samples): (Vec<usize>, Vec<&Sample>) = usable.into_iter().unzip();
        let data = Self::of_samples(job, samples.iter().copied(), output);
        let data = Self { rows: label(&samples, &data.points, &outside(job, &samples)), runs, ..data };
        let is_near = |&row: &usize| {
            data.rows[row] != Row::Outside || Domain::Cube.norm(data.points.row(row)) <= FURTHEST
        };
        match (0..data.len()).filter(is_near).collect::<Vec<_>>() {
            near if near.len() < data.len() => data.select(&near),
            _ => data,
        }
    }

    /// Those of `samples` at which the output has a value, each counted as a spread point.
    pub fn of_samples<'a>(job: &Job, samples: impl IntoIterator<Item = &'a Sample>, output: usize) -> Self {
        let answered: Vec<_> =
            samples.into_iter().filter_map(|sample| Some((sample, sample.answer.get(output)?))).collect();
        let points = answered.iter().map(|(sample, _)| sample.point.unit(&job.space));
        let responses = answered.iter().map(|&(_, response)| response).collect();
        let layout = Layout { grids: job.space.grids(), discrete: job.space.discrete() }.into();
        Self { layout, ..Self::new(job.domain, stack_rows(job.space.dimension(), points), responses) }
    }

    /// Spread points, free of noise.
    pub fn new(domain: Domain, points: Array2<f64>, responses: Array1<f64>) -> Self {
        let (rows, runs) = (0..responses.len()).map(|run| (Row::Spread(run), run)).unzip();
        Self {
            domain,
            points,
            responses,
            rows,
            runs,
            slopes: None,
            noise: Noise::default(),
            layout: Arc::default(),
        }
    }

    /// These runs, and then those of a line.
    pub fn with_line(&self, line: &Self) -> Self {
        Self {
            points: concatenate![Axis(0), self.points, line.points],
            responses: concatenate![Axis(0), self.responses, line.responses],
            rows: [self.rows.clone(), vec![Row::Line; line.len()]].concat(),
            runs: [&self.runs[..], &line.runs].concat(),
            slopes: None,
            layout: self.layout.clone(),
            ..*self
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn dimension(&self) -> usize {
        self.points.ncols()
    }

    /// How many coordinates a probe can move.
    pub fn continuous(&self) -> usize {
        self.dimension() - self.layout.discrete.len()
    }

    pub fn base(&self) -> Option<usize> {
        self.rows.iter().position(|&row| row == Row::Base)
    }

    /// The base, or the centre of the domain where there is none.
    pub fn origin(&self) -> Array1<f64> {
        self.base().map_or_else(|| Array1::zeros(self.dimension()), |base| self.points.row(base).to_owned())
    }

    pub fn indices(&self, wanted: impl Fn(Row) -> bool) -> Vec<usize> {
        (0..self.len()).filter(|&index| wanted(self.rows[index])).collect()
    }

    pub fn spread(&self) -> Vec<usize> {
        self.indices(|row| matches!(row, Row::Spread(_)))
    }

    pub fn probes(&self) -> Vec<usize> {
        self.indices(|row| row == Row::Probe)
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            points: self.points.select(Axis(0), indices),
            responses: self.responses.select(Axis(0), indices),
            rows: indices.iter().map(|&index| self.rows[index]).collect(),
            runs: indices.iter().map(|&index| self.runs[index]).collect(),
            slopes: self.slopes.as_ref().map(|slopes| slopes.select(Axis(0), indices)),
            layout: self.layout.clone(),
            ..*self
        }
    }

    pub fn only(&self, wanted: impl Fn(Row) -> bool) -> Cow<'_, Self> {
        match self.indices(wanted) {
            all if all.len() == self.len() => Cow::Borrowed(self),
            some => Cow::Owned(self.select(&some)),
        }
    }

    /// Off a true ridge, the line reaches corners that are far from typical of the domain. It stays only if
    /// the output failed everywhere else.
    pub fn off_the_line(&self) -> Cow<'_, Self> {
        let is_all_line = self.rows.iter().all(|&row| row == Row::Line);
        self.only(|row| is_all_line || row != Row::Line)
    }

    /// The indices of the base, at most `probes` probes and `others` other runs, each kind thinned evenly.
    pub fn thinned(&self, probes: usize, others: usize) -> Vec<usize> {
        let thin = |all: Vec<usize>, most: usize| {
            let count = all.len().min(most);
            (0..count).map(move |index| all[index * all.len() / count])
        };
        let rest = self.indices(|row| !matches!(row, Row::Base | Row::Probe));
        self.base().into_iter().chain(thin(self.probes(), probes)).chain(thin(rest, others)).collect()
    }

    /// The least and the greatest response.
    pub fn range(&self) -> [f64; 2] {
        extent(self.responses.view())
    }

    /// Whether the responses differ by more than round-off.
    pub fn varies(&self) -> bool {
        let [least, greatest] = self.range();
        greatest - least > ROUND_OFF * least.abs().max(greatest.abs())
    }

    /// Whether a tenth of the spread points, and three or more, share the least response or the greatest, as where a
    /// simulator gives 0 below a threshold. A transform could make their likelihood as great as it liked.
    pub fn has_plateau(&self) -> bool {
        let spread = self.spread();
        let count = |end: f64| spread.iter().filter(|&&row| self.responses[row] == end).count();
        self.range().into_iter().any(|end| count(end) >= (spread.len() / 10).max(3))
    }

    /// The standard deviation of the response over the domain.
    pub fn deviation(&self) -> f64 {
        self.deviation_of(self.responses.view())
    }

    /// The same of other `values`, one for each run.
    pub fn deviation_of(&self, values: ArrayView1<f64>) -> f64 {
        let typical = values.select(Axis(0), &self.indices(|row| matches!(row, Row::Spread(_) | Row::Base)));
        let mut deviations = [typical.view(), values.reborrow()].into_iter().map(standard_deviation);
        deviations.find(|deviation| deviation.is_normal()).unwrap_or(1.0)
    }

    /// The length of the gradient, were the response linear.
    pub fn steepness(&self) -> f64 {
        self.deviation() / self.reach()
    }

    pub fn reach(&self) -> f64 {
        self.domain.reach(self.dimension())
    }
}

/// Into an order that does not depend on the table's, in which a sweep's inner loop may be in step with the folds.
fn shuffle_table(rows: &mut [(usize, &Sample)], job: &Job, output: usize) {
    // Any fixed order will do, and bits have one.
    rows.sort_by_cached_key(|(_, row)| {
        let numbers = row.point.physical(&job.space).into_iter().chain(row.answer.get(output));
        numbers.map(f64::to_bits).collect::<Vec<_>>()
    });
    rows.shuffle(&mut random(job.seed, 0));
}

/// Which of the samples the job did not choose, and break its bounds or constraints. A fit validates on all its rows.
fn outside(job: &Job, samples: &[&Sample]) -> Vec<bool> {
    let is_brought = |sample: &Sample| sample.role.validates() && matches!(sample.point, Point::Physical(_));
    let is_fit = job.budget == 0 && job.start_from.is_none();
    let population =
        (!is_fit && samples.iter().any(|sample| is_brought(sample))).then(|| job.population().ok()).flatten();
    let is_outside = |sample: &&Sample| {
        population.as_ref().filter(|_| is_brought(sample)).is_some_and(|population| {
            let physical = sample.point.physical(&job.space);
            let is_in_domain = job.domain == Domain::Cube
                || Domain::Ball.norm(job.space.to_unit(&physical).view()) <= 1.0 + 1e-9;
            !(is_in_domain && job.space.allows(&physical) && population.meets_constraints(&physical))
        })
    };
    samples.iter().map(is_outside).collect()
}

fn label(samples: &[&Sample], points: &Array2<f64>, outside: &[bool]) -> Vec<Row> {
    let is_spread = |&index: &usize| samples[index].role.validates() && !outside[index];
    let originals = originals(points, &(0..samples.len()).filter(is_spread).collect::<Vec<_>>());
    let (mut rows, mut spread, mut has_base) = (Vec::new(), 0, false);
    for ((sample, original), &is_outside) in samples.iter().zip(originals).zip(outside) {
        rows.push(match (sample.role, rows.get(original)) {
            _ if is_outside => Row::Outside,
            (Role::Base, _) if !std::mem::replace(&mut has_base, true) => Row::Base,
            (Role::Base | Role::Probe, _) => Row::Probe,
            (Role::Profile, _) => Row::Line,
            (_, Some(&Row::Spread(number))) => Row::Copy(number),
            _ => {
                spread += 1;
                Row::Spread(spread - 1)
            }
        });
    }
    rows
}
