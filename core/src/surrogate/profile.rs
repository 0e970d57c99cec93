//! The paper's model, â and ĝ: a point is reduced to one number t, and a spline gives the response.

use ndarray::{Array1, ArrayView1, ArrayView2, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numerics::spline::{Spline, interpolate, smooth};

/// â, in unit coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// Of a ridge: t = ⟨â,x⟩. ‖â‖₁ = 1 on the cube and ‖â‖₂ = 1 on the ball; it points uphill at the centre.
    Direction(Vec<f64>),
    /// Of a radial function: t = ‖â−x‖².
    Center(Vec<f64>),
}

/// â, in unit coordinates. Exactly one of the two fields is there.
// `Axis` for the OpenAPI document. Client generators cannot merge a `oneOf` into the object around it.
#[derive(ToSchema)]
#[schema(as = Axis)]
pub struct AxisFields {
    /// Of a ridge: t = ⟨â,x⟩. ‖â‖₁ = 1 on the cube and ‖â‖₂ = 1 on the ball; it points uphill at the centre.
    #[schema(nullable = false)]
    pub direction: Option<Vec<f64>>,
    /// Of a radial function: t = ‖â−x‖².
    #[schema(nullable = false)]
    pub center: Option<Vec<f64>>,
}

impl Axis {
    pub fn entries(&self) -> &[f64] {
        let (Self::Direction(entries) | Self::Center(entries)) = self;
        entries
    }

    /// The same kind of axis with other entries.
    pub fn with_entries(&self, entries: Vec<f64>) -> Self {
        match self {
            Self::Direction(_) => Self::Direction(entries),
            Self::Center(_) => Self::Center(entries),
        }
    }

    /// t, the argument of ĝ.
    pub fn position(&self, unit: ArrayView1<f64>) -> f64 {
        match self {
            Self::Direction(direction) => aview1(direction).dot(&unit),
            Self::Center(center) => center.iter().zip(unit).map(|(a, x)| (a - x).powi(2)).sum(),
        }
    }

    /// t at each row of `points`.
    pub fn positions(&self, points: ArrayView2<f64>) -> Vec<f64> {
        points.outer_iter().map(|point| self.position(point)).collect()
    }

    /// ∇t.
    pub fn position_gradient(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        match self {
            Self::Direction(direction) => Array1::from(direction.clone()),
            Self::Center(center) => 2.0 * (&unit - &aview1(center)),
        }
    }
}

/// ĝ: a B-spline on `range`, which goes on as a straight line beyond it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Profile {
    #[serde(flatten)]
    pub spline: Spline,
    /// The values of t on which the spline holds.
    pub range: [f64; 2],
}

impl From<Spline> for Profile {
    fn from(spline: Spline) -> Self {
        Self { range: [spline.knots[0], spline.knots[spline.knots.len() - 1]], spline }
    }
}

impl Profile {
    pub fn constant(value: f64, range: [f64; 2]) -> Self {
        Self { spline: Spline::line(range, [value; 2]), range }
    }

    /// Through exact samples (t, y) that are well apart, such as those of a line. There is at least one.
    pub fn interpolated(positions: &[f64], responses: &[f64]) -> Self {
        interpolate(positions, responses).into()
    }

    /// For any samples (t, y), as smooth as they call for. There is at least one.
    pub fn smoothed(positions: &[f64], responses: &[f64]) -> Self {
        smooth(positions, responses).spline.into()
    }

    /// t ↦ factor·t, as far as floats go.
    pub fn proportional(factor: f64) -> Self {
        let reach = f64::MAX.sqrt().min(f64::MAX / 4.0 / factor);
        Self { spline: Spline::line([0.0, 1.0], [0.0, factor]), range: [-reach, reach] }
    }

    /// Whether a profile that was read from a file can be evaluated.
    pub fn is_well_formed(&self) -> bool {
        self.spline.is_well_formed() && self.range[0] < self.range[1]
    }

    pub fn value_and_slope(&self, t: f64) -> (f64, f64) {
        let within = t.clamp(self.range[0], self.range[1]);
        let (value, slope) = self.spline.value_and_slope(within);
        (value + slope * (t - within), slope)
    }

    /// The value and the slope of the same spline, but staying level beyond its range.
    pub fn level_beyond(&self, t: f64) -> (f64, f64) {
        let within = t.clamp(self.range[0], self.range[1]);
        let (value, slope) = self.spline.value_and_slope(within);
        (value, if within == t { slope } else { 0.0 })
    }

    pub fn value(&self, t: f64) -> f64 {
        self.value_and_slope(t).0
    }
}
