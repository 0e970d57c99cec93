//! Submit, cancel, resume: the one way in for routes, pages and commands.

#[derive(Clone)]
pub struct Jobs {}
