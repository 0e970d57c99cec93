//! Polynomials, by their coefficients from the constant up.

/// The value and the first derivative, by Horner's rule.
pub fn value_and_slope(coefficients: &[f64], x: f64) -> (f64, f64) {
    coefficients
        .iter()
        .rev()
        .fold((0.0, 0.0), |(value, slope), coefficient| (value * x + coefficient, slope * x + value))
}

pub fn value(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |value, coefficient| value * x + coefficient)
}

/// `sum += factor · other`.
pub fn add(sum: &mut Vec<f64>, factor: f64, other: &[f64]) {
    sum.resize(sum.len().max(other.len()), 0.0);
    sum.iter_mut().zip(other).for_each(|(sum, coefficient)| *sum += factor * coefficient);
}

/// Legendre's polynomials of degree 1 to `degree`, scaled to variance 1 for x uniform in [-1, 1].
/// They follow from n·Pₙ = (2n − 1)·x·Pₙ₋₁ − (n − 1)·Pₙ₋₂.
pub fn legendre(degree: usize) -> Vec<Vec<f64>> {
    let mut family = vec![vec![1.0], vec![0.0, 1.0]];
    for n in 2..=degree {
        let at = |of: usize, power: usize| family[of].get(power).copied().unwrap_or(0.0);
        let term = |power| {
            ((2 * n - 1) as f64 * at(n - 1, usize::wrapping_sub(power, 1))
                - (n - 1) as f64 * at(n - 2, power))
                / n as f64
        };
        family.push((0..=n).map(term).collect());
    }
    let scaled =
        |n: usize| family[n].iter().map(|coefficient| coefficient * ((2 * n + 1) as f64).sqrt()).collect();
    (1..=degree).map(scaled).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legendre_polynomials_are_orthonormal() {
        let family = legendre(6);
        for (i, j) in [(0, 0), (5, 5), (1, 3), (2, 4)] {
            let nodes = (0..2000).map(|node| (f64::from(node) + 0.5) / 1000.0 - 1.0);
            let mean: f64 = nodes.map(|x| value(&family[i], x) * value(&family[j], x) / 2000.0).sum();
            assert!((mean - f64::from(i == j)).abs() < 1e-3, "{i}, {j}: {mean}");
        }
        assert_eq!(value_and_slope(&[1.0, 2.0, 3.0], 2.0), (17.0, 14.0));
    }
}
