//! Streams the rows of a table, in constant memory.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet, VecDeque};
use std::io::{Chain, Cursor, Read};

use super::decimals::Decimals;
use super::error::{MAX_COLUMNS, MAX_WORKBOOK_BYTES, TableError};
use super::layout::Layout;
use super::names::{Header, loose};
use super::note::Note;
use super::number::{Decimal, Spelling};
use super::options::Dialect;
use super::report::{Dropped, excerpt};
use super::rows::{Cell, Row, Table, is_summary};
use super::split::{Separator, next_record};
use super::text::{Line, Lines};
use super::workbook::{SIGNATURE, sheet_as_csv};
use super::write::unguard;

/// The layout is told from this many lines, or from fewer once they fill `SAMPLE_BYTES`.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;

pub struct Reader<R> {
    pub header: Header,
    pub dropped: Dropped,
    /// Whether rows labelled `mean`, `max` and the like are dropped as totals are.
    drops_statistics: bool,
    /// At first, the columns with some text in the first rows.
    pub keeps_text: BTreeSet<usize>,
    /// Columns that are known to hold the names of a category, which may be any word.
    categories: BTreeSet<usize>,
    lines: Lines<Chain<Cursor<Vec<u8>>, R>>,
    sample: VecDeque<Line>,
    separator: Separator,
    decimals: Decimals,
    /// In a workbook, the texts that look like 1.234. Any other such cell is a number, with a decimal point.
    doubtful_texts: Option<HashSet<String>>,
    /// Which columns hold a number in the first rows.
    pub is_numeric: Vec<bool>,
    has_begun: bool,
}

impl<R: Read> Reader<R> {
    /// `wanted` are names that the header should hold. They tell it from a title or a row of units.
    pub fn open(mut source: R, wanted: &[String], dialect: &Dialect) -> Result<Self, TableError> {
        let (mut head, mut dropped, mut doubtful_texts) = (Vec::new(), Dropped::default(), None);
        source.by_ref().take(SIGNATURE.len() as u64).read_to_end(&mut head)?;
        if head == SIGNATURE {
            if source.by_ref().take(MAX_WORKBOOK_BYTES as u64).read_to_end(&mut head)? == MAX_WORKBOOK_BYTES {
                return Err(TableError::WorkbookTooLarge);
            }
            let sheet = sheet_as_csv(&head, dialect.sheet.as_deref(), wanted)?;
            (head, dropped, doubtful_texts) =
                (["\u{feff}", &sheet.csv].concat().into_bytes(), sheet.dropped, Some(sheet.doubtful_texts));
        }
        let mut lines = Lines::new(Cursor::new(head).chain(source))?;
        let mut sample = first_lines(&mut lines)?;
        let layout = Layout::of(&sample, wanted);
        let separator = layout.separator;
        let (mut header, above) = choose_header(&layout, &sample, dialect)?;
        for line in sample.drain(..above).filter(|line| line.number != header.line) {
            dropped.add("above the header", line.number);
        }
        if layout.width == header.names.len() + 1 && starts_with_row_names(&sample, separator) {
            header.names.insert(0, String::new());
        }
        if header.names.len() > MAX_COLUMNS {
            return Err(TableError::TooManyColumns { line: header.line });
        }

        let mut decimals = Decimals::new(dialect.decimal, separator, header.names.len());
        let (mut is_numeric, mut keeps_text) = (vec![false; header.names.len()], BTreeSet::new());
        for line in sample.iter().filter(|line| !line.text.starts_with("# ")) {
            for (column, cell) in separator.split(&line.text).iter().enumerate().take(is_numeric.len()) {
                let spelling = Spelling::of(cell);
                is_numeric[column] |= spelling.is_number();
                keeps_text.extend((spelling == Spelling::Text).then_some(column));
                decimals.learn(column, spelling);
            }
        }
        Ok(Self {
            header,
            dropped,
            drops_statistics: false,
            keeps_text,
            categories: BTreeSet::new(),
            lines,
            sample: sample.into(),
            separator,
            decimals,
            doubtful_texts,
            is_numeric,
            has_begun: false,
        })
    }

    pub fn expect_categories(&mut self, columns: impl IntoIterator<Item = usize>) {
        self.categories.extend(columns);
        self.keeps_text.extend(&self.categories);
    }

    fn cell(&self, column: usize, text: &str) -> Cell {
        match Spelling::of(text) {
            Spelling::Number { value, .. } => Cell::Number(value),
            Spelling::Either { mark: Decimal::Point, as_decimal, .. }
                if self.doubtful_texts.as_ref().is_some_and(|texts| !texts.contains(text)) =>
            {
                Cell::Number(as_decimal)
            }
            Spelling::Either { mark, as_decimal, as_grouped } => match self.decimals.is_decimal(mark, column)
            {
                Some(is_decimal) => Cell::Number(if is_decimal { as_decimal } else { as_grouped }),
                None => Cell::Ambiguous(text.into()),
            },
            Spelling::Missing => Cell::Missing,
            Spelling::Text => Cell::Text(excerpt(text)),
        }
    }

