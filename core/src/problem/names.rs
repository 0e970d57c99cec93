//! Names become the columns of tables and the words of expressions, so they must tell all inputs and outputs apart.

use std::collections::HashMap;

use super::field::FieldError;
use super::limits;
use super::outputs::OutputSpec;
use super::space::Space;

/// Where a name was given: in which list, and at which place.
#[derive(Clone, Copy)]
enum Place {
    Input(usize),
    Output(usize),
}

impl Place {
    fn field(self) -> String {
        match self {
            Self::Input(index) => format!("inputs[{index}].name"),
            Self::Output(index) => format!("outputs[{index}]"),
        }
    }
}

pub fn check_names(space: &Space, outputs: &[OutputSpec]) -> Result<(), FieldError> {
    let (mut names, mut cells_left, mut declared) = (Vec::new(), 0, 0);
    for input in space.inputs() {
        if cells_left == 0 {
            (declared, cells_left) = (declared + 1, input.size.as_ref().map_or(1, |size| size.count()));
            check_text(&format!("inputs[{}].unit", declared - 1), input.unit.as_deref())?;
        }
        cells_left -= 1;
        names.extend(
            input
                .field_name()
                .into_iter()
                .chain([&*input.name])
                .map(|name| (name, Place::Input(declared - 1))),
        );
    }
    for (index, OutputSpec { name, form }) in outputs.iter().enumerate() {
        let axis = form.axis.iter().flat_map(|axis| [Some(&*axis.name), axis.unit.as_deref()]);
        axis.chain([form.unit.as_deref()])
            .try_for_each(|text| check_text(&Place::Output(index).field(), text))?;
        names.push((name, Place::Output(index)));
    }
    let mut places = HashMap::new();
    for &(name, place) in &names {
        check_text(&place.field(), Some(name))?;
        let problem = match places.insert(name.trim(), place) {
            _ if name.trim().is_empty() => "the name is empty. Give one.".into(),
            Some(first) => format!("`{name}` is also `{}`. Give each a name of its own.", first.field()),
            None => continue,
        };
        return Err(FieldError::new(place.field(), problem));
    }
    let curve_of = |name: &str| match places.get(name.strip_suffix(']')?.rsplit_once('[')?.0)? {
        &Place::Output(index) => outputs[index].form.is_curve().then(|| &outputs[index].name),
        Place::Input(_) => None,
    };
    match names.iter().find_map(|&(name, place)| Some((name, place, curve_of(name)?))) {
        Some((name, place, curve)) => Err(FieldError::new(
            place.field(),
            format!("`{name}` is how an entry of `{curve}` is written. Give another name."),
        )),
        None => Ok(()),
    }
}

/// A name or a unit.
pub fn check_text(field: &str, text: Option<impl AsRef<str>>) -> Result<(), FieldError> {
    let problem = match text.as_ref().map(AsRef::as_ref) {
        Some(text) if text.len() > limits::NAME_BYTES => {
            format!("the name has {} bytes. Use at most {}.", text.len(), limits::NAME_BYTES)
        }
        Some(text) if text.contains(char::is_control) => {
            format!("{text:?} holds a control character. Remove it.")
        }
        _ => return Ok(()),
    };
    Err(FieldError::new(field, problem))
}
