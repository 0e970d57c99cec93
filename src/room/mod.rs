//! The memory and the connections that this process has, shared out before they are used.
//!
//! A job waits for a [`Place`], and a request claims an [`Allowance`] or is refused at once. Both go by
//! estimates, which lie above what was measured. `docs/guides/operations.md` has the rules.

mod allowance;
pub mod machine;
mod place;
#[cfg(test)]
mod tests;
mod usage;

pub use self::allowance::{Allowance, claim, with_allowance};
pub use self::place::{Computing, Place};
pub use self::usage::{Need, Room, RoomArgs, Shortage};
