//! The chance that some conditions hold on a model, however rare that is, or its opposite.
//!
//! The inputs are taken as standard normal scores. A cloud of particles finds the rarer side of the limit, and
//! importance sampling about the cloud counts it.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

use super::chance::Estimate;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::{Random, normals, resample};
use crate::numerics::importance::{KINDRED, Shifts};
use crate::numerics::linalg::{squared_norms, stack_rows, standard_deviation};
use crate::numerics::particles::Cloud;
use crate::problem::{Chance, DesignPoint, Driver, Population};

/// The search ends at about six standard deviations, where few distributions and few simulators still hold.
const RAREST: f64 = 1e-10;
/// A side that has this share of the points is not rare, so the medians decide which side fails.
const COMMON: f64 = 0.2;
/// The number of points drawn at a time. The first batch is kept.
const BATCH: usize = 4000;
/// For a gradient by differences, in scores.
const STEP: f64 = 1e-4;
const DRIVERS: usize = 10;

/// At a padded point, a number for each condition, which is negative where that is broken.
pub type Margins<'a> = &'a (dyn Fn(ArrayView1<f64>) -> Vec<f64> + Sync);

pub struct Event<'a> {
    population: &'a Population<'a>,
    margins: Margins<'a>,
    /// The standard deviation of each margin.
    scales: Vec<f64>,
    /// Whether the rarer side is that on which the conditions hold.
    pub holds: bool,
    /// The probability that the constraints are met.
    admitted: f64,
    /// Scores on the rarer side, or as near to it as could be found.
    cloud: Array2<f64>,
    shifts: Shifts,
}

/// A weighted sample of the population, which dwells on the rarer side.
pub struct Count {
    /// Of that side, with its standard error.
    pub chance: f64,
    error: f64,
    /// Some of the padded points, which are a fair sample by themselves.
    pub points: Array2<f64>,
    pub weights: Array1<f64>,
}

