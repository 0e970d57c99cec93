//! The service's routes and the way it runs jobs.

mod lifecycle;
