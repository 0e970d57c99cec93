//! `ridgefit fit`.

use std::path::PathBuf;

use anyhow::Context;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::data::{History, Round};
use ridgefit_core::plan::{self, Slots, Step};
use ridgefit_core::surrogate::Surrogate;

use super::console;
use super::results::Results;
use crate::table::{Runs, Selection, TableError, read_runs_within};

const EXAMPLES: &str = "\
Examples:
  ridgefit fit runs.csv --response sag --output surrogate.json
  ridgefit fit design.xlsx results.csv --response 'stress_*' --sheet Runs
  ridgefit fit dakota_tabular.dat --response sag --response mass --log load --bounds span=6:10";

/// Fit a surrogate to runs that you already have
///
/// The table has a row for each run. Every column of numbers that is not a response, an index or ignored is an
/// input. Whatever is left out is reported.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A workbook, or a table with commas, semicolons, tabs or spaces between its cells; `-` reads standard input
    #[arg(value_name = "DATA.csv")]
    table: PathBuf,

    /// The responses, if they are apart. Rows pair up by the columns that both files have, or else in order
    #[arg(value_name = "RESULTS.csv")]
    responses_apart: Option<PathBuf>,

    #[command(flatten)]
    selection: Selection,

    #[command(flatten)]
    results: Results,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let paths: Vec<&PathBuf> = [&args.table].into_iter().chain(&args.responses_apart).collect();
    args.results.check(paths.iter().copied().cloned().collect())?;
    let apart = args.responses_apart.as_deref().map(console::open).transpose()?;
    let runs =
        read_runs_within::<TableError, _>(console::open(&args.table)?, apart, &args.selection, |_| Ok(()));
    let runs = runs.with_context(|| {
        paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(" and ")
    })?;
    runs.notes.iter().for_each(console::warn);
    let surrogate = fitted(runs, &Cancel::default())?;
    surrogate.warnings.iter().for_each(console::warn);
    args.results.deliver(&surrogate, &serde_json::to_string(&surrogate)?)?;
    if args.results.output.is_none() {
        console::say("Add `--output FILE` to keep this surrogate.");
    }
    Ok(())
}

pub fn fitted(Runs { job, samples, .. }: Runs, cancel: &Cancel) -> anyhow::Result<Surrogate> {
    let rounds = vec![Round::given(samples)];
    match plan::next(&job, &History { rounds, retried: 0 }, Slots::Round, cancel)? {
        Step::Finish(surrogate) => Ok(*surrogate),
        Step::Ask(_) | Step::Wait => unreachable!("a job with a budget of 0 asks for no points"),
    }
}
