//! Finds the numbers that solvers and scripts write in place of a result, such as −999.

use super::history::History;
use super::role::Role;
use crate::numerics::linalg::extent;

/// With fewer distinct responses than this beside it, nothing shows that a value is out of place.
const FEWEST_OTHERS: usize = 6;
/// A value stands apart when it is this many times the others' range beyond them.
const APART: f64 = 3.0;
/// Among fractions, a true response is seldom all nines, so this is far enough for one that is.
const OUTSIDE: f64 = 0.1;
/// A round penalty, such as 1e10, is at least this many times the size of any true response.
const PENALTY: f64 = 1e3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Code {
    pub value: f64,
    pub count: usize,
    /// It is spelt as codes are. Otherwise it may be a true plateau, such as a flow that is shut off.
    pub is_certain: bool,
}

/// Codes lie at the ends of the responses, and one may hide behind another, as −999 does behind −9999.
pub fn codes(history: &History, output: usize) -> Vec<Code> {
    // Probes all lie close to the base's response, so they say nothing of the usual range.
    let typical = history.samples().filter(|sample| sample.role != Role::Probe);
    let mut responses: Vec<f64> = typical.filter_map(|sample| sample.answer.get(output)).collect();
    responses.sort_by(f64::total_cmp);
    let (mut distinct, mut codes) = (responses.clone(), Vec::new());
    distinct.dedup();
    let plain: Vec<f64> = distinct.iter().copied().filter(|&value| spelling(value).is_none()).collect();
    if plain.len() < FEWEST_OTHERS {
        return codes;
    }
    let count = |value: f64| history.responses(output).filter(|&response| response == value).count();
    let [low, high] = extent((&plain).into());
    let are_whole = plain.iter().all(|other| other.fract() == 0.0);
    let is_code = |value: f64| match spelling(value) {
        Some(Spelling::Nines) => gap(value, [low, high]) > if are_whole { APART } else { OUTSIDE },
        Some(Spelling::Round) => value.abs() > PENALTY * low.abs().max(high.abs()),
        None => false,
    };
    let (certain, others): (Vec<f64>, Vec<f64>) = distinct.into_iter().partition(|&value| is_code(value));
    codes.extend(certain.into_iter().map(|value| Code { value, count: count(value), is_certain: true }));
    for (&value, rest) in others.split_first().into_iter().chain(others.split_last()) {
        let repeats = responses.iter().filter(|&&response| response == value).count();
        if repeats > 1 && gap(value, extent(rest.into())) > APART {
            codes.push(Code { value, count: count(value), is_certain: false });
        }
    }
    codes
}

/// How far the value lies beyond the range, in widths of it.
fn gap(value: f64, [low, high]: [f64; 2]) -> f64 {
    (low - value).max(value - high) / (high - low)
}

enum Spelling {
    /// ±999, 9999.9, 9.999e9 and so on; also −99, and the −999.25 of well logs.
    Nines,
    /// One digit and at least six zeros.
    Round,
}

fn spelling(value: f64) -> Option<Spelling> {
    let text = format!("{:e}", value.abs());
    let digits = text.split('e').next()?.replace('.', "");
    let is_nines = digits.len() >= 3 && digits.bytes().all(|digit| digit == b'9') && value.abs() >= 999.0;
    if is_nines && digits.len() < 12 || [-99.0, -999.25].contains(&value) {
        Some(Spelling::Nines)
    } else {
        (digits.len() == 1 && value.abs() >= 1e6).then_some(Spelling::Round)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The certain codes among these responses and twelve others, and then the doubtful ones.
    fn found(others: impl Fn(f64) -> f64, responses: &[f64]) -> [Vec<f64>; 2] {
        let all = (0..12).map(|step| others(f64::from(step))).chain(responses.iter().copied());
        let codes = codes(&History::of_responses(all), 1);
        [true, false].map(|wanted| {
            codes.iter().filter(|code| code.is_certain == wanted).map(|code| code.value).collect()
        })
    }

    #[test]
    fn the_usual_codes_are_found_at_either_end_and_behind_each_other() {
        let codes = [-9999.0, -999.25, -999.0, -99.0, 99999.9, 1e10, 9.999e19];
        assert_eq!(found(|step| 10.1 + step, &codes), [codes.to_vec(), vec![]]);
        assert_eq!(found(|step| 0.3 + 500.0 * step, &[-999.0]), [vec![-999.0], vec![]]);
    }

    #[test]
    fn true_responses_that_look_like_codes_are_kept() {
        let none: [Vec<f64>; 2] = [vec![], vec![]];
        assert_eq!(found(|step| 100.5 * step, &[999.0]), none);
        assert_eq!(found(|step| 900.0 + 8.0 * step, &[999.0]), none);
        assert_eq!(found(|step| 1.5e5 * (step + 0.1), &[2e6, 2e6]), none);
        assert_eq!(found(|step| step / 12.1, &[0.999, 0.0, 0.0, 0.0]), none);
        assert_eq!(found(|step| 10.1 + step, &[4321.5]), none);
    }

    #[test]
    fn any_other_value_that_repeats_far_from_the_rest_is_in_doubt() {
        assert_eq!(found(|step| 300.1 + step, &[0.0, 0.0, -999.0]), [vec![-999.0], vec![0.0]]);
    }
}
