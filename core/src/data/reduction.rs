//! Reduces a curve, a vector or a field to a few of its own entries, from which the others follow by regression.
//!
//! The entries are chosen by pivoted Gram–Schmidt over the runs, as in empirical interpolation (Barrault and others,
//! 2004). Unlike the weight of a principal mode, each is a physical quantity, with the sign, the power law or the
//! few directions that the learners look for.

use ndarray::{Array1, Array2, Axis, s};

use crate::cancel::{Cancel, Cancelled};
use crate::numerics::linalg::{Cholesky, add_product, product, stack_rows, unit_of};

/// With no more entries than this, each has a model of its own, whatever its size beside the others.
pub const FEW_ENTRIES: usize = 16;

/// The curves less their mean, as Q·T: columns of length 1 at right angles, and each entry's weights on them.
pub struct Reduction {
    /// The entry that varies most comes first, and then each that the earlier ones explain least.
    pub entries: Vec<usize>,
    /// The largest gap from the mean, about. T is in this unit, so that squares neither overflow nor vanish.
    pub unit: f64,
    means: Array1<f64>,
    /// Qᵀ and T, with a row for each of `entries`.
    columns: Array2<f64>,
    weights: Array2<f64>,
}

impl Reduction {
    /// `curves` has a row for each run. It takes `most` entries, or fewer once under a `share` of the variation is left.
    pub fn new(curves: Array2<f64>, most: usize, share: f64, cancel: &Cancel) -> Result<Self, Cancelled> {
        // From the first run, so that an entry that never changes leaves exactly nothing.
        let (first, mut left) = (curves.row(0).to_owned(), curves);
        left -= &first;
        let unit = unit_of(left.iter().copied());
        left /= unit;
        let shifts = left.mean_axis(Axis(0)).expect("there are runs");
        left -= &shifts;
        let (mut entries, mut columns, mut weights, mut whole) = (Vec::new(), Vec::new(), Vec::new(), None);
        while entries.len() < most {
            cancel.check()?;
            let mut squares = Array1::<f64>::zeros(left.ncols());
            for run in left.outer_iter() {
                squares.zip_mut_with(&run, |square, value| *square += value * value);
            }
            if squares.sum() <= share * share * *whole.get_or_insert(squares.sum()) {
                break;
            }
            let by_square = |a: &usize, b: &usize| squares[*a].total_cmp(&squares[*b]);
            let entry = (0..squares.len()).max_by(by_square).expect("there are entries");
            let column = (&left.column(entry) / squares[entry].sqrt()).insert_axis(Axis(1));
            let row = product(column.t(), left.view());
            add_product(&mut left, -1.0, column.view(), row.view());
            entries.push(entry);
            columns.push(column.remove_axis(Axis(1)));
            weights.push(row.remove_axis(Axis(0)));
        }
        let columns = stack_rows(left.nrows(), columns.into_iter());
        let weights = stack_rows(left.ncols(), weights.into_iter());
        Ok(Self { entries, unit, means: first + shifts * unit, columns, weights })
    }

    /// The sum of squares that each of `entries` adds to what the earlier ones explain.
    pub fn explained(&self) -> Array1<f64> {
        self.weights.map_axis(Axis(1), |row| row.dot(&row))
    }

    /// Every entry's weights on the first of `entries`, and each run's leverage. It is a ridge regression, damped by the
    /// variance of each one's error, in `unit`s.
    pub fn regression(&self, variances: Array1<f64>) -> (Array2<f64>, Array1<f64>) {
        let (count, runs) = (variances.len(), self.columns.ncols() as f64);
        let weights = self.weights.slice(s![..count, ..]);
        let of_chosen = weights.select(Axis(1), &self.entries[..count]);
        let mut normal = product(of_chosen.t(), of_chosen.view());
        normal.diag_mut().scaled_add(runs, &variances);
        let factor = Cholesky::nearest(normal);
        let at_runs =
            factor.whiten_rows(product(self.columns.slice(s![..count, ..]).t(), of_chosen.view()).view());
        (product(factor.solve_rows(of_chosen).t(), weights), at_runs.pow2().sum_axis(Axis(1)) + 1.0 / runs)
    }

    /// The intercepts that go with these `weights` on these `entries`.
    pub fn offsets(&self, entries: &[usize], weights: &Array2<f64>) -> Array1<f64> {
        &self.means - self.means.select(Axis(0), entries).dot(weights)
    }
}
