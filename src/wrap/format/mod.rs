//! How a point reaches a program, and how its values come back.

mod curves;
mod dakota;
mod patterns;
mod results;
mod rounding;
mod spec;
mod template;
#[cfg(test)]
mod tests;

use std::path::{Component, Path, PathBuf};

use regex::Regex;
use ridgefit_core::data::Answer;
use ridgefit_core::plan;
use ridgefit_core::problem::{Input, Job, OutputSpec, Space, limits};

use self::patterns::picked_results;
pub use self::results::{ResultsError, dakota_results};
use self::results::{dakota_gradients, plain_results, refuse_failure};
use self::rounding::Rounding;
use self::spec::Spec;
use self::template::{Placeholder, Template};
use super::directory::{STDIN, STDOUT};
use super::options::{FormatName, Options, SetupError};
use super::staging::Staging;
use crate::table::list;

/// The step that formats are checked against when the job leaves it to the method, in unit coordinates.
const USUAL_STEP: f64 = 0.01;

pub struct Format {
    name: FormatName,
    /// Empty without a job.
    inputs: Vec<Input>,
    /// Those that the program gives, and a name for each of their values. Empty unless the job names them.
    sent: Vec<OutputSpec>,
    outputs: Vec<String>,
    pub wants_gradients: bool,
    parameters_file: PathBuf,
    results_file: PathBuf,
    file_tag: bool,
    templates: Vec<Template>,
    patterns: Vec<Regex>,
    rounding: Rounding,
    /// What was found amiss at the start.
    pub warnings: Vec<String>,
}

impl Format {
    pub fn new(options: &Options, job: Option<&Job>, staging: &Staging) -> Result<Self, SetupError> {
        check_usage(options, job)?;
        let (parameters, results) =
            if options.is_dakota() { ("params.in", "results.out") } else { (STDIN, STDOUT) };
        let mut format = Self {
            name: options.format(),
            inputs: job.map(|job| job.space.inputs().to_vec()).unwrap_or_default(),
            sent: job
                .iter()
                .flat_map(|job| &job.outputs)
                .filter(|output| !output.form.is_derived())
                .cloned()
                .collect(),
            outputs: job
                .filter(|job| !job.outputs.is_empty())
                .map(|job| job.value_names(0))
                .unwrap_or_default(),
            wants_gradients: job.is_some_and(|job| job.gradients),
            parameters_file: own_file("--parameters-file", options.parameters_file.as_deref(), parameters)?,
            results_file: own_file("--results-file", options.results_file.as_deref(), results)?,
            file_tag: options.file_tag,
            templates: Vec::new(),
            patterns: options.pattern.clone(),
            rounding: Rounding::default(),
            warnings: Vec::new(),
        };
        let picked = format.picked();
        if picked > 0 && !format.outputs.is_empty() && picked != format.outputs.len() {
            return Err(SetupError::PatternCount { picked, outputs: format.outputs.len() });
        }
        if let Some(job) = job.filter(|_| !options.template.is_empty()) {
            format.load_templates(options, staging)?;
            format.check_templates(job)?;
        }
        Ok(format)
    }

    fn load_templates(&mut self, options: &Options, staging: &Staging) -> Result<(), SetupError> {
        for path in &options.template {
            let unreadable = |cause| SetupError::File { option: "--template", path: path.clone(), cause };
            let mut template = Template::parse(path, std::fs::read(path).map_err(unreadable)?, &self.inputs)?;
            // A template in a copied folder is filled in where it lies.
            if let Some(place) = staging.place_of(&template.source) {
                template.name = place.with_file_name(&template.name);
            }
            self.templates.push(template);
        }
        match options.parameters_file {
            _ if self.name != FormatName::Template => {}
            Some(_) => self.templates[0].name = self.parameters_file.clone(),
            None => self.parameters_file = self.templates[0].name.clone(),
        }
        Ok(())
    }

