//! Series of points on two axes, with a legend.

use maud::{Markup, html};

use super::axis::{Axis, Ruler};
use super::svg::{Drawing, HEIGHT, WIDTH, px, shortened, width_of};

// The colours of series, by their place in `plot.css`.
pub const BLUE: usize = 0;
pub const ORANGE: usize = 1;
pub const GREEN: usize = 2;
pub const RED: usize = 4;
pub const GREY: usize = 5;

const COLORS: usize = 6;
const LEGEND_ROW: f64 = 20.0;
/// The room for a legend's sample of a mark.
const SWATCH: f64 = 26.0;

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Line,
    Dashed,
    /// A line with a dot at each point.
    Joined,
    Dots,
    Rings,
    /// Crosses on the x axis, for points that have no y.
    Crosses,
}

#[derive(Clone, Debug)]
pub struct Series {
    /// A series without a name stays out of the legend.
    pub name: String,
    pub mark: Mark,
    /// Blue, orange, green, violet, red or grey, from 0.
    pub color: usize,
    pub points: Vec<[f64; 2]>,
}

impl Series {
    pub fn new(name: impl Into<String>, mark: Mark, color: usize, points: Vec<[f64; 2]>) -> Self {
        Self { name: name.into(), mark, color, points }
    }
}

/// Later series are drawn over earlier ones.
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    levels: Vec<(f64, String)>,
    cells: Vec<Cell>,
}

struct Cell {
    x: [f64; 2],
    y: [f64; 2],
    strength: f64,
}

/// The rectangle that holds the data, and the rulers along it.
struct Frame {
    x: Ruler,
    y: Ruler,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new(), levels: Vec::new(), cells: Vec::new() }
    }

    /// A series without points is left out.
    pub fn series(mut self, series: Series) -> Self {
        if !series.points.is_empty() {
            self.series.push(series);
        }
        self
    }

    /// A labelled horizontal line.
    pub fn level(mut self, y: f64, label: impl Into<String>) -> Self {
        self.levels.push((y, label.into()));
        self
    }

    /// A rectangle behind the series, shaded by a `strength` from 0 to 1.
    pub fn cell(mut self, x: [f64; 2], y: [f64; 2], strength: f64) -> Self {
        self.cells.push(Cell { x, y, strength });
        self
    }

    pub fn draw(&self) -> Drawing {
        let (legend, legend_height) = self.legend();
        let frame = self.frame(legend_height);
        let body = html! {
            (legend)
            (frame.axes(&self.x.label, &self.y.label))
            g.solid.c0 shape-rendering="crispEdges" { @for cell in &self.cells { (frame.cell(cell)) } }
            @for (y, label) in &self.levels { (frame.level(*y, label)) }
            @for series in &self.series { (marks(series, &frame.places(series))) }
        };
        let names: Vec<&str> = self.named().map(|series| series.name.as_str()).collect();
        let showing = if names.is_empty() { String::new() } else { format!(": {}", names.join(", ")) };
        let description = format!("{} against {}{showing}.", self.y.label, self.x.label);
        Drawing { title: self.title.clone(), description, height: HEIGHT, body }
    }

    fn named(&self) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(|series| !series.name.is_empty())
    }

    fn frame(&self, legend_height: f64) -> Frame {
        let with_y = self.series.iter().filter(|series| series.mark != Mark::Crosses);
        let xs = self.series.iter().flat_map(|series| &series.points).map(|point| point[0]);
        let ys = with_y.flat_map(|series| &series.points).map(|point| point[1]);
        let ys = ys.chain(self.levels.iter().map(|level| level.0));
        let x = self.x.ruler(xs.chain(self.cells.iter().flat_map(|cell| cell.x)));
        let y = self.y.ruler(ys.chain(self.cells.iter().flat_map(|cell| cell.y)));
        let left = 34.0 + widest(&y.ticks(7));
        Frame { x, y, left, right: WIDTH - 16.0, top: legend_height + 10.0, bottom: HEIGHT - 46.0 }
    }

    /// The entries flow from left to right, in as many rows as they need. Also gives the height.
    fn legend(&self) -> (Markup, f64) {
        let (mut x, mut y) = (2.0, LEGEND_ROW / 2.0);
        let mut entries = Vec::new();
        for series in self.named() {
            let name = shortened(&series.name, 48);
            if x + SWATCH + width_of(&name) > WIDTH {
                (x, y) = (2.0, y + LEGEND_ROW);
            }
            let (middle, ends) = ([x + 10.0, y], [[x, y], [x + 20.0, y]]);
            entries.push(html! {
                g class=(color(series)) { (stroke(series.mark, &ends)) (symbol(series.mark, middle)) }
                text.label x=(px(x + SWATCH)) y=(y + 4.5) { (name) }
            });
            x += SWATCH + width_of(&name) + 12.0;
        }
        let height = if entries.is_empty() { 0.0 } else { y + LEGEND_ROW / 2.0 + 4.0 };
        (html! { @for entry in entries { (entry) } }, height)
    }
}

