//! How much memory work takes, estimated before it starts.
//!
//! The factors are fitted from above to the service's peak resident size. After a change to a model, run
//! `benches/service/run.py memory`, which sets the two side by side.

use super::job::{Method, Settings};
use super::limits;
use super::space::Shape;

/// A fit spreads the folds of each output, and the whole, over rayon's threads.
const FITS_PER_OUTPUT: usize = 6;
/// A number of the surrogate: as a float, and as text on its way to the ledger.
const DOCUMENT_NUMBER: usize = 64;
/// A number of a request in flight: as a float, and as text.
const SENT_NUMBER: usize = 48;

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Memory {
    /// For as long as the job runs: its inputs, its history and its requests in flight.
    pub held: usize,
    /// Besides, while it plans a round or fits.
    pub working: usize,
}

impl Memory {
    pub fn peak(self) -> usize {
        self.held + self.working
    }

    /// A job that spends its whole budget, after `given` runs from a table.
    pub fn of_job<Evaluator>(
        settings: &Settings<Evaluator>,
        given: usize,
        outputs: usize,
        parallel_points: usize,
    ) -> Self {
        let inputs = settings.input_count;
        let (values, named) = (outputs.max(settings.value_count).max(1), settings.outputs.len());
        // A curve has models of only some of its entries, and a derived output has one of its own.
        let outputs = if named == 0 {
            values
        } else {
            (values + named).min(named * limits::curve_parts(values, named))
        };
        let outputs = if values == named { named } else { outputs };
        let numbers = values * if settings.gradients { 1 + inputs } else { 1 };
        let threads = rayon::current_num_threads().max(2);
        let (runs, points, working);
        if settings.method == Method::Auto {
            runs = settings.budget + given;
            points = 8 * runs * inputs;
            // A kriging takes at most 2,000 runs, and the search for a gradient copies its rows most while few.
            let rows = if settings.gradients { 2 * runs + limits::rows_with_slopes(inputs) } else { runs };
            let kriged = rows.min(2_000);
            let fit =
                7_000_000 + 36_000 * kriged + 100 * rows + inputs * (3_000 + 60 * rows.min(500) + 28 * rows);
            // Up to six means hold centres. Each draw adds its weights and a few numbers for each input.
            let draws = limits::draws(inputs, rows, outputs);
            let means = if draws == 0 { 2 } else { 6 };
            let document =
                means * limits::kriging_numbers(inputs, rows) + 2 * draws * (5 * inputs + 3 * kriged + 500);
            // Each member's variance at up to 256 points holds their features, and their covariances with the runs.
            let variances = (means + 2 * draws) * 10 * ((256 * inputs).min(500_000) + 256 * (kriged + 200));
            working = threads.min(FITS_PER_OUTPUT * outputs) * fit
                + threads.min(outputs) * variances
                + outputs * document * DOCUMENT_NUMBER
                + values.saturating_sub(named.max(outputs))
                    * (8 * runs + limits::curve_parts(values, 1) * DOCUMENT_NUMBER)
                // A goal weighs a few thousand points at once, and holds draws of each model at a few hundred.
                + usize::from(settings.goal.is_some())
                    * ((2 + threads.min(outputs)) * 100_000 * (inputs + kriged + 100) + outputs * 4_000_000 + 24 * runs * values);
        } else {
            let slopes = settings.measurements.unwrap_or(inputs);
            let probes =
                settings.budget.min(if settings.shape == Shape::Radial { 2 * slopes } else { slopes });
            // The scattered points are capped at 2 million numbers, or 32 points; each output adds a line.
            let others =
                (settings.budget - probes).min((2_000_000 / inputs.max(1)).min(20_000) + 32 + 70 * outputs);
            // A random probe has a bit for each input, and the solver a square matrix over those in use.
            let (signs, solver) = match settings.measurements {
                Some(slopes) => (probes * inputs.div_ceil(8), 32 * slopes * slopes.min(inputs)),
                None => (0, 0),
            };
            runs = probes + others + settings.origin_repeats.unwrap_or(1);
            points = 8 * others * inputs + signs;
            let fit = 8_000_000 + 1_000 * runs + inputs * (600 + 32 * others) + signs + solver;
            working = threads.min(outputs) * fit + outputs * (2 * inputs + 2_000) * DOCUMENT_NUMBER;
        }
        let in_flight = parallel_points.min(settings.budget) * (inputs + numbers) * SENT_NUMBER;
        Self { held: 200_000 + 200 * inputs + points + runs * (200 + 16 * numbers) + in_flight, working }
    }

    /// Those of curves with this number of `entries` hold 4 million numbers twice, or 40 draws, and then their figures as text.
    pub fn of_bands(entries: usize) -> usize {
        16 * (20_000 * entries).min(4_000_000).max(40 * entries) + 10 * SENT_NUMBER * entries
    }

    /// Statistics hold each output's response at every draw, up to 10 million, and sort one output's at a time.
    pub fn of_statistics(inputs: usize, outputs: usize, draws: Option<usize>) -> usize {
        let draws = draws.unwrap_or(200_000).min(5_000_000);
        8 * (draws * outputs).min(10_000_000) + 24 * draws + 400 * inputs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Job, Space};

    fn peak(
        method: Method,
        inputs: usize,
        budget: usize,
        measurements: Option<usize>,
        outputs: usize,
    ) -> usize {
        let settings =
            <Settings>::new(&Job { method, budget, measurements, ..Job::new(Space::unit(1), 0) }, None);
        Memory::of_job(&Settings { input_count: inputs, ..settings }, 0, outputs, 4).peak()
    }

    #[test]
    fn compact_probes_count_for_little() {
        assert!(peak(Method::Coordinate, 10_000, 10_099, None, 1) < 100_000_000);
        assert!(peak(Method::BasisPursuit, 100_000, 260, Some(161), 1) < 600_000_000);
        assert!(peak(Method::Auto, 100_000, 260, None, 1) > 2_000_000_000);
    }

    #[test]
    fn more_of_anything_never_needs_less_and_the_largest_job_does_not_overflow() {
        let sizes = [[10, 50, 1], [limits::INPUTS, 50, 1], [limits::INPUTS, limits::BUDGET, 1]];
        let sizes = sizes.into_iter().chain([[limits::INPUTS, limits::BUDGET, limits::OUTPUTS]]);
        for (method, measurements) in
            [(Method::Auto, None), (Method::Coordinate, None), (Method::Dantzig, Some(30))]
        {
            let peaks = sizes
                .clone()
                .map(|[inputs, budget, outputs]| peak(method, inputs, budget, measurements, outputs));
            assert!(peaks.is_sorted(), "{method:?}");
        }
    }
}
