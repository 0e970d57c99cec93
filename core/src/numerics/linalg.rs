//! Dense linear algebra: faer's vectorised kernels, on ndarray's arrays.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par, Side};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, CowArray, Ix2};
use rayon::prelude::*;

/// A product of more multiplications than this is shared among threads.
const PARALLEL_WORK: usize = 50_000_000;
/// Rows of the result for each thread's task. It is fixed, so that no bit depends on the number of threads.
const PARALLEL_ROWS: usize = 128;

/// `left · right`.
pub fn product(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
    let mut result = Array2::zeros((left.nrows(), right.ncols()));
    add_product(&mut result, 1.0, left, right);
    result
}

/// `target += scale · left · right`. `target` is in row order.
pub fn add_product(target: &mut Array2<f64>, scale: f64, left: ArrayView2<f64>, right: ArrayView2<f64>) {
    let (rows, columns) = target.dim();
    if target.is_empty() || left.ncols() == 0 {
        return;
    }
    let (left, right) = (contiguous(left), contiguous(right));
    let (left, right) = (as_faer(&left), as_faer(&right));
    let multiply = |first: usize, part: &mut [f64]| {
        let height = part.len() / columns;
        let part = MatMut::from_row_major_slice_mut(part, height, columns);
        matmul(part, Accum::Add, left.subrows(first, height), right, scale, Par::Seq);
    };
    let entries = target.as_slice_mut().expect("the target is in row order");
    if rows * columns * left.ncols() < PARALLEL_WORK {
        multiply(0, entries);
    } else {
        let parts = entries.par_chunks_mut(PARALLEL_ROWS * columns).enumerate();
        parts.for_each(|(index, part)| multiply(index * PARALLEL_ROWS, part));
    }
}

/// The factor L of a positive definite matrix K = L·Lᵀ.
pub struct Cholesky(Llt<f64>);

impl Cholesky {
    /// `None` if the matrix is not positive definite in floating point.
    pub fn of(matrix: &Array2<f64>) -> Option<Self> {
        let factor = Self(as_faer(&contiguous(matrix.t())).llt(Side::Lower).ok()?);
        factor.log_determinant().is_finite().then_some(factor)
    }

    /// For a matrix that is positive definite but for rounding: raises its diagonal until it has a factor.
    pub fn nearest(mut matrix: Array2<f64>) -> Self {
        for digits in (0..=13).rev() {
            matrix
                .diag_mut()
                .mapv_inplace(|entry| entry.abs() * (1.0 + 0.1f64.powi(digits)) + f64::MIN_POSITIVE);
            if let Some(factor) = Self::of(&matrix) {
                return factor;
            }
        }
        // Only entries that are not finite lead here. The fit is then useless, and validation says so.
        Self::of(&Array2::eye(matrix.nrows())).expect("the identity is positive definite")
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * self.0.L().diagonal().column_vector().iter().map(|entry| entry.ln()).sum::<f64>()
    }

    /// K⁻¹·b.
    pub fn solve(&self, right: ArrayView1<f64>) -> Array1<f64> {
        let (mut solution, size) = (right.to_vec(), right.len());
        self.0.solve_in_place(MatMut::from_column_major_slice_mut(&mut solution, size, 1));
        solution.into()
    }

    /// K⁻¹·b for each row b.
    pub fn solve_rows(&self, rows: Array2<f64>) -> Array2<f64> {
        let (count, size) = rows.dim();
        let mut solved = rows.as_standard_layout().into_owned();
        let entries = solved.as_slice_mut().expect("made in row order");
        self.0.solve_in_place(MatMut::from_column_major_slice_mut(entries, size, count));
        solved
    }

    /// L⁻¹·b for each row b, so that dot products of the results are bᵀK⁻¹b′.
    pub fn whiten_rows(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let (count, size) = rows.dim();
        let mut whitened = rows.as_standard_layout().into_owned();
        let entries = whitened.as_slice_mut().expect("made in row order");
        solve_lower_triangular_in_place(
            self.0.L(),
            MatMut::from_column_major_slice_mut(entries, size, count),
            Par::Seq,
        );
        whitened
    }

