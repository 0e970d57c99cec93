use crate::data::Dataset;
use crate::model::learner::{Context, Learned, Learner};
use crate::model::ridge::{Ridge, RidgePosterior};
use crate::model::validation::Trial;
use crate::surrogate::Axis;

pub struct Diagonal;

impl Learner for Diagonal {
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a> {
        context.cancel.check()?;
        if data.len() < 4 {
            return Ok(None);
        }
        let diagonal = Axis::Direction(vec![1.0; data.dimension()]);
        let ridge = Ridge::along(diagonal, data).standardised(data.domain);
        let errors: Vec<f64> = Trial::all(ridge.predictor(), data).iter().map(Trial::error).collect();
        Ok(Some(Box::new(RidgePosterior::new(ridge, &errors))))
    }
}
