use futures_util::FutureExt;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ridgefit_core::problem::Memory;

use super::*;

const MB: usize = 1_000_000;

/// 700 MB for work, of which jobs may have 525.
fn room() -> Room {
    Room::new(800 * MB, 10)
}

fn need(held: usize, working: usize, connections: usize) -> Need {
    Need { memory: Memory { held: held * MB, working: working * MB }, connections }
}

/// `None` where the job would have to wait.
fn place(room: &Room, need: Need) -> Option<Place> {
    Place::take(room, need).now_or_never().map(Result::unwrap)
}

#[tokio::test]
async fn a_job_that_could_never_run_is_refused() {
    let refusal = async |need| Place::take(&room(), need).await.err().unwrap().to_string();
    assert!(
        refusal(need(26, 500, 1)).await.contains("about 526.0 MB of memory, and a job may have 525.0 MB")
    );
    assert!(refusal(need(1, 1, 11)).await.contains("Give at most 10"));
}

#[tokio::test]
async fn a_waiting_job_holds_up_no_smaller_one_and_starts_once_there_is_room() {
    for large in [need(200, 200, 1), need(1, 1, 6)] {
        let room = room();
        let first = place(&room, large).unwrap();
        let mut second = Box::pin(Place::take(&room, large));
        assert!(second.as_mut().now_or_never().is_none());
        let _small = place(&room, need(1, 1, 1)).unwrap();
        drop(first);
        second.await.unwrap();
    }
}

#[test]
fn jobs_take_turns_to_compute_and_leave_room_for_requests() {
    let room = room();
    let [first, second] = [(); 2].map(|()| place(&room, need(10, 505, 1)).unwrap());
    let computing = first.compute().now_or_never().unwrap();
    assert!(second.compute().now_or_never().is_none());
    let request = Allowance::new(room.clone());
    request.claim(175 * MB).unwrap();
    assert!(matches!(request.claim(MB), Err(Shortage::Busy { .. })));
    assert!(matches!(request.claim(600 * MB), Err(Shortage::RequestTooLarge { .. })));
    Allowance::new(room.clone()).claim(60_000).unwrap();
    drop(computing);
    assert!(second.compute().now_or_never().is_some());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_mixture_passes_the_limit_or_leaves_a_job_unable_to_compute(
        steps in prop::collection::vec((0..4u8, 0..200usize, 0..325usize), 1..40),
    ) {
        let room = room();
        let (mut places, mut computing, mut requests) = (Vec::new(), Vec::new(), Vec::new());
        for (action, held, working) in steps {
            match action {
                0 => places.extend(place(&room, need(held, working, 1))),
                1 => computing.extend(places.last().and_then(|place| place.compute().now_or_never())),
                2 => requests.extend(Some(Allowance::new(room.clone())).filter(|new| new.claim(working * MB).is_ok())),
                _ => drop((computing.pop(), requests.pop())),
            }
            prop_assert!(room.in_use() + room.for_cache() <= room.limit());
        }
        drop((computing, requests));
        prop_assert!(places.iter().all(|place| place.compute().now_or_never().is_some()));
        drop(places);
        prop_assert_eq!(room.in_use(), 0);
    }
}
