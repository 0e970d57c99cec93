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

pub mod model;

pub mod plan;

pub static OFF: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
pub static HIT: std::sync::Mutex<Vec<&'static str>> = std::sync::Mutex::new(Vec::new());
pub static DUMP: std::sync::Mutex<
    Option<(Vec<[f64; 4]>, bool, Option<surrogate::KrigingMean>, surrogate::Axis, surrogate::Profile)>,
> = std::sync::Mutex::new(None);
pub fn off(name: &'static str) -> bool {
    let mut hit = HIT.lock().unwrap();
    if !hit.contains(&name) {
        hit.push(name);
    }
    OFF.lock().unwrap().iter().any(|x| x == name)
}
