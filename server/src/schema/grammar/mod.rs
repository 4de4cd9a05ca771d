//! Turns a schema in any of the three languages into one simple grammar, for completion in the editor.
//!
//! The grammar is used only for suggestions, so it leaves out counts, datatypes and exceptions to wildcards.

mod dtd;
mod relax_ng;
mod xsd;

use std::collections::BTreeMap;

pub use dtd::read as of_dtd;
pub use relax_ng::read as of_relax_ng;
use serde::Serialize;
pub use xsd::read as of_xsd;

use super::markup::collapse;

/// Longer documentation is cut short.
const MAX_DOCUMENTATION_CHARS: usize = 600;
/// At most this many files of one schema are read, which also ends a cycle of includes.
const MAX_FILES: usize = 1_000;

/// A subset of RELAX NG's patterns. The editor reads them as JSON.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Pattern {
    /// An element of any name.
    Any(()),
    /// Any text, or none.
    Text(()),
    Group(Vec<Pattern>),
    Interleave(Vec<Pattern>),
    Choice(Vec<Pattern>),
    /// One or more.
    Repeat(Box<Pattern>),
    /// The pattern with this name in the [`Grammar`].
    Ref(String),
    #[serde(untagged)]
    Leaf {
        #[serde(flatten)]
        leaf: Leaf,
        #[serde(skip_serializing_if = "String::is_empty")]
        documentation: String,
    },
}

/// `Element` and `Attribute` hold a local name, a namespace and the content. For a DTD the namespace is `None`, and
/// the name includes its prefix.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Leaf {
    Element(String, Option<String>, Box<Pattern>),
    Attribute(String, Option<String>, Box<Pattern>),
    Value(String),
}

impl Leaf {
    fn documented(self, documentation: &str) -> Pattern {
        Pattern::Leaf { leaf: self, documentation: documentation.into() }
    }
}

impl Pattern {
    const EMPTY: Pattern = Pattern::Group(Vec::new());

    /// Leaves out documentation and text, which the programs of release 1 do not expect.
    pub fn remove_details(&mut self) {
        match self {
            Pattern::Text(()) => *self = Pattern::EMPTY,
            Pattern::Group(parts) | Pattern::Interleave(parts) | Pattern::Choice(parts) => {
                parts.iter_mut().for_each(Pattern::remove_details)
            }
            Pattern::Repeat(part) => part.remove_details(),
            Pattern::Leaf { leaf, documentation } => {
                documentation.clear();
                if let Leaf::Element(.., content) | Leaf::Attribute(.., content) = leaf {
                    content.remove_details();
                }
            }
            Pattern::Any(()) | Pattern::Ref(_) => {}
        }
    }

    /// Wraps the pattern as `?`, `+` or `*` would.
    fn occurring(self, optional: bool, repeated: bool) -> Pattern {
        let pattern = if repeated { Pattern::Repeat(Box::new(self)) } else { self };
        if optional { Pattern::Choice(vec![pattern, Pattern::EMPTY]) } else { pattern }
    }
}

/// Patterns by name. The one for the whole document has the empty name.
pub type Grammar = BTreeMap<String, Pattern>;

/// The text of a schema's element that holds documentation.
pub fn documentation_in(node: roxmltree::Node) -> String {
    let text = collapse(
        &node.descendants().filter(|it| it.is_text()).filter_map(|it| it.text()).collect::<String>(),
    );
    match text.char_indices().nth(MAX_DOCUMENTATION_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// Adds to the alternatives for `name`.
fn add_choice(grammar: &mut Grammar, name: String, pattern: Pattern) {
    match grammar.entry(name).or_insert(Pattern::Choice(Vec::new())) {
        Pattern::Choice(choices) => choices.push(pattern),
        other => *other = Pattern::Choice(vec![std::mem::replace(other, Pattern::EMPTY), pattern]),
    }
}
