//! Where to look next: near the most promising run, far from it, in the basin of a rival, and in the gaps.

use ndarray::Array1;

use super::candidates::{RADII, jitter, optima};
use super::improvement::{Gains, Pick};
use super::search::Search;
use super::standings::Standings;
use crate::cancel::Cancelled;
use crate::numerics::design::{Random, latin_hypercube};
use crate::plan::goal::belief::Belief;
use crate::plan::goal::evidence::Evidence;
use crate::plan::goal::neighbourhood::Neighbourhood;
use crate::plan::goal::record::Forecast;

/// Searches near a run: so many for each point that is wanted, within these limits.
const TRIALS_EACH: usize = 3;
const TRIALS: [usize; 2] = [12, 48];
/// The last so many rounds close in on the best basin, as another could no longer be followed.
const LAST_ROUNDS: usize = 3;
/// Far picks set out from the best of so many scattered points, and take steps of these lengths.
const SCATTERED: usize = 160;
const FAR_RADII: [f64; 2] = [2.0, 0.25];
/// A far pick lies so many half-widths of the neighbourhood from its centre, along some coordinate.
const FAR: f64 = 0.3;
/// A basin that is expected to yield less than this share of the cost has shown its depth.
const PLUMBED: f64 = 0.01;
/// And under this share, its optimum has settled.
const SETTLED: f64 = 5e-4;
/// And under this, a call is better spent where no run has been.
const EXHAUSTED: f64 = 1e-5;
/// A rival lies this far from every better run, in RMS unit coordinates: a quarter of each range. So many are tried.
const APART: f64 = 0.5;
const RIVALS: usize = 3;

/// What makes a point worth a call.
#[derive(Clone, Copy)]
pub struct Stakes {
    /// The least expected gain.
    pub worthwhile: f64,
    /// Whether there may be a better basin that no model foresees.
    pub may_be_misled: bool,
}

pub struct Proposal {
    pub points: Vec<(Array1<f64>, Vec<Forecast>)>,
    /// The most that any point is expected to gain.
    pub gain: f64,
    pub is_settled: bool,
}

impl Proposal {
    /// Of up to `count` points. `belief` is that near the most promising run.
    pub fn new(
        standings: &Standings,
        belief: &Belief,
        count: usize,
        stakes: Stakes,
        random: &mut Random,
    ) -> Result<Self, Cancelled> {
        let evidence = belief.evidence;
        let start = &evidence.runs[standings.runs[standings.by_promise()[0]]].unit;
        let left = evidence.job.budget.saturating_sub(evidence.calls);
        let is_late = left <= (LAST_ROUNDS * count.max(4)).min(evidence.job.budget / 3);
        let near = near_picks(standings, belief, start, |_| true, count.max(4), random);
        let has_room = !is_late && count > 0 || near.len() < count;
        let mut far = if has_room { far_picks(standings, belief, count, random)? } else { Vec::new() };
        far.retain(|pick| ((&pick.point - start) / &belief.near.half).iter().any(|share| share.abs() > FAR));
        // The model of the whole domain is the rougher, so its hopes get half of a round at most.
        far.truncate(count.div_ceil(2).max(count.saturating_sub(near.len())));

        let is_below = |picks: &[Pick], share: f64| {
            picks.iter().all(|pick| pick.likely_gain < share * standings.grain())
        };
        let is_settled = is_below(&near, SETTLED) && is_below(&far, PLUMBED);
        let mut picks: Vec<(Pick, bool)> = near
            .into_iter()
            .map(|pick| (pick, true))
            .chain(far.into_iter().map(|pick| (pick, false)))
            .collect();
        picks.sort_by(|a, b| b.0.gain.total_cmp(&a.0.gain));
        let gain = picks.first().map_or(0.0, |(pick, _)| pick.gain);
        picks.retain(|(pick, _)| pick.gain > stakes.worthwhile);
        if stakes.may_be_misled && !is_late && count > 0 && gain < PLUMBED * standings.grain() {
            // One call in four stays with the leader.
            let kept = (evidence.calls..evidence.calls + count).filter(|call| call % 4 == 0).count();
            let mut others = rival_picks(standings, evidence, count - kept, random)?;
            let hopeful = picks.iter().filter(|(pick, _)| pick.gain > EXHAUSTED * standings.grain()).count();
            others.extend(gap_picks(
                evidence,
                count.saturating_sub(others.len() + hopeful.max(kept)),
                random,
            ));
            picks.splice(..0, others.into_iter().map(|pick| (pick, false)));
        }
        let (near, others): (Vec<_>, Vec<_>) =
            picks.into_iter().take(count).partition(|&(_, is_near)| is_near);
        let mut points = belief.forecast(near.into_iter().map(|(pick, _)| pick.point).collect());
        points.extend(others.into_iter().map(|(pick, _)| (pick.point, Vec::new())));
        Ok(Self { points, gain, is_settled })
    }
}

