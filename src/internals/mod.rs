//! Private parts that the fuzz targets drive. Not a stable interface.

pub mod parsers;
