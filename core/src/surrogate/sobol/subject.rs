//! A model with its inputs' distributions, and cheap ways to move one input of it. Inputs go by their ranks.

use ndarray::{Array1, ArrayView1, aview1};

use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::unit_of;
use crate::problem::{Domain, Input, Population, Space};
use crate::surrogate::kriging::Section;
use crate::surrogate::{Axis, Predictor, Response};

/// An input that is even over no more values than this is moved to each of them.
const FEW_VALUES: usize = 100;

#[derive(Clone, Copy)]
pub enum Function<'a> {
    Stored(Predictor<'a>),
    Composed(Response<'a>),
}

/// Its points are free coordinates.
pub struct Subject<'a> {
    function: Function<'a>,
    pub space: &'a Space,
    pub domain: Domain,
    population: Population<'a>,
}

/// A subject about one point.
pub struct Mover<'a> {
    subject: &'a Subject<'a>,
    point: ArrayView1<'a, f64>,
    /// For a ridge, t; for kriging means, each with its weight.
    position: f64,
    sections: Vec<(f64, Section<'a>)>,
}

impl<'a> Subject<'a> {
    pub fn new(function: Function<'a>, space: &'a Space, domain: Domain) -> Self {
        Self { function, space, domain, population: Population::independent(space, domain) }
    }

    pub fn inputs(&self) -> usize {
        self.population.free().len()
    }

    pub fn even_points(&self, leading: &[usize]) -> EvenPoints {
        EvenPoints::new(self.inputs(), leading, self.domain == Domain::Ball)
    }

    pub fn point(&self, even: Array1<f64>) -> Array1<f64> {
        self.space.unpad(self.population.at(even.view()).view())
    }

    pub fn value(&self, point: ArrayView1<f64>) -> f64 {
        match self.function {
            Function::Stored(predictor) => predictor.value(point),
            Function::Composed(response) => response.value(aview1(&self.space.pad(&point.to_vec()))),
        }
    }

    /// For each input, its mean squared slope at `count` points, were it as widely spread as a uniform one. They are in
    /// squares of the second figure.
    pub fn squared_slopes(&self, count: usize) -> (Array1<f64>, f64) {
        let (points, dimension) = (self.even_points(&[]), self.space.dimension());
        let [mut lengths, mut sums, mut squares] = [(); 3].map(|()| Array1::<f64>::zeros(dimension));
        for point in (0..count).map(|index| self.point(points.get(index))) {
            let gradient = match self.function {
                Function::Stored(predictor) => predictor.gradient(point.view()),
                Function::Composed(response) => {
                    self.space.unpad(response.gradient(aview1(&self.space.pad(&point.to_vec()))).view())
                }
            };
            lengths.zip_mut_with(&gradient, |length, slope| *length = length.hypot(*slope));
            squares += &(point.pow2() / count as f64);
            sums += &(point / count as f64);
        }
        let (unit, spreads) = (unit_of(lengths.iter().copied()), 3.0 * (squares - sums.pow2()));
        let mut by_coordinate = ((lengths / unit).pow2() / count as f64).into_iter().zip(spreads);
        let of_input = |rank: usize| {
            let own = by_coordinate.by_ref().take(self.input(rank).levels().len().max(1));
            own.map(|(square, spread)| {
                square * self.population.marginal(rank).map_or(1.0, |_| spread.max(0.0))
            })
            .sum::<f64>()
        };
        ((0..self.inputs()).map(of_input).collect(), unit)
    }

    /// Equally likely values of an input, from `even` ones: unit coordinates, or for a category its positions.
    pub fn nodes(&self, rank: usize, even: &Array1<f64>) -> Array1<f64> {
        let (input, Some(marginal)) = (self.input(rank), self.population.marginal(rank)) else {
            return even.clone();
        };
        let values =
            input.values.as_ref().map_or((input.high - input.low) as usize + 1, |values| values.len());
        let is_few =
            input.is_discrete() && input.distribution.is_none() && (2..=FEW_VALUES).contains(&values);
        let shares = if is_few {
            (Array1::range(0.0, values as f64, 1.0) + 0.5) / values as f64
        } else {
            (even + 1.0) / 2.0
        };
        shares
            .mapv(|share| marginal.quantile(share))
            .mapv(|value| if input.is_category() { value } else { input.to_unit(value) })
    }

    pub fn mover<'b>(&'b self, point: ArrayView1<'b, f64>) -> Mover<'b> {
        let (position, sections) = match self.function {
            Function::Stored(Predictor::Ridge(axis, _)) => (axis.position(point), Vec::new()),
            Function::Stored(predictor) => {
                (0.0, predictor.members().map(|(weight, mean)| (weight, mean.section(point))).collect())
            }
            Function::Composed(_) => (0.0, Vec::new()),
        };
        Mover { subject: self, point, position, sections }
    }

    fn input(&self, rank: usize) -> &Input {
        &self.space.inputs()[self.population.free()[rank]]
    }
}

impl Mover<'_> {
    /// The response with this input at each of its `nodes`. But for a category, its rank is also its coordinate.
    pub fn moved(&self, rank: usize, nodes: &Array1<f64>) -> Array1<f64> {
        let Self { subject, point, position, sections } = self;
        match subject.function {
            _ if subject.input(rank).is_category() => {
                let mut padded = Array1::from(subject.space.pad(&point.to_vec()));
                nodes.mapv(|level| {
                    subject.space.set(&mut padded, subject.population.free()[rank], level);
                    subject.value(subject.space.unpad(padded.view()).view())
                })
            }
            Function::Stored(Predictor::Ridge(Axis::Direction(direction), profile)) => {
                nodes.mapv(|x| profile.value(position + direction[rank] * (x - point[rank])))
            }
            _ if sections.is_empty() => {
                let mut point = point.to_owned();
                nodes.mapv(|x| {
                    point[rank] = x;
                    subject.value(point.view())
                })
            }
            _ => sections.iter().fold(Array1::zeros(nodes.len()), |sum, (weight, section)| {
                sum + *weight * section.moved(rank, nodes)
            }),
        }
    }
}
