//! An evaluator with bad points and outages, all drawn from a seed.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Call, Evaluator, reset, ridge, values};

/// What an outage of each kind answers. 0 stands for a broken connection.
const OUTAGES: [u16; 6] = [0, 500, 502, 503, 429, 409];
/// The requests between outages. A point that meets outage after outage cannot be told from their cause.
const CALM_REQUESTS: std::ops::Range<usize> = 12..40;
pub const EXCUSE: &str = "the licence server is away";

/// What a point does, each time that it is asked for.
pub enum Fate {
    /// The entry that is sent, and the value that the ledger must then hold.
    Gives {
        entry: Value,
        stored: Value,
    },
    Breaks(u16),
}

#[derive(Clone)]
pub struct Simulator {
    seed: u64,
    pub outputs: usize,
    pub batch_size: usize,
    state: Arc<Mutex<State>>,
}

pub struct State {
    random: ChaCha8Rng,
    calm_requests: usize,
    outage: Option<(u16, Instant)>,
    pub outages: usize,
    /// The next outage lasts until this is lowered.
    pub is_stuck: bool,
    /// Every point that got an entry, as often as it did.
    pub solved: Vec<Vec<f64>>,
}

impl Simulator {
    pub fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (outputs, batch_size) = (random.random_range(1..=2), [1, 1, 3][random.random_range(0..3)]);
        let (calm_requests, is_stuck) = (random.random_range(0..30), random.random_bool(0.3));
        let state = State { random, calm_requests, outage: None, outages: 0, is_stuck, solved: Vec::new() };
        Self { seed, outputs, batch_size, state: Arc::new(Mutex::new(state)) }
    }

    pub fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn serve(&self) -> Evaluator {
        let simulator = self.clone();
        Evaluator::scripted(move |call| simulator.clone().answer(call))
    }

    pub fn fate(&self, point: &[f64]) -> Fate {
        let with_first = |first: Value| if self.outputs == 1 { first } else { json!([first, point[0]]) };
        let good = |response: f64| Fate::Gives {
            entry: with_first(response.into()),
            stored: with_first(response.into()),
        };
        let bad = |entry| Fate::Gives { entry, stored: Value::Null };
        // A job whose centre fails may rightly end at once, which would test little.
        if point.iter().all(|&x| x == 0.0) {
            return good(ridge(point));
        }
        let mut hasher = DefaultHasher::new();
        (self.seed, point.iter().map(|x| x.to_bits()).collect::<Vec<_>>()).hash(&mut hasher);
        match hasher.finish() % 100 {
            0 | 1 => bad(Value::Null),
            2 => bad("mesh failed".into()),
            3 => bad(json!({"code": 7})),
            4 => bad(json!([1, 2, 3])),
            5 => Fate::Gives { entry: with_first("diverged".into()), stored: with_first(Value::Null) },
            6 => good(f64::MAX),
            7 => good(-1e300),
            8 => good(5e-324),
            9 => Fate::Breaks(500),
            10 => Fate::Breaks(0),
            // A batch that times out is not sent again, so it would take good points with it.
            11 if self.batch_size == 1 => Fate::Breaks(504),
            _ => good(ridge(point)),
        }
    }

    async fn answer(self, call: Call) -> Response {
        let (outage, delay) = {
            let mut state = self.state();
            (state.outage_now(), state.random.random_range(0..30))
        };
        tokio::time::sleep(Duration::from_millis(delay)).await;
        let broken = call.points.iter().find_map(|point| match self.fate(point) {
            Fate::Breaks(status) => Some(status),
            Fate::Gives { .. } => None,
        });
        match outage.or(broken) {
            Some(0) => reset(),
            Some(status) => (StatusCode::from_u16(status).unwrap(), EXCUSE).into_response(),
            None => {
                self.state().solved.extend(call.points.clone());
                values(&call, |point| match self.fate(point) {
                    Fate::Gives { entry, .. } => entry,
                    Fate::Breaks(_) => unreachable!(),
                })
            }
        }
    }
}

impl State {
    /// The status of the outage that a request meets now.
    fn outage_now(&mut self) -> Option<u16> {
        self.outage = self.outage.filter(|&(_, ends)| self.is_stuck || Instant::now() < ends);
        if self.outage.is_none() && self.calm_requests == 0 {
            let ends = Instant::now() + Duration::from_millis(self.random.random_range(1..2_500));
            self.outage = Some((OUTAGES[self.random.random_range(0..OUTAGES.len())], ends));
            (self.calm_requests, self.outages) = (self.random.random_range(CALM_REQUESTS), self.outages + 1);
        }
        self.calm_requests -= usize::from(self.outage.is_none());
        self.outage.map(|(status, _)| status)
    }
}
