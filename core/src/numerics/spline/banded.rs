//! Least squares with a banded matrix, by Givens rotations, which do not square its condition number.

/// The entries of a row that may differ from 0: as many as a quintic has B-splines at a point.
pub const WIDTH: usize = 6;

/// A row that is 0 outside the columns from `first` on that `entries` covers.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub first: usize,
    pub entries: [f64; WIDTH],
}

impl Row {
    pub fn scaled(self, factor: f64) -> Self {
        Self { entries: self.entries.map(|entry| entry * factor), ..self }
    }

    pub fn dot(&self, vector: &[f64]) -> f64 {
        self.entries.iter().zip(&vector[self.first..]).map(|(entry, x)| entry * x).sum()
    }

    /// rowᵀ·S·row, for the symmetric S whose upper band is `band`.
    pub fn quadratic_form(&self, band: &[[f64; WIDTH]]) -> f64 {
        let term = |(offset, line): (usize, &[f64; WIDTH])| {
            let own = self.entries[offset];
            let onward: f64 = self.entries[offset..].iter().zip(line).map(|(entry, s)| entry * s).sum();
            own * (2.0 * onward - own * line[0])
        };
        band[self.first..].iter().take(WIDTH).enumerate().map(term).sum()
    }
}

/// R and Qᵀy of the rows absorbed so far. `band[i][k]` is R's entry (i, i + k).
#[derive(Clone, Debug)]
pub struct Triangle {
    band: Vec<[f64; WIDTH]>,
    targets: Vec<f64>,
}

impl Triangle {
    pub fn new(columns: usize) -> Self {
        Self { band: vec![[0.0; WIDTH]; columns], targets: vec![0.0; columns] }
    }

    /// Adds the equation ⟨row, c⟩ ≈ `target`. Rows must come by rising `first`, or R would fill in.
    pub fn absorb(&mut self, row: Row, mut target: f64) {
        let mut rest = row.entries;
        for (line, kept) in self.band.iter_mut().zip(&mut self.targets).skip(row.first).take(WIDTH) {
            let length = (line[0] * line[0] + rest[0] * rest[0]).sqrt();
            if length > 0.0 {
                let (cos, sin) = (line[0] / length, rest[0] / length);
                for (upper, lower) in line.iter_mut().zip(&mut rest).chain([(kept, &mut target)]) {
                    (*upper, *lower) = (cos * *upper + sin * *lower, cos * *lower - sin * *upper);
                }
            }
            rest.copy_within(1.., 0);
            rest[WIDTH - 1] = 0.0;
        }
    }

    /// The same problem with ‖weight·P·c‖² added. Row i of P is `penalty[i]`, and starts in column i.
    pub fn penalised(&self, penalty: &[Row], weight: f64) -> Self {
        let mut merged = Self::new(self.band.len());
        for (first, (&entries, &target)) in self.band.iter().zip(&self.targets).enumerate() {
            merged.absorb(Row { first, entries }, target);
            if let Some(row) = penalty.get(first) {
                merged.absorb(row.scaled(weight), 0.0);
            }
        }
        merged
    }

    pub fn solve(&self) -> Vec<f64> {
        self.back_substitute(self.targets.clone())
    }

    /// Solves RᵀR·c = `moments`: the same matrix with other targets y, given as Aᵀy.
    pub fn solve_normal(&self, mut moments: Vec<f64>) -> Vec<f64> {
        for (index, line) in self.band.iter().enumerate() {
            let solved = moments[index] / line[0];
            moments[index] = solved;
            for (later, entry) in moments[index + 1..].iter_mut().zip(&line[1..]) {
                *later -= entry * solved;
            }
        }
        self.back_substitute(moments)
    }

    fn back_substitute(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (index, line) in self.band.iter().enumerate().rev() {
            let known: f64 = line[1..].iter().zip(&vector[index + 1..]).map(|(entry, x)| entry * x).sum();
            vector[index] = (vector[index] - known) / line[0];
        }
        vector
    }

    /// The upper band of S = (RᵀR)⁻¹, from the last row up: R·S is lower triangular with diagonal 1/Rᵢᵢ.
    pub fn inverse_band(&self) -> Vec<[f64; WIDTH]> {
        let mut inverse = vec![[0.0; WIDTH]; self.band.len()];
        for (index, line) in self.band.iter().enumerate().rev() {
            let width = WIDTH.min(self.band.len() - index);
            for column in (0..width).rev() {
                let at = |row: usize| inverse[index + row.min(column)][row.abs_diff(column)];
                let known: f64 = (1..width).map(|row| line[row] * at(row)).sum();
                let diagonal = if column == 0 { 1.0 / line[0] } else { 0.0 };
                inverse[index][column] = (diagonal - known) / line[0];
            }
        }
        inverse
    }
}
