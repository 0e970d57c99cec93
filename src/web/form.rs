//! The form for a new job. A control's name is the path of its field in the job; `form.js` does the rest.

use maud::{Markup, Render, html};

use super::page::Page;

/// A labelled control.
#[derive(Default)]
pub struct Field<'a> {
    name: &'a str,
    label: &'a str,
    kind: &'a str,
    step: Option<&'a str>,
    example: Option<&'a str>,
    hint: Option<&'a str>,
    /// The id of a `<datalist>`.
    suggestions: Option<&'a str>,
    /// (value, label).
    options: &'a [(&'a str, &'a str)],
}

impl<'a> Field<'a> {
    pub fn text(name: &'a str, label: &'a str) -> Self {
        Self { name, label, kind: "text", ..Self::default() }
    }

    pub fn url(name: &'a str, label: &'a str) -> Self {
        Self { kind: "url", ..Self::text(name, label) }
    }

    pub fn whole(name: &'a str, label: &'a str) -> Self {
        Self { kind: "number", ..Self::text(name, label) }
    }

    pub fn real(name: &'a str, label: &'a str) -> Self {
        Self { step: Some("any"), ..Self::whole(name, label) }
    }

    pub fn lines(name: &'a str, label: &'a str) -> Self {
        Self { kind: "lines", ..Self::text(name, label) }
    }

    pub fn choice(name: &'a str, label: &'a str, options: &'a [(&'a str, &'a str)]) -> Self {
        Self { kind: "choice", options, ..Self::text(name, label) }
    }

    pub fn example(self, example: &'a str) -> Self {
        Self { example: Some(example), ..self }
    }

    pub fn suggestions(self, list: &'a str) -> Self {
        Self { suggestions: Some(list), ..self }
    }

    pub fn hint(self, hint: &'a str) -> Self {
        Self { hint: Some(hint), ..self }
    }
}

impl Render for Field<'_> {
    fn render(&self) -> Markup {
        let Self { name, label, kind, step, example, hint, suggestions, options } = *self;
        let hint_id = hint.map(|_| format!("{name}-hint"));
        let rows = example.map_or(2, |example| example.lines().count() + 1);
        html! {
            div.field.wide[matches!(kind, "url" | "lines")] {
                label for=(name) { (label) }
                @match kind {
                    "choice" => select id=(name) name=(name) aria-describedby=[&hint_id] {
                        @for (value, label) in options { option value=(value) { (label) } }
                    },
                    "lines" => textarea id=(name) name=(name) rows=(rows) placeholder=[example] spellcheck="false"
                        autocomplete="off" aria-describedby=[&hint_id] {},
                    _ => input id=(name) name=(name) type=(kind) step=[step] placeholder=[example] spellcheck="false"
                        list=[suggestions] aria-describedby=[&hint_id];,
                }
                @if let Some(hint) = hint { small id=[&hint_id] { (hint) } }
            }
        }
    }
}

pub fn page() -> Page {
    let main = html! {
        header.title { h1 { "New job" } a.button href="/fits/new" { "Upload a table instead" } }
        form #job .split novalidate {
            div {
                (group("Simulator", simulator()))
                (group("Inputs and outputs", variables()))
                (group("Goal", goal("The best surrogate")))
                (group("Your own runs", runs()))
                (group("Calls", calls()))
                details.card { summary { "More settings" } div.fields { (more()) } }
            }
            aside.card.stack aria-label="Cost" {
                h2 { "Cost" }
                div #cost aria-live="polite" { p.faint { "Give the evaluator's URL and the inputs to see what the job will cost." } }
                p #problem .note.problem role="alert" hidden {}
                button #start .primary aria-disabled="true" { "Start the job" }
                small { "Nothing is called until you start." }
            }
        }
    };
    Page::new("New job", main)
}

fn group(title: &str, fields: Markup) -> Markup {
    html! { section.card.stack { h2 { (title) } div.fields { (fields) } } }
}

fn simulator() -> Markup {
    html! {
        (Field::url("evaluator.url", "Evaluator URL").example("http://127.0.0.1:9000/evaluate"))
        (Field::choice("evaluator.protocol", "Protocol", &[("", "JSON"), ("umbridge", "UM-Bridge"), ("manual", "By hand, with no URL")]))
        (Field::choice("evaluator.gradients", "Gradients", &[("", "No"), ("true", "It gives them")]))
        (Field::text("evaluator.model", "UM-Bridge model").example("forward"))
    }
}

