//! BFGS with a weak Wolfe line search, which also follows the kinks of a maximum or of an exact penalty (Lewis and
//! Overton, 2013). The strong Wolfe searches of the usual libraries stall on those.

use std::collections::VecDeque;

use ndarray::{Array1, ArrayView1};

/// At a kink the whole past matters, so far more steps are remembered than a smooth objective needs.
const MEMORY: usize = 80;
/// Wolfe's two constants.
const SUFFICIENT_FALL: f64 = 1e-4;
const FLATTENING: f64 = 0.7;
/// Doublings and halvings of one step.
const TRIES: usize = 24;
/// The descent ends once so many steps together gain less than its tolerance.
const PATIENCE: usize = 6;

pub trait Landscape {
    fn height(&self, point: ArrayView1<f64>) -> f64;
    /// At a kink, that of either side.
    fn gradient(&self, point: ArrayView1<f64>) -> Array1<f64>;
}

/// A step, the change of the gradient over it, and their product.
type Secant = (Array1<f64>, Array1<f64>, f64);

/// The lowest point that so many `steps` reach. Coordinates should be of about unit size.
pub fn descend(
    landscape: &impl Landscape,
    mut point: Array1<f64>,
    steps: usize,
    tolerance: f64,
) -> Array1<f64> {
    let (mut heights, mut gradient) =
        (vec![landscape.height(point.view())], landscape.gradient(point.view()));
    let (mut secants, mut scale) = (VecDeque::new(), 0.3 / gradient.dot(&gradient).sqrt());
    for taken in 0..steps {
        let direction = downhill(&gradient, &secants, scale);
        let Some((step, height, next)) = line_search(landscape, &point, heights[taken], &gradient, direction)
        else {
            break;
        };
        point += &step;
        heights.push(height);
        let change = &next - &gradient;
        let bend = step.dot(&change);
        if bend > 0.0 {
            scale = if secants.is_empty() { step.dot(&step) / bend } else { scale };
            secants.push_front((step, change, bend));
            secants.truncate(MEMORY);
        }
        gradient = next;
        if taken >= PATIENCE && heights[taken - PATIENCE] - height < tolerance {
            break;
        }
    }
    point
}

/// −H·g by the two-loop recursion, with the latest secant first.
fn downhill(gradient: &Array1<f64>, secants: &VecDeque<Secant>, scale: f64) -> Array1<f64> {
    let (mut direction, mut weights) = (-gradient, Vec::new());
    for (step, change, bend) in secants {
        weights.push(step.dot(&direction) / bend);
        direction.scaled_add(-weights[weights.len() - 1], change);
    }
    direction *= scale;
    for ((step, change, bend), weight) in secants.iter().zip(weights).rev() {
        let weight = weight - change.dot(&direction) / bend;
        direction.scaled_add(weight, step);
    }
    direction
}

/// A step that falls enough, with the height and the gradient at its end. If it can, it ends where the fall has eased.
fn line_search(
    landscape: &impl Landscape,
    from: &Array1<f64>,
    height: f64,
    gradient: &Array1<f64>,
    direction: Array1<f64>,
) -> Option<(Array1<f64>, f64, Array1<f64>)> {
    let slope = Some(gradient.dot(&direction)).filter(|&slope| slope < 0.0)?;
    let longest = 1.0 / direction.fold(0.0, |most, x| x.abs().max(most));
    let (mut short, mut long, mut length, mut found) = (0.0, f64::INFINITY, longest.min(1.0), None);
    for _ in 0..TRIES {
        let step = length * &direction;
        let end = from + &step;
        let there = landscape.height(end.view());
        if there < height + SUFFICIENT_FALL * length * slope {
            let gradient = landscape.gradient(end.view());
            let has_eased = gradient.dot(&direction) > FLATTENING * slope;
            (short, found) = (length, Some((step, there, gradient)));
            if has_eased || length >= longest {
                break;
            }
        } else {
            long = length;
        }
        length = if long.is_finite() { short.midpoint(long) } else { (2.0 * length).min(longest) };
    }
    found
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    /// x + y, with an exact penalty outside the unit disc.
    struct Disc;

    impl Landscape for Disc {
        fn height(&self, point: ArrayView1<f64>) -> f64 {
            point.sum() + 10.0 * (point.dot(&point) - 1.0).max(0.0)
        }

        fn gradient(&self, point: ArrayView1<f64>) -> Array1<f64> {
            20.0 * f64::from(point.dot(&point) > 1.0) * &point + 1.0
        }
    }

    #[test]
    fn it_follows_a_kink_to_its_lowest_point() {
        for start in [array![0.9, -0.3], array![-3.0, 2.0]] {
            let lowest = descend(&Disc, start, 200, 1e-12);
            assert!(lowest.iter().all(|x| (x + 0.5f64.sqrt()).abs() < 1e-4), "{lowest}");
        }
    }
}
