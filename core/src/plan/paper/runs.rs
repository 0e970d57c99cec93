//! Points with one output's responses, as fits take them.

use ndarray::{Array1, Array2, Axis as Along, concatenate};

use crate::data::Sample;
use crate::problem::Space;

#[derive(Clone, Debug)]
pub struct Runs {
    /// A row for each run, in unit coordinates.
    pub points: Array2<f64>,
    pub responses: Vec<f64>,
}

impl Runs {
    pub fn new(dimension: usize, runs: impl IntoIterator<Item = (Array1<f64>, f64)>) -> Self {
        let (mut points, mut responses) = (Array2::zeros((0, dimension)), Vec::new());
        for (point, response) in runs {
            points.push_row(point.view()).expect("a point has an entry for each input");
            responses.push(response);
        }
        Self { points, responses }
    }

    /// Leaves out the samples at which this output failed.
    pub fn of<'a>(space: &Space, samples: impl IntoIterator<Item = &'a Sample>, output: usize) -> Self {
        let run =
            |sample: &Sample| sample.answer.get(output).map(|response| (sample.point.unit(space), response));
        Self::new(space.dimension(), samples.into_iter().filter_map(run))
    }

    pub fn len(&self) -> usize {
        self.responses.len()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let responses = rows.iter().map(|&row| self.responses[row]).collect();
        Self { points: self.points.select(Along(0), rows), responses }
    }

    pub fn joined(&self, other: &Self) -> Self {
        let points = concatenate![Along(0), self.points, other.points];
        Self { points, responses: [&self.responses[..], &other.responses].concat() }
    }
}
