//! One suite, run on both databases.

use std::time::Duration;

use ridgefit_core::data::{Answer, Forecast, Memo, Phase, PlannedRound, Point, Role, Round, Sample};
use ridgefit_core::notice::Notice;
use ridgefit_core::problem::{Job, Space};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tempfile::TempDir;

use super::record::Outcome;
use super::*;
use crate::protocol::{Calls, JobId, JobState, Settings, SurrogateId};

macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $test() {
                let folder = super::TempDir::new().unwrap();
                let location = super::Location::File(folder.path().join("a ledger?#%41.db"));
                super::$test(super::Store::open(&location).await.unwrap()).await;
            }
        )*}
        mod postgres {$(
            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn $test() {
                super::$test(super::Store::open(&super::fresh_postgres().await).await.unwrap()).await;
            }
        )*}
    };
}

on_both_databases!(
    points_and_answers_come_back_bit_for_bit,
    a_round_keeps_its_keys_until_it_is_answered,
    reissued_points_get_new_keys_and_no_value_is_taken_back,
    a_former_owner_can_add_nothing_but_answers,
    only_a_silent_owner_loses_its_job,
    cancelling_waits_for_the_owner_unless_forced,
    retried_points_get_new_keys_and_others_keep_theirs,
    only_rounds_that_are_new_or_open_are_read_again,
    a_job_that_gains_a_round_as_it_is_fitted_does_not_end,
    a_key_makes_one_job,
    deleting_leaves_nothing,
    a_webhook_is_claimed_once_for_each_try,
);

async fn fresh_postgres() -> Location {
    let server = std::env::var("RIDGEFIT_TEST_POSTGRES").expect("RIDGEFIT_TEST_POSTGRES is not set");
    let name = format!("ridgefit_{}", uuid::Uuid::new_v4().simple());
    let mut connection = PgConnection::connect(&server).await.unwrap();
    connection.execute(AssertSqlSafe(format!("CREATE DATABASE {name}"))).await.unwrap();
    Location::Postgres(url::Url::parse(&server).unwrap().join(&name).unwrap().into())
}

fn new_job() -> NewJob {
    let job = Job::new(Space::unit(2), u64::MAX);
    NewJob {
        settings: Settings::new(&job, None),
        definition: Definition { job, evaluator: None },
        warnings: vec![Notice::of("'); DROP TABLE jobs; --\0")],
        progress: Progress::default(),
        runs: Additions::default(),
        sealed_webhook: None,
        idempotency: None,
    }
}

async fn record(store: &Store, id: JobId) -> JobRecord {
    store.job(id).await.unwrap().unwrap()
}

async fn take(store: &Store, job: JobId) -> Lease {
    store.take(Lease { job, epoch: record(store, job).await.epoch }).await.unwrap().unwrap()
}

fn round(points: u32) -> PlannedRound {
    let points = (0..points).map(|number| (Role::Probe, Point::Sparse(vec![(1, f64::from(number))])));
    let mut round = Round { memo: Memo::Step(0.1), ..Round::of(Phase::Probing, points) };
    round.pending[0].forecasts.extend(Forecast::new(3, 0.1 + 0.2, [0.0, 1e300]));
    PlannedRound { round, expected_calls: 0, result: None }
}

/// A running job with one round.
async fn running(store: &Store, points: u32, batch_size: usize) -> (Lease, Vec<Request>) {
    let lease = take(store, store.create(new_job()).await.unwrap().unwrap()).await;
    assert!(store.add_round(lease, 0, &round(points), batch_size, &Progress::default()).await.unwrap());
    (lease, store.unanswered(lease.job, 0).await.unwrap())
}

async fn answer(store: &Store, lease: Lease, request: &Request, responses: &[f64]) -> Standing {
    let answers = request.places.iter().map(|&place| (place, Answer::new(responses.into()))).collect();
    store.record(Answered { lease, key: request.key.clone(), answers, errors: Vec::new() }).await.unwrap()
}

async fn fail(store: &Store, lease: Lease) -> bool {
    store.end(lease, &Ending::Failed("no\0luck".into()), &Progress::default()).await.unwrap().is_some()
}

async fn succeed(store: &Store, lease: Lease, id: SurrogateId, rounds: usize) -> Option<JobState> {
    let ending =
        Ending::Succeeded { rounds, id, document: "{}".into(), outcome: Outcome::default(), result: None };
    store.end(lease, &ending, &Progress::default()).await.unwrap()
}

