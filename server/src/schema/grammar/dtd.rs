//! Reads the grammar of a DTD from libxml2's tree, in which parameter entities have been resolved.

use std::collections::HashMap;

use super::{Grammar, Leaf, Pattern, add_choice};
use crate::schema::libxml2::{Dtd, Heap, attribute, element, qualified_name as name};

/// Groups that nest more deeply than this are left out, which bounds the recursion.
const MAX_DEPTH: usize = 50;

/// The byte offsets in an `xmlEnumeration`, which is one of an attribute's values.
mod enumeration {
    pub const NEXT: u32 = 0;
    pub const NAME: u32 = 4;
}

/// An `xmlElementContent`, which is one node of a content model: the byte offsets of its fields, each followed by the
/// values that the field can have.
mod content {
    pub const KIND: u32 = 0;
    pub const TEXT: u32 = 1;
    pub const ELEMENT: u32 = 2;
    pub const SEQUENCE: u32 = 3;
    pub const CHOICE: u32 = 4;

    pub const OCCURS: u32 = 4;
    pub const ONCE: u32 = 1;
    pub const OPTIONAL: u32 = 2;
    pub const ZERO_OR_MORE: u32 = 3;
    pub const ONE_OR_MORE: u32 = 4;

    pub const FIRST: u32 = 12;
    pub const REST: u32 = 16;
    pub const PREFIX: u32 = 24;
}

pub fn read(dtd: &Dtd) -> Grammar {
    let (heap, address) = dtd.tree();
    let declarations = |kind| heap.declarations(address, kind);
    let mut attributes = HashMap::<_, Vec<_>>::new();
    for node in declarations(attribute::DECLARATION) {
        let values = heap
            .list(heap.word(node, attribute::VALUES), enumeration::NEXT)
            .map(|value| Leaf::Value(heap.text(value, enumeration::NAME).into()).documented(""));
        // Any value is an empty group, since a choice of nothing could never be written.
        let values = Some(values.collect::<Vec<_>>())
            .filter(|all| !all.is_empty())
            .map_or(Pattern::EMPTY, Pattern::Choice);
        let pattern =
            Leaf::Attribute(name(heap, node, attribute::PREFIX), None, values.into()).documented("");
        let optional = heap.word(node, attribute::DEFAULT) != attribute::REQUIRED;
        attributes
            .entry(heap.text(node, attribute::ELEMENT))
            .or_default()
            .push(pattern.occurring(optional, false));
    }
    let mut grammar = Grammar::new();
    for node in declarations(element::DECLARATION) {
        let name = name(heap, node, element::PREFIX);
        let mut parts = attributes.remove(&*name).unwrap_or_default();
        parts.push(match heap.word(node, element::KIND) {
            element::ANY => {
                Pattern::Choice(vec![Pattern::Text(()), Pattern::Ref(String::new())]).occurring(true, true)
            }
            _ => model(heap, heap.word(node, element::CONTENT), 0),
        });
        add_choice(&mut grammar, String::new(), Pattern::Ref(name.clone()));
        grammar.insert(name.clone(), Leaf::Element(name, None, Pattern::Group(parts).into()).documented(""));
    }
    grammar
}

fn model(heap: Heap, node: u32, depth: usize) -> Pattern {
    let (kind, occurs) = (heap.word(node, content::KIND), heap.word(node, content::OCCURS));
    // libxml2 stores `a, b, c` as `a, (b, c)`. This makes one flat list of it again.
    let parts = || {
        let mut parts = Vec::new();
        for link in heap.list(node, content::REST) {
            let continues_group = link == node
                || heap.word(link, content::KIND) == kind
                    && heap.word(link, content::OCCURS) == content::ONCE;
            parts.push(model(
                heap,
                if continues_group { heap.word(link, content::FIRST) } else { link },
                depth + 1,
            ));
            if !continues_group {
                break;
            }
        }
        parts
    };
    let pattern = match kind {
        _ if depth > MAX_DEPTH => Pattern::EMPTY,
        content::TEXT => Pattern::Text(()),
        content::ELEMENT => Pattern::Ref(name(heap, node, content::PREFIX)),
        content::SEQUENCE => Pattern::Group(parts()),
        content::CHOICE => Pattern::Choice(parts()),
        _ => Pattern::EMPTY,
    };
    let optional = matches!(occurs, content::OPTIONAL | content::ZERO_OR_MORE);
    pattern.occurring(optional, matches!(occurs, content::ZERO_OR_MORE | content::ONE_OR_MORE))
}