impl<'a> Event<'a> {
    pub fn find(
        population: &'a Population<'a>,
        margins: Margins<'a>,
        particles: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Self, Cancelled> {
        let mut cloud = prior_cloud(population, particles, random, cancel)?;
        let at = |scores: ArrayView1<f64>| margins(population.at_scores(scores).view());
        let usual: Vec<Vec<f64>> = cloud.scores.outer_iter().map(at).collect();
        let scale = |condition: usize| {
            let finite = usual.iter().map(|margins| margins[condition]).filter(|margin| margin.is_finite());
            Some(standard_deviation(finite.collect::<Array1<f64>>().view()))
                .filter(|scale| scale.is_normal())
                .unwrap_or(1.0)
        };
        let holds = match usual.iter().filter(|margins| all_hold(margins)).count() as f64 / particles as f64 {
            share if (COMMON..1.0 - COMMON).contains(&share) => {
                !all_hold(&at(Array1::zeros(population.free().len()).view()))
            }
            share => share < COMMON,
        };
        let (scales, shifts) = ((0..usual[0].len()).map(scale).collect(), Shifts::fit(&cloud.scores));
        let mut event =
            Self { population, margins, scales, holds, admitted: 1.0, cloud: Array2::zeros((0, 0)), shifts };
        if !population.constraints().is_empty() {
            let (scores, weights) = event.shifts.draw(5 * BATCH, random);
            let is_admitted =
                |scores: ArrayView1<f64>| f64::from(population.admits(population.at_scores(scores).view()));
            event.admitted = (weights.dot(&scores.map_axis(Axis(1), is_admitted)) / weights.len() as f64)
                .max(f64::MIN_POSITIVE);
        }
        cloud.cool(&|scores| event.gap_at(scores).max(0.0), f64::INFINITY, RAREST, random, cancel)?;
        (event.shifts, event.cloud) = (Shifts::fit(&cloud.scores), cloud.scores);
        event.straighten(random);
        Ok(event)
    }

    /// How far these margins are from the rarer side, in standard deviations. It is negative on that side.
    pub fn gap(&self, margins: &[f64]) -> f64 {
        let scaled = margins
            .iter()
            .zip(&self.scales)
            .map(|(margin, scale)| if margin.is_nan() { f64::MIN } else { margin / scale });
        let size = scaled.fold(f64::MAX, f64::min).abs().max(f64::MIN_POSITIVE);
        if all_hold(margins) == self.holds { -size } else { size }
    }

    /// By importance sampling, with `draws` rounded up to whole batches.
    pub fn count(&self, draws: usize, random: &mut Random, cancel: &Cancel) -> Result<Count, Cancelled> {
        let (size, mut terms, mut first) = (draws.min(BATCH).next_multiple_of(8), Vec::new(), None);
        while terms.len() < draws {
            cancel.check()?;
            let (scores, ratios) = self.shifts.draw(size, random);
            let gaps: Vec<f64> =
                (0..size).into_par_iter().with_min_len(64).map(|row| self.gap_at(scores.row(row))).collect();
            let weights: Array1<f64> = gaps
                .iter()
                .zip(ratios)
                .map(|(gap, ratio)| if gap.is_finite() { ratio / self.admitted } else { 0.0 })
                .collect();
            terms.extend(gaps.iter().zip(&weights).map(|(&gap, weight)| f64::from(gap < 0.0) * weight));
            first.get_or_insert((scores, weights / size as f64));
        }
        let ((scores, weights), terms) = (first.expect("there are draws"), Array1::from(terms));
        let points = scores.outer_iter().map(|scores| self.population.at_scores(scores));
        Ok(Count {
            chance: (terms.sum() / terms.len() as f64).min(1.0),
            error: standard_deviation(terms.view()) / (terms.len() as f64).sqrt(),
            points: stack_rows(self.population.space().width(), points),
            weights,
        })
    }

    /// `draws` are the chances of the rarer side under the model's error, and `unseen` is as in an [`Estimate`].
    pub fn chance(&self, count: &Count, draws: &[f64], unseen: f64, random: &mut Random) -> Chance {
        let estimate = Estimate { chance: count.chance, sampling_error: count.error, draws, unseen };
        let (probability, interval) = estimate.with_interval(self.holds, random);
        Chance { probability: Some(probability), interval: Some(interval), ..Chance::default() }
    }

    /// The padded point that comes nearest to the rarer side, or the likeliest on it; and its gap.
    pub fn nearest(&self) -> (Array1<f64>, f64) {
        let scores = self.cloud.row(self.ranked()[0]);
        (self.population.at_scores(scores), self.gap_at(scores))
    }

    /// Padded points in random directions, a little further out than the rarer side begins. They meet the constraints.
    pub fn shell(&self, count: usize, random: &mut Random) -> Vec<Array1<f64>> {
        let radius = self.shifts.shares.dot(&squared_norms(self.shifts.centres.view())).sqrt().max(2.0);
        let point = |_| {
            let direction = normals(self.cloud.ncols(), random);
            self.population.at_scores((radius / direction.dot(&direction).sqrt() * direction).view())
        };
        (0..count).map(point).filter(|point| self.population.admits(point.view())).collect()
    }

    /// With the design point and the inputs that lead there, if the model reaches the rarer side at all.
    pub fn explained(&self, chance: Chance) -> Chance {
        let (space, ranked) = (self.population.space(), self.ranked());
        let memberships = self.shifts.memberships(&self.cloud);
        let first_of = |centre: usize| ranked.iter().find(|&&row| memberships[[row, centre]] > 0.5);
        let starts = (0..self.shifts.shares.len()).filter_map(first_of).map(|&row| self.cloud.row(row));
        let ends = starts
            .filter(|scores| self.gap_at(scores.view()) < 0.0)
            .map(|scores| self.design_point(scores.to_owned()));
        let Some(scores) = ends.min_by(|a, b| a.dot(a).total_cmp(&b.dot(b))) else { return chance };
        let inputs = space.named(&space.physical_of(self.population.at_scores(scores.view()).view()));
        let squares = self.shifts.shares.dot(&self.shifts.centres.pow2());
        let driver = |(&input, square): (&usize, &f64)| Driver {
            input: space.inputs()[input].name.clone(),
            share: square / squares.sum().max(f64::MIN_POSITIVE),
        };
        let mut drivers: Vec<Driver> = self.population.free().iter().zip(&squares).map(driver).collect();
        drivers.sort_by(|a, b| b.share.total_cmp(&a.share));
        drivers.truncate(DRIVERS);
        Chance {
            likeliest: Some(DesignPoint { inputs, holds: self.holds, distance: scores.dot(&scores).sqrt() }),
            drivers,
            ..chance
        }
    }

    /// It is infinite where a constraint is broken.
    fn gap_at(&self, scores: ArrayView1<f64>) -> f64 {
        let point = self.population.at_scores(scores);
        if self.population.admits(point.view()) {
            self.gap(&(self.margins)(point.view()))
        } else {
            f64::INFINITY
        }
    }

    /// The rows of the cloud, the nearest to the rarer side first, and of those on it the likeliest.
    fn ranked(&self) -> Vec<usize> {
        let key = |(scores, square): (ArrayView1<f64>, f64)| (self.gap_at(scores).max(0.0), square);
        let keys: Vec<(f64, f64)> =
            self.cloud.outer_iter().zip(squared_norms(self.cloud.view())).map(key).collect();
        let mut rows: Vec<usize> = (0..keys.len()).collect();
        rows.sort_by(|&a, &b| keys[a].0.total_cmp(&keys[b].0).then(keys[a].1.total_cmp(&keys[b].1)));
        rows
    }

    /// Towards the rarer side, by differences. It is 0 along a discrete input.
    fn inwards(&self, scores: ArrayView1<f64>) -> Array1<f64> {
        let here = self.gap_at(scores);
        let slope = |rank: usize| {
            let mut moved = scores.to_owned();
            moved[rank] += STEP;
            Some((here - self.gap_at(moved.view())) / STEP)
                .filter(|slope| slope.is_finite() && slope.abs() < 1e3)
                .unwrap_or(0.0)
        };
        (0..scores.len()).into_par_iter().map(slope).collect::<Vec<f64>>().into()
    }

    /// With more inputs than the cloud can average over, a centre is mostly chance. It should lie along the mean
    /// gradient on the limit (Stein's identity), so it is put there.
    fn straighten(&mut self, random: &mut Random) {
        const GRADIENTS: usize = 6;
        if KINDRED * self.cloud.ncols() as f64 <= 0.2 * self.cloud.nrows() as f64 {
            return;
        }
        for (centre, members) in self.shifts.memberships(&self.cloud).columns().into_iter().enumerate() {
            let gradients =
                resample(members, GRADIENTS, random).into_iter().map(|row| self.inwards(self.cloud.row(row)));
            let direction = gradients.reduce(|sum, gradient| sum + gradient).expect("there are some");
            let along = self.shifts.centres.row(centre).dot(&direction) / direction.dot(&direction);
            if along.is_finite() {
                self.shifts.centres.slice_mut(s![centre, ..]).assign(&(along * direction));
            }
        }
    }

    /// From a point on the rarer side to the nearest such, by the steps of Hasofer and Lind, each drawn back to the limit.
    fn design_point(&self, mut best: Array1<f64>) -> Array1<f64> {
        let mut stride = 1.0;
        for _ in 0..16 {
            let inwards = self.inwards(best.view());
            let fixed = &best * &inwards.mapv(|slope| f64::from(slope == 0.0));
            let target = &inwards * (best.dot(&inwards) / inwards.dot(&inwards).max(f64::MIN_POSITIVE));
            let ray = stride * target + (1.0 - stride) * (&best - &fixed);
            let (is_rare, mut ends) =
                (|length: f64| self.gap_at((length * &ray + &fixed).view()) < 0.0, [0.0, 1.5_f64]);
            for _ in 0..24 {
                let middle = ends[0].midpoint(ends[1]);
                ends[usize::from(is_rare(middle))] = middle;
            }
            match ends[1] * &ray + &fixed {
                next if is_rare(ends[1]) && next.dot(&next) < best.dot(&best) => best = next,
                _ => stride /= 2.0,
            }
        }
        best
    }
}

/// Scores that stand for the population, within its constraints.
pub fn prior_cloud(
    population: &Population,
    count: usize,
    random: &mut Random,
    cancel: &Cancel,
) -> Result<Cloud, Cancelled> {
    let mut cloud = Cloud::new(count, population.free().len(), random);
    let violation = |scores: ArrayView1<f64>| {
        let physical = population.space().physical_of(population.at_scores(scores).view());
        population.constraints().iter().map(|constraint| constraint.violation(&physical, &[])).sum()
    };
    if !population.constraints().is_empty() {
        cloud.cool(&violation, f64::INFINITY, 0.0, random, cancel)?;
    }
    Ok(cloud)
}

fn all_hold(margins: &[f64]) -> bool {
    margins.iter().all(|&margin| margin >= 0.0)
}
