//! The ledger: every planned point and every paid answer.
