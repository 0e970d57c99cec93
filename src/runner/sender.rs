//! Takes one request to the evaluator, and its answers to the ledger. It holds its slot until they are stored.

use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use ridgefit_core::data::{Answer, Point};
use ridgefit_core::numerics::design::random;
use ridgefit_core::problem::{Job, limits};
use uuid::Uuid;

use super::call::{Caller, Outcome};
use super::control::Control;
use super::halt::Halt;
use super::resources::Resources;
use super::tally::Tally;
use super::warning::Warning;
use crate::evaluator::{Evaluator, Fault};
use crate::protocol::{FieldError, Reading, Slopes};
use crate::store::{Answered, JobRecord, Request, Store};

/// How many of the evaluator's own warnings a job keeps, and how much of each.
const EVALUATOR_WARNINGS: usize = 5;
const WARNING_CHARACTERS: usize = 2_000;

pub enum Delivery {
    /// At least one point has a value.
    Answered,
    /// Every point has failed, by the evaluator's word or by `timeout_s`.
    Empty,
    /// The same, since the values had the wrong form.
    Misshapen,
    /// Nothing is stored.
    Broken { fault: Fault, cause: String },
}

pub struct Sender<'a> {
    store: &'a Store,
    control: &'a Control,
    pub evaluator: &'a Evaluator,
    job: &'a Job,
    pub caller: Caller<'a>,
    tally: Mutex<Tally>,
}

/// A value for each point of a request, and how many had the wrong form.
struct Accepted {
    answers: Vec<Answer>,
    /// Why they failed, as far as is known.
    errors: Vec<String>,
    misshapen: usize,
}

impl<'a> Sender<'a> {
    pub fn new(
        resources: Resources<'a>,
        control: &'a Control,
        evaluator: &'a Evaluator,
        job: &'a Job,
        record: &JobRecord,
    ) -> Self {
        let caller = Caller::new(control, evaluator, resources.licences, record.calls.spent() > 0);
        Self {
            store: resources.store,
            control,
            evaluator,
            job,
            caller,
            tally: Mutex::new(Tally::new(job, record)),
        }
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap()
    }

    pub async fn deliver(&self, request: &Request) -> Result<Delivery, Halt> {
        let (count, sent) = (request.points.len(), Instant::now());
        let points = || request.points.iter().map(|point| point.physical(&self.job.space));
        let (outcome, _slot) =
            self.caller.call(count, || self.evaluator.evaluate(&request.key, points())).await?;
        let accepted = match self.accept(outcome, count) {
            Ok(accepted) => accepted,
            Err(broken) => return Ok(broken),
        };
        let (delivery, misshapen) = (accepted.delivery(), accepted.misshapen);
        let answered = self.record(request, accepted.answers, accepted.errors).await?;
        self.tally().count(&request.places, answered, misshapen, sent);
        Ok(delivery)
    }

    /// Asks for a point that has worked, and drops the answer. Before any has, a random one must do.
    ///
    /// Its old key spares an evaluator that remembers keys the solve, unless the solver itself is in doubt.
    pub async fn check(&self, must_solve: bool) -> Result<Delivery, Halt> {
        let known = self.store.persist(|| self.store.last_answered(self.control.lease.job)).await?;
        let (point, key) = known.map_or_else(|| self.random_point().map(|point| (point, None)), Ok)?;
        let key = key.filter(|_| !must_solve).unwrap_or_else(|| Uuid::new_v4().to_string());
        let points = || std::iter::once(point.physical(&self.job.space));
        let sent = Instant::now();
        let (outcome, _slot) = self.caller.call(0, || self.evaluator.evaluate(&key, points())).await?;
        let delivery = self.accept(outcome, 1).map_or_else(|broken| broken, |accepted| accepted.delivery());
        if matches!(delivery, Delivery::Answered) {
            self.tally().clear(sent);
        }
        Ok(delivery)
    }

    /// Fails the request's points. One point may be what breaks a batch, so that gives a request for each.
    pub async fn give_up(
        &self,
        request: &Request,
        fault: Fault,
        cause: String,
    ) -> Result<Vec<Request>, Halt> {
        let errors = vec![cause.clone(); request.places.len()];
        let warning = match fault {
            Fault::GatewayTimeout => Warning::GatewayTimeout { cause },
            _ if request.places.len() == 1 => {
                Warning::PointBreaksEvaluator { retries: self.evaluator.spec.retries(), cause }
            }
            _ => {
                self.control.note(&Warning::BatchSplit { cause });
                return self.reissue(&request.places, 1).await;
            }
        };
        self.control.note(&warning);
        self.record(request, vec![Answer::default(); request.places.len()], errors).await?;
        Ok(Vec::new())
    }

    /// Opens these points again, at no cost to the budget.
    pub async fn reissue(&self, places: &[usize], batch_size: usize) -> Result<Vec<Request>, Halt> {
        let (lease, progress) = (self.control.lease, self.control.progress());
        let requests =
            self.store.persist(|| self.store.reissue(lease, places, batch_size, &progress)).await?;
        requests.ok_or(Halt::Stopped)
    }

