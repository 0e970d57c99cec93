//! How exact the evaluator is: its rounding, read from the digits, and its noise, measured by repeats.

use ndarray::ArrayView1;

use super::dataset::{Dataset, Noise, Row};
use crate::numerics::linalg::standard_deviation;

/// Responses with more digits than this are taken to be unrounded: a sum in double precision has about 15.
const MOST_DIGITS: usize = 13;
/// Over a step of this size, curvature spoils a slope by under 1%. Noise that allows such a step is slight.
const SMALL_STEP: f64 = 0.03;

impl Dataset {
    /// A step that should change the response by e misses the straight line by about CURVATURE·e²/‖g‖. That is
    /// typical of tanh or exp over a unit range.
    pub const CURVATURE: f64 = 0.2;

    /// With the noise that the job has `stated`, or else that the runs show.
    pub fn with_noise(mut self, stated: Option<f64>) -> Self {
        let (measured, confirmed) = stated.map_or_else(|| measured_noise(&self), |stated| (stated, stated));
        self.noise = Noise { total: measured.hypot(rounding(&self)), confirmed, is_slight: false };
        self.noise.is_slight = self.balanced_step() < SMALL_STEP;
        self
    }

    /// The size of a probe at which its curvature equals the noise.
    pub fn balanced_step(&self) -> f64 {
        (self.noise.total / (Self::CURVATURE * self.steepness())).sqrt()
    }
}

/// σ of the rounding of a typical response: a quantum over √12.
fn rounding(data: &Dataset) -> f64 {
    let typical = match data.base() {
        Some(base) => data.responses[base].abs(),
        None => data.responses.iter().map(|response| response.abs() / data.len() as f64).sum(),
    };
    quantum(data.responses.view(), typical) / 12f64.sqrt()
}

/// The gap between the values that the evaluator can give near `typical`. It may print a fixed number of
/// significant digits or of decimals, or compute in single precision.
fn quantum(responses: ArrayView1<f64>, typical: f64) -> f64 {
    let printed = || {
        responses.iter().filter(|&&response| response != 0.0).map(|&response| digits_and_exponent(response))
    };
    let digits = printed().map(|(digits, _)| digits).max().unwrap_or(usize::MAX);
    let last_place = printed().map(|(digits, exponent)| exponent + 1 - digits as i32).min().unwrap_or(0);
    // A plateau at a round value says nothing of rounding, and nor do the few digits of a count.
    if (3..=MOST_DIGITS).contains(&digits) {
        10f64.powi(last_place.max(digits_and_exponent(typical.max(f64::MIN_POSITIVE)).1 + 1 - digits as i32))
    } else if digits > MOST_DIGITS && responses.iter().all(|&response| f64::from(response as f32) == response)
    {
        typical * f64::from(f32::EPSILON)
    } else {
        typical * f64::EPSILON * 4.0
    }
}

