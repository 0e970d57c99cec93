//! A shifted Box–Cox transform of the response. Many physical laws are far simpler in logs or powers.

use ndarray::{Array1, ArrayView1};

use crate::surrogate::Profile;

/// The greatest |ln(high/low)| that a transform may assume: 13 decades, as many as a response has digits.
const MOST_LOG_RATIO: f64 = 30.0;
/// The same for a power other than the log, which would crowd most responses into a few digits.
const MOST_UNDER_A_POWER: f64 = 12.0;

/// z = (sᵖ − 1)/p, scaled so that the responses seen run from 0 to 1; p = 0 is the log.
///
/// s is the response measured from a zero of our choice: it runs from 1 to eᵇ. The `log_ratio` b = ln(high/low)
/// keeps the response's own zero, another shifts it, and b = 0 leaves the response as it is.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The least and the greatest response.
    pub range: [f64; 2],
    pub log_ratio: f64,
    pub power: f64,
    /// Whether it stays as it is, whatever its hyperparameters.
    pub is_fixed: bool,
}

/// ln(high/low) for bounds of one sign, and otherwise 0.
pub fn natural_log_ratio([low, high]: [f64; 2]) -> f64 {
    let log_ratio = (high / low).ln();
    if log_ratio.is_finite() { log_ratio.clamp(-MOST_LOG_RATIO, MOST_LOG_RATIO) } else { 0.0 }
}

impl Link {
    /// The power of the response itself, as far as that is sound.
    pub fn natural(range: [f64; 2], power: f64) -> Self {
        let most = MOST_UNDER_A_POWER / (2.0 * power.abs());
        Self { range, log_ratio: natural_log_ratio(range).clamp(-most, most), power, is_fixed: false }
    }

    /// The response itself, for good.
    pub fn identity(range: [f64; 2]) -> Self {
        Self { range, log_ratio: 0.0, power: 1.0, is_fixed: true }
    }

    /// Moved by these standard scores of a prior about this link. A score of 1 is a factor of e in the ratio, and
    /// most of the way from the log to the identity, or less where a small change of power does as much.
    pub fn moved(self, [of_ratio, of_power]: [f64; 2]) -> Self {
        if self.is_fixed {
            return self;
        }
        let power = self.power + of_power * 0.7 / (self.log_ratio.abs() / 4.0).max(1.0);
        Self { log_ratio: self.log_ratio + of_ratio, power, ..self }
    }

    pub fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Within the limits, with two standard deviations to spare, and short of powers that no law has.
    pub fn is_sound(&self) -> bool {
        self.log_ratio.abs() <= MOST_LOG_RATIO + 2.0
            && (self.log_ratio * self.power).abs() <= MOST_UNDER_A_POWER
            && self.power.abs() < 4.0
    }

    /// z at each response, and ln dz/dr, where r is the response as a share of its range.
    pub fn apply(&self, responses: ArrayView1<f64>) -> (Array1<f64>, Array1<f64>) {
        let (log_ratio, [low, high]) = (self.nonzero_log_ratio(), self.range);
        let logs =
            responses.mapv(|response| (log_ratio.exp_m1() * ((response - low) / (high - low))).ln_1p());
        let offset = (growth(log_ratio) / growth(self.power * log_ratio)).ln();
        (logs.mapv(|log| self.latent(log)), logs * (self.power - 1.0) + offset)
    }

    /// The way back from z. It reaches well past the responses seen, by a factor of e^2.5 or four times
    /// their range, but not so far as to blow up. The knots are close enough for four digits.
    pub fn inverse(&self) -> Profile {
        let (log_ratio, [low, high]) = (self.nonzero_log_ratio(), self.range);
        let beyond = (2.5 / (log_ratio.abs() * self.power.abs().max(1.0))).min(4.0);
        let logs = Array1::linspace(
            -beyond * log_ratio,
            (1.0 + beyond) * log_ratio,
            48 + 4 * log_ratio.abs() as usize,
        );
        let response = |log: f64| low + (high - low) * (log.exp_m1() / log_ratio.exp_m1());
        let mut knots: Vec<(f64, f64)> = logs.iter().map(|&log| (self.latent(log), response(log))).collect();
        if self.power > 0.0 {
            // A positive power comes to s = 0 at a finite z. Responses may yet change sign, so the line goes on.
            if log_ratio < 0.0 {
                knots.reverse();
            }
            knots.splice(..0, straight_on(knots[1], knots[0]));
        }
        let (latents, responses): (Vec<f64>, Vec<f64>) = knots.into_iter().unzip();
        Profile::interpolated(&latents, &responses)
    }

    /// z from ln s.
    fn latent(&self, log: f64) -> f64 {
        let log_ratio = self.nonzero_log_ratio();
        log / log_ratio * growth(self.power * log) / growth(self.power * log_ratio)
    }

    fn nonzero_log_ratio(&self) -> f64 {
        if self.log_ratio.abs() < 1e-9 { 1e-9 } else { self.log_ratio }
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
    fn the_natural_log_ratio_with_power_zero_is_the_log() {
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
        for (log_ratio, power) in [(0.0, 1.0), (1.5, 0.0), (-3.0, 0.5), (4.0, 2.0), (2.0, -1.0), (11.0, 0.1)]
        {
            let link = Link { range: [2.0, 9.0], log_ratio, power, is_fixed: false };
            let (inverse, (latents, log_slopes)) = (link.inverse(), link.apply(responses.view()));
            for ((latent, log_slope), response) in latents.iter().zip(log_slopes).zip(&responses) {
                let (back, slope) = inverse.value_and_slope(*latent);
                assert!((back - response).abs() < 1e-4, "{link:?}: {back} for {response}");
                assert!((slope * log_slope.exp() / 7.0 - 1.0).abs() < 1e-3, "{link:?}");
            }
        }
    }
}
