//! What the simulator has answered: a job's [`History`], cleaned into [`Observations`], with a [`Dataset`] for each value.

mod answer;
mod codes;
mod copies;
mod dataset;
mod history;
mod inherit;
mod leads;
mod memo;
mod noise;
mod observations;
mod outliers;
mod point;
mod recheck;
mod reduction;
mod role;
mod slopes;

pub use self::answer::Answer;
pub use self::dataset::{Dataset, Layout, Noise, Row};
pub use self::history::{History, PlannedRound, Round, Sample};
pub use self::inherit::{Inheritance, Pairing, is_reordered, pair_runs};
pub use self::memo::{Forecast, GradientChain, Memo, Segment};
pub use self::noise::mirrored_probes;
pub use self::observations::{Observations, Series};
pub use self::point::Point;
pub use self::recheck::{Recheck, recheck};
pub use self::reduction::{FEW_ENTRIES, Reduction};
pub use self::role::{Phase, Role};
pub use self::slopes::{SLOPE_STEP, twin};
