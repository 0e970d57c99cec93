//! Runs that come from outside a job's plan. They are read, checked, and paired with those that the job has, so that
//! only the new ones are stored.

use std::sync::Arc;

use ridgefit_core::data::{Answer, Pairing, Point, Role, Sample, pair_runs};
use ridgefit_core::problem::{Domain, Input, Job, Memory, Method, Population, limits};
use ridgefit_core::words::counted;
use serde_json::json;

use super::blocking::blocking;
use super::{Jobs, JobsError, Result};
use crate::protocol::{FieldError, JobId, OwnRun, Receipt, ResumeRequest, RunList, miscounted};
use crate::room::{self, Allowance};
use crate::store::{Additions, JobRecord, KnownRun, Told};
use crate::table::{Dialect, Note, excerpt, read_own_runs, unpacked_size};

// Until it is stored, a run is held as it was read, with its place, and as an addition.
const BYTES_PER_RUN: usize = 400;
const BYTES_PER_NUMBER: usize = 16;
/// Each try fails only if the job changes within it.
const TRIES: usize = 20;

/// Runs in a job's terms. A point to run has the role `Proposed`.
#[derive(Default)]
pub(super) struct Runs {
    pub samples: Vec<Sample>,
    /// For each, its entry of `runs` and its row of a table. Those of an earlier job have none, and are never refused.
    places: Vec<(usize, String)>,
    pub notes: Vec<Note>,
}

impl Jobs {
    /// A job that has no owner is resumed, with the request's other changes. With no new run, nothing changes.
    pub async fn add_runs(&self, id: JobId, mut changes: ResumeRequest) -> Result<Receipt> {
        let missing = || FieldError::new("runs", "this is missing. Give a list of runs, each with `inputs`.");
        let list = changes.runs.take().ok_or_else(missing)?;
        room::claim(list.memory())?;
        let (job, values) = (Arc::new(self.definition(id).await?), self.record(id).await?.output_count);
        let runs = Runs::read(list, job, values).await?;
        let (count, warnings) = (runs.samples.len(), runs.notes.iter().map(Note::to_string).collect());
        let stored = self.take_in(id, runs, Some(&changes)).await?;
        let calls = self.record(id).await?.calls;
        Ok(Receipt {
            stored,
            repeated: count - stored,
            pending: calls.planned.saturating_sub(calls.spent()),
            warnings,
        })
    }

    /// Gives how many were new. `changes` are the user's; the runs of an earlier job come with none.
    pub(super) async fn take_in(
        &self,
        id: JobId,
        runs: Runs,
        changes: Option<&ResumeRequest>,
    ) -> Result<usize> {
        let (runs, record) = (Arc::new(runs), self.record(id).await?);
        let given = record.calls.given + runs.samples.len();
        room::claim(2 * Memory::of_job(&record.settings, given, record.output_count, 0).held)?;
        for _ in 0..TRIES {
            let (mut record, job) = (self.record(id).await?, self.definition(id).await?);
            let resumed = changes.filter(|_| self.can_resume(&record));
            let unseen = if changes.is_some() && record.is_manual() {
                self.store().count_unseen(id).await?
            } else {
                0
            };
            // A round that was planned between the two reads would be taken off a count that lacks it. Runs that the job
            // has would then seem to be new.
            if unseen > 0 && self.record(id).await?.sample_count != record.sample_count {
                continue;
            }
            record.sample_count = record.sample_count.saturating_sub(unseen);
            record.calls.planned = record.calls.planned.saturating_sub(unseen);
            let mut known = self.store().known_runs(id).await?;
            let is_own = |run: &&KnownRun| matches!(run.sample.role, Role::Given | Role::Proposed);
            let own = known.iter().filter(is_own).count();
            known.retain(|run| {
                (unseen == 0 || run.place < record.sample_count)
                    && (changes.is_some() || run.sample.role == Role::Given)
            });
            let (budget, runs, state) = (budget_after(&record, &job, resumed), runs.clone(), record.clone());
            let additions = blocking(move |_| runs.additions(&job, Some(&state), known, budget)).await?;
            let additions = Additions { unseen, known: own, ..additions };
            let new = additions.given.len() + additions.points.len() + additions.told.len();
            let new = new.max(additions.baseline.is_some().into());
            let is_stored = match (resumed, changes) {
                _ if new == 0 => true,
                (Some(changes), _) => self.reopen(record, changes.clone(), Some(additions)).await?,
                (None, Some(changes)) if json!(changes) != json!(ResumeRequest::default()) => {
                    return Err(JobsError::NotEnded { id, action: "change" });
                }
                (None, _) => {
                    self.check_room(
                        &record.settings,
                        record.calls.given + additions.given.len(),
                        record.output_count,
                    )?;
                    self.store().add_runs(&record, additions).await?
                }
            };
            if is_stored {
                // A command's job must not start before it has been compared with its file.
                if new > 0 {
                    self.runner.wake(id);
                }
                return Ok(new);
            }
        }
        Err(JobsError::NotReady("The job kept changing, and no run was stored. Send them again.".into()))
    }
}

