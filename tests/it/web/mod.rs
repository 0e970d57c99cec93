//! Statistics, plots and pages.
