//! The points that the inputs take together: each by its distribution, tied by correlations, and within constraints.
//!
//! Each point comes from an *even* one, which has a uniform number in [-1, 1] for each free input. So a Latin hypercube
//! or Sobol's sequence keeps its evenness. Where there is no distribution, that number is the unit coordinate itself.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use ndarray::{Array1, ArrayView1, Axis};
use rand::RngExt;
use statrs::function::gamma::gamma_lr;

use super::copula::{Copula, Pair};
use super::distribution::{Correlation, Distribution};
use super::expression::Condition;
use super::field::{FieldError, shorten, unknown_name};
use super::marginal::Marginal;
use super::space::{Domain, Space};
use crate::numerics::design::{Random, in_ball, random};
use crate::numerics::normal::normal_cdf;

/// Fresh points that are tried against the constraints, before one is made by walking from the last that met them.
const TRIES: usize = 20;
/// The moves of such a walk, among which the inputs are shared out.
const MOVES: usize = 40;
/// A move that breaks a constraint is shortened at random, at most so often (Neal's slice sampling, 2003).
const SHRINKS: usize = 12;
/// Walks in which each constraint must come to be met, or it is taken to be impossible.
const SEARCHES: usize = 50;

/// What is said of the inputs beyond their own distributions.
#[derive(Clone, Copy, Default)]
pub struct Assumptions<'a> {
    /// By name, in place of their own.
    pub inputs: Option<&'a BTreeMap<String, Distribution>>,
    /// The same for all others, but for categories.
    pub other_inputs: Option<&'a Distribution>,
    pub correlations: &'a [Correlation],
    pub constraints: &'a [String],
}

/// Its points are padded vectors.
pub struct Population<'a> {
    space: &'a Space,
    domain: Domain,
    free: Vec<usize>,
    /// For each free input. There is none where it is uniform in its unit coordinate.
    marginals: Vec<Option<Marginal<'a>>>,
    copula: Copula,
    constraints: Vec<Condition>,
    /// An even point that meets the constraints.
    anchor: Array1<f64>,
}

/// Makes points that meet the constraints, one after another.
pub struct Sampler<'a> {
    population: &'a Population<'a>,
    last: Array1<f64>,
}

impl<'a> Population<'a> {
    pub fn new(space: &'a Space, domain: Domain, assumptions: Assumptions) -> Result<Self, FieldError> {
        let free: Vec<usize> = space.free_inputs().collect();
        let ranks = Ranks::of(space, &free, assumptions);
        let mut marginals = marginals(space, &free, &ranks, assumptions)?;
        let pairs = ranks.pairs(assumptions.correlations)?;
        for (pair, rank) in pairs.iter().flat_map(|pair| pair.inputs.map(|rank| (pair, rank))) {
            let input = &space.inputs()[free[rank]];
            let name = shorten(&input.name, 60);
            let problem = match &marginals[rank] {
                _ if input.is_category() => {
                    format!("`{name}` is a category, which has no order to correlate. Leave this pair out.")
                }
                Some(_) => continue,
                None if domain == Domain::Ball => {
                    format!(
                        "on the ball, `{name}` has no distribution of its own to correlate. Give it one in `inputs`."
                    )
                }
                None => {
                    marginals[rank] = Some(Marginal::of(input)?);
                    continue;
                }
            };
            return Err(FieldError::new(&pair.field, problem));
        }
        let (copula, anchor) = (Copula::new(&marginals, &pairs)?, Array1::zeros(free.len()));
        let mut population = Self { space, domain, free, marginals, copula, constraints: Vec::new(), anchor };
        for (index, constraint) in
            Condition::on_inputs(space, assumptions.constraints)?.into_iter().enumerate()
        {
            population
                .constrain(constraint)
                .map_err(|problem| FieldError::new(format!("constraints[{index}]"), problem))?;
        }
        Ok(population)
    }

    /// By the inputs' own distributions alone. Those of a job, and of a surrogate that was read, have been checked.
    pub fn independent(space: &'a Space, domain: Domain) -> Self {
        Self::new(space, domain, Assumptions::default()).expect("the inputs were checked")
    }

