//! A surrogate as one file of C99.
//!
//! `runtime.c` evaluates one model, and `tables` holds the numbers of each. The statements written here lead from the
//! inputs to those models, and from them to the outputs. Users' names appear only in a comment.

mod tables;

use std::ops::Range;

use self::tables::{Tables, literal};
use super::{Curve, Model, Output, Surrogate};
use crate::problem::expression::{Expression, Function, Operator, Step};
use crate::problem::{Input, Scale};

/// With more numbers to work in than this, they are not put on the stack.
const STACK_NUMBERS: usize = 8192;

/// The body of a function of `inputs`, `outputs`, the unit coordinates `x`, and a `scratch` array.
#[derive(Default)]
struct Program {
    tables: Tables,
    statements: Vec<String>,
    scratch: usize,
}

impl Surrogate {
    /// The source of `void ridgefit_predict(const double *inputs, double *outputs)`.
    pub fn to_c(&self) -> String {
        let mut program = Program::default();
        program.locate(self);
        let outputs = || self.outputs.iter().zip(&self.layout().spans).zip(&self.layout().expressions);
        for ((output, span), _) in outputs().filter(|((output, _), _)| !output.missing) {
            match &output.curve {
                Some(curve) => program.curve(output, curve, span),
                None if output.composed.is_none() => program.number(output, span.start),
                None => {}
            }
        }
        for ((output, span), expression) in outputs().filter(|((output, _), _)| !output.missing) {
            if let Some(expression) = output.composed.and(expression.as_ref()) {
                program.expression(expression, span.start);
            }
        }
        let models = self.outputs.iter().flat_map(|output| {
            [output].into_iter().chain(output.curve.iter().flat_map(|curve| &curve.parts))
        });
        let coordinates =
            models.flat_map(|model| model.predictor(Model::Best).members()).map(|(_, mean)| mean.rates.len());
        let (inputs, outputs, width) = (self.space.inputs().len(), self.layout().width(), self.space.width());
        let work = 2 * width + program.scratch.max(coordinates.max().unwrap_or(0));
        let with_room = if work <= STACK_NUMBERS {
            format!("double x[{work}];\n    predict(inputs, outputs, x);")
        } else {
            format!(
                "double *x = malloc({work} * sizeof *x);\n    if (x) predict(inputs, outputs, x);\n    free(x);"
            )
        };
        let (runtime, definitions, statements) =
            (include_str!("runtime.c"), program.tables.definitions, program.statements.join("\n    "));
        format!(
            "{}\n#include <math.h>\n#include <stdlib.h>\n\n\
             #define RIDGEFIT_INPUTS {inputs}\n#define RIDGEFIT_OUTPUTS {outputs}\n#define WIDTH {width}\n\n\
             void ridgefit_predict(const double *inputs, double *outputs);\n\n{runtime}\n{definitions}\n\
             static void predict(const double *inputs, double *outputs, double *x)\n{{\n    {statements}\n}}\n\n\
             void ridgefit_predict(const double *inputs, double *outputs)\n{{\n    \
             for (int i = 0; i < RIDGEFIT_OUTPUTS; i++) outputs[i] = NAN;\n    {with_room}\n}}\n",
            self.heading()
        )
    }

    /// Each entry of the flat list of values, by name, with its output.
    pub fn entries(&self) -> impl Iterator<Item = (String, &Output)> {
        let (derived, sent): (Vec<_>, Vec<_>) =
            self.outputs.iter().partition(|output| output.form.is_derived());
        let outputs = sent.into_iter().chain(derived);
        outputs.flat_map(|output| output.form.entry_names(&output.name).map(move |name| (name, output)))
    }

    fn heading(&self) -> String {
        let unit = |unit: Option<&str>| unit.map(|unit| format!(" ({unit})")).unwrap_or_default();
        let mut lines = Vec::from_iter(self.name.clone());
        lines.push(format!(
            "A surrogate that ridgefit {} made. It needs libm, and keeps no state.",
            self.made.version
        ));
        lines.push(
            "Beyond the bounds it extrapolates. For a value that an input cannot take, every output is NaN."
                .into(),
        );
        lines.push(String::new());
        for (place, input) in self.space.inputs().iter().enumerate() {
            lines.push(format!(
                "inputs[{place}]: {}{}, {}",
                input.name,
                unit(input.unit.as_deref()),
                input.extent_in_words()
            ));
        }
        for (output, span) in self.outputs.iter().zip(&self.layout().spans) {
            let places = if span.len() == 1 {
                span.start.to_string()
            } else {
                format!("{} to {}", span.start, span.end - 1)
            };
            let (verdict, error) = (output.validation.verdict.word(), output.validation.nrmse);
            let standing = if output.missing {
                "missing".into()
            } else {
                format!("{verdict}, with an NRMSE of {error:.2e}")
            };
            lines.push(format!(
                "outputs[{places}]: {}{}, {standing}",
                output.name,
                unit(output.form.unit.as_deref())
            ));
        }
        let lines: String =
            lines.iter().map(|line| format!(" * {}", commented(line)).trim_end().to_owned() + "\n").collect();
        format!("/*\n{lines} */\n")
    }
}

impl Input {
    /// As an exported model takes it: a category by its position.
    pub fn extent_in_words(&self) -> String {
        let levels =
            self.levels().iter().enumerate().map(|(position, level)| format!("{position} for {level}"));
        if self.is_category() {
            levels.collect::<Vec<_>>().join(", ")
        } else {
            format!("from {:?} to {:?}", self.low, self.high)
        }
    }
}

