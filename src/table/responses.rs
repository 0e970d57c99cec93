//! The columns of a table's outputs: single ones, runs of them that are curves, and gradients.

use std::collections::{HashMap, HashSet};

use ridgefit_core::problem::{CurveAxis, Form, OutputSpec, Size, limits};

use super::error::TableError;
use super::names::{Header, loose};
use super::number::parse_printed;
use super::options::Selection;
use super::report::excerpt;

pub struct Responses {
    pub outputs: Vec<OutputSpec>,
    /// That of each value.
    pub columns: Vec<usize>,
}

/// The column of one slope, as it is written.
pub fn slope_name(output: &str, input: &str) -> String {
    format!("d({output})/d({input})")
}

/// For each of the `values` in turn, the column of its slope along each of the `inputs`; none if the table has none at all.
/// `dy/dx` and `dy_dx` will do too.
pub fn slope_columns(header: &Header, values: &[&str], inputs: &[&str]) -> Vec<Option<usize>> {
    let key = |name: &str| loose(name).replace(['(', ')', '/'], "");
    let columns: HashMap<String, usize> = header
        .names
        .iter()
        .map(|name| key(name))
        .zip(0..)
        .filter(|(name, _)| name.starts_with('d'))
        .collect();
    if columns.is_empty() || values.len() * inputs.len() > limits::SLOPES {
        return Vec::new();
    }
    let of_value = |value: &&str| {
        inputs.iter().map(|input| columns.get(&key(&slope_name(value, input))).copied()).collect::<Vec<_>>()
    };
    Some(values.iter().flat_map(of_value).collect::<Vec<_>>())
        .filter(|slopes| slopes.iter().any(Option::is_some))
        .unwrap_or_default()
}

impl Responses {
    /// Names that the header should hold.
    pub fn wanted(selection: &Selection) -> Vec<String> {
        let ends = selection.curve.iter().filter_map(|curve| curve.split_once('=')?.1.split_once(':'));
        let first_entries = selection.responses.iter().map(|name| format!("{name}[0]"));
        selection
            .responses
            .iter()
            .cloned()
            .chain(first_entries)
            .chain(ends.flat_map(|(first, last)| [first.into(), last.into()]))
            .collect()
    }

    pub fn find(header: &Header, selection: &Selection) -> Result<Self, TableError> {
        let names = each_once(header, &selection.responses);
        if names.len() + selection.curve.len() + selection.derive.len() > limits::OUTPUTS {
            return Err(TableError::TooManyResponses);
        }
        let mut responses = Self { outputs: Vec::new(), columns: Vec::new() };
        for (name, column) in names.iter().zip(header.find(&names)?) {
            match (column, column.is_none().then(|| entries_of(header, name)).flatten()) {
                (Some(column), _) => responses.add(&header.names[column], Form::default(), [column]),
                (None, Some((size, columns))) => {
                    responses.add(name, Form { size: Some(size), ..Form::default() }, columns)
                }
                (None, None) => return Err(header.lacks([name].into_iter(), "to fit as the response")),
            }
        }
        let bad =
            |option, given: &str, example| TableError::BadOption { option, given: excerpt(given), example };
        for curve in &selection.curve {
            let refusal = || bad("curve", curve, "gain=first:last");
            let (name, (first, last)) = curve
                .split_once('=')
                .and_then(|(name, ends)| Some((name, ends.split_once(':')?)))
                .ok_or_else(refusal)?;
            let ends = header.require(&[first.into(), last.into()], "at an end of the curve")?;
            let columns =
                Some(ends[0]..ends[1] + 1).filter(|columns| !columns.is_empty()).ok_or_else(refusal)?;
            // Columns that are named by numbers, such as frequencies, give the axis.
            let values: Option<Vec<f64>> = columns
                .clone()
                .map(|column| parse_printed(&header.names[column]).filter(|value| value.is_finite()))
                .collect();
            let (size, axis) = (
                values.is_none().then(|| Size::Length(columns.len())),
                values.map(|values| CurveAxis { values, ..CurveAxis::default() }),
            );
            responses.add(name.trim(), Form { axis, size, ..Form::default() }, columns);
        }
        for derived in &selection.derive {
            let (name, expression) = derived
                .split_once('=')
                .ok_or_else(|| bad("derive", derived, "ripple=max(gain)-min(gain)"))?;
            responses.add(name.trim(), Form { expression: Some(expression.into()), ..Form::default() }, []);
        }
        Ok(responses)
    }

    fn add(&mut self, name: &str, form: Form, columns: impl IntoIterator<Item = usize>) {
        self.outputs.push(OutputSpec { name: name.into(), form });
        self.columns.extend(columns);
    }
}

/// The columns `name[0]`, `name[1]`, … or `name[0,0]`, …, as a job's samples have them. The last tells the size.
fn entries_of(header: &Header, name: &str) -> Option<(Size, Vec<usize>)> {
    let indices = header
        .names
        .iter()
        .rev()
        .find_map(|column| column.strip_prefix(name)?.strip_prefix('[')?.strip_suffix(']'))?;
    let sides: Vec<usize> = indices
        .split(',')
        .map(|index| index.trim().parse::<u32>().ok().map(|last| last as usize + 1))
        .collect::<Option<_>>()?;
    let size = Some(if let [length] = sides[..] { Size::Length(length) } else { Size::Sides(sides) })
        .filter(|size| size.count() <= header.names.len())?;
    let names: Vec<String> = (0..size.count()).map(|entry| size.entry_name(name, entry)).collect();
    Some((size, header.find(&names).ok()?.into_iter().collect::<Option<_>>()?))
}

/// `a,b` is two names, unless a column is called so.
pub fn each_once(header: &Header, names: &[String]) -> Vec<String> {
    let (columns, mut seen) = (HashSet::<&String>::from_iter(&header.names), HashSet::new());
    let parts = names.iter().flat_map(|name| {
        if columns.contains(name) { vec![name.as_str()] } else { name.split(',').collect() }
    });
    parts.filter(|&part| seen.insert(part)).map(String::from).collect()
}
