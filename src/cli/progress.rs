//! Follows a job to its end: with a bar on a terminal, and with a line now and then in a log.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::console;
use super::wishes::Spelling;
use crate::finding::in_brief;
use crate::jobs::{JobsError, Service};
use crate::protocol::{JobState, JobView};

/// How often the progress is drawn anew. The job's end is not held up by it.
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);
const LOG_EVERY: Duration = Duration::from_secs(30);

/// Until the job is at rest. Fails if the job does.
pub async fn follow(service: &dyn Service, mut job: JobView, spelling: &Spelling) -> anyhow::Result<JobView> {
    let mut progress = Progress::new();
    while !job.is_at_rest() {
        progress.show(&job);
        job = look(service, job).await?;
    }
    progress.finish(&job);
    check(&job, spelling).map(|()| job)
}

/// The job a moment later, or as soon as it is at rest. A server that restarts is waited out, since the job goes on.
pub async fn look(service: &dyn Service, job: JobView) -> Result<JobView, JobsError> {
    match service.wait(job.id, BETWEEN_LOOKS).await {
        Err(JobsError::Server(error)) if error.may_pass() => {
            tokio::time::sleep(BETWEEN_LOOKS).await;
            let (waiting, waiting_code) = (format!("{error} Trying again."), "service_unreachable".into());
            Ok(JobView { waiting: Some(waiting), waiting_code: Some(waiting_code), ..job })
        }
        fresh => fresh,
    }
}

/// Fails if the job has, or was cancelled.
pub fn check(job: &JobView, spelling: &Spelling) -> anyhow::Result<()> {
    match (job.state, job.change_of_simulator()) {
        (JobState::Failed, Some(change)) => anyhow::bail!("{change} {}", spelling.choices()),
        (JobState::Failed, None) => {
            anyhow::bail!("The job failed. {}", job.error.as_deref().unwrap_or_default())
        }
        (JobState::Cancelled, _) => anyhow::bail!("The job was cancelled. Resume it to go on."),
        _ => Ok(()),
    }
}

struct Progress {
    bar: ProgressBar,
    shown: HashSet<String>,
    /// Each with its number among the notices of that code.
    shown_codes: HashSet<(String, usize)>,
    logged: HashSet<&'static str>,
    last_line: Instant,
}

impl Progress {
    fn new() -> Self {
        let style = ProgressStyle::with_template("{prefix:11} {bar:28.cyan/dim} {wide_msg}")
            .expect("a valid template");
        let bar =
            ProgressBar::new(1).with_style(style.progress_chars("━╸─")).with_finish(ProgressFinish::AndClear);
        Self {
            bar,
            shown: HashSet::new(),
            shown_codes: HashSet::new(),
            logged: HashSet::new(),
            last_line: Instant::now(),
        }
    }

    fn show(&mut self, job: &JobView) {
        // A notice whose counts change as the job goes is shown at first, and again at the end.
        let notices = job.notices.iter().map(|notice| (&notice.code, notice.to_string()));
        let mut of_code = HashMap::new();
        for (code, sentence) in notices.chain(job.waiting_code.as_ref().zip(job.waiting.clone())) {
            let number = *of_code.entry(code).and_modify(|number| *number += 1).or_insert(0);
            if self.shown_codes.insert((code.clone(), number)) && self.shown.insert(sentence.clone()) {
                self.bar.suspend(|| console::warn(sentence));
            }
        }
        let phase = if job.state == JobState::Queued { "queued" } else { job.phase.word() };
        self.bar.set_length(job.calls.planned.max(1) as u64);
        self.bar.set_position(job.calls.spent() as u64);
        self.bar.set_prefix(phase);
        let status = status(job, Some("time left not known yet"));
        self.bar.set_message(status.clone());
        if self.bar.is_hidden() && (self.logged.insert(phase) || self.last_line.elapsed() > LOG_EVERY) {
            self.last_line = Instant::now();
            console::say(format_args!("{phase}: {status}"));
        }
    }

    fn finish(self, job: &JobView) {
        self.bar.finish_and_clear();
        let notices = job
            .notices
            .iter()
            .filter(|&notice| job.state.has_ended() && Some(notice) != job.change_of_simulator());
        notices
            .map(ToString::to_string)
            .filter(|warning| !self.shown.contains(warning))
            .for_each(console::warn);
    }
}

/// `unknown` stands in for the time left.
pub fn status(job: &JobView, unknown: Option<&str>) -> String {
    let mut parts = vec![format!("{}/{} calls", job.calls.spent(), job.calls.planned)];
    parts.extend((job.calls.failed > 0).then(|| format!("{} failed", job.calls.failed)));
    parts.extend(job.result.as_ref().and_then(in_brief));
    parts.extend(match job.seconds_left.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        _ if job.waiting.is_some() => Some("waiting".into()),
        Some(left) if left.as_secs() == 0 => Some("under a second left".into()),
        Some(left) => Some(format!("about {} left", HumanDuration(left))),
        None => unknown.map(String::from),
    });
    parts.join(", ")
}
