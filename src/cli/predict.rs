//! `ridgefit predict`.

use std::io::Read;
use std::path::PathBuf;

use anyhow::Context;
use rayon::prelude::*;
use ridgefit_core::surrogate::{LANES, Model, Surrogate, Wanted};

use super::console;
use crate::table::{Dialect, LineSet, Points, TableError, Writer};

/// Rows are predicted in parallel, in batches of about this many numbers.
const BATCH_NUMBERS: usize = 1 << 16;

const EXAMPLE: &str = "\
Example:
  ridgefit predict surrogate.json points.csv --interval > predictions.csv";

/// Predict with a surrogate's file, and print CSV
///
/// Columns are matched to the inputs by name, in any order. The result has a row for each point and a column for
/// each output, or for each entry of a curve. No service is needed.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The file that `--output` wrote, or a surrogate from the service
    #[arg(value_name = "SURROGATE.json")]
    surrogate: PathBuf,

    /// A table with a column for each input, in physical units; `-` reads standard input
    #[arg(value_name = "POINTS.csv")]
    points: PathBuf,

    /// Add the ends of a 90% interval, as the columns NAME_low and NAME_high
    #[arg(long)]
    interval: bool,

    /// Add the standard deviation of each prediction's error, as the column NAME_std
    #[arg(long)]
    std: bool,

    /// Use the direction and the profile alone, without any richer model
    #[arg(long)]
    ridge: bool,

    #[command(flatten)]
    dialect: Dialect,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let surrogate = console::read_surrogate(&args.surrogate)?;
    let in_table = || args.points.display().to_string();
    let has_effect = |input: usize| surrogate.depends_on(input);
    let mut points =
        Points::open(console::open(&args.points)?, surrogate.space.inputs(), has_effect, &args.dialect)
            .with_context(in_table)?;
    let mut outside = LineSet::default();
    let mut text = args.header(&surrogate);
    loop {
        let batch = next_batch(&mut points, &surrogate, &mut outside).with_context(in_table)?;
        if batch.is_empty() {
            break;
        }
        text.par_extend(batch.par_chunks(LANES).map(|points| args.rows(&surrogate, points)));
        console::print(&std::mem::take(&mut text))?;
    }

    points.notes().iter().for_each(console::warn);
    if let Some(points) = outside.describe("point") {
        console::warn(format_args!(
            "Extrapolated at {points}, outside the surrogate's domain. The error there is unknown."
        ));
    }
    super::summary::doubts(&surrogate).for_each(console::warn);
    Ok(())
}

/// Points in physical units; none at the table's end.
fn next_batch(
    points: &mut Points<impl Read>,
    surrogate: &Surrogate,
    outside: &mut LineSet,
) -> Result<Vec<Vec<f64>>, TableError> {
    let rows = BATCH_NUMBERS.div_ceil(surrogate.space.inputs().len() + surrogate.layout().width());
    let mut batch = Vec::with_capacity(rows);
    while batch.len() < rows
        && let Some((line, physical)) = points.next_point()?
    {
        let unit = surrogate.locate(&physical).map_err(|cause| TableError::Point { line, cause })?;
        if surrogate.is_outside(&physical, unit.view()) {
            outside.add(line);
        }
        batch.push(physical);
    }
    Ok(batch)
}

impl Args {
    fn header(&self, surrogate: &Surrogate) -> String {
        let columns = [("", true), ("_low", self.interval), ("_high", self.interval), ("_std", self.std)];
        let suffixes: Vec<_> =
            columns.into_iter().filter_map(|(suffix, is_wanted)| is_wanted.then_some(suffix)).collect();
        let mut csv = Writer::default();
        for (name, _) in surrogate.entries() {
            suffixes.iter().for_each(|suffix| csv.text(&format!("{name}{suffix}")));
        }
        csv.end_row();
        csv.take()
    }

    fn rows(&self, surrogate: &Surrogate, points: &[Vec<f64>]) -> String {
        let model = if self.ridge { Model::Ridge } else { Model::Best };
        let (mut csv, wanted) =
            (Writer::default(), Wanted { model, errors: self.interval || self.std, gradients: false });
        for estimates in surrogate.predict_together(points, wanted).expect("the points were located") {
            for (entry, &value) in estimates.values.iter().enumerate() {
                csv.number(value);
                if self.interval {
                    estimates.intervals[entry].into_iter().for_each(|end| csv.number(end));
                }
                if self.std {
                    csv.number(estimates.stds[entry]);
                }
            }
            csv.end_row();
        }
        csv.take()
    }
}
