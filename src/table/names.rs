//! Finds columns by name.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use regex::Regex;

use super::error::TableError;
use super::report::{excerpt, list};

/// A name without its letter case, spacing or comment sign, so that `Wing Span` finds `wing_span`.
pub fn loose(name: &str) -> String {
    let name = name.trim_start_matches(['#', '%']);
    name.chars().filter(|&c| !c.is_whitespace() && c != '_').flat_map(char::to_lowercase).collect()
}

/// Of `time (s)`, `time [s]`, `time / s` or `time in s`. An index, as in `gain[3]`, is no unit.
pub fn name_and_unit(column: &str) -> Option<(&str, &str)> {
    static WITH_UNIT: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^(.+?)(?:\s*\((.+)\)|\s*\[(.*[^\d, ].*)\]|\s*/\s*(.+)|\s+in\s+(.+))\s*$")
            .expect("a valid pattern")
    });
    let (_, [name, unit]) = WITH_UNIT.captures(column)?.extract();
    Some((name, unit.trim()))
}

/// The names of a table's columns. A column without a name has an empty one.
#[derive(Debug)]
pub struct Header {
    pub line: usize,
    pub names: Vec<String>,
}

impl Header {
    /// The column of each name, where there is one. A name as written wins, so `T` and `t` stay apart.
    pub fn find(&self, wanted: &[String]) -> Result<Vec<Option<usize>>, TableError> {
        let mut found = vec![None; wanted.len()];
        let mut is_taken = vec![false; self.names.len()];
        for key in [|name: &str| name.trim().to_owned(), loose] {
            let mut columns: HashMap<String, Vec<usize>> = HashMap::new();
            for column in (0..self.names.len()).filter(|&column| !is_taken[column]) {
                columns.entry(key(&self.names[column])).or_default().push(column);
            }
            for (name, slot) in wanted.iter().zip(&mut found).filter(|(_, slot)| slot.is_none()) {
                match columns.remove(&key(name)).as_deref() {
                    Some(&[column]) => (*slot, is_taken[column]) = (Some(column), true),
                    Some(&[first, second, ..]) => return Err(self.twice(first, second)),
                    _ => {}
                }
            }
        }
        Ok(found)
    }

    /// Like [`Self::find`], for names that each may have a unit. So may a column, as in `time (s)`, and it must be the same.
    pub fn find_with_units(
        &self,
        wanted: &[(String, Option<&str>)],
    ) -> Result<Vec<Option<usize>>, TableError> {
        let names: Vec<String> = wanted.iter().map(|(name, _)| name.clone()).collect();
        let mut found = self.find(&names)?;
        let taken: HashSet<usize> = found.iter().flatten().copied().collect();
        let parts = |column: usize| name_and_unit(&self.names[column]).filter(|_| !taken.contains(&column));
        let bare = (0..self.names.len()).map(|column| parts(column).map_or("", |(name, _)| name).into());
        let with_unit = Self { line: self.line, names: bare.collect() }.find(&names)?;
        for ((slot, column), (_, wanted)) in found.iter_mut().zip(with_unit).zip(wanted) {
            let Some((column, (_, unit))) =
                column.filter(|_| slot.is_none()).and_then(|at| Some((at, parts(at)?)))
            else {
                continue;
            };
            if let Some(wanted) = wanted.filter(|wanted| wanted.trim() != unit) {
                return Err(TableError::OtherUnit {
                    column: self.label(column),
                    found: excerpt(unit),
                    wanted: excerpt(wanted),
                });
            }
            *slot = Some(column);
        }
        Ok(found)
    }

    /// Like [`Self::find`], for names that must be there. `purpose` says what they were wanted as.
    pub fn require(&self, wanted: &[String], purpose: &'static str) -> Result<Vec<usize>, TableError> {
        let found = self.find(wanted)?;
        let absent = wanted.iter().zip(&found).filter(|(_, column)| column.is_none()).map(|(name, _)| name);
        found.iter().copied().collect::<Option<_>>().ok_or_else(|| self.lacks(absent, purpose))
    }

    pub fn lacks<'a>(&self, absent: impl Iterator<Item = &'a String>, purpose: &'static str) -> TableError {
        let present = list(self.names.iter().filter(|name| !name.is_empty()));
        TableError::NoColumn { line: self.line, absent: list(absent), purpose, present }
    }

    pub fn twice(&self, first: usize, second: usize) -> TableError {
        let name = self.names[second].clone();
        TableError::NameTwice { line: self.line, name, first: first + 1, second: second + 1 }
    }

    /// How a message speaks of a column.
    pub fn label(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {}", list([name])),
        }
    }
}
