//! Whether the simulator still gives what it gave. A change that nothing names, such as to a file that the solver
//! reads, shows only in a run. So one earlier run is repeated, and again while noise could explain the difference.

use std::collections::HashMap;
use std::ops::Range;

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::answer::is_rounding;
use super::history::Sample;
use super::point::Point;
use super::role::Role;
use crate::problem::{Domain, Job, spans};

/// Five repeats nearly always show a shift of ten standard deviations of the noise, at the last level below.
const MOST_REPEATS: usize = 5;
/// A simulator that fails one run in ten at random fails this many in a row once in a thousand times.
const MOST_FAILURES: usize = 3;
/// The levels of Student's test, shared among the outputs: while more repeats may follow, and after the last.
const EARLY_LEVEL: f64 = 1e-4;
const LAST_LEVEL: f64 = 6e-3;
/// The standard errors within which a difference is taken for noise.
const USUAL_SCORE: f64 = 3.0;
/// As shares of an output's spread over the runs. A solver's tolerance may move it by the first. The inputs of a
/// user's table may be rounded, which moves it by the second. The third would alone make a surrogate less than `good`.
const SOLVER_TOLERANCE: f64 = 1e-3;
const TABLE_TOLERANCE: f64 = 0.03;
const GROSS: f64 = 0.1;
/// The values by which the run to repeat is chosen.
const SAMPLED_ENTRIES: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub enum Recheck {
    Same,
    Repeat(Point),
    /// With the entry that moved most.
    Changed {
        value: String,
        was: f64,
        now: f64,
    },
    /// Every repeat has failed, where the run had worked.
    Fails,
    /// The budget has no call to spare, or the job allows none of its earlier points.
    Impossible,
}

#[derive(Clone, Copy, PartialEq)]
enum Agreement {
    Agrees,
    Unsure,
    Differs,
}

/// `repeats` are those made so far, all of one of the `earlier` runs.
pub fn recheck(job: &Job, earlier: &[Sample], repeats: &[Sample], has_call_left: bool) -> Recheck {
    let Some(first) = repeats.first() else {
        let run = if has_call_left { most_telling(job, earlier) } else { None };
        return run.map_or(Recheck::Impossible, |run| Recheck::Repeat(run.point.clone()));
    };
    let may_repeat = has_call_left && repeats.len() < MOST_REPEATS;
    let again = Recheck::Repeat(first.point.clone());
    if repeats.iter().all(|repeat| repeat.answer.is_failure()) {
        return if may_repeat && repeats.len() < MOST_FAILURES { again } else { Recheck::Fails };
    }
    let mut replicates = replicates(job, earlier);
    let originals = replicates.remove(&first.point.key(&job.space)).unwrap_or_default();
    let is_from_table = job.start_from.is_none() && originals.iter().all(|run| run.role == Role::Given);
    let comparison = Comparison {
        job,
        earlier,
        replicates: replicates.into_values().chain([originals.clone()]).filter(|set| set.len() > 1).collect(),
        originals,
        repeats: repeats.iter().collect(),
        tolerance: if is_from_table { TABLE_TOLERANCE } else { SOLVER_TOLERANCE },
    };
    let count = repeats.iter().map(|repeat| repeat.answer.values.len()).max().unwrap_or(0);
    let outputs = job.outputs_for(count);
    let level = if may_repeat { EARLY_LEVEL } else { LAST_LEVEL } / outputs.len() as f64;
    let sent = spans(outputs.iter().map(|output| &output.form)).into_iter().filter(|span| span.end <= count);
    let differences: Vec<Difference> = sent.filter_map(|span| comparison.difference(span)).collect();
    let with = |agreement| differences.iter().filter(move |each| each.agreement(level) == agreement);
    let gross = || with(Agreement::Unsure).find(|each| !has_call_left && each.is_gross);
    match with(Agreement::Differs).next().or_else(gross) {
        Some(&Difference { entry, was, now, .. }) => {
            Recheck::Changed { value: job.value_names(count).swap_remove(entry), was, now }
        }
        None if may_repeat && with(Agreement::Unsure).next().is_some() => again,
        None => Recheck::Same,
    }
}

