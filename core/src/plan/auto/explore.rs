//! Rounds of points spread over the domain: where kriging is most in doubt, or along the line of a true ridge.

use ndarray::{Array1, Array2, Axis as Along, aview1};
use rayon::prelude::*;

use super::budget::exploring_round;
use super::memo::{Memo, Note};
use super::survey::Situation;
use crate::cancel::Cancelled;
use crate::data::{Phase, PlannedRound, Role};
use crate::model::kriging::Doubt;
use crate::model::rivals::Rivals;
use crate::model::runs::{Row, Runs};
use crate::numerics::minimize::Effort;
use crate::problem::Domain;
use crate::surrogate::Axis;

const QUICK: Effort = Effort { evaluations: 18, tolerance: 0.5 };
const FEW_SWEEPS: usize = 12;
/// The first outputs steer the design. Later ones share its points.
const STEERING_OUTPUTS: usize = 8;
/// Past so many spread points, choosing them gains little over scattering them.
const MOST_CHOSEN: usize = 400;
/// The candidates come in so many equal shares, of which the first stands for the domain.
const CANDIDATE_SHARES: usize = 5;
/// The line is sampled until no gap is wider than this in its middle, or three times this at its ends.
const WIDEST_GAP: f64 = 0.04;

/// One output's models as they stand, with what they want next.
struct Draft {
    rivals: Rivals,
    is_ridge: bool,
    doubt: Option<Doubt>,
    line: Vec<Array1<f64>>,
}

pub fn next_round(situation: &Situation) -> Result<PlannedRound, Cancelled> {
    let spread = situation.count(Role::Scattered) + situation.count(Role::Given);
    let size = exploring_round(situation.job, spread).min(situation.calls_left());
    let candidates = if spread < MOST_CHOSEN { candidates(situation) } else { Array2::zeros((0, 0)) };
    let outputs = (0..situation.history.output_count().min(STEERING_OUTPUTS)).into_par_iter();
    let mut drafts: Vec<Option<Draft>> =
        outputs.map(|output| draft(situation, output, &candidates, size)).collect::<Result<_, _>>()?;

    let mut lines: Vec<_> = drafts.iter().flatten().flat_map(|draft| draft.line.iter().enumerate()).collect();
    lines.sort_by_key(|&(rank, _)| rank);
    let all_ridges = drafts.iter().flatten().all(|draft| draft.is_ridge);
    let most_on_lines = if all_ridges && situation.count(Role::Profile) < spread { size } else { size / 2 };
    let mut points: Vec<_> =
        lines.into_iter().take(most_on_lines).map(|(_, point)| (Role::Profile, point.clone())).collect();
    let phase = if points.len() == size { Phase::Profiling } else { Phase::Exploring };

    let doubts = drafts.iter_mut().flatten().filter_map(|draft| draft.doubt.take()).collect();
    points.extend(choose(doubts, &candidates, size - points.len()).map(|point| (Role::Scattered, point)));
    let rest = situation.scatter(size - points.len(), &mut situation.random(1));
    points.extend(rest.outer_iter().map(|point| (Role::Scattered, point.to_owned())));

    let note = |draft: &Option<Draft>| {
        let expect = |(_, point): &(Role, Array1<f64>)| {
            draft.as_ref().map(|draft| draft.rivals.predict(point.view(), draft.is_ridge))
        };
        Note { expected: points.iter().map(expect).collect(), ..Note::default() }
    };
    let memo = Memo(drafts.iter().map(note).collect());
    Ok(situation.round(phase, points, &memo))
}

fn candidates(situation: &Situation) -> Array2<f64> {
    let count = (50_000 / situation.job.space.dimension()).clamp(16, 160);
    situation.scatter(CANDIDATE_SHARES * count, &mut situation.random(0))
}

