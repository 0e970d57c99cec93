use ndarray::{Array1, array};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::*;
use crate::numerics::design::{normals, random};

struct Instance {
    matrix: SignMatrix,
    truth: Array1<f64>,
    measured: Array1<f64>,
}

fn instance(rows: usize, columns: usize, noise: f64, seed: u64) -> Instance {
    let mut random = random(seed, 0);
    let bits: Vec<u8> = (0..rows * columns.div_ceil(8)).map(|_| random.random()).collect();
    let matrix = SignMatrix::from_rows(columns, &bits.chunks(columns.div_ceil(8)).collect::<Vec<_>>());
    let mut truth = Array1::zeros(columns);
    for weight in normals(5, &mut random) {
        truth[random.random_range(0..columns)] = weight;
    }
    let measured = matrix.apply(truth.view()) + noise * normals(rows, &mut random);
    Instance { matrix, truth, measured }
}

impl Instance {
    fn pursue(&self, tolerance: f64) -> Recovery {
        basis_pursuit(&self.matrix, self.measured.view(), tolerance, &Cancel::default()).unwrap()
    }

    fn select(&self, threshold: f64) -> Recovery {
        dantzig(&self.matrix, self.measured.view(), threshold, &Cancel::default()).unwrap()
    }

    fn residual(&self, weights: &Array1<f64>) -> Array1<f64> {
        &self.measured - self.matrix.apply(weights.view())
    }

    fn correlation(&self, weights: &Array1<f64>) -> f64 {
        largest(self.matrix.correlate(self.residual(weights).view()).view())
    }
}

fn norm(weights: &Array1<f64>) -> f64 {
    weights.abs().sum()
}

#[test]
fn the_packed_matrix_is_the_one_that_was_given() {
    let rows: Vec<[u8; 2]> = (0..11u8).map(|row| [row.wrapping_mul(37), row.wrapping_mul(101)]).collect();
    let matrix = SignMatrix::from_rows(13, &rows.iter().map(|row| &row[..]).collect::<Vec<_>>());
    let vector = normals(11, &mut random(1, 0));
    for column in 0..13 {
        let negative: Vec<bool> = rows.iter().map(|row| row[column / 8] >> (column % 8) & 1 == 1).collect();
        let entries = matrix.column(column);
        assert_eq!(entries.mapv(|entry| entry < 0.0).to_vec(), negative);
        assert!((matrix.correlate(vector.view())[column] - entries.dot(&vector)).abs() < 1e-12);
        assert!((matrix.gram(column, 3) - entries.dot(&matrix.column(3))).abs() < 1e-12);
    }
}

#[test]
fn a_sparse_vector_is_recovered_among_a_hundred_thousand() {
    let instance = instance(120, 100_000, 0.0, 1);
    let recovery = instance.pursue(0.0);
    assert_eq!(recovery.route, Route::Homotopy);
    assert!(norm(&(recovery.weights - instance.truth)) < 1e-9);
}

#[test]
fn a_tolerance_is_used_up_and_a_large_one_gives_zero() {
    let instance = instance(60, 500, 0.01, 2);
    let (loose, residual) = (instance.pursue(0.1), |weights| instance.residual(weights).pow2().sum().sqrt());
    assert_eq!(loose.route, Route::Homotopy);
    assert!((residual(&loose.weights) - 0.1).abs() < 1e-9);
    assert!(norm(&loose.weights) < norm(&instance.pursue(0.0).weights));
    assert_eq!(norm(&instance.pursue(100.0).weights), 0.0);
}

#[test]
fn more_measurements_than_unknowns_give_least_squares() {
    let instance = instance(30, 4, 0.01, 3);
    let recovery = instance.pursue(0.0);
    assert_eq!(recovery.route, Route::Homotopy);
    assert!(instance.correlation(&recovery.weights) < 1e-9);
}

/// With orthogonal columns the selector shrinks each correlation by the threshold.
#[test]
fn the_selector_solves_a_problem_with_a_known_answer() {
    let matrix = SignMatrix::from_rows(3, &[&[0b000], &[0b010], &[0b100], &[0b110]]);
    let truth = array![2.0, -1.0, 0.2];
    let instance = Instance { measured: matrix.apply(truth.view()), matrix, truth };
    assert!(norm(&(instance.select(0.5).weights - array![1.5, -0.5, 0.0])) < 1e-9);
    assert_eq!(norm(&instance.select(2.5).weights), 0.0);
    assert!(norm(&(instance.select(0.0).weights - &instance.truth)) < 1e-9);
}

#[test]
fn a_dense_selection_still_meets_its_constraint() {
    let instance = instance(250, 600, 0.1, 4);
    let recovery = instance.select(0.005);
    assert_eq!(recovery.route, Route::Approximate);
    assert!(instance.correlation(&recovery.weights) < 0.005 + 1e-9);
}

#[test]
fn a_wrong_solution_gets_no_certificate() {
    let Instance { matrix, measured, .. } = instance(30, 200, 0.01, 5);
    let mut end =
        homotopy::follow(&matrix, measured.view(), Stop::Residual(0.0), &Cancel::default()).unwrap();
    assert!(end.is_certified(&matrix, measured.view()));
    // Adding a null vector of Φ keeps the residual and raises the norm.
    let other = matrix.column(0) + matrix.column(1) * 0.5 + normals(30, &mut random(1, 0));
    let pursue =
        |measured: Array1<f64>| basis_pursuit(&matrix, measured.view(), 0.0, &Cancel::default()).unwrap();
    end.weights = pursue(&measured + &other).weights - pursue(other).weights;
    assert!(!end.is_certified(&matrix, measured.view()));
}

#[test]
fn a_cancelled_solver_stops() {
    let (instance, cancel) = (instance(20, 50, 0.0, 6), Cancel::default());
    cancel.cancel();
    assert!(basis_pursuit(&instance.matrix, instance.measured.view(), 0.0, &cancel).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 60, ..ProptestConfig::default() })]

    /// With few rows many columns are equal, which makes ties.
    #[test]
    fn the_homotopy_and_the_linear_program_agree(rows in 1..28usize, noise in -12..-1, seed: u64) {
        let instance = instance(rows, 150, 10f64.powi(noise), seed);
        let pursued = instance.pursue(0.0);
        let solved = programs::basis_pursuit(&instance.matrix, instance.measured.view(), vec![], &Cancel::default());
        prop_assert_ne!(pursued.route, Route::Approximate);
        prop_assert!(largest(instance.residual(&pursued.weights).view()) < 1e-6);
        prop_assert!((norm(&pursued.weights) - norm(&solved.unwrap().unwrap())).abs() < 1e-5);
    }

    #[test]
    fn the_working_set_gives_the_whole_programs_optimum(threshold in 0.02..0.5, seed: u64) {
        let instance = instance(25, 40, 0.05, seed);
        let selected = instance.select(threshold).weights;
        let (measured, all) = (instance.measured.view(), (0..40).collect());
        let whole = programs::dantzig(&instance.matrix, measured, threshold, all, &Cancel::default());
        prop_assert!(instance.correlation(&selected) < threshold + 1e-7);
        prop_assert!((norm(&selected) - norm(&whole.unwrap().unwrap())).abs() < 1e-7);
    }
}