/// The run at which a change would most likely show: it has no zero, plateau or failure code among its values, and no
/// input at its centre or bound. Of those it is the job's own latest, or else the oldest that it has taken over.
fn most_telling<'a>(job: &Job, earlier: &'a [Sample]) -> Option<&'a Sample> {
    let count = earlier.iter().map(|run| run.answer.values.len()).max()?;
    let mut distinct = vec![0; earlier.len()];
    for entry in (0..count).step_by(count.div_ceil(SAMPLED_ENTRIES).max(1)) {
        let mut runs_with: HashMap<u64, Vec<usize>> = HashMap::new();
        for (index, run) in earlier.iter().enumerate() {
            let value = run.answer.get(entry).filter(|&value| value != 0.0);
            value.into_iter().for_each(|value| runs_with.entry(value.to_bits()).or_default().push(index));
        }
        runs_with.values().filter(|runs| runs.len() == 1).for_each(|runs| distinct[runs[0]] += 1);
    }
    let population = job.population().ok()?;
    let is_allowed = |run: &Sample| {
        let physical = run.point.physical(&job.space);
        let is_in_domain = job.domain.norm(run.point.unit(&job.space).view()) <= 1.0 + 1e-9;
        (is_in_domain || job.domain == Domain::Cube)
            && job.space.allows(&physical)
            && population.meets_constraints(&physical)
    };
    let rank = |&(index, run): &(usize, &Sample)| {
        let generic = run.point.unit(&job.space).iter().filter(|x| ![0.0, 1.0].contains(&x.abs())).count();
        let recency = if run.role == Role::Given { -(index as i64) } else { index as i64 + 1 };
        (distinct[index], generic, recency)
    };
    let usable = earlier.iter().enumerate().filter(|(_, run)| !run.answer.is_failure() && is_allowed(run));
    usable.max_by_key(rank).map(|(_, run)| run)
}

/// The runs that worked, by their point.
fn replicates<'a>(job: &Job, runs: &'a [Sample]) -> HashMap<u64, Vec<&'a Sample>> {
    let mut sets: HashMap<_, Vec<_>> = HashMap::new();
    for run in runs.iter().filter(|run| !run.answer.is_failure()) {
        sets.entry(run.point.key(&job.space)).or_default().push(run);
    }
    sets
}

struct Comparison<'a> {
    job: &'a Job,
    earlier: &'a [Sample],
    /// Sets of earlier runs at one point, which show the noise.
    replicates: Vec<Vec<&'a Sample>>,
    originals: Vec<&'a Sample>,
    repeats: Vec<&'a Sample>,
    tolerance: f64,
}

/// How far the repeats lie from the original in one output.
struct Difference {
    /// In standard errors, if anything shows the noise.
    score: Option<f64>,
    /// Of the noise as the repeats alone show it. That of other runs may be smaller, and so cannot prove a change.
    freedom: usize,
    is_gross: bool,
    /// The entry that moved most.
    entry: usize,
    was: f64,
    now: f64,
}

impl Comparison<'_> {
    /// `None` if it is negligible. The squares of a curve's entries are summed.
    fn difference(&self, entries: Range<usize>) -> Option<Difference> {
        let (mut squares, mut variance, mut spreads, mut freedom) = (0.0, 0.0, 0.0, usize::MAX);
        let (mut has_noise, mut moved_most) = (true, None::<(usize, f64, f64)>);
        for entry in entries {
            let (Some(old), Some(new)) =
                (Moments::of(&self.originals, entry), Moments::of(&self.repeats, entry))
            else {
                continue;
            };
            let (shift, spread) = ((new.mean - old.mean).abs(), self.spread(entry));
            let noise = self.earlier_variance(entry).into_iter().chain(new.variance()).reduce(f64::max);
            squares += shift * shift;
            spreads += spread * spread;
            variance += noise.unwrap_or(0.0) * (1.0 / old.count as f64 + 1.0 / new.count as f64);
            (freedom, has_noise) = (freedom.min(new.count - 1), has_noise && noise.is_some());
            let has_moved = shift > self.tolerance * spread && !is_rounding(old.mean, new.mean);
            if has_moved && moved_most.is_none_or(|(_, was, now)| shift > (now - was).abs()) {
                moved_most = Some((entry, old.mean, new.mean));
            }
        }
        let (entry, was, now) = moved_most?;
        let score = has_noise.then(|| (squares / variance).sqrt());
        Some(Difference { score, freedom, is_gross: squares > GROSS * GROSS * spreads, entry, was, now })
    }

    /// The variance of the noise as the job states it, or pooled over the earlier replicates.
    fn earlier_variance(&self, entry: usize) -> Option<f64> {
        let sets = self.replicates.iter().filter_map(|set| Moments::of(set, entry));
        let (squares, freedom) = sets.fold((0.0, 0), |sum, set| (sum.0 + set.squares, sum.1 + set.count - 1));
        self.job.noise.map(|noise| noise * noise).or((freedom > 0).then(|| squares / freedom as f64))
    }

    /// The interquartile range, which a failure code does not stretch.
    fn spread(&self, entry: usize) -> f64 {
        let mut values: Vec<f64> = self.earlier.iter().filter_map(|run| run.answer.get(entry)).collect();
        values.sort_by(f64::total_cmp);
        values[3 * values.len() / 4] - values[values.len() / 4]
    }
}

