//! Reads the grammar of a RELAX NG schema from its files.

use roxmltree::Node;

use super::{Grammar, MAX_FILES, Pattern, add_choice};
use crate::schema::binding::RELAX_NG;
use crate::schema::library::{Library, join, parse};

/// A reference to another file is not followed from deeper than this, which bounds the recursion.
const MAX_DEPTH: usize = 100;
/// At most this many of the names in one name class are offered.
const MAX_NAMES: usize = 100;

pub fn read(library: &Library, path: &str) -> Grammar {
    let mut reader = Reader { library, grammar: Grammar::new(), files: 0, scopes: 0 };
    let outside = Context { path, namespace: "", scope: 0, parent: 0, overridden: &[], depth: 0 };
    let start = reader.file(path, outside, Reader::pattern);
    reader.grammar.insert(String::new(), start.unwrap_or(Pattern::EMPTY));
    reader.grammar
}

struct Reader<'a> {
    library: &'a Library,
    grammar: Grammar,
    /// The number of files that have been read so far.
    files: usize,
    /// The number of `grammar` elements that have been entered so far.
    scopes: usize,
}

/// What a node inherits from the elements and the files around it.
#[derive(Clone, Copy)]
struct Context<'a> {
    path: &'a str,
    namespace: &'a str,
    /// The number of the enclosing `grammar` element. Each has its own names, so a definition's key starts with
    /// this.
    scope: usize,
    /// The number of the `grammar` element around that one, for `parentRef`.
    parent: usize,
    /// The definitions that the including files replace.
    overridden: &'a [&'a str],
    depth: usize,
}

impl<'a> Context<'a> {
    fn enter(self, node: Node<'a, '_>) -> Self {
        Context { namespace: node.attribute("ns").unwrap_or(self.namespace), depth: self.depth + 1, ..self }
    }
}

fn children<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(|child| child.tag_name().namespace() == Some(RELAX_NG))
}

/// The name of a `define` or a reference; empty for `start`.
fn name<'a>(node: Node<'a, '_>) -> &'a str {
    node.attribute("name").unwrap_or_default().trim()
}

impl Reader<'_> {
    fn file<T>(
        &mut self,
        href: &str,
        context: Context,
        read: fn(&mut Self, Node, Context) -> T,
    ) -> Option<T> {
        self.files += 1;
        let path = self
            .library
            .resolve(&join(context.path, href))
            .filter(|_| self.files < MAX_FILES && context.depth < MAX_DEPTH)?;
        let text = self.library.text(&path)?;
        Some(read(self, parse(&text)?.root_element(), Context { path: &path, ..context }))
    }

    fn definitions(&mut self, node: Node, context: Context) {
        let context = context.enter(node);
        for child in children(node) {
            match child.tag_name().name() {
                "include" => {
                    let own =
                        child.descendants().filter(|it| matches!(it.tag_name().name(), "define" | "start"));
                    let overridden: Vec<&str> =
                        own.map(name).chain(context.overridden.iter().copied()).collect();
                    let inside = Context { overridden: &overridden, ..context.enter(child) };
                    self.file(child.attribute("href").unwrap_or_default(), inside, Self::definitions);
                    self.definitions(child, context);
                }
                "div" => self.definitions(child, context),
                _ if context.overridden.contains(&name(child)) => {}
                _ => self.define(child, context),
            }
        }
    }

    fn define(&mut self, node: Node, context: Context) {
        let (key, pattern) = (format!("{} {}", context.scope, name(node)), self.pattern(node, context));
        let interleave = node.attribute("combine") == Some("interleave");
        match self.grammar.remove(&key) {
            None => {
                _ = self
                    .grammar
                    .insert(key, if interleave { Pattern::Interleave(vec![pattern]) } else { pattern })
            }
            Some(Pattern::Interleave(mut parts)) if node.attribute("combine") != Some("choice") => {
                parts.push(pattern);
                self.grammar.insert(key, Pattern::Interleave(parts));
            }
            Some(earlier) if interleave => {
                _ = self.grammar.insert(key, Pattern::Interleave(vec![earlier, pattern]))
            }
            Some(earlier) => {
                self.grammar.insert(key.clone(), earlier);
                add_choice(&mut self.grammar, key, pattern);
            }
        }
    }

    fn pattern(&mut self, node: Node, context: Context) -> Pattern {
        let context = context.enter(node);
        let kind = node.tag_name().name();
        let mut parts =
            |skip| children(node).skip(skip).map(|child| self.pattern(child, context)).collect::<Vec<_>>();
        match kind {
            "element" | "attribute" => {
                let content = group(parts(usize::from(!node.has_attribute("name"))));
                named(node, context, content)
            }
            "choice" | "notAllowed" => Pattern::Choice(parts(0)),
            "interleave" => Pattern::Interleave(parts(0)),
            "optional" => group(parts(0)).occurring(true, false),
            "zeroOrMore" => group(parts(0)).occurring(true, true),
            "oneOrMore" => group(parts(0)).occurring(false, true),
            "ref" => Pattern::Ref(format!("{} {}", context.scope, name(node))),
            "parentRef" => Pattern::Ref(format!("{} {}", context.parent, name(node))),
            "value" => Pattern::Value(node.text().unwrap_or_default().trim().into()),
            "externalRef" => self
                .file(node.attribute("href").unwrap_or_default(), context, Self::pattern)
                .unwrap_or(Pattern::EMPTY),
            "grammar" => {
                self.scopes += 1;
                let scope = self.scopes;
                self.definitions(node, Context { scope, parent: context.scope, overridden: &[], ..context });
                Pattern::Ref(format!("{scope} "))
            }
            "data" => Pattern::EMPTY,
            _ => group(parts(0)),
        }
    }
}

fn group(parts: Vec<Pattern>) -> Pattern {
    <[Pattern; 1]>::try_from(parts).map_or_else(Pattern::Group, |[only]| only)
}

/// The pattern of an `element` or an `attribute`, under each of its names.
fn named(node: Node, context: Context, content: Pattern) -> Pattern {
    let element = node.tag_name().name() == "element";
    let one = |at: Node, qname: &str, default: &str, content| {
        let (namespace, local) = match qname.trim().split_once(':') {
            Some(("xml", local)) => (roxmltree::NS_XML_URI, local),
            Some((prefix, local)) => (at.lookup_namespace_uri(Some(prefix)).unwrap_or_default(), local),
            None => (at.attribute("ns").unwrap_or(default), qname.trim()),
        };
        let make = if element { Pattern::Element } else { Pattern::Attribute };
        make(local.into(), Some(namespace.into()), Box::new(content))
    };
    if let Some(qname) = node.attribute("name") {
        return one(node, qname, if element { context.namespace } else { "" }, content);
    }
    let class = children(node).next();
    let names = class
        .into_iter()
        .chain(class.into_iter().flat_map(children))
        .filter(|it| it.tag_name().name() == "name");
    let mut names: Vec<_> = names.collect();
    // Each name gets its own copy of the content. With nested elements the copies would multiply, so keep only one.
    if node.descendants().skip(1).any(|inner| inner.tag_name().name() == "element") {
        names.truncate(1);
    }
    let each = names
        .iter()
        .take(MAX_NAMES)
        .map(|&it| one(it, it.text().unwrap_or_default(), context.namespace, content.clone()));
    match names.is_empty() {
        true if element => Pattern::Any(()),
        true => Pattern::EMPTY,
        false => Pattern::Choice(each.collect()),
    }
}
