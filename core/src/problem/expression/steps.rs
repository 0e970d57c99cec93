//! An expression as a list of steps, each of which works on the results of earlier ones, entry by entry.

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
    Number(f64),
    Inputs(Vec<usize>),
    Outputs(Vec<usize>),
    Map(Function, usize),
    Combine(Operator, usize, usize),
    /// By `Add`, `Greater` or `Lesser`.
    Reduce(Operator, usize),
}

#[derive(Clone, Debug, Default)]
pub struct Expression {
    /// Each with the count of its results.
    pub(super) steps: Vec<(Step, usize)>,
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
        self.steps.iter().map(|(_, count)| 40 + 4 * count).sum()
    }

    /// Adds `weight` times its derivatives to `slopes`, in one pass backwards.
    pub fn add_slopes(&self, inputs: &[f64], outputs: &[f64], weight: f64, slopes: &mut Slopes) {
        let results = self.results(inputs, outputs);
        let mut weights: Vec<Vec<f64>> = self.steps.iter().map(|&(_, count)| vec![0.0; count]).collect();
        weights[results.len() - 1].fill(weight);
        for (position, (step, _)) in self.steps.iter().enumerate().rev() {
            let own = std::mem::take(&mut weights[position]);
            for (entry, weight) in own.into_iter().enumerate().filter(|&(_, weight)| weight != 0.0) {
                match *step {
                    Step::Number(_) => {}
                    Step::Inputs(ref places) => slopes.inputs[places[entry]] += weight,
                    Step::Outputs(ref places) => slopes.outputs[places[entry]] += weight,
                    Step::Map(function, of) => {
                        weights[of][entry] += weight * function.at(results[of][entry])[1]
                    }
                    Step::Combine(operator, left, right) => {
                        let [i, j] = [left, right].map(|side| entry % results[side].len());
                        let [_, of_left, of_right] = operator.at(results[left][i], results[right][j]);
                        weights[left][i] += weight * of_left;
                        weights[right][j] += weight * of_right;
                    }
                    Step::Reduce(Operator::Add, of) => {
                        weights[of].iter_mut().for_each(|each| *each += weight)
                    }
                    Step::Reduce(_, of) => {
                        let extreme = results[of].iter().position(|&x| x == results[position][0]);
                        weights[of][extreme.unwrap_or(0)] += weight;
                    }
                }
            }
        }
    }

    pub(super) fn count(&self) -> usize {
        self.steps.last().map_or(0, |&(_, count)| count)
    }

    pub(super) fn values(&self, inputs: &[f64], outputs: &[f64]) -> Vec<f64> {
        self.results(inputs, outputs).pop().expect("there is a step")
    }

    fn results(&self, inputs: &[f64], outputs: &[f64]) -> Vec<Vec<f64>> {
        let mut results: Vec<Vec<f64>> = Vec::with_capacity(self.steps.len());
        for &(ref step, count) in &self.steps {
            results.push(match *step {
                Step::Number(number) => vec![number],
                Step::Inputs(ref places) => places.iter().map(|&place| inputs[place]).collect(),
                Step::Outputs(ref places) => places.iter().map(|&place| outputs[place]).collect(),
                Step::Map(function, of) => results[of].iter().map(|&x| function.at(x)[0]).collect(),
                Step::Combine(operator, left, right) => {
                    let pairs = results[left].iter().cycle().zip(results[right].iter().cycle());
                    pairs.take(count).map(|(&a, &b)| operator.at(a, b)[0]).collect()
                }
                Step::Reduce(operator, of) => {
                    results[of].iter().copied().reduce(|a, b| operator.at(a, b)[0]).into_iter().collect()
                }
            });
        }
        results
    }
}
