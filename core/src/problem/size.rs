//! How the entries of a vector or a field are laid out, and what each is called.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::FieldError;

/// A length, or `[rows, columns]`, or three sides. The last index runs fastest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a whole number, or a list such as [rows, columns]")]
pub enum Size {
    Length(usize),
    Sides(Vec<usize>),
}

impl Size {
    pub fn sides(&self) -> &[usize] {
        match self {
            Self::Length(length) => std::slice::from_ref(length),
            Self::Sides(sides) => sides,
        }
    }

    pub fn count(&self) -> usize {
        self.sides().iter().fold(1, |count, &side| count.saturating_mul(side))
    }

    pub fn check(&self, field: String, most: usize) -> Result<(), FieldError> {
        let problem = match (self.sides().len(), self.count()) {
            (1..=3, count) if (1..=most).contains(&count) => return Ok(()),
            (1..=3, count) => format!("this makes {count} entries. Give 1 to {most}."),
            (sides, _) => format!("this has {sides} sides. Give a length, or two or three sides."),
        };
        Err(FieldError::new(field, problem))
    }

    /// `stress[3]`, or `k[0,1]`.
    pub fn entry_name(&self, name: &str, mut entry: usize) -> String {
        let mut indices = Vec::new();
        for side in self.sides().iter().rev() {
            indices.insert(0, (entry % side).to_string());
            entry /= side;
        }
        format!("{name}[{}]", indices.join(","))
    }
}
