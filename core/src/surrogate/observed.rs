//! What the simulator was seen to do, kept with the surrogate for plots and for warnings about tails.

use ndarray::Array1;
use serde::{Deserialize, Serialize};
use statrs::distribution::{DiscreteCDF, Hypergeometric};
use utoipa::ToSchema;

use super::Axis;
use crate::data::{History, Role, Sample};
use crate::notice::Warning;
use crate::problem::Space;

/// How many samples of each role are kept. Probes crowd around one point, so a few stand for them all.
const KEPT: [(Role, usize); 6] = [
    (Role::Base, 5),
    (Role::Probe, 40),
    (Role::Profile, 80),
    (Role::Scattered, 250),
    (Role::Aimed, 250),
    (Role::Given, 250),
];
const KEPT_FAILURES: usize = 100;
/// The chance that failures which strike at random are called a cluster: along t, and again over all inputs.
const FALSE_ALARM: f64 = 0.02;
/// The inputs that are tested exactly, after all have been screened.
const SUSPECTS: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Observed {
    /// The least and the greatest response.
    pub range: [f64; 2],
    /// A few hundred of the samples at most, those two among them.
    pub samples: Vec<Seen>,
    /// t at up to 100 of the points that failed.
    pub failed_at: Vec<f64>,
    /// Where failures are denser than chance explains.
    pub failure_clusters: Vec<Cluster>,
}

/// A sample, reduced to the argument of ĝ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Seen {
    pub t: f64,
    pub response: f64,
    pub role: Role,
}

/// One end of an input, or of t, at which many runs failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Cluster {
    /// The input's name, or `null` for t.
    pub input: Option<String>,
    pub end: End,
    /// Where that end begins; for an input, in physical units.
    pub from: f64,
    /// The runs that lie there.
    pub runs: usize,
    /// Those of them that failed.
    pub failed: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum End {
    Low,
    High,
}

impl Observed {
    /// `axis` is over the free inputs.
    pub fn of(space: &Space, history: &History, output: usize, axis: &Axis) -> Self {
        let position = |sample: &Sample| axis.position(sample.point.unit(space).view());
        let answered: Vec<(&Sample, f64)> =
            history.samples().filter_map(|sample| Some((sample, sample.answer.get(output)?))).collect();
        let failed: Vec<&Sample> = history.samples().filter(|sample| has_failed(sample, output)).collect();
        let responses = || answered.iter().map(|&(_, response)| response);
        let seen =
            |(sample, response): (&Sample, f64)| Seen { t: position(sample), response, role: sample.role };
        let mut failure_clusters = Vec::new();
        if failed.len() > 1 {
            failure_clusters.extend(cluster_in_inputs(space, history, output));
            failure_clusters.extend(cluster_along_axis(history, output, position));
        }
        Self {
            range: [f64::min, f64::max].map(|pick| responses().reduce(pick).unwrap_or(0.0)),
            samples: chosen(&answered).into_iter().map(|index| seen(answered[index])).collect(),
            failed_at: thinned(&failed, KEPT_FAILURES).map(position).collect(),
            failure_clusters,
        }
    }
}

impl Cluster {
    pub fn warning(&self) -> Warning {
        let Self { input, end, from, runs, failed } = self.clone();
        Warning::FailuresCluster { input, from, is_above: end == End::High, runs, failed }
    }
}

impl End {
    fn sign(self) -> f64 {
        match self {
            Self::Low => -1.0,
            Self::High => 1.0,
        }
    }
}

fn has_failed(sample: &Sample, output: usize) -> bool {
    sample.answer.get(output).is_none()
}

/// At most `most` items, evenly spaced.
fn thinned<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    items.iter().copied().step_by(items.len().div_ceil(most).max(1))
}

