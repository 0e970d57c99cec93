//! A posterior at a set of points, as one Gaussian.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, NewAxis, s};

use crate::numerics::design::{Random, normals};
use crate::numerics::linalg::{Cholesky, add_product, product, stack_rows, unit_of};
use crate::surrogate::Profile;

/// Gives those rows of a covariance matrix. Few callers need all of them.
pub type CovarianceRows = Box<dyn Fn(Range<usize>) -> Array2<f64> + Send + Sync>;

/// It is Gaussian in a latent z, of which [`Self::response`] is a rising function.
pub struct Joint {
    pub means: Array1<f64>,
    /// Of the noise-free z.
    pub variances: Array1<f64>,
    /// The variance that the noise of an answer adds.
    pub noise: Array1<f64>,
    link: Profile,
    covariance_rows: CovarianceRows,
    /// A row r for each point that was counted as answered. Each takes r·rᵀ from the covariance.
    answered: Array2<f64>,
    /// The first rows of the covariance, kept up to date once they have been asked for.
    first_rows: Array2<f64>,
}

impl Joint {
    pub fn new(
        means: Array1<f64>,
        variances: Array1<f64>,
        noise: Array1<f64>,
        link: Profile,
        covariance_rows: CovarianceRows,
    ) -> Self {
        let none = Array2::zeros((0, means.len()));
        Self { means, variances, noise, link, covariance_rows, answered: none.clone(), first_rows: none }
    }

    /// For a model that knows only the size of its error: `deviation`, in responses, at each point alone.
    pub fn independent(responses: Array1<f64>, deviation: f64) -> Self {
        let (count, deviation) = (responses.len(), deviation.max(f64::MIN_POSITIVE));
        let means = responses / deviation;
        let rows = move |rows: Range<usize>| {
            Array2::from_shape_fn((rows.len(), count), |(row, column)| f64::from(rows.start + row == column))
        };
        Self::new(
            means,
            Array1::ones(count),
            Array1::zeros(count),
            Profile::proportional(deviation),
            Box::new(rows),
        )
    }

    /// The Gaussian in responses that has the mean and the covariance of these `parts` together, each taken as
    /// straight about its own mean. Their weights add up to 1.
    pub fn mixture(parts: Vec<(f64, Self)>) -> Self {
        let count = parts[0].1.means.len();
        let linearised =
            |(_, part): &(f64, Self)| part.means.iter().map(|&latent| part.response(latent)).unzip();
        let (responses, slopes): (Vec<Vec<f64>>, Vec<Vec<f64>>) = parts.iter().map(linearised).unzip();
        // So that squares neither overflow nor vanish.
        let unit = unit_of(slopes.iter().flatten().copied());
        let [responses, slopes] =
            [responses, slopes].map(|rows| stack_rows(count, rows.into_iter().map(Array1::from)) / unit);
        let weights: Array1<f64> = parts.iter().map(|(weight, _)| *weight).collect();
        let (means, roots) = (weights.dot(&responses), weights.sqrt().insert_axis(Axis(1)));
        let (gaps, slopes) = ((responses - &means) * &roots, slopes * &roots);
        let (mut variances, mut noise) = (gaps.pow2().sum_axis(Axis(0)), Array1::zeros(count));
        for ((_, part), slopes) in parts.iter().zip(slopes.outer_iter()) {
            variances += &(slopes.pow2() * &part.variances);
            noise += &(slopes.pow2() * &part.noise);
        }
        let covariance_rows = move |rows: Range<usize>| {
            let mut covariance = product(gaps.slice(s![.., rows.clone()]).t(), gaps.view());
            for ((_, part), slopes) in parts.iter().zip(slopes.outer_iter()) {
                covariance += &(part.rows(rows.clone()) * slopes * slopes.slice(s![rows.clone(), NewAxis]));
            }
            covariance
        };
        Self::new(means, variances, noise, Profile::proportional(unit), Box::new(covariance_rows))
    }

    /// At each point, the standard deviation of the noise-free response, and that of one answer's noise.
    pub fn deviations(&self) -> (Array1<f64>, Array1<f64>) {
        let slopes = self.means.mapv(|latent| self.response(latent).1);
        (&slopes * self.variances.sqrt(), slopes * self.noise.sqrt())
    }

    /// The response at z, and its slope there.
    pub fn response(&self, latent: f64) -> (f64, f64) {
        self.link.level_beyond(latent)
    }

