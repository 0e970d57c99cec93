//! `ridgefit figures`.

use std::fs;
use std::path::PathBuf;

use anyhow::Context;

use crate::figures::FIGURES;

/// Redraw the paper's figures 1 to 4 as SVG, from this build's own methods. Takes a few minutes.
#[derive(clap::Args)]
pub struct Args {
    /// The folder to write to.
    #[arg(long, value_name = "DIR", default_value = "figures")]
    output: PathBuf,
    /// The random runs behind each point. More give smoother curves, and take longer.
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    runs: u64,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let unwritable =
        || format!("Cannot write to `{}`. Name another folder in `--output`", args.output.display());
    fs::create_dir_all(&args.output).with_context(unwritable)?;
    eprintln!("Running the paper's experiments. Each file is named as it is written.");
    for (name, chart) in FIGURES.into_iter().flat_map(|figure| figure(args.runs)) {
        let path = args.output.join(format!("figure-{name}.svg"));
        fs::write(&path, chart.draw().file()).with_context(unwritable)?;
        println!("{}", path.display());
    }
    Ok(())
}
