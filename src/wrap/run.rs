//! One run of the program: from a point to its stored answer.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use nix::sys::signal::{Signal, kill};
use tokio::task::block_in_place;

use super::directory::{STDERR, STDOUT, clear, tail};
use super::record::{Ending, Entry, Record, State};
use super::supervisor;
use super::{Wrap, locked};
use crate::protocol::{Value, Values};
use crate::table::read_text;

/// Results are picked from at most this much of a file's end.
const RESULTS_BYTES: u64 = 16 << 20;
const STDERR_BYTES: u64 = 400;

/// None of these is the point's fault, so the caller is told to ask again.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("wrap is stopping. Send the request again once it is back.")]
    Stopping,
    #[error("The run was stopped before its end. Send the request again.")]
    Stopped,
    #[error("wrap cannot set up a run: {0}. Check the room and the permissions in its `--directory`.")]
    Io(#[from] io::Error),
}

impl Wrap {
    /// Gives the stored answer of the run with this id, or joins it, or starts it.
    pub(super) async fn answer(
        self: Arc<Self>,
        id: Option<String>,
        point: Vec<f64>,
    ) -> Result<Values, RunError> {
        let name = id.clone().unwrap_or_else(|| self.record_name(uuid::Uuid::new_v4().as_bytes()));
        let path = self.root.records().join(name);
        let record = self.acquire(&path).await?;
        if matches!(record.state()?, State::Open) {
            self.execute(&record, &point).await?;
        }
        let values = match record.state()? {
            State::Open => return Err(RunError::Stopped),
            State::Ended { run, ending } => block_in_place(|| self.conclude(&record, run, &ending, &point)),
            State::Answered(values) => values,
        };
        if id.is_none() {
            fs::remove_file(path).ok();
        }
        Ok(values)
    }

    async fn execute(&self, record: &Record, point: &[f64]) -> Result<(), RunError> {
        let _slot = self.slots.acquire().await.map_err(|_| RunError::Stopping)?;
        let _counted = self.running.token();
        let run = block_in_place(|| self.root.new_run())?;
        let (directory, names) = (self.root.directory(run), self.format.file_names(run));
        let prepared = block_in_place(|| self.prepare(&directory, run, point));
        if let Err(error) = prepared.and_then(|()| Entry::Started { run }.append_to(&record.file)) {
            fs::remove_dir_all(&directory).ok();
            return Err(error.into());
        }
        let mut command =
            supervisor::command(self.program.words(&names), self.timeout, record.file.try_clone()?);
        let mut supervisor =
            command.current_dir(&directory).envs(self.program.environment(&directory, &names)).spawn()?;
        let pid = supervisor::pid(&supervisor).ok_or(RunError::Stopped)?;
        locked(&self.supervisors).insert(pid);
        if self.abort.run_until_cancelled(supervisor.wait()).await.is_none() {
            kill(pid, Signal::SIGTERM).ok();
            supervisor.wait().await.ok();
        }
        locked(&self.supervisors).remove(&pid);
        Ok(())
    }

    fn prepare(&self, directory: &Path, run: u64, point: &[f64]) -> io::Result<()> {
        self.furniture.put_in(directory, &self.root)?;
        let [_, results] = self.format.file_names(run);
        clear(directory, &results)?;
        self.format
            .files(point, run)
            .into_iter()
            .try_for_each(|(name, bytes)| fs::write(clear(directory, &name)?, bytes))
    }

    /// Stores the answer, and only then removes the directory that it was read from.
    fn conclude(&self, record: &Record, run: u64, ending: &Ending, point: &[f64]) -> Values {
        let directory = self.root.directory(run);
        let outcome = self.read_values(&directory, run, ending);
        let mut warnings = self.format.losses(point);
        if let Err(cause) = &outcome {
            let warning = format!(
                "Run {run} failed: {cause}.{} Its files are in {}",
                last_words(&directory),
                directory.display()
            );
            tracing::warn!("{warning}");
            warnings.insert(0, warning);
        }
        let may_go = outcome.is_ok() && !self.keep;
        let values = Values { values: vec![Value(outcome.unwrap_or_default())], warnings };
        match Entry::Answered(values.clone()).append_to(&record.file).and_then(|()| record.file.sync_data()) {
            Ok(()) if may_go => drop(fs::remove_dir_all(&directory)),
            Ok(()) => {}
            Err(error) => tracing::warn!("The result of run {run} could not be stored: {error}."),
        }
        values
    }

    fn read_values(&self, directory: &Path, run: u64, ending: &Ending) -> Result<Vec<f64>, String> {
        match *ending {
            Ending::Exited(status) if self.program.succeeded(status) => {}
            Ending::Exited(status) => return Err(format!("the program exited with status {status}")),
            Ending::Signalled(number) => {
                let name = Signal::try_from(number).map_or("unknown", Signal::as_str);
                return Err(format!("the program was ended by signal {number} ({name})"));
            }
            Ending::TimedOut(seconds) => return Err(format!("it passed the timeout of {seconds} s")),
            Ending::NotStarted(ref cause) => {
                return Err(format!("the program or its interpreter could not be started: {cause}"));
            }
        }
        let [_, results] = self.format.file_names(run);
        let name = if results == Path::new(STDOUT) {
            "standard output".into()
        } else {
            results.display().to_string()
        };
        let (bytes, _) = tail(&directory.join(&results), RESULTS_BYTES)
            .map_err(|error| format!("{name} cannot be read: {error}"))?;
        let text = read_text(&bytes[..]).map_err(|_| format!("{name} is not text"))?;
        let values = self.format.values(&text).map_err(|error| format!("{name} {error}"))?;
        if values.iter().all(|value| value.is_nan()) {
            Err(format!("{name} holds no finite number"))
        } else {
            Ok(values)
        }
    }
}

/// The end of a run's standard error, on one line.
fn last_words(directory: &Path) -> String {
    let (bytes, is_whole) = tail(&directory.join(STDERR), STDERR_BYTES).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let words: Vec<_> =
        text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()).collect();
    match words.join(" ") {
        text if text.is_empty() => text,
        text => format!(" Standard error ends: \"{}{text}\".", if is_whole { "" } else { "…" }),
    }
}
