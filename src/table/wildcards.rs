//! `*` and `?` in the names of responses and of columns to ignore.

use std::collections::HashSet;

use regex::RegexBuilder;

use super::names::{Header, loose};
use super::options::Selection;
use super::responses::each_once;

impl Selection {
    /// With each pattern replaced by the columns that it matches. Responses are sought from `first_result` on.
    ///
    /// A name in full outranks a pattern, and of two patterns that to ignore wins.
    pub(super) fn expanded(&self, header: &Header, first_result: usize) -> Self {
        let inputs =
            [&self.keep, &self.log, &self.category, &self.integer, &self.listed].into_iter().flatten();
        let inputs: Vec<String> =
            inputs.chain(self.bounds.iter().map(|bounds| &bounds.name)).cloned().collect();
        let taken = |names: &[String]| {
            each_once(header, &[&inputs, names].concat()).iter().map(|name| loose(name)).collect()
        };
        let ignore = expanded(&self.ignore, header, 0, &taken(&self.responses));
        Self {
            responses: expanded(&self.responses, header, first_result, &taken(&ignore)),
            ignore,
            ..self.clone()
        }
    }
}

/// A pattern that matches nothing stays, and is refused as any other name that no column has.
fn expanded(names: &[String], header: &Header, first: usize, taken: &HashSet<String>) -> Vec<String> {
    let expand = |name: String| {
        let is_pattern = name.contains(['*', '?']) && !header.names.contains(&name);
        let expression = format!("^{}$", regex::escape(&name).replace(r"\*", ".*").replace(r"\?", "."));
        let pattern =
            is_pattern.then(|| RegexBuilder::new(&expression).case_insensitive(true).build().ok()).flatten();
        let matches = |column: &&String| {
            !column.is_empty() && pattern.as_ref().is_some_and(|pattern| pattern.is_match(column))
        };
        match pattern.iter().flat_map(|_| &header.names[first..]).filter(matches).collect::<Vec<_>>() {
            columns if columns.is_empty() => vec![name],
            columns => {
                columns.into_iter().filter(|column| !taken.contains(&loose(column))).cloned().collect()
            }
        }
    };
    each_once(header, names).into_iter().flat_map(expand).collect()
}
