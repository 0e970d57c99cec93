//! The surrogate's minimum and maximum over its domain.

use ndarray::{Array1, ArrayView1, aview1};
use serde::Serialize;
use utoipa::ToSchema;

use crate::cancel::{Cancel, Cancelled};
use crate::numerics::descent::{Landscape, descend};
use crate::numerics::design::Random;
use crate::problem::expression::{Condition, Expression, Slopes};
use crate::problem::{Assumptions, Domain, InputValue, Population, Space, limits};
use crate::surrogate::{Axis, Response, Surrogate};
use crate::words::setting;

/// Multiply-adds for the searches of all outputs together.
const WORK: u64 = 4_000_000_000;
/// Random points tried for each one that a climb starts from.
const TRIALS_PER_START: usize = 30;
const MOST_STARTS: u64 = 12;
const MOST_STEPS: usize = 200;
/// The least gain that keeps a climb going, as a share of the range of the responses.
const TOLERANCE: f64 = 1e-9;
/// The factor that draws a start in from the edge, where an angle has no slope.
const INSIDE: f64 = 0.99;
/// The weights of the logarithmic barrier, as shares of that range. A climb follows a constraint more closely with each.
const BARRIERS: [f64; 3] = [1e-2, 1e-4, 1e-6];
/// The most discrete inputs that are searched. Any others stay as they were drawn.
const MOST_DISCRETE: usize = 32;

#[derive(Debug, Serialize, ToSchema)]
pub struct Extreme {
    pub value: f64,
    /// The 90% interval of the prediction there.
    pub interval: [f64; 2],
    /// A value for each input, in physical units.
    pub point: Vec<InputValue>,
}

/// Looks for the greatest `sign` × response.
struct Search<'a> {
    surrogate: &'a Surrogate,
    response: Response<'a>,
    population: &'a Population<'a>,
    sign: f64,
    cancel: &'a Cancel,
}

/// A search in angles θ, which have no bounds: x = sin θ on the cube, and x = θ·sin‖θ‖/‖θ‖ on the ball.
struct Climb<'a> {
    search: &'a Search<'a>,
    /// 1 for each coordinate that moves, and 0 for one that stays as it is in `start`.
    moving: Array1<f64>,
    start: &'a Array1<f64>,
    /// Those of the constraints. The height gains −`barrier`·ln of each.
    margins: Vec<Expression>,
    barrier: f64,
}

impl Extreme {
    /// "at span = 6, load = 100, …", for the first three of `leading`, which are positions among the inputs.
    pub fn place(&self, space: &Space, leading: &[usize]) -> String {
        let placed = |&index: &usize| {
            let input = &space.inputs()[index];
            let value = &self.point[index];
            format!(
                "{} = {}",
                input.name,
                value.number().map_or_else(|| value.to_string(), |number| setting(input, number))
            )
        };
        let named: Vec<String> = leading.iter().take(3).map(placed).collect();
        format!("at {}{}", named.join(", "), if leading.len() > named.len() { ", …" } else { "" })
    }
}

/// The minimum and the maximum: exact for â and ĝ, and the best of several climbs for a richer model.
pub fn find(
    surrogate: &Surrogate,
    index: usize,
    random: &mut Random,
    cancel: &Cancel,
) -> Result<[Extreme; 2], Cancelled> {
    let (space, domain, constraints) = (&surrogate.space, surrogate.domain, &surrogate.constraints);
    // A request's distributions may meet the constraints where the bounds cannot.
    let population = &Population::new(space, domain, Assumptions { constraints, ..Assumptions::default() })
        .unwrap_or_else(|_| Population::independent(space, domain));
    let mut run = |sign| {
        Search { surrogate, response: surrogate.response(index), population, sign, cancel }.run(random)
    };
    Ok([run(-1.0)?, run(1.0)?])
}