    fn check_templates(&mut self, job: &Job) -> Result<(), SetupError> {
        let mut unknown = self.templates.iter().flat_map(|template| &template.unknown).peekable();
        let unknown =
            unknown.peek().is_some().then(|| format!("The job has no input for {}. ", list(unknown)));
        let mut is_unused: Vec<bool> = self.inputs.iter().map(|input| !input.is_fixed()).collect();
        self.placeholders().iter().for_each(|placeholder| is_unused[placeholder.input] = false);
        if self.name == FormatName::Template && is_unused.contains(&true) {
            let unused = self.inputs.iter().zip(is_unused).filter(|(_, is_unused)| *is_unused);
            let names = list(unused.map(|(input, _)| &input.name));
            return Err(SetupError::UnusedInputs { names, unknown: unknown.unwrap_or_default() });
        }
        let step = job.step.or_else(|| plan::settle(job.clone()).ok()?.job.step).unwrap_or(USUAL_STEP);
        let blurred = self
            .placeholders()
            .into_iter()
            .filter_map(|at| rounding::foresee(at, &self.inputs[at.input], step));
        let unknown = unknown.map(|unknown| format!("{unknown}That text stays in the deck as it is."));
        let enclosed = self.templates.iter().flat_map(Template::enclosed).next().map(|at| {
            format!("The `$` or the second braces around the placeholder `{}` stay in the deck, beside its value.", at.text)
        });
        self.warnings = blurred.take(5).chain(unknown).chain(enclosed).collect();
        Ok(())
    }

    fn placeholders(&self) -> Vec<&Placeholder> {
        self.templates.iter().flat_map(|template| &template.placeholders).collect()
    }

    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// How many numbers a point must have, where a job says so.
    pub fn input_count(&self) -> Option<usize> {
        Some(self.inputs.len()).filter(|&count| count > 0)
    }

    fn picked(&self) -> usize {
        self.patterns.iter().map(|pattern| (pattern.captures_len() - 1).max(1)).sum()
    }

    /// How many values a run must give, where the job, the patterns or the parameters file say so.
    pub fn output_count(&self) -> Option<usize> {
        let is_dakota = matches!(self.name, FormatName::Dakota | FormatName::Aprepro);
        [self.outputs.len(), self.picked(), is_dakota.into()].into_iter().find(|&count| count > 0)
    }

    /// All that decides what a run is given and how it is read, as text that changes when that does.
    pub fn summary(&self) -> String {
        let decks: Vec<_> = self.templates.iter().map(|template| (&template.name, &template.bytes)).collect();
        let patterns: Vec<_> = self.patterns.iter().map(Regex::as_str).collect();
        format!("{:?}", (self.name, &self.parameters_file, &self.results_file, patterns, decks))
    }

    /// The same but for the decks, with the words that name each part.
    pub fn parts(&self) -> [(String, Vec<u8>); 2] {
        let patterns: Vec<_> = self.patterns.iter().map(Regex::as_str).collect();
        let files =
            format!("{:?} {} {}", self.name, self.parameters_file.display(), self.results_file.display());
        [
            ("`--pattern`".into(), patterns.join("\n").into()),
            ("the format or the names of its files".into(), files.into()),
        ]
    }

    pub fn template_paths(&self) -> impl Iterator<Item = &Path> {
        self.templates.iter().map(|template| template.source.as_path())
    }

    /// The names of the parameters file and of the results file, in a run's directory.
    pub fn file_names(&self, run: u64) -> [PathBuf; 2] {
        let tag = |name: &PathBuf| {
            if self.file_tag { name.with_added_extension(run.to_string()) } else { name.clone() }
        };
        [&self.parameters_file, &self.results_file].map(tag)
    }

    /// Whether each run gets a file of this name from us, or must write one.
    pub fn owns(&self, name: &Path) -> bool {
        let decks = self.templates.iter().map(|template| &template.name);
        decks.chain([&self.parameters_file, &self.results_file]).any(|own| own == name)
    }

    /// The deck that is filled in from the template at this absolute path.
    pub fn deck_from(&self, source: &Path) -> Option<&Path> {
        self.templates
            .iter()
            .find(|template| template.source == source)
            .map(|template| template.name.as_path())
    }

    /// The files that give a run its point.
    pub fn files(&self, point: &[f64], run: u64) -> Vec<(PathBuf, Vec<u8>)> {
        let unnamed = Space::unit(point.len().saturating_sub(self.inputs.len()));
        let inputs = if self.inputs.is_empty() { unnamed.inputs() } else { &self.inputs };
        let mut files: Vec<_> = self
            .templates
            .iter()
            .map(|template| (template.name.clone(), template.fill(inputs, point)))
            .collect();
        let text = match self.name {
            FormatName::Template => return files,
            FormatName::Plain => {
                let word = |(input, &x): (&Input, &f64)| match Spec::default().write_input(input, x) {
                    text if text.contains([' ', '"', '\'', '\\']) => format!("{text:?}"),
                    text => text,
                };
                inputs.iter().zip(point).map(word).collect::<Vec<_>>().join(" ") + "\n"
            }
            FormatName::Dakota | FormatName::Aprepro => {
                let outputs = if self.outputs.is_empty() { &["y".to_owned()][..] } else { &self.outputs };
                dakota::parameters(
                    self.name == FormatName::Aprepro,
                    inputs,
                    point,
                    outputs,
                    self.wants_gradients,
                    run,
                )
            }
        };
        let [parameters, _] = self.file_names(run);
        files.push((parameters, text.into()));
        files
    }

