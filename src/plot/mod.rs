//! Charts as SVG that follows the reader's light or dark scheme.

mod axis;
mod bars;
mod chart;
mod curve;
mod effects;
mod plane;
mod surrogate;
mod svg;

pub use self::axis::Axis;
pub use self::chart::{Chart, Mark, Series};
pub use self::curve::{along_curve, band, predicted_curve};
pub use self::surrogate::{BLUE, ORANGE, Plot, histogram, how_made, label, leading_inputs, notable_inputs};
pub use self::svg::{Drawing, STYLE};
