//! Dakota's parameters files, in the standard and the aprepro form.

use ridgefit_core::problem::{Input, InputValue};

use super::spec::Spec;

/// The file that asks for the value of every output at a point, and perhaps for its gradient along the real inputs.
pub fn parameters(
    aprepro: bool,
    inputs: &[Input],
    point: &[f64],
    outputs: &[String],
    wants_gradients: bool,
    run: u64,
) -> String {
    let mut text = String::new();
    let mut line = |value: String, standard: &str, in_aprepro: &str| {
        text += &if aprepro {
            format!("{:20}{{ {in_aprepro} = {value} }}\n", "")
        } else {
            format!("{value:>43} {standard}\n")
        };
    };
    let tag = |prefix: String, name: &str| prefix + &descriptor(name);

    line(inputs.len().to_string(), "variables", "DAKOTA_VARS");
    for (input, &value) in inputs.iter().zip(point) {
        let name = descriptor(&input.name);
        let value = match input.written(value) {
            InputValue::Number(value) => number(value),
            InputValue::Name(level) if aprepro => format!("{level:?}"),
            other => other.to_string(),
        };
        line(value, &name, &name);
    }
    line(outputs.len().to_string(), "functions", "DAKOTA_FNS");
    for (place, name) in (1..).zip(outputs) {
        let name = tag(format!("ASV_{place}:"), name);
        line(if wants_gradients { "3" } else { "1" }.into(), &name, &name);
    }
    let real = || (1..).zip(inputs).filter(|(_, input)| !input.is_discrete());
    line(real().count().to_string(), "derivative_variables", "DAKOTA_DER_VARS");
    for (number, (place, input)) in (1..).zip(real()) {
        let name = tag(format!("DVV_{number}:"), &input.name);
        line(format!("{place}"), &name, &name);
    }
    line("0".into(), "analysis_components", "DAKOTA_AN_COMPS");
    line(run.to_string(), "eval_id", "DAKOTA_EVAL_ID");
    line("0".into(), "metadata", "DAKOTA_METADATA");
    text
}

/// Dakota's own reader refuses a name with a space.
pub fn descriptor(name: &str) -> String {
    name.replace(char::is_whitespace, "_")
}

/// Dakota's 16 digits, or 17 where 16 would give another number, which might lie past a bound.
fn number(value: f64) -> String {
    let usual = Spec::exponential(15).write(value);
    if usual.parse() == Ok(value) { usual } else { Spec::exponential(16).write(value) }
}
