//! Sets aside the values with which solvers mark a run that failed, such as −999, 1e30 or the largest float.

use std::borrow::Cow;

use super::codes::{Code, codes};
use super::history::History;
use super::leads::Lead;
use crate::notice::Warning;

/// Sums and extrapolations of a larger response would overflow.
const LARGEST_RESPONSE: f64 = 1e303;
/// The least of the usual marks. Below it, a lone large value may be a true peak above tails that underflow.
const LEAST_MARK: f64 = 1e20;
/// Beside a value this many times their size, the other responses would keep only three of their 16 digits.
const GAP: f64 = 1e13;

/// Counts those values as failures, and gives a warning for each kind with its output. A mark in one of a curve's
/// `leads` fails the whole curve.
pub fn without_outliers(history: &mut Cow<History>, leads: &[Lead]) -> Vec<(usize, Warning)> {
    let mut warnings = Vec::new();
    for lead @ &Lead { entry, output, .. } in leads {
        if let Some((count, least)) = huge_values(history, entry) {
            set_aside(history.to_mut(), lead, |response| response.abs() >= least);
            warnings.push((output, Warning::HugeValues { count, least }));
        }
        for Code { value, count, is_certain } in codes(history, entry) {
            if is_certain {
                set_aside(history.to_mut(), lead, |response| response == value);
                warnings.push((output, Warning::FailureCode { value, count }));
            } else if lead.span.len() == 1 {
                warnings.push((output, Warning::RepeatedExtreme { value, count }));
            }
        }
    }
    warnings
}

fn set_aside(history: &mut History, lead: &Lead, is_mark: impl Fn(f64) -> bool) {
    let marked = history.samples_mut().filter(|sample| sample.answer.get(lead.entry).is_some_and(&is_mark));
    marked.for_each(|sample| sample.answer.values[lead.span.clone()].fill(f64::NAN));
}

/// How many there are, and the least magnitude among them.
fn huge_values(history: &History, output: usize) -> Option<(usize, f64)> {
    let mut sizes: Vec<f64> = history.responses(output).map(f64::abs).filter(|&size| size > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let is_beyond_gap = |index: usize| {
        // Marks are the fewer, or else all alike. Otherwise the small values may be the round-off of a zero.
        let are_marks = 2 * index > sizes.len() || sizes[index] == sizes[sizes.len() - 1];
        index > 0 && are_marks && sizes[index] >= LEAST_MARK && sizes[index] / sizes[index - 1] > GAP
    };
    let first = (0..sizes.len()).find(|&index| sizes[index] > LARGEST_RESPONSE || is_beyond_gap(index))?;
    Some((sizes.len() - first, sizes[first]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Job, Space};

    fn kept(responses: &[f64]) -> Vec<f64> {
        let mut history = Cow::Owned(History::of_responses(responses.iter().copied()));
        let leads = Lead::all(&Job::new(Space::unit(1), 0), &history, &Default::default()).unwrap();
        without_outliers(&mut history, &leads);
        assert!(history.samples().all(|sample| sample.answer.get(0) == Some(1.0)));
        history.samples().filter_map(|sample| sample.answer.get(1)).collect()
    }

    #[test]
    fn marks_of_any_sign_and_number_are_set_aside() {
        assert_eq!(kept(&[3.0, 1e20, -2.0, 0.0, -1e300, 5.0, f64::MAX, 1.0]), [3.0, -2.0, 0.0, 5.0, 1.0]);
        assert_eq!(kept(&[3.4e38, 7.0, 3.4e38, 3.4e38]), [7.0]);
        assert_eq!(kept(&[f64::MAX; 3]), [0.0; 0]);
    }

    #[test]
    fn large_or_widely_spread_responses_are_kept() {
        let (peak, round_off, growth) =
            ([1e-90, 1e-60, 1e-30, 2.0], [1e5, 3e24, 2e24, 1e24], [1e10, 1e20, 1e30, 1e40]);
        for responses in [peak, round_off, growth, [0.0, 0.0, 0.0, 1e25], [1e300, 2e300, -3e300, 4e300]] {
            assert_eq!(kept(&responses), responses);
        }
    }
}
