//! `ridgefit statistics`: the statistics route, on a surrogate's file.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use ridgefit_core::cancel::Cancel;
use ridgefit_core::surrogate::{Output, Surrogate};
use ridgefit_core::uq::statistics::{Histogram, OutputStatistics, StatisticsRequest, Thresholds};
use ridgefit_core::words::{counted, percent, resolved, significant};

use super::console;
use super::document::Document;
use super::summary::{aligned, printable};
use crate::finding::{chance_in_words, of_chance};
use crate::plot::leading_inputs;
use crate::protocol::from_value;
use crate::table::excerpt;

const EXAMPLES: &str = r#"Examples:
  ridgefit statistics surrogate.json --threshold 250
  ridgefit statistics surrogate.json --probability "sag <= 2" --probability "mass < 9"
  ridgefit statistics surrogate.json loads.json --json

where loads.json holds
  {"inputs": {"load": {"distribution": "normal", "mean": 40, "std": 5}}, "thresholds": [250]}

The distributions are uniform (low, high), normal and lognormal (mean, std, truncate) and triangular
(low, mode, high). Inputs without one are spread evenly over their bounds."#;

/// Give a surrogate's mean, spread, quantiles and chance of exceeding a limit
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file that `--output` wrote
    surrogate: PathBuf,
    /// A JSON or TOML file with the inputs' distributions, as the statistics route takes it
    request: Option<PathBuf>,
    /// A limit whose chance of being exceeded is wanted; may be repeated
    #[arg(long, value_name = "LIMIT", allow_hyphen_values = true)]
    threshold: Vec<f64>,
    /// A condition, such as "sag <= 2"; may be repeated, for the chance that all hold
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    probability: Vec<String>,
    /// A probability from 0 to 1 whose quantile is wanted; may be repeated
    #[arg(long, value_name = "PROBABILITY")]
    quantile: Vec<f64>,
    /// The points to draw [default: 200000, or fewer for a costly surrogate]
    #[arg(long)]
    samples: Option<usize>,
    /// Fixes the points [default: the surrogate's own seed]
    #[arg(long)]
    seed: Option<u64>,
    /// Print the route's whole answer, as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let surrogate = console::read_surrogate(&args.surrogate)?;
    let request = args.request()?;
    let statistics = surrogate.statistics(&request, &Cancel::default())?;
    let mut out = String::new();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&statistics)?)?;
    } else {
        if !request.probability.is_empty() {
            writeln!(out, "{}\n", printable(&chance_in_words(&statistics.chance, &request.probability)))?;
            of_chance(&statistics.chance, &surrogate.space)
                .iter()
                .try_for_each(|table| writeln!(out, "{}", aligned(table)))?;
        }
        for (output, figures) in
            surrogate.fitted_outputs().filter(|output| !output.form.is_curve()).zip(&statistics.outputs)
        {
            tabulate(&mut out, &surrogate, output, figures)?;
        }
        for curve in &statistics.curves {
            let span = |figures: &[f64]| {
                [f64::min, f64::max]
                    .map(|pick| significant(figures.iter().copied().fold(f64::NAN, pick), 4))
                    .join(" to ")
            };
            let (name, verdict, error) =
                (excerpt(&curve.name), curve.verdict.word(), significant(curve.surrogate_error, 2));
            writeln!(
                out,
                "{name}: a {verdict} surrogate of {} values, with an RMS error of {error}",
                curve.mean.len()
            )?;
            writeln!(
                out,
                "  means {}; standard deviations {}. `--json` gives each, with its quantiles.\n",
                span(&curve.mean),
                span(&curve.std)
            )?;
        }
        let (points, seed) = (counted(statistics.samples, "point"), statistics.seed);
        writeln!(out, "From {points} with the seed {seed}. ± is the standard error of sampling.")?;
    }
    console::print(&out)?;
    statistics.warnings.iter().for_each(console::warn);
    Ok(())
}

fn read_request(path: &Path) -> anyhow::Result<StatisticsRequest> {
    let document = Document::read(path)?;
    let request = from_value(document.value.clone()).map_err(|error| document.blame(&error))?;
    document.refuse_repeated_keys::<StatisticsRequest>()?;
    Ok(request)
}

impl Args {
    /// The flags override the file.
    fn request(&self) -> anyhow::Result<StatisticsRequest> {
        let mut request = match &self.request {
            Some(path) => read_request(path)?,
            None => StatisticsRequest::default(),
        };
        if !self.threshold.is_empty() {
            request.thresholds = Some(Thresholds::ForAll(self.threshold.clone()));
        }
        if !self.probability.is_empty() {
            request.probability.clone_from(&self.probability);
        }
        if !self.quantile.is_empty() {
            request.quantiles.clone_from(&self.quantile);
        }
        Ok(StatisticsRequest {
            samples: self.samples.or(request.samples),
            seed: self.seed.or(request.seed),
            ..request
        })
    }
}

fn tabulate(
    out: &mut String,
    surrogate: &Surrogate,
    output: &Output,
    figures: &OutputStatistics,
) -> fmt::Result {
    let shown = |response: f64| resolved(response, figures.std);
    let sampled = |value: f64, error: f64| format!("{} ± {}", shown(value), significant(error, 2));
    let (verdict, error) = (figures.verdict.word(), significant(figures.surrogate_error, 2));
    writeln!(out, "{}: a {verdict} surrogate, with an RMS error of {error}", excerpt(&figures.name))?;
    let mut row = |label: &str, text: String| writeln!(out, "  {label:<20} {text}");
    row("mean", sampled(figures.mean, figures.sampling_error.mean))?;
    row("standard deviation", sampled(figures.std, figures.sampling_error.std))?;
    for quantile in &figures.quantiles {
        let (value, error) =
            (sampled(quantile.value, quantile.sampling_error), significant(quantile.surrogate_error, 2));
        let label = format!("{}% quantile", significant(100.0 * quantile.probability, 8));
        row(&label, format!("{value:<22} surrogate's error there {error}"))?;
    }
    for each in &figures.exceedance {
        let [chance, low, high] = each.in_words(figures.histogram.total());
        row(
            &format!("P(> {})", shown(each.threshold)),
            format!("{chance:<22} 90% interval {low} to {high}"),
        )?;
    }
    let leading = leading_inputs(surrogate, output);
    for (label, extreme) in [("minimum", &figures.minimum), ("maximum", &figures.maximum)] {
        row(
            label,
            format!("{:<22} {}", shown(extreme.value), printable(&extreme.place(&surrogate.space, &leading))),
        )?;
    }
    let Histogram { edges, counts } = &figures.histogram;
    row("histogram", format!("{} {} {}", shown(edges[0]), sparkline(counts), shown(edges[counts.len()])))?;
    if figures.failed > 0.0 {
        row("failed runs", percent(figures.failed))?;
    }
    writeln!(out)
}

fn sparkline(counts: &[usize]) -> String {
    const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let tallest = counts.iter().copied().fold(1, usize::max);
    counts.iter().map(|count| BLOCKS[(8 * count).div_ceil(tallest)]).collect()
}
