//! Tables as people save them, and CSV that keeps every digit.
//!
//! Start at [`read_runs_within`] (for a fit), [`Points`] (for predictions) or `answers`. All stream rows from `reader`, which
//! builds on `workbook`, `text` (encodings), `split` (cells), `layout` (separator and header) and `number`.
//! A `frame` gives the same `rows` from memory.

mod answers;
mod categories;
mod columns;
mod decimals;
mod error;
mod files;
mod formulas;
#[cfg(feature = "internals")]
mod frame;
mod join;
mod layout;
mod measured;
mod names;
mod note;
mod number;
mod options;
mod points;
mod reader;
mod report;
mod responses;
mod rows;
mod runs;
mod split;
#[cfg(test)]
mod tests;
mod text;
mod wildcards;
mod workbook;
mod write;

pub use self::answers::{pending_csv, read_answers, read_ids, read_own_runs};
pub use self::error::TableError;
pub use self::measured::read_measured;
pub use self::note::Note;
pub use self::number::{Decimal, parse_printed};
pub use self::options::{Dialect, Selection};
pub use self::points::Points;
pub use self::report::{LineSet, excerpt, list};
pub use self::responses::slope_name;
#[cfg(any(test, feature = "internals"))]
pub use self::runs::read_runs;
pub use self::runs::{Runs, read_runs_within};
pub use self::text::read_text;
pub use self::workbook::unpacked_size;
pub use self::write::Writer;
#[cfg(feature = "internals")]
pub use self::{frame::Column, frame::Frame, measured::measured_in, runs::read_runs_of};
