//! Why a table cannot be read, and the limits on its size.

use ridgefit_core::problem::limits;

/// 400 MB of numbers.
pub const MAX_CELLS: usize = 50_000_000;
/// Cells past this many are not split off, which keeps a hostile line from filling the memory.
pub const MAX_COLUMNS: usize = 200_000;
/// Room for 10⁶ numbers with every digit.
pub const MAX_LINE_BYTES: usize = 32 << 20;
/// Of a workbook: as a file, unpacked, and as text.
pub const MAX_WORKBOOK_BYTES: usize = 256 << 20;

/// An option is named without dashes, since it is a flag of a command and a parameter of the route alike.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("The file is {0}. Save it as plain UTF-8 text (from a spreadsheet, as CSV).")]
    NotText(&'static str),
    #[error(
        "The file is a zip archive, but no workbook that can be read ({0}). Save it as .xlsx with no password, or as CSV."
    )]
    BadWorkbook(String),
    #[error("The workbook unpacks to more than the limit of {} MB. Save its sheet as CSV.", MAX_WORKBOOK_BYTES >> 20)]
    WorkbookTooLarge,
    #[error("The workbook has no sheet {absent}. Its sheets are {present}.")]
    NoSheet { absent: String, present: String },
    #[error("The workbook has the sheets {sheets}. Name one with the option `sheet`.")]
    WhichSheet { sheets: String },
    #[error(
        "There are {inputs} rows of inputs and {results} of results. Give both files a column that names the run, or a \
         row for each run, with `nan` where it failed."
    )]
    RowsDiffer { inputs: usize, results: usize },
    #[error(
        "line {line} of the results has no row of its own among the inputs, going by {keys}. Make the files agree there, \
         or rename a column that does not name the run."
    )]
    NoPartner { line: usize, keys: String },
    #[error("The table is empty. It needs a line of column names, then a row of numbers for each point.")]
    Empty,
    #[error("The option `noise` is {0:?}. Give the standard deviation of one response: 0 or more.")]
    BadNoise(f64),
    #[error("The table has a header on line {line}, but no rows of numbers below it.")]
    NoRows { line: usize },
    #[error("line {line} is longer than the limit of {} MB. Check that the file is a table.", MAX_LINE_BYTES >> 20)]
    LineTooLong { line: usize },
    #[error("line {line} has more than the limit of {MAX_COLUMNS} columns. Remove some.")]
    TooManyColumns { line: usize },
    #[error(
        "line {line}: the table has more than the limit of {MAX_CELLS} cells. Fit fewer rows or columns."
    )]
    TooManyCells { line: usize },
    #[error("line {line} opens a quote that is never closed. Close it, or remove it.")]
    OpenQuote { line: usize },
    #[error(
        "line {line} holds numbers, so the table has no header. Add a first line that names the columns, \
         or name them in order with the option `columns`."
    )]
    NoHeader { line: usize },
    #[error("line {line}: the header has no column {absent} {purpose}. Its columns are {present}.")]
    NoColumn { line: usize, absent: String, purpose: &'static str, present: String },
    #[error("line {line}: columns {first} and {second} are both named `{name}`. Rename or remove one.")]
    NameTwice { line: usize, name: String, first: usize, second: usize },
    #[error("line {line}: column {column} holds numbers but has no name. Name it, or remove it.")]
    Unnamed { line: usize, column: usize },
    #[error("line {line} has {cells} cells, but the header has {names}. {remedy}")]
    Ragged { line: usize, cells: usize, names: usize, remedy: &'static str },
    #[error(
        "line {line}, {column}: `{text}` is not a number. Write a plain number, with no unit or remark. A fit \
         leaves out a column that is named with the option `ignore`."
    )]
    NotANumber { line: usize, column: String, text: String },
    #[error(
        "line {line}, {column}: `{text}` is ambiguous, since its mark may be a decimal mark or may separate \
         thousands. Set the option `decimal` to `comma` or `point`."
    )]
    Ambiguous { line: usize, column: String, text: String },
    #[error("line {line}, {column} has no finite value. Fill it in, or remove the row.")]
    NoValue { line: usize, column: String },
    #[error(
        "line {line}: {found} is not on the output's axis, or is there twice. Give the output an `axis` with the values at \
         which it was measured."
    )]
    OffAxis { line: usize, found: f64 },
    #[error(
        "The table has {rows} rows, and the output has {entries} values. Write NaN for each gap, or add a column that is \
         named after its axis."
    )]
    MeasuredRows { rows: usize, entries: usize },
    #[error(
        "The {column} varies from row to row, and may say where the measurements were made, which would be lost. Name \
         it `{axis}`, after the output's axis, or remove it."
    )]
    UnknownAxis { column: String, axis: String },
    #[error("The {column} is in {found}, and the job has it in {wanted}. Convert it, or mend the unit.")]
    OtherUnit { column: String, found: String, wanted: String },
    #[cfg(feature = "internals")]
    #[error("The columns have {0:?} rows. Give each a value for every run.")]
    ColumnsDiffer(Vec<usize>),
    #[error("line {line} {cause}")]
    Point { line: usize, cause: ridgefit_core::surrogate::PointError },
    #[error("line {line} {problem}")]
    Level { line: usize, problem: String },
    #[error("line {line}: `{text}` is no id. Keep the column `id` of the pending points as it was.")]
    NotAnId { line: usize, text: String },
    #[error("The option `{option}` is `{given}`. Write it like `{example}`.")]
    BadOption { option: &'static str, given: String, example: &'static str },
    #[error("`{option}`: {column} {problem}.")]
    WrongKind { option: &'static str, column: String, problem: String },
    #[error(transparent)]
    Job(#[from] ridgefit_core::problem::field::FieldError),
    #[error("`response`: name the column to fit.")]
    NoResponse,
    #[error(
        "`{0}` is named as a response and also by `ignore`, `keep`, `bounds` or `log`. Give it one role."
    )]
    TwoRoles(String),
    #[error("`response`: the limit is {} columns. Fit them in several turns.", limits::OUTPUTS)]
    TooManyResponses,
    #[error(
        "line {line}: the name of column {column} passes the limit of {} bytes. Shorten it.",
        limits::NAME_BYTES
    )]
    LongName { line: usize, column: usize },
    #[error("No row has both a value in {column} and all its inputs, so there is nothing to fit. {notes}")]
    NoAnswers { column: String, notes: String },
    #[error("The table has no row that the job can use. {notes}")]
    NoRuns { notes: String },
    #[error("Any of {columns} may be a result. Name the job's `outputs`, in the simulator's order.")]
    WhichOutputs { columns: String },
    #[error("No input varies from row to row, so there is nothing to fit. {0}")]
    NoInputs(String),

    #[error("`log`: {column} reaches down to {low}, and a log scale needs positive values. Leave it linear.")]
    LogOfNonPositive { column: String, low: f64 },
}
