//! The limits on a request. They stand well above real use; `docs/api.md` lists them.

pub const INPUTS: usize = 500_000;
pub const OUTPUTS: usize = 1_000;
/// Calls of one job. It bounds `measurements` and `origin_repeats` too.
pub const BUDGET: usize = 2_000_000;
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
