//! Reads the grammar of a DTD from libxml2's tree, in which parameter entities have been resolved.

use std::collections::HashMap;

use super::{Grammar, Pattern, add_choice};
use crate::schema::locate::{CHILDREN, NAME, NEXT, TYPE};
use crate::schema::sandbox::Heap;

/// The byte offsets of the internal and the external subset in an `xmlDoc`.
const SUBSETS: [u32; 2] = [44, 48];
/// Groups that nest more deeply than this are left out, which bounds the recursion.
const MAX_DEPTH: usize = 50;

/// An `xmlElement`. `DECLARATION` is its node type, `ANY` is a value of `KIND`, and the rest are byte offsets of
/// fields.
mod element {
    pub const DECLARATION: u32 = 15;
    pub const KIND: u32 = 36;
    pub const ANY: u32 = 2;
    pub const CONTENT: u32 = 40;
    pub const PREFIX: u32 = 48;
}

/// An `xmlAttribute`. `DECLARATION` is its node type, `REQUIRED` is a value of `DEFAULT`, and the rest are byte
/// offsets.
mod attribute {
    pub const DECLARATION: u32 = 16;
    pub const DEFAULT: u32 = 44;
    pub const REQUIRED: u32 = 2;
    pub const VALUES: u32 = 52;
    pub const PREFIX: u32 = 56;
    pub const ELEMENT: u32 = 60;
}

/// The byte offsets in an `xmlEnumeration`, which is one of an attribute's values.
mod enumeration {
    pub const NEXT: u32 = 0;
    pub const NAME: u32 = 4;
}

/// An `xmlElementContent`, which is one node of a content model: the byte offsets of its fields, each followed by the
/// values that the field can have.
mod content {
    pub const KIND: u32 = 0;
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

pub fn read(heap: Heap, tree: u32) -> Grammar {
    let declarations = |kind| {
        let all = SUBSETS
            .into_iter()
            .flat_map(move |subset| heap.list(heap.word(heap.word(tree, subset), CHILDREN), NEXT));
        all.filter(move |&node| heap.word(node, TYPE) == kind)
    };
    let mut attributes = HashMap::<_, Vec<_>>::new();
    for node in declarations(attribute::DECLARATION) {
        let values = heap
            .list(heap.word(node, attribute::VALUES), enumeration::NEXT)
            .map(|value| Pattern::Value(heap.text(value, enumeration::NAME).into()));
        let pattern = Pattern::Attribute(
            name(heap, node, attribute::PREFIX),
            None,
            Box::new(Pattern::Choice(values.collect())),
        );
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
            element::ANY => Pattern::Ref(String::new()).occurring(true, true),
            _ => model(heap, heap.word(node, element::CONTENT), 0),
        });
        add_choice(&mut grammar, String::new(), Pattern::Ref(name.clone()));
        grammar.insert(name.clone(), Pattern::Element(name, None, Box::new(Pattern::Group(parts))));
    }
    grammar
}

fn name(heap: Heap, node: u32, prefix: u32) -> String {
    match heap.text(node, prefix) {
        "" => heap.text(node, NAME).into(),
        prefix => format!("{prefix}:{}", heap.text(node, NAME)),
    }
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
        content::ELEMENT => Pattern::Ref(name(heap, node, content::PREFIX)),
        content::SEQUENCE => Pattern::Group(parts()),
        content::CHOICE => Pattern::Choice(parts()),
        _ => Pattern::EMPTY,
    };
    let optional = matches!(occurs, content::OPTIONAL | content::ZERO_OR_MORE);
    pattern.occurring(optional, matches!(occurs, content::ZERO_OR_MORE | content::ONE_OR_MORE))
}
