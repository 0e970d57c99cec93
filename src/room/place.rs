//! A running job's part of the room.

use super::usage::{Need, Room, Shortage};

/// The job's connections and what it holds between rounds, for as long as this lives.
pub struct Place {
    room: Room,
    pub need: Need,
}

/// The job's working memory, for as long as this lives.
pub struct Computing {
    room: Room,
    bytes: usize,
}

impl Place {
    /// Waits until other jobs leave room. A job for which they never could is refused.
    pub async fn take(room: &Room, need: Need) -> Result<Self, Shortage> {
        room.check(need)?;
        room.admit(need).await;
        Ok(Self { room: room.clone(), need })
    }

    /// Waits until other computations leave room.
    pub async fn compute(&self) -> Computing {
        let bytes = self.need.memory.working;
        self.room.start_computing(bytes).await;
        Computing { room: self.room.clone(), bytes }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.room.dismiss(self.need);
    }
}

impl Drop for Computing {
    fn drop(&mut self) {
        self.room.stop_computing(self.bytes);
    }
}