impl Frame {
    fn across(&self, share: f64) -> f64 {
        px(self.left + share * (self.right - self.left))
    }

    fn up(&self, share: f64) -> f64 {
        px(self.bottom - share * (self.bottom - self.top))
    }

    fn place(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        Some([self.across(self.x.place(x)?), self.up(self.y.place(y)?)])
    }

    fn places(&self, series: &Series) -> Vec<[f64; 2]> {
        let place = |&point: &[f64; 2]| match series.mark {
            Mark::Crosses => Some([self.across(self.x.place(point[0])?), self.bottom]),
            _ => self.place(point),
        };
        series.points.iter().filter_map(place).collect()
    }

    fn axes(&self, x_label: &str, y_label: &str) -> Markup {
        let room = (self.right - self.left) / (widest(&self.x.ticks(8)) + 24.0);
        html! {
            @for (share, label) in self.y.ticks(7) {
                line.grid x1=(px(self.left)) x2=(self.right) y1=(self.up(share)) y2=(self.up(share)) {}
                text x=(px(self.left - 8.0)) y=(px(self.up(share) + 4.5)) text-anchor="end" { (label) }
            }
            @for (share, label) in self.x.ticks((room as usize).clamp(2, 8)) {
                @let x = self.across(share);
                line.rule x1=(x) x2=(x) y1=(self.bottom) y2=(self.bottom + 4.0) {}
                text x=(px(x.min(WIDTH - width_of(&label) / 2.0))) y=(self.bottom + 19.0) text-anchor="middle" {
                    (label)
                }
            }
            line.rule x1=(px(self.left)) x2=(self.right) y1=(self.bottom) y2=(self.bottom) {}
            text.label x=(self.across(0.5)) y=(HEIGHT - 6.0) text-anchor="middle" { (shortened(x_label, 56)) }
            text.label transform={ "translate(14 " (self.up(0.5)) ") rotate(-90)" } text-anchor="middle" {
                (shortened(y_label, 38))
            }
        }
    }

    fn level(&self, y: f64, label: &str) -> Markup {
        html! {
            @if let Some(y) = self.y.place(y).map(|share| self.up(share)) {
                line.guide x1=(px(self.left)) x2=(self.right) y1=(y) y2=(y) {}
                text x=(px(self.left + 6.0)) y=(px(y + 15.0)) { (label) }
            }
        }
    }

    fn cell(&self, cell: &Cell) -> Markup {
        let corners = self.place([cell.x[0], cell.y[1]]).zip(self.place([cell.x[1], cell.y[0]]));
        html! {
            @if let Some(([left, top], [right, bottom])) = corners {
                rect x=(left) y=(top) width=(px(right - left)) height=(px(bottom - top))
                    fill-opacity=(format!("{:.2}", cell.strength)) {}
            }
        }
    }
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| width_of(label)).fold(0.0, f64::max)
}

fn color(series: &Series) -> String {
    format!("c{}", series.color % COLORS)
}

fn marks(series: &Series, places: &[[f64; 2]]) -> Markup {
    html! {
        g class=(color(series)) {
            (stroke(series.mark, places))
            @for &place in places { (symbol(series.mark, place)) }
        }
    }
}

fn stroke(mark: Mark, places: &[[f64; 2]]) -> Markup {
    let points = || places.iter().map(|&[x, y]| format!("{},{}", px(x), px(y))).collect::<Vec<_>>().join(" ");
    html! {
        @if matches!(mark, Mark::Line | Mark::Joined | Mark::Dashed) {
            polyline.line.dashed[mark == Mark::Dashed] points=(points()) {}
        }
    }
}

fn symbol(mark: Mark, place: [f64; 2]) -> Markup {
    let [x, y] = place.map(px);
    html! {
        @match mark {
            Mark::Line | Mark::Dashed => {}
            Mark::Joined => circle.solid cx=(x) cy=(y) r="3" {},
            Mark::Dots => circle.dot cx=(x) cy=(y) r="3.6" {},
            Mark::Rings => circle.ring cx=(x) cy=(y) r="3.2" {},
            Mark::Crosses => path.ring d={ "M" (x) " " (y) "m-3.5-3.5l7 7m0-7l-7 7" } {},
        }
    }
}
