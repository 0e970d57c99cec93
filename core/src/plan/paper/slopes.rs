//! From the probes to the paper's estimate of a.

use ndarray::Array1;

use super::base::{self, Base};
use super::probes::{self, rounded_down};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{History, Point, Sample};
use crate::numerics::linalg::unit_of;
use crate::numerics::sparse::{Route, SignMatrix, basis_pursuit, dantzig};
use crate::plan::error::{PaperError, StrategyError};
use crate::problem::{Domain, Job, Method, Shape};

/// What the probes say about one output.
pub struct Estimate<'a> {
    pub output: usize,
    pub base: Option<Base>,
    pub slopes: Slopes<'a>,
    /// ã ≈ ∇f(0), or why there is none.
    pub gradient: Result<Array1<f64>, Missing>,
    /// The solver could not prove ã optimal.
    pub approximate: bool,
}

#[derive(Debug)]
pub enum Missing {
    /// No probe gave a slope.
    Failed,
    /// Every slope is 0.
    Flat,
    /// The solver puts all the slopes down to noise.
    Swamped(PaperError),
}

impl<'a> Estimate<'a> {
    /// Fails, before more calls are spent, if noise has left no output with a direction.
    pub fn of_all_outputs(
        job: &'a Job,
        history: &'a History,
        cancel: &Cancel,
    ) -> Result<Vec<Self>, StrategyError> {
        let probes = probes::asked(job, history);
        let estimate = |output| Self::of(job, history, &probes, output, cancel);
        let estimates = (0..history.output_count().max(1)).map(estimate).collect::<Result<Vec<_>, _>>()?;
        let swamped = estimates.iter().find_map(|estimate| match &estimate.gradient {
            Err(Missing::Swamped(error)) => Some(error.clone()),
            _ => None,
        });
        match swamped {
            Some(error) if estimates.iter().all(|estimate| estimate.gradient.is_err()) => Err(error.into()),
            _ => Ok(estimates),
        }
    }

    fn of(
        job: &'a Job,
        history: &History,
        probes: &[Vec<&'a Sample>],
        output: usize,
        cancel: &Cancel,
    ) -> Result<Self, Cancelled> {
        let base = Base::of(history, output);
        let difference = |probe: &Vec<&'a Sample>| {
            let behind =
                probe.get(1).map_or(base.map(|base| base.value), |sample| sample.answer.get(output))?;
            Some(Difference { point: &probe[0].point, ahead: probe[0].answer.get(output)?, behind })
        };
        let differences = probes.iter().filter_map(difference).collect();
        let slopes =
            Slopes { job, differences, step: base::step(job, history), noise: base::noise(job, base) };
        let (gradient, approximate) = if slopes.differences.is_empty() {
            (Err(Missing::Failed), false)
        } else {
            let (gradient, route) = slopes.recover(job.method, cancel)?;
            let found = gradient.iter().any(|&slope| slope != 0.0);
            (if found { Ok(gradient) } else { Err(slopes.why_none()) }, route == Route::Approximate)
        };
        Ok(Self { output, base, slopes, gradient, approximate })
    }

    /// â, but for the sign of a radial function's centre.
    pub fn direction(&self) -> Option<Array1<f64>> {
        let gradient = self.gradient.as_ref().ok()?;
        normalised(self.slopes.job.domain, gradient)
    }
}

/// Scaled as the domain's directions are. Dividing by the largest entry first keeps squares in range.
pub fn normalised(domain: Domain, vector: &Array1<f64>) -> Option<Array1<f64>> {
    let scaled = vector / Domain::Cube.norm(vector.view());
    let norm = domain.dual_norm(scaled.view());
    norm.is_finite().then(|| scaled / norm)
}

/// The measurements of one output that did not fail.
#[derive(Clone)]
pub struct Slopes<'a> {
    pub job: &'a Job,
    pub differences: Vec<Difference<'a>>,
    /// h.
    pub step: f64,
    /// σ of one response.
    pub noise: f64,
}

/// The responses at a probe, and at the centre (ridge) or the probe's mirror image (radial).
#[derive(Clone, Copy)]
pub struct Difference<'a> {
    pub point: &'a Point,
    pub ahead: f64,
    pub behind: f64,
}

