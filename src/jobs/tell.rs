//! Ask and tell: the points that a manual job waits for, and the answers that its user brings.
//!
//! An answer goes to the point with its id. That may be one of an earlier job, if it was out when the problem changed.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use ridgefit_core::data::{Point, Role};
use ridgefit_core::problem::field::{check_range, shorten};
use ridgefit_core::problem::{Job, Method, limits};
use ridgefit_core::words::setting;

use super::blocking::blocking;
use super::runs::physical;
use super::{Jobs, JobsError, Result, Service};
use crate::protocol::{
    AnswerList, AskRequest, FieldError, JobId, Pending, PendingPoint, Receipt, RunByHand, TEXT_GROWTH,
    miscounted,
};
use crate::room::{self, Allowance};
use crate::store::{JobRecord, Move, Refusal, Told};
use crate::table::{Dialect, read_answers, read_ids, unpacked_size};

/// As it is stored, as a value, and as text.
const BYTES_PER_NUMBER: usize = 96;
/// Another replica may be the one that plans, and cannot tell this one when it has done so.
const LOOK_EVERY: Duration = Duration::from_millis(250);

/// A job that asked for some of the points that are being answered.
struct Asker {
    record: JobRecord,
    job: Arc<Job>,
    /// Of those points, by their ids.
    places: HashMap<usize, usize>,
}

impl Jobs {
    pub async fn pending(&self, id: JobId) -> Result<Pending> {
        let (record, job) = self.manual(id).await?;
        let waiting = record.calls.planned.saturating_sub(record.calls.spent());
        room::claim(waiting * job.space.inputs().len() * BYTES_PER_NUMBER)?;
        self.store().hand_out(id, limits::BUDGET).await?;
        let points = if record.state.has_ended() {
            Vec::new()
        } else {
            self.store().pending(id, 0..usize::MAX).await?
        };
        listed(job, points).await
    }

    /// The `count` points that nobody was given before, or fewer if the job has no more to ask.
    pub async fn ask(&self, id: JobId, AskRequest { count }: AskRequest) -> Result<Pending> {
        check_range("count", Some(count), 1..=limits::BATCH_SIZE)?;
        let ((record, job), mut points) = (self.manual(id).await?, Vec::new());
        room::claim(count.min(record.settings.budget) * job.space.inputs().len() * BYTES_PER_NUMBER)?;
        while points.len() < count {
            let handed_out = self.store().count_tickets(id).await?;
            self.store().want(id, count - points.len()).await?;
            self.runner.wake(id);
            points.extend(self.next_points(id, count - points.len()).await?);
            // Another caller may have taken those that were planned. Otherwise there are no more.
            if self.store().count_tickets(id).await? == handed_out {
                break;
            }
        }
        listed(job, points).await
    }

    /// Hands out at `most` that number, once the job has planned them.
    async fn next_points(&self, id: JobId, most: usize) -> Result<Vec<(usize, Point)>> {
        while !self.wait(id, LOOK_EVERY).await?.state.has_ended() {
            if let Some(tickets) = self.store().hand_out(id, most).await? {
                return Ok(self.store().pending(id, tickets).await?);
            }
            self.check_ready().await?;
        }
        Ok(Vec::new())
    }

    pub async fn tell(&self, id: JobId, AnswerList { answers }: AnswerList) -> Result<Receipt> {
        let (record, job) = self.manual(id).await?;
        room::claim(TEXT_GROWTH * answers.iter().map(|given| given.text_length()).max().unwrap_or(0))?;
        let field = |position: usize| format!("answers[{position}]");
        let ids = answers.iter().enumerate().map(|(position, given)| (field(position), given.id)).collect();
        let askers = self.askers(record, &job, ids).await?;
        let (askers, runs) = blocking(move |_| {
            let of_asker = |asker: &Asker| {
                let own =
                    answers.iter().enumerate().filter(|(_, given)| asker.places.contains_key(&given.id));
                own.map(|(position, given)| given.read(field(position), &asker.job)).collect()
            };
            let runs: std::result::Result<_, FieldError> = askers.iter().map(of_asker).collect();
            Ok((askers, runs.map_err(|error| nothing_stored(&error.field, &error.problem))?))
        })
        .await?;
        self.store_told(id, &job, &askers, runs).await
    }

    /// The table has `id` and a column for each value. Any columns of the inputs must agree with the ids.
    pub async fn tell_table(&self, id: JobId, table: Bytes, dialect: Dialect) -> Result<Receipt> {
        let (record, job) = self.manual(id).await?;
        let (allowance, own, text, marks) =
            (Allowance::current(), job.clone(), table.clone(), dialect.clone());
        let ids = blocking(move |_| {
            allowance.claim(TEXT_GROWTH * text.len() + 2 * unpacked_size(&text)?)?;
            Ok(read_ids(&text[..], &own, &marks)?)
        });
        let askers = self.askers(record, &job, ids.await?).await?;
        let (askers, runs, notes) = blocking(move |_| {
            let of_asker = |Asker { record, job, places }: &Asker| {
                read_answers(&table[..], job, record.output_count, &dialect, |id| places.contains_key(&id))
            };
            let (runs, notes): (Vec<_>, Vec<_>) =
                askers.iter().map(of_asker).collect::<std::result::Result<_, _>>()?;
            Ok((askers, runs, notes.concat()))
        })
        .await?;
        let receipt = self.store_told(id, &job, &askers, runs).await?;
        Ok(Receipt { warnings: notes.iter().map(ToString::to_string).collect(), ..receipt })
    }

