//! What the user asks: the inputs, the job's settings, and the limits on both.

mod job;
pub mod limits;
mod space;

pub use self::job::{Job, Method};
pub use self::space::{Domain, Input, Scale, Shape, Space};
