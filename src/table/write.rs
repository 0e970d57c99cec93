//! Writes CSV whose numbers come back bit for bit, and whose text stays text in a spreadsheet.

use std::fmt::Write;

use ridgefit_core::problem::InputValue;

/// Builds CSV text a cell at a time. Call [`Writer::take`] now and then to stream it.
#[derive(Debug, Default)]
pub struct Writer {
    text: String,
    cells_in_row: usize,
}

impl Writer {
    /// Text that a spreadsheet would run as a formula gets a leading `'`, which our reader removes.
    pub fn text(&mut self, text: &str) {
        self.start_cell();
        let guard = if is_formula(text) { "'" } else { "" };
        // Any program's separator or comment sign is quoted, since a spreadsheet may split at `;` or a tab.
        if text.contains([',', ';', '|', '"', '\t', '\r', '\n']) || text.starts_with(['#', '%', ' ']) {
            self.text.push_str(&format!("\"{guard}{}\"", text.replace('"', "\"\"")));
        } else {
            self.text.extend([guard, text]);
        }
    }

    /// The shortest digits that read back as the same number; an empty cell for NaN or an infinity.
    pub fn number(&mut self, number: f64) {
        self.start_cell();
        if number.is_finite() {
            write!(self.text, "{number:?}").expect("a String takes any text");
        }
    }

    pub fn input(&mut self, value: &InputValue) {
        match value {
            InputValue::Name(name) => self.text(name),
            number => {
                self.start_cell();
                write!(self.text, "{number}").expect("a String takes any text");
            }
        }
    }

    pub fn end_row(&mut self) {
        self.text.push('\n');
        self.cells_in_row = 0;
    }

    /// All that was written since the last call.
    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.text)
    }

    fn start_cell(&mut self) {
        if self.cells_in_row > 0 {
            self.text.push(',');
        }
        self.cells_in_row += 1;
    }
}

/// Text that already looks guarded counts too, so that removing one `'` always gives the original.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches(['\'', ' ']).starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Undoes the guard of [`Writer::text`].
pub(super) fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}
