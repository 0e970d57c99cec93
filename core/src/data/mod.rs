//! What the simulator has answered: a job's [`History`], and from it a [`Dataset`] for each output.

mod codes;
mod copies;
mod dataset;
mod history;
mod noise;
mod outliers;
mod point;

pub use self::dataset::{Dataset, Noise, Row};
pub use self::history::{Answer, History, Phase, PlannedRound, Role, Round, Sample};
pub use self::noise::mirrored_probes;
pub use self::outliers::without_outliers;
pub use self::point::Point;
