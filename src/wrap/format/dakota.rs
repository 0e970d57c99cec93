//! Dakota's parameters files, in the standard and the aprepro form.

use super::spec::Spec;

/// The file that asks for the value of every output at a point.
pub fn parameters(aprepro: bool, inputs: &[String], point: &[f64], outputs: &[String], run: u64) -> String {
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
    for (name, &value) in inputs.iter().zip(point) {
        let name = descriptor(name);
        line(number(value), &name, &name);
    }
    line(outputs.len().to_string(), "functions", "DAKOTA_FNS");
    for (place, name) in (1..).zip(outputs) {
        let name = tag(format!("ASV_{place}:"), name);
        line("1".into(), &name, &name);
    }
    line(inputs.len().to_string(), "derivative_variables", "DAKOTA_DER_VARS");
    for (place, name) in (1..).zip(inputs) {
        let name = tag(format!("DVV_{place}:"), name);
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
