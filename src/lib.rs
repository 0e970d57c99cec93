//! Surrogates of slow simulators with many inputs: f(x) ≈ ĝ(⟨â,x⟩), from few calls.
//!
//! The product is the `ridgefit` binary, and its mathematics is the crate `ridgefit-core`.
//! `docs/architecture.md` says where each thing lives; each group of modules below imports only from the
//! groups above it.

mod export;
mod figures;
mod plot;

mod finding;
mod room;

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
