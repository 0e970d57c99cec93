//! What the user asks: the inputs and outputs, the job's fields, and the limits on both.
//!
//! Start at `job`, which lists the fields. `field` reads them so that a mistake names its place. A `space` says what
//! values the inputs may take, and a `population` how likely each point is.

mod copula;
mod distribution;
pub mod expression;
pub mod field;
mod forms;
mod goal;
mod input;
mod inputs;
mod job;
pub mod limits;
mod marginal;
mod memory;
mod names;
mod outputs;
mod population;
mod result;
mod size;
mod space;
mod value;

pub use self::distribution::{Correlation, Distribution};
pub use self::goal::{GoalSpec, Measured, Measurement, OutputValue, Question};
pub use self::input::{Input, NumberType, Scale};
pub use self::inputs::InputSpec;
pub use self::job::{Job, JobRequest, Method, Settings};
pub use self::marginal::{Marginal, NEGLIGIBLE};
pub use self::memory::Memory;
pub use self::outputs::{CurveAxis, Form, OutputSpec, spans};
pub use self::population::{Assumptions, Population};
pub use self::result::{
    Baseline, BestRun, Chance, DesignPoint, Driver, GoalResult, InputPosterior, Limit, Waypoint,
};
pub use self::size::Size;
pub use self::space::{Domain, Grid, Shape, Space};
pub use self::value::InputValue;
