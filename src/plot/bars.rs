//! Named horizontal bars, each with its value written beside it.

use maud::html;

use super::svg::{Drawing, HEIGHT, WIDTH, px, shortened, width_of};

const LONGEST_NAME: usize = 24;
const TALLEST_ROW: f64 = 36.0;

pub struct Bar {
    pub name: String,
    pub length: f64,
    pub label: String,
    pub color: usize,
}

/// `legend` says what the colours mean, as (colour, meaning).
pub fn bars(title: &str, bars: &[Bar], legend: &[(usize, &str)]) -> Drawing {
    let names: Vec<String> = bars.iter().map(|bar| shortened(&bar.name, LONGEST_NAME)).collect();
    let left = 12.0 + names.iter().map(|name| width_of(name)).fold(0.0, f64::max);
    let room = WIDTH - left - 12.0 - bars.iter().map(|bar| width_of(&bar.label)).fold(0.0, f64::max);
    let longest = bars.iter().map(|bar| bar.length).fold(f64::MIN_POSITIVE, f64::max);
    let top = if legend.is_empty() { 4.0 } else { 32.0 };
    let row = ((HEIGHT - top) / bars.len() as f64).min(TALLEST_ROW);
    let body = html! {
        @for ((color, meaning), x) in legend.iter().zip((2..).step_by(190)) {
            rect class={ "solid c" (color) } x=(x) y="4" width="12" height="12" rx="2" {}
            text.label x=(x + 20) y="14.5" { (meaning) }
        }
        @for (index, (bar, name)) in bars.iter().zip(&names).enumerate() {
            @let (middle, length) = (top + row * (index as f64 + 0.5), room * bar.length.max(0.0) / longest);
            text.label x=(px(left - 10.0)) y=(px(middle + 4.5)) text-anchor="end" { (name) }
            rect class={ "solid c" (bar.color) } x=(px(left)) y=(px(middle - 8.0))
                width=(px(length.max(1.0))) height="16" rx="2" {}
            text x=(px(left + length + 8.0)) y=(px(middle + 4.5)) { (bar.label) }
        }
    };
    let listed: Vec<String> = bars.iter().map(|bar| format!("{} {}", bar.name, bar.label)).collect();
    let height = px(top + row * bars.len() as f64);
    Drawing { title: title.into(), description: listed.join(", "), height, body }
}
