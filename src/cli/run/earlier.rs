//! What `run` does with the job that an earlier run of the same file left.

use serde_json::{Value, json};
use url::Url;

use crate::cli::client::{Client, ClientError};
use crate::cli::job_file::JobFile;
use crate::cli::{console, progress};
use crate::protocol::{JobRequest, JobState, JobView, Protocol};
use crate::table::excerpt;

/// A resume can change these, or they make no difference.
const RESUMABLE: [&str; 5] = ["evaluator", "budget", "target_error", "name", "rounds"];
/// With another value in one of these, a new job starts from the stored answers. In any other, the user must choose.
const OF_THE_PROBLEM: [&str; 6] = ["inputs", "outputs", "constraints", "correlations", "domain", "goal"];
/// The service chooses these where the file is silent.
const CHOSEN: [&str; 6] = ["seed", "step", "measurements", "noise", "origin_repeats", "start_from"];

/// A job that failed without one answer is best started anew, since its cause was perhaps in the file.
fn is_worth_keeping(job: &JobView) -> bool {
    job.state != JobState::Failed || job.calls.answered + job.calls.given > 0
}

pub struct Rerun<'a> {
    pub client: &'a Client,
    pub file: &'a JobFile,
    pub retry_failed: bool,
    /// What the user does to start afresh.
    pub afresh: &'a str,
}

