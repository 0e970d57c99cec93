//! What the user is told about the parts of a table that were left out, or that may not be what they seem.

use strum::{AsRefStr, VariantNames};

/// `rows` is a count with its lines, and `columns` a list of names.
#[derive(Clone, Debug, thiserror::Error, AsRefStr, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Note {
    #[error("Dropped {rows}: {reason}.")]
    RowsNotData { rows: String, reason: &'static str },
    #[error("Dropped {rows}: no value for an input, {columns}.")]
    RowsIncomplete { rows: String, columns: String },
    #[error("Dropped {rows}: no response, so counted as a failed run.")]
    RowsFailed { rows: String },
    #[error("Some responses are missing in {rows}; the others are used.")]
    ResponsesMissing { rows: String },
    #[error("Dropped column{} {columns}: {reason}.", if *.count == 1 { "" } else { "s" })]
    ColumnsDropped { columns: String, count: usize, reason: String },
    #[error(
        "Taken as inputs, though they follow the response: {columns}. Name a result of the runs with `response` \
         or `ignore`."
    )]
    InputsAfterResponse { columns: String },
    #[error("The {column} runs from {least} to {greatest}, past its bounds. All its rows are used.")]
    ColumnPastBounds { column: String, least: f64, greatest: f64 },
    #[error("The {column} never varies, so the surrogate cannot know its effect.")]
    ColumnConstant { column: String },
    #[error("Ignored the columns that are not inputs of the surrogate: {columns}.")]
    ColumnsUnused { columns: String },
    #[error(
        "Took the middle of the bounds for inputs that have no column, and no effect in the surrogate: {inputs}."
    )]
    InputsAbsent { inputs: String },
    #[error("Took {columns} as categories. Name any that is only a remark with `ignore`.")]
    ColumnsAsCategories { columns: String },
    #[error("In `{column}`, {levels} count as different names. If they are one, spell them alike.")]
    LevelsAlike { column: String, levels: String },
    #[error("Took {count} columns as the gradients of the responses.")]
    ColumnsAsGradients { count: usize },
    #[error("Passed over {rows} with no value yet. For a run that failed, write `failed`.")]
    RowsUnanswered { rows: String },
    #[error("Took {rows} with no outputs as points to run. For a run that failed, write `failed`.")]
    RowsToRun { rows: String },
    #[error("Read the sheet {sheet}, of {sheets}. The option `sheet` names another.")]
    SheetChosen { sheet: String, sheets: String },
    #[error(
        "Formulas in {rows} have no stored value, and count as empty. Open the workbook in a spreadsheet and save it, \
         which computes them."
    )]
    FormulasUncomputed { rows: String },
    #[error(
        "Dakota's file does not say where its responses begin, so every column up to {last} is taken as an input. Name \
         any earlier response with `ignore` or `response`."
    )]
    DakotaInputsAssumed { last: String },
    #[error("Read {columns} as {inputs}.")]
    ColumnsRespelled { columns: String, inputs: String },
}

pub fn paragraph(notes: &[Note]) -> String {
    notes.iter().map(Note::to_string).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code_once() {
        let manual = include_str!("../../docs/reference/notices.md");
        for code in Note::VARIANTS {
            assert_eq!(manual.matches(&format!("| `{code}` |")).count(), 1, "{code}");
        }
    }
}