impl Difference {
    fn agreement(&self, level: f64) -> Agreement {
        let Some(score) = self.score else { return Agreement::Unsure };
        let student = StudentsT::new(0.0, 1.0, self.freedom as f64);
        if score < USUAL_SCORE {
            Agreement::Agrees
        } else if student.is_ok_and(|student| !score.is_finite() || 2.0 * student.sf(score) < level) {
            Agreement::Differs
        } else {
            Agreement::Unsure
        }
    }
}

struct Moments {
    count: usize,
    mean: f64,
    /// About the mean.
    squares: f64,
}

impl Moments {
    fn of(runs: &[&Sample], entry: usize) -> Option<Self> {
        let values: Vec<f64> = runs.iter().filter_map(|run| run.answer.get(entry)).collect();
        let (&first, count) = (values.first()?, values.len());
        // About the first, so that equal values have exactly that mean.
        let mean = first + values.iter().map(|value| (value - first) / count as f64).sum::<f64>();
        Some(Self { count, mean, squares: values.iter().map(|value| (value - mean).powi(2)).sum() })
    }

    fn variance(&self) -> Option<f64> {
        (self.count > 1).then(|| self.squares / (self.count - 1) as f64)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::data::Answer;
    use crate::numerics::design::{latin_hypercube, random};
    use crate::problem::Space;

    /// The verdict and the calls that it took, after 20 runs of `old`. Both get a point and a normal draw.
    fn verdict(
        seed: u64,
        calls: usize,
        old: impl Fn(&[f64], f64) -> f64,
        new: impl Fn(&[f64], f64) -> f64,
    ) -> (Recheck, usize) {
        let (job, mut random) = (Job::new(Space::unit(2), 0), random(seed, 0));
        let points = latin_hypercube(20, 2, &mut random);
        let mut run = |role, point: Point, simulator: &dyn Fn(&[f64], f64) -> f64| {
            let value = simulator(&point.physical(&job.space), random.sample(StandardNormal));
            Sample::new(role, point, Answer::new(vec![value]))
        };
        let earlier: Vec<_> =
            points.outer_iter().map(|unit| run(Role::Scattered, Point::from_unit(unit), &old)).collect();
        let mut repeats = Vec::new();
        loop {
            match recheck(&job, &earlier, &repeats, repeats.len() < calls) {
                Recheck::Repeat(point) => repeats.push(run(Role::Check, point, &new)),
                verdict => return (verdict, repeats.len()),
            }
        }
    }

    fn smooth(x: &[f64], _: f64) -> f64 {
        3.0 + x[0] + x[1] * x[1]
    }

    fn is_changed(verdict: &Recheck) -> bool {
        matches!(verdict, Recheck::Changed { .. })
    }

    #[test]
    fn an_exact_simulator_is_cleared_by_one_call_and_convicted_by_two() {
        for seed in 0..50 {
            assert_eq!(verdict(seed, 9, smooth, smooth), (Recheck::Same, 1));
            assert_eq!(verdict(seed, 9, smooth, |x, z| smooth(x, z) + 1e-7 * z), (Recheck::Same, 1));
            let (found, calls) = verdict(seed, 9, smooth, |x, z| 1.002 * smooth(x, z));
            assert!(is_changed(&found) && calls == 2, "{found:?} after {calls}");
        }
    }

    #[test]
    fn a_change_shows_though_most_runs_lie_on_a_plateau() {
        for seed in 0..50 {
            let hinge = |load: f64| move |x: &[f64], _| load * (x[0] - 0.7).max(0.0);
            assert!(is_changed(&verdict(seed, 9, hinge(1.0), hinge(1.1)).0));
        }
    }

    #[test]
    fn noise_is_rarely_taken_for_a_change_or_a_change_for_noise() {
        let noisy = |shift: f64| move |x: &[f64], z: f64| smooth(x, z) + 0.05 * (z + shift);
        let found = |shift| {
            (0..10_000).filter(move |&seed| is_changed(&verdict(seed, 9, noisy(0.0), noisy(shift)).0))
        };
        let [of_none, of_ten] = [0.0, 10.0].map(|shift| found(shift).count());
        println!("{of_none} and {of_ten} of 10,000");
        assert!(of_none < 100 && of_ten > 9500);
    }

    #[test]
    fn the_budget_bounds_the_repeats() {
        assert_eq!(verdict(1, 0, smooth, smooth), (Recheck::Impossible, 0));
        assert!(is_changed(&verdict(1, 1, smooth, |x, z| 2.0 * smooth(x, z)).0));
        assert_eq!(verdict(1, 9, smooth, |_, _| f64::NAN), (Recheck::Fails, MOST_FAILURES));
    }
}
