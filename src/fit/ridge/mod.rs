//! Fits â and ĝ.
