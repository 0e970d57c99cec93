//! What goes over the wire, between the service, its clients and evaluators.

pub mod umbridge;
