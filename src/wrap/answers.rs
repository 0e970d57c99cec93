//! From what a run left behind to its stored answer, and whether a stored answer may be given again.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{fs, io};

use nix::sys::signal::Signal;
use ridgefit_core::data::Answer;

use super::directory::{STDERR, STDOUT, tail};
use super::disk;
use super::format::ResultsError;
use super::record::{Ending, Entry, Record, Run};
use super::setup::Setup;
use crate::protocol::{Value, Values};
use crate::table::read_text;

/// Results are picked from at most this much of a file's end.
const RESULTS_BYTES: u64 = 16 << 20;
const STDERR_BYTES: u64 = 400;

/// Why a run gave no values.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("the program exited with status {0}")]
    Status(i32),
    #[error("the program was ended by signal {0} ({name})", name = Signal::try_from(*.0).map_or("unknown", Signal::as_str))]
    Signal(i32),
    #[error("it passed the timeout of {0} s")]
    Timeout(f64),
    #[error("the program, its interpreter or a command in it could not be started: {0}")]
    NotStarted(String),
    #[error("{0} cannot be read: {1}")]
    Unreadable(String, String),
    #[error(
        "{0} stops within a line, as if the disk had been full. If it is whole, end it with a line break"
    )]
    Cut(String),
    #[error("{0} {1}")]
    Results(String, ResultsError),
    #[error("{0} holds no finite number")]
    NotFinite(String),
}

impl Failure {
    /// Such a failure says nothing about the point, so it is told but never replayed.
    fn is_the_setups(&self, timeout: Option<f64>) -> bool {
        match self {
            Self::NotStarted(_)
            | Self::Cut(_)
            | Self::Results(
                _,
                ResultsError::Count { .. } | ResultsError::Rows { .. } | ResultsError::Axis { .. },
            ) => true,
            Self::Timeout(seconds) => timeout.is_none_or(|timeout| timeout > seconds + 1e-6),
            _ => false,
        }
    }
}

pub struct Answers {
    setup: Arc<Setup>,
    /// By the numbers of inputs and of values, how many runs have given such an answer.
    shapes: Mutex<HashMap<(usize, usize), usize>>,
}

impl Answers {
    pub fn new(setup: Arc<Setup>) -> Self {
        Self { setup, shapes: Mutex::default() }
    }

    /// The answer that needs no new run, if there is one. The only error is a disk that is still full.
    pub fn recall(&self, record: &Record, mut run: Run, point: &[f64]) -> io::Result<Option<Values>> {
        let Some(answer) = run.answer.take() else { return self.collect(record, run, point) };
        let is_current = run.setup.as_ref().is_none_or(|digest| *digest == self.setup.digest());
        let count = answer.values.first().map_or(0, |value| value.0.len());
        if count > 0 {
            return Ok((is_current && self.is_usual(point.len(), count)).then_some(answer));
        }
        // A failed run's directory is kept, so a mended `--pattern` can yet read the solve that was paid for.
        Ok(match run.ending.map(|ending| self.read(run.number, &ending)) {
            Some(Ok(values)) => Some(self.conclude(record, run.number, Ok(values), point)),
            Some(Err(failure)) if failure.is_the_setups(self.setup.timeout) => None,
            _ => is_current.then_some(answer),
        })
    }

    /// The answer of a run that has come to its end, and `None` for one that was stopped or spoilt.
    pub fn collect(&self, record: &Record, run: Run, point: &[f64]) -> io::Result<Option<Values>> {
        let directory = self.setup.root.directory(run.number);
        let ending = match (run.ending, run.status) {
            _ if run.answer.is_some() => return Ok(run.answer),
            (Some(ending), _) => ending,
            (None, Some(status)) => {
                let ending = Ending::of(status, &directory);
                record.append(Entry::Ended(ending.clone()))?;
                ending
            }
            (None, None) => return Ok(None),
        };
        if matches!(ending, Ending::NoRoom) {
            // The files stay until there is room beside them, or the next solve would fill the disk in turn.
            disk::check_room(&directory)?;
            fs::remove_dir_all(&directory).ok();
        }
        // Otherwise a directory is gone only once its answer was stored, so that line has been lost.
        Ok(directory
            .is_dir()
            .then(|| self.conclude(record, run.number, self.read(run.number, &ending), point)))
    }

