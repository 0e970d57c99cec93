//! Tests of the real binary. They share one crate, so that they are compiled and linked once.

mod commands;
mod operations;
mod service;
mod support;
mod web;
