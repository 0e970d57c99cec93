//! The dashboard, the plots and the statistics.

mod browser;
mod pages;
mod statistics;
