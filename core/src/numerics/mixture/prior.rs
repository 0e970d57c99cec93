//! How likely each level is for an unknown, learned from where all the others stand.
//!
//! The inputs of a discretised field or a series come in an order, and neighbours matter about equally.
//! Where the large unknowns are seen to lie side by side, or a fixed stride apart as in the rows of a grid,
//! each level is drawn towards those of its neighbours. Shuffled inputs show no such stride and get no pull.

use std::f64::consts::FRAC_2_PI;

use rand::RngExt;
use rand_distr::Gamma;

use super::MOST_LEVELS;
use crate::numerics::design::Random;

/// Strides are looked for among at most this many of the largest unknowns, since their pairs are counted.
const LARGEST: usize = 48;
/// The log likelihood ratio at which pairs of large neighbours are no longer put down to chance: 20 to 1.
const EVIDENCE: f64 = 3.0;
/// The share of the prior that follows the neighbours. The rest lets a lone large unknown be found.
const PULL: f64 = 0.8;

pub fn count_levels(levels: &[u8], depth: usize) -> Vec<usize> {
    let mut counts = vec![0; depth];
    for &level in levels {
        counts[usize::from(level)] += 1;
    }
    counts
}

pub struct LevelPrior {
    shares: [f64; MOST_LEVELS],
    ordered: usize,
    strides: Vec<usize>,
}

impl LevelPrior {
    /// The shares are drawn from their Dirichlet posterior. The first `ordered` unknowns may have neighbours.
    pub fn learn(levels: &[u8], depth: usize, ordered: usize, random: &mut Random) -> Self {
        let mut shares = [0.0; MOST_LEVELS];
        for (share, count) in shares.iter_mut().zip(count_levels(levels, depth)) {
            let gamma = Gamma::new(count as f64 + 0.5, 1.0).expect("the shape is positive");
            *share = random.sample(gamma) / levels.len() as f64;
        }
        Self { shares, ordered, strides: strides(&levels[..ordered], depth) }
    }

    /// Not normalised.
    pub fn weights(&self, levels: &[u8], index: usize) -> [f64; MOST_LEVELS] {
        if self.strides.is_empty() || index >= self.ordered {
            return self.shares;
        }
        let places = self.strides.iter().flat_map(|&stride| [index.wrapping_sub(stride), index + stride]);
        let neighbours = places.filter_map(|place| levels[..self.ordered].get(place));
        let (count, sum) =
            neighbours.fold((0.0, 0.0), |(count, sum), &level| (count + 1.0, sum + f64::from(level)));
        std::array::from_fn(|level| {
            // Student's density with 3 degrees of freedom, about the neighbours' mean level.
            let nearness = FRAC_2_PI / (1.0 + (level as f64 - sum / count).powi(2)).powi(2);
            (1.0 - PULL) * self.shares[level] + PULL * nearness
        })
    }
}

/// 1 if the large unknowns lie side by side, and the likeliest longer stride if there is one.
fn strides(levels: &[u8], depth: usize) -> Vec<usize> {
    let (counts, most) = (count_levels(levels, depth), LARGEST.min(levels.len() / 5));
    let large_levels = (0..depth).take_while(|&level| counts[..=level].iter().sum::<usize>() <= most).count();
    let large: Vec<usize> =
        (0..levels.len()).filter(|&index| usize::from(levels[index]) < large_levels).collect();
    let mut pairs = vec![0.0; levels.len() / 3];
    for (position, first) in large.iter().enumerate() {
        for second in &large[position + 1..] {
            pairs.get_mut(second - first).into_iter().for_each(|count| *count += 1.0);
        }
    }
    // By chance, the pairs at one stride are Poisson with this mean.
    let expected = (large.len() * large.len()) as f64 / levels.len() as f64;
    let surprise =
        |count: f64| if count > expected { count * (count / expected).ln() - count + expected } else { 0.0 };
    if pairs.len() < 5 || surprise(pairs[1]) < EVIDENCE {
        return Vec::new();
    }
    // In one long run of large unknowns the count only falls with the stride. Rows make it rise again.
    let rise = |stride: usize| pairs[stride] - pairs[stride / 2];
    let longer = (4..pairs.len()).max_by(|&a, &b| rise(a).total_cmp(&rise(b)));
    let is_real = |&stride: &usize| surprise(rise(stride)) > EVIDENCE + (pairs.len() as f64).ln() / 2.0;
    [1].into_iter().chain(longer.filter(is_real)).collect()
}