/// A budget that was chosen for the job grows with the points, unless an owner is spending it.
fn budget_after(record: &JobRecord, job: &Job, resumed: Option<&ResumeRequest>) -> usize {
    let can_grow = |changes: &ResumeRequest| {
        job.budget_is_ours && (record.settings.evaluator.is_some() || changes.evaluator.is_some())
    };
    resumed
        .and_then(|changes| changes.budget.or(can_grow(changes).then_some(limits::BUDGET)))
        .unwrap_or(job.budget)
}

impl Runs {
    pub fn inherited(samples: Vec<Sample>) -> Self {
        Self { samples, ..Self::default() }
    }

    /// `values` is the count that the job's answers have had so far, or 0.
    pub async fn read(list: RunList, job: Arc<Job>, values: usize) -> Result<Self> {
        if job.method != Method::Auto && !list.0.is_empty() {
            let problem = "only the method `auto` takes these: the paper's methods choose every point, and fit no \
                           other. Use a job with no `method`.";
            return Err(FieldError::new("runs", problem).into());
        }
        let allowance = Allowance::current();
        blocking(move |cancel| {
            let (mut runs, inputs) = (Self::default(), job.space.inputs());
            for (entry, spec) in list.0.iter().enumerate() {
                let refusal = |problem: String| JobsError::from(refusal(entry, problem));
                let mut take = |row: String, (given, answer): OwnRun| {
                    cancel.check().map_err(|error| JobsError::NotReady(error.to_string()))?;
                    let numbers = inputs.len()
                        + answer.as_ref().map_or(0, |answer| answer.values.len() + answer.slopes.len());
                    allowance.claim(BYTES_PER_RUN + BYTES_PER_NUMBER * numbers)?;
                    let point = match physical(inputs, &given) {
                        Err((reason, _)) if answer.is_some() && !row.is_empty() => return Ok(Some(reason)),
                        point => point.map_err(|(_, problem)| refusal(format!("{row}{problem}")))?,
                    };
                    let role = if answer.is_some() { Role::Given } else { Role::Proposed };
                    runs.samples.push(Sample::new(role, Point::Physical(point), answer.unwrap_or_default()));
                    runs.places.push((entry, row));
                    Ok(None)
                };
                let Some(table) = spec.table().map_err(|problem| refusal(problem.into()))? else {
                    take(String::new(), spec.read(&job).map_err(refusal)?)?;
                    continue;
                };
                let name = excerpt(spec.file.as_deref().unwrap_or("the table"));
                let columns = spec.columns.clone().unwrap_or_default();
                let dialect = Dialect { columns, decimal: spec.decimal, sheet: spec.sheet.clone() };
                let notes = unpacked_size(&table).map_err(JobsError::from).and_then(|size| {
                    allowance.claim(2 * size)?;
                    read_own_runs(&table[..], &job, values, &dialect, |line, run| {
                        take(format!("line {line} of {name}: "), run)
                    })
                });
                runs.notes.extend(notes.map_err(|error| match error {
                    JobsError::Table(error) => refusal(format!("in {name}: {error}")),
                    error => error,
                })?);
            }
            Ok(runs)
        })
        .await
    }

    pub fn baseline(&self, job: &Job) -> Option<Vec<f64>> {
        self.places.first().map(|_| self.samples[0].point.physical(&job.space))
    }

