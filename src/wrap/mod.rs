//! Serves a local program as an evaluator.
//!
//! `request` takes the points, and `runs` gives each its turn. The `setup` fills a fresh `directory`, where the
//! `program` runs under a `supervisor`. `answers` reads what it left, and keeps that in the run's `record`.

mod answers;
mod directory;
mod disk;
mod format;
mod identity;
mod options;
mod processes;
mod program;
mod record;
mod request;
mod route;
mod runs;
mod setup;
mod staging;
mod supervisor;

pub use self::disk::survive_the_size_limit;
#[cfg(feature = "internals")]
pub use self::format::dakota_results;
pub use self::options::{DEFAULT_DIRECTORY, Options, SetupError};
pub use self::route::router;
pub use self::runs::Wrap;
#[cfg(feature = "internals")]
pub use self::supervisor::LAUNCHER;
pub use self::supervisor::{SupervisorArgs, supervise};
