//! A stand-in simulator.
