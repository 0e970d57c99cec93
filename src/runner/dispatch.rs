//! Sends a round's requests, a few at a time: `triage` says which goes next, and `sender` takes it.

use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::control::{Control, Waiting};
use super::halt::Halt;
use super::sender::{Delivery, Sender};
use super::tally::Finding;
use super::triage::{Next, Triage, Try};
use super::warning::Warning;
use crate::evaluator::Fault;
use crate::store::Request;

/// An evaluator that has given nothing but errors for this long, and this often, is broken and not down.
const FIRST_ANSWER: Duration = Duration::from_secs(20);
const FIRST_TRIES: usize = 6;

/// A request, and how it last went wrong.
type Open = (Request, Option<(Fault, String)>);

enum Task {
    Send(Try<Open>),
    /// A check that the solver must really solve.
    Examine(Try<Open>),
    GiveUp(Open),
    TakeBack(Vec<usize>),
}

enum Event {
    Tried(Try<Open>, Delivery),
    Opened(Vec<Request>),
}

pub struct Dispatcher<'a> {
    control: &'a Control,
    sender: &'a Sender<'a>,
    triage: Triage<Open>,
    /// What last went wrong.
    cause: String,
    has_taken_back: bool,
    waiting: Option<Waiting<'a>>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(control: &'a Control, sender: &'a Sender<'a>) -> Self {
        let triage = Triage::new(sender.evaluator.slots(), sender.evaluator.spec.retries());
        Self { control, sender, triage, cause: String::new(), has_taken_back: false, waiting: None }
    }

    /// Succeeds when every request has its answers stored. Whatever stops it, it awaits those in flight.
    ///
    /// Gives whether points of earlier rounds may have new answers too.
    pub async fn send(mut self, requests: Vec<Request>) -> Result<bool, Halt> {
        self.sender.caller.prepare().await?;
        self.open(requests);
        let (mut tasks, mut halt) = (FuturesUnordered::new(), None);
        let sender = self.sender;
        loop {
            let mut due = None;
            // A slow success among the first points may yet clear the evaluator, so a finding only pauses.
            while !self.control.stop.is_cancelled() && self.may_send() {
                match self.triage.next(Instant::now()) {
                    Next::Send(attempt) if self.triage.is_in_doubt() => {
                        tasks.push(perform(sender, Task::Examine(attempt)));
                    }
                    Next::Send(attempt) => tasks.push(perform(sender, Task::Send(attempt))),
                    Next::GiveUp(open) => tasks.push(perform(sender, Task::GiveUp(open))),
                    Next::Wait(time) => {
                        due = time;
                        break;
                    }
                    Next::Done => break,
                }
            }
            if tasks.is_empty() && due.is_none() {
                return self.conclude(halt).await;
            }
            if halt.is_none() {
                self.show_waiting();
            }
            let event = tokio::select! {
                Some(event) = tasks.next() => event,
                () = tokio::time::sleep_until(due.unwrap_or_else(Instant::now).into()), if due.is_some() => continue,
                () = self.control.stop.cancelled(), if due.is_some() => continue,
            };
            match event.and_then(|event| self.heed(event)) {
                Ok(following) => tasks.extend(following.into_iter().map(|task| perform(sender, task))),
                Err(reason) if !matches!(halt, Some(Halt::Failed(_))) => {
                    let is_failing = matches!(reason, Halt::Failed(_));
                    self.waiting = is_failing.then(|| self.control.waiting(&Warning::Failing));
                    self.control.stop.cancel();
                    halt = Some(reason);
                }
                Err(_) => {}
            }
        }
    }

    fn open(&mut self, requests: Vec<Request>) {
        self.triage.add(requests.into_iter().map(|request| (request, None)));
    }

    fn may_send(&self) -> bool {
        matches!(self.sender.tally().finding(), Finding::Sound | Finding::Doubtful)
    }

    /// Gives what must be done about the event, besides the next requests.
    fn heed(&mut self, event: Event) -> Result<Vec<Task>, Halt> {
        let (mut attempt, delivery) = match event {
            Event::Tried(attempt, delivery) => (attempt, delivery),
            Event::Opened(requests) => {
                self.open(requests);
                return Ok(Vec::new());
            }
        };
        let (now, is_check) = (Instant::now(), attempt.request.is_none());
        let mut following = Vec::new();
        match delivery {
            Delivery::Answered => {
                self.triage.answered(&attempt);
                if self.sender.tally().finding() == Finding::Doubtful {
                    self.triage.doubt(now);
                }
            }
            Delivery::Misshapen if is_check => {
                self.sender.tally().notice_changed_form();
                self.triage.came_back_empty(&attempt);
            }
            Delivery::Empty | Delivery::Misshapen => {
                self.cause = self.last_reason();
                if is_check || self.sender.tally().finding() == Finding::Doubtful {
                    self.triage.doubt(now);
                }
                if is_check {
                    self.triage.failed(attempt, Fault::Error, now);
                } else {
                    self.triage.came_back_empty(&attempt);
                }
            }
            Delivery::Broken { fault, cause } => {
                metrics::counter!("ridgefit_request_retries_total").increment(1);
                attempt.request.iter_mut().for_each(|(_, last)| *last = Some((fault, cause.clone())));
                self.cause = cause;
                following.extend(self.triage.failed(attempt, fault, now).map(Task::GiveUp));
                self.expect_a_first_answer(fault)?;
            }
        }
        if self.triage.outage().is_some() && self.triage.is_in_doubt() {
            let places = self.sender.tally().take_back();
            self.has_taken_back |= !places.is_empty();
            following.extend((!places.is_empty()).then_some(Task::TakeBack(places)));
        }
        Ok(following)
    }

    /// A proxy whose solver is not up yet is waited for. An evaluator that only ever gives errors is not.
    fn expect_a_first_answer(&self, fault: Fault) -> Result<(), Halt> {
        let has_lasted =
            |(since, tries): (Instant, _)| since.elapsed() > FIRST_ANSWER && tries >= FIRST_TRIES;
        let remedy = match fault {
            _ if self.sender.tally().has_worked() || !self.triage.outage().is_some_and(has_lasted) => {
                return Ok(());
            }
            Fault::Cut => return Ok(()),
            Fault::Error => "Check the evaluator and the bounds of the inputs",
            Fault::GatewayTimeout => "Raise the proxy's timeout, such as nginx's `proxy_read_timeout`",
        };
        let (evaluator, cause) = (&self.sender.evaluator.name, &self.cause);
        Err(Halt::Failed(format!(
            "Every request to {evaluator} has gone wrong ({cause}). No point counts as failed for that. {remedy}, \
             then resume the job."
        )))
    }

    fn show_waiting(&mut self) {
        let cause = || self.cause.clone();
        let why = if self.triage.outage().is_some() {
            let outage = Warning::Outage { evaluator: self.sender.evaluator.name.clone(), cause: cause() };
            self.control.note(&outage);
            Some(outage)
        } else {
            self.triage.is_held_up().then(|| Warning::Retrying { cause: cause() })
        };
        self.waiting = why.map(|why| self.control.waiting(&why));
    }

    /// Nothing is in flight, and nothing more will be sent.
    async fn conclude(self, halt: Option<Halt>) -> Result<bool, Halt> {
        let (evaluator, reason, finding) =
            (&self.sender.evaluator.name, self.last_reason(), self.sender.tally().finding());
        match (halt, finding) {
            (Some(halt), _) => Err(halt),
            (None, Finding::Misshapen) => {
                let places = self.sender.tally().take_back();
                self.sender.reissue(&places, self.sender.evaluator.spec.batch_size()).await?;
                Err(Halt::Failed(format!(
                    "The replies of {evaluator} are malformed. {reason} Have it give the same \
                     outputs for each point, as numbers, and resume the job. Or submit one whose `outputs` \
                     match."
                )))
            }
            _ if self.control.stop.is_cancelled() => Err(Halt::Stopped),
            (None, Finding::NeverWorked(points)) => Err(Halt::Failed(format!(
                "The first {points} points all failed in {evaluator}. {reason} Check the evaluator and the bounds \
                 of the inputs, then resume the job with `retry_failed`, or without it to go on to other \
                 points."
            ))),
            (None, Finding::Sound | Finding::Doubtful) => Ok(self.has_taken_back),
        }
    }

    fn last_reason(&self) -> String {
        let reason =
            self.sender.tally().last_reason.clone().unwrap_or_else(|| "The evaluator gave null".into());
        format!("{}.", reason.trim_end_matches('.'))
    }
}

async fn perform(sender: &Sender<'_>, task: Task) -> Result<Event, Halt> {
    Ok(match task {
        Task::Send(attempt) => {
            let delivery = match &attempt.request {
                Some((request, _)) => sender.deliver(request).await?,
                None => sender.check(false).await?,
            };
            Event::Tried(attempt, delivery)
        }
        Task::Examine(attempt) => Event::Tried(attempt, sender.check(true).await?),
        Task::GiveUp((request, last)) => {
            let (fault, cause) = last.expect("only a request that has failed is given up");
            Event::Opened(sender.give_up(&request, fault, cause).await?)
        }
        Task::TakeBack(places) => {
            Event::Opened(sender.reissue(&places, sender.evaluator.spec.batch_size()).await?)
        }
    })
}
