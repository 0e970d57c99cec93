//! Mathematics that knows nothing of jobs.

pub mod descent;
pub mod design;
pub mod hamiltonian;
pub mod importance;
pub mod linalg;
pub mod minimize;
pub mod mixture;
pub mod normal;
pub mod particles;
mod patches;
pub mod polynomial;
pub mod simd;
pub mod sparse;
pub mod spline;
pub mod warp;