async fn only_rounds_that_are_new_or_open_are_read_again(store: Store) {
    let (lease, first) = running(&store, 2, 1).await;
    store.add_round(lease, 1, &round(1), 1, &Progress::default()).await.unwrap();
    answer(&store, lease, &first[1], &[]).await;
    answer(&store, lease, &store.unanswered(lease.job, 2).await.unwrap()[0], &[1.0]).await;
    let known = store.history(lease.job).await.unwrap();
    let sizes = |round: &Round| (round.samples.len(), round.pending.len());
    assert_eq!(
        (known.rounds.iter().map(sizes).collect::<Vec<_>>(), known.calls()),
        (vec![(1, 1), (1, 0)], 3)
    );
    assert_eq!(known.rounds[0].pending[0].forecasts, round(1).round.pending[0].forecasts);
    assert!(matches!(known.rounds[0].memo, Memo::Step(0.1)));

    answer(&store, lease, &first[0], &[2.0]).await;
    store.add_round(lease, 2, &round(3), 1, &Progress::default()).await.unwrap();
    let changed = store.changed_rounds(lease.job, &known).await.unwrap();
    assert!(changed.iter().map(|(&number, round)| (number, sizes(round))).eq([(0, (2, 0)), (2, (0, 3))]));
    assert_eq!(changed[&0].samples[0].answer.values, [2.0], "they stay in their planned order");
}

async fn a_job_that_gains_a_round_as_it_is_fitted_does_not_end(store: Store) {
    let (lease, _) = running(&store, 1, 1).await;
    assert_eq!(succeed(&store, lease, SurrogateId::fresh(), 0).await, Some(JobState::Queued));
    assert_eq!(record(&store, lease.job).await.outcome.surrogate_ids, []);
}

async fn points_and_answers_come_back_bit_for_bit(store: Store) {
    let awkward = vec![-0.0, f64::MIN_POSITIVE / 8.0, f64::MAX, 0.1 + 0.2, f64::NAN];
    let given = Sample::new(Role::Given, Point::Physical(awkward.clone()), Answer::new(awkward.clone()));
    let runs = Additions { given: vec![given; 250], ..Additions::default() };
    let id = store.create(NewJob { runs, ..new_job() }).await.unwrap().unwrap();

    let rounds = store.history(id).await.unwrap().rounds;
    assert_eq!((rounds.len(), rounds[0].phase, rounds[0].samples.len()), (1, Phase::Loading, 250));
    let bits = |floats: &[f64]| floats.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
    let Sample { point, answer, .. } = &rounds[0].samples[249];
    assert_eq!(
        [bits(&point.physical(&Space::unit(5))), bits(&answer.values)],
        [bits(&awkward), bits(&awkward)]
    );
    let stored = record(&store, id).await;
    assert_eq!((stored.calls, stored.output_count), (Calls { given: 250, ..Calls::default() }, 5));
    let warnings: Vec<Notice> = stored.warnings.into_iter().map(Into::into).collect();
    assert_eq!((warnings, stored.settings), (new_job().warnings, new_job().settings));
    assert_eq!(store.definition(id).await.unwrap().unwrap().job, new_job().definition.job);
}

async fn a_round_keeps_its_keys_until_it_is_answered(store: Store) {
    let (lease, requests) = running(&store, 5, 2).await;
    let places: Vec<_> = requests.iter().map(|request| request.places.as_slice()).collect();
    assert_eq!(places, [&[0, 1][..], &[2, 3], &[4]]);

    assert!(
        store.add_round(lease, 0, &round(5), 2, &Progress::default()).await.unwrap(),
        "a commit may be repeated"
    );
    tokio::join!(
        answer(&store, lease, &requests[2], &[f64::NAN]),
        answer(&store, lease, &requests[0], &[1.0])
    );
    assert_eq!(store.unanswered(lease.job, 0).await.unwrap(), requests[1..2]);
    let calls = record(&store, lease.job).await.calls;
    assert_eq!(calls, Calls { answered: 2, failed: 1, planned: 5, ..Calls::default() });
    let answered = store.samples(lease.job, 1, 10).await.unwrap();
    assert_eq!(answered.iter().map(|sample| sample.place).collect::<Vec<_>>(), [1, 4]);
}

