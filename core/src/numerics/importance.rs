//! A density for importance sampling: a mixture of standard normals, each moved to where a rare event is likely.

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate};

use super::design::{Random, normals, resample};
use super::linalg::{product, squared_norms};

const MOST_CENTRES: usize = 10;
const SWEEPS: usize = 12;
/// A cloud's size over its effective sample size. Its particles share ancestors.
pub const KINDRED: f64 = 4.0;
/// Of every eight draws, one is from the prior itself and two are from a wider normal. They bound the weights
/// (Hesterberg, 1995), and reach what the centres miss.
const CYCLE: usize = 8;
const OF_PRIOR: usize = 1;
const OF_WIDER: usize = 2;

pub struct Shifts {
    /// A row for each normal.
    pub centres: Array2<f64>,
    pub shares: Array1<f64>,
}

impl Shifts {
    /// By expectation-maximisation, with as many centres as Schwarz's criterion bears out.
    pub fn fit(scores: &Array2<f64>) -> Self {
        let count = scores.nrows() as f64 / KINDRED;
        let price = 0.5 * (scores.ncols() + 1) as f64 * count.ln() / count;
        let mean = scores.mean_axis(Axis(0)).expect("there are rows").insert_axis(Axis(0));
        let mut best = Self { centres: mean, shares: Array1::ones(1) };
        while best.shares.len() < MOST_CENTRES {
            let ratios = best.log_ratios(scores);
            let misses = squared_norms(scores.view()) / 2.0 - &ratios;
            let worst = (0..misses.len()).max_by(|&a, &b| misses[a].total_cmp(&misses[b])).unwrap_or(0);
            let centres = concatenate![Axis(0), best.centres, scores.select(Axis(0), &[worst])];
            let wider = Self { shares: Array1::ones(centres.nrows()), centres };
            let wider = (0..SWEEPS).fold(wider, |shifts, _| shifts.refitted(scores));
            if (wider.log_ratios(scores) - ratios).mean().is_none_or(|gain| gain.is_nan() || gain < price) {
                break;
            }
            best = wider;
        }
        best
    }

    /// For each row, the chance that it came from each centre.
    pub fn memberships(&self, scores: &Array2<f64>) -> Array2<f64> {
        (self.log_terms(scores) - self.log_ratios(scores).insert_axis(Axis(1))).exp()
    }

    /// Draws as rows, with the ratio of the prior's density to theirs. Any multiple of eight of them is a fair sample.
    pub fn draw(&self, count: usize, random: &mut Random) -> (Array2<f64>, Array1<f64>) {
        let dimension = self.centres.ncols();
        // A small mode is still worth counting well.
        let evened =
            Self { centres: self.centres.clone(), shares: self.shares.sqrt() / self.shares.sqrt().sum() };
        let variance = 1.0 + (self.shares.dot(&squared_norms(self.centres.view())) + 2.0) / dimension as f64;
        let mut scores = Array2::zeros((count, dimension));
        for (number, mut row) in scores.outer_iter_mut().enumerate() {
            row.assign(&normals(dimension, random));
            match number % CYCLE {
                turn if turn < OF_PRIOR => {}
                turn if turn < OF_PRIOR + OF_WIDER => row *= variance.sqrt(),
                _ => row += &self.centres.row(resample(evened.shares.view(), 1, random)[0]),
            }
        }
        let of_wider =
            squared_norms(scores.view()) * (0.5 - 0.5 / variance) - 0.5 * dimension as f64 * variance.ln();
        let of_centres = (CYCLE - OF_PRIOR - OF_WIDER) as f64 * evened.log_ratios(&scores).exp();
        let weights = CYCLE as f64 / (OF_PRIOR as f64 + OF_WIDER as f64 * of_wider.exp() + of_centres);
        (scores, weights)
    }

    fn refitted(&self, scores: &Array2<f64>) -> Self {
        let memberships = self.memberships(scores);
        let counts = memberships.sum_axis(Axis(0)) + f64::MIN_POSITIVE;
        let centres = product(memberships.t(), scores.view()) / counts.view().insert_axis(Axis(1));
        Self { centres, shares: &counts / counts.sum() }
    }

    /// ln share·φ(z − centre)/φ(z), for each row and centre.
    fn log_terms(&self, scores: &Array2<f64>) -> Array2<f64> {
        product(scores.view(), self.centres.t())
            + (self.shares.ln() - squared_norms(self.centres.view()) / 2.0)
    }

    /// ln of its density over the prior's.
    fn log_ratios(&self, scores: &Array2<f64>) -> Array1<f64> {
        self.log_terms(scores).map_axis(Axis(1), |terms: ArrayView1<f64>| {
            let greatest = terms.fold(f64::MIN, |greatest, &term| greatest.max(term));
            greatest + terms.iter().map(|term| (term - greatest).exp()).sum::<f64>().ln()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::random;
    use crate::numerics::linalg::stack_rows;
    use crate::numerics::normal::normal_cdf;

    #[test]
    fn two_tails_of_one_in_a_million_are_counted_to_a_few_percent() {
        let random = &mut random(1, 0);
        let in_tail = |row: usize| {
            let mut scores = normals(4, random);
            scores[0] = [5.1, -5.1][row % 2];
            scores
        };
        let shifts = Shifts::fit(&stack_rows(4, (0..400).map(in_tail)));
        assert_eq!(shifts.shares.len(), 2);
        let (scores, weights) = shifts.draw(40_000, random);
        let chance = weights.dot(&scores.column(0).mapv(|z| f64::from(z.abs() > 4.9))) / 40_000.0;
        assert!((chance / (2.0 * normal_cdf(-4.9)) - 1.0).abs() < 0.05, "{chance}");
    }
}
