//! What a simulator is made of, so that a later run of its job can tell that it has changed, and say how.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Digests, each under the words that name its part, such as "`solver.sh`". A stored format: only add to it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Identity {
    /// With another of these it is another simulator: its code, its decks, and how its results are read.
    pub parts: BTreeMap<String, String>,
    /// With another of these it may be one: its address, or a variable that it reads.
    pub hints: BTreeMap<String, String>,
}

#[derive(Debug, PartialEq)]
pub enum Change {
    /// With the names of the parts.
    Certain(String),
    Possible(String),
}

impl Identity {
    /// The part that holds the digest of a wrapped program's words.
    pub const COMMAND: &str = "the command";

    /// A part that only one of them has says nothing: whatever brought it in has changed too.
    pub fn change_since(&self, was: &Self) -> Option<Change> {
        let shared =
            |own: &BTreeMap<String, String>, theirs: &BTreeMap<String, String>| -> Vec<(String, bool)> {
                own.iter()
                    .filter_map(|(name, digest)| Some((name.clone(), theirs.get(name)? != digest)))
                    .collect()
            };
        let changed = |shared: &[(String, bool)]| {
            let names: Vec<&str> = shared.iter().filter(|part| part.1).map(|part| &*part.0).take(5).collect();
            (!names.is_empty()).then(|| names.join(", "))
        };
        let (parts, hints) = (shared(&self.parts, &was.parts), shared(&self.hints, &was.hints));
        let are_unrelated = parts.is_empty() && hints.is_empty() && ![self, was].contains(&&Self::default());
        let possible = changed(&hints).or(are_unrelated.then(|| "the way in which it is called".into()));
        changed(&parts).map(Change::Certain).or(possible.map(Change::Possible))
    }
}