async fn reissued_points_get_new_keys_and_no_value_is_taken_back(store: Store) {
    let (lease, requests) = running(&store, 7, 2).await;
    assert_eq!(store.last_answered(lease.job).await.unwrap(), None);
    answer(&store, lease, &requests[0], &[1.0]).await;
    answer(&store, lease, &requests[1], &[]).await;
    assert_eq!(store.last_answered(lease.job).await.unwrap(), Some((requests[0].points[1].clone(), None)));

    let progress = Progress::default();
    for _ in 0..2 {
        let new = store.reissue(lease, &[1, 2, 4, 5], 1, &progress).await.unwrap().unwrap();
        assert_eq!(new.iter().map(|request| &request.places[..]).collect::<Vec<_>>(), [[2], [4], [5]]);
        assert!(new.iter().all(|new| requests.iter().all(|old| old.key != new.key)));
        let calls = record(&store, lease.job).await.calls;
        assert_eq!(calls, Calls { answered: 2, failed: 1, planned: 7, ..Calls::default() });
    }
    answer(&store, lease, &requests[3], &[1.0]).await;
    assert_eq!(store.last_answered(lease.job).await.unwrap().unwrap().1.as_ref(), Some(&requests[3].key));
    let former = Lease { epoch: lease.epoch - 1, ..lease };
    assert_eq!(store.reissue(former, &[3], 1, &progress).await.unwrap(), None);
}

async fn a_former_owner_can_add_nothing_but_answers(store: Store) {
    let (former, requests) = running(&store, 2, 1).await;
    let beats = store.running().await.unwrap()[0].1;
    assert_eq!(store.reclaim(former, beats).await.unwrap(), Some(JobState::Queued));
    let queued = store.queued(10).await.unwrap()[0];
    let owner = store.take(queued).await.unwrap().unwrap();
    assert_eq!(store.take(queued).await.unwrap(), None);

    assert!(!store.add_round(former, 1, &round(1), 1, &Progress::default()).await.unwrap());
    assert!(!fail(&store, former).await);
    assert_eq!(store.release(former, &Progress::default()).await.unwrap(), None);
    assert_eq!(answer(&store, former, &requests[0], &[1.0]).await, Standing::Replaced);
    answer(&store, former, &requests[1], &[]).await;
    for request in &requests {
        assert_eq!(answer(&store, owner, request, &[2.0]).await, Standing::Owner);
    }
    let rounds = store.history(owner.job).await.unwrap().rounds;
    assert_eq!(
        rounds[0].samples.iter().map(|sample| sample.answer.values[0]).collect::<Vec<_>>(),
        [1.0, 2.0]
    );
    assert_eq!((rounds.len(), record(&store, owner.job).await.calls.spent()), (1, 2));
}

async fn only_a_silent_owner_loses_its_job(store: Store) {
    let (lease, requests) = running(&store, 1, 1).await;
    let beats = store.running().await.unwrap()[0].1;
    store.beat(lease, &Progress::default()).await.unwrap();
    assert_eq!(store.reclaim(lease, beats).await.unwrap(), None);

    store.reclaim(lease, beats + 1).await.unwrap();
    assert_eq!(record(&store, lease.job).await.takeovers, 1);
    answer(&store, take(&store, lease.job).await, &requests[0], &[1.0]).await;
    assert_eq!(record(&store, lease.job).await.takeovers, 0);
}

async fn cancelling_waits_for_the_owner_unless_forced(store: Store) {
    let queued = store.create(new_job()).await.unwrap().unwrap();
    assert!(store.cancel(queued, false).await.unwrap());

    let (gentle, requests) = running(&store, 1, 1).await;
    assert!(!store.cancel(gentle.job, false).await.unwrap());
    assert_eq!(answer(&store, gentle, &requests[0], &[1.0]).await, Standing::Cancelling);
    assert_eq!(store.release(gentle, &Progress::default()).await.unwrap(), Some(JobState::Cancelled));

    let (forced, _) = running(&store, 1, 1).await;
    assert!(store.cancel(forced.job, true).await.unwrap());
    assert_eq!(store.standing(forced).await.unwrap(), Standing::Over);
    assert_eq!(store.count_by_state().await.unwrap(), [(JobState::Cancelled, 3)]);
    let older = store.jobs(Some(JobState::Cancelled), Some(forced.job), 10).await.unwrap();
    assert_eq!(older.iter().map(|job| job.id).collect::<Vec<_>>(), [gentle.job, queued]);
}

async fn retried_points_get_new_keys_and_others_keep_theirs(store: Store) {
    let (lease, requests) = running(&store, 3, 1).await;
    answer(&store, lease, &requests[0], &[f64::NAN, f64::NAN]).await;
    answer(&store, lease, &requests[1], &[f64::NAN, 1.0]).await;
    assert!(fail(&store, lease).await);

    let epoch = record(&store, lease.job).await.epoch;
    let NewJob { definition, settings, .. } = new_job();
    let reopening = || Reopening {
        definition: definition.clone(),
        settings: settings.clone(),
        progress: Progress::default(),
        retry_failed: true,
        regroup: false,
        has_new_goal: false,
        runs: None,
    };
    assert!(store.reopen(lease.job, epoch, reopening()).await.unwrap());
    assert!(!store.reopen(lease.job, epoch, reopening()).await.unwrap());
    let again = store.unanswered(lease.job, 0).await.unwrap();
    assert_eq!((again.len(), &again[0].points, &again[1]), (2, &requests[0].points, &requests[2]));
    assert_ne!(again[0].key, requests[0].key);
    let calls = record(&store, lease.job).await.calls;
    assert_eq!(calls, Calls { answered: 1, retried: 1, planned: 4, ..Calls::default() });
}

