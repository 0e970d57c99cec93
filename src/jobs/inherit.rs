//! The runs that a job takes over from the one that `start_from` names.

use ridgefit_core::data::{History, Round, inherit};
use ridgefit_core::plan::Plan;
use ridgefit_core::problem::Memory;

use super::blocking::blocking;
use super::{Jobs, JobsError, Result};
use crate::protocol::{FieldError, JobId};
use crate::room;

impl Jobs {
    /// The plan, with a warning of any runs that cannot be used, and those that can. The earlier job may still be running.
    pub(super) async fn with_earlier_runs(&self, mut plan: Plan) -> Result<(Plan, Option<Round>)> {
        let Some(id) = &plan.job.start_from else { return Ok((plan, None)) };
        let unknown =
            || FieldError::new("start_from", "there is no job with this id. `GET /v1/jobs` lists the jobs.");
        let id: JobId = id.parse().map_err(|_| unknown())?;
        let record = self.store().job(id).await?.ok_or_else(unknown)?;
        // As they are read, and as they are stored again.
        room::claim(2 * Memory::of_job(&record.settings, record.calls.given, record.output_count, 0).held)?;
        let earlier = self.definition(id).await?;
        let history =
            History { rounds: self.store().rounds_after(id, &History::default()).await?, retried: 0 };
        blocking(move |_| {
            let (round, warning) = inherit(&earlier, &history, &plan.job)?;
            plan.warnings.extend(warning);
            Ok::<_, JobsError>((plan, Some(round)))
        })
        .await
    }
}
