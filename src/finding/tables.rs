//! The details of an answer, as tables of text.

use indexmap::IndexMap;
use ridgefit_core::problem::{BestRun, Chance, Input, InputValue, Limit, OutputValue, Space};
use ridgefit_core::words::{counted, number, percent, setting, significant};

use super::Finding;
use crate::plot::label;

/// A table says how many more rows it leaves out.
const ROWS: usize = 24;
/// A weaker correlation is not worth a row.
const NOTABLE: f64 = 0.7;

pub struct Table {
    pub title: String,
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
    pub remark: Option<String>,
}

impl Table {
    fn new(
        title: impl Into<String>,
        header: &[&'static str],
        rows: impl Iterator<Item = Vec<String>>,
    ) -> Self {
        let mut rows: Vec<Vec<String>> = rows.collect();
        let more = rows.len().saturating_sub(ROWS);
        rows.truncate(ROWS);
        let remark =
            (more > 0).then(|| format!("The job's `result` has these and {}.", counted(more, "more row")));
        Self { title: title.into(), header: header.into(), rows, remark }
    }
}

impl Finding<'_> {
    pub fn tables(&self) -> Vec<Table> {
        let mut tables = match &self.result.best {
            Some(best) if self.goal.objective().is_some() => {
                vec![self.design(best), self.limits(), self.values(best)]
            }
            Some(best) => vec![self.posterior(best), self.correlations()],
            None => of_chance(&self.result.chance, self.space),
        };
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    fn design(&self, best: &BestRun) -> Table {
        let runs = Vec::from_iter(
            [&best.inputs].into_iter().chain(self.result.baseline.iter().map(|run| &run.inputs)),
        );
        let row =
            |input| [name(input)].into_iter().chain(runs.iter().map(|run| value_of(input, run))).collect();
        let title = if best.feasible { "The best design" } else { "The nearest run" };
        Table::new(title, &["Input", "Value", "Baseline"][..=runs.len()], varied(self.space).map(row))
    }

    fn values(&self, best: &BestRun) -> Table {
        let shown = |value: &OutputValue| {
            let ends =
                [f64::min, f64::max].map(|pick| value.entries().iter().flatten().copied().reduce(pick));
            match (value, ends) {
                (OutputValue::Number(Some(value)), _) => significant(*value, 6),
                (_, [Some(least), Some(greatest)]) => format!("{} to {}", number(least), number(greatest)),
                _ => "failed".into(),
            }
        };
        let runs = Vec::from_iter(
            [&best.outputs].into_iter().chain(self.result.baseline.iter().map(|run| &run.outputs)),
        );
        let rows = self.outputs.iter().filter_map(|(name, form)| {
            let values = runs.iter().map(|run| run.get(*name).map(shown));
            [Some(label(name, form.unit.as_deref()))].into_iter().chain(values).collect()
        });
        Table::new("What the simulator gave there", &["Output", "Value", "Baseline"][..=runs.len()], rows)
    }

    fn limits(&self) -> Table {
        let row = |limit: &Limit| {
            let margin = limit.margin.unwrap_or(f64::NAN);
            let state = if margin < 0.0 {
                "broken"
            } else if limit.binds {
                "binds"
            } else {
                "slack"
            };
            let gain = if limit.gain > 0.0 { significant(limit.gain, 3) } else { String::new() };
            vec![limit.condition.clone(), state.into(), significant(margin, 3), gain]
        };
        let rows = self.result.limits.iter().chain(&self.result.bounds).map(row);
        Table::new("Limits", &["Limit", "State", "Margin", "Gain for each unit relaxed"], rows)
    }

    fn posterior(&self, best: &BestRun) -> Table {
        let row = |input: &Input| {
            let posterior = self.result.posterior.get(&input.name)?;
            // A narrow interval needs more digits than the bounds call for.
            let ends: Vec<f64> = posterior.interval.iter().filter_map(InputValue::number).collect();
            let narrowed = Input {
                low: ends.first().map_or(input.low, |&low| low),
                high: ends.last().map_or(input.high, |&high| high),
                ..input.clone()
            };
            let interval: Vec<String> = posterior.interval.iter().map(|end| shown(&narrowed, end)).collect();
            let verdict = match (posterior.identified, &posterior.tied_to[..]) {
                (true, _) => "yes".into(),
                (false, []) => "no".into(),
                (false, others) => format!("only with {}", others.join(", ")),
            };
            let interval = interval.join(if input.is_category() { ", " } else { " to " });
            Some(vec![
                name(input),
                value_of(&narrowed, &best.inputs),
                shown(&narrowed, &posterior.median),
                interval,
                verdict,
            ])
        };
        Table::new(
            "The inputs that fit",
            &["Input", "Best run", "Median", "90% interval", "Identified"],
            varied(self.space).filter_map(row),
        )
    }

    fn correlations(&self) -> Table {
        let notable = self.result.correlations.iter().filter(|pair| pair.correlation.abs() > NOTABLE);
        let rows = notable.map(|pair| vec![pair.inputs.join(" and "), format!("{:+.2}", pair.correlation)]);
        Table::new("Inputs that the measurements tie together", &["Inputs", "Correlation"], rows)
    }
}

/// The likeliest point on the rarer side, by the inputs that lead there.
pub fn of_chance(chance: &Chance, space: &Space) -> Vec<Table> {
    let Some(point) = &chance.likeliest else { return Vec::new() };
    let (side, distance) = (if point.holds { "hold" } else { "fail" }, significant(point.distance, 3));
    let title =
        format!("The likeliest point where the conditions {side}, {distance} standard deviations out");
    let rows = chance.drivers.iter().filter_map(|driver| {
        let input = space.inputs().iter().find(|input| input.name == driver.input)?;
        Some(vec![
            name(input),
            value_of(input, &point.inputs),
            percent((1000.0 * driver.share).round() / 1000.0),
        ])
    });
    let others = varied(space).count().saturating_sub(chance.drivers.len());
    let remark =
        (others > 0).then(|| format!("It has {} too, which matter less.", counted(others, "other input")));
    vec![Table { remark, ..Table::new(title, &["Input", "Value", "Importance"], rows) }]
}

fn varied(space: &Space) -> impl Iterator<Item = &Input> {
    space.inputs().iter().filter(|input| !input.is_fixed())
}

fn name(input: &Input) -> String {
    label(&input.name, input.unit.as_deref())
}

fn value_of(input: &Input, point: &IndexMap<String, InputValue>) -> String {
    point.get(&input.name).map_or_else(String::new, |value| shown(input, value))
}

fn shown(input: &Input, value: &InputValue) -> String {
    value
        .number()
        .filter(|_| !input.is_discrete())
        .map_or_else(|| value.to_string(), |number| setting(input, number))
}
