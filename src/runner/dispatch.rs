//! Sends a round's requests, a few at a time. A request holds its slot until its answers are stored.

use std::sync::Mutex;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ridgefit_core::data::Answer;
use ridgefit_core::problem::Job;

use super::call::{Caller, Outcome};
use super::control::Control;
use super::halt::Halt;
use super::means::Means;
use crate::evaluator::Evaluator;
use crate::protocol::Values;
use crate::store::{Answered, JobRecord, Request};

/// When this many points have failed and none has succeeded, the evaluator is taken to be broken.
const FAILURES_AT_FIRST: usize = 10;
/// How many of the evaluator's own warnings a job keeps, and how much of each.
const EVALUATOR_WARNINGS: usize = 5;
const WARNING_CHARACTERS: usize = 2_000;

pub struct Dispatcher<'a> {
    means: Means<'a>,
    control: &'a Control,
    evaluator: &'a Evaluator,
    job: &'a Job,
    caller: Caller<'a>,
    tally: Mutex<Tally>,
}

struct Tally {
    any_succeeded: bool,
    failed_since_resume: usize,
    last_reason: Option<String>,
    /// How many outputs each value must have; 0 until that is known.
    outputs: usize,
}

impl Tally {
    fn looks_broken(&self) -> bool {
        !self.any_succeeded && self.failed_since_resume >= FAILURES_AT_FIRST
    }
}

impl<'a> Dispatcher<'a> {
    pub fn new(
        means: Means<'a>,
        control: &'a Control,
        evaluator: &'a Evaluator,
        job: &'a Job,
        record: &JobRecord,
    ) -> Self {
        let tally = Tally {
            any_succeeded: record.calls.answered > 0,
            failed_since_resume: record.calls.failed.saturating_sub(record.failed_before_resume),
            last_reason: None,
            outputs: record.output_count.max(job.outputs.len()),
        };
        let caller = Caller::new(control, evaluator, means.licences, record.calls.spent() > 0);
        Self { means, control, evaluator, job, caller, tally: Mutex::new(tally) }
    }

    /// Succeeds when every request has its answers stored. Whatever stops it, it awaits those in flight.
    pub async fn send(&self, requests: Vec<Request>) -> Result<(), Halt> {
        if !requests.is_empty() {
            self.caller.prepare().await?;
        }
        let mut unsent = requests.into_iter();
        let mut in_flight = FuturesUnordered::new();
        let (mut halt, mut _failing) = (None, None);
        loop {
            // A slow success among the first points may yet clear the evaluator, so this only pauses.
            while in_flight.len() < self.evaluator.spec.concurrency()
                && halt.is_none()
                && !self.tally.lock().unwrap().looks_broken()
                && let Some(request) = unsent.next()
            {
                in_flight.push(self.deliver(request));
            }
            match in_flight.next().await {
                Some(Err(reason)) if !matches!(halt, Some(Halt::Failed(_))) => {
                    if matches!(reason, Halt::Failed(_)) {
                        _failing = Some(
                            self.control.waiting("The job is failing, and waits for its answers in flight."),
                        );
                    }
                    self.control.stop.cancel();
                    halt = Some(reason);
                }
                Some(_) => {}
                None => return halt.map_or_else(|| self.check_first_points(), Err),
            }
        }
    }

    async fn deliver(&self, request: Request) -> Result<(), Halt> {
        let count = request.points.len();
        let points = || request.points.iter().map(|point| point.physical(&self.job.space));
        let (outcome, _slot) =
            self.caller.call(count, || self.evaluator.evaluate(&request.key, points())).await?;
        let answers = match outcome {
            Outcome::Replied(values) => self.accept(values)?,
            Outcome::GaveUp { topic, reason } => {
                self.control.note(topic, format!("{reason} Its points count as failed."));
                self.tally.lock().unwrap().last_reason = Some(reason);
                vec![Answer::default(); count]
            }
        };
        let failed = answers.iter().filter(|answer| answer.is_failure()).count();
        let answers = request.places.iter().copied().zip(answers).collect();
        let answered = Answered { lease: self.control.lease, key: request.key.clone(), answers };
        self.control.heed(self.means.store.record(answered).await?);

        metrics::counter!("ridgefit_calls_total", "outcome" => "answered").increment((count - failed) as u64);
        metrics::counter!("ridgefit_calls_total", "outcome" => "failed").increment(failed as u64);
        let mut tally = self.tally.lock().unwrap();
        tally.any_succeeded |= failed < count;
        tally.failed_since_resume += failed;
        Ok(())
    }

    fn accept(&self, Values { values, warnings }: Values) -> Result<Vec<Answer>, Halt> {
        let mut tally = self.tally.lock().unwrap();
        for warning in warnings.iter().take(EVALUATOR_WARNINGS) {
            tally.last_reason = Some(self.pass_on(warning));
        }
        let answers: Vec<Answer> = values.into_iter().map(|value| Answer(value.0)).collect();
        let mut outputs = tally.outputs;
        for answer in answers.iter().filter(|answer| !answer.is_failure()) {
            if outputs == 0 {
                outputs = answer.0.len();
            } else if answer.0.len() != outputs {
                return Err(self.wrong_output_count(answer, outputs));
            }
        }
        tally.outputs = outputs;
        Ok(answers)
    }

    fn wrong_output_count(&self, answer: &Answer, expected: usize) -> Halt {
        let source = if self.job.outputs.is_empty() { "earlier values had" } else { "`outputs` names" };
        Halt::Failed(format!(
            "The reply of the evaluator at {} is malformed. A value has {} outputs, and {source} {expected}: \
             {}. Have it give the same outputs each time and resume the job, or submit one whose `outputs` \
             match.",
            self.evaluator.link.url(),
            answer.0.len(),
            self.evaluator.link.quote(format!("{:?}", answer.0).as_bytes()),
        ))
    }

    /// Makes the first few distinct warnings of the evaluator the job's. A long one keeps both its ends.
    fn pass_on(&self, warning: &str) -> String {
        let mut characters: Vec<char> = self.evaluator.link.redact(warning).chars().collect();
        if characters.len() > WARNING_CHARACTERS {
            characters.splice(WARNING_CHARACTERS / 4..characters.len() - WARNING_CHARACTERS * 3 / 4, ['…']);
        }
        let text = format!("The evaluator says: {}", String::from_iter(characters));
        let free_topic = {
            let notes = &self.control.edit().notes;
            let mut topics = (1..=EVALUATOR_WARNINGS).map(|number| format!("evaluator {number}"));
            topics.find(|topic| notes.get(topic).is_none_or(|note| *note == text))
        };
        if let Some(topic) = free_topic {
            self.control.note(&topic, text.clone());
        }
        text
    }

    fn check_first_points(&self) -> Result<(), Halt> {
        let tally = self.tally.lock().unwrap();
        if !tally.looks_broken() {
            return Ok(());
        }
        Err(Halt::Failed(format!(
            "The first {} points all failed at {}. {} Check the evaluator and the bounds of the inputs, then \
             resume the job with `retry_failed`, or without it to go on to other points.",
            tally.failed_since_resume,
            self.evaluator.link.url(),
            tally.last_reason.as_deref().unwrap_or("The evaluator gave null for them.")
        )))
    }
}
