//! Under noise, moves the base along the gradient to where the response is steeper.
//!
//! On a ball of many inputs a probe is as long as it can be, and a faint entry of the gradient still changes the response
//! by less than the noise. Twice the slope is worth four times the probes.

use ndarray::Array1;

use super::base::{bases_tried, open};
use super::gradient::GradientSearch;
use crate::cancel::Cancelled;
use crate::data::{Phase, Role, Round};
use crate::model::learner::Purpose;
use crate::model::ridge::normalised;
use crate::plan::budget::probe_allowance;
use crate::plan::planner::Planner;
use crate::problem::{Domain, Shape};

/// The first probes find the large entries, and are given up with their base. They are a seventh of all.
const EARLY: usize = 7;
/// The slopes are taken between these points of the line along the gradient.
const STATIONS: [f64; 4] = [-0.8, -0.4, 0.4, 0.8];
/// A signal this much greater is worth more than the probes that are given up.
const WORTH_MOVING: f64 = 1.25;

/// The points of the line once the early probes are made, and then a new base if they show a better one.
pub fn next_round(planner: &Planner) -> Result<Option<Round>, Cancelled> {
    let job = planner.job;
    let is_due =
        EARLY * planner.count(Role::Probe) >= probe_allowance(job, planner.count(Role::Given), false);
    // A new base would take the probes of other outputs too.
    let applies =
        (job.domain, job.shape, planner.observations.leads.len()) == (Domain::Ball, Shape::Ridge, 1);
    let last = planner.history.rounds.iter().rfind(|round| round.phase != Phase::Exploring);
    let last = last.filter(|_| applies && is_due && bases_tried(planner) == 1 && !planner.has_explored());
    let Some(last) = last else { return Ok(None) };
    let search = GradientSearch::of(planner, planner.observations.leads[0]);
    let (data, entry) = (search.data(), search.series.entry);
    Ok(match last.phase {
        _ if data.noise.is_slight => None,
        Phase::Probing if planner.count(Role::Profile) == 0 => {
            let source = search.source(planner, Purpose::Planning)?;
            let gradient = source.of(data, Purpose::Planning.sweeps(), job.seed, planner.cancel)?;
            let direction = normalised(gradient.mean);
            let line = STATIONS.map(|station| (Role::Profile, station * &direction));
            Some(planner.round(Phase::Profiling, line.into()))
        }
        _ if is_line(last) && planner.count(Role::Profile) == STATIONS.len() => {
            let responses: Option<Vec<f64>> =
                last.samples.iter().map(|sample| sample.answer.get(entry)).collect();
            let direction: Array1<f64> = last.samples[0].point.unit(&job.space) / STATIONS[0];
            let steepest = responses.and_then(|responses| steepest(&responses, data.noise.total));
            steepest.map(|station| open(planner, station * direction))
        }
        _ => None,
    })
}

/// A ridge's own line comes with forecasts.
pub fn is_line(round: &Round) -> bool {
    round.phase == Phase::Profiling && round.asked().all(|sample| sample.forecasts.is_empty())
}

/// The place on the line at which the slope, times the room √(1 − s²) that it leaves a probe, is clearly the greatest.
fn steepest(responses: &[f64], noise: f64) -> Option<f64> {
    let signal = |first: usize, doubt: f64| {
        let (from, to) = (STATIONS[first], STATIONS[first + 1]);
        let (middle, rise) =
            (from.midpoint(to), (responses.get(first + 1)? - responses[first]).abs() - doubt);
        Some((middle, rise / (to - from) * (1.0 - middle * middle).sqrt()))
    };
    let (central, below, above) = (signal(1, 0.0)?, signal(0, 2.0 * noise)?, signal(2, 2.0 * noise)?);
    let (station, outer) = if below.1 > above.1 { below } else { above };
    (outer > WORTH_MOVING * central.1).then_some(station)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_base_moves_only_for_a_slope_that_outweighs_the_room_and_the_noise() {
        let choice = |profile: fn(f64) -> f64, noise| steepest(&STATIONS.map(profile), noise);
        assert!(choice(|t| (t - 1.0).tanh(), 0.01).is_some_and(|station| station > 0.5));
        assert!(choice(|t| (-2.0 * t).exp(), 0.01).is_some_and(|station| station < -0.5));
        assert_eq!(
            [choice(f64::tanh, 0.01), choice(|t| t, 0.0), choice(|t| (t - 1.0).tanh(), 0.1)],
            [None; 3]
        );
    }
}
