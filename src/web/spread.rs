//! How one output is spread over the domain, and how likely it is to exceed a limit.

use maud::{Markup, html};
use ridgefit_core::cancel::Cancel;
use ridgefit_core::problem::Domain;
use ridgefit_core::surrogate::{Output, Surrogate};
use ridgefit_core::uq::statistics::{Exceedance, Extreme, StatisticsError, StatisticsRequest, Thresholds};
use ridgefit_core::words::{counted, resolved};

use super::text::{fact, warnings};
use crate::plot::{band, histogram, leading_inputs};

pub fn heading(surrogate: &Surrogate, output: &Output) -> Markup {
    let is_drawn_as_declared = !(surrogate.constraints.is_empty() && surrogate.correlations.is_empty())
        || surrogate.space.inputs().iter().any(|input| input.distribution.is_some());
    html! {
        div {
            h2 { "How " bdi { (output.name) } " varies" }
            p.faint {
                @match surrogate.domain {
                    _ if is_drawn_as_declared => "With the inputs as the job declares them: distributions, correlations and constraints.",
                    Domain::Cube => "With each input spread evenly over its bounds, on its own scale.",
                    Domain::Ball => "With the inputs spread evenly over the ball.",
                }
            }
        }
    }
}

/// The output at this position must not be `missing`.
pub fn section(
    surrogate: &Surrogate,
    index: usize,
    limit: Option<f64>,
    cancel: &Cancel,
) -> Result<Markup, StatisticsError> {
    let request = StatisticsRequest {
        quantiles: vec![0.05, 0.95],
        thresholds: Some(Thresholds::ForAll(limit.into_iter().collect())),
        is_brief: true,
        ..StatisticsRequest::default()
    };
    let (output, statistics) =
        (&surrogate.outputs[index], surrogate.narrowed_to(index).statistics(&request, cancel)?);
    let Some(figures) = statistics.outputs.iter().find(|figures| figures.name == output.name) else {
        let (curve, ends) = (&statistics.curves[0], &statistics.curves[0].quantiles);
        let middle: Vec<[f64; 2]> =
            ends[0].values.iter().zip(&ends[1].values).map(|(&low, &high)| [low, high]).collect();
        return Ok(html! {
            div.plots { (band(output, ["mean", "middle 90%"], &curve.mean, &middle).inline()) }
            small { "From the surrogate at " (counted(curve.samples, "random point")) "." }
        });
    };
    let shown = |response: f64| resolved(response, figures.std);
    let leading = leading_inputs(surrogate, output);
    let extreme = |extreme: &Extreme| html! { (shown(extreme.value)) small { (extreme.place(&surrogate.space, &leading)) } };
    let [low, high] = [0, 1].map(|end| shown(figures.quantiles[end].value));
    Ok(html! {
        div.stack {
            @for each in &figures.exceedance { (exceedance(&output.name, each, statistics.samples)) }
            @if limit.is_some() { (warnings(&statistics.warnings)) }
            div.plots {
                @if figures.std > 0.0 { (histogram(&output.name, &figures.histogram, limit).inline()) }
                dl.rows {
                    (fact("Mean", shown(figures.mean)))
                    (fact("Standard deviation", shown(figures.std)))
                    (fact("Middle 90%", format!("{low} to {high}")))
                    (fact("Minimum", extreme(&figures.minimum)))
                    (fact("Maximum", extreme(&figures.maximum)))
                }
            }
            small {
                "From the surrogate at " (counted(statistics.samples, "random point"))
                ". The minimum and maximum are its own, and often lie far from any run."
            }
        }
    })
}

fn exceedance(name: &str, exceedance: &Exceedance, samples: usize) -> Markup {
    let [chance, low, high] = exceedance.in_words(samples);
    html! {
        div.well {
            p.faint { "Chance that " bdi { (name) } " exceeds " (exceedance.threshold.to_string()) }
            p.figure { data value=(exceedance.probability) { (chance) } }
            p { "90% interval: " (low) " to " (high) ", allowing for the surrogate's error." }
        }
    }
}
