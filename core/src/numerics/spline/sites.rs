//! The distinct positions of a set of samples.

/// Positions closer than this share of their span count as one.
const TIE: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Sites {
    /// Strictly rising.
    pub positions: Vec<f64>,
    /// How many samples lie at each site.
    pub counts: Vec<f64>,
    /// The site of each sample.
    pub of_sample: Vec<usize>,
}

impl Sites {
    pub fn of(samples: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..samples.len()).collect();
        order.sort_by(|&left, &right| samples[left].total_cmp(&samples[right]));
        let tie = TIE * (samples[order[order.len() - 1]] - samples[order[0]]);
        let (mut positions, mut counts, mut of_sample) = (Vec::new(), Vec::new(), vec![0; samples.len()]);
        for sample in order {
            if positions.last().is_none_or(|last| samples[sample] - last > tie) {
                positions.push(samples[sample]);
                counts.push(0.0);
            }
            of_sample[sample] = positions.len() - 1;
            counts[positions.len() - 1] += 1.0;
        }
        Self { positions, counts, of_sample }
    }

    pub fn len(&self) -> usize {
        self.positions.len()
    }

    /// From the first site to the last. A lone site gets some room, since a spline needs an interval.
    pub fn span(&self) -> [f64; 2] {
        match self.positions[..] {
            [first, .., last] => [first, last],
            _ => [-1.0, 1.0].map(|side| self.positions[0] + side * (1.0 + self.positions[0].abs())),
        }
    }

    /// The mean at each site of a value for each sample.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        let mut means = vec![0.0; self.len()];
        for (&site, value) in self.of_sample.iter().zip(values) {
            means[site] += value / self.counts[site];
        }
        means
    }
}
