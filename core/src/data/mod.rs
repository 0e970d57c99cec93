//! What the simulator has answered: a job's [`History`], and from it a [`Dataset`] for each output.

mod codes;
mod copies;
mod dataset;
mod history;
mod inherit;
mod leads;
mod noise;
mod outliers;
mod point;
mod recheck;
mod slopes;

pub use self::dataset::{Dataset, Layout, Noise, Row};
pub use self::history::{Answer, History, Phase, PlannedRound, Role, Round, Sample};
pub use self::inherit::{Inheritance, Pairing, is_reordered, pair_runs, with_inherited_roles};
pub use self::leads::Lead;
pub use self::noise::mirrored_probes;
pub use self::outliers::without_outliers;
pub use self::point::Point;
pub use self::recheck::{Recheck, recheck};
pub use self::slopes::{SLOPE_STEP, twin};