    fn why_not_data(&self, line: &str, texts: &[Cow<str>], cells: &[Cell]) -> Option<&'static str> {
        let width = self.header.names.len();
        if let Some(Cell::Text(_)) = cells.iter().find(|cell| **cell != Cell::Missing) {
            // In a column of labels, `#3` is a label.
            let is_label = !self.is_numeric[0] && texts.len() == width && !line.starts_with("# ");
            if line.trim_start().starts_with(['#', '%', '!']) && cells[0] != Cell::Missing && !is_label {
                return Some("commented out");
            }
            let names = self.header.names.iter().rev().map(|name| loose(name));
            if texts.iter().rev().map(|text| loose(unguard(text))).zip(names).all(|(text, name)| text == name)
            {
                return Some("the header again");
            }
            if is_summary(cells, &self.categories, self.drops_statistics) {
                return Some(Dropped::SUMMARY);
            }
        }
        if cells.iter().any(|cell| matches!(cell, Cell::Number(_) | Cell::Ambiguous(_)))
            || self.categories.len() == width
            || texts.iter().any(|text| text.parse::<f64>().is_ok())
        {
            return None;
        }
        let filled = texts.iter().filter(|text| !text.is_empty()).count();
        let is_remark = line.starts_with("```") || width > 1 && (filled == 1 || texts.len() != width);
        // A row that was saved with another separator has no numbers either, and must not pass for a remark.
        let is_row = Separator::ALL.iter().any(|other| {
            other.split(line).iter().filter(|text| Spelling::of(text).is_number()).count() >= width.max(2) - 1
        });
        let has_digits = texts.iter().all(|text| text.contains(|c: char| c.is_ascii_digit()));
        (!is_row && (is_remark || !self.has_begun && !has_digits)).then_some("no numbers")
    }

    /// A row may run on with empty cells, or stop before columns that hold no numbers.
    fn check_width(&self, line: usize, texts: &[Cow<str>]) -> Result<(), TableError> {
        let (cells, names) = (texts.len(), self.header.names.len());
        let is_long = texts.iter().skip(names).any(|text| !text.is_empty());
        if !is_long && !self.is_numeric.iter().skip(cells).any(|&numeric| numeric) {
            return Ok(());
        }
        let remedy = match self.separator {
            Separator::COMMA if is_long => {
                "If its numbers have decimal or thousands commas, save the table with semicolons or tabs between cells."
            }
            Separator::SPACES if is_long => "Put quotes around text that holds a space.",
            Separator::SPACES => {
                "Write `nan` for a missing value, and put quotes around a name that holds a space."
            }
            _ => "Give it one cell for each column, empty where there is no value.",
        };
        Err(TableError::Ragged { line, cells, names, remedy })
    }
}

impl<R: Read> Table for Reader<R> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn expect_runs(&mut self, categories: &[usize]) {
        self.drops_statistics = true;
        self.expect_categories(categories.iter().copied());
    }

    fn next_row(&mut self) -> Result<Option<Row>, TableError> {
        loop {
            let line = match self.sample.pop_front() {
                Some(line) => line,
                None => match next_record(&mut self.lines)? {
                    Some(line) => line,
                    None => return Ok(None),
                },
            };
            let texts = self.separator.split(&line.text);
            if texts.iter().all(|text| text.is_empty()) {
                continue;
            }
            let columns = 0..self.header.names.len();
            let mut cells: Vec<Cell> =
                columns.zip(&texts).map(|(column, text)| self.cell(column, text)).collect();
            if let Some(reason) = self.why_not_data(&line.text, &texts, &cells) {
                self.dropped.add(reason, line.number);
                continue;
            }
            self.check_width(line.number, &texts)?;
            cells.resize(self.header.names.len(), Cell::Missing);
            self.has_begun = true;
            let kept =
                |&column: &usize| (column, texts.get(column).map_or("", |text| unguard(text)).to_owned());
            return Ok(Some(Row {
                line: line.number,
                cells,
                texts: self.keeps_text.iter().map(kept).collect(),
            }));
        }
    }

    fn notes(&self) -> Vec<Note> {
        self.dropped.notes().collect()
    }
}

fn first_lines(lines: &mut Lines<impl Read>) -> Result<Vec<Line>, TableError> {
    let (mut sample, mut bytes) = (Vec::new(), 0);
    while sample.len() < SAMPLE_LINES && (bytes < SAMPLE_BYTES || sample.len() < 8) {
        let Some(line) = next_record(lines)? else { break };
        bytes += line.text.len();
        sample.push(line);
    }
    if sample.is_empty() { Err(TableError::Empty) } else { Ok(sample) }
}

/// The header, and how many of the first lines come before the rows.
fn choose_header(layout: &Layout, sample: &[Line], dialect: &Dialect) -> Result<(Header, usize), TableError> {
    let above = layout.header.as_ref().map_or(0, |(index, _)| index + 1);
    let line = sample[above.saturating_sub(1)].number;
    match &layout.header {
        _ if sample[0].text.trim_matches('\0').contains('\0') => {
            Err(TableError::NotText("binary, or UTF-16 without a byte order mark"))
        }
        _ if !dialect.columns.is_empty() => Ok((Header { line, names: dialect.columns.clone() }, above)),
        Some((_, names)) => Ok((Header { line, names: names.clone() }, above)),
        None => Err(TableError::NoHeader { line }),
    }
}

/// R writes row names without a cell for them in the header. They are labels, or count the rows.
fn starts_with_row_names(rows: &[Line], separator: Separator) -> bool {
    let firsts = || rows.iter().filter_map(|line| separator.split(&line.text).into_iter().next());
    let ends_empty =
        rows.iter().all(|line| separator.split(&line.text).last().is_some_and(|last| last.is_empty()));
    let counts_from = |start: usize| firsts().zip(start..).all(|(first, count)| first.parse() == Ok(count));
    let is_quoted = rows.iter().all(|line| line.text.starts_with('"') && !line.text.ends_with('"'));
    !ends_empty && (is_quoted || rows.len() > 2 && (counts_from(0) || counts_from(1)))
}
