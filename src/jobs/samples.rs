//! A job's samples, in physical units: as pages of JSON, or as one CSV file.

use std::sync::Arc;

use futures_util::{Stream, StreamExt, stream};
use ridgefit_core::problem::Job;
use ridgefit_core::surrogate::Layout;

use super::blocking::blocking;
use super::{Jobs, Result};
use crate::protocol::{JobId, SamplePage, SampleRange, SampleView, Value};
use crate::room;
use crate::store::StoredSample;
use crate::table::{Writer, slope_name};

const USUAL_PAGE: u32 = 1_000;
/// A page holds at most about this many numbers, but at least one sample.
const PAGE_NUMBERS: usize = 500_000;
/// As it is stored, as a number, and as text.
const BYTES_PER_NUMBER: usize = 64;

/// What turns stored samples into named columns.
struct Columns {
    job: Job,
    layout: Layout,
    /// Of what the simulator gives.
    outputs: Vec<String>,
    samples: usize,
}

impl Columns {
    /// The rest of a sample counts as a few numbers.
    fn width(&self) -> usize {
        self.job.space.inputs().len() + self.layout.width() + self.slopes() + 8
    }

    fn slopes(&self) -> usize {
        if self.job.gradients { self.outputs.len() * self.job.space.inputs().len() } else { 0 }
    }

    fn longest_page(&self) -> usize {
        (PAGE_NUMBERS / self.width()).max(1)
    }

    fn input_names(&self) -> impl Iterator<Item = &String> {
        self.job.space.inputs().iter().map(|input| &input.name)
    }

    fn view(&self, StoredSample { place, ticket, round, sample, error }: StoredSample) -> SampleView {
        let (space, answer) = (&self.job.space, sample.answer);
        let gradient = (!answer.slopes.is_empty())
            .then(|| answer.slopes.chunks(space.inputs().len()).map(Vec::from).collect());
        let point = space.written(&sample.point.physical(space));
        SampleView {
            index: place,
            id: ticket,
            round,
            role: sample.role,
            point,
            value: Value(answer.values),
            gradient,
            error,
        }
    }

    fn csv_header(&self) -> String {
        let mut csv = Writer::default();
        let derived =
            self.job.outputs.iter().filter(|output| output.form.is_derived()).map(|output| &output.name);
        self.input_names().chain(&self.outputs).chain(derived).for_each(|name| csv.text(name));
        for output in self.outputs.iter().filter(|_| self.job.gradients) {
            self.input_names().for_each(|input| csv.text(&slope_name(output, input)));
        }
        csv.end_row();
        csv.take()
    }

    fn csv_rows(&self, samples: &[StoredSample]) -> String {
        let mut csv = Writer::default();
        for StoredSample { sample, .. } in samples {
            let physical = sample.point.physical(&self.job.space);
            self.job.space.written(&physical).iter().for_each(|value| csv.input(value));
            let slopes =
                (0..self.slopes()).map(|slope| sample.answer.slopes.get(slope).copied().unwrap_or(f64::NAN));
            self.layout
                .with_derived(&physical, &sample.answer.values)
                .into_iter()
                .chain(slopes)
                .for_each(|number| csv.number(number));
            csv.end_row();
        }
        csv.take()
    }
}

impl Jobs {
    pub async fn samples(&self, id: JobId, range: SampleRange) -> Result<SamplePage> {
        let limit = range.limit.unwrap_or(USUAL_PAGE).max(1) as usize;
        let columns = self.columns(id, limit).await?;
        let limit = limit.min(columns.longest_page());
        let mut samples = self.store().samples(id, range.offset as usize, limit + 1).await?;
        let next = samples
            .get(limit)
            .map(|next| format!("/v1/jobs/{id}/samples?offset={}&limit={limit}", next.place));
        samples.truncate(limit);
        blocking(move |_| {
            let samples = samples.into_iter().map(|sample| columns.view(sample)).collect();
            let inputs = columns.input_names().cloned().collect();
            Ok(SamplePage { inputs, outputs: columns.outputs, total: columns.samples, samples, next })
        })
        .await
    }

    /// A column for each input, value, derived output and slope, with every digit. It is read a page at a time, as it is sent.
    pub async fn samples_csv(&self, id: JobId) -> Result<impl Stream<Item = Result<String>> + use<>> {
        let (columns, store) = (Arc::new(self.columns(id, usize::MAX).await?), self.store().clone());
        let header = columns.csv_header();
        let pages = stream::try_unfold(0, move |from_place| {
            let (columns, store) = (columns.clone(), store.clone());
            async move {
                let samples = store.samples(id, from_place, columns.longest_page()).await?;
                let Some(next_place) = samples.last().map(|last| last.place + 1) else { return Ok(None) };
                blocking(move |_| Ok(Some((columns.csv_rows(&samples), next_place)))).await
            }
        });
        Ok(stream::iter([Ok(header)]).chain(pages))
    }

    /// Also claims the memory for a page.
    async fn columns(&self, id: JobId, longest_page: usize) -> Result<Columns> {
        let (record, job) = (self.record(id).await?, self.definition(id).await?);
        let (outputs, layout) =
            (job.value_names(record.output_count), Layout::of_job(&job, record.output_count)?);
        let samples = record.calls.given + record.calls.answered + record.calls.failed;
        let columns = Columns { job, layout, outputs, samples };
        room::claim(
            longest_page.min(columns.longest_page()).min(samples) * columns.width() * BYTES_PER_NUMBER,
        )?;
        Ok(columns)
    }
}