impl Program {
    /// Leaves the outputs NaN unless `x` is finite.
    fn locate(&mut self, surrogate: &Surrogate) {
        let inputs = surrogate.space.inputs();
        let (middles, halves): (Vec<f64>, Vec<f64>) = inputs
            .iter()
            .map(|input| {
                if input.is_fixed() || input.is_category() {
                    (0.0, f64::INFINITY)
                } else {
                    input.middle_and_half()
                }
            })
            .unzip();
        let is_log = inputs.iter().map(|input| usize::from(input.scale == Scale::Log && !input.is_fixed()));
        let (is_log, middles, halves) = (
            self.tables.places(&Vec::from_iter(is_log)),
            self.tables.numbers(&middles),
            self.tables.numbers(&halves),
        );
        self.for_each(
            inputs.len(),
            format!("x[i] = (({is_log}[i] ? log(inputs[i]) : inputs[i]) - {middles}[i]) / {halves}[i];"),
        );
        self.for_each(inputs.len(), "if (!isfinite(x[i])) return;".into());
        for (place, input) in inputs.iter().enumerate().filter(|(_, input)| input.is_category()) {
            self.statements.push(format!(
                "if (inputs[{place}] != floor(clamped(inputs[{place}], 0, {}))) return;",
                literal(input.high)
            ));
            if !input.is_fixed() {
                let levels = surrogate.space.positions(place);
                self.for_each(
                    levels.len(),
                    format!("x[{} + i] = inputs[{place}] == i ? 1 : -1;", levels.start),
                );
            }
        }
    }

    fn number(&mut self, output: &Output, place: usize) {
        let model = self.tables.models([output]);
        self.statements.push(format!("outputs[{place}] = model_at({model}, x);"));
    }

    fn curve(&mut self, output: &Output, curve: &Curve, span: &Range<usize>) {
        let (entry, count) = (format!("outputs[{} + i]", span.start), span.len());
        let (offsets, weights) =
            (self.tables.numbers(&curve.offsets), self.tables.numbers(curve.weights.iter().flatten()));
        let (parts, part_count) = (self.tables.models(&curve.parts), curve.parts.len());
        self.for_each(count, format!("{entry} = {offsets}[i];"));
        self.statements.extend([
            format!("for (int j = 0; j < {part_count}; j++) {{"),
            format!("    const double part = model_at(&{parts}[j], x);"),
            format!("    for (int i = 0; i < {count}; i++) {entry} += part * {weights}[j * {count} + i];"),
            "}".into(),
        ]);
        if let Some(sign) = output.sign {
            self.for_each(count, format!("{entry} = with_sign({sign}, {entry});"));
        }
        let missing = self.tables.places(&curve.missing);
        self.for_each(curve.missing.len(), format!("outputs[{} + {missing}[i]] = NAN;", span.start));
    }

    /// Its steps work in `x`, past the coordinates.
    fn expression(&mut self, expression: &Expression, place: usize) {
        let steps = expression.steps();
        let result = |step: usize| match &steps[step].1 {
            span if span.len() == 1 => format!("x[WIDTH + {}]", span.start),
            span => format!("x[WIDTH + {} + i]", span.start),
        };
        for (number, (step, span)) in steps.iter().enumerate() {
            let (count, value) = match *step {
                Step::Numbers(ref numbers) => (span.len(), format!("{}[i]", self.tables.numbers(numbers))),
                Step::Inputs(ref places) => {
                    (span.len(), format!("inputs[{}[i]]", self.tables.places(places)))
                }
                Step::Outputs(ref places) => {
                    (span.len(), format!("outputs[{}[i]]", self.tables.places(places)))
                }
                Step::Map(function, operand) => {
                    (span.len(), format!("{}({})", name_of(function), result(operand)))
                }
                Step::Combine(operator, left, right) => {
                    (span.len(), combined(operator, &result(left), &result(right)))
                }
                Step::Reduce(operator, operand) => {
                    let (so_far, next) = (result(number), result(operand));
                    (
                        steps[operand].1.len(),
                        format!("i == 0 ? {next} : {}", combined(operator, &so_far, &next)),
                    )
                }
            };
            self.for_each(count, format!("{} = {value};", result(number)));
            self.scratch = self.scratch.max(span.end);
        }
        self.statements.push(format!("outputs[{place}] = {};", result(steps.len() - 1)));
    }

    fn for_each(&mut self, count: usize, statement: String) {
        self.statements.extend((count > 0).then(|| format!("for (int i = 0; i < {count}; i++) {statement}")));
    }
}

fn name_of(function: Function) -> &'static str {
    match function {
        Function::Negative => "-",
        Function::Abs => "fabs",
        Function::Sqrt => "sqrt",
        Function::Exp => "exp",
        Function::Log => "log",
    }
}

fn combined(operator: Operator, left: &str, right: &str) -> String {
    match operator {
        Operator::Add => format!("{left} + {right}"),
        Operator::Subtract => format!("{left} - {right}"),
        Operator::Multiply => format!("{left} * {right}"),
        Operator::Divide => format!("{left} / {right}"),
        Operator::Power => format!("pow({left}, {right})"),
        Operator::Greater => format!("GREATER({left}, {right})"),
        Operator::Lesser => format!("LESSER({left}, {right})"),
    }
}

/// With an escape for whatever could end a comment, join two lines, make a trigraph or reorder the text.
fn commented(text: &str) -> String {
    let is_plain =
        |c: char| c.is_alphanumeric() || " °·".contains(c) || c.is_ascii_punctuation() && !"*?\\".contains(c);
    text.chars().map(|c| if is_plain(c) { c.to_string() } else { c.escape_unicode().to_string() }).collect()
}
