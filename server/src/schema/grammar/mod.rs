//! A schema in any of the three languages as one small grammar, for completion in the editor.
//!
//! It only suggests, so it leaves out what it cannot say simply: counts, datatypes, exceptions to wildcards.

mod dtd;
mod relax_ng;
mod xsd;

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;

use super::binding::Schema;
use super::validator::Validator;

/// How many files of one schema are read.
const MOST_FILES: usize = 1_000;

/// RELAX NG's patterns. A DTD's names have no namespace: they are as written, prefix and all.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Pattern {
    Element(String, Option<String>, Box<Pattern>),
    Attribute(String, Option<String>, Box<Pattern>),
    /// An element of any name.
    Any(()),
    Value(String),
    Group(Vec<Pattern>),
    Interleave(Vec<Pattern>),
    Choice(Vec<Pattern>),
    /// One or more.
    Repeat(Box<Pattern>),
    Ref(String),
}

impl Pattern {
    const EMPTY: Pattern = Pattern::Group(Vec::new());

    fn occurring(self, optional: bool, repeated: bool) -> Pattern {
        let pattern = if repeated { Pattern::Repeat(Box::new(self)) } else { self };
        if optional { Pattern::Choice(vec![pattern, Pattern::EMPTY]) } else { pattern }
    }
}

/// Patterns by name. The document's is named by the empty string.
pub type Grammar = BTreeMap<String, Pattern>;

pub fn of(validator: &Validator, text: &str, base: &str) -> Result<Grammar> {
    match &validator.schema {
        Schema::Dtd(_) => validator.with_dtd(text, base, |sandbox, tree| Ok(dtd::read(sandbox.heap(), tree))),
        Schema::Xsd(path, others) => {
            Ok(xsd::read(&validator.library, others.iter().map(|(_, path)| path).chain([path])))
        }
        Schema::RelaxNg(path) => Ok(relax_ng::read(&validator.library, path)),
    }
}

/// Adds to the alternatives for `name`.
fn add_choice(grammar: &mut Grammar, name: String, pattern: Pattern) {
    match grammar.entry(name).or_insert(Pattern::Choice(Vec::new())) {
        Pattern::Choice(choices) => choices.push(pattern),
        other => *other = Pattern::Choice(vec![std::mem::replace(other, Pattern::EMPTY), pattern]),
    }
}
