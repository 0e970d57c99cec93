//! Owns a job and dispatches its rounds.
