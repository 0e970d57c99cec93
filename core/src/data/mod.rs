//! What the simulator has answered.

mod history;
mod point;

pub use self::history::{Answer, History, Phase, PlannedRound, Role, Round, Sample};
pub use self::point::Point;