    /// What they add to the `known` runs of a job, which has a `record` unless it is new.
    pub fn additions(
        &self,
        job: &Job,
        record: Option<&JobRecord>,
        known: Vec<KnownRun>,
        budget: usize,
    ) -> Result<Additions> {
        let (mut samples, mut places, mut closed) = (Vec::new(), Vec::new(), Vec::new());
        for KnownRun { place, sample, is_open, asked } in known {
            // A point that was run elsewhere is not asked for again.
            closed.extend(asked.map(|asked| Sample::new(sample.role, asked, Answer::default())));
            samples.push(sample);
            places.push((place, is_open));
        }
        samples.extend(closed);
        let is_open = |at: usize| places.get(at).is_some_and(|&(_, is_open)| is_open);
        let pairings = pair_runs(&job.space, &samples, is_open, &self.samples);

        let (population, planned) = (job.population()?, record.map_or(0, |record| record.calls.planned));
        let mut values = samples.iter().map(|run| run.answer.values.len()).max().filter(|&count| count > 0);
        let mut additions = Additions {
            baseline: self.baseline(job).filter(|_| job.baseline.is_none()),
            ..Additions::default()
        };
        for (position, (run, pairing)) in self.samples.iter().zip(pairings).enumerate() {
            let refuse = |problem: String| {
                self.places
                    .get(position)
                    .map_or(Ok(()), |(entry, row)| Err(refusal(*entry, format!("{row}{problem}"))))
            };
            let count = run.answer.values.len();
            if count > 0 && count != *values.get_or_insert(count) {
                refuse(miscounted(count, values.unwrap_or(count)))?;
            }
            match (pairing, run.role) {
                (Pairing::Same(_), Role::Proposed) => {}
                (_, Role::Proposed) => {
                    obstacle(job, &population, &run.point.physical(&job.space)).map_or(Ok(()), refuse)?;
                    additions.points.push(run.point.clone());
                    if planned + additions.points.len() > budget {
                        refuse(format!(
                            "no call is left for this point: the `budget` is {budget}, and {} would come before it. \
                             Leave it out, or give a larger `budget`, which a job takes unless it is running.",
                            counted(planned + additions.points.len() - 1, "call")
                        ))?;
                    }
                }
                // A call that may be in flight will bring its own answer.
                (Pairing::Same(at), _) if !(is_open(at) && record.is_some_and(JobRecord::is_calling)) => {
                    if is_open(at) || samples[at].answer.complete(&run.answer) {
                        let (place, answer) = (places[at].0, run.answer.clone());
                        let told = |record: &JobRecord| Told {
                            job: record.id,
                            place,
                            answer,
                            error: None,
                            is_partial: false,
                            moved: None,
                        };
                        additions.told.extend(record.map(told));
                    }
                }
                (pairing, _) => {
                    if let Pairing::Differs(at) = pairing {
                        let entry = samples[at].answer.contradiction(&run.answer).unwrap_or(0);
                        refuse(format!(
                            "the job has a run at these inputs with `{}` = {:?}. If this one repeats it, list both. If \
                             that was wrong, export the job's samples, mend them, and start afresh with those as `runs`.",
                            job.value_names(count)[entry],
                            samples[at].answer.values[entry]
                        ))?;
                    }
                    additions.given.push(run.clone());
                }
            }
        }
        // A new job has stored nothing yet, not even what it inherits.
        if record.is_none() {
            additions.given.splice(..0, samples);
        }
        Ok(additions)
    }
}

fn refusal(entry: usize, problem: String) -> FieldError {
    FieldError::new(format!("runs[{entry}]"), problem)
}

/// A value for every input, or else why a table's row is dropped and why any other run is refused.
pub(super) fn physical(
    inputs: &[Input],
    given: &[(usize, f64)],
) -> std::result::Result<Vec<f64>, (&'static str, String)> {
    let mut point: Vec<_> = inputs.iter().map(|input| input.is_fixed().then_some(input.low)).collect();
    for &(position, value) in given {
        let input = &inputs[position];
        // No model could tell such a run from one that the job allows.
        let is_usable = match input {
            _ if input.is_fixed() => value == input.low || input.may_be_written_as(input.low, value),
            _ if input.is_category() => input.allows(value),
            _ => input.to_unit(value).is_finite(),
        };
        if !is_usable {
            return Err((
                "an input has another value than its fixed one, or is off its scale",
                not_allowed(input, value),
            ));
        }
        point[position].get_or_insert(value);
    }
    let lack = |input: &Input| {
        ("no value for an input", format!("it has no `{}`. Give every input that varies.", input.name))
    };
    point.into_iter().zip(inputs).map(|(value, input)| value.ok_or_else(|| lack(input))).collect()
}

/// Why the simulator must not be sent this point, if so.
fn obstacle(job: &Job, population: &Population, point: &[f64]) -> Option<String> {
    let stray = job.space.inputs().iter().zip(point).find(|&(input, &value)| !input.allows(value));
    let broken = population
        .constraints()
        .iter()
        .zip(&job.constraints)
        .find(|(condition, _)| !condition.holds(point, &[]));
    let is_off_ball = job.domain == Domain::Ball && Domain::Ball.norm(job.space.to_unit(point).view()) > 1.0;
    let broken = broken
        .map(|(_, text)| format!("it breaks the constraint `{text}`. Move it, or change the constraint."));
    let off_ball =
        is_off_ball.then(|| "it lies outside the ball. Move it, or use the `domain` `cube`.".into());
    stray.map(|(input, &value)| not_allowed(input, value)).or(broken).or(off_ball)
}

fn not_allowed(input: &Input, value: f64) -> String {
    let (name, nearest) = (&input.name, input.written(input.nearest(value)));
    format!(
        "the job does not allow `{name}` = {value:?}. The nearest that it does is {nearest}. Use that, or change the input."
    )
}
