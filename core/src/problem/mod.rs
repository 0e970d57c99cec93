//! What the user asks: the inputs, the job's fields, and the limits on both.
//!
//! Start at `job`, which lists the fields. `field` reads them so that a mistake names its place.

pub mod field;
mod forms;
mod inputs;
mod job;
pub mod limits;
mod memory;
mod space;

pub use self::inputs::InputSpec;
pub use self::job::{Job, JobRequest, Method, Settings};
pub use self::memory::Memory;
pub use self::space::{Domain, Input, Scale, Shape, Space};
