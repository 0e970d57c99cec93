//! Values and gradients as a person or a Python function gives them: flat, nested, or by name. Whatever has names goes
//! by them, and whatever has a shape must have the output's.

use ridgefit_core::problem::{Job, OutputSpec, limits};
use serde_json::{Map, Value as Json};

use super::field::shorten;
use super::values::Slopes;

/// The job's flat list of values. Those that could not be read are NaN.
#[derive(Debug, Default)]
pub struct ReturnedValue {
    pub values: Vec<f64>,
    /// The first thing that is wrong, as the rest of a sentence and a remedy.
    pub mistake: Option<String>,
    /// The same for an output that is not spoken of at all.
    pub absent: Option<String>,
}

/// Nested lists, all alike.
struct Array {
    numbers: Vec<f64>,
    /// Without the sides of length 1, which mean nothing.
    sides: Vec<usize>,
}

impl ReturnedValue {
    pub fn read(given: &Json, job: &Job) -> Self {
        let sent: Vec<&OutputSpec> = job.outputs.iter().filter(|output| !output.form.is_derived()).collect();
        let (mut read, given) = (Self::default(), unwrapped(given));
        match (given, &sent[..]) {
            (Json::Null, _) => {}
            (Json::Object(named), []) if let Some(values) = by_default_names(named, job) => {
                return Self::read(&values, job);
            }
            (Json::Object(named), []) => {
                let names = shorten(&Json::from_iter(named.keys().cloned()).to_string(), 300);
                read.mistake =
                    Some(format!("it has names, and the job has none. Give the job the `outputs` {names}."));
            }
            (Json::Object(named), [only]) if only.form.is_curve() && by_name(named, only).is_none() => {
                read.add(only, given);
            }
            (Json::Object(named), _) => sent.iter().for_each(|output| read.add_from(output, named)),
            (_, [only]) if only.form.is_curve() => read.add(only, given),
            (Json::Array(parts), [_, ..]) if parts.len() == sent.len() => {
                sent.iter().zip(parts).for_each(|(output, part)| read.add(output, part));
            }
            _ => match flat(given, job) {
                Ok(values) => read.values = values,
                Err(mistake) => read.mistake = Some(mistake),
            },
        }
        read
    }

    fn add_from(&mut self, output: &OutputSpec, named: &Map<String, Json>) {
        let part = by_name(named, output).unwrap_or_else(|| {
            let absent = || {
                format!(
                    "it has no `{}`. Give each of the job's `outputs`, with null for one that failed.",
                    output.name
                )
            };
            self.absent.get_or_insert_with(absent);
            Json::Null
        });
        self.add(output, &part);
    }

    fn add(&mut self, output: &OutputSpec, given: &Json) {
        let values = of_output(output, given).unwrap_or_else(|mistake| {
            self.mistake.get_or_insert(format!("`{}` {mistake}", output.name));
            vec![f64::NAN; output.form.count()]
        });
        self.values.extend(values);
    }
}

/// Under the output's own name, or entry by entry as a row of a table has it.
fn by_name(named: &Map<String, Json>, output: &OutputSpec) -> Option<Json> {
    let entries = || output.form.entry_names(&output.name).map(|name| named.get(&name).cloned()).collect();
    named.get(&output.name).cloned().or_else(entries)
}

/// A job that names no outputs has y, or y1, y2, …
fn by_default_names(named: &Map<String, Json>, job: &Job) -> Option<Json> {
    let of_several = (0..limits::OUTPUTS).map_while(|output| named.get(&job.output_name(output, 2)).cloned());
    let values: Vec<Json> =
        named.get(&job.output_name(0, 1)).map_or_else(|| of_several.collect(), |only| vec![only.clone()]);
    (!values.is_empty() && !values.iter().any(Json::is_object)).then(|| values.into())
}

/// All the values in one list, with curves in place.
fn flat(given: &Json, job: &Job) -> Result<Vec<f64>, String> {
    let Array { numbers, sides } = Array::read(given).map_err(|mistake| format!("it {mistake}"))?;
    let expected =
        if job.outputs.is_empty() { numbers.len().min(limits::OUTPUTS) } else { job.value_count() };
    match numbers.len() {
        0 => Ok(numbers),
        count if count != expected => Err(miscounted(count, expected)),
        _ if sides.len() > 1 && !job.outputs.is_empty() => Err(format!(
            "it has the shape {sides:?}. Give one flat list, or one part for each of the job's `outputs`."
        )),
        _ => Ok(numbers),
    }
}

