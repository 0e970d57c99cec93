//! Finds the separator and the header from a table's first lines.
//!
//! Every separator is tried. The right one shows the names that the caller wants, gives the header as many
//! cells as the rows, and leaves the most digits in numbers.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use super::names::{loose, name_and_unit};
use super::number::Spelling;
use super::split::Separator;
use super::text::Line;
use super::write::unguard;

pub struct Layout {
    pub separator: Separator,
    /// The header's place among the first lines, and its names. `None` when the numbers start at once.
    pub header: Option<(usize, Vec<String>)>,
    /// Whether the header holds any of the wanted names.
    pub is_known: bool,
    /// How many cells most rows of numbers have.
    pub width: usize,
    digits: usize,
}

/// What one line looks like under one separator.
struct Shape {
    width: usize,
    numbers: usize,
    texts: usize,
    digits: usize,
}

impl Layout {
    pub fn of(lines: &[Line], wanted: &[String]) -> Self {
        let wanted: HashSet<String> = wanted.iter().map(|name| loose(name)).collect();
        // A table of one column has no separator, and a tab is the least likely to be in its cells.
        let occurs = |separator: &Separator| lines.iter().any(|line| line.text.contains(separator.0));
        let tried =
            Separator::ALL.into_iter().filter(|separator| *separator == Separator::TAB || occurs(separator));
        let layouts = tried.map(|separator| Self::with(separator, lines, &wanted));
        layouts.max_by_key(Self::merit).expect("a tab is always tried")
    }

    fn with(separator: Separator, lines: &[Line], wanted: &HashSet<String>) -> Self {
        let shapes: Vec<Shape> = lines.iter().map(|line| Shape::of(&separator.split(&line.text))).collect();
        let width = usual_width(&shapes);
        let names = |index: usize| names(&lines[index].text, separator, width, wanted);

        // Of two lines that name as much, the later is the header unless rows lie between them.
        let (mut best, mut best_merit, mut rows_since) = (None, (0, false, false), false);
        for (index, shape) in shapes.iter().enumerate() {
            let names = if shape.texts > 0 || index == 0 { names(index) } else { Vec::new() };
            let known = names.iter().filter(|name| is_wanted(name, wanted)).count();
            let merit = (known, names.len() == width, shape.numbers == 0);
            if known > 0 && (merit > best_merit || merit == best_merit && !rows_since) {
                (best, best_merit, rows_since) = (Some((index, names)), merit, false);
            } else {
                rows_since |= shape.numbers > 0 && shape.width == width;
            }
        }
        let is_known = best.is_some();
        let header = best.or_else(|| likely_header(&shapes, width).map(|index| (index, names(index))));
        Self { separator, header, is_known, width, digits: shapes.iter().map(|shape| shape.digits).sum() }
    }

    fn merit(&self) -> (bool, usize, usize) {
        let names = self.header.as_ref().map_or(&[][..], |(_, names)| names);
        // Split at its spaces, `a ; b` has a column named `;`.
        let agrees =
            names.len() == self.width && !names.iter().any(|name| matches!(name.as_str(), "," | ";" | "|"));
        (self.is_known, self.digits * if agrees { 2 } else { 1 }, names.len().max(self.width))
    }
}

impl Shape {
    fn of(cells: &[Cow<str>]) -> Self {
        let mut shape = Self { width: cells.len(), numbers: 0, texts: 0, digits: 0 };
        for cell in cells {
            let spelling = Spelling::of(cell);
            if spelling.is_number() {
                shape.numbers += 1;
                shape.digits += cell.bytes().filter(u8::is_ascii_digit).count();
            } else if spelling == Spelling::Text {
                shape.texts += 1;
            }
        }
        shape
    }
}

fn is_wanted(name: &str, wanted: &HashSet<String>) -> bool {
    wanted.contains(&loose(name))
        || name_and_unit(name).is_some_and(|(name, _)| wanted.contains(&loose(name)))
}

/// Weighted by numbers, so that a long preamble does not outvote a short table.
fn usual_width(shapes: &[Shape]) -> usize {
    let mut numbers_at_width = BTreeMap::new();
    for shape in shapes.iter().filter(|shape| shape.numbers > 0) {
        *numbers_at_width.entry(shape.width).or_insert(0) += shape.numbers;
    }
    numbers_at_width.into_iter().max_by_key(|&(_, numbers)| numbers).map_or(0, |(width, _)| width)
}

/// With no wanted name to go by: the wordiest line above the numbers. It serves to list the columns in an error.
fn likely_header(shapes: &[Shape], width: usize) -> Option<usize> {
    let is_row = |shape: &Shape| shape.width == width && shape.numbers > 0;
    let above = shapes.iter().position(is_row).unwrap_or(shapes.len());
    (0..above).rev().max_by_key(|&index| (shapes[index].width == width, shapes[index].texts))
}

/// A line read as a header, without the comment sign that NumPy, gnuplot or Dakota puts before one.
fn names(line: &str, separator: Separator, width: usize, wanted: &HashSet<String>) -> Vec<String> {
    let line = line.trim_start_matches(' ');
    let is_marked = line.starts_with("# ")
        || line.starts_with("%eval_id")
        || separator == Separator::SPACES && line.starts_with(['#', '%']);
    let line = if is_marked { &line[1..] } else { line };
    let mut cells = separator.split(line);
    if separator == Separator::SPACES && cells.len() > width {
        // Names such as `span (m)`, in columns that are set further apart.
        let apart =
            line.split("  ").flat_map(|part| part.split('\t')).map(str::trim).filter(|name| !name.is_empty());
        let apart: Vec<_> = apart.map(Cow::Borrowed).collect();
        if apart.len() == width && apart.iter().any(|name| is_wanted(name, wanted)) {
            cells = apart;
        }
    }
    cells.iter().map(|name| unguard(name).replace(char::is_control, " ")).collect()
}