async fn a_key_makes_one_job(store: Store) {
    let idempotency = Some(Idempotency { key: "k".into(), fingerprint: "f".into() });
    let create = || store.create(NewJob { idempotency: idempotency.clone(), ..new_job() });
    let (first, second) = tokio::join!(create(), create());
    let id = first.unwrap().xor(second.unwrap()).unwrap();
    assert_eq!(store.submitted_as("k").await.unwrap(), Some((id, "f".into())));
    assert_eq!(store.count_queued().await.unwrap(), 1);
}

async fn deleting_leaves_nothing(store: Store) {
    let (lease, _) = running(&store, 3, 1).await;
    assert!(!store.delete(lease.job).await.unwrap());
    let id = SurrogateId::fresh();
    assert_eq!(succeed(&store, lease, id, 1).await, Some(JobState::Succeeded));
    assert_eq!(record(&store, lease.job).await.outcome.surrogate_ids, [id]);
    assert_eq!(store.job_of(id).await.unwrap(), Some(lease.job));

    assert!(store.delete(lease.job).await.unwrap());
    for table in ["jobs", "definitions", "rounds", "samples", "surrogates"] {
        let count = sqlx::query_scalar::<_, i64>(AssertSqlSafe(format!("SELECT COUNT(*) FROM {table}")));
        assert_eq!(count.fetch_one(&store.reader).await.unwrap(), 0, "{table}");
    }
}

async fn a_webhook_is_claimed_once_for_each_try(store: Store) {
    let id =
        store.create(NewJob { sealed_webhook: Some("sealed".into()), ..new_job() }).await.unwrap().unwrap();
    let claim = async |seconds| store.claim_webhooks(|_| Duration::from_secs(seconds)).await.unwrap();
    assert!(claim(0).await.is_empty());
    store.cancel(id, false).await.unwrap();
    assert_eq!(claim(0).await[0].tries, 0);
    assert_eq!(claim(3600).await[0].tries, 1);
    assert!(claim(0).await.is_empty());
}

async fn refuses_a_newer_database(location: Location) {
    let store = Store::open(&location).await.unwrap();
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 SELECT 99, description, success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
    store.writer.execute(newer).await.unwrap();
    store.close().await;
    drop(store);
    let refusal = Store::open(&location).await.err().unwrap().to_string();
    assert!(refusal.contains("has version 99") && refusal.contains("reads up to version 6."), "{refusal}");
}

#[tokio::test]
async fn a_newer_sqlite_database_is_refused() {
    let folder = TempDir::new().unwrap();
    refuses_a_newer_database(Location::File(folder.path().join("newer.db"))).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_newer_postgres_database_is_refused() {
    refuses_a_newer_database(fresh_postgres().await).await;
}

#[tokio::test]
async fn sqlite_is_durable_and_has_one_process_under_any_name() {
    let folder = TempDir::new().unwrap();
    let (path, link) = (folder.path().join("a.db"), folder.path().join("link.db"));
    let store = Store::open(&Location::File(path.clone())).await.unwrap();
    let settings = sqlx::query_as("SELECT * FROM pragma_journal_mode, pragma_synchronous");
    assert_eq!(settings.fetch_one(&store.writer).await.ok(), Some(("wal".to_owned(), 2_i64)));
    std::os::unix::fs::symlink(path, &link).unwrap();
    let link = Location::File(link);
    assert!(matches!(Store::open(&link).await, Err(OpenError::InUse(_))));
    store.clone().close().await;
    assert!(Store::open(&link).await.is_ok(), "a clone that is still held keeps no lock");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_lost_owners_seats_are_free() {
    let store = Store::open(&fresh_postgres().await).await.unwrap();
    let (lost, living) = (running(&store, 1, 1).await.0, running(&store, 1, 1).await.0);
    let seat = |lease| Seat::new("http://solver:1".into(), lease);
    assert!(store.take_seat(&seat(lost), 1).await.unwrap());
    assert!(!store.take_seat(&seat(living), 1).await.unwrap());
    store.cancel(lost.job, true).await.unwrap();
    assert!(store.take_seat(&seat(living), 1).await.unwrap());
}
