//! What follows from the rest of a surrogate, and is worked out when it is first needed.

use std::sync::OnceLock;

/// It is neither stored nor compared.
#[derive(Clone, Debug)]
pub struct Cached<T>(OnceLock<T>);

impl<T> Cached<T> {
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.0.get_or_init(make)
    }
}

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> PartialEq for Cached<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
