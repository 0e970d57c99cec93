//! The REST service, driven as a client would.
