use rand::RngExt;
use serde_json::json;

use super::*;
use crate::numerics::design::random;
use crate::problem::{Input, OutputSpec};

const INPUTS: [f64; 2] = [2.0, 0.5];
/// `mass`, the four entries of `gain`, and the 2 × 3 of `heat`.
const OUTPUTS: [f64; 11] = [7.0, 1.0, 4.0, 2.0, 3.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0];

fn space() -> Space {
    vec![Input::between("width", 1.0, 3.0), Input::between("weld", 0.0, 1.0)].into()
}

fn derived(text: &str) -> Result<Expression, String> {
    let outputs = json!(["mass", {"name": "gain", "size": 4}, {"name": "heat", "size": [2, 3]}, {"name": "it", "expression": text}]);
    let outputs: Vec<OutputSpec> = serde_json::from_value(outputs).unwrap();
    let expressions =
        Scope::derive_all(&space(), outputs.iter().map(|output| (output.name.as_str(), &output.form)));
    Ok(expressions.map_err(|error| error.to_string())?.pop().flatten().unwrap())
}

#[test]
fn expressions_have_their_usual_values() {
    for (text, value) in [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 / 4 / 2 - 1 - 1", -1.0),
        ("-2^2 + 2^3^2 + 2^-1", 508.5),
        ("(width + weld) * mass + 1e-1", 17.6),
        ("sqrt(abs(-16)) + log(exp(width))", 6.0),
        ("max(gain) - min(gain)", 3.0),
        ("mean(gain[1:3]) + sum(gain[2:]) + gain[0]", 9.0),
        ("sum(max(abs(gain - mass), 4.5))", 20.0),
        ("sum(gain * gain)", 30.0),
        ("heat[1, 2] + sum(heat[:, 0])", 110.0),
    ] {
        let found = derived(text).unwrap().value(&INPUTS, &OUTPUTS);
        assert!((found - value).abs() < 1e-12, "{text} is {found}");
    }
}

#[test]
fn a_mistake_is_refused_with_its_place_and_the_nearest_name() {
    let deep = format!("{}1{}", "(".repeat(40), ")".repeat(40));
    let long = "1+".repeat(3000) + "1";
    for (text, words) in [
        ("2 * gian[0]", &["`gain`", "character 5"][..]),
        ("maxx(gain)", &["`max`", "character 1"]),
        ("mass +", &["outputs[3].expression"]),
        ("gain", &["4 numbers"]),
        ("gain[4]", &["gain"]),
        ("sum(gain + heat)", &["4", "6"]),
        (&deep, &["32"]),
        (&long, &["4"]),
    ] {
        let refusal = derived(text).unwrap_err();
        assert!(words.iter().all(|word| refusal.contains(word)), "{text}: {refusal}");
    }
}

#[test]
fn a_condition_tells_strict_from_loose() {
    let space = space();
    let holds = |text: &str| Condition::new(text, &Scope::of_inputs(&space)).unwrap().holds(&INPUTS, &[]);
    assert!(holds("4 * weld <= width") && holds("width >= 4 * weld") && holds("weld < width"));
    assert!(!holds("4 * weld < width") && !holds("weld > width") && !holds("sqrt(-weld) <= 1"));
}

#[test]
fn slopes_are_those_of_a_difference() {
    let expression =
        derived("max(gain) * width^weld - sqrt(mean(heat)) / mass + log(sum(exp(gain[1:3])))").unwrap();
    let mut slopes = Slopes { inputs: vec![0.0; 2], outputs: vec![0.0; 11] };
    expression.add_slopes(&INPUTS, &OUTPUTS, 1.0, &mut slopes);
    for (index, slope) in slopes.inputs.iter().chain(&slopes.outputs).enumerate() {
        let [below, above] = [-1e-6, 1e-6].map(|step| {
            let mut all = [&INPUTS[..], &OUTPUTS].concat();
            all[index] += step;
            expression.value(&all[..2], &all[2..])
        });
        assert!(((above - below) / 2e-6 - slope).abs() < 1e-6, "entry {index}");
    }
}

#[test]
fn random_text_gives_a_value_or_a_refusal() {
    let tokens = [
        "gain", "heat", "mass", "weld", "max(", "sum(", "(", ")", "[", "]", ":", ",", "-", "^", "*", "1",
        "9e999", "é", " ",
    ];
    let random = &mut random(1, 0);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let text: String =
            (0..random.random_range(0..7)).map(|_| tokens[random.random_range(0..tokens.len())]).collect();
        match derived(&text) {
            Ok(expression) => accepted += expression.values(&INPUTS, &OUTPUTS).len(),
            Err(refusal) => assert!(refusal.contains("expression"), "{text}: {refusal}"),
        }
    }
    assert!(accepted > 300, "{accepted}");
}
