//! Remembers every namespace prefix that the document has declared, even in a tag that is hidden or undone.

use std::collections::BTreeMap;

use super::Engine;
use crate::sort::Gather;
use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::declarations;
use crate::xml::{self, Dtd};
use crate::{NodeKind, Timestamp};

#[derive(Clone, Default)]
pub(super) struct Namespaces {
    /// The newest declaration of each prefix. A repair uses it when a merge has separated a prefix from its
    /// declaration.
    pub newest: BTreeMap<String, (Timestamp, String)>,
    bindings: Bindings,
}

/// For each namespace, the one attribute name that has declared it, or `None` if several have.
#[derive(Clone, Default)]
struct Bindings {
    declared_by: BTreeMap<String, Option<String>>,
    /// Whether some namespace was written with a reference, and so may be the same as any other.
    has_references: bool,
}

/// A quoted value without its quotes and white space. Values that a parser reads alike have the same key.
fn key_of(value: &str) -> String {
    value[1..value.len() - 1].replace(xml::is_space, "")
}

fn prefix_declarations(tag: &str) -> impl Iterator<Item = (&str, &str)> {
    declarations(tag).filter(|&(name, _)| name != "xmlns")
}

impl Bindings {
    fn add(&mut self, name: &str, value: &str) {
        self.has_references |= value.contains('&');
        let only = self.declared_by.entry(key_of(value)).or_insert_with(|| Some(name.into()));
        only.take_if(|only| only != name);
    }

    /// Whether no other prefix can stand for this namespace.
    fn is_exclusive(&self, name: &str, value: &str) -> bool {
        !self.has_references
            && self.declared_by.get(&key_of(value)).is_none_or(|only| only.as_deref() == Some(name))
    }
}

impl Namespaces {
    /// Remembers the declarations of a start tag that survived collection.
    pub fn add_survivor(&mut self, tag: &str) {
        prefix_declarations(tag).for_each(|(name, value)| self.bindings.add(name, value));
    }

    /// Whether an element's well-formed content stays so when its start tag changes from `old` to `new`.
    ///
    /// It does if no prefix loses its declaration, and none comes to stand for the namespace of another, which
    /// could make two attributes the same.
    pub fn leave_content_well_formed(&self, old: &str, new: &str) -> bool {
        if declarations(old).eq(declarations(new)) {
            return true;
        }
        let [before, after]: [BTreeMap<_, _>; 2] = [old, new].map(|tag| prefix_declarations(tag).gather());
        let mut in_tag = Bindings::default();
        prefix_declarations(new).for_each(|(name, value)| in_tag.add(name, value));
        prefix_declarations(new).all(|(name, value)| {
            before.get(name) == Some(&value)
                || in_tag.is_exclusive(name, value) && self.bindings.is_exclusive(name, value)
        }) && before.keys().all(|name| after.contains_key(name))
    }
}

impl Engine {
    /// Remembers the namespace declarations in new markup.
    pub(super) fn note_prefixes(&mut self, turn: Timestamp, text: &str, pieces: &Pieces) {
        if !text.contains(':') {
            return;
        }
        let mut tags: Vec<_> =
            memchr::memmem::find_iter(text.as_bytes(), "xmlns:").map(|at| pieces.index_at(at)).collect();
        tags.dedup();
        for (piece, range) in tags.into_iter().map(|index| pieces.get(index)) {
            if piece == Piece::Open(NodeKind::Element) {
                declarations(&text[range]).for_each(|(name, value)| self.note_prefix(turn, name, value));
            }
        }
    }

    pub(super) fn note_prefix(&mut self, turn: Timestamp, attribute: &str, value: &str) {
        let Some(prefix) = attribute.strip_prefix("xmlns:") else { return };
        self.namespaces.bindings.add(attribute, value);
        if self.namespaces.newest.get(prefix).is_none_or(|&(newest, _)| newest <= turn) {
            let uri = xml::unescape(&value[1..value.len() - 1], true, &Dtd::default());
            self.namespaces.newest.insert(prefix.into(), (turn, uri));
            // Even a hidden declaration may change a repair.
            self.rendering.checks.all |= self.has_repairs();
        }
    }

    /// Whether an element's content need not be read again when its start tag changes from `old` to `new`.
    pub fn leaves_content_well_formed(&self, old: &str, new: &str) -> bool {
        if self.dtd.affects_namespaces() {
            // The DOCTYPE gives an element its default declarations by its name.
            return xml::tag_name(old) == xml::tag_name(new) && declarations(old).eq(declarations(new));
        }
        self.namespaces.leave_content_well_formed(old, new)
    }
}
