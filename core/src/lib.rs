//! The mathematics of ridgefit, with no sockets, clock, files or async, so that a closure can drive it.
//!
//! This crate is for the `ridgefit` workspace alone, and its interface may change in any release.
//! Each module imports only from those above it. `docs/architecture.md` says where to start.

pub mod cancel;

pub mod numerics;

pub mod problem;

pub mod words;

pub mod notice;

pub mod data;

pub mod surrogate;

pub mod uq;

pub mod model;

pub mod plan;