pub fn miscounted(found: usize, expected: usize) -> String {
    format!(
        "it has {found} values, and the job's `outputs` take {expected}. Give one for each, with curves in place."
    )
}

/// A mistake goes on from the output's name.
fn of_output(output: &OutputSpec, given: &Json) -> Result<Vec<f64>, String> {
    let (count, layout) = (output.form.count(), output.form.layout());
    let wanted: Vec<usize> =
        layout.iter().flat_map(|size| size.sides()).copied().filter(|&side| side != 1).collect();
    match given {
        Json::Null => Ok(vec![f64::NAN; count]),
        Json::Object(labelled) if layout.is_some() => along_axis(output, labelled),
        _ => match Array::read(given)? {
            Array { numbers, sides } if sides == wanted || sides == [count] => Ok(numbers),
            Array { sides, .. } if wanted.is_empty() => {
                Err(format!("has the shape {sides:?}. Give one number."))
            }
            Array { sides, .. } => Err(format!("has the shape {sides:?}. Give it the shape {wanted:?}.")),
        },
    }
}

/// A curve whose entries are labelled: by the values of its axis, or with none by their places.
fn along_axis(output: &OutputSpec, labelled: &Map<String, Json>) -> Result<Vec<f64>, String> {
    let mut values = vec![None; output.form.count()];
    let mut labelled = Vec::from_iter(
        labelled.iter().map(|(label, given)| (label.parse().unwrap_or(f64::NAN), label, given)),
    );
    labelled.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (row, (found, label, given)) in labelled.into_iter().enumerate() {
        let place = match &output.form.axis {
            Some(axis) => axis.place_of(found, row, |place| values[place].is_none()),
            None => label.parse().ok().filter(|&place: &usize| place < values.len()),
        };
        let off_axis = || {
            format!(
                "has an entry at `{}`, which is not on its axis. Give it at the axis' values.",
                shorten(label, 40)
            )
        };
        values[place.ok_or_else(off_axis)?] = Some(number(given)?);
    }
    Ok(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

impl Slopes {
    /// Lists as an evaluator gives them, or objects by output and by input. `None` if they cannot be read.
    pub fn read(given: &Json, job: &Job) -> Option<Self> {
        let (inputs, mut rows) = (job.space.inputs(), Vec::new());
        let sent = || job.outputs.iter().filter(|output| !output.form.is_derived());
        match given {
            Json::Object(named) if inputs.iter().any(|input| named.contains_key(&input.name)) => {
                let slope = |name| named.get(name).map_or(Some(f64::NAN), |slope| number(slope).ok());
                rows.push(inputs.iter().map(|input| slope(&input.name)).collect::<Option<_>>()?);
            }
            Json::Object(named) => {
                for output in sent() {
                    let of_output = Self::read(named.get(&output.name)?, job)?;
                    rows.extend(
                        of_output
                            .of(output.form.count(), inputs.len())
                            .ok()?
                            .chunks(inputs.len())
                            .map(Vec::from),
                    );
                }
            }
            Json::Array(parts) if parts.iter().any(|part| part.is_array() || part.is_object()) => {
                for part in parts {
                    rows.extend(if part.is_null() {
                        vec![vec![f64::NAN; inputs.len()]]
                    } else {
                        Self::read(part, job)?.0
                    });
                }
            }
            Json::Array(_) | Json::Number(_) => rows.push(Array::read(given).ok()?.numbers),
            _ => return None,
        }
        Some(Self(rows))
    }
}

impl Array {
    fn read(given: &Json) -> Result<Self, String> {
        let Json::Array(parts) = given else {
            return Ok(Self { numbers: vec![number(given)?], sides: Vec::new() });
        };
        let (mut numbers, mut inner) = (Vec::with_capacity(parts.len()), None);
        for part in parts {
            let part = Self::read(part)?;
            if *inner.get_or_insert_with(|| part.sides.clone()) != part.sides {
                return Err("has parts of different shapes. Give one flat list, or name the outputs.".into());
            }
            numbers.extend(part.numbers);
        }
        let own = Some(parts.len()).filter(|&side| side != 1);
        Ok(Self { numbers, sides: own.into_iter().chain(inner.into_iter().flatten()).collect() })
    }
}

fn number(given: &Json) -> Result<f64, String> {
    let mistake = || {
        format!(
            "has {} in place of a number. Give numbers, and null where one failed.",
            shorten(&given.to_string(), 40)
        )
    };
    given.as_f64().or(given.is_null().then_some(f64::NAN)).ok_or_else(mistake)
}

/// A batch of one is its only row.
fn unwrapped(given: &Json) -> &Json {
    match given.as_array().map(Vec::as_slice) {
        Some([only @ (Json::Array(_) | Json::Object(_))]) => unwrapped(only),
        _ => given,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::protocol::{JobRequest, from_value};

    fn job(outputs: Json) -> Job {
        from_value::<JobRequest>(json!({"dimension": 2, "outputs": outputs})).unwrap().to_job().unwrap()
    }

    fn read(job: &Job, given: Json) -> Result<Json, String> {
        let ReturnedValue { values, mistake, absent } = ReturnedValue::read(&given, job);
        mistake.or(absent).map_or(Ok(json!(values)), Err)
    }

    #[test]
    fn every_form_gives_the_same_values() {
        let job = job(json!(["mass", {"name": "gain", "axis": {"name": "at", "values": [0.5, 1]}}]));
        for given in [
            json!([1, 2, 3]),
            json!([[1, 2, 3]]),
            json!([1, [2, 3]]),
            json!({"gain": [[2], [3]], "mass": [1], "log": "fine"}),
            json!({"gain": {"1.0": 3, "0.5": 2}, "mass": 1}),
            json!({"gain[1]": 3, "gain[0]": 2, "mass": 1}),
        ] {
            assert_eq!(read(&job, given.clone()), Ok(json!([1.0, 2.0, 3.0])), "{given}");
        }
        assert_eq!(read(&job, json!({"mass": 1, "gain": null})), Ok(json!([1.0, null, null])));
    }

    #[test]
    fn the_right_count_in_the_wrong_shape_is_refused() {
        let field = job(json!([{"name": "heat", "size": [2, 3]}]));
        let curves = job(json!([{"name": "u", "size": 3}, {"name": "v", "axis": {"values": [1, 2, 3]}}]));
        for (job, given, words) in [
            (&field, json!({"heat": [[1, 4], [2, 5], [3, 6]]}), "[2, 3]"),
            (&field, json!([[1, 4], [2, 5], [3, 6]]), "[2, 3]"),
            (&field, json!([[1, 2], [3, 4, 5, 6]]), "different shapes"),
            (&curves, json!({"u": [1, 2], "v": [3, 4, 5, 6]}), "`u` has the shape [2]"),
            (&curves, json!([[1, 2], [3, 4, 5, 6]]), "`u` has the shape [2]"),
            (&curves, json!([[1, 4], [2, 5], [3, 6]]), "[3, 2]"),
            (&curves, json!({"u": [1, 2, 3], "v": {"0": 4, "1": 5, "2": 6}}), "not on its axis"),
            (&curves, json!({"u": [1, 2, 3]}), "no `v`"),
        ] {
            assert!(read(job, given.clone()).is_err_and(|mistake| mistake.contains(words)), "{given}");
        }
    }

    #[test]
    fn gradients_go_by_name_and_are_not_transposed() {
        let job = job(json!(["a", "b", "c"]));
        let slopes = |given| Slopes::read(&given, &job).and_then(|slopes| slopes.of(3, 2).ok());
        let by_name = json!({"c": [5, 6], "a": {"x2": 2, "x1": 1}, "b": [3, 4]});
        for given in [json!([[1, 2], [3, 4], [5, 6]]), json!([1, 2, 3, 4, 5, 6]), by_name] {
            assert_eq!(slopes(given), Some(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
        }
        assert_eq!(slopes(json!([[1, 3, 5], [2, 4, 6]])), None);
    }
}
