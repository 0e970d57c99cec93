//! Where a fit's gradient comes from.

use super::estimate::Gradient;
use super::regression::GradientRegression;
use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::model::link::Link;
use crate::numerics::design::random;
use crate::numerics::mixture::Chain;

#[derive(Clone, Debug)]
pub enum GradientSource {
    /// Folds can share it only if exact probes gave it, so that no spread point had a say.
    Known {
        gradient: Gradient,
        /// The probes found nearly all of it.
        is_accurate: bool,
    },
    /// Each fit must find it from its own runs, going on from the chain of the probing if there was any.
    Estimated(Option<Chain>),
}

impl GradientSource {
    pub fn is_accurate(&self) -> bool {
        matches!(self, Self::Known { is_accurate: true, .. })
    }

    /// That of the response's log where it has one sign, which is nearer to linear over a wide range.
    pub fn of(
        &self,
        data: &Dataset,
        sweeps: usize,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<Gradient, Cancelled> {
        let chain = match self {
            Self::Known { gradient, .. } => return Ok(gradient.clone()),
            _ if let Some((_, slopes)) = data.some_slopes() => {
                return Ok(Gradient::of_slopes(slopes).with_unmeasured(&data.layout.discrete));
            }
            Self::Estimated(_) if !data.varies() => {
                return Ok(Gradient::without_modes(data.origin() * 0.0, data.origin() * 0.0));
            }
            Self::Estimated(chain) => chain.as_ref(),
        };
        let link = Link::natural(data.range(), 0.0);
        let (latents, log_slopes) = link.apply(data.responses.view());
        let noise = data.noise.total / link.width() * log_slopes.mean().unwrap_or(0.0).exp();
        let length = data.deviation_of(latents.view()) / data.reach();
        GradientRegression::new(data, latents.view(), noise, length).estimate(
            chain,
            sweeps,
            &mut random(seed, data.len() as u64),
            cancel,
        )
    }
}