fn variables() -> Markup {
    html! {
        (Field::lines("inputs", "Inputs").example("span 6 10\nload 1 1e4 log\nribs 2 9 integer\nalloy = steel | Al 6061\nwind 30 4 normal").hint(
            "A line for each, in the simulator's order: name, low, high, and perhaps “log”, “integer” or a field's \
             size, such as “32x32”. With “normal” or “lognormal”, the numbers are a mean and a standard deviation. \
             Rows pasted from a spreadsheet work too."
        ))
        (Field::whole("dimension", "Or a number of inputs").hint("Each then runs from −1 to 1."))
        (Field::text("outputs", "Output names").example("optional").hint("Separated by commas. A curve of 60 values is gain[60]."))
        (Field::lines("derived", "Derived outputs").example("ripple = max(gain) - min(gain)"))
        (Field::lines("constraints", "Constraints").example("weld <= width").hint("No point that breaks one is run."))
    }
}

/// `none` names the choice that sets no goal. The style shows only the fields that the choice needs.
pub fn goal(none: &str) -> Markup {
    let aims = [
        ("", none),
        ("minimize", "The least of"),
        ("maximize", "The greatest of"),
        ("probability", "The chance that conditions hold"),
        ("match", "The inputs that match measurements"),
    ];
    html! {
        (Field::choice("aim", "What to find", &aims))
        div.for-optimum { (Field::text("objective", "Output or expression").example("mass")) }
        div.for-optimum.for-probability {
            (Field::lines("conditions", "Conditions").example("sag <= 2\nmax(stress) < 250").hint("A line for each. All must hold."))
        }
        div.for-match {
            (Field::lines("measured", "Measurements").example("mass = 8.2 ± 0.1\nsignal = 0.31 0.52 - 0.66 ± 0.005").hint(
                "For each output, its values and then “±” or “+-” and their noise. “-” is a gap. A column may be pasted."
            ))
        }
    }
}

pub fn runs() -> Markup {
    let hint = "A column for each input and output. A row with no outputs is a point to run, and one with outputs costs \
                no call. The job's first run is its baseline.";
    let pasted = Field::lines("runs-text", "Or paste the runs").example("span,load,sag\n8,120,\n7.5,90,1.9");
    html! { (file("runs-file", "A file of runs: CSV or a workbook")) (pasted.hint(hint)) }
}

pub fn file(id: &str, label: &str) -> Markup {
    html! { div.field.wide { label for=(id) { (label) } input id=(id) type="file" accept=".csv,.tsv,.txt,.dat,.xlsx"; } }
}

fn calls() -> Markup {
    html! {
        (Field::whole("budget", "Budget").example("chosen for you").hint("The most calls to make."))
        (Field::whole("evaluator.concurrency", "Calls at once").example("4").hint("1 by default for UM-Bridge."))
        (Field::whole("rounds", "Most rounds").example("3 by hand").hint("The times that the job waits for answers."))
        (Field::real("seconds", "Seconds for one call").example("optional").hint("Only to estimate the time."))
    }
}

fn more() -> Markup {
    let methods = ["auto", "coordinate", "basis_pursuit", "dantzig"].map(|method| (method, method));
    html! {
        (Field::text("name", "Name of the job").example("optional"))
        (Field::text("start_from", "Start from the job").example("its id").hint("Its runs cost no call."))
        (Field::choice("method", "Method", &methods))
        (Field::choice("shape", "Shape", &[("ridge", "ridge"), ("radial", "radial")]))
        (Field::choice("domain", "Domain", &[("", "to suit the shape"), ("cube", "cube"), ("ball", "ball")]))
        (Field::real("target_error", "Target error").example("none").hint("Stops early at this NRMSE."))
        (Field::real("noise", "Noise").example("estimated").hint("σ of one response; 0 if exact."))
        (Field::whole("seed", "Seed").example("random"))
        (Field::choice("repeatable", "Repeatable", &[("", "No: keep every slot busy"), ("true", "Yes: wait for each round")]))
        (Field::whole("evaluator.batch_size", "Points in a request").example("1"))
        (Field::real("evaluator.timeout_s", "Timeout in seconds").example("none"))
        (Field::lines("evaluator.headers", "Headers").example("Authorization: Bearer …").hint("Stored encrypted, and never shown."))
        (Field::lines("more", "Any other fields, as JSON").example(r#"{"step": 0.05, "evaluator": {"retries": 5}}"#))
    }
}