impl Search<'_> {
    fn run(&self, random: &mut Random) -> Result<Extreme, Cancelled> {
        let (space, is_uniform) = (&self.surrogate.space, self.population.is_uniform());
        let mut best = if is_uniform { self.along_axis() } else { self.population.anchor() };
        if !(is_uniform && self.response.output().is_ridge()) {
            best = self.climb(self.best_levels(best))?;
            let mut sampler = self.population.sampler();
            for _ in 0..self.affordable_starts() {
                let trials = (0..TRIALS_PER_START).map(|_| self.project(sampler.draw(random)));
                let start = self.highest(self.population.anchor(), trials);
                let summit = self.best_levels(self.climb(self.best_levels(start))?);
                best = self.highest(best, [summit]);
            }
        }
        Ok(Extreme {
            value: self.response.value(best.view()),
            interval: self.response.interval(best.view()),
            point: space.written(&space.physical_of(best.view())),
        })
    }

    /// With each discrete input in turn at the best of its values, or of some that span them.
    fn best_levels(&self, point: Array1<f64>) -> Array1<f64> {
        let space = &self.surrogate.space;
        let discrete = space.free_inputs().filter(|&input| space.inputs()[input].is_discrete());
        discrete.take(MOST_DISCRETE).fold(point, |point, index| {
            let input = &space.inputs()[index];
            let steps = ((input.high - input.low) as usize).min(limits::LEVELS);
            let spanning = (0..=steps)
                .map(|step| input.nearest(input.low + (input.high - input.low) * step as f64 / steps as f64));
            let listed = input.values.iter().flatten().filter_map(InputValue::number);
            let moved = |value: f64| {
                let mut moved = point.clone();
                space.set(&mut moved, index, value);
                moved
            };
            self.highest(point.clone(), listed.chain(spanning.filter(|_| steps > 0)).map(moved))
        })
    }

    fn height(&self, unit: &Array1<f64>) -> f64 {
        if self.population.admits(unit.view()) {
            self.sign * self.response.value(unit.view())
        } else {
            f64::NEG_INFINITY
        }
    }

    fn highest(&self, first: Array1<f64>, others: impl IntoIterator<Item = Array1<f64>>) -> Array1<f64> {
        let measured = others.into_iter().map(|point| (self.height(&point), point));
        measured.fold((self.height(&first), first), |best, next| if next.0 > best.0 { next } else { best }).1
    }

    /// A step costs about four predictions, and there are two searches for each output.
    fn affordable_starts(&self) -> u64 {
        let predictions = (8 * MOST_STEPS * self.surrogate.outputs.len()) as u64;
        (WORK / (predictions * self.response.cost() as u64)).min(MOST_STARTS)
    }

    /// The best point for â and ĝ. On the segment from −`end` to `end`, t takes all its values.
    fn along_axis(&self) -> Array1<f64> {
        let output = self.response.output();
        let entries = aview1(output.axis.entries());
        let length = entries.dot(&entries).sqrt();
        let end = match self.surrogate.domain {
            Domain::Cube => entries.mapv(|entry| if entry == 0.0 { 0.0 } else { entry.signum() }),
            Domain::Ball if length > 0.0 => &entries / length,
            Domain::Ball => Array1::from_shape_fn(entries.len(), |index| {
                f64::from(index == self.surrogate.space.free()[0])
            }),
        };
        let reach = entries.dot(&end);
        let position = |along: f64| match output.axis {
            Axis::Direction(_) => along * reach,
            Axis::Center(_) => (length - along).powi(2),
        };
        end * highest_on_segment(|along| self.sign * output.profile.value(position(along)))
    }

    /// A local search from `start`, along the inputs that are not discrete.
    fn climb(&self, start: Array1<f64>) -> Result<Array1<f64>, Cancelled> {
        let space = &self.surrogate.space;
        let is_moving = |position| f64::from(!space.inputs()[space.owner(position)].is_discrete());
        let moving = Array1::from_shape_fn(start.len(), is_moving);
        let margins = self.population.constraints().iter().map(Condition::margin).collect();
        let mut climb = Climb { search: self, moving, start: &start, margins, barrier: 0.0 };
        let ([least, greatest], inside) = (self.response.output().observed.range, INSIDE * &start);
        let mut angles = match self.surrogate.domain {
            Domain::Cube => inside.asin(),
            Domain::Ball => &inside / sinc(Domain::Ball.norm(inside.view()).asin()),
        };
        for share in &BARRIERS[..if climb.margins.is_empty() { 1 } else { BARRIERS.len() }] {
            climb.barrier = share * (greatest - least);
            angles = descend(&climb, angles, MOST_STEPS, TOLERANCE * (greatest - least));
        }
        let end = climb.point(angles.view());
        self.cancel.check()?;
        // Angles only come near the edge, so steps of every length along the projected gradient go the rest of the way.
        let uphill = climb.uphill(&end);
        let uphill = &uphill / Domain::Cube.norm(uphill.view()).max(f64::MIN_POSITIVE);
        let beyond = (-6..=6).map(|decade| self.project(&end + 10f64.powi(decade) * &uphill));
        Ok(self.highest(self.highest(end.clone(), beyond), [start]))
    }

    fn project(&self, point: Array1<f64>) -> Array1<f64> {
        match self.surrogate.domain {
            Domain::Cube => point.mapv_into(|x| x.clamp(-1.0, 1.0)),
            Domain::Ball => &point / Domain::Ball.norm(point.view()).max(1.0),
        }
    }
}