    /// What is lost in writing this point into the decks.
    pub fn losses(&self, point: &[f64]) -> Vec<String> {
        let placeholders = self.placeholders();
        let is_too_wide = |at: &&&Placeholder| {
            at.spec.width > 1
                && at.spec.write_input(&self.inputs[at.input], point[at.input]).len() > at.spec.width
        };
        let too_wide = placeholders.iter().find(is_too_wide).map(|at| {
            format!(
                "A value is wider than the placeholder `{}`, and shifts the rest of its line. If the deck has \
                 fixed columns, use fewer digits.",
                at.text
            )
        });
        too_wide.into_iter().chain(self.rounding.observe(&placeholders, &self.inputs, point)).collect()
    }

    /// Unless `is_whole`, `results` is only the end of the file.
    pub fn values(&self, results: &str, is_whole: bool) -> Result<Answer, ResultsError> {
        let expected = self.output_count();
        let whole_lines = if is_whole { results } else { results.split_once('\n').unwrap_or_default().1 };
        let values = match self.name {
            _ if !self.patterns.is_empty() => picked_results(whole_lines, &self.patterns)?,
            _ if !is_whole => return Err(ResultsError::TooLong),
            FormatName::Dakota | FormatName::Aprepro => dakota_results(results, &self.outputs)?,
            FormatName::Plain | FormatName::Template => {
                refuse_failure(results)?;
                curves::from_columns(results, &self.sent)
                    .unwrap_or_else(|| plain_results(results, expected))?
            }
        };
        match expected {
            Some(expected) if expected != values.len() => {
                Err(ResultsError::Count { found: values.len(), expected })
            }
            None if values.len() > limits::OUTPUTS => Err(ResultsError::TooMany(values.len())),
            _ => Ok(Answer { values, slopes: self.slopes(results).unwrap_or_default() }),
        }
    }

    /// Dakota's gradients leave out the discrete inputs.
    fn slopes(&self, results: &str) -> Option<Vec<f64>> {
        let real = self.inputs.iter().filter(|input| !input.is_discrete()).count();
        let gradients = self.wants_gradients.then(|| dakota_gradients(results))??;
        let padded = |gradient: &Vec<f64>| {
            let mut given = gradient.iter().copied();
            self.inputs
                .iter()
                .map(|input| if input.is_discrete() { None } else { given.next() }.unwrap_or(f64::NAN))
                .collect::<Vec<_>>()
        };
        gradients
            .iter()
            .all(|gradient| gradient.len() == real)
            .then(|| gradients.iter().flat_map(padded).collect())
    }
}

fn check_usage(options: &Options, job: Option<&Job>) -> Result<(), SetupError> {
    let problem = if options.format() == FormatName::Template && options.template.is_empty() {
        "`--format template` needs `--template FILE`, the deck to fill in."
    } else if !options.template.is_empty() && job.is_none() {
        "`--template` needs `--job FILE`, which names the inputs."
    } else if job.is_some_and(|job| job.gradients) && !options.is_dakota() {
        "Only Dakota's files carry gradients. Add `--format dakota`, or leave out `evaluator.gradients`."
    } else if (options.verbatim || options.file_tag) && !options.is_dakota() {
        "`--verbatim` and `--file-tag` are for Dakota's formats. Add `--format dakota`."
    } else {
        return Ok(());
    };
    Err(SetupError::Usage(problem))
}

fn own_file(option: &'static str, given: Option<&Path>, default: &str) -> Result<PathBuf, SetupError> {
    let path = given.unwrap_or(default.as_ref());
    inside(path).ok_or_else(|| SetupError::SharedFile { option, path: path.into() })
}

/// A relative path without any `./`, unless it leads out of the directory that it starts from.
pub fn inside(path: &Path) -> Option<PathBuf> {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    let path: PathBuf =
        parts.map(|part| matches!(part, Component::Normal(_)).then_some(part)).collect::<Option<_>>()?;
    Some(path).filter(|path| !path.as_os_str().is_empty())
}