    /// L⁻ᵀ·b.
    pub fn solve_upper(&self, right: Array1<f64>) -> Array1<f64> {
        let (mut solution, size) = (right.to_vec(), right.len());
        let column = MatMut::from_column_major_slice_mut(&mut solution, size, 1);
        solve_upper_triangular_in_place(self.0.L().transpose(), column, Par::Seq);
        solution.into()
    }

    /// L.
    pub fn lower(&self) -> Array2<f64> {
        let lower = self.0.L();
        Array2::from_shape_fn(
            lower.shape(),
            |(row, column)| if column <= row { lower[(row, column)] } else { 0.0 },
        )
    }

    pub fn inverse(&self) -> Array2<f64> {
        let inverse = self.0.inverse();
        Array2::from_shape_fn(inverse.shape(), |(row, column)| inverse[(column, row)])
    }
}

/// The `count` leading right singular vectors of `rows`, as rows of length 1; fewer if its rank is lower.
pub fn principal_axes(rows: ArrayView2<f64>, count: usize) -> Vec<Array1<f64>> {
    let gram = CowArray::from(product(rows, rows.t()));
    let Ok(eigen) = as_faer(&gram).self_adjoint_eigen(Side::Lower) else { return Vec::new() };
    let axes = eigen.U().col_iter().rev().take(count).map(|mix| {
        let mix: Array1<f64> = mix.iter().copied().collect();
        product(mix.view().insert_axis(Axis(0)), rows).remove_axis(Axis(0))
    });
    axes.filter_map(|axis| axis.dot(&axis).is_normal().then(|| &axis / axis.dot(&axis).sqrt())).collect()
}

/// R with R·Rᵀ = `matrix`, unless that has a negative eigenvalue. Unlike Cholesky's, it takes a correlation of 1.
pub fn square_root(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    if size == 0 {
        return Some(matrix.clone());
    }
    let eigen = as_faer(&contiguous(matrix.view())).self_adjoint_eigen(Side::Lower).ok()?;
    let (vectors, values) = (eigen.U(), eigen.S().column_vector());
    let entry = |(i, j): (usize, usize)| vectors[(i, j)] * values[j].max(0.0).sqrt();
    values.iter().all(|&value| value > -1e-6).then(|| Array2::from_shape_fn((size, size), entry))
}

/// Σ left∘right.
pub fn sum_of_products(left: &Array2<f64>, right: &Array2<f64>) -> f64 {
    left.outer_iter().zip(right.outer_iter()).map(|(left, right)| left.dot(&right)).sum()
}

/// Each row's squared length.
pub fn squared_norms(rows: ArrayView2<f64>) -> Array1<f64> {
    rows.rows().into_iter().map(|row| row.dot(&row)).collect()
}

/// Rows of equal length, as one matrix.
pub fn stack_rows(width: usize, rows: impl ExactSizeIterator<Item = Array1<f64>>) -> Array2<f64> {
    let mut matrix = Array2::zeros((rows.len(), width));
    for (mut target, row) in matrix.rows_mut().into_iter().zip(rows) {
        target.assign(&row);
    }
    matrix
}

/// The least and the greatest.
pub fn extent(values: ArrayView1<f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[least, greatest], &value| [least.min(value), greatest.max(value)])
}

/// Scaled first, so that squares neither overflow nor vanish.
pub fn standard_deviation(values: ArrayView1<f64>) -> f64 {
    let [least, greatest] = extent(values);
    if least >= greatest {
        return 0.0;
    }
    let shares = (&values - least) / (greatest - least);
    let gaps = &shares - shares.sum() / shares.len() as f64;
    (gaps.dot(&gaps) / (gaps.len() - 1) as f64).sqrt() * (greatest - least)
}

