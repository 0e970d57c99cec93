//! How much each input matters to â and ĝ.
