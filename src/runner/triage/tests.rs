//! Rounds against imagined evaluators, on simulated time.

use std::ops::Range;

use rand::RngExt;
use ridgefit_core::numerics::design::random;

use super::*;

/// Requests are numbers, and time is in seconds.
#[derive(Clone, Debug)]
struct World {
    points: usize,
    concurrency: usize,
    retries: usize,
    solve: f64,
    fault: Fault,
    /// The points that always fail.
    bad: Vec<usize>,
    /// How long the server is down after each of those.
    restart: f64,
    outage: Range<f64>,
}

const CALM: World = World {
    points: 40,
    concurrency: 4,
    retries: 3,
    solve: 1.0,
    fault: Fault::Cut,
    bad: Vec::new(),
    restart: 0.0,
    outage: 0.0..0.0,
};

#[derive(Debug, Default)]
struct Result {
    given_up: Vec<usize>,
    /// By point.
    tries: Vec<usize>,
    /// The point that was the first to be sent into the outage.
    first_in_outage: Option<usize>,
    answered_checks: usize,
    seconds: f64,
}

impl World {
    fn run(&self) -> Result {
        let (start, mut now) = (Instant::now(), Duration::ZERO);
        let mut triage = Triage::new(self.concurrency, self.retries);
        triage.add(0..self.points);
        let mut result = Result { tries: vec![0; self.points], ..Result::default() };
        let mut in_flight: Vec<(Duration, bool, Try<usize>)> = Vec::new();
        let mut down_until = Duration::ZERO;
        loop {
            assert!(now.as_secs() < 1_000_000, "the round never ends: {self:?}");
            let due = match triage.next(start + now) {
                Next::Send(attempt) => {
                    attempt.request.iter().for_each(|&point| result.tries[point] += 1);
                    let is_down = now < down_until || self.outage.contains(&now.as_secs_f64());
                    if self.outage.contains(&now.as_secs_f64()) {
                        result.first_in_outage = result.first_in_outage.or(attempt.request);
                    }
                    let is_bad = attempt.request.is_some_and(|point| self.bad.contains(&point));
                    if is_bad && !is_down && self.restart > 0.0 {
                        down_until = now + Duration::from_secs_f64(self.restart);
                        in_flight.iter_mut().for_each(|flight| (flight.0, flight.1) = (now, false));
                    }
                    let works = !is_down && !is_bad;
                    let takes = Duration::from_secs_f64(if works { self.solve } else { 0.002 });
                    in_flight.push((now + takes, works, attempt));
                    assert!(in_flight.len() <= self.concurrency);
                    continue;
                }
                Next::GiveUp(point) => {
                    result.given_up.push(point);
                    continue;
                }
                Next::Wait(due) => due.map(|due| due - start),
                Next::Done => break,
            };
            let first = (0..in_flight.len()).min_by_key(|&index| in_flight[index].0);
            let Some(index) = first.filter(|&index| due.is_none_or(|due| in_flight[index].0 <= due)) else {
                now = due.unwrap_or_else(|| panic!("the round waits for nothing: {self:?}"));
                continue;
            };
            let (ends, works, attempt) = in_flight.remove(index);
            now = now.max(ends);
            if works {
                result.answered_checks += usize::from(attempt.request.is_none());
                triage.answered(&attempt);
            } else {
                result.given_up.extend(triage.failed(attempt, self.fault, start + now));
            }
        }
        result.given_up.sort();
        Result { seconds: now.as_secs_f64(), ..result }
    }

    fn drawn(seed: u64) -> Self {
        let mut random = random(seed, 0);
        let points = random.random_range(1..60);
        let (concurrency, solve) = (random.random_range(1..9), 10_f64.powf(random.random_range(-2.0..3.0)));
        let begins = random.random_range(0.0..solve * points as f64 / concurrency as f64);
        let outage = begins..begins + 10_f64.powf(random.random_range(-1.0..4.0));
        let fault = if random.random() { Fault::Cut } else { Fault::Error };
        Self { points, concurrency, solve, fault, outage, retries: random.random_range(2..5), ..CALM }
    }
}

