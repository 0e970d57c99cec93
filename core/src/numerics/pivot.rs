//! Pivoted Gram–Schmidt, which finds the few columns of a matrix from which the others follow.

use ndarray::{Array1, Array2, Axis};

use super::linalg::{add_product, product, stack_rows};
use crate::cancel::{Cancel, Cancelled};

/// Takes out, in turn, the column with the most `left`, until under a `share` of the whole is. Gives those columns,
/// and Qᵀ and T with a row for each.
pub fn pivot(
    mut left: Array2<f64>,
    most: usize,
    share: f64,
    cancel: &Cancel,
) -> Result<(Vec<usize>, [Array2<f64>; 2]), Cancelled> {
    let (mut entries, mut columns, mut weights, mut whole) = (Vec::new(), Vec::new(), Vec::new(), None);
    while entries.len() < most {
        cancel.check()?;
        let mut squares = Array1::<f64>::zeros(left.ncols());
        left.outer_iter()
            .for_each(|run| squares.zip_mut_with(&run, |square, value| *square += value * value));
        if squares.sum() <= share * share * *whole.get_or_insert(squares.sum()) {
            break;
        }
        let entry =
            (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).expect("there are entries");
        let column = (&left.column(entry) / squares[entry].sqrt()).insert_axis(Axis(1));
        let row = product(column.t(), left.view());
        add_product(&mut left, -1.0, column.view(), row.view());
        entries.push(entry);
        columns.push(column.remove_axis(Axis(1)));
        weights.push(row.remove_axis(Axis(0)));
    }
    Ok((
        entries,
        [stack_rows(left.nrows(), columns.into_iter()), stack_rows(left.ncols(), weights.into_iter())],
    ))
}
