//! Φ, at one bit for each entry.

use ndarray::{Array1, ArrayView1};

/// The rows that share a word.
const BAND: usize = u32::BITS as usize;

/// An m × d matrix of entries ±1/√m, so that its columns have length 1.
#[derive(Clone, Debug)]
pub struct SignMatrix {
    rows: usize,
    /// For each band of rows, a word for each column. A set bit is a negative entry.
    bands: Vec<Vec<u32>>,
}

impl SignMatrix {
    /// In each row, of which there is at least one, bit i % 8 of byte i / 8 is set where entry i is negative.
    pub fn from_rows(columns: usize, rows: &[&[u8]]) -> Self {
        let pack = |band: &[&[u8]]| {
            let mut words = vec![0; columns];
            for (group, rows) in band.chunks(8).enumerate() {
                for (byte, block) in words.chunks_mut(8).enumerate() {
                    let tile = rows.iter().rev().fold(0, |tile, row| tile << 8 | u64::from(row[byte]));
                    for (word, bits) in block.iter_mut().zip(transposed(tile).to_le_bytes()) {
                        *word |= u32::from(bits) << (8 * group);
                    }
                }
            }
            words
        };
        Self { rows: rows.len(), bands: rows.chunks(BAND).map(pack).collect() }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.bands[0].len()
    }

    pub fn column(&self, column: usize) -> Array1<f64> {
        let size = self.entry_size();
        let entry = |row: usize| [size, -size][(self.bands[row / BAND][column] >> (row % BAND) & 1) as usize];
        Array1::from_shape_fn(self.rows, entry)
    }

    /// An entry of ΦᵀΦ, from the number of rows in which the two columns differ.
    pub fn gram(&self, left: usize, right: usize) -> f64 {
        let differing: u32 = self.bands.iter().map(|words| (words[left] ^ words[right]).count_ones()).sum();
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
        let (mut products, mut tables) = (vec![0.0; self.columns()], [[0.0; 256]; BAND / 8]);
        for (words, terms) in self.bands.iter().zip(scaled.chunks(BAND)) {
            let mut groups = terms.chunks(8);
            for table in &mut tables {
                fill_signed_sums(table, groups.next().unwrap_or_default());
            }
            for (product, word) in products.iter_mut().zip(words) {
                let sum = |byte: usize| tables[byte][usize::from(word.to_le_bytes()[byte])];
                *product += (sum(0) + sum(1)) + (sum(2) + sum(3));
            }
        }
        products.into()
    }

    fn entry_size(&self) -> f64 {
        (self.rows as f64).sqrt().recip()
    }
}

/// Σ ±termᵢ for each byte that has no more bits than there are terms. Bit i gives the sign of term i.
fn fill_signed_sums(sums: &mut [f64; 256], terms: &[f64]) {
    sums[0] = terms.iter().sum();
    for (bit, term) in terms.iter().enumerate() {
        let (positive, negative) = sums.split_at_mut(1 << bit);
        for (flipped, sum) in negative.iter_mut().zip(positive) {
            *flipped = *sum - 2.0 * term;
        }
    }
}

/// An 8 × 8 tile of bits, a byte to a row, mirrored by swapping ever larger blocks across its diagonal.
fn transposed(tile: u64) -> u64 {
    let swaps = [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0x0000_0000_f0f0_f0f0)];
    swaps.into_iter().fold(tile, |tile, (distance, mask): (u32, u64)| {
        let differing = (tile ^ tile >> distance) & mask;
        tile ^ differing ^ differing << distance
    })
}
