//! Sends requests, a few at a time, until none is out: `triage` says which goes next, and `sender` takes it. Meanwhile
//! `pace` says when to plan for the slots that have come free.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::control::{Control, Waiting};
use super::halt::Halt;
use super::pace::{Due, Pace};
use super::planning::Planning;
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
    /// Points for this many requests.
    Plan(usize),
}

enum Event {
    Tried(Try<Open>, Delivery),
    Opened(Vec<Request>),
    /// With every request that is unanswered, new or not.
    Planned(Vec<Request>),
}

pub struct Dispatcher<'a, 'p> {
    control: &'a Control,
    sender: &'a Sender<'a>,
    planning: &'a Planning<'p>,
    pace: &'a mut Pace,
    triage: Triage<Open>,
    /// The keys of the requests that `triage` has been given.
    opened: HashSet<String>,
    /// What last went wrong.
    cause: String,
    waiting: Option<Waiting<'a>>,
}

impl<'a, 'p> Dispatcher<'a, 'p> {
    pub fn new(
        control: &'a Control,
        sender: &'a Sender<'a>,
        planning: &'a Planning<'p>,
        pace: &'a mut Pace,
    ) -> Self {
        let triage = Triage::new(sender.evaluator.slots(), sender.evaluator.spec.retries());
        Self {
            control,
            sender,
            planning,
            pace,
            triage,
            opened: HashSet::new(),
            cause: String::new(),
            waiting: None,
        }
    }

    /// Succeeds when every request has its answers stored. Whatever stops it, it awaits those in flight.
    pub async fn send(mut self, requests: Vec<Request>) -> Result<(), Halt> {
        self.sender.caller.prepare().await?;
        self.open(requests);
        let (mut tasks, mut halt) = (FuturesUnordered::new(), None);
        let (sender, planning) = (self.sender, self.planning);
        let perform = |task| perform(sender, planning, task);
        loop {
            let mut due = None;
            // A slow success among the first points may yet clear the evaluator, so a finding only pauses.
            while !self.control.stop.is_cancelled() && self.may_send() {
                match self.triage.next(Instant::now()) {
                    Next::Send(attempt) if self.triage.is_in_doubt() => {
                        tasks.push(perform(Task::Examine(attempt)));
                    }
                    Next::Send(attempt) => tasks.push(perform(Task::Send(attempt))),
                    Next::GiveUp(open) => tasks.push(perform(Task::GiveUp(open))),
                    Next::Wait(time) => {
                        due = time;
                        break;
                    }
                    Next::Done => break,
                }
            }
            match self.plan_due() {
                Due::Now(requests) => tasks.push(perform(Task::Plan(requests))),
                Due::At(time) => due = due.into_iter().chain([time]).min(),
                Due::NotYet => {}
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
                Ok(following) => tasks.extend(following.into_iter().map(perform)),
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

    /// Gives whether any was new.
    fn open(&mut self, mut requests: Vec<Request>) -> bool {
        requests.retain(|request| self.opened.insert(request.key.clone()));
        let is_new = !requests.is_empty();
        self.triage.add(requests.into_iter().map(|request| (request, None)));
        is_new
    }

    /// No call is planned while the evaluator may be down, or may have changed.
    fn plan_due(&mut self) -> Due {
        let (is_checking, call) = {
            let progress = self.control.edit();
            (progress.check_from.is_some(), progress.request_seconds)
        };
        let is_sound = self.sender.tally().finding() == Finding::Sound;
        match self.triage.load().filter(|_| is_sound && !is_checking && !self.control.stop.is_cancelled()) {
            Some(load) => self.pace.next(Instant::now(), load, call),
            None => Due::NotYet,
        }
    }

    fn may_send(&self) -> bool {
        matches!(self.sender.tally().finding(), Finding::Sound | Finding::Doubtful)
    }

    /// Gives what must be done about the event, besides the next requests.
    fn heed(&mut self, event: Event) -> Result<Vec<Task>, Halt> {
        let (mut attempt, delivery) = match event {
            Event::Tried(attempt, delivery) => (attempt, delivery),
            Event::Planned(requests) => {
                let has_points = self.open(requests);
                self.pace.planned(Instant::now(), has_points);
                return Ok(Vec::new());
            }
            Event::Opened(requests) => {
                self.open(requests);
                return Ok(Vec::new());
            }
        };
        let (now, is_check) = (Instant::now(), attempt.request.is_none());
        let mut following = Vec::new();
        self.pace.heard();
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
    async fn conclude(self, halt: Option<Halt>) -> Result<(), Halt> {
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
            (None, Finding::Sound | Finding::Doubtful) => Ok(()),
        }
    }

    fn last_reason(&self) -> String {
        let reason =
            self.sender.tally().last_reason.clone().unwrap_or_else(|| "The evaluator gave null".into());
        format!("{}.", reason.trim_end_matches('.'))
    }
}

async fn perform(sender: &Sender<'_>, planning: &Planning<'_>, task: Task) -> Result<Event, Halt> {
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
            let requests = sender.reissue(&places, sender.evaluator.spec.batch_size()).await?;
            planning.forget();
            Event::Opened(requests)
        }
        Task::Plan(requests) => {
            Event::Planned(planning.fill(requests * sender.evaluator.spec.batch_size()).await?)
        }
    })
}
