//! The runs that a job takes over: from the one that `start_from` names, and from those that it started from in turn.

use std::sync::Arc;

use ridgefit_core::data::{Inheritance, Round, is_reordered};
use ridgefit_core::notice::Warning;
use ridgefit_core::problem::{Job, Memory};

use super::blocking::blocking;
use super::runs::Runs;
use super::{Jobs, Result};
use crate::protocol::{FieldError, JobId};
use crate::room;
use crate::store::{JobRecord, Told};

impl Jobs {
    /// The job that `start_from` names, the one that that started from, and so on as far as they still exist.
    pub(super) async fn ancestors(&self, job: &Job) -> Result<Vec<JobRecord>> {
        let (mut ancestors, mut next) = (Vec::<JobRecord>::new(), job.start_from.clone());
        while let Some(id) = next.and_then(|id| id.parse().ok())
            && let Some(record) = self.store().job(id).await?
        {
            next = record.settings.start_from.clone();
            ancestors.push(record);
        }
        Ok(ancestors)
    }

    /// The job's first round, and a warning of any runs that it cannot use. The earlier job may still be running.
    pub(super) async fn earlier_runs(&self, job: &Arc<Job>) -> Result<(Option<Round>, Option<Warning>)> {
        if job.start_from.is_none() {
            return Ok((None, None));
        }
        let ancestors = self.ancestors(job).await?;
        let unknown =
            || FieldError::new("start_from", "there is no job with this id. `GET /v1/jobs` lists the jobs.");
        let parent = ancestors.first().ok_or_else(unknown)?;
        if self.has_mixed_runs(parent) && job.same_simulator != Some(true) {
            let problem = "that job has runs from before and after a change of its simulator. Start afresh, or vouch \
                           for them with `same_simulator`.";
            return Err(FieldError::new("start_from", problem).into());
        }
        self.collect_left_over(parent.id).await?;
        // As they are read, and as they are stored again.
        room::claim(2 * Memory::of_job(&parent.settings, parent.calls.given, parent.output_count, 0).held)?;
        let (from, history, heir) =
            (self.definition(parent.id).await?, self.store().history(parent.id).await?, job.clone());
        let mut inheritance = blocking(move |_| Ok(Inheritance::new(&from, &history, heir)?)).await?;
        for older in &ancestors[1..] {
            let (from, history) = (self.definition(older.id).await?, self.store().history(older.id).await?);
            let has_fitted;
            (has_fitted, inheritance) =
                blocking(move |_| Ok((inheritance.reach_back(&from, &history), inheritance))).await?;
            if !has_fitted {
                break;
            }
        }
        let warning = inheritance.warning.take();
        Ok((Some(inheritance.into_round()), warning))
    }

    /// Takes over the answers that earlier jobs were told since this one began.
    pub(super) async fn catch_up(&self, id: JobId, job: &Arc<Job>) -> Result<()> {
        let (Some(Round { samples, .. }), _) = self.earlier_runs(job).await? else { return Ok(()) };
        self.take_in(id, Runs::inherited(samples), None).await.map(drop)
    }

    /// Then nobody can vouch for its earlier runs: it is the same simulator that would make their names wrong.
    pub(super) async fn has_reordered(&self, job: &Job) -> Result<bool> {
        let Some(parent) = self.ancestors(job).await?.into_iter().next() else { return Ok(false) };
        Ok(is_reordered(&self.definition(parent.id).await?, job))
    }

    /// A program's runs outlive the command that began them, and no owner will now ask for those of this job.
    async fn collect_left_over(&self, id: JobId) -> Result<()> {
        let Some(simulator) = self.runner.scope.simulator() else { return Ok(()) };
        let space = self.definition(id).await?.space;
        for request in self.store().unanswered(id, 0).await? {
            let points = request.points.iter().map(|point| point.physical(&space)).collect();
            let answers = simulator.left_over(&request.key, points).await.into_iter();
            for (run, answer) in answers.filter(|(_, answer)| !answer.is_failure()) {
                let told = Told {
                    job: id,
                    place: request.places[run],
                    answer,
                    error: None,
                    is_partial: false,
                    moved: None,
                };
                // One with another count of values is of no use to that job.
                self.store().tell(id, &[told]).await?.ok();
            }
        }
        Ok(())
    }

    /// By hand, a round goes out with the check that later shows it to be another simulator's.
    fn has_mixed_runs(&self, record: &JobRecord) -> bool {
        record.is_manual() && self.view(record.clone()).change_of_simulator().is_some()
    }
}
