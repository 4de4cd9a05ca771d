//! Reads the grammar of an XML Schema from its files.
//!
//! XSD has separate names for elements, types, groups and so on. So a definition's key is its symbol space, its
//! namespace and its name.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::{Grammar, Leaf, MAX_FILES, Pattern, add_choice, documentation_in};
use crate::schema::binding::XSD;
use crate::schema::library::{Library, parse};

pub fn read<'a>(library: &Library, paths: impl Iterator<Item = &'a String>) -> Grammar {
    let (mut grammar, mut seen) = (Grammar::new(), BTreeSet::new());
    // The files that are left to read. One with no target namespace takes that of the file that includes it.
    let mut waiting: Vec<(String, String)> = paths.map(|path| (path.clone(), String::new())).collect();
    while let Some((path, inherited)) = waiting.pop().filter(|_| seen.len() < MAX_FILES) {
        let text = library.text(&path).unwrap_or_default();
        let Ok(tree) = parse(&text) else { continue };
        let root = tree.root_element();
        let file = File { root, target: root.attribute("targetNamespace").unwrap_or(&inherited) };
        if !seen.insert((path.clone(), file.target.to_owned())) {
            continue;
        }
        for node in children(root) {
            match node.attribute("schemaLocation").and_then(|uri| library.resolve(&path, uri)) {
                Some(next) if kind(node) == "import" => waiting.push((next, String::new())),
                Some(next) => waiting.push((next, file.target.into())),
                None => file.define(node, &mut grammar),
            }
        }
    }
    grammar
}

struct File<'a, 'i> {
    root: Node<'a, 'i>,
    /// The target namespace.
    target: &'a str,
}

fn children<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(|child| child.tag_name().namespace() == Some(XSD) && kind(*child) != "annotation")
}

fn kind<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().name()
}

fn documentation(node: Node) -> String {
    let annotations = node.children().filter(|child| child.has_tag_name((XSD, "annotation")));
    let found = annotations.flat_map(|it| it.children()).find(|it| it.has_tag_name((XSD, "documentation")));
    found.map(documentation_in).unwrap_or_default()
}

fn is_attribute(node: &Node) -> bool {
    matches!(kind(*node), "attribute" | "attributeGroup")
}

impl File<'_, '_> {
    fn define(&self, node: Node, grammar: &mut Grammar) {
        let Some(name) = node.attribute("name") else { return };
        let key = |space: &str| format!("{space} {} {name}", self.target);
        match kind(node) {
            "element" => {
                let concrete = !matches!(node.attribute("abstract"), Some("true" | "1"));
                add_choice(
                    grammar,
                    key("element"),
                    if concrete { self.declaration(node) } else { Pattern::Choice(vec![]) },
                );
                add_choice(grammar, String::new(), Pattern::Ref(key("element")));
                if let Some(head) = node.attribute("substitutionGroup") {
                    add_choice(grammar, self.key("element", node, head), Pattern::Ref(key("element")));
                }
            }
            "attribute" => _ = grammar.insert(key("attribute"), self.declaration(node)),
            // A restriction restates its base's elements and inherits its attributes, so they are kept apart.
            "complexType" | "simpleType" => {
                grammar.insert(key("content"), self.content(node));
                grammar.insert(key("attributes"), self.attributes(node));
            }
            "group" => _ = grammar.insert(key("group"), self.content(node)),
            "attributeGroup" => _ = grammar.insert(key("attributeGroup"), self.attributes(node)),
            _ => {}
        }
    }

    fn key(&self, space: &str, at: Node, qname: &str) -> String {
        let (prefix, local) =
            qname.split_once(':').map_or((None, qname), |(prefix, local)| (Some(prefix), local));
        let namespace =
            if prefix == Some("xml") { Some(roxmltree::NS_XML_URI) } else { at.lookup_namespace_uri(prefix) };
        format!("{space} {} {local}", namespace.unwrap_or(self.target))
    }

    fn reference(&self, space: &str, node: Node, attribute: &str) -> Option<Pattern> {
        let key = self.key(space, node, node.attribute(attribute)?);
        Some(if key.starts_with(&format!("content {XSD} ")) { Pattern::Text(()) } else { Pattern::Ref(key) })
    }

    /// An element or an attribute, apart from how often it occurs.
    fn declaration(&self, node: Node) -> Pattern {
        if let Some(reference) = self.reference(kind(node), node, "ref") {
            return reference;
        }
        let form = node.attribute("form").or(self.root.attribute(&*format!("{}FormDefault", kind(node))));
        let qualified = node.parent() == Some(self.root) || form == Some("qualified");
        let mut parts: Vec<_> = ["attributes", "content"]
            .iter()
            .filter_map(|space| self.reference(space, node, "type"))
            .collect();
        for own in children(node).filter(|child| kind(*child).ends_with("Type")) {
            parts.extend([self.attributes(own), self.content(own)]);
        }
        parts.extend(node.attribute("fixed").map(|value| Leaf::Value(value.into()).documented("")));
        let make = if kind(node) == "element" { Leaf::Element } else { Leaf::Attribute };
        let namespace = if qualified { self.target } else { "" };
        make(
            node.attribute("name").unwrap_or_default().into(),
            Some(namespace.into()),
            Box::new(Pattern::Group(parts)),
        )
        .documented(&documentation(node))
    }

    fn attributes(&self, node: Node) -> Pattern {
        let own = children(node).filter_map(|child| match (kind(child), child.attribute("use")) {
            ("attribute", Some("prohibited")) => None,
            ("attribute", usage) => Some(self.declaration(child).occurring(usage != Some("required"), false)),
            ("attributeGroup", _) => self.reference("attributeGroup", child, "ref"),
            ("simpleContent" | "complexContent" | "extension" | "restriction", _) => {
                Some(self.attributes(child))
            }
            _ => None,
        });
        Pattern::Group(self.reference("attributes", node, "base").into_iter().chain(own).collect())
    }

    /// The elements or the values that `node` allows.
    fn content(&self, node: Node) -> Pattern {
        let parts = || children(node).filter(|child| !is_attribute(child)).map(|child| self.content(child));
        let base = self.reference("content", node, "base");
        let pattern = match kind(node) {
            "element" => self.declaration(node),
            "any" => Pattern::Any(()),
            "choice" => Pattern::Choice(parts().collect()),
            "all" => Pattern::Interleave(parts().collect()),
            "enumeration" => Leaf::Value(node.attribute("value").unwrap_or_default().into())
                .documented(&documentation(node)),
            "union" => {
                let members = node.attribute("memberTypes").unwrap_or_default().split_whitespace();
                Pattern::Choice(
                    members.map(|it| Pattern::Ref(self.key("content", node, it))).chain(parts()).collect(),
                )
            }
            "restriction"
                if node.parent().is_some_and(|it| kind(it) == "complexContent")
                    || children(node).any(|it| kind(it) == "enumeration") =>
            {
                Pattern::Group(parts().collect())
            }
            "group" if let Some(group) = self.reference("group", node, "ref") => group,
            _ => Pattern::Group(
                base.or(self.reference("content", node, "itemType")).into_iter().chain(parts()).collect(),
            ),
        };
        let is_mixed = matches!(node.attribute("mixed"), Some("true" | "1"));
        let pattern = if is_mixed { Pattern::Interleave(vec![pattern, Pattern::Text(())]) } else { pattern };
        match node.attribute("maxOccurs") {
            Some("0") => Pattern::EMPTY,
            most => pattern
                .occurring(node.attribute("minOccurs") == Some("0"), most.is_some_and(|most| most != "1")),
        }
    }
}
