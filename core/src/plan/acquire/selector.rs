//! Turns a goal's acquisitions into a round.

use ndarray::ArrayView2;

use super::acquisition::Acquisition;
use super::gradient_check;
use crate::data::{Forecast, Phase, Role, Round};
use crate::numerics::linalg::stack_rows;
use crate::plan::planner::Planner;

/// With 14 draws for each run, the last point that a discrete space has left is missed once in a million.
const SPARE_DRAWS: usize = 14;

/// What a goal wants of a round.
pub struct Portfolio<'a> {
    /// An earlier tier has its picks first. Within a tier, utilities are in one unit and compete.
    pub tiers: Vec<Vec<Acquisition>>,
    pub forecast: Forecaster<'a>,
}

/// What is expected at each row.
type Forecaster<'a> = Box<dyn FnOnce(ArrayView2<f64>) -> Vec<Vec<Forecast>> + 'a>;

/// Up to `count` points, picked greedily by value over cost. The utilities are conditioned on the pending points, and on
/// each pick before the next. Scattered points take what is left, so there are fewer only when every point has been run.
pub fn select(planner: &Planner, Portfolio { mut tiers, forecast }: Portfolio, count: usize) -> Round {
    tiers.insert(0, vec![Acquisition::due(Role::Probe, gradient_check::next_point(planner))]);
    let (mut picks, mut is_new) = (Vec::new(), planner.novelty());
    for tier in tiers.iter_mut() {
        tier.iter_mut().for_each(Acquisition::condition_on_pending);
        while picks.len() < count
            && let Some((acquisition, pick, _)) = best_of(tier)
        {
            let (role, point) = (acquisition.role, acquisition.take(pick));
            // A replicate repeats a run on purpose, but two acquisitions may also agree on a point.
            if is_new(&point) || role != Role::Aimed {
                picks.push((role, point));
            }
        }
    }
    let random = &mut planner.random(1);
    for draws in [count - picks.len(), SPARE_DRAWS * (count + planner.history.asked().count())] {
        if picks.len() < count {
            let points = planner.scatter(draws, random);
            let new = points.outer_iter().map(|point| point.to_owned()).filter(|point| is_new(point));
            picks.extend(new.take(count - picks.len()).map(|point| (Role::Scattered, point)));
        }
    }
    let forecasts = forecast(
        stack_rows(planner.job.space.dimension(), picks.iter().map(|(_, point)| point.clone())).view(),
    );
    let is_all_line = picks.iter().all(|&(role, _)| role == Role::Profile);
    let mut round = planner.round(if is_all_line { Phase::Profiling } else { Phase::Exploring }, picks);
    round.pending.iter_mut().zip(forecasts).for_each(|(sample, forecasts)| sample.forecasts = forecasts);
    round
}

fn best_of(tier: &mut [Acquisition]) -> Option<(&mut Acquisition, usize, f64)> {
    let offers = tier.iter_mut().filter_map(|each| each.best().map(|(pick, value)| (each, pick, value)));
    offers.max_by(|a, b| a.2.total_cmp(&b.2))
}

impl Default for Portfolio<'_> {
    fn default() -> Self {
        Self { tiers: Vec::new(), forecast: Box::new(|_| Vec::new()) }
    }
}
