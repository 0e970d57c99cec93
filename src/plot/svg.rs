//! What all charts share: their size, their style and the `<svg>` around them.

use maud::{Markup, PreEscaped, html};

/// The rules that a page must hold to show [`Drawing::inline`].
pub const STYLE: &str = include_str!("plot.css");

pub(super) const WIDTH: f64 = 520.0;
pub(super) const HEIGHT: f64 = 340.0;
/// The mean width of a character, with room for the wider system fonts.
pub(super) const CHARACTER: f64 = 7.6;
/// The band above a chart that holds its title, in a file of its own.
const HEADING: f64 = 36.0;
const BORDER: f64 = 14.0;

/// A finished chart.
pub struct Drawing {
    pub title: String,
    /// What the chart shows, for a reader who cannot see it.
    pub(super) description: String,
    pub(super) height: f64,
    pub(super) body: Markup,
}

impl Drawing {
    /// For a page, which shows the title itself.
    pub fn inline(&self) -> Markup {
        let name = printable(&format!("{}. {}", self.title, self.description));
        html! {
            svg.plot viewBox={ "0 0 " (WIDTH) " " (self.height) } role="img" aria-label=(name) { (self.body) }
        }
    }

    /// An SVG file, with its own title, background and style.
    pub fn file(&self) -> String {
        let (width, height) = (WIDTH + 2.0 * BORDER, self.height + HEADING + 2.0 * BORDER);
        let document = html! {
            svg.plot xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (width) " " (height) }
                width=(width) height=(height) role="img" {
                title { (printable(&self.title)) }
                desc { (printable(&self.description)) }
                style { (PreEscaped(STYLE)) }
                rect.paper width=(width) height=(height) rx="8" {}
                text.heading x=(BORDER) y=(BORDER + 16.0) { (shortened(&self.title, 60)) }
                g transform={ "translate(" (BORDER) " " (BORDER + HEADING) ")" } { (self.body) }
            }
        };
        document.into_string() + "\n"
    }
}

/// A coordinate, to a tenth of a pixel.
pub(super) fn px(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

pub(super) fn width_of(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER
}

/// Cuts the middle out of a long text, since names often differ only at their ends.
pub(super) fn shortened(text: &str, most: usize) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    if characters.len() <= most {
        return characters.into_iter().collect();
    }
    let (head, tail) = (&characters[..most / 2], &characters[characters.len() - (most - 1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

/// XML has no way to write most control characters, even escaped.
fn printable(text: &str) -> String {
    text.replace(
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}
