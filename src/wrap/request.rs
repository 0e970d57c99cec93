//! The runs of one request: from `route`, or straight from the runner of `ridgefit run`.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use ridgefit_core::data::Answer;
use ridgefit_core::problem::Job;

use super::runs::{RunError, Wrap};
use crate::evaluator::{CallError, Local};
use crate::protocol::{Reading, Slopes, Values};

/// A reply quotes this many failed runs; the log has them all.
const MOST_WARNINGS: usize = 20;

#[async_trait]
impl Local for Arc<Wrap> {
    fn name(&self) -> &'static str {
        "the program"
    }

    fn slots(&self) -> usize {
        self.parallel
    }

    async fn evaluate(&self, key: &str, points: Vec<Vec<f64>>, _: &Job) -> Result<Reading, CallError> {
        let answers = answer_each(self.clone(), Some(key.into()), points).await;
        let answers =
            answers.map_err(|error| CallError::Busy { cause: error.to_string(), retry_after: None })?;
        let error =
            |answer: &Values| answer.warnings.first().filter(|_| answer.values[0].0.is_empty()).cloned();
        let errors = answers.iter().map(|answer| error(answer).unwrap_or_default()).collect();
        let Values { values, warnings, miscounted, gradients } = joined(self, answers);
        let gradients =
            gradients.into_iter().map(|rows| Slopes::from_iter(rows.unwrap_or_default())).collect();
        Ok(Reading { values, gradients, errors, warnings, unreadable: None, misshapen: miscounted })
    }

    async fn left_over(&self, key: &str, points: Vec<Vec<f64>>) -> Vec<(usize, Answer)> {
        let mut answers = Vec::new();
        for (place, point) in points.iter().enumerate() {
            let Some(mut run) = self.begun(&run_id(key.as_bytes(), place, point), point).await else {
                continue;
            };
            let values = run.values.pop().unwrap_or_default().0;
            let slopes = Slopes::from_iter(run.gradients.pop().flatten().unwrap_or_default());
            answers.push((
                place,
                Answer { slopes: slopes.of(values.len(), point.len()).unwrap_or_default(), values },
            ));
        }
        answers
    }
}

/// The runs go on if the caller stops waiting.
pub async fn answer_each(
    wrap: Arc<Wrap>,
    key: Option<Vec<u8>>,
    points: Vec<Vec<f64>>,
) -> Result<Vec<Values>, RunError> {
    let parallel = wrap.parallel;
    let runs = points.into_iter().zip(0_usize..).map(move |(point, place)| {
        let id = key.as_ref().map(|key| run_id(key, place, &point));
        let run = tokio::spawn(wrap.clone().answer(id, point));
        async move { Ok::<_, RunError>((place, run.await.map_err(|_| RunError::Stopped)??)) }
    });
    let all = tokio::spawn(stream::iter(runs).buffer_unordered(parallel).try_collect::<Vec<_>>());
    let mut answers = all.await.map_err(|_| RunError::Stopped)??;
    answers.sort_by_key(|(place, _)| *place);
    Ok(answers.into_iter().map(|(_, answer)| answer).collect())
}

/// With the point in the id, a key that is used again for other points gets no wrong answer.
fn run_id(key: &[u8], place: usize, point: &[f64]) -> Vec<u8> {
    let numbers = [key.len() as u64, place as u64].into_iter().chain(point.iter().map(|x| x.to_bits()));
    numbers.flat_map(u64::to_le_bytes).chain(key.iter().copied()).collect()
}

/// As one reply.
pub fn joined(wrap: &Wrap, answers: Vec<Values>) -> Values {
    let mut reply = Values { warnings: wrap.warnings().to_vec(), ..Values::default() };
    for answer in answers {
        reply.values.extend(answer.values);
        if wrap.setup.format.wants_gradients {
            reply.gradients.push(answer.gradients.into_iter().next().flatten());
        }
        reply.miscounted += answer.miscounted;
        for warning in answer.warnings {
            if reply.warnings.len() < MOST_WARNINGS && !reply.warnings.contains(&warning) {
                reply.warnings.push(warning);
            }
        }
    }
    reply
}
