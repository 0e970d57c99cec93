//! Decides which columns of a table of runs are inputs.

use super::error::TableError;
use super::names::{Header, loose};
use super::note::Note;
use super::number::is_quantity;
use super::report::list;
use super::rows::Cell;

/// Names, as [`loose`] gives them, that say a column only numbers the rows.
pub const INDEX_NAMES: [&str; 31] = [
    "",
    "unnamed:0",
    "index",
    "idx",
    "id",
    "no",
    "no.",
    "nr",
    "nr.",
    "num",
    "number",
    "row",
    "rowid",
    "run",
    "runid",
    "runno",
    "runnumber",
    "run#",
    "case",
    "caseid",
    "sample",
    "sampleid",
    "eval",
    "evalid",
    "trial",
    "design",
    "designid",
    "point",
    "iteration",
    "experiment",
    "test",
];
/// The columns that stand beside `role` in a job's exported samples.
const EXPORTED: [&str; 3] = ["index", "sample", "round"];
/// How the names begin that Dakota gives to responses without descriptors.
const DAKOTA_RESPONSES: [&str; 5] =
    ["response_fn_", "obj_fn", "least_sq_term_", "nln_ineq_con_", "nln_eq_con_"];
/// Fewer rows may count upwards by chance.
const ROWS_TO_TELL_A_COUNT: usize = 8;

/// What a column was seen to hold.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    numbers: usize,
    texts: usize,
    /// The first cell that is neither a number nor missing, with its line.
    first_odd: Option<(usize, Cell)>,
    has_quantity: bool,
    is_category: bool,
}

impl Tally {
    /// Of a column whose names have been turned into numbers.
    pub fn of_category() -> Self {
        Self { numbers: 1, is_category: true, ..Self::default() }
    }

    /// Gives the cell's number, or NaN.
    pub fn add(&mut self, line: usize, cell: Cell) -> f64 {
        match &cell {
            Cell::Number(value) => {
                self.numbers += 1;
                return *value;
            }
            Cell::Missing => return f64::NAN,
            Cell::Ambiguous(_) => self.numbers += 1,
            Cell::Text(text) => {
                self.texts += 1;
                self.has_quantity |= self.texts == 1 && is_quantity(text);
            }
        }
        self.first_odd.get_or_insert((line, cell));
        f64::NAN
    }

    /// Refuses a column in which some cell is neither a number nor missing.
    pub fn require_numbers(&self, header: &Header, column: usize) -> Result<(), TableError> {
        self.first_odd.as_ref().map_or(Ok(()), |(line, cell)| header.number(*line, column, cell).map(drop))
    }

    pub fn is_empty(&self) -> bool {
        self.numbers + self.texts == 0
    }

    pub fn is_text(&self) -> bool {
        self.texts > self.numbers && !self.has_quantity
    }
}

/// A whole table, with NaN where a cell holds no number.
pub struct Columns<'a> {
    pub header: &'a Header,
    pub tallies: &'a [Tally],
    pub rows: &'a [(usize, Vec<f64>)],
    pub responses: &'a [usize],
    /// Where the columns of a file of results begin.
    pub first_result: Option<usize>,
}

impl Columns<'_> {
    /// Why a column that the user did not speak of is no input, if it is none.
    pub fn why_no_input(&self, column: usize) -> Option<&'static str> {
        let tally = &self.tallies[column];
        if tally.is_empty() {
            Some("no values")
        } else if self.first_result.is_some_and(|first| first <= column)
            && !self.header.names[column].contains("/d")
        {
            Some("in the file of results. Name it with `response` to fit it too")
        } else if tally.is_text() {
            Some("text, not numbers. If it is an input, name it with the option `category`")
        } else if !tally.is_category && self.is_index(column) {
            Some("it numbers the rows. If it is an input, name it with the option `keep`")
        } else if column == 1 && self.dakota_columns() == 2 {
            Some("Dakota's name of the interface")
        } else if self.follows_dakota_response(column) {
            Some(
                "in Dakota's file, what follows a response is a response. Name it with `response` to fit it too",
            )
        } else if self.dakota_columns() > 0 && self.has_dakota_response_name(column) {
            Some("Dakota's name of a response. Name it with `response` to fit it too")
        } else {
            None
        }
    }

    /// In Dakota's file, responses follow the inputs with nothing between. `last` is the last input.
    pub fn note_on_dakota_inputs(&self, last: usize) -> Option<Note> {
        let is_unmarked = self.dakota_columns() > 0
            && self.first_result.is_none()
            && !(0..self.tallies.len()).any(|column| self.has_dakota_response_name(column));
        is_unmarked.then(|| Note::DakotaInputsAssumed { last: list([&self.header.names[last]]) })
    }

    fn has_dakota_response_name(&self, column: usize) -> bool {
        DAKOTA_RESPONSES.iter().any(|start| self.header.names[column].starts_with(start))
    }

    /// How many columns of its own Dakota has put first.
    fn dakota_columns(&self) -> usize {
        let is_own = |(column, name): &(usize, &String)| {
            *name == "eval_id" || *name == "interface" && (*column == 1 || self.tallies[0].is_text())
        };
        self.header.names.iter().enumerate().take(2).take_while(is_own).count()
    }

    fn follows_dakota_response(&self, column: usize) -> bool {
        let own = self.dakota_columns();
        own > 0 && self.responses.iter().min().is_some_and(|&first| own < first && first < column)
    }

    fn is_index(&self, column: usize) -> bool {
        let name = loose(&self.header.names[column]);
        let values = || self.rows.iter().map(|(_, row)| row[column]).filter(|value| !value.is_nan());
        if !values().all(|value| value.fract() == 0.0 && value >= 0.0) {
            return false;
        }
        if name == "evalid"
            || name.is_empty() && column == 0
            || EXPORTED.contains(&&*name) && self.is_exported(column)
        {
            return true;
        }
        if INDEX_NAMES.contains(&name.as_str()) {
            let mut distinct: Vec<f64> = values().collect();
            distinct.sort_by(f64::total_cmp);
            distinct.dedup();
            let steps_of_one =
                values().zip(values().skip(1)).filter(|(value, next)| value + 1.0 == *next).count();
            // An input with such a name, like an inner diameter `ID`, comes back to its values in no order.
            return 4 * distinct.len().max(steps_of_one) >= 3 * values().count();
        }
        let counts_from = |start: u32| values().zip(start..).all(|(value, count)| value == f64::from(count));
        let others = (1..self.tallies.len()).filter(|other| !self.responses.contains(other));
        column == 0
            && self.rows.len() >= ROWS_TO_TELL_A_COUNT
            && (counts_from(0) || counts_from(1))
            && others.into_iter().any(|other| self.tallies[other].numbers > self.tallies[other].texts)
    }

    /// Whether a column of text named `role` is close by.
    fn is_exported(&self, column: usize) -> bool {
        let mut near =
            column.saturating_sub(EXPORTED.len())..self.tallies.len().min(column + EXPORTED.len() + 1);
        near.any(|other| loose(&self.header.names[other]) == "role" && self.tallies[other].is_text())
    }
}
