//! Φ, at one bit for each entry.

use ndarray::{Array1, ArrayView1};

/// An m × d matrix of entries ±1/√m, so that its columns have length 1.
#[derive(Clone, Debug)]
pub struct SignMatrix {
    rows: usize,
    /// Column after column, each in whole bytes. A set bit is a negative entry.
    bits: Vec<u8>,
}

impl SignMatrix {
    /// In each row, of which there is at least one, bit i % 8 of byte i / 8 is set where entry i is negative.
    pub fn from_rows(columns: usize, rows: &[&[u8]]) -> Self {
        let stride = rows.len().div_ceil(8);
        let mut bits = vec![0; columns * stride];
        for (group, rows) in rows.chunks(8).enumerate() {
            for (byte, block) in bits.chunks_mut(8 * stride).enumerate() {
                let tile = rows.iter().rev().fold(0, |tile, row| tile << 8 | u64::from(row[byte]));
                for (column, packed) in block.chunks_mut(stride).zip(transposed(tile).to_le_bytes()) {
                    column[group] = packed;
                }
            }
        }
        Self { rows: rows.len(), bits }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.bits.len() / self.stride()
    }

    pub fn column(&self, column: usize) -> Array1<f64> {
        let (bits, size) = (self.column_bits(column), self.entry_size());
        Array1::from_shape_fn(self.rows, |row| if bits[row / 8] >> (row % 8) & 1 == 1 { -size } else { size })
    }

    /// An entry of ΦᵀΦ, from the number of rows in which the two columns differ.
    pub fn gram(&self, left: usize, right: usize) -> f64 {
        let pairs = self.column_bits(left).iter().zip(self.column_bits(right));
        let differing: u32 = pairs.map(|(left, right)| (left ^ right).count_ones()).sum();
        1.0 - 2.0 * f64::from(differing) / self.rows as f64
    }

    /// Φw, quickly when w is sparse.
    pub fn apply(&self, weights: ArrayView1<f64>) -> Array1<f64> {
        let mut product = Array1::zeros(self.rows);
        for (column, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
            product.scaled_add(weight, &self.column(column));
        }
        product
    }

    /// Φᵀv. Each eight rows get a table of their 256 signed sums, so a column costs a look-up a byte.
    pub fn correlate(&self, vector: ArrayView1<f64>) -> Array1<f64> {
        let scaled: Vec<f64> = vector.iter().map(|x| x * self.entry_size()).collect();
        let tables: Vec<[f64; 256]> = scaled.chunks(8).map(signed_sums).collect();
        let sum =
            |column: &[u8]| column.iter().zip(&tables).map(|(&byte, sums)| sums[usize::from(byte)]).sum();
        self.bits.chunks_exact(self.stride()).map(sum).collect()
    }

    fn stride(&self) -> usize {
        self.rows.div_ceil(8)
    }

    fn column_bits(&self, column: usize) -> &[u8] {
        &self.bits[column * self.stride()..][..self.stride()]
    }

    fn entry_size(&self) -> f64 {
        (self.rows as f64).sqrt().recip()
    }
}

/// Σ ±termᵢ for each byte, whose bit i gives the sign of term i.
fn signed_sums(terms: &[f64]) -> [f64; 256] {
    let mut sums = [terms.iter().sum(); 256];
    for (bit, term) in terms.iter().enumerate() {
        let (positive, negative) = sums.split_at_mut(1 << bit);
        for (flipped, sum) in negative.iter_mut().zip(positive) {
            *flipped = *sum - 2.0 * term;
        }
    }
    sums
}

/// An 8 × 8 tile of bits, a byte to a row, mirrored by swapping ever larger blocks across its diagonal.
fn transposed(tile: u64) -> u64 {
    let swaps = [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0x0000_0000_f0f0_f0f0)];
    swaps.into_iter().fold(tile, |tile, (distance, mask): (u32, u64)| {
        let differing = (tile ^ tile >> distance) & mask;
        tile ^ differing ^ differing << distance
    })
}