    /// The inputs that vary, by rank.
    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// That of the free input of this rank, unless it is uniform in its unit coordinate.
    pub fn marginal(&self, rank: usize) -> Option<&Marginal<'a>> {
        self.marginals[rank].as_ref()
    }

    /// Whether its points are simply uniform over the domain.
    pub fn is_uniform(&self) -> bool {
        self.constraints.is_empty() && self.marginals.iter().all(Option::is_none)
    }

    /// Roughly the multiply-adds of one draw. Constraints are taken to need ten tries.
    pub fn cost(&self) -> usize {
        let own = 10 * self.free.len() + 80 * self.marginals.iter().flatten().count() + self.copula.cost();
        let of_constraints: usize = self.constraints.iter().map(Condition::cost).sum();
        if of_constraints == 0 { own } else { 10 * (own + of_constraints) }
    }

    /// The point that an even one stands for, whatever the constraints.
    pub fn at(&self, even: ArrayView1<f64>) -> Array1<f64> {
        let (mut padded, mut probabilities) = (Array1::zeros(self.space.width()), (&even + 1.0) / 2.0);
        self.copula.tie(&mut probabilities);
        for (rank, (&input, marginal)) in self.free.iter().zip(&self.marginals).enumerate() {
            match marginal {
                Some(marginal) => self.space.set(&mut padded, input, marginal.quantile(probabilities[rank])),
                None => padded[input] = even[rank],
            }
        }
        padded
    }

    /// The same for standard normal scores.
    pub fn at_scores(&self, scores: ArrayView1<f64>) -> Array1<f64> {
        let mut point = self.at(scores.mapv(|score| 2.0 * normal_cdf(score) - 1.0).view());
        if self.domain == Domain::Ball {
            self.spread_over_ball(&mut point, |ranks| {
                // The scores give the direction, and the probability of their length gives the volume within.
                let (own, half) = (scores.select(Axis(0), ranks), ranks.len() as f64 / 2.0);
                let square = own.dot(&own).max(f64::MIN_POSITIVE);
                own * (gamma_lr(half, square / 2.0).powf(0.5 / half) / square.sqrt())
            });
        }
        point
    }

    /// Inputs with no distribution are uniform in the slice of the ball that the others leave. `draw` gives a point
    /// of the unit ball for those ranks.
    fn spread_over_ball(&self, point: &mut Array1<f64>, draw: impl FnOnce(&[usize]) -> Array1<f64>) {
        let ranks: Vec<usize> = (0..self.free.len()).filter(|&rank| self.marginals[rank].is_none()).collect();
        ranks.iter().for_each(|&rank| point[self.free[rank]] = 0.0);
        let radius = (1.0 - point.dot(point)).max(0.0).sqrt();
        if !ranks.is_empty() {
            ranks.iter().zip(draw(&ranks)).for_each(|(&rank, x)| point[self.free[rank]] = radius * x);
        }
    }

    pub fn space(&self) -> &'a Space {
        self.space
    }

    pub fn constraints(&self) -> &[Condition] {
        &self.constraints
    }

    /// A point that meets the constraints.
    pub fn anchor(&self) -> Array1<f64> {
        self.at(self.anchor.view())
    }

    /// Whether the very values that a simulator would get meet the constraints.
    pub fn admits(&self, padded: ArrayView1<f64>) -> bool {
        self.constraints.is_empty() || self.meets_constraints(&self.space.physical_of(padded))
    }

    pub fn meets_constraints(&self, physical: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.holds(physical, &[]))
    }

    pub fn sampler(&self) -> Sampler<'_> {
        Sampler { population: self, last: self.anchor.clone() }
    }

    /// Adds a constraint, and walks the anchor downhill until it meets that one too.
    fn constrain(&mut self, constraint: Condition) -> Result<(), String> {
        let (mut anchor, random) = (self.anchor.clone(), &mut random(0, self.constraints.len() as u64));
        let physical = |even: &Array1<f64>| self.space.physical_of(self.at(even.view()).view());
        for _ in 0..SEARCHES {
            let start = physical(&anchor);
            if constraint.holds(&start, &[]) {
                self.anchor = anchor;
                self.constraints.push(constraint);
                return Ok(());
            }
            let mut least = constraint.violation(&start, &[]);
            walk(&mut anchor, random, |even| {
                let physical = physical(even);
                let violation = constraint.violation(&physical, &[]);
                let is_better = violation <= least && self.meets_constraints(&physical);
                least = if is_better { violation } else { least };
                is_better
            });
        }
        let others = if self.constraints.is_empty() { "" } else { " and those before it" };
        Err(format!(
            "no point within the bounds was found to meet this constraint{others}. Check its direction and the bounds. \
             For an equality, leave one input out and have the simulator compute it."
        ))
    }
}

