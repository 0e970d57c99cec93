//! What the simulator gave at one point.

/// A value with fewer digits than this is not taken for the rounding of another.
const FEWEST_DIGITS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// In the evaluator's order, with curves in place. A failed one is NaN, and a failed point has none.
    pub values: Vec<f64>,
    /// For each value in turn, its slope along every input, in physical units. Empty if it gave none.
    pub slopes: Vec<f64>,
}

impl Answer {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, slopes: Vec::new() }
    }

    /// Those of one value.
    pub fn gradient(&self, output: usize) -> Option<&[f64]> {
        let inputs = self.slopes.len() / self.values.len().max(1);
        self.slopes.get(output * inputs..(output + 1) * inputs).filter(|slopes| !slopes.is_empty())
    }

    pub fn get(&self, output: usize) -> Option<f64> {
        self.values.get(output).copied().filter(|response| response.is_finite())
    }

    /// Whether no output has a value.
    pub fn is_failure(&self) -> bool {
        !self.values.iter().any(|response| response.is_finite())
    }

    /// The first entry in which both have a value, and these differ by more than rounding.
    pub fn contradiction(&self, other: &Self) -> Option<usize> {
        let differs = |entry| self.get(entry).zip(other.get(entry)).is_some_and(|(a, b)| !is_rounding(a, b));
        (0..self.values.len()).find(|&entry| differs(entry))
    }

    /// Fills its gaps from another answer of the same run, and gives whether that added anything.
    pub fn complete(&mut self, other: &Self) -> bool {
        let mut has_gained = false;
        for (own, theirs) in [(&mut self.values, &other.values), (&mut self.slopes, &other.slopes)] {
            for (entry, &number) in theirs.iter().enumerate().filter(|(_, number)| number.is_finite()) {
                own.resize(own.len().max(theirs.len()), f64::NAN);
                if !own[entry].is_finite() {
                    (own[entry], has_gained) = (number, true);
                }
            }
        }
        has_gained
    }
}

/// Whether they are one value, which a spreadsheet may have rounded in either.
pub(super) fn is_rounding(a: f64, b: f64) -> bool {
    let rounds_to = |fine: f64, coarse: f64| {
        (FEWEST_DIGITS..=16).any(|digits| format!("{fine:.*e}", digits - 1).parse() == Ok(coarse))
    };
    a == b || (a - b).abs() <= 1e-3 * a.abs() && (rounds_to(a, b) || rounds_to(b, a))
}
