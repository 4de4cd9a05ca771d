//! Turns a schema in any of the three languages into one simple grammar, for completion in the editor.
//!
//! The grammar is used only for suggestions, so it leaves out counts, datatypes and exceptions to wildcards.

mod dtd;
mod relax_ng;
mod xsd;

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;

use super::binding::Schema;
use super::validator::Validator;

/// At most this many files of one schema are read, which also ends a cycle of includes.
const MAX_FILES: usize = 1_000;

/// A subset of RELAX NG's patterns. The editor reads them as JSON.
///
/// `Element` and `Attribute` hold a local name, a namespace and the content. For a DTD the namespace is `None`, and
/// the name includes its prefix.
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
    /// The pattern with this name in the [`Grammar`].
    Ref(String),
}

impl Pattern {
    const EMPTY: Pattern = Pattern::Group(Vec::new());

    /// Wraps the pattern as `?`, `+` or `*` would.
    fn occurring(self, optional: bool, repeated: bool) -> Pattern {
        let pattern = if repeated { Pattern::Repeat(Box::new(self)) } else { self };
        if optional { Pattern::Choice(vec![pattern, Pattern::EMPTY]) } else { pattern }
    }
}

/// Patterns by name. The one for the whole document has the empty name.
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
