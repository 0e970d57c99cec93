//! How a program is to be wrapped, and why it cannot be.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use regex::{Regex, RegexBuilder};

pub const DEFAULT_DIRECTORY: &str = "ridgefit-runs";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum FormatName {
    /// A line of numbers on standard input; the values on standard output
    #[value(alias = "stdio", alias = "stdin")]
    Plain,
    /// Dakota's standard parameters file and results file
    Dakota,
    /// Dakota's aprepro parameters file and results file
    #[value(alias = "dakota-aprepro")]
    Aprepro,
    /// Input decks filled in from `--template`
    Template,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[group(id = "wrapping", requires = "command")]
#[command(next_help_heading = "The wrapped program")]
pub struct Options {
    /// How the program gets a point [default: plain, or template with `--template`]
    #[arg(long, value_enum)]
    pub format: Option<FormatName>,

    /// An input deck with placeholders such as {span} or {span:10.4e}. Each run gets it filled in, without a
    /// last `.template`, `.tmpl` or `.tpl` in its name. Repeat it for several
    #[arg(long, value_name = "FILE")]
    pub template: Vec<PathBuf>,

    /// The name of the file that holds the point [default for Dakota: params.in]
    #[arg(long, value_name = "NAME", visible_alias = "deck", alias = "params-file", alias = "input-file")]
    pub parameters_file: Option<PathBuf>,

    /// The file that the program writes its values to [default: standard output; for Dakota, results.out]
    #[arg(long, value_name = "NAME", alias = "output-file")]
    pub results_file: Option<PathBuf>,

    /// Picks values from the results at this regular expression's last match: its groups, or with no group
    /// the number that follows. Repeat it for several outputs
    #[arg(long, value_name = "REGEX", value_parser = pattern, allow_hyphen_values = true)]
    pub pattern: Vec<Regex>,

    /// Dakota: do not add the two file names to the command
    #[arg(long)]
    pub verbatim: bool,

    /// Dakota: end both file names with the run's number
    #[arg(long)]
    pub file_tag: bool,

    /// Files or folders to copy into each run's directory
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub copy: Vec<PathBuf>,

    /// Files or folders to link into each run's directory, for large ones that runs only read
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub link: Vec<PathBuf>,

    /// Where the runs' directories and stored results go [default: ridgefit-runs]
    #[arg(long, value_name = "FOLDER", alias = "work-dir", alias = "workdir")]
    pub directory: Option<PathBuf>,

    /// Keep the directories of runs that succeed too
    #[arg(long)]
    pub keep: bool,

    /// The most runs at once [default: the number of cores, and at least 4; for `run`, the job's concurrency]
    #[arg(long, value_name = "RUNS", alias = "max-parallel", alias = "concurrency")]
    pub parallel: Option<NonZeroUsize>,

    /// End a run, with every process that it started, after this long [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<f64>,
}

impl Options {
    pub(super) fn format(&self) -> FormatName {
        self.format.unwrap_or(if self.template.is_empty() { FormatName::Plain } else { FormatName::Template })
    }

    pub(super) fn is_dakota(&self) -> bool {
        matches!(self.format(), FormatName::Dakota | FormatName::Aprepro)
    }
}

fn pattern(text: &str) -> Result<Regex, regex::Error> {
    RegexBuilder::new(text).multi_line(true).build()
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok();
    seconds.filter(|&seconds| seconds > 0.0 && seconds < 1e9).ok_or("give a number of seconds above 0")
}

#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    /// Options that do not go together.
    #[error("{0}")]
    Usage(&'static str),
    #[error(
        "The command `{command}` was not found. Looked in {places}. Check its spelling, or give its path."
    )]
    NoCommand { command: String, places: String },
    #[error("The command {0} is not executable. Run `chmod +x` on it, or put its interpreter before it.")]
    NotExecutable(PathBuf),
    #[error(
        "The script {0} has Windows line ends, so its first line names no interpreter. Run `dos2unix` on it."
    )]
    WindowsScript(PathBuf),
    #[error("`{option}`: cannot use {path}: {cause}.")]
    File { option: &'static str, path: PathBuf, cause: std::io::Error },
    #[error(
        "`{option}`: {path} is outside the run's directory, so runs would share it. Give a relative name."
    )]
    SharedFile { option: &'static str, path: PathBuf },
    #[error(
        "{path}, line {line}: `{placeholder}` has a format that is not understood. Write it like \
         {{span:10.4e}}, with e, E, D, f, g or d."
    )]
    Placeholder { path: PathBuf, line: usize, placeholder: String },
    #[error(
        "{path}, line {line}: `{braces}` is not a placeholder, and would reach the program as it is. Braces take \
         an input's name and a format, such as {{span:10.4e}}. Compute anything else in the deck's own language or \
         in a script."
    )]
    Expression { path: PathBuf, line: usize, braces: String },
    #[error(
        "A run's directory cannot be set up: {0}. Check `--copy`, `--link` and the names of the run's files."
    )]
    Directory(std::io::Error),
    #[error(
        "`--template`: no placeholder stands for {names}, which the job varies. {unknown}Write each name in \
         braces, such as {{span}}, or fix the input in the job."
    )]
    UnusedInputs { names: String, unknown: String },
    #[error(
        "`--pattern` picks {picked} values, but the job's `outputs` names {outputs}. Give a pattern for each."
    )]
    PatternCount { picked: usize, outputs: usize },
}
