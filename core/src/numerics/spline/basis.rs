//! The B-splines that a fit combines, and the penalty on their roughness.

use super::Spline;
use super::banded::{Row, WIDTH};
use super::sites::Sites;

/// A smoothing spline gets a knot after each such share of the span, or of the sites where they crowd.
const KNOT_SHARE: f64 = 1.0 / 40.0;
/// The least distance between its knots, as a share of the span.
const LEAST_GAP: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Basis {
    pub degree: usize,
    knots: Vec<f64>,
}

impl Basis {
    /// As many B-splines as there are sites, of which there are at least two.
    pub fn for_interpolation(sites: &Sites) -> Self {
        Self::clamped(sites, inner_sites(sites).to_vec())
    }

    /// The same with crowded knots thinned out, so that its size does not grow with the samples.
    pub fn for_smoothing(sites: &Sites) -> Self {
        let [from, to] = sites.span();
        let crowd = (KNOT_SHARE * sites.len() as f64).max(4.0);
        let (mut inner, mut last, mut passed) = (Vec::new(), from, 0.0);
        for &position in inner_sites(sites) {
            passed += 1.0;
            let gap = (position - last).min(to - position) / (to - from);
            if gap >= KNOT_SHARE || gap >= LEAST_GAP && passed >= crowd {
                inner.push(position);
                (last, passed) = (position, 0.0);
            }
        }
        Self::clamped(sites, inner)
    }

    fn clamped(sites: &Sites, inner: Vec<f64>) -> Self {
        let order = WIDTH.min(sites.len());
        let [from, to] = sites.span();
        Self { degree: order - 1, knots: [vec![from; order], inner, vec![to; order]].concat() }
    }

    pub fn len(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    pub fn spline(&self, coefficients: Vec<f64>) -> Spline {
        Spline { degree: self.degree, knots: self.knots.clone(), coefficients }
    }

    /// The values of the B-splines at t, by the Cox–de Boor recurrence.
    pub fn row(&self, t: f64) -> Row {
        let first = self.knots[self.degree + 1..self.len()].partition_point(|&knot| knot <= t);
        let next_knot = first + self.degree + 1;
        let mut entries = [0.0; WIDTH];
        entries[0] = 1.0;
        for level in 1..=self.degree {
            for j in (0..level).rev() {
                let (left, right) = (self.knots[next_knot + j - level], self.knots[next_knot + j]);
                let rising = entries[j] * (t - left) / (right - left);
                entries[j + 1] += rising;
                entries[j] -= rising;
            }
        }
        Row { first, entries }
    }

    /// P with ‖P·c‖² ≈ ∫(g⁽ᵒʳᵈᵉʳ⁾)², on a span scaled to length 1. It is 0 for a polynomial of lower degree.
    ///
    /// Each row gives one B-spline coefficient of the derivative, weighted by that B-spline's area.
    pub fn roughness(&self, order: usize) -> Vec<Row> {
        let span = self.knots[self.len()] - self.knots[0];
        let area = |index: usize, level: usize| {
            let pieces = self.degree + 1 - level;
            (self.knots[index + self.degree + 1] - self.knots[index + level]) / (span * pieces as f64)
        };
        let unit = std::array::from_fn(|offset| if offset == 0 { 1.0 } else { 0.0 });
        let mut rows: Vec<Row> = (0..self.len()).map(|first| Row { first, entries: unit }).collect();
        for level in 1..=order {
            let difference = |pair: &[Row]| {
                let shifted = |offset: usize| if offset == 0 { 0.0 } else { pair[1].entries[offset - 1] };
                let entries = std::array::from_fn(|offset| shifted(offset) - pair[0].entries[offset]);
                Row { first: pair[0].first, entries }.scaled(1.0 / area(pair[0].first, level))
            };
            rows = rows.windows(2).map(difference).collect();
        }
        rows.into_iter().map(|row| row.scaled(area(row.first, order).sqrt())).collect()
    }
}

/// The sites that may be knots. Leaving out those next to the ends keeps the full order of accuracy there.
fn inner_sites(sites: &Sites) -> &[f64] {
    sites.positions.get(WIDTH / 2..sites.len().saturating_sub(WIDTH / 2)).unwrap_or_default()
}
