//! Tables as people save them, and CSV that keeps every digit.
//!
//! Start at [`read_runs`] (for a fit), [`Points`] (for predictions) or [`read_answers`]. All stream rows from `reader`, which
//! builds on `text` (encodings), `split` (cells), `layout` (separator and header) and `number`.

mod answers;
mod categories;
mod columns;
mod decimals;
mod error;
mod layout;
mod names;
mod note;
mod number;
mod options;
mod points;
mod reader;
mod report;
mod responses;
mod runs;
mod split;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use self::answers::{AnswerRow, pending_csv, read_answers};
pub use self::error::TableError;
pub use self::number::{Decimal, parse_printed};
pub use self::options::{Bounds, Dialect, Selection};
pub use self::points::Points;
pub use self::report::{LineSet, excerpt, list};
pub use self::responses::slope_name;
pub use self::runs::{Runs, read_runs, read_runs_within};
pub use self::text::read_text;
pub use self::write::Writer;
