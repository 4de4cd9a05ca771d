//! Makes the grammar of a RELAX NG schema from its syntax.

use super::{Grammar, Leaf, Pattern};
use crate::schema::relax_ng::{Declaration, NameClass, Node, Syntax};

/// At most this many of the names in one name class are offered.
const MAX_NAMES: usize = 100;

pub fn read(syntax: &Syntax) -> Grammar {
    let mut grammar = Grammar::new();
    for (index, (_, node)) in syntax.definitions.iter().enumerate() {
        if let Some(node) = node {
            let pattern = convert(node, &mut grammar);
            grammar.insert(index.to_string(), pattern);
        }
    }
    let start = convert(&syntax.start, &mut grammar);
    grammar.insert(String::new(), start);
    grammar
}

fn convert(node: &Node, grammar: &mut Grammar) -> Pattern {
    let mut all = |parts: &[Node]| parts.iter().map(|part| convert(part, grammar)).collect();
    match node {
        Node::Empty => Pattern::EMPTY,
        Node::Text | Node::Data(..) => Pattern::Text(()),
        Node::Group(parts) => Pattern::Group(all(parts)),
        Node::Interleave(parts) => Pattern::Interleave(all(parts)),
        Node::Choice(parts) => Pattern::Choice(all(parts)),
        Node::OneOrMore(part) => Pattern::Repeat(convert(part, grammar).into()),
        Node::List(items) => convert(items, grammar),
        Node::Value { text, documentation, .. } => Leaf::Value(text.trim().into()).documented(documentation),
        Node::Ref(index) => Pattern::Ref(index.to_string()),
        Node::Element(element) => named(element, Leaf::Element, Pattern::Any(()), grammar),
        Node::Attribute(attribute) => named(attribute, Leaf::Attribute, Pattern::EMPTY, grammar),
    }
}

/// The pattern of an element or an attribute, under each of its names.
fn named(
    declaration: &Declaration,
    make: fn(String, Option<String>, Box<Pattern>) -> Leaf,
    wildcard: Pattern,
    grammar: &mut Grammar,
) -> Pattern {
    let (names, mut content) = (declaration.names.alternatives(), convert(&declaration.content, grammar));
    if names.len() > 1 {
        // Copies of the content would multiply with nested elements, so the names share a definition.
        let key = format!("shared {}", grammar.len());
        grammar.insert(key.clone(), std::mem::replace(&mut content, Pattern::Ref(key)));
    }
    let pattern = |class: &&NameClass| match class {
        NameClass::Name(namespace, local) => {
            make(local.clone(), Some(namespace.clone()), content.clone().into())
                .documented(&declaration.documentation)
        }
        _ => wildcard.clone(),
    };
    Pattern::Choice(names.iter().take(MAX_NAMES).map(pattern).collect())
}
