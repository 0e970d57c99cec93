//! The plots of one output of a surrogate.

use ndarray::Array1;
use ridgefit_core::data::Role;
use ridgefit_core::problem::Shape;
use ridgefit_core::surrogate::validation::Checkpoint;
use ridgefit_core::surrogate::{Output, Surrogate, Verdict, Wanted};
use ridgefit_core::uq::statistics::Histogram;
use ridgefit_core::words::{counted, percent};
use serde::Deserialize;
use utoipa::ToSchema;

use super::axis::{extent, label};
use super::bars::{Bar, bars};
use super::chart::{BLUE, GREEN, GREY, ORANGE, RED};
use super::curve::predicted_curve;
use super::effects::effects;
use super::leading::{NEGLIGIBLE, leading_inputs, notable_inputs};
use super::plane::plane;
use super::{Axis, Chart, Drawing, Mark, Series};

const BARS: usize = 10;
const CURVE_POINTS: usize = 160;
/// An error of 0 has no place on a log axis.
const LEAST_ERROR: f64 = 1e-16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
pub enum Plot {
    /// The response against t, with ĝ and the samples.
    #[serde(rename = "profile.svg")]
    Profile,
    /// The leading inputs.
    #[serde(rename = "inputs.svg")]
    Inputs,
    /// Predicted against actual, at the validation points.
    #[serde(rename = "validation.svg")]
    Validation,
    /// The error against the calls spent.
    #[serde(rename = "progress.svg")]
    Progress,
    /// The response over its first two directions, where it has more than one.
    #[serde(rename = "directions.svg")]
    Directions,
    /// A curve with its band, or a field, in the middle of the bounds.
    #[serde(rename = "curve.svg")]
    Curve,
    /// The response against each leading input.
    #[serde(rename = "effects.svg")]
    Effects,
}

impl Plot {
    pub const ALL: [Self; 7] = [
        Self::Curve,
        Self::Profile,
        Self::Inputs,
        Self::Effects,
        Self::Validation,
        Self::Progress,
        Self::Directions,
    ];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Profile => "profile.svg",
            Self::Inputs => "inputs.svg",
            Self::Validation => "validation.svg",
            Self::Progress => "progress.svg",
            Self::Directions => "directions.svg",
            Self::Curve => "curve.svg",
            Self::Effects => "effects.svg",
        }
    }

    /// Of the output at this position. `None` where it has no such plot.
    pub fn draw(self, surrogate: &Surrogate, index: usize) -> Option<Drawing> {
        let output = &surrogate.outputs[index];
        match (self, output.form.is_curve()) {
            (Self::Curve, true) => {
                let estimates = surrogate
                    .predict(&surrogate.centre(), Wanted { errors: true, ..Wanted::default() })
                    .ok()?;
                Some(predicted_curve(surrogate, index, &estimates))
            }
            (Self::Profile, _) => Some(profile(surrogate, output)),
            (Self::Inputs, _) => Some(inputs(surrogate, output)),
            (Self::Validation, _) => Some(validation(output)),
            (Self::Progress, _) => Some(progress(surrogate, output)),
            (Self::Effects, false) => Some(effects(surrogate, index)),
            (Self::Directions, false) if !surrogate.space.has_categories() => plane(surrogate, index),
            (Self::Curve | Self::Effects | Self::Directions, _) => None,
        }
    }

    pub fn why_missing(self) -> &'static str {
        match self {
            Self::Curve => {
                "This output is a single number. Ask for `effects.svg`, or name a curve with `output`."
            }
            Self::Effects => {
                "This output is a curve. Ask for `curve.svg`, or name a single number with `output`."
            }
            _ => {
                "This output has one direction only, or is a curve, or has categories. Ask for `profile.svg`."
            }
        }
    }
}

/// Of a curve or a derived output.
pub fn how_made(output: &Output) -> Option<String> {
    match (&output.curve, &output.form.expression) {
        (Some(curve), _) => Some(format!(
            "{}, from models of {} of them",
            counted(output.form.count(), "value"),
            curve.parts.len()
        )),
        (_, Some(expression)) if output.composed.is_some() => {
            Some(format!("{}, of the predictions", expression.trim()))
        }
        (_, Some(expression)) => {
            Some(format!("{}, modelled directly, which validated better", expression.trim()))
        }
        _ => None,
    }
}

/// `limit` is marked, if there is one.
pub fn histogram(name: &str, histogram: &Histogram, limit: Option<f64>) -> Drawing {
    let total = histogram.total() as f64;
    let shares: Vec<f64> = histogram.counts.iter().map(|&count| 100.0 * count as f64 / total).collect();
    let top = 1.08 * extent(shares.iter().copied())[1];
    let chart = Chart::new(
        "Distribution of the response",
        Axis::linear(name),
        Axis::linear("% of points").range(0.0, top),
    );
    let bins = histogram.edges.windows(2).zip(shares);
    let chart =
        bins.fold(chart, |chart, (edges, share)| chart.cell([edges[0], edges[1]], [0.0, share], 0.75));
    let line = limit.into_iter().flat_map(|limit| [[limit, 0.0], [limit, top]]);
    chart.series(Series::new("limit", Mark::Dashed, RED, line.collect())).draw()
}

fn curve(output: &Output) -> Vec<[f64; 2]> {
    let [from, to] = output.profile.range;
    Array1::linspace(from, to, CURVE_POINTS).iter().map(|&t| [t, output.profile.value(t)]).collect()
}

