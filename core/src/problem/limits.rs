//! The limits on a request. They stand well above real use; `docs/reference/api.md` lists them.

pub const INPUTS: usize = 500_000;
pub const OUTPUTS: usize = 1_000;
/// Numbers in the value of one point: those of all its curves together.
pub const VALUES: usize = 1_000_000;
/// Entries of one curve, vector or field among the outputs.
pub const CURVE_VALUES: usize = 100_000;
/// Slopes at one point: its values times the inputs.
pub const SLOPES: usize = 2_000_000;
/// Entries in the `values` of an input that lists numbers, and of a category.
pub const LISTED_NUMBERS: usize = 1_000;
pub const LEVELS: usize = 100;
/// Levels of all the categories together.
pub const ALL_LEVELS: usize = 1_000;
/// Inputs that vary in a job with a goal, with each level of a category.
pub const GOAL_INPUTS: usize = 2_000;
/// Also the conditions of a goal.
pub const CONSTRAINTS: usize = 100;
pub const CORRELATIONS: usize = 10_000;
pub const EXPRESSION_BYTES: usize = 4_096;
/// Brackets, signs and powers within each other.
pub const EXPRESSION_DEPTH: usize = 32;
/// Numbers that one expression reads and computes.
pub const EXPRESSION_NUMBERS: usize = 2_000_000;
/// Calls of one job. It bounds `measurements` and `origin_repeats` too.
pub const BUDGET: usize = 2_000_000;
/// Entries in a list of `runs`. A table among them may have more rows.
pub const RUNS: usize = 100_000;
/// Bytes in the name of an input or output.
pub const NAME_BYTES: usize = 256;
/// Seeds stay below this, so that JavaScript reads them exactly when we choose them.
pub const RANDOM_SEEDS: u64 = 1 << 53;

pub const CONCURRENCY: usize = 4_096;
pub const BATCH_SIZE: usize = 100_000;
pub const RETRIES: usize = 100;
pub const TIMEOUT_SECONDS: f64 = 1e8;
pub const HEADERS: usize = 64;
/// Bytes in a URL or in the value of a header.
pub const LINE_BYTES: usize = 16 << 10;
pub const CONFIG_BYTES: usize = 1 << 20;
/// Levels of lists and objects in `evaluator.config`, the only field that can nest freely.
pub const NESTING: usize = 32;

pub const BODY_BYTES: usize = 64 << 20;
/// Points in one request to `evaluate`.
pub const POINTS: usize = 1_000_000;
/// Numbers in one request to an evaluator, or in one answer of `evaluate`.
pub const NUMBERS: usize = 10_000_000;
/// Numbers in all the requests that one job has in flight.
pub const NUMBERS_IN_FLIGHT: usize = 50_000_000;

/// The entries of a curve that get models of their own. With the others' weights on them they make 2 million numbers.
pub fn curve_parts(entries: usize, outputs: usize) -> usize {
    entries.min(32).min(2_000_000 / entries.max(1)).min((OUTPUTS / outputs.max(1)).max(4))
}

/// The rows that a kriging makes of runs with gradients, as many as take a second or 32 MB.
pub fn rows_with_slopes(inputs: usize) -> usize {
    (4_000_000 / inputs.max(1)).clamp(100, 600)
}

/// The numbers in one kriging mean: a few for each input, and a centre for each run.
pub fn kriging_numbers(inputs: usize, runs: usize) -> usize {
    5 * inputs + runs.min(2_000) * (inputs.min(64) + 4) + 300
}

/// The draws of its hyperparameters that each learner of an ensemble keeps. Five leave 2% of the squared error to
/// chance. Large surrogates have fewer, so that each learner adds about 2 MB to the file, and none past 10 MB.
pub fn draws(inputs: usize, runs: usize, outputs: usize) -> usize {
    // Runs beyond those that a mean holds still cost time.
    let numbers = outputs.max(1) * (kriging_numbers(inputs, runs) + 20 * runs);
    if outputs > 1 && numbers > 500_000 { 0 } else { (100_000 / numbers).clamp(1, 5) }
}
