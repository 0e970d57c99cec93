//! Numbers as people read them, for warnings, plots and pages.

use crate::problem::{Input, Space};

const NAMED_INPUTS: usize = 5;

/// A physical value of an input, with the digits that its bounds call for.
pub fn setting(input: &Input, physical: f64) -> String {
    if input.is_discrete() {
        input.written(physical).to_string()
    } else {
        resolved(physical, input.high - input.low)
    }
}

/// "`span`, `depth` and 12 more", for free coordinates.
pub fn input_names(space: &Space, inputs: &[usize]) -> String {
    names(&Vec::from_iter(inputs.iter().map(|&input| space.input_at(input).name.as_str())))
}

pub fn names(all: &[&str]) -> String {
    let names = all.iter().take(NAMED_INPUTS).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    match all.len().saturating_sub(NAMED_INPUTS) {
        0 => names,
        more => format!("{names} and {more} more"),
    }
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    significant(value, 4)
}

/// At least four significant digits, and more when `value` varies by only `spread`: 1000000.25, not 1e6.
pub fn resolved(value: f64, spread: f64) -> String {
    let more = if spread > 0.0 { (value.abs() / spread).log10().clamp(0.0, 11.0) } else { 0.0 };
    significant(value, 4 + more as usize)
}

/// Two significant digits, or as many as it takes not to round to 100%.
pub fn percent(share: f64) -> String {
    let nines = if share > 0.99 && share < 1.0 { -(1.0 - share).log10() } else { 0.0 };
    format!("{}%", significant(100.0 * share, (2 + nines as usize).max(if share < 1.0 { 2 } else { 3 })))
}

/// "1 call", "12,000 calls".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub fn grouped(count: usize) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-4..10_f64.powi(digits.max(6) as i32)).contains(&rounded.abs());
    // Adding 0 turns −0 into 0.
    if is_plain { (rounded + 0.0).to_string() } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_the_digits_that_matter() {
        assert_eq!(
            [0.123456, -0.0, 99999.0, 2.5e11, 1.23456e-7].map(number),
            ["0.1235", "0", "100000", "2.5e11", "1.235e-7"]
        );
        assert_eq!(resolved(1_000_000.251_23, 2.0), "1000000.25");
        assert_eq!(
            [0.0, 0.00123, 0.5, 0.9996, 1.0, 1.234].map(percent),
            ["0%", "0.12%", "50%", "99.96%", "100%", "123%"]
        );
        assert_eq!([counted(1, "call"), counted(1_002_003, "call")], ["1 call", "1,002,003 calls"]);
    }
}
