//! Private parts that the benchmarks and fuzz targets drive. Not a stable interface.

pub mod parsers;
pub mod solvers;
