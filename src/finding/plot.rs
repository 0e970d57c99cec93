//! The plots of an answer: the best cost against calls, the probability closing in, or the measurements in their band.

use ridgefit_core::problem::{Form, Measured, OutputValue, Waypoint};

use super::Finding;
use crate::plot::{Axis, BLUE, Chart, Drawing, Mark, ORANGE, Series, along_curve, label};

/// So many measured curves are drawn, each by at most so many points.
const CURVES: usize = 4;
const POINTS: usize = 400;
/// A trail that spans this factor goes on a log axis.
const WIDE: f64 = 30.0;

impl Finding<'_> {
    /// The most telling first. There are none until a run is feasible.
    pub fn plots(&self) -> Vec<Drawing> {
        let curves = self.outputs.iter().filter(|(_, form)| form.is_curve());
        curves.filter_map(|(name, form)| self.fit(name, form)).take(CURVES).chain(self.trail()).collect()
    }

    fn trail(&self) -> Option<Drawing> {
        let (trail, last) = (&self.result.trail, self.result.trail.last()?);
        let is_near_one = last.interval.is_some() && last.value > 0.9;
        let turned = |value: f64| if is_near_one { 1.0 - value } else { value };
        let line = |height: &dyn Fn(&Waypoint) -> Option<f64>| -> Vec<[f64; 2]> {
            trail.iter().filter_map(|at| Some([at.calls as f64, turned(height(at)?)])).collect()
        };
        let (values, ends) =
            (line(&|at| Some(at.value)), [0, 1].map(|side| line(&|at| Some(at.interval?[side]))));
        let heights = || values.iter().chain(ends.iter().flatten()).map(|point| point[1].abs());
        let is_positive =
            last.interval.is_some() && turned(last.value) > 0.0 || values.iter().all(|point| point[1] > 0.0);
        let is_wide = is_positive && heights().fold(0.0, f64::max) > WIDE * turned(last.value);
        let up = |name: String| if is_wide { Axis::log(name) } else { Axis::linear(name) };
        let calls = Axis::linear("calls").range(0.0, self.result.calls.max(1) as f64);
        let chart = match (self.goal.objective(), last.interval) {
            (_, Some(_)) => {
                let [low, high] = ends;
                Chart::new(
                    "The probability, as calls were spent",
                    calls,
                    up(if is_near_one { "1 − probability" } else { "probability" }.into()),
                )
                .series(Series::new("90% interval", Mark::Dashed, BLUE, low))
                .series(Series::new("", Mark::Dashed, BLUE, high))
                .series(Series::new("estimate", Mark::Joined, BLUE, values))
            }
            (objective, None) => {
                let name =
                    objective.map_or("misfit over noise".into(), |name| label(name, self.unit_of(name)));
                let until = values.iter().skip(1).map(|point| point[0]).chain([self.result.calls as f64]);
                let steps =
                    values.iter().zip(until).flat_map(|(&point, until)| [point, [until, point[1]]]).collect();
                Chart::new("The best run, as calls were spent", calls, up(name))
                    .series(Series::new("", Mark::Line, BLUE, steps))
                    .series(Series::new("", Mark::Dots, BLUE, values))
            }
        };
        Some(chart.draw())
    }

    fn fit(&self, name: &str, form: &Form) -> Option<Drawing> {
        let Measured::Values(measured) = self.goal.measured.as_ref()?.get(name)? else { return None };
        let (across, places) = along_curve(form);
        let line = |values: &OutputValue| {
            let points: Vec<[f64; 2]> =
                places.iter().zip(values.entries()).filter_map(|(&x, &y)| Some([x, y?])).collect();
            points.iter().copied().step_by(points.len().div_ceil(POINTS).max(1)).collect()
        };
        let [low, high] =
            self.result.bands.get(name).map_or_else(Default::default, |ends| ends.each_ref().map(line));
        let chart = Chart::new(
            format!("The measured {name}, and the fit"),
            across,
            Axis::linear(label(name, form.unit.as_deref())),
        )
        .series(Series::new("measured", Mark::Rings, ORANGE, line(measured)))
        .series(Series::new(
            "best run",
            Mark::Line,
            BLUE,
            line(self.result.best.as_ref()?.outputs.get(name)?),
        ))
        .series(Series::new("90% band", Mark::Dashed, BLUE, low))
        .series(Series::new("", Mark::Dashed, BLUE, high));
        Some(chart.draw())
    }
}
