//! Jobs that are refused before a call is spent, and that the remedies work.

use super::*;
use crate::plan::paper::{PaperError, settle};

fn with_measurements(job: Job, measurements: usize) -> Job {
    Job { measurements: Some(measurements), ..job }
}

#[test]
fn a_step_that_leaves_the_domain_is_refused_with_the_largest_that_does_not() {
    let limits = [
        (cube(Method::Coordinate, 9), 1.0),
        (radial(Method::Coordinate, 9), 2.0),
        (with_measurements(cube(Method::BasisPursuit, 100), 49), 7.0),
        (with_measurements(ball(Method::Dantzig, 100), 40), 0.632),
        (with_measurements(radial(Method::BasisPursuit, 100), 40), 1.26),
    ];
    for (job, largest) in limits {
        let too_large = Job { step: Some(1.01 * largest), ..job.clone() };
        let refusal = settle(too_large.clone()).unwrap_err();
        assert!(
            matches!(refusal, PaperError::StepLeavesDomain { limit, .. } if limit == largest),
            "{refusal}"
        );
        assert!(settle(Job { allow_outside: true, ..too_large }).is_ok());
        run(Job { step: Some(largest), ..job }, |x| x[0]);
    }
}

#[test]
fn a_small_budget_is_refused_with_the_least_that_works() {
    for job in METHODS.into_iter().flat_map(|method| [cube(method, 30), radial(method, 30)]) {
        let Err(PaperError::BudgetTooSmall { least, .. }) = settle(job.clone().with_budget(5)) else {
            panic!("five calls were accepted");
        };
        assert!(settle(job.clone().with_budget(least - 1)).is_err());
        assert_eq!(run(job.with_budget(least), |x| x[0]).made.calls, least);
    }
}

#[test]
fn impossible_settings_name_their_field() {
    let refused = [
        ("domain", Job { domain: Domain::Cube, ..radial(Method::Coordinate, 3) }),
        ("shape", radial(Method::Coordinate, 1)),
        ("measurements", with_measurements(cube(Method::BasisPursuit, 3), 1_000_000)),
        ("origin_repeats", Job { origin_repeats: Some(0), ..cube(Method::Coordinate, 3) }),
        ("origin_repeats", Job { origin_repeats: Some(1), ..cube(Method::Dantzig, 3) }),
    ];
    for (field, job) in refused {
        assert!(crate::plan::settle(job).unwrap_err().to_string().starts_with(&format!("`{field}`")));
    }
}

#[test]
fn doubtful_settings_are_only_warned_of() {
    let warnings = |job| settle(job).unwrap().warnings.iter().map(ToString::to_string).collect::<String>();
    assert!(warnings(with_measurements(cube(Method::Dantzig, 1000), 400)).contains("d/(ln 6)² = 311"));
    assert!(
        warnings(Job { tolerance: 0.1, ..cube(Method::Coordinate, 3) }).contains("`tolerance` has no effect")
    );
    assert!(warnings(cube(Method::Coordinate, 10_000).with_budget(20_000)).contains("stops there"));
    assert_eq!(warnings(cube(Method::BasisPursuit, 1000)), "");
}