fn near_picks(
    standings: &Standings,
    belief: &Belief,
    start: &Array1<f64>,
    is_wanted: impl Fn(&Array1<f64>) -> bool,
    count: usize,
    random: &mut Random,
) -> Vec<Pick> {
    let trials = (TRIALS_EACH * count).clamp(TRIALS[0], TRIALS[1]);
    let mut candidates = optima(&Search::new(standings, belief), start, trials, &RADII, random);
    candidates.extend(jitter(start, &belief.near.half, trials + count, random));
    candidates.retain(|point| is_wanted(point) && belief.near.has_levels_of(point));
    Gains::of(candidates, standings, belief, 1.0, random).picks(count)
}

/// By a model of all the runs, which `near` may be already.
fn far_picks(
    standings: &Standings,
    near: &Belief,
    count: usize,
    random: &mut Random,
) -> Result<Vec<Pick>, Cancelled> {
    let evidence = near.evidence;
    let whole = (!near.near.is_whole).then(|| Neighbourhood::whole(evidence)).transpose()?;
    let own = whole.as_ref().map(|whole| Belief::learn(whole, None)).transpose()?.flatten();
    let belief = own.as_ref().unwrap_or(near);
    let scattered = latin_hypercube(SCATTERED, belief.near.half.len(), random);
    let scattered: Vec<Array1<f64>> = scattered.outer_iter().map(|point| point.to_owned()).collect();
    // Where the model sees no hope anywhere, its doubt is widened to find the least hopeless places.
    for boldness in [1.0, 4.0] {
        let hopeful = Gains::of(scattered.clone(), standings, belief, boldness, random).picks(count);
        let starts =
            hopeful.into_iter().map(|pick| pick.point).chain(scattered.iter().cloned()).take(count.max(3));
        let mut candidates = Vec::new();
        for start in starts {
            let start = evidence.job.space.snap(start);
            candidates.extend(optima(
                &Search::new(standings, belief),
                &start,
                FAR_RADII.len(),
                &FAR_RADII,
                random,
            ));
            candidates.extend(jitter(&start, &belief.near.half, 8, random).into_iter().chain([start]));
        }
        let picks = Gains::of(candidates, standings, belief, boldness, random).picks(count);
        if !picks.is_empty() {
            return Ok(picks
                .into_iter()
                .map(|pick| Pick { gain: pick.gain / boldness.powi(4), ..pick })
                .collect());
        }
    }
    Ok(Vec::new())
}

/// From the best run that has no better one near it (Rinnooy Kan and Timmer, 1987), as if it were the best of all.
fn rival_picks(
    standings: &Standings,
    evidence: &Evidence,
    count: usize,
    random: &mut Random,
) -> Result<Vec<Pick>, Cancelled> {
    let order = standings.by_promise();
    let point = |rank: usize| &evidence.runs[standings.runs[order[rank]]].unit;
    let clearance = |rank: usize, from: &Array1<f64>| {
        (0..rank)
            .map(|better| (point(better) - from).pow2().mean().unwrap_or(0.0).sqrt())
            .fold(f64::MAX, f64::min)
    };
    let rivals = (1..order.len())
        .map(|rank| (rank, clearance(rank, point(rank))))
        .filter(|&(_, apart)| apart >= APART);
    for (rank, apart) in rivals.take(if count == 0 { 0 } else { RIVALS }) {
        let is_own = |unit: &Array1<f64>| clearance(rank, unit) > apart / 2.0;
        let runs = evidence.worked().into_iter().filter(|&run| is_own(&evidence.runs[run].unit)).collect();
        let own = standings.only(order[rank]);
        let near = Neighbourhood::about(evidence, own.runs[0], runs)?;
        let Some(belief) = Belief::learn(&near, Some(own.runs[0]))? else { continue };
        let picks = near_picks(&own, &belief, point(rank), is_own, count, random);
        if picks.first().is_some_and(|pick| pick.gain > PLUMBED * standings.grain()) {
            return Ok(picks);
        }
    }
    Ok(Vec::new())
}

/// Each as far as can be from the runs and from the picks before it. A model that is sure of itself looks nowhere.
fn gap_picks(evidence: &Evidence, count: usize, random: &mut Random) -> Vec<Pick> {
    if count == 0 {
        return Vec::new();
    }
    let space = &evidence.job.space;
    let scattered = latin_hypercube(SCATTERED + count, space.dimension(), random);
    let mut candidates: Vec<Array1<f64>> =
        scattered.outer_iter().map(|row| space.snap(row.to_owned())).collect();
    candidates.retain(|point| evidence.population.meets_constraints(&space.to_physical(point.view())));
    let gap = |point: &Array1<f64>, other: &Array1<f64>| (point - other).pow2().sum();
    let to_runs = |point| evidence.runs.iter().map(|run| gap(point, &run.unit)).fold(f64::MAX, f64::min);
    let mut gaps: Vec<f64> = candidates.iter().map(to_runs).collect();
    let next = || {
        let point = candidates[(0..gaps.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b]))?].clone();
        gaps.iter_mut().zip(&candidates).for_each(|(least, other)| *least = least.min(gap(&point, other)));
        Some(Pick { point, gain: 0.0, likely_gain: 0.0 })
    };
    std::iter::from_fn(next).take(count).collect()
}
