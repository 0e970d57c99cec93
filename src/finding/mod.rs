//! The answer to a goal as people read it: a sentence, some tables and a plot. Commands and pages show the same.

mod plot;
mod tables;

use ridgefit_core::problem::{Baseline, Chance, Form, GoalResult, GoalSpec, Job, Space};
use ridgefit_core::surrogate::Surrogate;
use ridgefit_core::words::{counted, number, percent, significant};

pub use self::tables::{Table, of_chance};

pub struct Finding<'a> {
    goal: &'a GoalSpec,
    pub result: &'a GoalResult,
    space: &'a Space,
    outputs: Vec<(&'a str, &'a Form)>,
}

impl<'a> Finding<'a> {
    pub fn of_surrogate(surrogate: &'a Surrogate) -> Option<Self> {
        let outputs = surrogate.outputs.iter().map(|output| (output.name.as_str(), &output.form)).collect();
        Some(Self {
            goal: surrogate.goal.as_ref()?,
            result: surrogate.result.as_deref()?,
            space: &surrogate.space,
            outputs,
        })
    }

    pub fn of_job(job: &'a Job, result: &'a GoalResult) -> Option<Self> {
        let outputs = job.outputs.iter().map(|output| (output.name.as_str(), &output.form)).collect();
        Some(Self { goal: job.goal.as_ref()?, result, space: &job.space, outputs })
    }

    /// Names and conditions stand between backticks.
    pub fn headline(&self) -> String {
        let (goal, best) = (self.goal, self.result.best.as_ref());
        match (goal.objective(), best) {
            (Some(objective), Some(best)) => {
                let unit = self.unit_of(objective).map_or(String::new(), |unit| format!(" {unit}"));
                let (value, extreme) =
                    (significant(best.value, 6), if goal.maximize.is_some() { "greatest" } else { "least" });
                match (best.feasible, goal.subject_to.is_empty()) {
                    (true, true) => format!("The {extreme} `{objective}` found is {value}{unit}."),
                    (true, false) => format!(
                        "The {extreme} `{objective}` found that meets every condition is {value}{unit}."
                    ),
                    (false, _) => format!(
                        "No run meets every condition. The nearest has `{objective}` = {value}{unit}."
                    ),
                }
            }
            (None, Some(best)) => format!(
                "The best run misses the measurements by {} times their noise.",
                significant(best.value, 3)
            ),
            (_, None) => {
                chance_in_words(&self.result.chance, goal.probability.as_deref().unwrap_or_default())
            }
        }
    }

    /// What it gained, what it rests on, and whether it is final.
    pub fn standing(&self) -> String {
        let source =
            if self.result.best.is_some() { "The simulator itself gave the best run's values." } else { "" };
        let state = if self.result.settled { "has settled" } else { "has not settled" };
        let (gain, calls) = (self.gain().unwrap_or_default(), counted(self.result.calls, "call"));
        format!("{gain} After {calls}, the answer {state}. {source}").trim().into()
    }

    fn gain(&self) -> Option<String> {
        let &Baseline { value, gain, feasible, .. } = self.result.baseline.as_ref()?;
        let unit = self
            .goal
            .objective()
            .and_then(|name| self.unit_of(name))
            .map_or(String::new(), |unit| format!(" {unit}"));
        let (was, by) = (significant(value, 6), significant(gain.abs(), 3));
        let share = if value == 0.0 {
            String::new()
        } else {
            format!(", or {}%", significant(100.0 * (gain / value).abs(), 3))
        };
        let fault = if feasible { "" } else { " The baseline breaks a condition, a bound or a constraint." };
        Some(match gain {
            0.0 if feasible => "No run beats the baseline.".into(),
            ..0.0 => format!("That is worse than the baseline's {was}{unit} by {by}{unit}{share}.{fault}"),
            _ => format!("That is better than the baseline's {was}{unit} by {by}{unit}{share}.{fault}"),
        })
    }

    fn unit_of(&self, output: &str) -> Option<&'a str> {
        self.outputs.iter().find(|(name, _)| *name == output.trim())?.1.unit.as_deref()
    }
}

/// For a line of progress.
pub fn in_brief(result: &GoalResult) -> Option<String> {
    match &result.best {
        Some(best) if best.feasible => Some(format!("best {}", number(best.value))),
        Some(_) => Some("nothing feasible yet".into()),
        None => Some(format!("probability {}", probability(result.chance.probability?))),
    }
}

pub fn chance_in_words(chance: &Chance, conditions: &[String]) -> String {
    let conditions: Vec<String> =
        conditions.iter().map(|condition| format!("`{}`", condition.trim())).collect();
    let [value, low, high] =
        [chance.probability, chance.interval.map(|ends| ends[0]), chance.interval.map(|ends| ends[1])]
            .map(|each| probability(each.unwrap_or(f64::NAN)));
    format!("The chance of {} is {value}, with a 90% interval of {low} to {high}.", conditions.join(" and "))
}

/// With three digits of the rarer side.
fn probability(chance: f64) -> String {
    match chance {
        ..1e-3 => format!("{chance:.2e}").replace("0.00e0", "0"),
        _ if chance > 0.999 && chance < 1.0 => format!("1 − {:.2e}", 1.0 - chance),
        0.99.. => percent(chance),
        _ => format!("{}%", significant(100.0 * chance, 3)),
    }
}

#[test]
fn a_probability_keeps_the_digits_of_its_rarer_side() {
    let words = [0.0, 9.087e-6, 0.004463, 0.5684, 0.9951, 1.0 - 2e-6, 1.0].map(probability);
    assert_eq!(words, ["0", "9.09e-6", "0.446%", "56.8%", "99.51%", "1 − 2.00e-6", "100%"]);
}
