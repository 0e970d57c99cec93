//! Surrogates of slow simulators with many inputs: f(x) ≈ ĝ(⟨â,x⟩), from few calls.
//!
//! The product is the `ridgefit` binary. `docs/architecture.md` says where each thing lives; each
//! group of modules below imports only from the groups above it.

// The core has no sockets, clock, database or async, so tests drive it with a closure.
mod cancel;
mod numerics;

mod job;
mod point;
mod sample;
mod space;

mod surrogate;

mod fit;

mod strategy;

mod figures;
mod plot;

// Everything below touches the outside world.
mod access;
mod protocol;
mod table;

mod evaluator;
mod store;

mod runner;

mod jobs;

mod api;
mod mock;
mod web;
mod wrap;

mod cli;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use cli::main;
