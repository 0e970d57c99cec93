//! The trust region: a box about the runs nearest to where the answer lies, with a model of those runs alone.
//!
//! It shrinks as runs gather, so it needs no radius of its own. There a model can be far sharper than over the domain.

use ndarray::{Array1, Axis};

use crate::cancel::Cancelled;
use crate::data::{FEW_ENTRIES, Row};
use crate::model::gradient::GradientSource;
use crate::model::inflation::Inflation;
use crate::model::learner::Purpose;
use crate::model::multi_output::{MultiOutput, Region};
use crate::model::readings::Readings;
use crate::numerics::linalg::{extent, stack_rows, standard_deviation};
use crate::plan::planner::Planner;
use crate::plan::screening::GradientSearch;

/// It holds 12 + 3d runs: half as many again as a quadratic without cross terms takes, and some for the kernel.
const RUNS: [usize; 2] = [12, 3];
/// Under noise it grows until its responses vary by this many times that, so that noise is 4% of their variance.
/// Otherwise the excess cost on `noisy_branin` is three times as large.
const CLEAR: f64 = 5.0;
/// The box is half as wide again as its runs, since a step may lead beyond them.
const ROOM: f64 = 1.5;

pub type Fitted<'a> = Result<Option<MultiOutput<'a>>, Cancelled>;

/// Of all the runs that have worked, over the whole domain.
pub fn global<'a>(planner: &Planner, readings: &'a Readings<'a>) -> Fitted<'a> {
    fit(planner, readings, readings.worked(), None)
}

/// Of those `runs` that lie nearest to the one at the `centre`.
pub fn local<'a>(
    planner: &Planner,
    readings: &'a Readings<'a>,
    centre: usize,
    mut runs: Vec<usize>,
) -> Fitted<'a> {
    let point = &readings.runs[centre].unit;
    let squares: Vec<f64> = readings.runs.iter().map(|run| (&run.unit - point).pow2().sum()).collect();
    runs.sort_by(|&a, &b| squares[a].total_cmp(&squares[b]));
    let is_drowned = |runs: &[usize]| {
        readings.read.iter().step_by(readings.read.len().div_ceil(FEW_ENTRIES)).any(|&entry| {
            let values: Array1<f64> =
                runs.iter().map(|&run| readings.runs[run].sample.answer.values[entry]).collect();
            standard_deviation(values.view())
                < CLEAR * planner.observations.series(entry).data.noise.confirmed
        })
    };
    let mut count = RUNS[0] + RUNS[1] * point.len();
    while count < runs.len() && is_drowned(&runs[..count]) {
        count += count / 2;
    }
    runs.truncate(count);
    runs.sort_unstable();
    fit(planner, readings, runs, Some(centre))
}

fn fit<'a>(
    planner: &Planner,
    readings: &'a Readings<'a>,
    runs: Vec<usize>,
    centre: Option<usize>,
) -> Fitted<'a> {
    if runs.is_empty() {
        return Ok(None);
    }
    let is_whole = runs.len() == readings.worked().len();
    let region =
        if is_whole { Region::whole(planner.job.space.dimension()) } else { box_about(readings, &runs) };
    let series = |entry: usize| {
        let search = GradientSearch::of(planner, entry);
        let data = search.data();
        let is_in = |&row: &usize| is_whole || runs.binary_search(&data.runs[row]).is_ok();
        let mut data = data.select(&Vec::from_iter((0..data.len()).filter(is_in)));
        // Runs that lie close together are no copies here: the answer lies among them.
        for (number, row) in data.rows.iter_mut().enumerate() {
            if !(is_whole && matches!(row, Row::Base | Row::Probe)) {
                *row = Row::Spread(number);
            }
        }
        Ok((
            data,
            if is_whole {
                search.source(planner, Purpose::Planning)?
            } else {
                GradientSource::Estimated(None)
            },
        ))
    };
    MultiOutput::fit(
        readings,
        (region, runs.clone(), centre),
        series,
        Inflation::of(planner.history),
        &planner.context(),
    )
}

/// It keeps the whole range of a category. No side is under a tenth of the widest, or the search could never leave a plane.
fn box_about(readings: &Readings, runs: &[usize]) -> Region {
    let space = &readings.job.space;
    let points = stack_rows(space.dimension(), runs.iter().map(|&run| readings.runs[run].unit.clone()));
    let extents = points.map_axis(Axis(0), extent);
    let widest = extents.fold(1e-6, |widest, [least, greatest]| f64::max(widest, greatest - least));
    let side = |(coordinate, &[least, greatest]): (usize, &[f64; 2])| {
        if space.input_at(coordinate).is_category() {
            return (0.0, 1.0);
        }
        let (middle, half) = (least.midpoint(greatest), ROOM * (greatest - least).max(0.1 * widest) / 2.0);
        let [low, high] = [(middle - half).max(least.min(-1.0)), (middle + half).min(greatest.max(1.0))];
        (low.midpoint(high), (high - low) / 2.0)
    };
    let (middle, half): (Vec<f64>, Vec<f64>) = extents.iter().enumerate().map(side).unzip();
    Region { middle: middle.into(), half: half.into() }
}

/// Whether each category has a level that some run of the model has. A local model knows nothing of any other, and a run
/// there lies too far off to teach it. So it would hope for a gain there for ever, and the search would never settle.
pub fn knows_levels(model: &MultiOutput, unit: &Array1<f64>) -> bool {
    let (readings, space) = (model.readings, &model.readings.job.space);
    let is_taken =
        |coordinate: usize| model.runs.iter().any(|&run| readings.runs[run].unit[coordinate] > 0.0);
    let is_known = |(coordinate, &x): (usize, &f64)| {
        x < 0.0 || !space.input_at(coordinate).is_category() || is_taken(coordinate)
    };
    !space.has_categories()
        || model.runs.len() == readings.worked().len()
        || space.snap(unit.clone()).iter().enumerate().all(is_known)
}