#[test]
fn a_calm_round_sends_each_request_once_and_keeps_its_slots_full() {
    let result = CALM.run();
    assert_eq!((result.tries, result.answered_checks, result.seconds), (vec![1; 40], 0, 10.0));
}

#[test]
fn a_bad_point_gets_its_retries_and_the_next_point_is_its_witness() {
    for (concurrency, retries) in [(1, 0), (1, 3), (4, 1), (4, 3)] {
        let result = World { bad: vec![7], concurrency, retries, ..CALM }.run();
        assert_eq!(
            (&result.given_up[..], result.tries[7], result.answered_checks),
            (&[7][..], 1 + retries, 0)
        );
    }
}

#[test]
fn a_bad_point_at_the_end_of_a_round_costs_one_check() {
    let result = World { bad: vec![39], ..CALM }.run();
    assert_eq!((&result.given_up[..], result.tries[39], result.answered_checks), (&[39][..], 4, 1));
}

#[test]
fn a_point_that_outlasts_the_gateway_is_sent_once() {
    let result = World { bad: vec![5, 6, 7, 8, 20], fault: Fault::GatewayTimeout, ..CALM }.run();
    assert_eq!((result.given_up, result.tries), (vec![5, 6, 7, 8, 20], vec![1; 40]));
}

#[test]
fn an_hour_of_gateway_timeouts_starts_few_solves_and_fails_no_point() {
    let result = World { outage: 3.0..3603.0, fault: Fault::GatewayTimeout, ..CALM }.run();
    assert!(result.given_up.is_empty() && result.tries.iter().sum::<usize>() < 40 + 25, "{result:?}");
}

#[test]
fn an_outage_of_any_length_fails_no_point_and_seldom_costs_a_solve() {
    let mut answered_checks = 0;
    for world in (0..2_000).map(World::drawn) {
        let result = world.run();
        assert!(result.given_up.is_empty() && result.answered_checks <= 1, "{world:?} {result:?}");
        answered_checks += result.answered_checks;
    }
    assert!(answered_checks < 2_000 / 10, "{answered_checks}");
}

#[test]
fn exactly_the_bad_points_are_given_up_even_if_they_take_the_server_down() {
    let mut unlucky = 0;
    for seed in 0..2_000 {
        let (mut world, mut random) = (World::drawn(seed), random(seed, 1));
        let share = random.random_range(0.0..0.5);
        world.bad = (0..world.points).filter(|_| random.random_bool(share)).collect();
        if world.fault == Fault::Cut && random.random() {
            world.restart = random.random_range(0.1..30.0);
        }
        let result = world.run();
        // An outage that begins just before a point's last try cannot be told from a crash that the point caused.
        let (bad, good): (Vec<usize>, Vec<usize>) =
            result.given_up.iter().partition(|point| world.bad.contains(point));
        assert_eq!(bad, world.bad, "{world:?}");
        assert!(
            good.is_empty() || world.restart > 0.0 && good == result.first_in_outage.as_slice(),
            "{world:?}"
        );
        unlucky += good.len();
    }
    assert!(unlucky <= 10, "{unlucky} of 2,000 worlds");
}

#[test]
fn in_doubt_only_checks_are_sent_until_one_is_answered() {
    let (mut triage, mut now) = (Triage::new(4, 3), Instant::now());
    triage.add([0]);
    triage.doubt(now);
    for is_answered in [false, false, true] {
        let Next::Send(check @ Try { request: None, .. }) = triage.next(now) else { panic!("no check") };
        assert!(matches!(triage.next(now), Next::Wait(_)));
        if is_answered {
            triage.answered(&check)
        } else {
            assert_eq!(triage.failed(check, Fault::Error, now), None)
        }
        assert_eq!(triage.outage().is_none(), is_answered);
        now += Duration::from_secs(60);
    }
    assert!(matches!(triage.next(now), Next::Send(Try { request: Some(0), .. })));
}
