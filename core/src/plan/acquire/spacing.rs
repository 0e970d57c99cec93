//! A maximin design: each point as far as can be from all others. It looks where a model that is sure of itself would not.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::{Acquisition, Candidates, Utility};
use crate::data::Role;
use crate::model::multi_output::MultiOutput;
use crate::model::readings::Readings;
use crate::plan::planner::Planner;

struct Spacing {
    points: Array2<f64>,
    /// From each point to the nearest run.
    squares: Array1<f64>,
}

/// Among `scattered` points. `model` is of the whole domain.
pub fn acquisition(planner: &Planner, model: &MultiOutput, scattered: &Array2<f64>) -> Acquisition {
    let candidates =
        Candidates::new(planner, scattered.outer_iter().map(|point| point.to_owned()), &model.region);
    let (Readings { runs, .. }, points) = (model.readings, candidates.points.clone());
    let mut spacing = Spacing { squares: Array1::from_elem(points.nrows(), f64::MAX), points };
    runs.iter().for_each(|run| spacing.add(run.unit.view()));
    let success = model.success(candidates.points.view());
    Acquisition::new(Role::Aimed, candidates, spacing).with_success(success.as_ref())
}

impl Spacing {
    fn add(&mut self, run: ArrayView1<f64>) {
        let squares = (&self.points - &run).pow2().sum_axis(Axis(1));
        self.squares.zip_mut_with(&squares, |least, &square| *least = least.min(square));
    }
}

impl Utility for Spacing {
    fn values(&mut self) -> Array1<f64> {
        self.squares.clone()
    }

    fn condition_on(&mut self, point: usize) {
        self.add(self.points.row(point).to_owned().view());
    }
}
