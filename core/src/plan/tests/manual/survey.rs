use ndarray::{Array1, Array2};

use crate::cancel::Cancelled;
use crate::model::multi_output::MultiOutput;
use crate::plan::acquire::{Portfolio, variance};
use crate::plan::error::StrategyError;
use crate::plan::goal::interface::{Estimate, Goal, portfolio};
use crate::plan::planner::Planner;
use crate::problem::GoalResult;

pub struct Survey<'a> {
    pub planner: &'a Planner<'a>,
    pub model: MultiOutput<'a>,
    pub sites: Array2<f64>,
    pub count: usize,
}

impl Goal for Survey<'_> {
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        let settled = self.model.deviations(self.sites.view()).iter().all(|&deviation| deviation < 0.01);
        let result = GoalResult { calls: self.model.readings.calls, settled, ..GoalResult::default() };
        Ok(Estimate::Answer(result.into(), Vec::new()))
    }

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        let Self { planner, model, sites, count } = &*self;
        let variance =
            variance::at_reference(planner, model, sites.view(), |_, _| Array1::ones(sites.nrows()));
        Ok(portfolio(planner, model, *count, vec![vec![variance]]))
    }
}