impl Sampler<'_> {
    /// The point that `even` stands for, or another where that breaks a constraint.
    pub fn in_place_of(&mut self, mut even: Array1<f64>, random: &mut Random) -> Array1<f64> {
        let population = self.population;
        for _ in 0..TRIES {
            let point = population.at(even.view());
            if population.admits(point.view()) {
                self.last = even;
                return point;
            }
            even = uniform(even.len(), random);
        }
        walk(&mut self.last, random, |even| population.admits(population.at(even.view()).view()));
        population.at(self.last.view())
    }

    pub fn draw(&mut self, random: &mut Random) -> Array1<f64> {
        let population = self.population;
        let mut point = self.in_place_of(uniform(population.free.len(), random), random);
        if population.domain == Domain::Ball {
            population
                .spread_over_ball(&mut point, |ranks| in_ball(1, ranks.len(), random).remove_axis(Axis(0)));
        }
        point
    }
}

fn uniform(count: usize, random: &mut Random) -> Array1<f64> {
    Array1::from_shape_simple_fn(count, || random.random_range(-1.0..1.0))
}

/// Moves an even point at random among those that `accepts` takes. In the long run it is uniform over them.
fn walk(even: &mut Array1<f64>, random: &mut Random, mut accepts: impl FnMut(&Array1<f64>) -> bool) {
    for _ in 0..MOVES {
        let ranks: BTreeSet<usize> =
            (0..even.len().div_ceil(MOVES)).map(|_| random.random_range(0..even.len())).collect();
        let mut ranges: Vec<(usize, [f64; 2])> = ranks.into_iter().map(|rank| (rank, [-1.0, 1.0])).collect();
        let mut moved = even.clone();
        for _ in 0..SHRINKS {
            for (rank, [from, to]) in &mut ranges {
                moved[*rank] = *from + (*to - *from) * random.random::<f64>();
                *(if moved[*rank] < even[*rank] { from } else { to }) = moved[*rank];
            }
            if accepts(&moved) {
                *even = moved;
                break;
            }
        }
    }
}

fn marginals<'a>(
    space: &'a Space,
    free: &[usize],
    ranks: &Ranks,
    assumptions: Assumptions,
) -> Result<Vec<Option<Marginal<'a>>>, FieldError> {
    let mut marginals = vec![None; free.len()];
    for (name, distribution) in assumptions.inputs.into_iter().flatten() {
        let rank = ranks.find(name, "inputs")?;
        marginals[rank] =
            Some(Marginal::new(&space.inputs()[free[rank]], distribution, &format!("inputs.{name}"))?);
    }
    for (marginal, &input) in marginals.iter_mut().zip(free).filter(|(marginal, _)| marginal.is_none()) {
        let input = &space.inputs()[input];
        *marginal = match assumptions.other_inputs.filter(|_| !input.is_category()) {
            Some(distribution) => Some(Marginal::new(input, distribution, "other_inputs")?),
            None => (input.is_discrete() || input.distribution.is_some())
                .then(|| Marginal::of(input))
                .transpose()?,
        };
    }
    Ok(marginals)
}

/// Finds free inputs by name.
struct Ranks<'a> {
    space: &'a Space,
    by_name: HashMap<&'a str, usize>,
}

impl<'a> Ranks<'a> {
    /// It is empty where the assumptions name no input, since there may be very many.
    fn of(space: &'a Space, free: &[usize], assumptions: Assumptions) -> Self {
        let is_needed = assumptions.inputs.is_some_and(|inputs| !inputs.is_empty())
            || !assumptions.correlations.is_empty();
        let names = free.iter().filter(|_| is_needed).map(|&input| space.inputs()[input].name.as_str());
        Self { space, by_name: names.zip(0..).collect() }
    }

    fn find(&self, name: &str, field: &str) -> Result<usize, FieldError> {
        self.by_name.get(name).copied().ok_or_else(|| {
            let inputs = self.space.inputs();
            let problem = match inputs.iter().find(|input| input.name == name) {
                Some(input) => format!(
                    "`{name}` was fixed at {}, so its effect is unknown. Leave it out, or run a job that varies it.",
                    input.written(input.low)
                ),
                None => unknown_name("input", name, inputs.iter().map(|input| input.name.as_str())),
            };
            FieldError::new(field, problem)
        })
    }

    fn pairs(&self, correlations: &[Correlation]) -> Result<Vec<Pair>, FieldError> {
        let mut seen = BTreeSet::new();
        let pair = |(number, given): (usize, &Correlation)| {
            let field = format!("correlations[{number}]");
            let [a, b] = [self.find(&given.inputs[0], &field)?, self.find(&given.inputs[1], &field)?];
            if a == b || !seen.insert((a.min(b), a.max(b))) {
                let problem =
                    "this pair repeats an input or an earlier pair. Name two different inputs, once.";
                return Err(FieldError::new(field, problem));
            }
            Ok(Pair { field, inputs: [a, b], correlation: given.correlation })
        };
        correlations.iter().enumerate().map(pair).collect()
    }
}
