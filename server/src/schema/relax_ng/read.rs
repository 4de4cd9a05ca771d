//! Reading a schema's files, in the XML syntax, into one [`Syntax`].

use std::collections::{HashMap, HashSet};

use anyhow::{Context as _, Result, bail, ensure};
use roxmltree::{NS_XML_URI, Node as Xml};

use super::datatype::{Datatype, memory_of_pattern};
use super::syntax::{Declaration, NameClass, Node, Syntax};
use super::{ANNOTATIONS, RELAX_NG, xml_text};
use crate::limits::Reservation;
use crate::schema::allowance::Allowance;
use crate::schema::grammar::documentation_in;
use crate::schema::library::{Library, parse};
use crate::schema::markup::split_name;
use crate::schema::uri::{in_message, join};

/// How deeply a schema's elements may nest, through all its files. It bounds the recursion, and ends a cycle of
/// includes.
const MAX_DEPTH: usize = 500;
/// A file's tree and its patterns take up to this many times its size.
const MEMORY_PER_BYTE: usize = 24;

struct Reader<'a> {
    library: &'a Library,
    allowance: &'a Allowance,
    memory: Reservation,
    bytes: usize,
    /// The index of each definition, by the number of its grammar and its name. That of `start` is empty.
    indices: HashMap<(usize, String), usize>,
    definitions: Vec<Definition>,
    grammars: usize,
    /// The regular expressions whose memory has been counted.
    regexes: HashSet<String>,
}

#[derive(Default)]
struct Definition {
    name: String,
    parts: Vec<Node>,
    interleaves: Option<bool>,
    has_part_without_combine: bool,
}

/// What a node inherits from the elements and the files around it.
#[derive(Clone, Copy)]
struct Context<'a> {
    path: &'a str,
    namespace: &'a str,
    datatypes: &'a str,
    /// The numbers of the enclosing `grammar` element, and of the one around that.
    grammar: usize,
    parent: usize,
    /// The definitions that the including files replace.
    overridden: &'a [&'a str],
    depth: usize,
}

/// Returns the schema, and the memory that is reserved for it.
pub fn read(library: &Library, allowance: &Allowance, path: &str) -> Result<(Syntax, Reservation)> {
    let (indices, regexes, memory) = (HashMap::new(), HashSet::new(), allowance.reserve(0)?);
    let mut reader = Reader {
        library,
        allowance,
        memory,
        bytes: 0,
        indices,
        definitions: Vec::new(),
        grammars: 0,
        regexes,
    };
    let outside =
        Context { path, namespace: "", datatypes: "", grammar: 0, parent: 0, overridden: &[], depth: 0 };
    let start = reader.file(path, outside, Reader::pattern)?;
    let combine = |Definition { name, parts, interleaves, .. }| {
        let is_defined = !parts.is_empty();
        let make = if interleaves == Some(true) { Node::Interleave } else { Node::Choice };
        (name, is_defined.then(|| one_or(parts, make)))
    };
    Ok((Syntax { start, definitions: reader.definitions.into_iter().map(combine).collect() }, reader.memory))
}

impl<'a> Context<'a> {
    fn enter(self, node: Xml<'a, '_>) -> Result<Self> {
        ensure!(
            self.depth < MAX_DEPTH,
            "it includes itself, or nests more deeply than the limit of {MAX_DEPTH}"
        );
        let namespace = node.attribute("ns").unwrap_or(self.namespace);
        let datatypes = node.attribute("datatypeLibrary").unwrap_or(self.datatypes);
        Ok(Context { namespace, datatypes, depth: self.depth + 1, ..self })
    }
}

fn children<'a, 'i>(node: Xml<'a, 'i>) -> impl Iterator<Item = Xml<'a, 'i>> {
    node.children().filter(|child| child.tag_name().namespace() == Some(RELAX_NG))
}

fn kind<'a>(node: Xml<'a, '_>) -> &'a str {
    node.tag_name().name()
}

/// The name of a `define` or a reference. That of `start` is empty.
fn name<'a>(node: Xml<'a, '_>) -> &'a str {
    node.attribute("name").unwrap_or_default().trim()
}

fn text(node: Xml) -> String {
    node.children().filter(Xml::is_text).filter_map(|child| child.text()).collect()
}

fn one_or(parts: Vec<Node>, make: fn(Vec<Node>) -> Node) -> Node {
    <[Node; 1]>::try_from(parts).map_or_else(make, |[only]| only)
}

