//! Notices when a template's formats blur the small steps that slopes are measured by.

use std::collections::VecDeque;
use std::sync::Mutex;

use ridgefit_core::problem::Input;

use super::template::Placeholder;
use crate::table::parse_printed;

/// The share of a step that rounding may change it by.
const TOLERATED: f64 = 0.02;
/// A point is compared with the first one, which is usually the base point, and with the latest ones.
const REMEMBERED: usize = 8;

/// The unit coordinate at each placeholder: as it was asked for, and as the deck has it.
type Written = Vec<(f64, f64)>;

#[derive(Default)]
pub struct Rounding(Mutex<VecDeque<Written>>);

impl Rounding {
    /// A warning if this point is so near an earlier one that rounding changes the step between them.
    pub fn observe(&self, placeholders: &[&Placeholder], inputs: &[Input], point: &[f64]) -> Option<String> {
        let written: Written =
            placeholders.iter().map(|at| as_written(at, &inputs[at.input], point[at.input])).collect();
        let mut earlier = self.0.lock().ok()?;
        let worst = earlier.iter().find_map(|other| most_blurred(&written, other));
        earlier.push_back(written);
        if earlier.len() > REMEMBERED {
            earlier.remove(1);
        }
        worst.map(|place| warning(placeholders[place]))
    }
}

/// A warning if steps of this size, in unit coordinates, would be blurred somewhere within the bounds.
pub fn foresee(placeholder: &Placeholder, input: &Input, step: f64) -> Option<String> {
    // Sines of whole numbers are spread over [-1, 1], and none is round.
    let values = (1..=32).map(|angle| input.to_physical(f64::from(angle).sin()));
    let mut written = values.map(|value| as_written(placeholder, input, value));
    written.any(|(asked, got)| (asked - got).abs() > TOLERATED * step).then(|| warning(placeholder))
}

fn as_written(placeholder: &Placeholder, input: &Input, value: f64) -> (f64, f64) {
    let rounded = parse_printed(placeholder.spec.write(value).trim()).unwrap_or(value);
    (input.to_unit(value), input.to_unit(rounded))
}

fn most_blurred(one: &Written, other: &Written) -> Option<usize> {
    let steps = || one.iter().zip(other).map(|(one, other)| (one.0 - other.0, one.1 - other.1));
    let length = steps().fold(0.0, |longest, (asked, _)| asked.abs().max(longest));
    let errors = steps().map(|(asked, got)| (asked - got).abs()).enumerate();
    let (place, error) = errors.max_by(|one, other| one.1.total_cmp(&other.1))?;
    (error > TOLERATED * length).then_some(place)
}

fn warning(placeholder: &Placeholder) -> String {
    format!(
        "The placeholder `{}` rounds away part of the job's steps, which spoils the slopes. Give it more \
         digits, or give the job a larger `step`.",
        placeholder.text
    )
}
