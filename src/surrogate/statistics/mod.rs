//! The distribution of a surrogate's response when its inputs are uncertain.