impl Climb<'_> {
    fn point(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        let free = match self.search.surrogate.domain {
            Domain::Cube => angles.sin(),
            Domain::Ball => &angles * sinc(Domain::Ball.norm(angles)),
        };
        free * &self.moving + self.start * (1.0 - &self.moving)
    }

    fn uphill(&self, point: &Array1<f64>) -> Array1<f64> {
        self.search.response.gradient(point.view()) * self.search.sign * &self.moving
    }

    /// Σ ln margin, with its gradient in unit coordinates.
    fn clearance(&self, point: &Array1<f64>) -> (f64, Array1<f64>) {
        let (space, mut sum, mut gradient) = (&self.search.surrogate.space, 0.0, Array1::zeros(point.len()));
        for margin in &self.margins {
            let physical = space.physical_of(point.view());
            let room = margin.value(&physical, &[]).max(f64::MIN_POSITIVE);
            let mut slopes = Slopes { inputs: vec![0.0; physical.len()], outputs: Vec::new() };
            margin.add_slopes(&physical, &[], 1.0, &mut slopes);
            for input in space.free_inputs().filter(|&input| self.moving[input] > 0.0) {
                gradient[input] +=
                    slopes.inputs[input] / room / space.inputs()[input].unit_slope(physical[input]);
            }
            sum += room.ln();
        }
        (sum, gradient)
    }
}

impl Landscape for Climb<'_> {
    /// Infinite once the search is cancelled, which ends the descent.
    fn height(&self, angles: ArrayView1<f64>) -> f64 {
        let point = self.point(angles);
        let height = -self.search.height(&point) - self.barrier * self.clearance(&point).0;
        self.search.cancel.check().map_or(f64::INFINITY, |()| height)
    }

    fn gradient(&self, angles: ArrayView1<f64>) -> Array1<f64> {
        let point = self.point(angles);
        let slopes = -self.uphill(&point) - self.barrier * self.clearance(&point).1;
        match self.search.surrogate.domain {
            Domain::Cube => slopes * angles.cos(),
            Domain::Ball => {
                let radius = Domain::Ball.norm(angles).max(1e-8);
                let outwards = slopes.dot(&angles) / (radius * radius) * (radius.cos() - sinc(radius));
                slopes * sinc(radius) + outwards * &angles
            }
        }
    }

    fn is_smooth(&self) -> bool {
        true
    }
}

fn sinc(angle: f64) -> f64 {
    if angle == 0.0 { 1.0 } else { angle.sin() / angle }
}

/// Where on [-1, 1] `height` is greatest: a fine grid, and two finer ones around its best point.
fn highest_on_segment(height: impl Fn(f64) -> f64) -> f64 {
    [1e-3, 1e-6, 1e-9].into_iter().fold(0.0, |middle: f64, spacing| {
        let grid = (-1000..=1000).map(|step| (middle + spacing * f64::from(step)).clamp(-1.0, 1.0));
        let measured = grid.map(|along| (height(along), along));
        measured.fold((height(middle), middle), |best, next| if next.0 > best.0 { next } else { best }).1
    })
}
