//! The names that an expression may use, and where their values lie.

use super::steps::{Expression, Function, Operator, Step};
use super::syntax::{Index, Mistake, Node, Syntax};
use crate::problem::field::{FieldError, unknown_name};
use crate::problem::outputs::{Form, spans};
use crate::problem::{Size, Space, limits};

const FUNCTIONS: [(&str, Function); 4] =
    [("abs", Function::Abs), ("sqrt", Function::Sqrt), ("exp", Function::Exp), ("log", Function::Log)];
/// Of one curve they give a number. Of several arguments they work entry by entry.
const REDUCTIONS: [(&str, Operator); 4] =
    [("max", Operator::Greater), ("min", Operator::Lesser), ("mean", Operator::Add), ("sum", Operator::Add)];

pub struct Scope<'a> {
    symbols: Vec<Symbol<'a>>,
}

struct Symbol<'a> {
    name: &'a str,
    kind: Kind,
    /// The position of its first entry among the inputs, or in the flat list of outputs.
    first: usize,
    size: Option<Size>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Input,
    Category,
    Output,
    /// A derived output that is listed no earlier than the one being read.
    Later,
}

impl<'a> Scope<'a> {
    pub fn of_inputs(space: &'a Space) -> Self {
        let (mut symbols, mut first) = (Vec::new(), 0);
        while let Some(input) = space.inputs().get(first) {
            let kind = if input.is_category() { Kind::Category } else { Kind::Input };
            let (name, size) = (input.field_name().unwrap_or(&input.name), input.size.as_deref().cloned());
            let cells = size.as_ref().map_or(1, Size::count);
            symbols.push(Symbol { name, kind, first, size });
            first += cells;
        }
        Self { symbols }
    }

    /// With every output too.
    pub fn of_all(space: &'a Space, outputs: impl Iterator<Item = (&'a str, &'a Form)> + Clone) -> Self {
        let mut scope = Self::of_inputs(space);
        for ((name, form), span) in outputs.clone().zip(spans(outputs.map(|(_, form)| form))) {
            scope.symbols.push(Symbol { name, kind: Kind::Output, first: span.start, size: form.layout() });
        }
        scope
    }

    /// For each output, its expression if it has one. That may use the derived outputs before it.
    pub fn derive_all(
        space: &'a Space,
        outputs: impl Iterator<Item = (&'a str, &'a Form)> + Clone,
    ) -> Result<Vec<Option<Expression>>, FieldError> {
        if !outputs.clone().any(|(_, form)| form.is_derived()) {
            return Ok(outputs.map(|_| None).collect());
        }
        let mut scope = Self::of_all(space, outputs.clone());
        let (inputs, mut expressions, mut numbers) =
            (scope.symbols.len() - outputs.clone().count(), Vec::new(), 0);
        for (symbol, (_, form)) in scope.symbols[inputs..].iter_mut().zip(outputs.clone()) {
            symbol.kind = if form.is_derived() { Kind::Later } else { Kind::Output };
        }
        for (index, (_, form)) in outputs.enumerate() {
            let refusal = |problem| FieldError::new(format!("outputs[{index}].expression"), problem);
            let expression = form
                .expression
                .as_ref()
                .map(|text| Expression::new(text, &scope))
                .transpose()
                .map_err(refusal)?;
            numbers += expression.as_ref().map_or(0, Expression::numbers);
            if numbers > limits::NUMBERS {
                return Err(refusal(format!(
                    "with those before it, this computes over {} numbers. Derive fewer.",
                    limits::NUMBERS
                )));
            }
            expressions.push(expression);
            scope.symbols[inputs + index].kind = Kind::Output;
        }
        Ok(expressions)
    }

    pub(super) fn lay_out(&self, syntax: &Syntax) -> Result<Expression, Mistake> {
        let mut expression = Expression::default();
        self.add(syntax, &mut expression).map(|_| expression)
    }