    /// Gives how many of the answers have a value.
    async fn record(
        &self,
        request: &Request,
        answers: Vec<Answer>,
        errors: Vec<String>,
    ) -> Result<usize, Halt> {
        let failed = answers.iter().filter(|answer| answer.is_failure()).count();
        let answered = answers.len() - failed;
        let answers = request.places.iter().copied().zip(answers).collect();
        let errors = request.places.iter().copied().zip(errors).filter(|(_, error)| !error.is_empty());
        let errors = errors
            .map(|(place, error)| (place, self.evaluator.quoter.abridge(&error, WARNING_CHARACTERS)))
            .collect();
        let (lease, key) = (self.control.lease, request.key.clone());
        self.control.heed(self.store.record(Answered { lease, key, answers, errors }).await?);
        metrics::counter!("ridgefit_calls_total", "outcome" => "answered").increment(answered as u64);
        metrics::counter!("ridgefit_calls_total", "outcome" => "failed").increment(failed as u64);
        Ok(answered)
    }

    fn accept(&self, outcome: Outcome<Reading>, points: usize) -> Result<Accepted, Delivery> {
        match outcome {
            Outcome::Replied(reading) => Ok(self.sift(reading)),
            Outcome::TimedOut => {
                self.explain(&Warning::TimedOut {
                    seconds: self.evaluator.spec.timeout_s.unwrap_or_default(),
                });
                Ok(Accepted { answers: vec![Answer::default(); points], errors: Vec::new(), misshapen: 0 })
            }
            Outcome::Broken { fault, cause } => Err(Delivery::Broken { fault, cause }),
        }
    }

    /// A bad value fails only its own point.
    fn sift(&self, reading: Reading) -> Accepted {
        let Reading { values, gradients, errors, warnings, unreadable, mut misshapen } = reading;
        let quoter = &self.evaluator.quoter;
        for text in warnings.iter().take(EVALUATOR_WARNINGS) {
            let warning = Warning::EvaluatorSays(quoter.abridge(text, WARNING_CHARACTERS));
            self.control.note_among(&warning, EVALUATOR_WARNINGS);
            self.tally().last_reason = Some(warning.to_string());
        }
        if let Some(error) = errors.iter().rfind(|error| !error.is_empty()) {
            self.tally().last_reason = Some(quoter.abridge(error, WARNING_CHARACTERS));
        }
        if let Some(entry) = unreadable {
            self.explain(&Warning::UnreadableValue { entry: quoter.quote(entry.as_bytes()) });
        }
        let mut answers: Vec<Answer> = values.into_iter().map(|value| Answer::new(value.0)).collect();
        let expected = self.tally().outputs(&answers);
        let mut miscounted = None;
        for answer in
            answers.iter_mut().filter(|answer| !answer.is_failure() && answer.values.len() != expected)
        {
            miscounted = Some(std::mem::take(answer).values);
            misshapen += 1;
        }
        if let Some(responses) = miscounted {
            let (origin, expected) = match expected {
                0 => ("without curves in `outputs` the limit is", limits::OUTPUTS),
                _ if self.job.outputs.is_empty() => ("other values have", expected),
                _ => ("`outputs` names", expected),
            };
            let value = quoter.quote(format!("{responses:?}").as_bytes());
            self.explain(&Warning::WrongOutputCount { found: responses.len(), origin, expected, value });
        }
        self.add_slopes(&mut answers, gradients);
        Accepted { answers, errors, misshapen }
    }

    fn explain(&self, why_points_fail: &Warning) {
        self.control.note(why_points_fail);
        self.tally().last_reason = Some(why_points_fail.to_string());
    }

    /// A gradient of the wrong size costs only itself.
    fn add_slopes(&self, answers: &mut [Answer], gradients: Vec<Slopes>) {
        let gradients = gradients.into_iter().chain(std::iter::repeat(Slopes::default()));
        for (answer, slopes) in
            answers.iter_mut().zip(gradients).filter(|(answer, _)| self.job.gradients && !answer.is_failure())
        {
            let expected = [answer.values.len(), self.job.space.inputs().len()];
            match slopes.of(expected[0], expected[1]) {
                Ok(slopes) => answer.slopes = slopes,
                Err(found) => self.control.note(&Warning::WrongSlopeCount { found, expected }),
            }
        }
    }

    fn random_point(&self) -> Result<Point, FieldError> {
        let padded = self.job.population()?.sampler().draw(&mut random(rand::random(), 0));
        Ok(Point::from_unit(self.job.space.unpad(padded.view()).view()))
    }
}

impl Accepted {
    fn delivery(&self) -> Delivery {
        if !self.answers.iter().all(Answer::is_failure) {
            Delivery::Answered
        } else if self.misshapen > 0 {
            Delivery::Misshapen
        } else {
            Delivery::Empty
        }
    }
}
