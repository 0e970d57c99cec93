//! The model that predicts when a function is only roughly a ridge: a kriging mean, written out.
//!
//! With uᵢ = warp(bendᵢ, xᵢ), it is link(z), where
//! z = constant + ⟨slopes, u⟩ + ⟨squares, u²⟩ + Σ curves + ridge(⟨direction, u⟩)
//!   + Σⱼ weightⱼ·(φ(Σ rate·(v − centerⱼ)²) − 1).

mod bumps;
mod lanes;
mod section;

use ndarray::{Array1, ArrayView1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::bumps::{Bump, Centers};
pub use self::lanes::{LANES, Lanes};
pub use self::section::Section;
use super::profile::Profile;
use crate::numerics::linalg::{extent, unit_of};
use crate::numerics::polynomial;
use crate::numerics::warp::warp;
use crate::problem::Space;

/// A whole model: a member of an `ensemble`, or the `correction` of formats 1 and 2.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Correction)]
pub struct KrigingMean {
    /// How each input is warped; 0 leaves it as it is.
    pub bends: Vec<f64>,
    pub constant: f64,
    /// For each input, the coefficient of u. A leading input has another in its curve.
    pub slopes: Vec<f64>,
    /// For each input, the coefficient of u². It is 0 at a leading input, and the list may be empty if it is 0 at all.
    #[serde(default)]
    pub squares: Vec<f64>,
    /// The positions of the inputs that `curves`, `rates` and `centers` are about.
    pub leading: Vec<usize>,
    /// For each leading input, a polynomial in u, by its coefficients from the constant up.
    pub curves: Vec<Vec<f64>>,
    /// For each input, its weight in the argument of `ridge`.
    pub direction: Vec<f64>,
    pub ridge: Profile,
    /// Directions, each with a weight for the first of the leading inputs. The bumps' coordinates v are u at the
    /// leading inputs, and then its products with these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub projections: Vec<Vec<f64>>,
    /// More directions, each with a weight for every input. Their products with u are the last of the coordinates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub axes: Vec<Vec<f64>>,
    /// Left out if it is `gaussian`.
    #[serde(default, skip_serializing_if = "Bump::is_gaussian")]
    pub bump: Bump,
    /// For each coordinate, how fast the bumps fall off along it.
    pub rates: Vec<f64>,
    /// For each bump, its u at the leading inputs. A member of an ensemble that has `weights` but no `centers` has
    /// those of the member before it.
    #[schema(value_type = Vec<Vec<f64>>)]
    pub centers: Centers,
    /// For each bump, the products of its centre with the `projections` and the `axes`.
    #[serde(default, skip_serializing_if = "Centers::is_empty")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub projected: Centers,
    /// For each bump, its height.
    pub weights: Vec<f64>,
    /// From z, clamped to this spline's `range`, to the response. It never falls.
    pub link: Profile,
    /// Half the width of a 90% interval, in z.
    pub margin: f64,
}

impl KrigingMean {
    /// z = 0 everywhere, for the terms of a kernel to add to.
    pub fn zero(bends: Vec<f64>, leading: Vec<usize>) -> Self {
        Self {
            constant: 0.0,
            slopes: vec![0.0; bends.len()],
            squares: Vec::new(),
            curves: vec![vec![0.0]; leading.len()],
            direction: vec![0.0; bends.len()],
            ridge: Profile::constant(0.0, [-1.0, 1.0]),
            rates: vec![0.0; leading.len()],
            projections: Vec::new(),
            axes: Vec::new(),
            bump: Bump::Gaussian,
            centers: Centers::default(),
            projected: Centers::default(),
            weights: Vec::new(),
            link: Profile::proportional(1.0),
            margin: 0.0,
            bends,
            leading,
        }
    }

    /// The same function as `profile`(⟨`direction`, x⟩), with this `margin` in responses.
    pub fn of_ridge(direction: &[f64], profile: &Profile, margin: f64) -> Self {
        // As in other means, z spans about 1.
        let [least, greatest] = extent(aview1(&profile.spline.coefficients));
        let (unit, mut ridge) = (unit_of([greatest - least, margin]), profile.clone());
        ridge.spline.coefficients.iter_mut().for_each(|coefficient| *coefficient /= unit);
        let zero = Self::zero(vec![0.0; direction.len()], Vec::new());
        Self {
            direction: direction.to_vec(),
            ridge,
            link: Profile::proportional(unit),
            margin: margin / unit,
            ..zero
        }
    }

    pub fn value(&self, unit: ArrayView1<f64>) -> f64 {
        self.response(self.latent(unit)).0
    }

    /// The response at z, between the ends of its interval with the margin multiplied by `widening`.
    pub fn bracket(&self, latent: f64, widening: f64) -> [f64; 3] {
        [-widening, 0.0, widening].map(|share| self.response(latent + share * self.margin).0)
    }

    pub fn gradient(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        let warped = self.warped(unit);
        let coordinates = self.coordinates(&warped);
        let mut gradient = self.flat_gradient(&warped);
        for (&input, curve) in self.leading.iter().zip(&self.curves) {
            gradient[input] += polynomial::value_and_slope(curve, warped[input]).1;
        }
        for ((slope, square), u) in gradient.iter_mut().zip(&self.squares).zip(&warped) {
            *slope += 2.0 * square * u;
        }
        let mut pulls = self.squares(&coordinates);
        let link_slope = self.response(self.trend(&warped) + self.bumps(&mut pulls.clone())).1;
        self.bump.to_pulls(&mut pulls);
        let (pulls, projected) =
            (&aview1(&pulls) * &aview1(&self.weights), &coordinates[self.leading.len()..]);
        let pulled = self
            .centers
            .pulled(&coordinates, pulls.view())
            .into_iter()
            .chain(self.projected.pulled(projected, pulls.view()));
        let mut along = pulled.zip(&self.rates).map(|(pulled, rate)| pulled * rate);
        self.leading.iter().zip(&mut along).for_each(|(&input, slope)| gradient[input] += slope);
        for (projection, slope) in self.projections.iter().zip(&mut along) {
            self.leading
                .iter()
                .zip(projection)
                .for_each(|(&input, weight)| gradient[input] += slope * weight);
        }
        self.axes.iter().zip(along).for_each(|(axis, slope)| gradient.scaled_add(slope, &aview1(axis)));
        let warp_slopes = self.bends.iter().zip(unit).map(|(&bend, &x)| warp(bend, x).1);
        gradient.iter().zip(warp_slopes).map(|(slope, warp_slope)| link_slope * slope * warp_slope).collect()
    }

    /// z, the response before the link.
    pub fn latent(&self, unit: ArrayView1<f64>) -> f64 {
        self.latent_of(&self.warped(unit))
    }

    /// The same, from u.
    pub fn latent_of(&self, warped: &Array1<f64>) -> f64 {
        self.trend(warped) + self.bumps(&mut self.squares(&self.coordinates(warped)))
    }

    /// The response at z, and its slope there.
    pub fn response(&self, latent: f64) -> (f64, f64) {
        self.link.level_beyond(latent)
    }

    /// Roughly the multiplications in one [`Self::value`], for callers that bound their work.
    pub fn cost(&self) -> usize {
        let warped = self.bends.iter().filter(|&&bend| bend != 0.0).count();
        200 + (5 + self.axes.len()) * self.bends.len()
            + 40 * warped
            + self.weights.len() * (self.rates.len() / 2 + 10)
    }

    /// From a model of the free inputs to the same model of all inputs.
    pub fn pad(&mut self, space: &Space) {
        let lists = [&mut self.bends, &mut self.slopes, &mut self.squares, &mut self.direction];
        lists
            .into_iter()
            .chain(&mut self.axes)
            .filter(|list| !list.is_empty())
            .for_each(|list| *list = space.pad(list));
        self.leading.iter_mut().for_each(|input| *input = space.free()[*input]);
    }

    /// Whether one that was read from a file can be evaluated.
    pub fn is_well_formed(&self, inputs: usize) -> bool {
        let (leading, projected) = (self.leading.len(), self.projections.len() + self.axes.len());
        [&self.bends, &self.slopes, &self.direction]
            .into_iter()
            .chain(&self.axes)
            .all(|list| list.len() == inputs)
            && [0, inputs].contains(&self.squares.len())
            && self.leading.iter().all(|&input| input < inputs)
            && (self.curves.len(), self.rates.len()) == (leading, leading + projected)
            && self.rates.iter().all(|&rate| rate >= 0.0)
            && self.centers.has_shape(self.weights.len(), leading)
            && self.projected.has_shape(self.weights.len(), projected)
            && self.projections.iter().all(|projection| projection.len() <= leading)
            && self.ridge.is_well_formed()
            && self.link.is_well_formed()
    }

    /// u.
    pub fn warped(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        self.bends.iter().zip(unit).map(|(&bend, &x)| warp(bend, x).0).collect()
    }

    /// v.
    fn coordinates(&self, warped: &Array1<f64>) -> Vec<f64> {
        let at_leading = || self.leading.iter().map(|&input| warped[input]);
        let project =
            |weights: &Vec<f64>| weights.iter().zip(at_leading()).map(|(weight, u)| weight * u).sum::<f64>();
        let along_axes = self.axes.iter().map(|axis| aview1(axis).dot(warped));
        at_leading().chain(self.projections.iter().map(project)).chain(along_axes).collect()
    }

    /// r² from v to each centre.
    fn squares(&self, coordinates: &[f64]) -> Vec<f64> {
        let (mut squares, leading) = (vec![0.0; self.weights.len()], self.leading.len());
        self.centers.add_squares(coordinates, &self.rates, &mut squares);
        self.projected.add_squares(&coordinates[leading..], &self.rates[leading..], &mut squares);
        squares
    }

    /// All of z but the bumps.
    fn trend(&self, warped: &Array1<f64>) -> f64 {
        self.additive(warped) + self.ridge.value(aview1(&self.direction).dot(warped))
    }

    /// The part of z that is a sum over the inputs.
    fn additive(&self, warped: &Array1<f64>) -> f64 {
        let curves = self
            .leading
            .iter()
            .zip(&self.curves)
            .map(|(&input, curve)| polynomial::value(curve, warped[input]));
        let squares: f64 = self.squares.iter().zip(warped).map(|(square, u)| square * u * u).sum();
        self.constant + aview1(&self.slopes).dot(warped) + squares + curves.sum::<f64>()
    }

    /// ∂z/∂u of the slopes and the ridge.
    fn flat_gradient(&self, warped: &Array1<f64>) -> Array1<f64> {
        let direction = aview1(&self.direction);
        &direction * self.ridge.value_and_slope(direction.dot(warped)).1 + aview1(&self.slopes)
    }

    /// Their sum, from the squared distances to their centres, which it overwrites.
    fn bumps(&self, squares: &mut [f64]) -> f64 {
        self.bump.to_heights(squares);
        aview1(&self.weights).dot(&aview1(squares))
    }
}