    /// Adds its steps, and gives the position of the last.
    fn add(&self, syntax: &Syntax, to: &mut Expression) -> Result<usize, Mistake> {
        let here = |problem| Mistake { place: syntax.place, problem };
        match &syntax.node {
            Node::Number(number) => to.push(Step::Numbers(vec![*number])).map_err(here),
            Node::Name(name, indices) => {
                self.read(name, indices).and_then(|step| to.push(step)).map_err(here)
            }
            Node::Negative(inner) => {
                self.add(inner, to).and_then(|of| to.push(Step::Map(Function::Negative, of)).map_err(here))
            }
            Node::Chain(first, others) => {
                self.add_chain(first, others.iter().map(|(operator, operand)| (*operator, operand)), to)
            }
            Node::Call(name, arguments) => {
                if let Some(&(_, operator)) = REDUCTIONS.iter().find(|known| known.0 == *name) {
                    let mut last = self.add_chain(
                        &arguments[0],
                        arguments[1..].iter().map(|other| (operator, other)),
                        to,
                    )?;
                    let count = if arguments.len() == 1 { to.span(last).len() } else { arguments.len() };
                    if arguments.len() == 1 {
                        last = to.push(Step::Reduce(operator, last)).map_err(here)?;
                    }
                    if *name == "mean" {
                        let count = to.push(Step::Numbers(vec![count as f64])).map_err(here)?;
                        last = to.push(Step::Combine(Operator::Divide, last, count)).map_err(here)?;
                    }
                    return Ok(last);
                }
                match (FUNCTIONS.iter().find(|known| known.0 == *name), &arguments[..]) {
                    (Some(&(_, function)), [only]) => {
                        self.add(only, to).and_then(|of| to.push(Step::Map(function, of)).map_err(here))
                    }
                    (Some(_), _) => Err(here(format!("`{name}` takes one argument."))),
                    (None, _) => {
                        let known =
                            FUNCTIONS.map(|known| known.0).into_iter().chain(REDUCTIONS.map(|known| known.0));
                        Err(here(unknown_name("function", name, known)))
                    }
                }
            }
        }
    }

    fn add_chain<'s>(
        &self,
        first: &Syntax,
        mut others: impl Iterator<Item = (Operator, &'s Syntax<'s>)>,
        to: &mut Expression,
    ) -> Result<usize, Mistake> {
        others.try_fold(self.add(first, to)?, |left, (operator, operand)| {
            let right = self.add(operand, to)?;
            to.push(Step::Combine(operator, left, right))
                .map_err(|problem| Mistake { place: operand.place, problem })
        })
    }

    fn read(&self, name: &str, indices: &[Index]) -> Result<Step, String> {
        let Some(symbol) = self.symbols.iter().find(|symbol| symbol.name == name) else {
            let has_outputs =
                self.symbols.last().is_some_and(|last| matches!(last.kind, Kind::Output | Kind::Later));
            let kind = if has_outputs { "input or output" } else { "input" };
            return Err(unknown_name(kind, name, self.symbols.iter().map(|symbol| symbol.name)));
        };
        let places = || {
            Ok::<_, String>(symbol.entries(indices)?.into_iter().map(|entry| symbol.first + entry).collect())
        };
        match symbol.kind {
            Kind::Input => places().map(Step::Inputs),
            Kind::Output => places().map(Step::Outputs),
            Kind::Category => Err(format!(
                "`{name}` is a category, which has no number. Have the simulator give what depends on it."
            )),
            Kind::Later => {
                Err(format!("`{name}` is not derived yet. List it before the output that uses it."))
            }
        }
    }
}

impl Symbol<'_> {
    /// Sides that have no index are taken whole.
    fn entries(&self, indices: &[Index]) -> Result<Vec<usize>, String> {
        let (name, sides) = (self.name, self.size.as_ref().map_or(&[][..], Size::sides));
        if indices.len() > sides.len() {
            return Err(match sides.len() {
                0 => format!("`{name}` is a single number, and takes no index."),
                most => format!("`{name}` takes at most {most} of these indices."),
            });
        }
        let mut entries = vec![0];
        for (axis, &side) in sides.iter().enumerate() {
            let place = |index: i64| if index < 0 { index.saturating_add(side as i64) } else { index };
            let range = match indices.get(axis).copied().unwrap_or(Index::Slice(None, None)) {
                Index::Entry(entry) => place(entry)..place(entry).saturating_add(1),
                Index::Slice(from, to) => from.map_or(0, place)..to.map_or(side as i64, place),
            };
            if range.is_empty() || range.start < 0 || range.end > side as i64 {
                return Err(format!(
                    "`{name}` has entries 0 to {} here. Pick one or more of those; a slice leaves out its end.",
                    side - 1
                ));
            }
            entries = entries
                .into_iter()
                .flat_map(|outer| range.clone().map(move |inner| outer * side + inner as usize))
                .collect();
        }
        Ok(entries)
    }
}

impl Expression {
    /// Gives the step's position.
    fn push(&mut self, step: Step) -> Result<usize, String> {
        let count = match step {
            Step::Reduce(..) => 1,
            Step::Numbers(ref numbers) => numbers.len(),
            Step::Inputs(ref places) | Step::Outputs(ref places) => places.len(),
            Step::Map(_, of) => self.span(of).len(),
            Step::Combine(_, left, right) => match (self.span(left).len(), self.span(right).len()) {
                (left, right) if left == right || left.min(right) == 1 => left.max(right),
                (left, right) => {
                    return Err(format!("{right} numbers meet {left}. Slice both sides to one length."));
                }
            },
        };
        if self.numbers() + count > limits::EXPRESSION_NUMBERS {
            return Err(format!("it computes over {} numbers. Simplify it.", limits::EXPRESSION_NUMBERS));
        }
        Ok(self.append(step, count))
    }
}