    /// Where nothing names the outputs, their number is the one that most runs have given.
    fn is_usual(&self, inputs: usize, count: usize) -> bool {
        if let Some(expected) = self.setup.format.output_count() {
            return count == expected;
        }
        let shapes = self.shapes.lock().unwrap();
        let alike = shapes.get(&(inputs, count)).copied().unwrap_or(0);
        shapes.iter().all(|(shape, &runs)| shape.0 != inputs || runs <= alike)
    }

    /// Stores the answer, and only then removes the directory that it was read from.
    fn conclude(&self, record: &Record, run: u64, outcome: Result<Answer, Failure>, point: &[f64]) -> Values {
        let directory = self.setup.root.directory(run);
        let mut warnings = self.setup.format.losses(point);
        match &outcome {
            Ok(answer) => {
                *self.shapes.lock().unwrap().entry((point.len(), answer.values.len())).or_default() += 1;
                record.append(Entry::Setup(self.setup.digest())).ok();
            }
            Err(cause) => {
                let (words, place) = (last_words(&directory), directory.display());
                warnings.insert(0, format!("Run {run} failed: {cause}.{words} Its files are in {place}"));
                tracing::warn!("{}", warnings[0]);
            }
        }
        let may_go = outcome.is_ok() && !self.setup.keep;
        let miscounted = matches!(outcome, Err(Failure::Results(_, ResultsError::Count { .. }))).into();
        let Answer { values, slopes } = outcome.unwrap_or_default();
        let rows = slopes
            .chunks(point.len())
            .map(|row| row.iter().map(|&slope| Some(slope).filter(|slope| slope.is_finite())).collect());
        let gradients = Vec::from_iter((!slopes.is_empty()).then(|| Some(rows.collect())));
        let values = Values { values: vec![Value(values)], warnings, miscounted, gradients };
        match record.append(Entry::Answered(values.clone())).and_then(|()| record.file.sync_data()) {
            Ok(()) if may_go => drop(fs::remove_dir_all(&directory)),
            Ok(()) => {}
            Err(error) => tracing::warn!("The result of run {run} could not be stored: {error}."),
        }
        values
    }

    fn read(&self, run: u64, ending: &Ending) -> Result<Answer, Failure> {
        let status = match *ending {
            Ending::Exited(status) => status,
            Ending::Signalled(number) => return Err(Failure::Signal(number)),
            Ending::TimedOut(seconds) => return Err(Failure::Timeout(seconds)),
            Ending::NotStarted(ref cause) => return Err(Failure::NotStarted(cause.clone())),
            Ending::NoRoom => return Err(Failure::Cut("a file".into())),
        };
        let values = if self.setup.program.succeeded(status) {
            self.read_results(run)
        } else {
            Err(Failure::Status(status))
        };
        // These are a shell's statuses for a command that is not executable, or not there.
        values.map_err(|failure| match status {
            126 | 127 => Failure::NotStarted(format!("status {status}")),
            _ => failure,
        })
    }

    fn read_results(&self, run: u64) -> Result<Answer, Failure> {
        let [_, file] = self.setup.format.file_names(run);
        let name =
            || if file == Path::new(STDOUT) { "standard output".into() } else { file.display().to_string() };
        let (bytes, length) = tail(&self.setup.root.directory(run).join(&file), RESULTS_BYTES)
            .map_err(|error| Failure::Unreadable(name(), error.to_string()))?;
        if disk::looks_cut(length, &bytes) {
            return Err(Failure::Cut(name()));
        }
        let text = read_text(&bytes[..]).map_err(|_| Failure::Unreadable(name(), "it is not text".into()))?;
        let values = self
            .setup
            .format
            .values(&text, length <= RESULTS_BYTES)
            .map_err(|error| Failure::Results(name(), error))?;
        if values.is_failure() { Err(Failure::NotFinite(name())) } else { Ok(values) }
    }
}

/// The end of a run's standard error, on one line.
fn last_words(directory: &Path) -> String {
    let (bytes, length) = tail(&directory.join(STDERR), STDERR_BYTES).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let words: Vec<_> =
        text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()).collect();
    match words.join(" ") {
        text if text.is_empty() => text,
        text => format!(" Standard error ends: \"{}{text}\".", if length <= STDERR_BYTES { "" } else { "…" }),
    }
}