    /// Between the first `count` points and all of them.
    pub fn covariances(&mut self, count: usize) -> ArrayView2<'_, f64> {
        if self.first_rows.nrows() < count {
            self.first_rows = self.rows(0..count);
        }
        self.first_rows.slice(s![..count, ..])
    }

    /// Narrows the covariance as an answer at this point would. That does not depend on what the answer is.
    pub fn count_as_answered(&mut self, point: usize) {
        let deviation = (self.variances[point] + self.noise[point]).sqrt().max(f64::MIN_POSITIVE);
        let explained = self.rows(point..point + 1) / deviation;
        let of_first = explained.slice(s![.., ..self.first_rows.nrows()]);
        add_product(&mut self.first_rows, -1.0, of_first.t(), explained.view());
        self.variances
            .zip_mut_with(&explained.row(0), |variance, part| *variance = (*variance - part * part).max(0.0));
        self.answered.push_row(explained.row(0)).expect("an entry for each point");
    }

    /// At the first `count` points alone. What was counted as answered at the others still narrows it.
    pub fn truncated(self, count: usize) -> Self {
        let covariance_rows = self.covariance_rows;
        Self {
            means: self.means.slice_move(s![..count]),
            variances: self.variances.slice_move(s![..count]),
            noise: self.noise.slice_move(s![..count]),
            covariance_rows: Box::new(move |rows| covariance_rows(rows).slice(s![.., ..count]).to_owned()),
            answered: self.answered.slice(s![.., ..count]).to_owned(),
            first_rows: Array2::zeros((0, count)),
            ..self
        }
    }

    /// Rows of noise-free responses, each a draw at all the points together, with its deviations times a stretch.
    pub fn draws(&self, stretches: &[f64], random: &mut Random) -> Array2<f64> {
        let size = self.means.len();
        let root = Cholesky::nearest(self.rows(0..size)).lower();
        let scores = stack_rows(size, stretches.iter().map(|&stretch| stretch * normals(size, random)));
        (product(scores.view(), root.t()) + &self.means).mapv(|latent| self.response(latent).0)
    }

    fn rows(&self, rows: Range<usize>) -> Array2<f64> {
        let mut covariances = (self.covariance_rows)(rows.clone());
        add_product(&mut covariances, -1.0, self.answered.slice(s![.., rows]).t(), self.answered.view());
        covariances
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numerics::design::random;

    fn pair() -> Joint {
        let rows = |rows: Range<usize>| array![[4.0, 3.0], [3.0, 9.0]].slice(s![rows, ..]).to_owned();
        Joint::new(
            array![1.0, -1.0],
            array![4.0, 9.0],
            array![2.0, 2.0],
            Profile::proportional(10.0),
            Box::new(rows),
        )
    }

    #[test]
    fn an_answer_narrows_the_covariance_by_the_schur_complement() {
        let (mut asked_before, mut asked_after) = (pair(), pair());
        asked_before.covariances(2);
        let expected = array![[4.0 - 16.0 / 6.0, 3.0 - 12.0 / 6.0], [3.0 - 12.0 / 6.0, 9.0 - 9.0 / 6.0]];
        for joint in [&mut asked_before, &mut asked_after] {
            joint.count_as_answered(0);
            assert!((&joint.variances - &expected.diag()).abs().sum() < 1e-12);
            assert!((&joint.covariances(2) - &expected).abs().sum() < 1e-12);
        }
    }

    #[test]
    fn an_answer_at_a_point_that_is_cut_off_still_counts() {
        let mut joint = pair();
        joint.count_as_answered(1);
        let mut first = joint.truncated(1);
        assert_eq!(first.means, array![1.0]);
        assert!((first.covariances(1)[[0, 0]] - (4.0 - 9.0 / 11.0)).abs() < 1e-12);
        first.count_as_answered(0);
        assert!((first.variances[0] - 70.0 / 57.0).abs() < 1e-12);
    }

    #[test]
    fn draws_have_the_means_and_the_covariance() {
        let draws = pair().draws(&[1.0; 20_000], &mut random(1, 0)) / 10.0;
        let means = draws.mean_axis(Axis(0)).unwrap();
        let gaps = draws - &means;
        assert!((means - array![1.0, -1.0]).abs().sum() < 0.1);
        assert!((gaps.t().dot(&gaps) / 20_000.0 - array![[4.0, 3.0], [3.0, 9.0]]).abs().sum() < 0.5);
    }
}
