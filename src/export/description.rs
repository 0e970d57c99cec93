//! An FMU's `modelDescription.xml`. Every variable is real, so a category is its position.

use std::collections::BTreeSet;

use maud::{PreEscaped, html};
use ridgefit_core::surrogate::Surrogate;

/// The name of the FMU's library, and of its source file.
pub const IDENTIFIER: &str = "surrogate";

pub fn description(surrogate: &Surrogate, guid: &str) -> String {
    let (inputs, entries) = (surrogate.space.inputs(), Vec::from_iter(surrogate.entries()));
    let units = inputs.iter().map(|input| input.unit.as_deref());
    let units = units.chain(surrogate.outputs.iter().map(|output| output.form.unit.as_deref()));
    let units: BTreeSet<String> = units.filter_map(unit).collect();
    let unknowns = html! { @for index in 1..=entries.len() { Unknown index=(inputs.len() + index) {} } };
    let sources = html! { SourceFiles { File name={ (IDENTIFIER) ".c" } {} } };
    let document = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
        fmiModelDescription fmiVersion="2.0" modelName=(legible(surrogate.name.as_deref().unwrap_or(IDENTIFIER))) guid=(guid)
            generationTool={ "ridgefit " (env!("CARGO_PKG_VERSION")) } variableNamingConvention="flat" numberOfEventIndicators="0" {
            ModelExchange modelIdentifier=(IDENTIFIER) canNotUseMemoryManagementFunctions="true" { (sources) }
            CoSimulation modelIdentifier=(IDENTIFIER) canNotUseMemoryManagementFunctions="true"
                canHandleVariableCommunicationStepSize="true" { (sources) }
            @if !units.is_empty() { UnitDefinitions { @for name in &units { Unit name=(name) {} } } }
            ModelVariables {
                @for (place, (input, start)) in inputs.iter().zip(surrogate.centre()).enumerate() {
                    ScalarVariable name=(legible(&input.name)) valueReference=(place) causality="input"
                        description=(legible(&input.extent_in_words())) {
                        Real start=(format!("{start:?}")) unit=[unit(input.unit.as_deref())] {}
                    }
                }
                @for (place, (name, output)) in entries.iter().enumerate() {
                    ScalarVariable name=(legible(name)) valueReference=(inputs.len() + place) causality="output"
                        description={ "Verdict: " (output.validation.verdict.word()) } {
                        Real unit=[unit(output.form.unit.as_deref())] {}
                    }
                }
            }
            ModelStructure { Outputs { (unknowns) } InitialUnknowns { (unknowns) } }
        }
    };
    document.into_string()
}

fn unit(unit: Option<&str>) -> Option<String> {
    unit.filter(|unit| !unit.is_empty()).map(legible)
}

/// XML has no way to write some characters, and FMI's names take no others of their kind.
fn legible(text: &str) -> String {
    let is_barred = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_barred(c) { c.escape_unicode().to_string() } else { c.to_string() }).collect()
}