fn profile(surrogate: &Surrogate, output: &Output) -> Drawing {
    let (title, t) = match surrogate.shape {
        Shape::Ridge => ("Response along the ridge", "t = ⟨â,x⟩"),
        Shape::Radial => ("Response around the centre", "t = ‖â−x‖²"),
    };
    let with_role = |roles: &[Role]| {
        let samples = output.observed.samples.iter().filter(|seen| roles.contains(&seen.role));
        samples.map(|seen| [seen.t, seen.response]).collect()
    };
    // Past its range, ĝ goes on as a straight line.
    let ([least, greatest], [from, to]) =
        (extent(output.observed.samples.iter().map(|seen| seen.t)), output.profile.range);
    let beyond = |ends: [f64; 2]| {
        ends.iter().filter(|_| ends[0] < ends[1]).map(|&t| [t, output.profile.value(t)]).collect()
    };
    let name = match (&output.curve, output.form.layout()) {
        (Some(curve), Some(size)) => size.entry_name(&output.name, curve.entries[0]),
        _ => label(&output.name, output.form.unit.as_deref()),
    };
    let failed = output.observed.failed_at.iter().map(|&t| [t, 0.0]).collect();
    Chart::new(title, Axis::linear(t), Axis::linear(name))
        .series(Series::new("", Mark::Dashed, ORANGE, beyond([least, from])))
        .series(Series::new("", Mark::Dashed, ORANGE, beyond([to, greatest])))
        .series(Series::new("ĝ", Mark::Line, ORANGE, curve(output)))
        .series(Series::new("probes", Mark::Rings, GREY, with_role(&[Role::Base, Role::Probe])))
        .series(Series::new("on the line", Mark::Rings, GREEN, with_role(&[Role::Profile])))
        .series(Series::new(
            "scattered runs",
            Mark::Dots,
            BLUE,
            with_role(&[Role::Scattered, Role::Proposed, Role::Given]),
        ))
        .series(Series::new("runs for the goal", Mark::Rings, BLUE, with_role(&[Role::Aimed])))
        .series(Series::new("failed", Mark::Crosses, RED, failed))
        .draw()
}

/// Whether the sign of an entry of â tells which way the input moves the response, everywhere.
fn has_signs(surrogate: &Surrogate, output: &Output) -> bool {
    let values: Vec<f64> = curve(output).into_iter().map(|[_, value]| value).collect();
    let travelled: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    surrogate.shape == Shape::Ridge
        && !(output.form.is_curve() || surrogate.space.has_categories())
        && Verdict::of(output.validation.ridge_nrmse) != Verdict::Poor
        && values[CURVE_POINTS - 1] - values[0] > 0.95 * travelled
}

fn inputs(surrogate: &Surrogate, output: &Output) -> Drawing {
    let has_signs = has_signs(surrogate, output);
    let bar = |name: String, length: f64, color: usize| {
        let label = if length < NEGLIGIBLE { "0%".into() } else { percent(length) };
        Bar { name, length, label, color }
    };
    let input = |&index: &usize| {
        let color = if has_signs && output.axis.entries()[index] < 0.0 { ORANGE } else { BLUE };
        bar(surrogate.space.inputs()[index].name.clone(), output.sensitivity[index], color)
    };
    let inputs = leading_inputs(surrogate, output);
    let matter = notable_inputs(surrogate, output, BARS).len();
    let (named, others) = inputs.split_at(if matter + 1 == inputs.len() { inputs.len() } else { matter });
    let mut shown: Vec<Bar> = named.iter().map(input).collect();
    if !others.is_empty() {
        let name =
            if named.is_empty() { counted(others.len(), "input") } else { counted(others.len(), "other") };
        shown.push(bar(name, others.iter().map(|&index| output.sensitivity[index]).sum(), GREY));
    }
    let legend: &[_] = if has_signs { &[(BLUE, "raises the response"), (ORANGE, "lowers it")] } else { &[] };
    bars("Leading inputs", &shown, legend)
}

fn validation(output: &Output) -> Drawing {
    let pairs = &output.validation.held_out;
    let diagonal = extent(pairs.iter().flatten().copied()).map(|end| [end, end]).to_vec();
    let points = pairs.iter().map(|&[predicted, actual]| [actual, predicted]).collect();
    let axis = |which: &str| Axis::linear(format!("{which} {}", output.name));
    Chart::new("Predicted against actual", axis("actual"), axis("predicted"))
        .series(Series::new("perfect", Mark::Dashed, GREY, diagonal))
        .series(Series::new("validation points", Mark::Dots, BLUE, points))
        .draw()
}

/// In percent, as the pages give it.
fn progress(surrogate: &Surrogate, output: &Output) -> Drawing {
    let point = |each: &Checkpoint| [each.calls as f64, 100.0 * each.nrmse.max(LEAST_ERROR)];
    let points: Vec<[f64; 2]> = output.validation.progress.iter().map(point).collect();
    let last = points.last().copied().into_iter().collect();
    let spent = extent(points.iter().map(|point| point[0]))[1];
    let [least, most] = extent(points.iter().map(|point| point[1]));
    let (bottom, top) = ((least / 2.0).min(3.0), (1.5 * most).max(100.0));
    let calls =
        Axis::linear(if surrogate.made.given > 0 { "runs" } else { "calls" }).range(0.0, 1.05 * spent);
    let chart = Chart::new(
        "Error against calls spent",
        calls,
        Axis::log("validated error (NRMSE, %)").range(bottom, top),
    );
    // Over more decades than this, the two labels would overlap.
    let chart = if top / bottom < 1e6 { chart.level(30.0, "fair") } else { chart };
    chart
        .level(10.0, "good")
        .series(Series::new("", Mark::Joined, BLUE, points))
        .series(Series::new("this surrogate", Mark::Dots, ORANGE, last))
        .draw()
}
