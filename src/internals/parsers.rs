//! The parsers that we wrote, for the fuzz targets.
