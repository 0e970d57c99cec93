//! How exact the evaluator is: its rounding, read from the digits, and its noise, measured by repeats.

use ndarray::ArrayView1;

use super::runs::{Row, Runs, standard_deviation};

/// Responses with more digits than this are taken to be unrounded.
const MOST_DIGITS: usize = 13;

#[derive(Clone, Copy, Debug)]
pub struct Noise {
    /// σ of one response, from rounding and chance together.
    pub total: f64,
    /// The part of it that validation may take out, because it was stated or measured more than once.
    pub confirmed: f64,
}

impl Noise {
    /// `stated` is the job's `noise`.
    pub fn of(runs: &Runs, stated: Option<f64>) -> Self {
        let (measured, freedom) =
            stated.map_or_else(|| scatter_of_repeats(runs), |stated| (stated, usize::MAX));
        Self { total: measured.hypot(rounding(runs)), confirmed: if freedom > 1 { measured } else { 0.0 } }
    }
}

/// σ of the rounding of a typical response: a quantum over √12.
pub fn rounding(runs: &Runs) -> f64 {
    let typical = match runs.base() {
        Some(base) => runs.responses[base].abs(),
        None => runs.responses.abs().mean().unwrap_or(0.0),
    };
    quantum(runs.responses.view(), typical) / 12f64.sqrt()
}

/// The gap between the values that the evaluator can give near `typical`. It may print so many
/// significant digits, or so many decimals, or compute in single precision.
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

/// σ, and its degrees of freedom, from values that should be equal.
fn scatter_of_repeats(runs: &Runs) -> (f64, usize) {
    let scale = standard_deviation(runs.responses.view()).max(f64::MIN_POSITIVE);
    let (mut squares, mut freedom) = (0.0, 0);
    for set in copies(runs).into_iter().chain([at_base(runs)]).filter(|set| set.len() > 1) {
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
fn at_base(runs: &Runs) -> Vec<(f64, f64)> {
    let Some(base) = runs.base() else { return Vec::new() };
    let mut readings = vec![(runs.responses[base], 1.0)];
    for probe in runs.probes() {
        if runs.points.row(probe) == runs.points.row(base) {
            readings.push((runs.responses[probe], 1.0));
        }
    }
    let pairs: Vec<[f64; 2]> =
        mirrored_probes(runs).into_iter().map(|(a, b)| [runs.responses[a], runs.responses[b]]).collect();
    let bent: f64 = pairs.iter().map(|[a, b]| (a + b - 2.0 * runs.responses[base]).abs()).sum();
    let sloped: f64 = pairs.iter().map(|[a, b]| (a - b).abs()).sum();
    if pairs.len() > 1 && bent > 0.4 * sloped {
        // The slope is lost in the noise, so each probe is as good as a repeat.
        readings.extend(pairs.iter().flatten().map(|&response| (response, 1.0)));
    } else {
        readings.extend(pairs.iter().map(|&[a, b]| (a.midpoint(b), 2.0)));
    }
    readings
}

/// Pairs of probes that lie opposite each other across the base. Only calibration makes them, at the start.
pub fn mirrored_probes(runs: &Runs) -> Vec<(usize, usize)> {
    const CALIBRATING: usize = 24;
    let Some(base) = runs.base().map(|base| runs.points.row(base)) else { return Vec::new() };
    let mut probes = runs.probes();
    probes.retain(|&probe| runs.points.row(probe) != base);
    probes.truncate(CALIBRATING);
    let is_pair = |&(a, b): &(usize, usize)| {
        let sums = runs.points.row(a).into_iter().zip(runs.points.row(b));
        a < b && sums.zip(base).all(|((a, b), base)| (a + b - 2.0 * base).abs() < 1e-12)
    };
    probes.iter().flat_map(|&a| probes.iter().map(move |&b| (a, b))).filter(is_pair).collect()
}

/// The responses at each point that a table has more than once.
fn copies(runs: &Runs) -> Vec<Vec<(f64, f64)>> {
    let spread = runs.spread();
    let mut sets: Vec<_> = spread.iter().map(|&original| vec![(runs.responses[original], 1.0)]).collect();
    for (index, &row) in runs.rows.iter().enumerate() {
        if let Row::Copy(number) = row
            && runs.points.row(index) == runs.points.row(spread[number])
        {
            sets[number].push((runs.responses[index], 1.0));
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
