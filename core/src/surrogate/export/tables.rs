//! Models as C's constant data, in the structures of `runtime.c`.

use std::collections::HashMap;

use crate::surrogate::{Axis, Bump, Centers, KrigingMean, Model, Output, Profile};

const ENTRIES_IN_A_LINE: usize = 5;

/// Definitions, each of which reads only earlier ones. Members of an ensemble have much in common, and share it.
#[derive(Default)]
pub struct Tables {
    pub definitions: String,
    names: HashMap<String, String>,
}

/// With every digit.
pub fn literal(number: f64) -> String {
    if number.is_finite() {
        format!("{number:?}")
    } else {
        format!("({:?} * INFINITY)", number.signum()).replace("NaN", "NAN")
    }
}

impl Tables {
    pub fn numbers<'a>(&mut self, numbers: impl IntoIterator<Item = &'a f64>) -> String {
        self.array("double", numbers.into_iter().map(|&number| literal(number)).collect(), ENTRIES_IN_A_LINE)
    }

    pub fn places(&mut self, places: &[usize]) -> String {
        self.array("int", places.iter().map(usize::to_string).collect(), 3 * ENTRIES_IN_A_LINE)
    }

    /// An array of the `outputs`' own models.
    pub fn models<'a>(&mut self, outputs: impl IntoIterator<Item = &'a Output>) -> String {
        let models = outputs.into_iter().map(|output| self.model(output)).collect();
        self.array("Model", models, 1)
    }

    fn model(&mut self, output: &Output) -> String {
        let members = output.predictor(Model::Best).members();
        let members: Vec<String> = members.map(|(weight, mean)| self.kriging(weight, mean)).collect();
        structure([
            ("sign", output.sign.unwrap_or(0).to_string()),
            ("is_radial", u8::from(matches!(output.axis, Axis::Center(_))).to_string()),
            ("member_count", members.len().to_string()),
            ("members", self.array("Kriging", members, 1)),
            ("axis", self.numbers(output.axis.entries())),
            ("profile", self.spline(&output.profile)),
        ])
    }

    fn kriging(&mut self, weight: f64, mean: &KrigingMean) -> String {
        let terms = mean.curves.iter().map(Vec::len).max().unwrap_or(0);
        let curves =
            mean.curves.iter().flat_map(|curve| curve.iter().chain(std::iter::repeat(&0.0)).take(terms));
        let as_axis = |projection: &Vec<f64>| {
            let mut axis = vec![0.0; mean.bends.len()];
            mean.leading.iter().zip(projection).for_each(|(&input, weight)| axis[input] += weight);
            axis
        };
        let axes: Vec<Vec<f64>> = mean.projections.iter().map(as_axis).chain(mean.axes.clone()).collect();
        let rows = |centers: &Centers| Vec::from(centers.clone()).concat();
        structure([
            ("weight", literal(weight)),
            ("constant", literal(mean.constant)),
            ("bends", self.numbers(&mean.bends)),
            ("slopes", self.numbers(&mean.slopes)),
            ("squares", self.numbers(&mean.squares)),
            ("direction", self.numbers(&mean.direction)),
            ("leading_count", mean.leading.len().to_string()),
            ("terms", terms.to_string()),
            ("axis_count", axes.len().to_string()),
            ("bump_count", mean.weights.len().to_string()),
            ("is_matern", u8::from(mean.bump == Bump::Matern).to_string()),
            ("leading", self.places(&mean.leading)),
            ("curves", self.numbers(curves)),
            ("axes", self.numbers(&axes.concat())),
            ("roots", self.numbers(&Vec::from_iter(mean.rates.iter().map(|rate| rate.sqrt())))),
            ("centers", self.numbers(&rows(&mean.centers))),
            ("projected", self.numbers(&rows(&mean.projected))),
            ("heights", self.numbers(&mean.weights)),
            ("ridge", self.spline(&mean.ridge)),
            ("link", self.spline(&mean.link)),
        ])
    }

    fn spline(&mut self, Profile { spline, range }: &Profile) -> String {
        let (knots, coefficients) = (self.numbers(&spline.knots), self.numbers(&spline.coefficients));
        let [low, high] = range.map(literal);
        format!(
            "{{{}, {}, {knots}, {coefficients}, {low}, {high}}}",
            spline.degree,
            spline.coefficients.len()
        )
    }

    /// Its name. C has no empty arrays.
    fn array(&mut self, kind: &str, entries: Vec<String>, in_a_line: usize) -> String {
        if entries.is_empty() {
            return "NULL".into();
        }
        let lines: String =
            entries.chunks(in_a_line).map(|line| format!("    {},\n", line.join(", "))).collect();
        let name = format!("{}s_{}", kind.to_lowercase(), self.names.len());
        let define = |lines: &String| {
            self.definitions += &format!("static const {kind} {name}[] = {{\n{lines}}};\n");
            name
        };
        self.names.entry(lines).or_insert_with_key(define).clone()
    }
}

fn structure(fields: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let fields: String =
        fields.into_iter().map(|(name, value)| format!("        .{name} = {value},\n")).collect();
    format!("{{\n{fields}    }}")
}
