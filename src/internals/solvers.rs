//! The sparse solvers, for their benchmark.
