//! Mathematics that knows nothing of jobs.

pub mod design;
pub mod sparse;
pub mod spline;
