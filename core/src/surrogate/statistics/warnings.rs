//! The reasons for which a statistic should not be taken at face value.

use super::marginal::NEGLIGIBLE;
use super::residual::Exceedance;
use super::sampler::Sampler;
use super::words::{number, percent};
use super::{OutputStatistics, Statistics};
use crate::problem::Domain;
use crate::surrogate::{Output, Surrogate, Verdict};

/// Inputs that a warning names before it counts the rest.
const NAMED: usize = 3;
/// With fewer draws than this beyond a threshold, counting them is off by over a fifth.
const FEWEST_HITS: f64 = 25.0;

pub fn about(surrogate: &Surrogate, sampler: &Sampler, statistics: &Statistics) -> Vec<String> {
    let mut warnings: Vec<String> = beyond_bounds(sampler).into_iter().collect();
    if surrogate.domain == Domain::Ball && statistics.outside > 0.0 {
        warnings.push(format!(
            "{} of the points lie outside the ball, where the surrogate extrapolates. Narrow the distributions.",
            percent(statistics.outside)
        ));
    }
    let outputs = surrogate.outputs.iter().zip(&statistics.outputs);
    let said: Vec<Vec<String>> =
        outputs.map(|(output, figures)| about_output(output, figures, statistics.samples)).collect();
    // What holds for every output is said once.
    let common: Vec<&String> =
        said[0].iter().filter(|&warning| said.iter().all(|other| other.contains(warning))).collect();
    warnings.extend(common.iter().copied().cloned());
    for (output, said) in surrogate.outputs.iter().zip(&said) {
        let own = said.iter().filter(|warning| !common.contains(warning));
        warnings.extend(own.map(|warning| format!("Output `{}`: {warning}", output.name)));
    }
    warnings
}

fn about_output(output: &Output, figures: &OutputStatistics, samples: usize) -> Vec<String> {
    let said =
        [verdict(output), beyond_seen(figures), few_hits(&figures.exceedance, samples), failures(output)];
    said.into_iter()
        .flatten()
        .chain(output.observed.failure_clusters.iter().map(ToString::to_string))
        .collect()
}

fn beyond_bounds(sampler: &Sampler) -> Option<String> {
    let shares = sampler.marginals().map(|marginal| (marginal.outside(), marginal.input));
    let mut reaching: Vec<_> = shares.filter(|&(share, _)| share > NEGLIGIBLE).collect();
    reaching.sort_by(|a, b| b.0.total_cmp(&a.0));
    let listed = reaching.iter().take(NAMED).map(|(share, input)| {
        format!("{} of `{}` lies outside {} to {}", percent(*share), input.name, input.low, input.high)
    });
    let more = (reaching.len() > NAMED).then(|| format!("and {} more inputs", reaching.len() - NAMED));
    (!reaching.is_empty()).then(|| {
        format!(
            "A distribution reaches outside the bounds, where the surrogate extrapolates: {}. Narrow or \
             `truncate` it, or run a job with wider bounds.",
            listed.chain(more).collect::<Vec<_>>().join("; ")
        )
    })
}

fn verdict(output: &Output) -> Option<String> {
    let validation = &output.validation;
    let meaning = match validation.verdict {
        Verdict::Good => return None,
        Verdict::Fair => "its quantiles and extremes are rough",
        Verdict::Poor => "these figures may say little about the simulator",
    };
    Some(format!(
        "The surrogate is {} (NRMSE {}), so {meaning}.",
        validation.verdict.word(),
        number(validation.nrmse)
    ))
}

fn beyond_seen(figures: &OutputStatistics) -> Option<String> {
    let [least, greatest] = figures.seen;
    let thresholds = || figures.exceedance.iter().map(|exceedance| exceedance.threshold);
    let above = thresholds().filter(|&threshold| threshold > greatest).reduce(f64::min);
    let below = thresholds().filter(|&threshold| threshold < least).reduce(f64::max);
    let sides = [(above, "largest", greatest), (below, "smallest", least)].into_iter();
    let said = sides.filter_map(|(threshold, extreme, seen)| {
        Some(format!(
            "The threshold {} is beyond the {extreme} response seen, {}. ",
            number(threshold?),
            number(seen)
        ))
    });
    let said: String = said.collect();
    (!said.is_empty()).then(|| {
        said + "An exceedance out there is an extrapolation: go by its `interval`, and check the simulator near \
                `maximum.point` or `minimum.point`."
    })
}

fn few_hits(exceedances: &[Exceedance], samples: usize) -> Option<String> {
    let hits = |each: &Exceedance| each.surrogate_alone.min(1.0 - each.surrogate_alone) * samples as f64;
    let rare = exceedances.iter().find(|each| (0.5..FEWEST_HITS).contains(&hits(each)))?;
    Some(format!(
        "Only {:.0} of the {samples} points fell beyond the threshold {}. Raise `samples` to narrow its interval.",
        hits(rare),
        number(rare.threshold)
    ))
}

fn failures(output: &Output) -> Option<String> {
    let share = percent(output.validation.failed);
    (output.validation.failed > 0.0).then(|| {
        format!(
            "{share} of the scattered runs failed, and they may be just the extreme ones. An exceedance \
             could then be higher by that much, which its interval does not include."
        )
    })
}
