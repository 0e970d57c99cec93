//! One sheet of an `.xlsx` workbook as the CSV that a spreadsheet would save, with every digit. A row is a line.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, Cursor};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

use super::error::{MAX_WORKBOOK_BYTES, TableError};
use super::formulas::{Formulas, asks_to_be_computed};
use super::names::loose;
use super::note::Note;
use super::number::Spelling;
use super::report::{Dropped, list};

/// That of any zip archive.
pub const SIGNATURE: &[u8] = b"PK\x03\x04";
/// Excel's own limits.
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// A row and a column, from 0.
type Place = (u32, u32);

pub struct Sheet {
    name: String,
    pub csv: String,
    /// Whether some cell holds one of the wanted names.
    is_wanted: bool,
    pub dropped: Dropped,
    /// Those that could be numbers with either decimal mark.
    pub doubtful_texts: HashSet<String>,
}

/// Writes cells in reading order.
struct Grid<'a> {
    /// Each with the commas that it has so far.
    lines: Vec<(String, usize)>,
    /// The cells that are yet to be written, each with the last row that it is merged with.
    due: BTreeMap<Place, (String, u32)>,
    /// The bytes that the text may still take.
    room: &'a mut usize,
}

/// The bytes that a table unpacks to: 0 unless it is a workbook.
pub fn unpacked_size(table: &[u8]) -> Result<usize, TableError> {
    let Ok(mut archive) = ZipArchive::new(Cursor::new(table)) else { return Ok(0) };
    let mut size = 0;
    // The sizes that an archive states need not be true.
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let mut entry = io::Read::take(entry, (MAX_WORKBOOK_BYTES + 1 - size) as u64);
        size += io::copy(&mut entry, &mut io::sink()).map_err(damaged)? as usize;
        if size > MAX_WORKBOOK_BYTES {
            return Err(TableError::WorkbookTooLarge);
        }
    }
    Ok(size)
}

/// Without a `choice`, of the only visible sheet that has cells, or else the only one with a `wanted` name.
pub fn sheet_as_csv(bytes: &[u8], choice: Option<&str>, wanted: &[String]) -> Result<Sheet, TableError> {
    unpacked_size(bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let all: Vec<_> = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    let (wanted, mut room) = (wanted.iter().map(|name| loose(name)).collect(), MAX_WORKBOOK_BYTES);
    let is_uncomputed = asks_to_be_computed(bytes);
    let mut read =
        |name: &str| Sheet::read(&mut workbook, name, Formulas::new(is_uncomputed), &wanted, &mut room);
    if let Some(choice) = choice {
        let named = all
            .iter()
            .find(|sheet| sheet.name == choice)
            .or(all.iter().find(|sheet| loose(&sheet.name) == loose(choice)));
        let absent = || TableError::NoSheet {
            absent: list([choice]),
            present: list(all.iter().map(|sheet| &sheet.name)),
        };
        return read(&named.ok_or_else(absent)?.name);
    }
    let visible = all.iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let sheets = visible.map(|sheet| read(&sheet.name));
    let mut sheets = sheets.collect::<Result<Vec<_>, _>>()?;
    sheets.retain(|sheet| !sheet.csv.is_empty());
    if sheets.len() <= 1 {
        return sheets.pop().ok_or(TableError::Empty);
    }
    let names = list(sheets.iter().map(|sheet| &sheet.name));
    sheets.retain(|sheet| sheet.is_wanted);
    let [mut only] =
        <[Sheet; 1]>::try_from(sheets).map_err(|_| TableError::WhichSheet { sheets: names.clone() })?;
    only.dropped.of_workbook.insert(0, Note::SheetChosen { sheet: list([&only.name]), sheets: names });
    Ok(only)
}

impl Sheet {
    /// Its text is taken from the bytes of `room`.
    fn read(
        workbook: &mut Workbook,
        name: &str,
        mut formulas: Formulas,
        wanted: &HashSet<String>,
        room: &mut usize,
    ) -> Result<Self, TableError> {
        let merges = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
        let last_rows: HashMap<Place, u32> = merges.iter().map(|merge| (merge.start, merge.end.0)).collect();
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let mut grid = Grid { lines: Vec::new(), due: BTreeMap::new(), room };
        let (mut doubtful_texts, mut is_wanted) = (HashSet::new(), false);
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let (text, place) = (written(&cell.value), cell.pos);
            if !formulas.see(place.0 as usize, &cell.value, cell.formula.as_ref()) || text.is_empty() {
                continue;
            }
            if let Some(words) = text.starts_with('"').then(|| text.trim_matches('"').trim()) {
                is_wanted = is_wanted || wanted.contains(&loose(words));
                doubtful_texts
                    .extend(matches!(Spelling::of(words), Spelling::Either { .. }).then(|| words.into()));
            }
            grid.due.entry(place).or_insert((text, last_rows.get(&place).copied().unwrap_or(0)));
            grid.write_up_to(place)?;
        }
        grid.write_up_to((u32::MAX, u32::MAX))?;
        let mut dropped = Dropped::default();
        dropped
            .of_workbook
            .extend(formulas.uncomputed().describe("row").map(|rows| Note::FormulasUncomputed { rows }));
        for row in formulas.totals() {
            grid.lines.get_mut(row).map(std::mem::take);
            dropped.add(Dropped::SUMMARY, row + 1);
        }
        Ok(Self { name: name.into(), csv: grid.into_csv()?, is_wanted, dropped, doubtful_texts })
    }
}

impl Grid<'_> {
    /// A cell that is merged downwards gives its value to each of its rows.
    fn write_up_to(&mut self, end: Place) -> Result<(), TableError> {
        while let Some(first) = self.due.first_entry().filter(|first| *first.key() <= end) {
            let ((row, column), (text, last_row)) = first.remove_entry();
            self.write(row as usize, column as usize, &text)?;
            if row < last_row {
                self.due.insert((row + 1, column), (text, last_row));
            }
        }
        Ok(())
    }

    fn write(&mut self, row: usize, column: usize, text: &str) -> Result<(), TableError> {
        let is_passed =
            self.lines.get(row).is_some_and(|(line, commas)| !line.is_empty() && column <= *commas);
        if row >= MOST_ROWS || column >= MOST_COLUMNS || is_passed {
            return Err(damaged(XlsxError::Unexpected("a cell is out of place")));
        }
        self.lines.resize(self.lines.len().max(row + 1), Default::default());
        let (line, commas) = &mut self.lines[row];
        spend(self.room, column - *commas + text.len())?;
        line.extend([&",".repeat(column - *commas), text]);
        *commas = column;
        Ok(())
    }

    fn into_csv(self) -> Result<String, TableError> {
        let most = self.lines.iter().map(|&(_, commas)| commas).max().unwrap_or(0);
        let mut csv = String::new();
        for (line, commas) in self.lines {
            let padding = if line.is_empty() { 0 } else { most - commas };
            spend(self.room, padding + 1)?;
            csv.extend([line, ",".repeat(padding), "\n".into()]);
        }
        Ok(csv)
    }
}

fn spend(room: &mut usize, bytes: usize) -> Result<(), TableError> {
    room.checked_sub(bytes).map(|left| *room = left).ok_or(TableError::WorkbookTooLarge)
}

fn written(cell: &DataRef) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "));
    match cell {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(number) => format!("{number:?}").trim_end_matches(".0").into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::SharedString(text) => quoted(text),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(moment) => format!("date {}", moment.as_f64()),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

fn damaged(cause: impl ToString) -> TableError {
    TableError::BadWorkbook(super::report::excerpt(&cause.to_string()))
}