/// Of one value or more, which it reorders.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = ((share * values.len() as f64) as usize).min(values.len() - 1);
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// A power of two near the largest of the values. Dividing by it changes no digit, and keeps squares in range.
pub fn unit_of(values: impl IntoIterator<Item = f64>) -> f64 {
    let largest = values.into_iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
    libm::scalbn(1.0, libm::ilogb(largest.min(f64::MAX)))
}

/// The root of the mean square, whatever the values' magnitude.
pub fn root_mean_square(values: ArrayView1<f64>) -> f64 {
    let unit = unit_of(values.iter().copied());
    (&values / unit).pow2().mean().unwrap_or(0.0).sqrt() * unit
}

/// The span of some vectors, as an orthonormal basis.
#[derive(Default)]
pub struct Span(Vec<Array1<f64>>);

impl Span {
    /// Adds a vector, and gives the part of it that lay outside the span, unless that is next to nothing.
    pub fn extend(&mut self, mut vector: Array1<f64>) -> Option<Array1<f64>> {
        let whole = vector.dot(&vector);
        for known in &self.0 {
            let along = vector.dot(known);
            vector.scaled_add(-along, known);
        }
        let left = vector.dot(&vector);
        (left > 1e-12 * whole).then(|| {
            self.0.push(&vector / left.sqrt());
            vector
        })
    }
}

fn contiguous(matrix: ArrayView2<'_, f64>) -> CowArray<'_, f64, Ix2> {
    let is_contiguous = matrix.is_standard_layout() || matrix.t().is_standard_layout();
    if is_contiguous { matrix.into() } else { matrix.as_standard_layout().into_owned().into() }
}

fn as_faer<'a>(matrix: &'a CowArray<f64, Ix2>) -> MatRef<'a, f64> {
    let (rows, columns) = matrix.dim();
    let entries = matrix.as_slice_memory_order().expect("made contiguous");
    if matrix.is_standard_layout() {
        MatRef::from_row_major_slice(entries, rows, columns)
    } else {
        MatRef::from_column_major_slice(entries, rows, columns)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{array, s};

    use super::*;

    fn close(left: &Array2<f64>, right: &Array2<f64>) -> bool {
        left.dim() == right.dim() && (left - right).iter().all(|gap| gap.abs() < 1e-9)
    }

    #[test]
    fn products_agree_with_ndarray_in_every_layout() {
        let matrix = Array2::from_shape_fn((400, 390), |(i, j)| ((i * 7 + j * 3) % 11) as f64 - 5.0);
        let strided = matrix.slice(s![..30;2, ..9]);
        for (left, right) in [(matrix.view(), matrix.t()), (strided.t(), strided)] {
            assert!(close(&product(left, right), &left.dot(&right)));
        }
    }

    #[test]
    fn a_factor_solves_inverts_and_whitens() {
        let matrix = array![[4.0, 2.0], [2.0, 3.0]];
        let factor = Cholesky::of(&matrix).unwrap();
        assert!((factor.log_determinant() - 8f64.ln()).abs() < 1e-12);
        assert!(
            (factor.solve(array![8.0, 8.0].view()) - array![1.0, 2.0]).iter().all(|gap| gap.abs() < 1e-12)
        );
        assert!(close(&factor.inverse().dot(&matrix), &Array2::eye(2)));
        let whitened = factor.whiten_rows(matrix.view());
        assert!(close(&whitened.dot(&whitened.t()), &matrix));
        assert!(Cholesky::of(&array![[1.0, 2.0], [2.0, 1.0]]).is_none());
    }

    #[test]
    fn the_first_principal_axis_is_the_widest() {
        let axes = principal_axes(array![[0.0, 3.0, 0.0], [1.0, 0.0, 0.0]].view(), 1);
        assert_eq!(axes[0].mapv(f64::abs), array![0.0, 1.0, 0.0]);
    }
}
