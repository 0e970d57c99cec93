//! Serves a local program as an evaluator.
