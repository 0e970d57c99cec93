//! `ridgefit export`.

use std::path::PathBuf;

use super::{console, results};
use crate::export::{Format, export};

const EXAMPLES: &str = "\
Examples:
  ridgefit export surrogate.json --format c --output model.c
  ridgefit export surrogate.json --format fmu --output model.fmu";

/// Write a surrogate as C, or as an FMU for a system simulator
///
/// Either gives the values that `predict` does, with no intervals. A category is its position, from 0.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file that `--output` wrote, or a surrogate from the service
    #[arg(value_name = "SURROGATE.json")]
    surrogate: PathBuf,
    #[arg(long, value_enum)]
    format: Format,
    /// The file to write; `-` prints it
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    results::check(&args.output, std::slice::from_ref(&args.surrogate))?;
    let surrogate = console::read_surrogate(&args.surrogate)?;
    results::write(&args.output, export(&surrogate, args.format)?, "the model")?;
    super::summary::doubts(&surrogate).for_each(console::warn);
    Ok(())
}
