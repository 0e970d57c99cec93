//! Keeps a job that kills the process, as by running out of memory, from doing so again and again.
//!
//! A job that has lost its owner writes a mark to the ledger before each computation, and wipes it after. A
//! mark that is found at the next start blames the computation. Marked jobs compute one at a time, so that
//! a further death is that of the guilty one.

use super::control::Control;
use super::halt::Halt;
use super::resources::Resources;
use super::warning::Warning;
use crate::store::JobRecord;

/// A job fails once this many marks have piled up. A restart by hand can leave one too.
const MOST_MARKS: usize = 3;
/// It also fails once it has lost this many owners in a row, doing whatever, and stored nothing meanwhile.
const MOST_TAKEOVERS: usize = 10;

pub struct CrashGuard<'a> {
    resources: Resources<'a>,
    control: &'a Control,
    applies: bool,
}

impl<'a> CrashGuard<'a> {
    pub fn new(resources: Resources<'a>, control: &'a Control, record: &JobRecord) -> Result<Self, Halt> {
        let applies = record.takeovers > 0;
        if !applies {
            control.edit().unfinished_computations = 0;
        }
        let marks = control.edit().unfinished_computations;
        if marks < MOST_MARKS && record.takeovers < MOST_TAKEOVERS {
            return Ok(Self { resources, control, applies });
        }
        let (deaths, doing) =
            if marks < MOST_MARKS { (record.takeovers, "ran") } else { (marks, "computed for") };
        Err(Halt::Failed(format!(
            "The service died {deaths} times in a row while it {doing} this job, with no progress between. \
             Look in its log for the cause, such as too little memory, then resume the job."
        )))
    }

    pub async fn watch<T>(&self, computation: impl Future<Output = Result<T, Halt>>) -> Result<T, Halt> {
        if !self.applies {
            return computation.await;
        }
        let marks = self.control.edit().unfinished_computations;
        let mut _turn = None;
        if marks > 0 {
            let _waiting = self.control.waiting(&Warning::TakingTurns);
            let turn = self.control.stop.run_until_cancelled(self.resources.suspects_turn.lock());
            _turn = Some(turn.await.ok_or(Halt::Stopped)?);
        }
        self.write(marks + 1).await?;
        let result = computation.await;
        self.write(0).await?;
        result
    }

    async fn write(&self, marks: usize) -> Result<(), Halt> {
        self.control.edit().unfinished_computations = marks;
        let (store, progress) = (self.resources.store, self.control.progress());
        Ok(store.persist(|| store.beat(self.control.lease, &progress)).await?)
    }
}
