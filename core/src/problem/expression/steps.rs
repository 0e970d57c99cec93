//! An expression as a list of steps, each of which works on the results of earlier ones, entry by entry.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Greater,
    Lesser,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Negative,
    Abs,
    Sqrt,
    Exp,
    Log,
}

/// Operands are the positions of earlier steps. A single number goes with every entry of a curve.
#[derive(Clone, Debug)]
pub enum Step {
    Numbers(Vec<f64>),
    Inputs(Vec<usize>),
    Outputs(Vec<usize>),
    Map(Function, usize),
    Combine(Operator, usize, usize),
    /// By `Add`, `Greater` or `Lesser`.
    Reduce(Operator, usize),
}

#[derive(Clone, Debug, Default)]
pub struct Expression {
    steps: Vec<(Step, Range<usize>)>,
}

/// Derivatives along each physical input, and each entry of the flat list of outputs.
pub struct Slopes {
    pub inputs: Vec<f64>,
    pub outputs: Vec<f64>,
}

impl Operator {
    /// The result, and its slopes along both operands. A NaN is never passed over, since it marks a failed value.
    fn at(self, a: f64, b: f64) -> [f64; 3] {
        match self {
            Self::Add => [a + b, 1.0, 1.0],
            Self::Subtract => [a - b, 1.0, -1.0],
            Self::Multiply => [a * b, b, a],
            Self::Divide => [a / b, 1.0 / b, -a / (b * b)],
            Self::Power => [a.powf(b), b * a.powf(b - 1.0), if a > 0.0 { a.powf(b) * a.ln() } else { 0.0 }],
            Self::Greater if a >= b || a.is_nan() => [a, 1.0, 0.0],
            Self::Lesser if a <= b || a.is_nan() => [a, 1.0, 0.0],
            Self::Greater | Self::Lesser => [b, 0.0, 1.0],
        }
    }
}

impl Function {
    /// The result and its slope.
    fn at(self, x: f64) -> [f64; 2] {
        match self {
            Self::Negative => [-x, -1.0],
            Self::Abs => [x.abs(), x.signum()],
            Self::Sqrt => [x.sqrt(), 0.5 / x.sqrt()],
            Self::Exp => [x.exp(); 2],
            Self::Log => [x.ln(), 1.0 / x],
        }
    }
}

impl Expression {
    /// One entry of the flat list of outputs.
    pub fn entry(entry: usize) -> Self {
        Self { steps: vec![(Step::Outputs(vec![entry]), 0..1)] }
    }

    /// χ²: the sum over these entries of ((entry − measured)/noise)².
    pub fn misfit(entries: Vec<usize>, measured: Vec<f64>, noise: Vec<f64>) -> Self {
        let count = entries.len();
        let steps = [
            Step::Outputs(entries),
            Step::Numbers(measured),
            Step::Combine(Operator::Subtract, 0, 1),
            Step::Numbers(noise),
            Step::Combine(Operator::Divide, 2, 3),
            Step::Combine(Operator::Multiply, 4, 4),
        ];
        let spans = (0..).map(|step| step * count..(step + 1) * count);
        Self { steps: steps.into_iter().zip(spans).collect() }.then(|last| Step::Reduce(Operator::Add, last))
    }

    pub fn negated(self) -> Self {
        self.then(|last| Step::Map(Function::Negative, last))
    }

    /// With one more step, which gives a single number.
    pub(super) fn then(mut self, step: impl Fn(usize) -> Step) -> Self {
        self.append(step(self.steps.len() - 1), 1);
        self
    }

    /// `inputs` are physical, and `outputs` is the flat list of values.
    pub fn value(&self, inputs: &[f64], outputs: &[f64]) -> f64 {
        self.values(inputs, outputs)[0]
    }

    /// The entries of the flat list of outputs that it reads.
    pub fn entries_read(&self) -> impl Iterator<Item = usize> {
        self.steps
            .iter()
            .flat_map(|(step, _)| if let Step::Outputs(entries) = step { &entries[..] } else { &[] })
            .copied()
    }

    /// Roughly the multiply-adds of one value.
    pub fn cost(&self) -> usize {
        40 * self.steps.len() + 4 * self.numbers()
    }