impl Rerun<'_> {
    /// Submits the job, or goes on from an `earlier` one.
    pub async fn start(&self, earlier: Option<JobView>) -> anyhow::Result<JobView> {
        match earlier.filter(is_worth_keeping) {
            Some(job) => self.go_on(job).await,
            None => Ok(self.client.submit(&self.file.document.value).await?),
        }
    }

    async fn go_on(&self, mut job: JobView) -> anyhow::Result<JobView> {
        let stored = self.client.request(job.id).await?;
        if let Some(change) = self.change(&stored, |field| !OF_THE_PROBLEM.contains(&field))? {
            return Err(self.refusal(&job, &change));
        }
        if let Some(change) = self.change(&stored, |_| true)? {
            return self.start_from(job, &change).await;
        }
        self.warn_of_another_simulator(&job);
        let (asked, was) = (&self.file.request, &job.settings);
        let budget = asked.budget.filter(|&budget| budget != was.budget);
        // A resume takes 0 for no target.
        let target_error =
            (asked.target_error != was.target_error).then(|| asked.target_error.unwrap_or(0.0));
        let wants_more = self.retry_failed
            || budget.is_some_and(|budget| budget > was.budget)
            || target_error.is_some_and(|target| was.target_error.is_some_and(|was| target < was));
        if !job.state.has_ended() && !wants_more {
            return Ok(job);
        }
        if !job.state.has_ended() && is_manual(&job) {
            job = self.client.cancel(job.id).await?;
        }
        if !job.state.has_ended() {
            console::say("The job is still running, and will go on with the changes once it ends.");
            job = progress::follow(self.client, job).await?;
        }
        if job.state == JobState::Succeeded && !wants_more {
            console::say(format_args!(
                "This job has run already. Raise its `budget` to improve it, or {} to start afresh.",
                self.afresh
            ));
            return Ok(job);
        }
        console::say(format_args!("Resuming from {} stored answers.", job.calls.answered));
        let evaluator = &self.file.document.value["evaluator"];
        let changes = json!({"budget": budget, "target_error": target_error, "evaluator": evaluator, "retry_failed": self.retry_failed});
        Ok(self.client.resume(job.id, &changes).await?)
    }

    async fn start_from(&self, earlier: JobView, change: &str) -> anyhow::Result<JobView> {
        self.warn_of_another_simulator(&earlier);
        let mut request = self.file.document.value.clone();
        request["start_from"] = json!(earlier.id);
        let job = match self.client.submit(&request).await {
            Err(ClientError::Refused(problem)) if problem.detail.contains("`start_from`") => {
                let cause = problem.detail.replace(", or leave out `start_from`", "");
                return Err(self
                    .refusal(&earlier, change)
                    .context(format!("Its runs cannot be used. {cause}")));
            }
            submitted => submitted?,
        };
        if !earlier.state.has_ended() {
            self.client.cancel(earlier.id).await?;
        }
        let (given, budget) = (job.calls.given, job.settings.budget);
        console::say(format_args!(
            "The job has changed: {change}. It starts from its {given} earlier runs, and may spend {budget} more calls."
        ));
        Ok(job)
    }

    fn refusal(&self, job: &JobView, change: &str) -> anyhow::Error {
        anyhow::anyhow!(
            "The job has changed since its last run, which spent {} calls: {change}. Undo the change to go on with those \
             answers, or {} to start afresh.",
            job.calls.spent(),
            self.afresh
        )
    }

    /// The first difference that a resume cannot make, in the fields that are `wanted` or in the simulator's model.
    fn change(&self, stored: &Value, wanted: impl Fn(&str) -> bool) -> anyhow::Result<Option<String>> {
        let now = serde_json::to_value(JobRequest::from_job(
            self.file.job.clone(),
            self.file.request.evaluator.clone(),
        ))?;
        let is_chosen = |field: &str| CHOSEN.contains(&field) && self.file.document.value[field].is_null();
        let fields = now.as_object().into_iter().flat_map(|fields| fields.keys());
        let in_job = fields
            .filter(|field| !RESUMABLE.contains(&field.as_str()) && !is_chosen(field) && wanted(field))
            .find_map(|field| difference(field.clone(), &stored[field], &now[field]));
        let in_model = |field| {
            difference(format!("evaluator.{field}"), &stored["evaluator"][field], &now["evaluator"][field])
        };
        Ok(in_job.or_else(|| ["model", "config"].into_iter().find_map(in_model)))
    }

    /// A new port is usual, but a new host, path or command may be another function.
    fn warn_of_another_simulator(&self, job: &JobView) {
        let place = |url: &str| {
            let url = Url::parse(url).ok()?;
            let command =
                url.query_pairs().find(|(name, _)| name == "command").map(|(_, value)| value.into_owned());
            Some((url.host_str()?.to_owned(), url.path().to_owned(), command))
        };
        let was = job.settings.evaluator.as_ref().and_then(|evaluator| place(&evaluator.url));
        if job.calls.answered > 0
            && !is_manual(job)
            && was != self.file.document.value["evaluator"]["url"].as_str().and_then(place)
        {
            console::warn(
                "The stored answers came from another URL or command. They are used all the same; if the \
                 simulator has changed, add `--fresh` to start afresh.",
            );
        }
    }
}

fn is_manual(job: &JobView) -> bool {
    job.settings.evaluator.as_ref().is_some_and(|evaluator| evaluator.protocol == Protocol::Manual)
}

fn difference(path: String, was: &Value, now: &Value) -> Option<String> {
    match (was, now) {
        _ if was == now => None,
        (Value::Array(was), Value::Array(now)) if was.len() != now.len() => {
            Some(format!("`{path}` had {} entries and now has {}", was.len(), now.len()))
        }
        (Value::Array(was), Value::Array(now)) => (0..)
            .zip(was.iter().zip(now))
            .find_map(|(place, (was, now))| difference(format!("{path}[{place}]"), was, now)),
        (Value::Object(fields), Value::Object(others)) => fields
            .keys()
            .chain(others.keys())
            .filter(|&key| key != "unit")
            .find_map(|key| difference(format!("{path}.{key}"), &was[key], &now[key])),
        (Value::Number(was), Value::Number(now))
            if (was.is_f64() || now.is_f64()) && was.as_f64() == now.as_f64() =>
        {
            None
        }
        _ => {
            let shown = |value: &Value| {
                if value.is_null() { "not given".into() } else { excerpt(&value.to_string()) }
            };
            Some(format!("`{path}` was {} and is now {}", shown(was), shown(now)))
        }
    }
}