impl Slopes<'_> {
    /// ã, by the solver of `method`. There is at least one measurement.
    pub fn recover(&self, method: Method, cancel: &Cancel) -> Result<(Array1<f64>, Route), Cancelled> {
        let (dimension, slopes) = (self.job.space.dimension(), self.values());
        let rows: Vec<&[u8]> = self.differences.iter().filter_map(Difference::signs).collect();
        if rows.len() < slopes.len() {
            return Ok((self.by_coordinate(&slopes), Route::Homotopy));
        }
        let matrix = SignMatrix::from_rows(dimension, &rows);
        let recovery = match method {
            Method::Dantzig => {
                let threshold = (2.0 * (dimension as f64).ln()).sqrt() * self.slope_noise();
                dantzig(&matrix, slopes.view(), threshold, cancel)?
            }
            _ => basis_pursuit(&matrix, slopes.view(), self.job.tolerance, cancel)?,
        };
        Ok((recovery.weights, recovery.route))
    }

    /// The norm of the noise in the slopes, over the norm of the slopes.
    pub fn noise_share(&self) -> f64 {
        self.slope_noise() * (self.differences.len() as f64).sqrt() / self.length()
    }

    /// The inputs whose slope `coordinate` could not measure.
    pub fn unmeasured(&self) -> Vec<usize> {
        let mut lacking = vec![self.job.method == Method::Coordinate; self.job.space.dimension()];
        for (input, _) in self.differences.iter().filter_map(Difference::coordinate) {
            lacking[input] = false;
        }
        (0..lacking.len()).filter(|&input| lacking[input]).collect()
    }

    /// bⱼ ≈ ⟨∇f(0), vⱼ⟩. Random probes count as rows of a Φ that has only the rows that did not fail.
    fn values(&self) -> Array1<f64> {
        let rows = self.differences.len() as f64;
        let slope = |difference: &Difference| {
            let reach = match difference.point {
                Point::Signs { size, .. } => size * rows.sqrt(),
                _ => difference.coordinate().map_or(1.0, |(_, x)| x),
            };
            (difference.ahead - difference.behind) / (reach * probes::points_each(self.job) as f64)
        };
        self.differences.iter().map(slope).collect()
    }

    /// ‖b‖₂.
    fn length(&self) -> f64 {
        let values = self.values();
        let unit = unit_of(values.iter().copied());
        Domain::Ball.norm((values / unit).view()) * unit
    }

    /// σ_b, the noise of one slope: σ/h for a ridge, whose f(0) is a mean, and √2·σ/h for a radial function.
    fn slope_noise(&self) -> f64 {
        let spread = if self.job.shape == Shape::Radial { 2f64.sqrt() } else { 1.0 };
        let rows = self.differences.len() as f64 / probes::count(self.job) as f64;
        let step = if self.job.method == Method::Coordinate { self.step } else { self.step * rows.sqrt() };
        spread * self.noise / step
    }

    /// An input that was probed again for another output's sake keeps its first slope.
    fn by_coordinate(&self, slopes: &Array1<f64>) -> Array1<f64> {
        let mut gradient = Array1::zeros(self.job.space.dimension());
        for (index, difference) in self.differences.iter().enumerate().rev() {
            if let Some((input, _)) = difference.coordinate() {
                gradient[input] = slopes[index];
            }
        }
        gradient
    }

    fn why_none(&self) -> Missing {
        let (job, slopes) = (self.job, self.length());
        match job.method {
            Method::Dantzig if slopes > 0.0 && self.noise > 0.0 => {
                let limit = rounded_down(probes::step_limit(job));
                Missing::Swamped(PaperError::NoiseSwampsStep { noise: self.noise, step: self.step, limit })
            }
            Method::BasisPursuit if slopes > 0.0 && job.tolerance > 0.0 => {
                Missing::Swamped(PaperError::ToleranceSwampsSlopes { tolerance: job.tolerance, slopes })
            }
            _ => Missing::Flat,
        }
    }
}

impl<'a> Difference<'a> {
    fn signs(&self) -> Option<&'a [u8]> {
        let Point::Signs { negative, .. } = self.point else { return None };
        Some(negative)
    }

    /// The input that the probe moves, and by how much.
    fn coordinate(&self) -> Option<(usize, f64)> {
        let Point::Sparse(entries) = self.point else { return None };
        entries.first().map(|&(input, x)| (input as usize, x))
    }
}
