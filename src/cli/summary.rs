//! A job's end in a few lines: the answer to its goal, and then verdict, error, leading inputs and calls.

use ridgefit_core::problem::Input;
use ridgefit_core::surrogate::{Axis, Output, Surrogate, Verdict};
use ridgefit_core::words::{counted, setting};

use crate::finding::{Finding, Table};
use crate::plot::{how_made, notable_inputs};
use crate::table::excerpt;

const LEADING_INPUTS: usize = 8;
/// Past this many outputs, each gets one line.
const DETAILED_OUTPUTS: usize = 4;
const MISSING: &str = "missing, since it had too few values to fit";

pub fn summary(surrogate: &Surrogate) -> String {
    let (mut lines, finding) = (Vec::new(), Finding::of_surrogate(surrogate));
    if let Some(finding) = &finding {
        lines.extend([printable(&finding.headline()), printable(&finding.standing()), String::new()]);
        lines.extend(finding.tables().iter().map(aligned));
        lines.push("The surrogate, over the whole domain".into());
    }
    let is_brief = finding.is_some() || surrogate.outputs.len() > DETAILED_OUTPUTS;
    for output in &surrogate.outputs {
        let name = excerpt(&output.name);
        match (output.missing, is_brief) {
            (true, true) => lines.push(format!("{name}: {MISSING}")),
            (true, false) => lines.push(format!("{name}\n  {MISSING}\n")),
            (false, true) => lines.push(in_brief(surrogate, output)),
            (false, false) => lines.extend(in_detail(surrogate, output)),
        }
    }
    lines.push(match (surrogate.made.calls, surrogate.made.given) {
        (calls, 0) => {
            format!("Spent {calls} calls on {}.", counted(surrogate.space.free_inputs().count(), "input"))
        }
        (calls, given) => format!("Spent {calls} calls, with {given} runs from the table or an earlier job."),
    });
    lines.join("\n") + "\n"
}

/// A warning for each output whose predictions are not to be trusted.
pub fn doubts(surrogate: &Surrogate) -> impl Iterator<Item = String> {
    surrogate.outputs.iter().filter(|output| output.validation.verdict == Verdict::Poor).map(|output| {
        let (name, error) = (excerpt(&output.name), output.validation.nrmse);
        match output.missing {
            true => format!("`{name}` had too few values to fit, so its cells are empty."),
            false => format!("The surrogate of `{name}` is poor: its validated NRMSE is {error:.2}."),
        }
    })
}

/// In columns, under its title, and with an empty line below.
pub fn aligned(table: &Table) -> String {
    let header = table.header.iter().map(|name| name.to_lowercase()).collect();
    let rows: Vec<Vec<String>> = [header]
        .into_iter()
        .chain(table.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()))
        .collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let cells: String =
            row.iter().enumerate().map(|(column, cell)| format!("  {cell:<0$}", width(column))).collect();
        cells.trim_end().to_owned()
    };
    let lines = [table.title.clone()]
        .into_iter()
        .chain(rows.iter().map(line))
        .chain(table.remark.iter().map(|remark| format!("  {remark}")));
    lines.map(|line| line + "\n").collect()
}

/// Users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn in_brief(surrogate: &Surrogate, output: &Output) -> String {
    let names: Vec<_> =
        notable_inputs(surrogate, output, 3).into_iter().map(|input| name(surrogate, input)).collect();
    let (verdict, error) = (output.validation.verdict.word(), figure(output.validation.nrmse));
    format!(
        "{}: verdict {verdict}, validated error {error}, leading inputs {}",
        excerpt(&output.name),
        names.join(", ")
    )
}

fn in_detail(surrogate: &Surrogate, output: &Output) -> Vec<String> {
    let validation = &output.validation;
    let mut lines = vec![
        excerpt(&output.name),
        format!("  verdict          {}", validation.verdict.word()),
        format!(
            "  validated error  {} (NRMSE at {} unseen points)",
            figure(validation.nrmse),
            validation.points
        ),
    ];
    lines.extend(how_made(output).map(|how| format!("  model            {how}")));
    lines.extend(validation.advice_after_verdict().map(|advice| format!("  advice           {advice}")));

    let inputs = notable_inputs(surrogate, output, LEADING_INPUTS);
    let width = inputs.iter().map(|&input| name(surrogate, input).chars().count()).fold(13, usize::max);
    let axis = if matches!(output.axis, Axis::Direction(_)) { "direction â" } else { "center â" };
    if !inputs.is_empty() {
        lines.push(format!(
            "  {:<indented$}  sensitivity  {axis:>11}{}",
            "leading inputs",
            if output.sobol.is_empty() { "" } else { "    90% interval  first order" },
            indented = width + 2
        ));
    }
    for input in inputs {
        let (share, entry) = (output.sensitivity[input], output.axis.entries()[input]);
        let sobol =
            output.sobol.iter().find(|index| index.input == input).map_or_else(String::new, |index| {
                let [low, high] = index.total_interval;
                format!("  {low:.3} to {high:.3}  {:>11.3}", index.first_order)
            });
        lines.push(format!("    {:<width$}  {share:>11.3}  {entry:>+11.4}{sobol}", name(surrogate, input)));
    }
    lines.extend(suggested_runs(surrogate.space.inputs(), &validation.suggested_runs));
    lines.push(String::new());
    lines
}

/// Left to the surrogate's file where a run would not fit on a line.
fn suggested_runs(inputs: &[Input], runs: &[Vec<f64>]) -> Vec<String> {
    if runs.is_empty() || inputs.len() > LEADING_INPUTS {
        return Vec::new();
    }
    let names: Vec<_> = inputs.iter().map(|input| excerpt(&input.name)).collect();
    let line = |run: &Vec<f64>| {
        let settings: Vec<_> = inputs.iter().zip(run).map(|(input, &value)| setting(input, value)).collect();
        format!("{:19}{}", "", settings.join(", "))
    };
    [format!("  suggested runs   {}", names.join(", "))].into_iter().chain(runs.iter().map(line)).collect()
}

fn name(surrogate: &Surrogate, input: usize) -> String {
    excerpt(&surrogate.space.inputs()[input].name)
}

fn figure(error: f64) -> String {
    if error == 0.0 || error >= 1e-3 { format!("{error:.4}") } else { format!("{error:.1e}") }
}
