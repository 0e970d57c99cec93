//! The REST routes.

mod fits;
mod health;
mod plots;
mod statistics;
mod umbridge;