fn draft(
    situation: &Situation,
    output: usize,
    candidates: &Array2<f64>,
    size: usize,
) -> Result<Option<Draft>, Cancelled> {
    let survey = situation.survey(output);
    if !survey.varies() {
        return Ok(None);
    }
    let (runs, context) = (&survey.runs, survey.context(situation, FEW_SWEEPS)?);
    let rivals =
        Rivals::if_true_ridge(runs, &context)?.map_or_else(|| Rivals::fit(runs, &context, QUICK), Ok)?;
    let is_ridge = rivals.looks_like_a_ridge(runs, survey.noise.total);
    // Under noise the axis keeps moving, and the gaps on its line would never close.
    let most_on_line = match survey.is_exact() {
        true => size,
        false if situation.calls_left() > situation.job.budget / 3 => 0,
        false => (situation.job.budget / 12).min(12).saturating_sub(situation.count(Role::Profile)),
    };
    let line = if is_ridge {
        line_points(runs, &rivals.plain.ridge.axis, situation, most_on_line.min(size))
    } else {
        Vec::new()
    };
    let doubt = rivals.kriged.as_ref().filter(|_| !is_ridge && !candidates.is_empty()).map(
        |(kriging, correction)| {
            let uniform = candidates.nrows() / CANDIDATE_SHARES;
            let slopes: Array1<f64> = candidates
                .outer_iter()
                .take(uniform)
                .map(|point| correction.response(correction.latent(point)).1)
                .collect();
            let weights = &slopes / slopes.fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
            kriging.doubt(&as_if_answered(runs, situation, output), candidates.view(), weights)
        },
    );
    Ok(Some(Draft { rivals, is_ridge, doubt, line }))
}

/// Failed points count as answered, or the design would return again and again to where the simulator fails.
fn as_if_answered(runs: &Runs, situation: &Situation, output: usize) -> Runs {
    let mut runs = runs.only(|row| row != Row::Line);
    for sample in
        situation.history.with_role(Role::Scattered).filter(|sample| sample.answer.get(output).is_none())
    {
        let response = runs.responses[0];
        runs.points.push_row(sample.point.unit(&situation.job.space).view()).expect("the widths agree");
        runs.responses.append(Along(0), aview1(&[response])).expect("both are vectors");
        runs.rows.push(Row::Line);
    }
    runs
}

/// Greedily, the candidates that most reduce the variance over the domain, for all outputs together.
fn choose(
    mut doubts: Vec<Doubt>,
    candidates: &Array2<f64>,
    count: usize,
) -> impl Iterator<Item = Array1<f64>> {
    let mut chosen: Vec<usize> = Vec::new();
    while !doubts.is_empty() && chosen.len() < count.min(candidates.nrows() / 4) {
        let gains = doubts.iter().fold(Array1::zeros(candidates.nrows()), |sum, doubt| sum + doubt.gains());
        let open =
            (candidates.nrows() / CANDIDATE_SHARES..gains.len()).filter(|index| !chosen.contains(index));
        let best =
            open.max_by(|&a, &b| f64::total_cmp(&gains[a], &gains[b])).expect("most candidates are left");
        doubts.iter_mut().for_each(|doubt| doubt.take(best));
        chosen.push(best);
    }
    chosen.into_iter().map(|index| candidates.row(index).to_owned())
}

/// Points s·end of the line through the domain, for s in [-1, 1]: its ends, then the middles of its widest gaps.
fn line_points(runs: &Runs, axis: &Axis, situation: &Situation, most: usize) -> Vec<Array1<f64>> {
    let entries = aview1(axis.entries());
    let length = entries.dot(&entries).sqrt().max(f64::MIN_POSITIVE);
    let end = match runs.domain {
        Domain::Cube => entries.mapv(|entry| if entry == 0.0 { 0.0 } else { entry.signum() }),
        Domain::Ball => &entries * ((1.0 - 1e-12) / length),
    };
    let along_line = |t: f64| if matches!(axis, Axis::Center(_)) { length - t.sqrt() } else { t };
    // Points that failed are not asked for again. A radial profile may have a pole at the centre.
    let asked = situation
        .history
        .with_role(Role::Profile)
        .map(|sample| axis.position(sample.point.unit(&situation.job.space).view()));
    let mut known: Vec<f64> = asked.map(along_line).collect();
    let last = if matches!(axis, Axis::Center(_)) { (length - 0.05).min(1.0) } else { 1.0 };
    let mut wanted: Vec<f64> =
        [-1.0, last].into_iter().filter(|end| known.iter().all(|s| (s - end).abs() > 0.02)).collect();
    known.extend(&wanted);
    known.retain(|s| (-1.02..=last + 0.02).contains(s));
    while wanted.len() < most {
        known.sort_by(f64::total_cmp);
        let width = |gap: &[f64]| (gap[1] - gap[0]) / (1.0 + 2.0 * gap[0].midpoint(gap[1]).abs());
        let widest = known.windows(2).max_by(|a, b| width(a).total_cmp(&width(b)));
        let Some(middle) = widest.filter(|gap| width(gap) > WIDEST_GAP).map(|gap| gap[0].midpoint(gap[1]))
        else {
            break;
        };
        wanted.push(middle);
        known.push(middle);
    }
    wanted.into_iter().take(most).map(|s| s * &end).collect()
}
