//! HTTP calls to simulators.
