//! The first way in which a job's file differs from the job that it last ran.

use serde_json::{Value, json};

use crate::cli::job_file::JobFile;
use crate::protocol::JobRequest;
use crate::table::excerpt;

/// A resume can change these, or they make no difference.
const RESUMABLE: [&str; 7] =
    ["evaluator", "budget", "target_error", "name", "rounds", "repeatable", "same_simulator"];
/// With another value in one of these, a new job starts from the stored answers. In any other, the user must choose.
const OF_THE_PROBLEM: [&str; 6] = ["inputs", "outputs", "constraints", "correlations", "domain", "goal"];
/// The service chooses these where the file is silent.
const CHOSEN: [&str; 6] = ["seed", "step", "measurements", "noise", "origin_repeats", "start_from"];

/// Each is a clause that names the field, and what it was and is.
pub struct Edits {
    pub of_problem: Option<String>,
    /// Of the method, or of the simulator's model.
    pub of_method: Option<String>,
}

impl Edits {
    pub fn between(stored: &JobRequest, file: &JobFile) -> Self {
        let (stored, given) = (json!(stored), json!(file.request));
        let now = json!(JobRequest::from_job(file.job.clone(), file.request.evaluator.clone()));
        let is_chosen = |field: &str| CHOSEN.contains(&field) && given[field].is_null();
        let first = |is_of_problem: bool| {
            let fields = now.as_object().into_iter().flat_map(|fields| fields.keys());
            fields
                .filter(|field| !RESUMABLE.contains(&field.as_str()) && !is_chosen(field))
                .filter(|field| OF_THE_PROBLEM.contains(&field.as_str()) == is_of_problem)
                .find_map(|field| difference(field.clone(), &stored[field], &now[field]))
        };
        let in_model = |field| {
            difference(format!("evaluator.{field}"), &stored["evaluator"][field], &now["evaluator"][field])
        };
        let of_method = first(false).or_else(|| ["model", "config"].into_iter().find_map(in_model));
        Self { of_problem: first(true), of_method }
    }
}

/// A unit that is only added or taken away is a label, and changes no number.
fn difference(path: String, was: &Value, now: &Value) -> Option<String> {
    match (was, now) {
        _ if was == now => None,
        (Value::Array(was), Value::Array(now)) if was.len() != now.len() => {
            Some(format!("`{path}` had {} entries and now has {}", was.len(), now.len()))
        }
        (Value::Array(was), Value::Array(now)) => (0..)
            .zip(was.iter().zip(now))
            .find_map(|(place, (was, now))| difference(format!("{path}[{place}]"), was, now)),
        (Value::Object(fields), Value::Object(others)) => fields
            .keys()
            .chain(others.keys())
            .filter(|&key| key != "unit" || !was[key].is_null() && !now[key].is_null())
            .find_map(|key| difference(format!("{path}.{key}"), &was[key], &now[key])),
        (Value::Number(was), Value::Number(now))
            if (was.is_f64() || now.is_f64()) && was.as_f64() == now.as_f64() =>
        {
            None
        }
        _ => {
            let shown = |value: &Value| {
                if value.is_null() { "not given".into() } else { excerpt(&value.to_string()) }
            };
            Some(format!("`{path}` was {} and is now {}", shown(was), shown(now)))
        }
    }
}
