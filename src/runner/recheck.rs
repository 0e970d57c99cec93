//! Before an ended job gets more runs, one of its earlier ones is repeated. The core's `recheck` judges the repeats.
//!
//! They are samples of the role `check`, which belong to no round's plan. So a crash repeats none that is stored.

use std::sync::Arc;

use ridgefit_core::data::{Recheck, Role, Sample, recheck};
use ridgefit_core::problem::Job;

use super::control::Control;
use super::halt::Halt;
use super::resources::Resources;
use super::warning::Warning;

pub enum Checking {
    Done,
    /// A repeat has been added, which takes a call.
    Added,
    /// A repeat awaits its answer, at this place. Nothing has been planned since it, the first, if `is_alone`.
    Open {
        place: usize,
        is_alone: bool,
    },
}

/// Fails the job if its simulator has changed.
pub async fn check(resources: Resources<'_>, control: &Control, job: &Arc<Job>) -> Result<Checking, Halt> {
    let (store, lease, Some(from)) = (resources.store, control.lease, control.progress().check_from) else {
        return Ok(Checking::Done);
    };
    let record = store.persist(|| store.job(lease.job)).await?.ok_or(Halt::Stopped)?;
    if let Some(place) = store.persist(|| store.open_check(lease.job, from)).await? {
        return Ok(Checking::Open { place, is_alone: record.sample_count == from + 1 });
    }
    let (mut earlier, mut repeats) = (Vec::<Sample>::new(), Vec::new());
    for stored in store.persist(|| store.samples(lease.job, 0, record.sample_count)).await? {
        match (stored.sample.role == Role::Check, stored.place < from) {
            (false, true) => earlier.push(stored.sample),
            (true, false) => repeats.push(stored.sample),
            _ => {}
        }
    }
    let has_runs = earlier.iter().any(|run| !run.answer.is_failure());
    let (job, has_call_left) = (job.clone(), record.calls.planned < job.budget);
    let runs = Arc::new((earlier, repeats));
    let verdict = resources.pool.compute(move |_| recheck(&job, &runs.0, &runs.1, has_call_left)).await?;
    let change = match verdict {
        Recheck::Repeat(point) => {
            let progress = control.progress();
            let is_added =
                store.persist(|| store.add_check(lease, record.sample_count, &point, &progress)).await?;
            return if is_added { Ok(Checking::Added) } else { Err(Halt::Stopped) };
        }
        Recheck::Same | Recheck::Impossible => {
            if verdict == Recheck::Impossible && has_runs {
                control.note(&Warning::NotRechecked);
            }
            control.edit().check_from = None;
            return Ok(Checking::Done);
        }
        Recheck::Changed { value, was, now } => {
            format!("now gives `{value}` = {now:?}, where it gave {was:?}")
        }
        Recheck::Fails => "now fails, where it worked".into(),
    };
    let warning = Warning::SimulatorChanged { change };
    control.note(&warning);
    Err(Halt::Failed(format!(
        "{warning} Undo the change and resume the job, or submit a new one. To go on with the earlier runs all the \
         same, resume with `same_simulator`."
    )))
}