    /// Of the job and those that it started from, the ones with any of these `ids`. Each comes with where it stands.
    async fn askers(
        &self,
        record: JobRecord,
        job: &Job,
        mut ids: Vec<(String, usize)>,
    ) -> Result<Vec<Asker>> {
        let mut askers = Vec::new();
        for record in [record].into_iter().chain(self.ancestors(job).await?) {
            let open = || ids.iter().map(|&(_, id)| id);
            let Some((first, last)) = open().min().zip(open().max()) else { break };
            let known = self.store().places(record.id, first..=last).await?;
            let places: HashMap<_, _> = open().filter_map(|id| Some((id, *known.get(&id)?))).collect();
            ids.retain(|(_, id)| !places.contains_key(id));
            if !places.is_empty() {
                askers.push(Asker { job: self.definition(record.id).await?.into(), record, places });
            }
        }
        let Some((field, id)) = ids.first() else { return Ok(askers) };
        let problem = format!(
            "neither the job nor one that it started from has asked for a point {id}. Use the ids of its pending points."
        );
        Err(nothing_stored(field, &problem).into())
    }

    /// `runs` has those of each of the `askers`.
    async fn store_told(
        &self,
        id: JobId,
        job: &Arc<Job>,
        askers: &[Asker],
        runs: Vec<Vec<RunByHand>>,
    ) -> Result<Receipt> {
        let (mut told, mut sources) = (Vec::new(), Vec::new());
        for (asker, runs) in askers.iter().zip(runs) {
            for mut run in runs {
                let (job, place) = (asker.record.id, asker.places[&run.id]);
                let mut moved = None;
                if run.is_moved || !run.inputs.is_empty() {
                    let (role, asked) = self.store().point(job, place).await?;
                    let asked = asked.physical(&asker.job.space);
                    match run.is_moved {
                        true => moved = move_of(&run, &asker.job, role, asked)?,
                        false => check_inputs(&run, &asker.job, &asked)?,
                    }
                }
                let (answer, error) = (std::mem::take(&mut run.answer), run.error.take());
                told.push(Told { job, place, answer, error, is_partial: run.absent.is_some(), moved });
                sources.push(run);
            }
        }
        let stored = self.store().tell(id, &told).await?;
        let receipt =
            stored.map_err(|(position, refusal)| refused(&sources[position], &told[position], refusal))?;
        if askers.iter().any(|asker| asker.record.id != id) {
            self.catch_up(id, job).await?;
        }
        self.runner.wake(id);
        Ok(receipt)
    }

    async fn manual(&self, id: JobId) -> Result<(JobRecord, Arc<Job>)> {
        match self.record(id).await? {
            record if record.is_manual() => Ok((record, self.definition(id).await?.into())),
            _ => Err(JobsError::NotManual(id)),
        }
    }
}

async fn listed(job: Arc<Job>, points: Vec<(usize, Point)>) -> Result<Pending> {
    blocking(move |_| {
        let points = points
            .into_iter()
            .map(|(id, point)| PendingPoint { id, point: job.space.written(&point.physical(&job.space)) });
        Ok(Pending {
            inputs: job.space.inputs().iter().map(|input| input.name.clone()).collect(),
            points: points.collect(),
        })
    })
    .await
}

fn nothing_stored(field: &str, problem: &str) -> FieldError {
    FieldError::new(field, format!("{problem} Nothing was stored."))
}

fn refused(run: &RunByHand, told: &Told, refusal: Refusal) -> JobsError {
    let because = |problem: &str| nothing_stored(&run.field, problem);
    match refusal {
        Refusal::Miscounted(expected) => because(&miscounted(told.answer.values.len(), expected)).into(),
        Refusal::NothingToComplete => because(run.absent.as_deref().unwrap_or_default()).into(),
        Refusal::Conflict(stored) => {
            let (id, stored) = (run.id, shorten(&format!("{:?}", stored.values), 80));
            let problem = format!(
                "the point {id} has another answer already, {stored}. Check the ids, or leave this one out."
            );
            JobsError::Conflict(because(&problem).to_string())
        }
    }
}

/// `None` if the run is where the ledger has it.
fn move_of(
    run: &RunByHand,
    job: &Job,
    role: Role,
    asked: Vec<f64>,
) -> std::result::Result<Option<Move>, FieldError> {
    let refusal = |problem: &str| nothing_stored(&run.field, problem);
    let physical = physical(job.space.inputs(), &run.inputs).map_err(|(_, problem)| refusal(&problem))?;
    if physical == asked {
        return Ok(None);
    }
    if !role.validates() || job.method != Method::Auto {
        return Err(refusal(
            "this point is of use only where it was asked for, since it measures a slope, repeats a run, or belongs to \
             one of the paper's methods. Run it there, or tell it as failed.",
        ));
    }
    Ok(Some(Move { physical, is_baseline: job.baseline == Some(asked) }))
}

/// A spreadsheet may round the inputs. But one that was sorted without its ids, or a run that was made elsewhere than
/// asked, would store a wrong answer.
fn check_inputs(run: &RunByHand, job: &Job, asked: &[f64]) -> std::result::Result<(), FieldError> {
    let inputs = job.space.inputs();
    let mut cells = run.inputs.iter().map(|&(input, value)| (&inputs[input], asked[input], value));
    let Some((input, asked, value)) =
        cells.find(|&(input, asked, value)| !input.may_be_written_as(asked, value))
    else {
        return Ok(());
    };
    let problem = format!(
        "the point {} has `{}` = {}, and this run has {}. Keep each id with its row. If this one only lost digits, \
         leave its inputs out. If it was really run there, mark it as `moved`: in a table, with `yes` in a column of that name.",
        run.id,
        input.name,
        setting(input, asked),
        setting(input, value)
    );
    Err(nothing_stored(&run.field, &problem))
}
