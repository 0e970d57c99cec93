//! A job runs only once the process has the memory and the connections for it.

use std::pin::pin;

use futures_util::FutureExt;
use ridgefit_core::problem::Memory;

use super::control::Control;
use super::halt::Halt;
use super::warning::Warning;
use crate::protocol::Settings;
use crate::room::{Computing, Need, Place, Room};
use crate::store::JobRecord;

/// `given` counts the runs from a table, and `outputs` is 0 until an answer has shown how many there are.
pub fn need_of(settings: &Settings, given: usize, outputs: usize) -> Need {
    let (requests, batch_size) =
        settings.evaluator.as_ref().map_or((0, 0), |evaluator| (evaluator.concurrency, evaluator.batch_size));
    let has_url = settings.evaluator.as_ref().is_some_and(|evaluator| !evaluator.url.is_empty());
    Need {
        memory: Memory::of_job(settings, given, outputs, requests * batch_size),
        connections: if has_url { requests.min(settings.budget) } else { 0 },
    }
}

pub struct Admission<'a> {
    room: &'a Room,
    control: &'a Control,
    record: &'a JobRecord,
    place: Option<Place>,
}

impl<'a> Admission<'a> {
    pub async fn wait(room: &'a Room, control: &'a Control, record: &'a JobRecord) -> Result<Self, Halt> {
        let mut admission = Self { room, control, record, place: None };
        admission.place_for(record.output_count).await?;
        Ok(admission)
    }

    /// Waits for the memory to plan a round in.
    pub async fn compute(&mut self, outputs: usize) -> Result<Computing, Halt> {
        let control = self.control;
        wait_openly(control, self.place_for(outputs).await?.compute()).await
    }

    /// A job that has turned out larger gives up its place first, or two such jobs could wait for each other.
    async fn place_for(&mut self, outputs: usize) -> Result<&Place, Halt> {
        let need = need_of(&self.record.settings, self.record.calls.given, outputs);
        let place = match self.place.take().filter(|place| place.need == need) {
            Some(place) => place,
            None => wait_openly(self.control, Place::take(self.room, need)).await??,
        };
        Ok(self.place.insert(place))
    }
}

/// The job says that it waits only if it must.
async fn wait_openly<T>(control: &Control, room: impl Future<Output = T>) -> Result<T, Halt> {
    let mut room = pin!(room);
    if let Some(taken) = room.as_mut().now_or_never() {
        return Ok(taken);
    }
    let _waiting = control.waiting(&Warning::NoRoom);
    control.stop.run_until_cancelled(room).await.ok_or(Halt::Stopped)
}
