//! The paper's experiments, run on our own code.
