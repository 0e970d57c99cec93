//! The answered points of one output, as the matrix that fits work on.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::copies::group_copies;
use crate::data::{History, Role, Sample};
use crate::numerics::linalg::{extent, stack_rows};
use crate::problem::{Domain, Job};

#[derive(Clone, Debug)]
pub struct Runs {
    pub domain: Domain,
    /// A row for each run.
    pub points: Array2<f64>,
    pub responses: Array1<f64>,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Row {
    /// The point that probes are measured from. There is at most one.
    Base,
    /// A probe, or a repeat of the base. Its news is its difference from the base.
    Probe,
    /// A point on the line of ĝ.
    Line,
    /// A point spread over the domain, which can validate. The number is its own among them.
    Spread(usize),
    /// A copy, or nearly, of the spread point with this number. It is left out when that one is.
    Copy(usize),
}

impl Runs {
    /// Leaves out failed points, and the probes of any base that was given up.
    pub fn of(job: &Job, history: &History, output: usize) -> Self {
        let base = history.with_role(Role::Base).last().map(|sample| &sample.point);
        let is_base = |sample: &Sample| sample.role == Role::Base && Some(&sample.point) == base;
        let first_use = history.samples().position(is_base).unwrap_or(0);
        let has_base = history.samples().any(|sample| is_base(sample) && sample.answer.get(output).is_some());
        let is_usable = |&(index, sample): &(usize, &Sample)| {
            let is_local = matches!(sample.role, Role::Base | Role::Probe);
            sample.answer.get(output).is_some() && (!is_local || has_base && index >= first_use)
        };
        let samples: Vec<&Sample> =
            history.samples().enumerate().filter(is_usable).map(|(_, sample)| sample).collect();
        let points =
            stack_rows(job.space.dimension(), samples.iter().map(|sample| sample.point.unit(&job.space)));
        let responses = samples.iter().filter_map(|sample| sample.answer.get(output)).collect();
        let rows = label(&samples, &points);
        Self { domain: job.domain, points, responses, rows }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn dimension(&self) -> usize {
        self.points.ncols()
    }

    pub fn base(&self) -> Option<usize> {
        self.rows.iter().position(|&row| row == Row::Base)
    }

    pub fn positions(&self, wanted: impl Fn(Row) -> bool) -> Vec<usize> {
        (0..self.len()).filter(|&index| wanted(self.rows[index])).collect()
    }

    pub fn spread(&self) -> Vec<usize> {
        self.positions(|row| matches!(row, Row::Spread(_)))
    }

    pub fn probes(&self) -> Vec<usize> {
        self.positions(|row| row == Row::Probe)
    }

    pub fn select(&self, positions: &[usize]) -> Self {
        Self {
            domain: self.domain,
            points: self.points.select(Axis(0), positions),
            responses: self.responses.select(Axis(0), positions),
            rows: positions.iter().map(|&index| self.rows[index]).collect(),
        }
    }

    pub fn only(&self, wanted: impl Fn(Row) -> bool) -> Self {
        self.select(&self.positions(wanted))
    }

    /// Line points reach corners that are far from typical, and would bend a kriging.
    pub fn off_the_line(&self) -> Cow<'_, Self> {
        if self.rows.contains(&Row::Line) {
            Cow::Owned(self.only(|row| row != Row::Line))
        } else {
            Cow::Borrowed(self)
        }
    }

    /// The positions of at most `probes` probes and `others` other runs, each kind thinned evenly.
    pub fn thinned(&self, probes: usize, others: usize) -> Vec<usize> {
        let thin = |all: Vec<usize>, most: usize| {
            let count = all.len().min(most);
            (0..count).map(move |index| all[index * all.len() / count])
        };
        let rest = self.positions(|row| !matches!(row, Row::Base | Row::Probe));
        self.base().into_iter().chain(thin(self.probes(), probes)).chain(thin(rest, others)).collect()
    }

    /// The least and the greatest response.
    pub fn range(&self) -> [f64; 2] {
        extent(self.responses.view())
    }

    /// The standard deviation of `values`, one for each run, over the domain.
    pub fn deviation(&self, values: ArrayView1<f64>) -> f64 {
        let typical =
            values.select(Axis(0), &self.positions(|row| matches!(row, Row::Spread(_) | Row::Base)));
        let mut deviations = [typical.view(), values.reborrow()].into_iter().map(standard_deviation);
        deviations.find(|deviation| deviation.is_normal()).unwrap_or(1.0)
    }

    /// A guess at the length of the gradient of `values`, from their spread.
    pub fn steepness(&self, values: ArrayView1<f64>) -> f64 {
        self.deviation(values) / self.reach()
    }

    /// The root mean square of one coordinate over the domain.
    pub fn reach(&self) -> f64 {
        match self.domain {
            Domain::Cube => 3f64.sqrt().recip(),
            Domain::Ball => (self.dimension() as f64 + 2.0).sqrt().recip(),
        }
    }
}

/// Scaled first, so that squares neither overflow nor vanish.
pub fn standard_deviation(values: ArrayView1<f64>) -> f64 {
    let [least, greatest] = extent(values);
    if least >= greatest {
        return 0.0;
    }
    let shares = (&values - least) / (greatest - least);
    let gaps = &shares - shares.sum() / shares.len() as f64;
    (gaps.dot(&gaps) / (gaps.len() - 1) as f64).sqrt() * (greatest - least)
}

fn label(samples: &[&Sample], points: &Array2<f64>) -> Vec<Row> {
    let given: Vec<usize> = (0..samples.len()).filter(|&index| samples[index].role == Role::Given).collect();
    let mut originals: Vec<usize> = (0..samples.len()).collect();
    for (&copy, original) in given.iter().zip(group_copies(points, &given)) {
        originals[copy] = original;
    }
    let (mut rows, mut spread, mut has_base) = (Vec::new(), 0, false);
    for (index, sample) in samples.iter().enumerate() {
        rows.push(match (sample.role, rows.get(originals[index])) {
            (Role::Base, _) if !std::mem::replace(&mut has_base, true) => Row::Base,
            (Role::Base | Role::Probe, _) => Row::Probe,
            (Role::Profile, _) => Row::Line,
            (_, Some(&(Row::Spread(number) | Row::Copy(number)))) => Row::Copy(number),
            _ => {
                spread += 1;
                Row::Spread(spread - 1)
            }
        });
    }
    rows
}
