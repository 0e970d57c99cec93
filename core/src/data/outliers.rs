//! Sets aside the values with which solvers mark a run that diverged, such as 1e30 or the largest float.

use std::borrow::Cow;

use super::history::History;

/// Sums and extrapolations of a larger response would overflow.
const LARGEST_RESPONSE: f64 = 1e303;
/// The least of the usual marks. Below it, a lone large value may be a true peak above tails that underflow.
const LEAST_MARK: f64 = 1e20;
/// Beside a value this many times their size, the other responses would keep only three of their 16 digits.
const GAP: f64 = 1e13;

/// The values of one output that were set aside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outliers {
    pub output: usize,
    pub count: usize,
    /// The least magnitude among them.
    pub least: f64,
}

/// The history with those values counted as failures.
pub fn without_outliers(history: &History) -> (Cow<'_, History>, Vec<Outliers>) {
    let found: Vec<Outliers> =
        (0..history.output_count()).filter_map(|output| of_output(history, output)).collect();
    let mut history = Cow::Borrowed(history);
    for outliers in &found {
        let samples = history.to_mut().rounds.iter_mut().flat_map(|round| &mut round.samples);
        let responses = samples.filter_map(|sample| sample.answer.0.get_mut(outliers.output));
        responses
            .filter(|response| response.abs() >= outliers.least)
            .for_each(|response| *response = f64::NAN);
    }
    (history, found)
}

fn of_output(history: &History, output: usize) -> Option<Outliers> {
    let mut sizes: Vec<f64> = history.responses(output).map(f64::abs).filter(|&size| size > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let is_beyond_gap = |index: usize| {
        // Marks are the fewer, or else all alike. Otherwise the small values may be the round-off of a zero.
        let are_marks = 2 * index > sizes.len() || sizes[index] == sizes[sizes.len() - 1];
        index > 0 && are_marks && sizes[index] >= LEAST_MARK && sizes[index] / sizes[index - 1] > GAP
    };
    let first = (0..sizes.len()).find(|&index| sizes[index] > LARGEST_RESPONSE || is_beyond_gap(index))?;
    Some(Outliers { output, count: sizes.len() - first, least: sizes[first] })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Answer, Phase, Point, Role, Round, Sample};

    fn kept(responses: &[f64]) -> Vec<f64> {
        let sample =
            |&y: &f64| Sample { role: Role::Given, point: Point::ORIGIN, answer: Answer(vec![1.0, y]) };
        let round = Round {
            phase: Phase::Loading,
            samples: responses.iter().map(sample).collect(),
            memo: String::new(),
        };
        let history = History { rounds: vec![round], retried: 0 };
        let (history, _) = without_outliers(&history);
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
