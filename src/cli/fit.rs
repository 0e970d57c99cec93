//! `ridgefit fit`.

use std::path::PathBuf;

use anyhow::Context;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::data::{History, Phase, Round};
use ridgefit_core::plan::{self, Step};

use super::console;
use super::results::Results;
use crate::table::{Runs, Selection, read_runs};

const EXAMPLES: &str = "\
Examples:
  ridgefit fit runs.csv --response sag --output surrogate.json
  ridgefit fit dakota_tabular.dat --response sag --response mass --log load --bounds span=6:10";

/// Fit a surrogate to runs that you already have
///
/// The table has a row for each run. Every column of numbers that is not a response, an index or ignored is an
/// input. Whatever is left out is reported.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A table with commas, semicolons, tabs or spaces between its cells; `-` reads standard input
    #[arg(value_name = "DATA.csv")]
    table: PathBuf,

    #[command(flatten)]
    selection: Selection,

    #[command(flatten)]
    results: Results,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.results.check(Some(&args.table))?;
    let runs = read_runs(console::open(&args.table)?, &args.selection);
    let Runs { job, samples, notes } = runs.with_context(|| args.table.display().to_string())?;
    notes.iter().for_each(console::warn);

    let rounds = vec![Round { phase: Phase::Loading, samples, memo: String::new() }];
    let Step::Finish(surrogate) = plan::next(&job, &History { rounds, retried: 0 }, &Cancel::default())?
    else {
        unreachable!("a job with a budget of 0 asks for no points");
    };
    surrogate.warnings.iter().for_each(console::warn);
    args.results.deliver(&surrogate, &serde_json::to_string(&surrogate)?)?;
    if args.results.output.is_none() {
        console::say("Add `--output FILE` to keep this surrogate.");
    }
    Ok(())
}
