//! The reasons for which a statistic should not be taken at face value.

use super::OutputStatistics;
use super::exceedance::Exceedance;
use crate::notice::{Notice, Warning};
use crate::problem::{Domain, Input, NEGLIGIBLE, Population};
use crate::surrogate::observed::Cluster;
use crate::surrogate::{Output, Surrogate, Verdict};
use crate::words::percent;

/// Inputs that a warning names before it counts the rest.
const NAMED: usize = 3;
/// With fewer draws than this beyond a threshold, counting them is off by over a fifth.
const FEWEST_HITS: f64 = 25.0;
/// An input with tails had runs beyond its bounds too, so only a greater share than this is news.
const OWN_TAILS: f64 = 0.01;

/// `outside` is the share of the `samples` that lay outside the domain.
pub fn about(
    surrogate: &Surrogate,
    population: &Population,
    figures: &[OutputStatistics],
    samples: usize,
    outside: f64,
) -> Vec<Notice> {
    let off_ball = (surrogate.domain == Domain::Ball && outside > 0.0)
        .then_some(Warning::OutsideBall { share: outside });
    let mut notices: Vec<Notice> =
        beyond_bounds(population).into_iter().chain(off_ball).map(Notice::of).collect();
    let numbers = || surrogate.fitted_outputs().filter(|output| !output.form.is_curve());
    let outputs = numbers().zip(figures);
    let said: Vec<Vec<Notice>> =
        outputs.map(|(output, figures)| about_output(output, figures, samples)).collect();
    // What holds for every output is said once.
    let common: Vec<&Notice> = said
        .first()
        .into_iter()
        .flatten()
        .filter(|&notice| said.iter().all(|other| other.contains(notice)))
        .collect();
    notices.extend(common.iter().copied().cloned());
    for (output, said) in numbers().zip(&said) {
        let own = said.iter().filter(|notice| !common.contains(notice));
        notices.extend(own.map(|notice| notice.clone().about(&output.name)));
    }
    let curves = surrogate.fitted_outputs().filter(|output| output.form.is_curve());
    notices.extend(curves.filter_map(|output| Some(Notice::of(verdict(output)?).about(&output.name))));
    let missing = surrogate.outputs.iter().filter(|output| output.missing);
    notices.extend(missing.map(|output| Notice::of(Warning::NoStatistics).about(&output.name)));
    notices
}

fn about_output(output: &Output, figures: &OutputStatistics, samples: usize) -> Vec<Notice> {
    let said =
        [verdict(output), beyond_seen(figures), few_hits(&figures.exceedance, samples), failures(output)];
    said.into_iter()
        .flatten()
        .chain(output.observed.failure_clusters.iter().map(Cluster::warning))
        .map(Notice::of)
        .collect()
}

fn beyond_bounds(population: &Population) -> Option<Warning> {
    let marginals = (0..population.free().len()).filter_map(|rank| population.marginal(rank));
    let shares = marginals.map(|marginal| (marginal.outside(), marginal.input));
    let tolerated =
        |input: &Input| if input.support() == [input.low, input.high] { NEGLIGIBLE } else { OWN_TAILS };
    let mut reaching: Vec<_> = shares.filter(|&(share, input)| share > tolerated(input)).collect();
    reaching.sort_by(|a, b| b.0.total_cmp(&a.0));
    let listed = reaching.iter().take(NAMED).map(|(share, input)| {
        format!("{} of `{}` lies outside {} to {}", percent(*share), input.name, input.low, input.high)
    });
    let more = (reaching.len() > NAMED).then(|| format!("and {} more inputs", reaching.len() - NAMED));
    let inputs = listed.chain(more).collect::<Vec<_>>().join("; ");
    (!reaching.is_empty()).then_some(Warning::OutsideBounds { inputs })
}

fn verdict(output: &Output) -> Option<Warning> {
    let nrmse = output.validation.nrmse;
    match output.validation.verdict {
        Verdict::Good => None,
        Verdict::Fair => Some(Warning::FairSurrogate { nrmse }),
        Verdict::Poor => Some(Warning::PoorSurrogate { nrmse }),
    }
}

fn beyond_seen(figures: &OutputStatistics) -> Option<Warning> {
    let [least, greatest] = figures.seen;
    let thresholds = || figures.exceedance.iter().map(|exceedance| exceedance.threshold);
    let above = thresholds()
        .filter(|&threshold| threshold > greatest)
        .reduce(f64::min)
        .map(|threshold| [threshold, greatest]);
    let below = thresholds()
        .filter(|&threshold| threshold < least)
        .reduce(f64::max)
        .map(|threshold| [threshold, least]);
    above.or(below).map(|_| Warning::ThresholdUnseen { above, below })
}

fn few_hits(exceedances: &[Exceedance], samples: usize) -> Option<Warning> {
    let hits = |each: &Exceedance| each.surrogate_alone.min(1.0 - each.surrogate_alone) * samples as f64;
    let rare = exceedances.iter().find(|each| (0.5..FEWEST_HITS).contains(&hits(each)))?;
    Some(Warning::FewHits { hits: hits(rare), samples, threshold: rare.threshold })
}

fn failures(output: &Output) -> Option<Warning> {
    let share = output.validation.failed;
    (share > 0.0).then_some(Warning::FailuresMayBeExtreme { share })
}
