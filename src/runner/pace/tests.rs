//! Jobs on simulated time, with a planner that only counts.

use rand::RngExt;
use ridgefit_core::numerics::design::{normal, random};

use super::*;

/// Time is in seconds.
#[derive(Clone, Copy, Debug)]
struct World {
    slots: usize,
    has_barrier: bool,
    budget: usize,
    /// The median time of a call, and the deviation of its logarithm.
    call: f64,
    spread: f64,
    plan: f64,
    /// The chance that the process is killed at an event.
    kills: f64,
    seed: u64,
}

const SOLVER: World = World {
    slots: 8,
    has_barrier: false,
    budget: 200,
    call: 3.0,
    spread: 0.7,
    plan: 0.05,
    kills: 0.0,
    seed: 0,
};

#[derive(Debug, Default)]
struct Outcome {
    /// The size of each round that was stored.
    rounds: Vec<usize>,
    answered: usize,
    /// The most points that were stored and not answered.
    most_open: usize,
    /// Of the slots' time, until the last call began.
    busy: f64,
}

impl World {
    fn run(self) -> Outcome {
        let (start, dice, mut outcome) = (Instant::now(), &mut random(self.seed, 0), Outcome::default());
        let at = |seconds: f64| start + Duration::from_secs_f64(seconds);
        let new_pace = || Pace::new((!self.has_barrier).then_some(self.slots));
        // The ledger holds `stored`. A kill loses the rest.
        let (mut stored, mut pace, mut planning, mut ends) = (0, new_pace(), None, Vec::<f64>::new());
        let (mut now, mut spans) = (0.0, Vec::new());
        while outcome.answered < self.budget {
            if stored == outcome.answered && planning.is_none() {
                outcome.rounds.push(self.slots.min(self.budget - stored));
                (stored, now) = (stored + outcome.rounds.last().unwrap(), now + self.plan);
                pace.planned_round(Duration::from_secs_f64(self.plan));
            }
            let open = stored - outcome.answered;
            outcome.most_open = outcome.most_open.max(open);
            while ends.len() < open.min(self.slots) {
                ends.push(now + self.call * (self.spread * normal(dice)).exp());
                spans.push([now, ends[ends.len() - 1]]);
            }
            let mut wake = f64::INFINITY;
            match pace.next(at(now), open, Some(self.call)) {
                Due::Now(free) => {
                    assert!(planning.replace((now + self.plan, free)).is_none(), "two plans at once")
                }
                Due::At(time) => wake = (time - start).as_secs_f64() + 1e-6,
                Due::NotYet => {}
            }
            ends.sort_by(|a, b| b.total_cmp(a));
            now = ends
                .last()
                .into_iter()
                .chain(planning.as_ref().map(|(end, _)| end))
                .fold(wake, |a, &b| a.min(b));
            assert!(now.is_finite(), "it waits for nothing: {self:?}");
            if dice.random_bool(self.kills) {
                (pace, planning, ends) = (new_pace(), None, Vec::new());
            } else if let Some((_, free)) = planning.take_if(|(end, _)| *end == now) {
                let points = free.min(self.budget - stored);
                outcome.rounds.extend((points > 0).then_some(points));
                stored += points;
                pace.planned(at(now), points > 0);
            } else if ends.pop_if(|end| *end == now).is_some() {
                outcome.answered += 1;
                pace.heard();
            }
        }
        let (first, last) = (spans[0][0], spans[spans.len() - 1][0]);
        let solving: f64 = spans.iter().map(|[begin, end]| end.min(last) - begin).sum();
        Outcome { busy: solving / (self.slots as f64 * (last - first)), ..outcome }
    }
}

#[test]
fn slots_stay_busy_where_rounds_leave_half_of_them_idle() {
    for (seed, slots) in (0..6).zip([8, 64].into_iter().cycle()) {
        let world = World { slots, budget: 25 * slots, seed, ..SOLVER };
        let [overlapping, in_rounds] = [world, World { has_barrier: true, ..world }].map(World::run);
        assert!(
            overlapping.busy > 0.95 && in_rounds.busy < 0.6,
            "{} and {}",
            overlapping.busy,
            in_rounds.busy
        );
        assert_eq!(in_rounds.rounds, [slots; 25]);
    }
}

#[test]
fn a_slow_plan_is_made_ahead_and_a_quick_one_is_not() {
    let slow = World { plan: 1.0, ..SOLVER }.run();
    assert!(slow.busy > 0.9 && slow.most_open <= 12, "{slow:?}");
    assert_eq!(World { call: 3600.0, plan: 10.0, ..SOLVER }.run().most_open, 8);
}

#[test]
fn calls_that_are_quicker_than_a_plan_or_all_alike_go_in_rounds() {
    let worlds = [
        World { call: 0.02, ..SOLVER },
        World { call: 0.3, plan: 5.0, ..SOLVER },
        World { spread: 0.01, ..SOLVER },
    ];
    for world in worlds {
        assert_eq!(world.run().rounds, [8; 25], "{world:?}");
    }
}

#[test]
fn a_plan_that_gives_nothing_waits_for_an_answer() {
    let (mut pace, now) = (Pace { is_in_rounds: false, ..Pace::new(Some(4)) }, Instant::now());
    assert_eq!(pace.next(now, 3, None), Due::Now(1));
    pace.planned(now, false);
    assert_eq!(pace.next(now, 3, None), Due::NotYet);
    pace.heard();
    assert_eq!(pace.next(now, 2, None), Due::Now(2));
}

#[test]
fn kills_at_any_moment_stall_no_job_and_plan_no_point_beyond_the_budget() {
    for seed in 0..200 {
        let dice = &mut random(seed, 1);
        let [call, plan] = [(); 2].map(|()| dice.random_range(-4.0..3.0f64).exp());
        let world =
            World { slots: dice.random_range(1..20), budget: 60, call, plan, kills: 0.05, seed, ..SOLVER };
        let outcome = world.run();
        assert_eq!(outcome.rounds.iter().sum::<usize>(), 60, "{world:?}");
        assert!(outcome.most_open <= 2 * world.slots, "{world:?}");
    }
}
