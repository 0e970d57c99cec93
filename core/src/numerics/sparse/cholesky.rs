//! The Cholesky factor of a Gram matrix that gains and loses one column at a time.

/// A column whose squared distance from the span of the others is below this lies in that span.
const DEPENDENT: f64 = 1e-10;

/// L with LLᵀ = G, for columns of length 1. Row i has i + 1 entries.
#[derive(Default)]
pub struct Cholesky(Vec<Vec<f64>>);

impl Cholesky {
    /// Adds a column with these inner products with the others, unless it depends on them.
    pub fn try_push(&mut self, products: Vec<f64>) -> bool {
        let mut row = self.forward(products);
        let distance = 1.0 - dot(&row, &row);
        if distance > DEPENDENT {
            row.push(distance.sqrt());
            self.0.push(row);
        }
        distance > DEPENDENT
    }

    /// The later rows are then one entry too long, and rotations of neighbouring columns shorten them.
    pub fn remove(&mut self, index: usize) {
        self.0.remove(index);
        for pivot in index..self.0.len() {
            let (kept, extra) = (self.0[pivot][pivot], self.0[pivot][pivot + 1]);
            let length = (kept * kept + extra * extra).sqrt();
            let (cos, sin) = (kept / length, extra / length);
            for row in &mut self.0[pivot..] {
                let (left, right) = (row[pivot], row[pivot + 1]);
                (row[pivot], row[pivot + 1]) = (cos * left + sin * right, cos * right - sin * left);
            }
            self.0[pivot].pop();
        }
    }

    /// G⁻¹v.
    pub fn solve(&self, vector: Vec<f64>) -> Vec<f64> {
        let mut vector = self.forward(vector);
        for (index, row) in self.0.iter().enumerate().rev() {
            let solved = vector[index] / row[index];
            vector[index] = solved;
            for (earlier, entry) in vector[..index].iter_mut().zip(row) {
                *earlier -= entry * solved;
            }
        }
        vector
    }

    /// L⁻¹v.
    fn forward(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (index, row) in self.0.iter().enumerate() {
            vector[index] = (vector[index] - dot(&row[..index], &vector[..index])) / row[index];
        }
        vector
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    ndarray::aview1(left).dot(&ndarray::aview1(right))
}
