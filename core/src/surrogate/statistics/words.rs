//! Numbers as people read them, for warnings, plots and pages.

use super::{Exceedance, Extreme};
use crate::problem::{Input, Space};
use crate::surrogate::Validation;

/// The inputs by which an extreme is placed.
const PLACING_INPUTS: usize = 3;

impl Exceedance {
    /// The probability and the ends of its interval, with no digits past what `samples` points can tell.
    pub fn in_words(&self, samples: usize) -> [String; 3] {
        let finest = 0.1 / samples as f64;
        [self.probability, self.interval[0], self.interval[1]].map(|chance| match chance {
            _ if chance < finest => "about 0%".into(),
            _ if chance > 1.0 - finest => "about 100%".into(),
            _ => percent(chance),
        })
    }
}

impl Validation {
    /// For where the verdict has just been given. `auto` opens its advice with it, so that it can stand alone.
    pub fn advice_after_verdict(&self) -> Option<String> {
        let advice = self.advice.as_deref()?;
        let opened = advice.strip_prefix("The surrogate is ").and_then(|rest| rest.split_once("): "));
        let mut letters = opened.map_or(advice, |(_, reason)| reason).chars();
        Some(letters.next()?.to_uppercase().chain(letters).collect())
    }
}

impl Extreme {
    /// "at span = 6, load = 100, …", for the first few of `leading`, which are positions among the inputs.
    pub fn place(&self, space: &Space, leading: &[usize]) -> String {
        let placed = |&index: &usize| {
            let input = &space.inputs()[index];
            format!("{} = {}", input.name, setting(input, self.point[index]))
        };
        let named: Vec<String> = leading.iter().take(PLACING_INPUTS).map(placed).collect();
        format!("at {}{}", named.join(", "), if leading.len() > named.len() { ", …" } else { "" })
    }
}

/// A physical value of an input, with the digits that its bounds call for.
pub fn setting(input: &Input, physical: f64) -> String {
    resolved(physical, input.high - input.low)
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
