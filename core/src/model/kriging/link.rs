//! Transforms of the response. Many physical laws are far simpler in logs or powers.

use ndarray::{Array1, ArrayView1};

use crate::model::ridge::interpolated_profile;
use crate::surrogate::Profile;

/// The greatest |ln(high/low)| that a transform may assume.
const MOST_BEND: f64 = 30.0;
/// The same for a power other than the log, which would crowd most responses into a few digits.
const MOST_POWER_BEND: f64 = 12.0;

/// z = (sᵖ − 1)/p, scaled so that the responses seen run from 0 to 1; p = 0 is the log.
///
/// s is the response measured from a zero of our choice: it runs from 1 to eᵇ. The `bend` b = ln(high/low)
/// keeps the response's own zero, another shifts it, and b = 0 leaves the response as it is.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The least and the greatest response.
    pub range: [f64; 2],
    pub bend: f64,
    pub power: f64,
}

/// ln(high/low) for bounds of one sign, and otherwise 0.
pub fn natural_bend([low, high]: [f64; 2]) -> f64 {
    let bend = (high / low).ln();
    if bend.is_finite() { bend.clamp(-MOST_BEND, MOST_BEND) } else { 0.0 }
}

impl Link {
    /// The power of the response itself, as far as that is sound.
    pub fn natural(range: [f64; 2], power: f64) -> Self {
        let most = MOST_POWER_BEND / (2.0 * power.abs());
        Self { range, bend: natural_bend(range).clamp(-most, most), power }
    }

    pub fn is_sound(&self) -> bool {
        self.bend.abs() <= MOST_BEND + 2.0
            && (self.bend * self.power).abs() <= MOST_POWER_BEND
            && self.power.abs() < 4.0
    }

    /// z at each response, and ln dz/dr, where r is the response as a share of its range.
    pub fn apply(&self, responses: ArrayView1<f64>) -> (Array1<f64>, Array1<f64>) {
        let (bend, [low, high]) = (self.nonzero_bend(), self.range);
        let logs = responses.mapv(|response| (bend.exp_m1() * (response - low) / (high - low)).ln_1p());
        let offset = (growth(bend) / growth(self.power * bend)).ln();
        (logs.mapv(|log| self.latent(log)), logs * (self.power - 1.0) + offset)
    }

    /// The way back from z. It reaches well past the responses seen, but not so far as to blow up.
    pub fn inverse(&self) -> Profile {
        let (bend, [low, high]) = (self.nonzero_bend(), self.range);
        let beyond = (2.5 / (bend.abs() * self.power.abs().max(1.0))).min(4.0);
        let logs = Array1::linspace(-beyond * bend, (1.0 + beyond) * bend, 48 + 4 * bend.abs() as usize);
        let response = |log: f64| low + (high - low) * log.exp_m1() / bend.exp_m1();
        let mut knots: Vec<(f64, f64)> = logs.iter().map(|&log| (self.latent(log), response(log))).collect();
        if self.power > 0.0 {
            // A positive power comes to s = 0 at a finite z. Responses may yet change sign, so the line goes on.
            if bend < 0.0 {
                knots.reverse();
            }
            knots.splice(..0, straight_on(knots[1], knots[0]));
        }
        let (latents, responses): (Vec<f64>, Vec<f64>) = knots.into_iter().unzip();
        interpolated_profile(&latents, &responses)
    }

    /// z from ln s.
    fn latent(&self, log: f64) -> f64 {
        let bend = self.nonzero_bend();
        log / bend * growth(self.power * log) / growth(self.power * bend)
    }

    fn nonzero_bend(&self) -> f64 {
        if self.bend.abs() < 1e-9 { 1e-9 } else { self.bend }
    }
}

/// Points on the line from `inner` through `outer`, at widening gaps, until z is well beyond [0, 1].
fn straight_on(inner: (f64, f64), outer: (f64, f64)) -> impl Iterator<Item = (f64, f64)> {
    let at = move |gaps: f64| (outer.0 + gaps * (outer.0 - inner.0), outer.1 + gaps * (outer.1 - inner.1));
    let points = (0..200).map(move |count| at(4.0 * (1.25f64.powi(count + 1) - 1.0)));
    points.take_while(|&(latent, _)| (-2.0..3.0).contains(&latent))
}

/// (eˣ − 1)/x.
fn growth(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.exp_m1() / x }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn the_natural_bend_with_power_zero_is_the_log() {
        let range = [-100.0, -1.0];
        let (latents, _) = Link::natural(range, 0.0).apply(array![-10.0].view());
        assert!((latents[0] - 0.5).abs() < 1e-12);
    }

    #[test]
    fn a_positive_power_lets_the_response_change_sign() {
        for range in [[0.5, 9.0], [-9.0, -0.5]] {
            let (inverse, beyond) =
                (Link::natural(range, 1.0).inverse(), if range[0] > 0.0 { -0.5 } else { 1.5 });
            assert!((inverse.value(beyond) - (range[0] + 8.5 * beyond)).abs() < 1e-6, "{range:?}");
        }
    }

    #[test]
    fn the_inverse_undoes_every_link() {
        let responses = Array1::linspace(2.0, 9.0, 30);
        for (bend, power) in [(0.0, 1.0), (1.5, 0.0), (-3.0, 0.5), (4.0, 2.0), (2.0, -1.0), (11.0, 0.1)] {
            let link = Link { range: [2.0, 9.0], bend, power };
            let (inverse, (latents, log_slopes)) = (link.inverse(), link.apply(responses.view()));
            for ((latent, log_slope), response) in latents.iter().zip(log_slopes).zip(&responses) {
                let (back, slope) = inverse.value_and_slope(*latent);
                assert!((back - response).abs() < 1e-4, "{link:?}: {back} for {response}");
                assert!((slope * log_slope.exp() / 7.0 - 1.0).abs() < 1e-3, "{link:?}");
            }
        }
    }
}
