//! Turning a schema's syntax into patterns and their leaves. Only what the start can reach is kept.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};

use super::datatype::{Datatype, Value};
use super::patterns::{EMPTY, Id, Kind, NOT_ALLOWED, Patterns, TEXT};
use super::syntax::{NameClass, Node, Syntax};

/// How deeply patterns and references may nest with no element between them, which bounds the recursion.
const MAX_DEPTH: usize = 2_000;

/// An element or an attribute.
pub struct Named {
    pub names: NameClass,
    pub content: Id,
}

pub enum Data {
    /// With the value as the schema writes it.
    Value(Arc<Datatype>, Value, String),
    /// With the pattern of its exceptions.
    Typed(Arc<Datatype>, Id),
    List(Id),
}

/// What the numbers of leaves stand for.
#[derive(Default)]
pub struct Leaves {
    pub elements: Vec<Named>,
    pub attributes: Vec<Named>,
    pub data: Vec<Data>,
}

impl Leaves {
    pub fn named(&self, kind: Kind) -> &[Named] {
        if kind == Kind::Element { &self.elements } else { &self.attributes }
    }
}

#[derive(Clone, Copy)]
enum Progress {
    NotBegun,
    Begun,
    Done(Id),
}

struct Compiler<'a> {
    syntax: &'a Syntax,
    patterns: &'a mut Patterns,
    leaves: Leaves,
    definitions: Vec<Progress>,
    /// The elements whose content is still to be compiled. It waits, since it may refer to the element again.
    waiting: Vec<(usize, &'a Node)>,
}

/// Returns the pattern of a whole document.
pub fn compile(syntax: &Syntax, patterns: &mut Patterns) -> Result<(Id, Leaves)> {
    let definitions = vec![Progress::NotBegun; syntax.definitions.len()];
    let mut compiler =
        Compiler { syntax, patterns, leaves: Leaves::default(), definitions, waiting: Vec::new() };
    let start = compiler.pattern(&syntax.start, 0)?;
    while let Some((element, content)) = compiler.waiting.pop() {
        compiler.leaves.elements[element].content = compiler.pattern(content, 0)?;
    }
    Ok((start, compiler.leaves))
}

impl<'a> Compiler<'a> {
    fn pattern(&mut self, node: &'a Node, depth: usize) -> Result<Id> {
        ensure!(depth < MAX_DEPTH, "its references nest more deeply than the limit of {MAX_DEPTH}");
        let mut inner = |node| self.pattern(node, depth + 1);
        match node {
            Node::Empty => Ok(EMPTY),
            Node::Text => Ok(TEXT),
            Node::Group(parts) => self.balanced(parts, Patterns::group, depth),
            Node::Interleave(parts) => self.balanced(parts, Patterns::interleave, depth),
            Node::Choice(parts) => {
                parts.iter().map(inner).collect::<Result<Vec<_>>>().and_then(|it| self.patterns.choice(&it))
            }
            Node::OneOrMore(part) => inner(part).and_then(|part| self.patterns.one_or_more(part)),
            Node::List(items) => inner(items).and_then(|items| self.data(Data::List(items))),
            Node::Data(datatype, except) => {
                inner(except).and_then(|except| self.data(Data::Typed(datatype.clone(), except)))
            }
            Node::Value { datatype, value, text, .. } => {
                self.data(Data::Value(datatype.clone(), value.clone(), text.clone()))
            }
            Node::Ref(index) => self.definition(*index, depth),
            Node::Attribute(attribute) => {
                let content = inner(&attribute.content)?;
                if content == NOT_ALLOWED {
                    return Ok(NOT_ALLOWED);
                }
                self.leaves.attributes.push(Named { names: attribute.names.clone(), content });
                self.patterns.leaf(Kind::Attribute, self.leaves.attributes.len() - 1)
            }
            Node::Element(element) => {
                self.waiting.push((self.leaves.elements.len(), &element.content));
                self.leaves.elements.push(Named { names: element.names.clone(), content: NOT_ALLOWED });
                self.patterns.leaf(Kind::Element, self.leaves.elements.len() - 1)
            }
        }
    }

    /// Joins the parts in halves, so that a long list makes a shallow pattern.
    fn balanced(
        &mut self,
        parts: &'a [Node],
        join: fn(&mut Patterns, Id, Id) -> Result<Id>,
        depth: usize,
    ) -> Result<Id> {
        match parts {
            [] => Ok(EMPTY),
            [only] => self.pattern(only, depth + 1),
            _ => {
                let (left, right) = parts.split_at(parts.len() / 2);
                let (left, right) =
                    (self.balanced(left, join, depth + 1)?, self.balanced(right, join, depth + 1)?);
                join(self.patterns, left, right)
            }
        }
    }

    fn data(&mut self, data: Data) -> Result<Id> {
        self.leaves.data.push(data);
        self.patterns.leaf(Kind::Data, self.leaves.data.len() - 1)
    }

    fn definition(&mut self, index: usize, depth: usize) -> Result<Id> {
        match (self.definitions[index], &self.syntax.definitions[index]) {
            (Progress::Done(id), _) => Ok(id),
            (Progress::Begun, (name, _)) => bail!("{name} refers to itself with no element between"),
            (Progress::NotBegun, (name, None)) => bail!("{name} is not defined"),
            (Progress::NotBegun, (_, Some(node))) => {
                self.definitions[index] = Progress::Begun;
                let id = self.pattern(node, depth + 1)?;
                self.definitions[index] = Progress::Done(id);
                Ok(id)
            }
        }
    }
}
