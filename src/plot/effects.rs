//! The response against each leading input, with the others in the middle of their bounds.

use ridgefit_core::surrogate::Surrogate;
use ridgefit_core::words::setting;

use super::axis::label;
use super::leading::notable_inputs;
use super::{Axis, Chart, Drawing, Mark, Series};

/// One for each colour but grey.
const INPUTS: usize = 5;
const STEPS: usize = 40;

/// Each input runs from 0 to 100% of its range, and a category through its names.
pub fn effects(surrogate: &Surrogate, index: usize) -> Drawing {
    let (space, output) = (&surrogate.space, &surrogate.outputs[index]);
    let (response, centre) = (surrogate.response(index), space.locate(&surrogate.centre()));
    let series = |(colour, place): (usize, usize)| {
        let input = &space.inputs()[place];
        let mut values: Vec<f64> = match input.levels().len() {
            0 => (0..=STEPS).map(|step| input.to_physical(2.0 * step as f64 / STEPS as f64 - 1.0)).collect(),
            levels => (0..levels).map(|level| level as f64).collect(),
        };
        values.dedup();
        let point = |value: f64| {
            let mut moved = centre.clone();
            space.set(&mut moved, place, value);
            [
                100.0
                    * if input.is_category() {
                        value / input.high
                    } else {
                        input.to_unit(value).midpoint(1.0)
                    },
                response.value(moved.view()),
            ]
        };
        let name = format!("{}, {} to {}", input.name, setting(input, input.low), setting(input, input.high));
        let points = values.into_iter().map(point).filter(|point| point[1].is_finite()).collect();
        Series::new(name, if input.is_discrete() { Mark::Joined } else { Mark::Line }, colour, points)
    };
    let (across, up) = (
        Axis::linear("% of each input's range").range(0.0, 100.0),
        Axis::linear(label(&output.name, output.form.unit.as_deref())),
    );
    let chart = Chart::new("Response against each leading input", across, up);
    notable_inputs(surrogate, output, INPUTS)
        .into_iter()
        .enumerate()
        .map(series)
        .fold(chart, Chart::series)
        .draw()
}