    /// Adds `weight` times its derivatives to `slopes`, in one pass backwards.
    pub fn add_slopes(&self, inputs: &[f64], outputs: &[f64], weight: f64, slopes: &mut Slopes) {
        let results = self.results(inputs, outputs);
        let mut weights = vec![0.0; results.len()];
        weights[results.len() - self.count()..].fill(weight);
        for (step, own) in self.steps.iter().rev() {
            for (entry, place) in own.clone().enumerate() {
                let (weight, of) = (weights[place], |operand: usize| self.place(operand, entry));
                match *step {
                    _ if weight == 0.0 => {}
                    Step::Numbers(_) => {}
                    Step::Inputs(ref places) => slopes.inputs[places[entry]] += weight,
                    Step::Outputs(ref places) => slopes.outputs[places[entry]] += weight,
                    Step::Map(function, operand) => {
                        weights[of(operand)] += weight * function.at(results[of(operand)])[1]
                    }
                    Step::Combine(operator, left, right) => {
                        let [_, of_left, of_right] = operator.at(results[of(left)], results[of(right)]);
                        weights[of(left)] += weight * of_left;
                        weights[of(right)] += weight * of_right;
                    }
                    Step::Reduce(Operator::Add, operand) => {
                        self.span(operand).for_each(|each| weights[each] += weight)
                    }
                    Step::Reduce(_, operand) => {
                        let extreme = self.span(operand).find(|&each| results[each] == results[place]);
                        weights[extreme.unwrap_or(of(operand))] += weight;
                    }
                }
            }
        }
    }

    /// Each with the place of its results among those of all steps.
    pub(crate) fn steps(&self) -> &[(Step, Range<usize>)] {
        &self.steps
    }

    /// Adds a step with `count` results, and gives its position.
    pub(super) fn append(&mut self, step: Step, count: usize) -> usize {
        self.steps.push((step, self.numbers()..self.numbers() + count));
        self.steps.len() - 1
    }

    /// Where a step's results lie among those of all steps.
    pub(super) fn span(&self, step: usize) -> Range<usize> {
        self.steps[step].1.clone()
    }

    /// The results of all its steps together.
    pub(super) fn numbers(&self) -> usize {
        self.steps.last().map_or(0, |(_, span)| span.end)
    }

    pub(super) fn count(&self) -> usize {
        self.steps.last().map_or(0, |(_, span)| span.len())
    }

    pub(super) fn values(&self, inputs: &[f64], outputs: &[f64]) -> Vec<f64> {
        let mut results = self.results(inputs, outputs);
        results.drain(..results.len() - self.count());
        results
    }

    /// That of the result of `step` which goes with this entry of a later step.
    fn place(&self, step: usize, entry: usize) -> usize {
        let span = &self.steps[step].1;
        (span.start + entry).min(span.end - 1)
    }

    fn results(&self, inputs: &[f64], outputs: &[f64]) -> Vec<f64> {
        let mut results = vec![0.0; self.numbers()];
        for (step, span) in &self.steps {
            let (earlier, own) = results[..span.end].split_at_mut(span.start);
            let own = own.iter_mut().enumerate();
            let of = |operand: usize, entry: usize| earlier[self.place(operand, entry)];
            match *step {
                Step::Numbers(ref numbers) => own.for_each(|(entry, own)| *own = numbers[entry]),
                Step::Inputs(ref places) => own.for_each(|(entry, own)| *own = inputs[places[entry]]),
                Step::Outputs(ref places) => own.for_each(|(entry, own)| *own = outputs[places[entry]]),
                Step::Map(function, operand) => {
                    own.for_each(|(entry, own)| *own = function.at(of(operand, entry))[0])
                }
                Step::Combine(operator, left, right) => {
                    own.for_each(|(entry, own)| *own = operator.at(of(left, entry), of(right, entry))[0])
                }
                Step::Reduce(operator, operand) => {
                    let reduced =
                        earlier[self.span(operand)].iter().copied().reduce(|a, b| operator.at(a, b)[0]);
                    results[span.start] = reduced.expect("a step has results");
                }
            }
        }
        results
    }
}
