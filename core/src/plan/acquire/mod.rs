//! Acquisition functions, and the one `selector` that turns them into a round.
//!
//! | Acquisition | Values a point by | For |
//! |---|---|---|
//! | `variance` | The integrated reduction of the posterior's variance | A surrogate, a probability, a calibration |
//! | `improvement` | The expected improvement on the best run | An optimum, a calibration |
//! | `spacing` | Its distance from all others | A search that has converged |
//! | `line`, `replicates`, `gradient_check` | Nothing: they name the points that are due | Any job |
//!
//! `search` applies the expected improvement in a `trust_region` about the run that leads the `ranking`. Its
//! `candidates` are solutions of the `subproblem`.

mod acquisition;
mod candidates;
mod gradient_check;
mod improvement;
pub mod line;
mod ranking;
pub mod replicates;
mod search;
mod selector;
mod spacing;
mod subproblem;
#[cfg(test)]
mod tests;
pub mod trust_region;
pub mod variance;

pub use self::acquisition::{Acquisition, Candidates};
pub use self::ranking::Ranking;
pub use self::search::Search;
pub use self::selector::{Portfolio, select};
pub use self::subproblem::Subproblem;
