//! Settles what `1,234` and `1.234` mean from the numbers around them.

use super::number::{Decimal, Spelling};
use super::split::Separator;

/// Something seen for the point, and for the comma.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Seen([bool; 2]);

impl Seen {
    fn add(&mut self, mark: Decimal) {
        self.0[mark as usize] = true;
    }

    fn has(self, mark: Decimal) -> bool {
        self.0[mark as usize]
    }
}

/// What the first rows prove about the decimal mark.
pub struct Decimals {
    given: Option<Decimal>,
    separator: Separator,
    in_column: Vec<Seen>,
    in_table: Seen,
    /// Marks that were proven to group thousands.
    grouping: Seen,
    /// Marks seen in numbers that could be read both ways.
    in_doubt: Seen,
}

impl Decimals {
    pub fn new(given: Option<Decimal>, separator: Separator, columns: usize) -> Self {
        let none = Seen::default();
        Self {
            given,
            separator,
            in_column: vec![none; columns],
            in_table: none,
            grouping: none,
            in_doubt: none,
        }
    }

    pub fn learn(&mut self, column: usize, spelling: Spelling) {
        match spelling {
            Spelling::Number { mark: Some(mark), grouped, .. } => {
                self.in_column[column].add(mark);
                self.in_table.add(mark);
                if grouped {
                    self.grouping.add(mark.other());
                }
            }
            Spelling::Either { mark, .. } => self.in_doubt.add(mark),
            _ => {}
        }
    }

    /// Whether `mark`, before three last digits in this column, is the decimal mark. `None` if nothing shows it.
    pub fn is_decimal(&self, mark: Decimal, column: usize) -> Option<bool> {
        if let Some(given) = self.given {
            return Some(given == mark);
        }
        let seen =
            Some(self.in_column[column]).filter(|&own| own != Seen::default()).unwrap_or(self.in_table);
        match (seen.has(mark), seen.has(mark.other()), mark) {
            (true, false, _) => Some(true),
            (false, true, _) if self.grouping.has(mark) => Some(false),
            (false, true, Decimal::Comma) if self.separator == Separator::COMMA => Some(false),
            (false, false, Decimal::Point) => Some(true),
            // Spreadsheets separate by semicolons just where the comma is the decimal mark.
            (false, false, Decimal::Comma) if self.separator == Separator::SEMICOLON => {
                (!self.in_doubt.has(Decimal::Point)).then_some(true)
            }
            _ => None,
        }
    }
}
