//! The response over the plane of its first two directions, through the centre of the domain.

use ndarray::{Array1, aview1};
use ridgefit_core::surrogate::{ActiveDirection, Surrogate};
use ridgefit_core::words::{percent, significant};

use super::axis::extent;
use super::svg::shortened;
use super::{Axis, Chart, Drawing};

/// Along each direction.
const CELLS: usize = 24;
/// The plane's half-width, in standard deviations of a point's position. It ends sooner at the domain's edge.
const REACH: f64 = 2.25;
/// The lowest response is still shaded, to tell it from what lies outside the domain.
const FAINTEST: f64 = 0.06;

/// `None` for an output that has one direction only.
pub fn plane(surrogate: &Surrogate, index: usize) -> Option<Drawing> {
    let [first, second] = surrogate.outputs[index].directions.first_chunk()?;
    let deviation = surrogate.domain.reach(surrogate.space.dimension());
    let [across, up] = [first, second].map(|direction| {
        let end = surrogate.domain.dual_norm(aview1(&direction.weights)).min(REACH * deviation);
        Array1::linspace(-end, end, CELLS + 1).to_vec()
    });
    let mut cells = Vec::new();
    for (x, y) in across.array_windows().flat_map(|&x| up.array_windows().map(move |&y| (x, y))) {
        let step = |[from, to]: [f64; 2], direction: &ActiveDirection| {
            from.midpoint(to) * &aview1(&direction.weights)
        };
        let unit = step(x, first) + step(y, second);
        if surrogate.domain.norm(unit.view()) <= 1.0 {
            cells.push((x, y, surrogate.response(index).value(unit.view())));
        }
    }
    let [least, greatest] = extent(cells.iter().map(|cell| cell.2));
    let [across, up] = [first, second].map(|direction| Axis::linear(label(surrogate, direction)));
    let title =
        format!("Response over two directions, {} to {}", significant(least, 3), significant(greatest, 3));
    let shade =
        |response: f64| ((response - least) / (greatest - least).max(f64::MIN_POSITIVE)).max(FAINTEST);
    let chart = Chart::new(title, across, up);
    Some(cells.into_iter().fold(chart, |chart, (x, y, response)| chart.cell(x, y, shade(response))).draw())
}

/// Its share of the change, and its two largest terms.
fn label(surrogate: &Surrogate, direction: &ActiveDirection) -> String {
    let mut terms: Vec<_> = direction.weights.iter().zip(surrogate.space.inputs()).collect();
    terms.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    terms.retain(|(weight, _)| weight.abs() >= 0.05);
    let named: Vec<_> = terms
        .iter()
        .take(2)
        .map(|(weight, input)| format!("{weight:+.2} {}", shortened(&input.name, 9)))
        .collect();
    let is_whole = terms.iter().take(2).map(|(weight, _)| weight.powi(2)).sum::<f64>() > 0.99;
    format!("{}: {}{}", percent(direction.share), named.join(" "), if is_whole { "" } else { " …" })
}
