//! Both problems as linear programs on a working set of columns, which grows until nothing outside it objects.
//!
//! Each gives `None` if the solver fails.

use good_lp::{
    DualValues, Expression, ProblemVariables, Solution, SolutionWithDual, SolverModel, Variable, microlp,
    variable,
};
use ndarray::{Array1, Array2, ArrayView1};

use super::SignMatrix;
use crate::cancel::{Cancel, Cancelled};

/// The share by which a constraint outside the working set may be broken.
const LENIENCE: f64 = 1e-8;
/// The price of missing a measurement, which keeps the program feasible while its working set is small.
const MISS_PRICE: f64 = 1e3;

/// min ‖w‖₁ with Φw = b. A column joins when the duals y would pay more than 1 for it: |Φᵀy| > 1.
pub fn basis_pursuit(
    matrix: &SignMatrix,
    measured: ArrayView1<f64>,
    start: Vec<usize>,
    cancel: &Cancel,
) -> Result<Option<Array1<f64>>, Cancelled> {
    grow(start, cancel, |working| {
        let mut columns = Array2::zeros((matrix.rows(), working.len()));
        for (mut target, &column) in columns.columns_mut().into_iter().zip(working) {
            target.assign(&matrix.column(column));
        }
        let (weights, duals) = least_norm(&columns, measured, Misses::Priced)?;
        Some((spread(matrix, working, weights), matrix.correlate(duals.view()).abs()))
    })
}

/// min ‖w‖₁ with |Φᵀ(b − Φw)| ≤ `threshold`, where the working set picks constraints as well as columns. An
/// index joins when its constraint is broken, or when the duals z would pay for its column: |ΦᵀΦz| > 1.
pub fn dantzig(
    matrix: &SignMatrix,
    measured: ArrayView1<f64>,
    threshold: f64,
    start: Vec<usize>,
    cancel: &Cancel,
) -> Result<Option<Array1<f64>>, Cancelled> {
    let correlations = matrix.correlate(measured);
    grow(start, cancel, |working| {
        let size = working.len();
        let gram =
            Array2::from_shape_fn((size, size), |(row, column)| matrix.gram(working[row], working[column]));
        let targets: Array1<f64> = working.iter().map(|&index| correlations[index]).collect();
        let (weights, duals) = least_norm(&gram, targets.view(), Misses::Within(threshold))?;
        let (weights, duals) = (spread(matrix, working, weights), spread(matrix, working, duals));
        let through_gram = |vector: &Array1<f64>| matrix.correlate(matrix.apply(vector.view()).view());
        let mut objections = (&correlations - through_gram(&weights)).abs() / threshold;
        objections
            .zip_mut_with(&through_gram(&duals), |objection, price| *objection = objection.max(price.abs()));
        Some((weights, objections))
    })
}

/// `solve` gives w, and for each index a number that exceeds 1 if the index should join the working set.
fn grow(
    mut working: Vec<usize>,
    cancel: &Cancel,
    solve: impl Fn(&[usize]) -> Option<(Array1<f64>, Array1<f64>)>,
) -> Result<Option<Array1<f64>>, Cancelled> {
    loop {
        cancel.check()?;
        let Some((weights, mut objections)) = solve(&working) else { return Ok(None) };
        for &index in &working {
            objections[index] = 0.0;
        }
        let mut joining: Vec<usize> =
            (0..objections.len()).filter(|&index| objections[index] > 1.0 + LENIENCE).collect();
        if joining.is_empty() {
            return Ok(Some(weights));
        }
        joining.sort_by(|&left, &right| objections[right].total_cmp(&objections[left]));
        joining.truncate(10 + working.len() / 2);
        working.extend(joining);
    }
}

/// What becomes of the misses e = targets − A·w.
#[derive(Clone, Copy)]
enum Misses {
    Priced,
    Within(f64),
}

/// The w of least ℓ₁ norm, and the dual value of each row of A.
fn least_norm(
    system: &Array2<f64>,
    targets: ArrayView1<f64>,
    misses: Misses,
) -> Option<(Array1<f64>, Array1<f64>)> {
    let mut variables = ProblemVariables::new();
    let mut objective = Expression::default();
    // A number of either sign is the difference of two positive ones, whose sum is then its size.
    let mut priced = |variables: &mut ProblemVariables, price: f64| -> [Variable; 2] {
        let [plus, minus] = [(); 2].map(|()| variables.add(variable().min(0)));
        objective += price * (plus + minus);
        [plus, minus]
    };
    let weights: Vec<[Variable; 2]> = (0..system.ncols()).map(|_| priced(&mut variables, 1.0)).collect();
    let mut equations = Vec::new();
    for (row, &target) in system.rows().into_iter().zip(targets) {
        let mut sum = match misses {
            Misses::Within(limit) => variables.add(variable().clamp(-limit, limit)).into(),
            Misses::Priced => {
                let [plus, minus] = priced(&mut variables, MISS_PRICE);
                plus - minus
            }
        };
        for (&entry, &[plus, minus]) in row.iter().zip(&weights) {
            sum.add_mul(entry, plus);
            sum.add_mul(-entry, minus);
        }
        equations.push(sum.eq(target));
    }
    let mut model = variables.minimise(objective).using(microlp);
    let rows: Vec<_> = equations.into_iter().map(|equation| model.add_constraint(equation)).collect();
    let mut solution = model.solve().ok()?;
    let weights = weights.iter().map(|&[plus, minus]| solution.value(plus) - solution.value(minus)).collect();
    let duals = solution.compute_dual();
    Some((weights, rows.into_iter().map(|row| duals.dual(row)).collect()))
}

/// From a number for each member of the working set to one for every column.
fn spread(matrix: &SignMatrix, working: &[usize], values: Array1<f64>) -> Array1<f64> {
    let mut all = Array1::zeros(matrix.columns());
    for (&column, value) in working.iter().zip(values) {
        all[column] = value;
    }
    all
}
