//! Charts as SVG that follows the reader's light or dark scheme.

mod axis;
mod bars;
mod chart;
mod curve;
mod effects;
mod leading;
mod plane;
mod surrogate;
mod svg;

pub use self::axis::{Axis, label};
pub use self::chart::{BLUE, Chart, Mark, ORANGE, Series};
pub use self::curve::{along_curve, band, predicted_curve};
pub use self::leading::{leading_inputs, notable_inputs};
pub use self::surrogate::{Plot, histogram, how_made};
pub use self::svg::{Drawing, STYLE};
