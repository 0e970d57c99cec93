//! Ask and tell: the points that a manual job waits for, and the answers that its user brings.

use axum::body::Bytes;
use ridgefit_core::data::Answer;
use ridgefit_core::problem::field::shorten;
use ridgefit_core::problem::{Job, limits};
use ridgefit_core::words::setting;

use super::blocking::blocking;
use super::{Jobs, JobsError, Result};
use crate::protocol::{AnswerList, FieldError, JobId, Pending, PendingPoint, Protocol, Receipt, slopes};
use crate::room::{self, Allowance};
use crate::store::{JobRecord, Refusal, Told};
use crate::table::{AnswerRow, Dialect, read_answers, unpacked_size};

/// As it is stored, as a value, and as text.
const BYTES_PER_NUMBER: usize = 96;
/// A table's numbers take at most so many times its own size.
const TABLE_GROWTH: usize = 16;
/// So much is kept of why a run failed.
const ERROR_LENGTH: usize = 2000;

impl Jobs {
    pub async fn pending(&self, id: JobId) -> Result<Pending> {
        let (record, job) = self.manual(id).await?;
        let waiting = record.calls.planned.saturating_sub(record.calls.spent());
        room::claim(waiting * job.space.inputs().len() * BYTES_PER_NUMBER)?;
        let requests =
            if record.state.has_ended() { Vec::new() } else { self.store().unanswered(id, 0).await? };
        blocking(move |_| {
            let points = requests.iter().flat_map(|request| request.places.iter().zip(&request.points));
            let points = points.map(|(&id, point)| PendingPoint {
                id,
                point: job.space.written(&point.physical(&job.space)),
            });
            Ok(Pending {
                inputs: job.space.inputs().iter().map(|input| input.name.clone()).collect(),
                points: points.collect(),
            })
        })
        .await
    }

    pub async fn tell(&self, id: JobId, list: AnswerList) -> Result<Receipt> {
        let (_, job) = self.manual(id).await?;
        let field = |position: usize| format!("answers[{position}]");
        let mut told = Vec::new();
        for (position, given) in list.answers.into_iter().enumerate() {
            let mut answer = Answer::new(given.value.0);
            match given.gradient.as_deref().map(slopes) {
                Some(None) if !answer.is_failure() => return Err(bad_gradient(field(position), &job).into()),
                read => answer.slopes = read.flatten().unwrap_or_default(),
            }
            let error = given.error.filter(|_| answer.is_failure());
            let error = error.map(|error| shorten(&error.replace('\0', " "), ERROR_LENGTH));
            told.push(Told { place: given.id, answer, error });
        }
        self.store_told(id, &job, told, field).await
    }

    /// The table has `id` and a column for each value. Any columns of the inputs must agree with the ids.
    pub async fn tell_table(&self, id: JobId, table: Bytes, dialect: Dialect) -> Result<Receipt> {
        let (record, job) = self.manual(id).await?;
        let allowance = Allowance::current();
        let (job, (rows, notes)) = blocking(move |_| {
            allowance.claim(TABLE_GROWTH * table.len() + 2 * unpacked_size(&table)?)?;
            let read = read_answers(&table[..], &job, record.output_count, &dialect)?;
            Ok((job, read))
        })
        .await?;
        for row in rows.iter().filter(|row| !row.inputs.is_empty()) {
            if let Some(point) = self.store().point(id, row.id).await? {
                check_inputs(row, &job, &point.physical(&job.space))?;
            }
        }
        let (lines, told): (Vec<usize>, Vec<Told>) = rows
            .into_iter()
            .map(|row| (row.line, Told { place: row.id, answer: row.answer, error: None }))
            .unzip();
        let receipt = self.store_told(id, &job, told, |position| format!("line {}", lines[position])).await?;
        Ok(Receipt { warnings: notes.iter().map(ToString::to_string).collect(), ..receipt })
    }

    /// `field` names an answer by its position.
    async fn store_told(
        &self,
        id: JobId,
        job: &Job,
        told: Vec<Told>,
        field: impl Fn(usize) -> String,
    ) -> Result<Receipt> {
        let refusal = |position: usize, problem: String| nothing_stored(field(position), &problem);
        let miscounted = |position: usize, expected: usize| {
            let found = told[position].answer.values.len();
            refusal(
                position,
                format!(
                    "this has {found} values, and the job takes {expected}. Give one for each, with curves in place."
                ),
            )
        };
        for (position, Told { answer, .. }) in
            told.iter().enumerate().filter(|(_, told)| !told.answer.is_failure())
        {
            let (values, inputs) = (answer.values.len(), job.space.inputs().len());
            let expected =
                if job.outputs.is_empty() { values.min(limits::OUTPUTS) } else { job.value_count() };
            if values != expected {
                return Err(miscounted(position, expected).into());
            }
            if ![0, values * inputs].contains(&answer.slopes.len()) {
                return Err(bad_gradient(field(position), job).into());
            }
        }
        let receipt = self.store().tell(id, &told).await?.map_err(|refused| match refused {
            Refusal::NoSuchPoint(position) => {
                refusal(position, format!("the job has asked for no point {}. Use the ids of its pending points.", told[position].place)).into()
            }
            Refusal::Miscounted(position, expected) => miscounted(position, expected).into(),
            Refusal::Conflict(position, stored) => {
                let (place, stored) = (told[position].place, shorten(&format!("{:?}", stored.values), 80));
                let problem = format!("the point {place} has another answer already, {stored}. Check the ids, or leave this one out.");
                JobsError::Conflict(refusal(position, problem).to_string())
            }
        })?;
        self.runner.wake();
        Ok(receipt)
    }

    async fn manual(&self, id: JobId) -> Result<(JobRecord, Job)> {
        let record = self.record(id).await?;
        match record.settings.evaluator.as_ref().map(|evaluator| evaluator.protocol) {
            Some(Protocol::Manual) => Ok((record, self.definition(id).await?)),
            _ => Err(JobsError::NotManual(id)),
        }
    }
}

fn nothing_stored(field: String, problem: &str) -> FieldError {
    FieldError::new(field, format!("{problem} Nothing was stored."))
}

fn bad_gradient(field: String, job: &Job) -> FieldError {
    let inputs = job.space.inputs().len();
    nothing_stored(field, &format!("give a `gradient` with {inputs} slopes for each value."))
}

/// A spreadsheet may round the inputs, but one that was sorted without its ids would store wrong answers.
fn check_inputs(row: &AnswerRow, job: &Job, asked: &[f64]) -> std::result::Result<(), FieldError> {
    let inputs = job.space.inputs();
    let Some(cell) = row.inputs.iter().find(|cell| !cell.could_be(&inputs[cell.input], asked[cell.input]))
    else {
        return Ok(());
    };
    let (input, id) = (&inputs[cell.input], row.id);
    let problem = format!(
        "the point {id} has `{}` = {}, and this row has {}. Keep each id with its row.",
        input.name,
        setting(input, asked[cell.input]),
        setting(input, cell.value)
    );
    Err(nothing_stored(format!("line {}", row.line), &problem))
}
