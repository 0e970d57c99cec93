//! Inner loops, compiled for the widest vectors that the processor turns out to have.

use std::f64::consts::{LN_2, LOG2_E};

use multiversion::multiversion;

/// Runs `work` with those vectors. It and all that it calls must be inlined to gain by them. The compiler reorders no
/// sum, so their width changes no result.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2+fma"))]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// eˣ − 1 for x ≤ 0, to a few units in the last place. Unlike the library's, it has no branch, so loops
/// over it vectorise.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    let (power_of_two, rest) = split_exp(x);
    power_of_two.mul_add(rest, power_of_two - 1.0)
}

/// eˣ likewise, for x ≤ 700.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (power_of_two, rest) = split_exp(x);
    power_of_two.mul_add(rest, power_of_two)
}

/// 2ᵏ and eʳ − 1, where x = k·ln 2 + r and |r| ≤ ½·ln 2.
#[inline(always)]
fn split_exp(x: f64) -> (f64, f64) {
    // Adding this rounds to a whole number, and leaves k + 1023 in the lowest bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    // Far enough below 1 to vanish beside it, and far enough above the slow subnormal numbers.
    let x = if x < -200.0 { -200.0 } else { x };
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let r = (shifted - ROUNDER).mul_add(-LN_2, x);
    // By Estrin's scheme, whose products do not wait for each other as those of Horner's do.
    let (square, pair) = (r * r, |first: usize| SERIES[first + 1].mul_add(r, SERIES[first]));
    let (fourth, four) = (square * square, |first: usize| pair(first + 2).mul_add(square, pair(first)));
    let series = r * four(8).mul_add(fourth, four(4)).mul_add(fourth, four(0));
    (f64::from_bits(shifted.to_bits() << 52), series)
}

/// 1/1!, 1/2!, …, 1/12!.
const SERIES: [f64; 12] = {
    let (mut series, mut order) = ([1.0; 12], 2);
    while order <= 12 {
        series[order - 1] = series[order - 2] / order as f64;
        order += 1;
    }
    series
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponentials_agree_with_the_library() {
        for x in (0..300).map(|index| -1e-12 * 1.12f64.powi(index)) {
            assert!((vectorised(|| exp_m1(x)) / x.exp_m1() - 1.0).abs() < 2e-15, "{x}");
            assert!((exp(-x) / (-x).exp() - 1.0).abs() < 2e-13, "{x}");
        }
        assert_eq!(exp_m1(-1e9), -1.0);
    }
}