/// The indices of the samples to keep: some of each role, and the two extremes.
fn chosen(answered: &[(&Sample, f64)]) -> Vec<usize> {
    let all = || 0..answered.len();
    let by_response = |a: &usize, b: &usize| answered[*a].1.total_cmp(&answered[*b].1);
    let mut kept: Vec<usize> =
        all().min_by(by_response).into_iter().chain(all().max_by(by_response)).collect();
    for (role, most) in KEPT {
        let of_role: Vec<usize> = all().filter(|&index| answered[index].0.role == role).collect();
        kept.extend(thinned(&of_role, most));
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}

/// Probes are left out: they all have much the same t.
fn cluster_along_axis(
    history: &History,
    output: usize,
    position: impl Fn(&Sample) -> f64,
) -> Option<Cluster> {
    let spread = history.samples().filter(|sample| !matches!(sample.role, Role::Base | Role::Probe));
    let runs: Vec<(f64, bool)> =
        spread.map(|sample| (position(sample), has_failed(sample, output))).collect();
    densest_end(&runs).filter(|(chance, _)| *chance < FALSE_ALARM).map(|(_, cluster)| cluster)
}

/// Only scattered points count: along the profile's line, all inputs move together.
fn cluster_in_inputs(space: &Space, history: &History, output: usize) -> Option<Cluster> {
    let spread: Vec<&Sample> = history.samples().filter(|sample| sample.role.validates()).collect();
    let test = |free: usize| {
        let run = |sample: &&Sample| (sample.point.unit(space)[free], has_failed(sample, output));
        let (chance, cluster) = densest_end(&spread.iter().map(run).collect::<Vec<_>>())?;
        let input = space.input_at(free);
        Some((
            chance,
            Cluster { input: Some(input.name.clone()), from: input.to_physical(cluster.from), ..cluster },
        ))
    };
    let likeliest =
        suspects(space, &spread, output).into_iter().filter_map(test).min_by(|a, b| a.0.total_cmp(&b.0));
    likeliest
        .filter(|(chance, _)| chance * (space.dimension() as f64) < FALSE_ALARM)
        .map(|(_, cluster)| cluster)
}

/// The free inputs that covary most with failing, found in one pass and O(d) memory.
fn suspects(space: &Space, spread: &[&Sample], output: usize) -> Vec<usize> {
    let failing = |sample: &Sample| f64::from(u8::from(has_failed(sample, output)));
    let share = spread.iter().map(|sample| failing(sample)).sum::<f64>() / spread.len().max(1) as f64;
    let mut covariance = Array1::<f64>::zeros(space.dimension());
    for sample in spread {
        covariance.scaled_add(failing(sample) - share, &sample.point.unit(space));
    }
    let mut inputs: Vec<usize> =
        (0..space.dimension()).filter(|&free| !space.input_at(free).is_category()).collect();
    inputs.sort_by(|&a, &b| covariance[b].abs().total_cmp(&covariance[a].abs()));
    inputs.truncate(SUSPECTS);
    inputs
}

/// The end whose failures are hardest to put down to chance, and that chance, from (position, failed).
///
/// Fisher's exact test at the cuts that take in half, most and all of the failures, times the tests made.
fn densest_end(runs: &[(f64, bool)]) -> Option<(f64, Cluster)> {
    let mut tests = Vec::new();
    for end in [End::Low, End::High] {
        let mut failures: Vec<f64> = runs.iter().filter(|run| run.1).map(|run| end.sign() * run.0).collect();
        failures.sort_by(|a, b| b.total_cmp(a));
        let mut counts =
            [0.5, 0.8, 1.0].map(|share| (share * failures.len() as f64).ceil() as usize).to_vec();
        counts.dedup();
        for count in counts.into_iter().filter(|&count| count > 1) {
            let cut = failures[count - 1];
            let there = runs.iter().filter(|run| end.sign() * run.0 >= cut).count();
            let failed = failures.partition_point(|&position| position >= cut);
            let by_chance =
                Hypergeometric::new(runs.len() as u64, failures.len() as u64, there as u64).ok()?;
            let cluster = Cluster { input: None, end, from: end.sign() * cut, runs: there, failed };
            tests.push((by_chance.sf(failed as u64 - 1), cluster));
        }
    }
    let made = tests.len() as f64;
    tests.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(chance, cluster)| (chance * made, cluster))
}

#[cfg(test)]
mod tests {
    use ndarray::ArrayView1;
    use rand::RngExt;

    use super::*;
    use crate::data::{Answer, Phase, Point, Round};
    use crate::numerics::design::{latin_hypercube, random};

    /// Scattered runs of the mean of the last two inputs.
    fn observe(
        runs: usize,
        inputs: usize,
        seed: u64,
        mut fails: impl FnMut(ArrayView1<f64>) -> bool,
    ) -> Observed {
        let axis =
            Axis::Direction((0..inputs).map(|index| if index + 2 < inputs { 0.0 } else { 0.5 }).collect());
        let points = latin_hypercube(runs, inputs, &mut random(seed, 0));
        let samples = points.rows().into_iter().map(|x| {
            Sample::new(
                Role::Scattered,
                Point::from_unit(x),
                Answer::new(if fails(x) { Vec::new() } else { vec![axis.position(x)] }),
            )
        });
        let round = Round { samples: samples.collect(), ..Round::of(Phase::Exploring, []) };
        Observed::of(&Space::unit(inputs), &History { rounds: vec![round], retried: 0 }, 0, &axis)
    }

    #[test]
    fn a_large_table_is_thinned_but_keeps_its_extremes() {
        let observed = observe(20_000, 3, 1, |x| x[0] < -0.5);
        assert!(observed.samples.len() <= 252 && observed.failed_at.len() <= 100);
        assert!(observed.samples.iter().all(|seen| seen.t == seen.response));
        for extreme in observed.range {
            assert!(observed.samples.iter().any(|seen| seen.response == extreme));
        }
        assert_eq!(observed.failure_clusters[0].end, End::Low);
    }

    #[test]
    fn failures_at_one_end_of_an_input_are_found_among_many_inputs() {
        let observed = observe(60, 300, 1, |x| x[7] > 0.8);
        let [cluster] = &observed.failure_clusters[..] else { panic!("{:?}", observed.failure_clusters) };
        assert_eq!((cluster.input.as_deref(), cluster.end), (Some("x8"), End::High));
        assert_eq!((cluster.runs, cluster.failed), (6, 6));
        assert!((0.8..0.84).contains(&cluster.from));
    }

    #[test]
    fn failures_of_the_extreme_runs_are_found_along_the_axis() {
        let clusters = observe(60, 10, 1, |x| x[8] + x[9] > 1.1).failure_clusters;
        assert!(clusters.iter().any(|cluster| cluster.input.is_none() && cluster.end == End::High));
    }

    #[test]
    fn random_failures_are_seldom_called_a_cluster() {
        let alarms = (0..100).filter(|&seed| {
            let mut dice = random(seed, 1);
            !observe(50, 100, seed, |_| dice.random_bool(0.15)).failure_clusters.is_empty()
        });
        assert!(alarms.count() <= 8);
    }
}
