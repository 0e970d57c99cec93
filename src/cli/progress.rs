//! Follows a job to its end: with a bar on a terminal, and with a line now and then in a log.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::client::Client;
use super::console;
use crate::finding::in_brief;
use crate::protocol::{JobState, JobView};

const FIRST_POLL: Duration = Duration::from_millis(20);
const SLOWEST_POLL: Duration = Duration::from_millis(250);
const LOG_EVERY: Duration = Duration::from_secs(30);

/// Waits out a service that restarts, since the job goes on there. Fails unless the job succeeds.
pub async fn follow(client: &Client, mut job: JobView) -> anyhow::Result<JobView> {
    let mut progress = Progress::new();
    let mut pause = FIRST_POLL;
    while !job.state.has_ended() {
        progress.show(&job);
        tokio::time::sleep(pause).await;
        pause = SLOWEST_POLL.min(pause + pause / 4);
        match client.job(job.id).await {
            Ok(fresh) => job = fresh,
            Err(error) if error.may_pass() => {
                job.waiting = Some(format!("{error} Trying again."));
                job.waiting_code = Some("service_unreachable".into());
            }
            Err(error) => return Err(error.into()),
        }
    }
    progress.finish(&job);
    match job.state {
        JobState::Succeeded => Ok(job),
        state => anyhow::bail!("The job {}. {}", ended(state), job.error.unwrap_or_default()),
    }
}

fn ended(state: JobState) -> &'static str {
    if state == JobState::Cancelled { "was cancelled" } else { "failed" }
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
        self.bar.set_message(status(job));
        if self.bar.is_hidden() && (self.logged.insert(phase) || self.last_line.elapsed() > LOG_EVERY) {
            self.last_line = Instant::now();
            console::say(format_args!("{phase}: {}", status(job)));
        }
    }

    fn finish(self, job: &JobView) {
        self.bar.finish_and_clear();
        job.warnings.iter().filter(|warning| !self.shown.contains(*warning)).for_each(console::warn);
    }
}

pub fn status(job: &JobView) -> String {
    let mut parts = vec![format!("{}/{} calls", job.calls.spent(), job.calls.planned)];
    parts.extend((job.calls.failed > 0).then(|| format!("{} failed", job.calls.failed)));
    parts.extend(job.result.as_ref().and_then(in_brief));
    parts.push(match job.seconds_left.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        _ if job.waiting.is_some() => "waiting".into(),
        Some(left) if left.as_secs() == 0 => "under a second left".into(),
        Some(left) => format!("about {} left", HumanDuration(left)),
        None => "time left not known yet".into(),
    });
    parts.join(", ")
}