fn documentation(node: Option<Xml>) -> String {
    node.filter(|node| node.has_tag_name((ANNOTATIONS, "documentation")))
        .map(documentation_in)
        .unwrap_or_default()
}

/// The names that an `include` defines anew.
fn overrides<'a>(node: Xml<'a, '_>) -> Vec<&'a str> {
    children(node)
        .flat_map(|child| if kind(child) == "div" { overrides(child) } else { vec![name(child)] })
        .collect()
}

impl Reader<'_> {
    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        self.allowance.check_time()?;
        self.allowance.resize(&mut self.memory, self.bytes)
    }

    fn file<T>(
        &mut self,
        path: &str,
        context: Context,
        read: fn(&mut Self, Xml, Context) -> Result<T>,
    ) -> Result<T> {
        let (text, name) = (xml_text(self.library, path)?, in_message(path));
        self.spend(MEMORY_PER_BYTE * text.len())?;
        let tree = parse(&text).with_context(|| name.to_owned())?;
        let root = tree.root_element();
        ensure!(root.tag_name().namespace() == Some(RELAX_NG), "{name} is not RELAX NG");
        read(self, root, Context { path, datatypes: "", ..context })
    }

    /// The path of the file that an `include` or an `externalRef` names.
    fn target(&self, node: Xml, context: Context) -> Result<String> {
        let bases: Vec<_> = node.ancestors().filter_map(|it| it.attribute((NS_XML_URI, "base"))).collect();
        let base = bases.iter().rev().fold(context.path.to_owned(), |base, next| join(&base, next));
        self.library.require(&base, node.attribute("href").unwrap_or_default())
    }

    fn index(&mut self, grammar: usize, name: &str) -> usize {
        *self.indices.entry((grammar, name.into())).or_insert_with(|| {
            let name = if name.is_empty() { "start" } else { name };
            self.definitions.push(Definition { name: name.into(), ..Definition::default() });
            self.definitions.len() - 1
        })
    }

    fn grammar_content(&mut self, node: Xml, context: Context) -> Result<()> {
        let context = context.enter(node)?;
        for child in children(node) {
            match kind(child) {
                "include" => {
                    let overridden = [&overrides(child), context.overridden].concat();
                    let inside = Context { overridden: &overridden, ..context.enter(child)? };
                    self.file(&self.target(child, context)?, inside, Self::grammar_content)?;
                    self.grammar_content(child, context)?;
                }
                "div" => self.grammar_content(child, context)?,
                "define" | "start" if context.overridden.contains(&name(child)) => {}
                "define" | "start" => self.define(child, context)?,
                other => bail!("{other} cannot stand directly in a grammar"),
            }
        }
        Ok(())
    }

    fn define(&mut self, node: Xml, context: Context) -> Result<()> {
        let pattern = one_or(self.patterns(node, 0, context.enter(node)?)?, Node::Group);
        let index = self.index(context.grammar, name(node));
        let definition = &mut self.definitions[index];
        let is_consistent = match node.attribute("combine").map(|combine| combine.trim() == "interleave") {
            Some(interleaves) => *definition.interleaves.get_or_insert(interleaves) == interleaves,
            None => !std::mem::replace(&mut definition.has_part_without_combine, true),
        };
        ensure!(is_consistent, "{} is defined twice, and not with one way to combine", definition.name);
        definition.parts.push(pattern);
        Ok(())
    }

    fn patterns(&mut self, node: Xml, skip: usize, context: Context) -> Result<Vec<Node>> {
        let parts: Vec<_> =
            children(node).skip(skip).map(|child| self.pattern(child, context)).collect::<Result<_>>()?;
        ensure!(
            !parts.is_empty() || kind(node) == "attribute",
            "{} {} has no pattern",
            kind(node),
            name(node)
        );
        Ok(parts)
    }

    fn pattern(&mut self, node: Xml, context: Context) -> Result<Node> {
        let context = context.enter(node)?;
        let mut group = || self.patterns(node, 0, context).map(|parts| one_or(parts, Node::Group));
        Ok(match kind(node) {
            "empty" => Node::Empty,
            "text" => Node::Text,
            "notAllowed" => Node::Choice(Vec::new()),
            "group" => group()?,
            "optional" => Node::Choice(vec![group()?, Node::Empty]),
            "zeroOrMore" => Node::Choice(vec![Node::OneOrMore(group()?.into()), Node::Empty]),
            "oneOrMore" => Node::OneOrMore(group()?.into()),
            "mixed" => Node::Interleave(vec![group()?, Node::Text]),
            "list" => Node::List(group()?.into()),
            "choice" => Node::Choice(self.patterns(node, 0, context)?),
            "interleave" => Node::Interleave(self.patterns(node, 0, context)?),
            "element" => Node::Element(self.declaration(node, context)?.into()),
            "attribute" => Node::Attribute(self.declaration(node, context)?.into()),
            "data" => self.data(node, context)?,
            "value" => value(node, context)?,
            "ref" => Node::Ref(self.index(context.grammar, name(node))),
            "parentRef" => Node::Ref(self.index(context.parent, name(node))),
            "externalRef" => self.file(&self.target(node, context)?, context, Self::pattern)?,
            "grammar" => {
                self.grammars += 1;
                let grammar = self.grammars;
                self.grammar_content(
                    node,
                    Context { grammar, parent: context.grammar, overridden: &[], ..context },
                )?;
                Node::Ref(self.index(grammar, ""))
            }
            other => bail!("{other} is not a pattern"),
        })
    }

    fn declaration(&mut self, node: Xml, context: Context) -> Result<Declaration> {
        let names = match node.attribute("name") {
            Some(name) if kind(node) == "element" => expand(node, name, context.namespace)?,
            Some(name) => expand(node, name, node.attribute("ns").unwrap_or_default())?,
            None => {
                name_class(children(node).next().context("an element or attribute has no name")?, context)?
            }
        };
        let parts = self.patterns(node, usize::from(!node.has_attribute("name")), context)?;
        let content = if parts.is_empty() { Node::Text } else { one_or(parts, Node::Group) };
        let own = node.children().find(|child| child.has_tag_name((ANNOTATIONS, "documentation")));
        // Where a definition is just one element, it is often the definition that is documented.
        let of_definition = node.parent().filter(|it| kind(*it) == "define" && children(*it).count() == 1);
        let documentation = documentation(own.or_else(|| of_definition?.first_element_child()));
        Ok(Declaration { names, content, documentation })
    }

    fn data(&mut self, node: Xml, context: Context) -> Result<Node> {
        let mut datatype =
            Datatype::new(context.datatypes, node.attribute("type").unwrap_or_default().trim())?;
        let mut except = Vec::new();
        for child in children(node) {
            if kind(child) == "except" {
                except = self.patterns(child, 0, context.enter(child)?)?;
            } else {
                let value = text(child);
                if name(child) == "pattern" && self.regexes.insert(value.clone()) {
                    self.spend(memory_of_pattern(&value))?;
                }
                datatype.restrict(name(child), &value)?;
            }
        }
        Ok(Node::Data(datatype.into(), Node::Choice(except).into()))
    }
}

