//! Formulas over inputs and outputs: derived outputs, and the two sides of a condition.
//!
//! `syntax` parses the text, `scope` finds its names and lays it out as steps, and `steps` computes those.

mod scope;
mod steps;
mod syntax;
#[cfg(test)]
mod tests;

pub use self::scope::Scope;
pub use self::steps::{Expression, Slopes};
pub(crate) use self::steps::{Function, Operator, Step};
use self::syntax::Mistake;
use super::field::FieldError;
use super::space::Space;

/// Two expressions, and an order between them. With curves, it must hold at every entry.
#[derive(Clone, Debug)]
pub struct Condition {
    /// The side that should be the greater, less the other.
    margin: Expression,
    is_strict: bool,
}

impl Expression {
    /// Of one that gives a single number. A refusal says where the mistake is.
    pub fn new(text: &str, scope: &Scope) -> Result<Self, String> {
        let expression = syntax::expression(text).and_then(|syntax| scope.lay_out(&syntax));
        match expression.map_err(|mistake| mistake.placed_in(text))? {
            expression if expression.count() == 1 => Ok(expression),
            expression => Err(format!(
                "this gives {} numbers, and must give one. Put it inside `max`, `min`, `mean` or `sum`, or pick an entry.",
                expression.count()
            )),
        }
    }
}

impl Condition {
    pub fn new(text: &str, scope: &Scope) -> Result<Self, String> {
        let lay_out = |(margin, is_strict)| Ok(Self { margin: scope.lay_out(&margin)?, is_strict });
        syntax::condition(text).and_then(lay_out).map_err(|mistake: Mistake| mistake.placed_in(text))
    }

    /// A job's `constraints`.
    pub fn on_inputs(space: &Space, constraints: &[String]) -> Result<Vec<Self>, FieldError> {
        if constraints.is_empty() {
            return Ok(Vec::new());
        }
        Self::all("constraints", constraints, &Scope::of_inputs(space))
    }

    /// Those that a request lists in `field`.
    pub fn all(field: &str, texts: &[String], scope: &Scope) -> Result<Vec<Self>, FieldError> {
        let read = |(index, text): (usize, &String)| {
            Self::new(text, scope).map_err(|problem| FieldError::new(format!("{field}[{index}]"), problem))
        };
        texts.iter().enumerate().map(read).collect()
    }

    /// By how much it holds, at the entry where that is least. It is negative where the condition is broken.
    pub fn margin(&self) -> Expression {
        let least = self.margin.clone().then(|last| Step::Reduce(Operator::Lesser, last));
        if !self.is_strict {
            return least;
        }
        let least = least.then(|_| Step::Numbers(vec![f64::MIN_POSITIVE]));
        least.then(|last| Step::Combine(Operator::Subtract, last - 1, last))
    }

    /// `inputs` are physical, and `outputs` is the flat list of values.
    pub fn holds(&self, inputs: &[f64], outputs: &[f64]) -> bool {
        self.margin
            .values(inputs, outputs)
            .into_iter()
            .all(|margin| margin > 0.0 || margin == 0.0 && !self.is_strict)
    }

    /// By how much it is broken, over all entries. One that is not a number is as bad as can be.
    pub fn violation(&self, inputs: &[f64], outputs: &[f64]) -> f64 {
        let shortfall = |margin: f64| if margin.is_nan() { f64::INFINITY } else { (-margin).max(0.0) };
        self.margin.values(inputs, outputs).into_iter().map(shortfall).sum()
    }

    pub fn cost(&self) -> usize {
        self.margin.cost()
    }
}
