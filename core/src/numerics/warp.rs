//! A logarithm, rescaled to map [-1, 1] onto itself.

/// u = 2·ln(1 + (eᵇ − 1)(x + 1)/2)/b − 1, and du/dx. The log ratio b = ln(high/low) makes u the log of a
/// positive input, and b = 0 leaves x as it is. Beyond [-1, 1] it goes on as a straight line.
pub fn warp(log_ratio: f64, x: f64) -> (f64, f64) {
    if log_ratio == 0.0 { (x, 1.0) } else { warp_with(log_ratio, log_ratio.exp_m1(), x) }
}

/// The same for many x, with `growth` = eᵇ − 1 worked out once.
pub fn warp_with(log_ratio: f64, growth: f64, x: f64) -> (f64, f64) {
    if log_ratio == 0.0 {
        return (x, 1.0);
    }
    let within = x.clamp(-1.0, 1.0);
    let rise = growth * (within + 1.0) / 2.0;
    let slope = growth / (log_ratio * (1.0 + rise));
    (2.0 * rise.ln_1p() / log_ratio - 1.0 + slope * (x - within), slope)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_geometric_mean_of_the_bounds_goes_to_the_middle() {
        let (low, high, middle): (f64, f64, f64) = (1.0, 100.0, 10.0);
        let (u, _) = warp((high / low).ln(), 2.0 * (middle - low) / (high - low) - 1.0);
        assert!(u.abs() < 1e-12);
        assert!((warp(-2.0, 1.0).0 - 1.0).abs() < 1e-12);
    }
}