fn value(node: Xml, context: Context) -> Result<Node> {
    let datatype = match node.attribute("type") {
        Some(name) => Datatype::new(context.datatypes, name.trim())?,
        None => Datatype::new("", "token")?,
    };
    let text = text(node);
    let namespaces = |prefix: &str| namespace_of(node, prefix, context.namespace).map(String::from);
    let value =
        datatype.parse(&text, &namespaces).with_context(|| format!("{text:?} is not a {}", datatype.name))?;
    let documentation = documentation(node.next_sibling_element());
    Ok(Node::Value { datatype: datatype.into(), value, text, documentation })
}

fn namespace_of<'a>(node: Xml<'a, '_>, prefix: &str, default: &'a str) -> Option<&'a str> {
    match prefix {
        "" => Some(default),
        "xml" => Some(NS_XML_URI),
        _ => node.lookup_namespace_uri(Some(prefix)),
    }
}

fn expand(node: Xml, name: &str, default: &str) -> Result<NameClass> {
    let (prefix, local) = split_name(name.trim());
    let namespace = namespace_of(node, prefix, default)
        .with_context(|| format!("the prefix of {name} is not declared"))?;
    Ok(NameClass::Name(namespace.into(), local.into()))
}

fn name_class(node: Xml, context: Context) -> Result<NameClass> {
    let context = context.enter(node)?;
    let parts = || children(node).map(|child| name_class(child, context)).collect::<Result<_>>();
    Ok(match kind(node) {
        "name" => expand(node, &text(node), context.namespace)?,
        "anyName" => NameClass::Wildcard(None, parts()?),
        "nsName" => NameClass::Wildcard(Some(context.namespace.into()), parts()?),
        "choice" | "except" => NameClass::Choice(parts()?),
        other => bail!("{other} is not a name class"),
    })
}