/// Of the shortest decimal that reads back as this number.
fn digits_and_exponent(number: f64) -> (usize, i32) {
    let text = format!("{number:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.bytes().filter(u8::is_ascii_digit).count(), exponent.parse().unwrap_or(0))
}

/// σ of all the repeats, and the σ that holds over the domain: the base may be noisier than the rest of it.
fn measured_noise(data: &Dataset) -> (f64, f64) {
    let mut sets = copies(data);
    let spread = scatter(data, &sets);
    sets.push(at_base(data));
    let all = scatter(data, &sets);
    let confirmed = [spread, all].into_iter().filter(|&(_, freedom)| freedom > 1);
    (all.0, confirmed.map(|(sigma, _)| sigma).reduce(f64::min).unwrap_or(0.0))
}

/// σ, and its degrees of freedom, from sets of values that should be equal.
fn scatter(data: &Dataset, sets: &[Vec<(f64, f64)>]) -> (f64, usize) {
    let scale = standard_deviation(data.responses.view()).max(f64::MIN_POSITIVE);
    let (mut squares, mut freedom) = (0.0, 0);
    for set in sets.iter().filter(|set| set.len() > 1) {
        let total: f64 = set.iter().map(|&(_, count)| count).sum();
        let mean: f64 = set.iter().map(|&(value, count)| (value - set[0].0) * count / total).sum();
        squares += set
            .iter()
            .map(|&(value, count)| count * ((value - set[0].0 - mean) / scale).powi(2))
            .sum::<f64>();
        freedom += set.len() - 1;
    }
    (scale * (squares / freedom.max(1) as f64).sqrt(), freedom)
}

/// Readings of the base, each with the number of responses in it: repeats, and the means of mirrored probes.
/// Mirrors also show a solver's tolerance, which a repeat would reproduce exactly.
fn at_base(data: &Dataset) -> Vec<(f64, f64)> {
    let Some(base) = data.base() else { return Vec::new() };
    let mut readings = vec![(data.responses[base], 1.0)];
    for probe in data.probes() {
        if data.points.row(probe) == data.points.row(base) {
            readings.push((data.responses[probe], 1.0));
        }
    }
    let pairs: Vec<[f64; 2]> =
        mirrored_probes(data).into_iter().map(|(a, b)| [data.responses[a], data.responses[b]]).collect();
    let bent: f64 = pairs.iter().map(|[a, b]| (a + b - 2.0 * data.responses[base]).abs()).sum();
    let sloped: f64 = pairs.iter().map(|[a, b]| (a - b).abs()).sum();
    // Of pure noise, the second difference is √3 times the first. Of a slope, it is next to nothing.
    if pairs.len() > 1 && bent > 0.4 * sloped {
        // The slope is lost in the noise, so each probe is as good as a repeat.
        readings.extend(pairs.iter().flatten().map(|&response| (response, 1.0)));
    } else {
        readings.extend(pairs.iter().map(|&[a, b]| (a.midpoint(b), 2.0)));
    }
    readings
}

/// Pairs of probes that lie opposite each other across the base. Only calibration makes them, at the start.
pub fn mirrored_probes(data: &Dataset) -> Vec<(usize, usize)> {
    // Three probes, their mirrors, and room for those of a base that was begun again.
    const CALIBRATING: usize = 24;
    let Some(base) = data.base().map(|base| data.points.row(base)) else { return Vec::new() };
    let mut probes = data.probes();
    probes.retain(|&probe| data.points.row(probe) != base);
    probes.truncate(CALIBRATING);
    let is_pair = |&(a, b): &(usize, usize)| {
        let sums = data.points.row(a).into_iter().zip(data.points.row(b));
        a < b && sums.zip(base).all(|((a, b), base)| (a + b - 2.0 * base).abs() < 1e-12)
    };
    probes.iter().flat_map(|&a| probes.iter().map(move |&b| (a, b))).filter(is_pair).collect()
}

/// The responses at each spread point, with its exact repeats.
fn copies(data: &Dataset) -> Vec<Vec<(f64, f64)>> {
    let spread = data.spread();
    let mut sets: Vec<_> = spread.iter().map(|&original| vec![(data.responses[original], 1.0)]).collect();
    for (index, &row) in data.rows.iter().enumerate() {
        if let Row::Copy(number) = row
            && data.points.row(index) == data.points.row(spread[number])
        {
            sets[number].push((data.responses[index], 1.0));
        }
    }
    sets
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn rounding_is_read_from_the_digits() {
        let near = |found: f64, expected: f64| (found / expected - 1.0).abs() < 1e-9;
        assert!(near(quantum(array![123.456, 0.0123457, 98.1].view(), 123.456), 1e-3));
        assert!(near(quantum(array![123.456, 0.012, 98.1].view(), 0.012), 1e-3));
        assert!(near(
            quantum(array![f64::from(0.1f32), f64::from(1.7f32)].view(), 1.0),
            f64::from(f32::EPSILON)
        ));
        assert!(quantum(array![0.1f64.sqrt(), 2.0].view(), 2.0) < 1e-14);
    }
}
