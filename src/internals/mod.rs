//! Private parts that the fuzz targets and the Python package drive. Not a stable interface.

pub mod parsers;

pub use crate::cli::embedded;
