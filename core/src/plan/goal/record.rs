//! What earlier rounds foretold, set against what came. A posterior's doubt is stretched to agree with that.

use rand::RngExt;
use rand_distr::ChiSquared;
use serde::{Deserialize, Serialize};

use crate::data::{Answer, History, Phase};
use crate::model::joint::Joint;
use crate::numerics::design::Random;
use crate::problem::{GoalSpec, Waypoint};

/// The latest so many points tell of the model as it now is.
const REMEMBERED: usize = 12;
/// They count as at most so many, since neighbours err alike; and the posterior's own opinion counts as so many more.
const MOST_FREEDOM: f64 = 5.0;
const OPINION: f64 = 2.0;
/// One surprise, as at a kink, says little of the other points.
const WORST_SCORE: f64 = 6.0;

/// The scores at which a forecast gives the response. A link makes it far from straight between them.
const SCORES: [f64; 5] = [-WORST_SCORE, -2.0, 0.0, 2.0, WORST_SCORE];

/// What is expected of one entry of the flat list of values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Forecast {
    entry: usize,
    responses: [f64; 5],
}

impl Forecast {
    /// At one point of a `joint`, to whose responses a `shift` is added.
    pub fn new(entry: usize, joint: &Joint, point: usize, shift: f64) -> Option<Self> {
        let deviation = (joint.variances[point] + joint.noise[point]).sqrt();
        let responses = SCORES.map(|score| joint.response(joint.means[point] + score * deviation).0 + shift);
        responses.iter().all(|response| response.is_finite()).then_some(Self { entry, responses })
    }

    /// How many deviations the answer lay from the forecast.
    fn score(&self, answer: &Answer) -> Option<f64> {
        let actual = answer.get(self.entry)?;
        let next = self.responses.partition_point(|&response| response < actual).clamp(1, SCORES.len() - 1);
        let share = (actual - self.responses[next - 1]) / (self.responses[next] - self.responses[next - 1]);
        Some(SCORES[next - 1] + share.clamp(0.0, 1.0) * (SCORES[next] - SCORES[next - 1]))
            .filter(|score| score.is_finite())
    }
}

/// The memo of a round that served a goal.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RoundNote {
    /// For each of its points.
    pub forecasts: Vec<Vec<Forecast>>,
    /// The probability before the round, and of what. A resume may change the goal.
    pub waypoint: Option<Waypoint>,
    pub conditions: Option<Vec<String>>,
    pub was_settled: bool,
}

pub struct Record {
    /// The mean of the squared errors over their variances, and its degrees of freedom.
    square: f64,
    freedom: f64,
    pub trail: Vec<Waypoint>,
    pub was_settled: bool,
}

impl Record {
    pub fn of(history: &History, goal: &GoalSpec) -> Self {
        let (mut squares, mut trail, mut was_settled) = (Vec::new(), Vec::new(), false);
        for round in history.rounds.iter().filter(|round| round.phase == Phase::Seeking) {
            let note: RoundNote = serde_json::from_str(&round.memo).unwrap_or_default();
            for (sample, forecasts) in round.samples.iter().zip(&note.forecasts) {
                let scores: Vec<f64> =
                    forecasts.iter().filter_map(|forecast| forecast.score(&sample.answer)).collect();
                let sum: f64 = scores.iter().map(|score| score * score).sum();
                squares.extend((!scores.is_empty()).then(|| sum / scores.len() as f64));
            }
            trail.extend(note.waypoint.filter(|_| note.conditions == goal.probability));
            was_settled = note.was_settled;
        }
        let latest = &squares[squares.len().saturating_sub(REMEMBERED)..];
        let freedom = (latest.len() as f64 / 2.0).min(MOST_FREEDOM);
        let seen = latest.iter().sum::<f64>() / latest.len().max(1) as f64;
        Self {
            square: (OPINION + freedom * seen) / (OPINION + freedom),
            freedom: OPINION + freedom,
            trail,
            was_settled,
        }
    }

    /// The usual factor on the posterior's deviations.
    pub fn stretch(&self) -> f64 {
        self.square.sqrt()
    }

    /// Draws of that factor. With them a Gaussian posterior becomes Student's.
    pub fn stretches(&self, count: usize, random: &mut Random) -> Vec<f64> {
        let chi = ChiSquared::new(self.freedom).expect("there is some freedom");
        (0..count).map(|_| (self.square * self.freedom / random.sample(chi)).sqrt()).collect()
    }
}
