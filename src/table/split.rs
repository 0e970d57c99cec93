//! Cuts lines into cells.

use std::borrow::Cow;
use std::io::Read;

use super::error::{MAX_COLUMNS, MAX_LINE_BYTES, TableError};
use super::text::{Line, Lines};

/// A quote that stays open for longer is taken for a mistake.
const MAX_LINES_IN_CELL: usize = 100;

/// The character between cells. A space stands for any run of spaces and tabs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Separator(pub char);

impl Separator {
    pub const COMMA: Self = Self(',');
    pub const SEMICOLON: Self = Self(';');
    pub const SPACES: Self = Self(' ');
    pub const TAB: Self = Self('\t');
    pub const ALL: [Self; 5] = [Self::SPACES, Self('|'), Self::COMMA, Self::SEMICOLON, Self::TAB];

    /// The cells of a line, unquoted and trimmed.
    pub fn split(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut cells = Vec::new();
        let mut rest = Some(if self == Self::SPACES { line.trim_end() } else { line });
        while let Some(text) = rest.filter(|_| cells.len() <= MAX_COLUMNS) {
            let text = text.trim_start_matches(|c| c == ' ' || c == '\t' && self != Self::TAB);
            let quoted = if text.starts_with('"') { closing_quote(text) } else { None };
            let from = quoted.map_or(0, |quote| quote + 1);
            let end = text[from..].find(|c| self.is(c)).map(|end| from + end);
            let cell =
                text[..end.unwrap_or(text.len())].trim_matches(|c: char| c.is_whitespace() || c == '\0');
            cells.push(match quoted {
                Some(quote) if quote + 1 == cell.len() => unquote(&cell[1..quote]),
                _ => Cow::Borrowed(cell),
            });
            rest = end.map(|end| &text[end + 1..]);
        }
        cells
    }

    fn is(self, character: char) -> bool {
        character == self.0 || self == Self::SPACES && character == '\t'
    }
}

fn unquote(inside: &str) -> Cow<'_, str> {
    if inside.contains('"') { inside.trim().replace("\"\"", "\"").into() } else { inside.trim().into() }
}

/// Where the quote that opens `text` closes. A doubled quote is part of the cell.
fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 1;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// Whether a quoted cell is still open at the end. An inch sign, as in `5" pipe`, opens none.
fn ends_in_quotes(mut text: &str) -> bool {
    while let Some(quote) = text.find('"') {
        let before = text[..quote].trim_end_matches(' ');
        let opens = before.is_empty() || before.ends_with([',', ';', '\t', '|']);
        match if opens { closing_quote(&text[quote..]) } else { Some(0) } {
            Some(length) => text = &text[quote + length + 1..],
            None => return true,
        }
    }
    false
}

/// The next line that holds anything, joined with those that a quoted line break carries it on to.
pub fn next_record(lines: &mut Lines<impl Read>) -> Result<Option<Line>, TableError> {
    let is_blank = |text: &str| text.chars().all(|c| c.is_whitespace() || ",;|\0".contains(c));
    let mut record = loop {
        match lines.next_line()? {
            Some(line) if is_blank(&line.text) => {}
            Some(line) => break line,
            None => return Ok(None),
        }
    };
    for _ in 0..MAX_LINES_IN_CELL {
        if record.text.starts_with(['#', '%']) || !ends_in_quotes(&record.text) {
            return Ok(Some(record));
        }
        match lines.next_line()? {
            Some(line) if record.text.len() < MAX_LINE_BYTES => record.text.extend(["\n", &line.text]),
            _ => break,
        }
    }
    Err(TableError::OpenQuote { line: record.number })
}
