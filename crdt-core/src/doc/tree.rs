//! Reading the document as a tree.

use std::iter::successors;
use std::ops::Range;

use super::Doc;
use crate::oplog::op::Op;
use crate::sort::Order;
use crate::state::sequence::{Cursor, EdgeIndex, Role};
use crate::xml::tag::{TAG, declarations};
use crate::{Edge, Error, NodeKind, Result, Timestamp, xml};

/// What an element holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Child {
    /// An element, comment, processing instruction or CDATA section.
    Edge(Edge),
    /// All the text between two tags.
    Text {
        /// Where it is in the source.
        range: Range<usize>,
        /// With its references resolved.
        text: String,
    },
}

/// One entry in the paper's list of an attribute's values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    /// `None` is the paper's nil: the attribute was removed.
    pub value: Option<String>,
    /// Of the operation that wrote it.
    pub timestamp: Timestamp,
    /// That operation's effect counter.
    pub effect: i64,
}

impl Doc {
    pub(super) fn handle(&self, edge: EdgeIndex) -> Edge {
        Edge(self.engine.log.stamp(self.engine.edges[edge].open.start))
    }

    /// The edge behind a handle and its two tags, if it is in the document now.
    pub(super) fn shown(&self, edge: Edge) -> Result<(EdgeIndex, Cursor, Cursor)> {
        let found = self.engine.edge(edge.0).and_then(|index| Some((index, self.engine.tags(index)?)));
        match found {
            Some((index, (start, end))) if self.engine.sequence[start].width > 0 => Ok((index, start, end)),
            _ => Err(Error::Refused(format!("node {edge} is not in the document"))),
        }
    }

    /// The root element. If merged edits left several or none, and a repair stands in, it is the first or `None`.
    pub fn root(&self) -> Option<Edge> {
        self.children_in(0..self.len_utf16()).into_iter().find_map(|child| match child {
            Child::Edge(edge) if self.kind(edge) == Ok(NodeKind::Element) => Some(edge),
            _ => None,
        })
    }

    /// The innermost edge that holds the character at `offset`, in its content or its tags. O(log n).
    pub fn edge_at(&self, offset: usize) -> Option<Edge> {
        let (cursor, _) = self.engine.seek(offset)?;
        Some(self.handle(self.engine.opened_at(cursor).or_else(|| self.engine.parent(cursor))?))
    }

    /// Where an edge is in the source, with its tags. `None` while it is deleted, unwrapped or undone.
    pub fn range(&self, edge: Edge) -> Option<Range<usize>> {
        self.engine.extent(self.engine.edge(edge.0)?)
    }

    /// The same without its tags. For `<a/>` it is the empty range before the `>`.
    pub fn content(&self, edge: Edge) -> Option<Range<usize>> {
        self.engine.content(self.engine.edge(edge.0)?)
    }

    /// What an edge is.
    pub fn kind(&self, edge: Edge) -> Result<NodeKind> {
        Ok(self.engine.edges[self.shown(edge)?.0].kind)
    }

    /// The element around an edge; `None` outside the root.
    pub fn parent(&self, edge: Edge) -> Result<Option<Edge>> {
        Ok(self.engine.parent(self.shown(edge)?.1).map(|parent| self.handle(parent)))
    }

    /// What an element holds, in order. O(log n) for each.
    pub fn children(&self, edge: Edge) -> Result<Vec<Child>> {
        let is_element = self.kind(edge)? == NodeKind::Element;
        Ok(self.content(edge).filter(|_| is_element).map_or(Vec::new(), |content| self.children_in(content)))
    }

    fn children_in(&self, Range { start: mut at, end }: Range<usize>) -> Vec<Child> {
        let (engine, mut children) = (&self.engine, Vec::new());
        while at < end {
            let next = engine.items_in(at..end).find_map(|(item, offset)| match item.role {
                Role::Start(edge) => Some((edge, offset)),
                _ => None,
            });
            let range = at..next.map_or(end, |(_, offset)| offset);
            if !range.is_empty() {
                children.push(Child::Text { text: self.character_data(range.clone()), range });
            }
            children.extend(next.map(|(edge, _)| Child::Edge(self.handle(edge))));
            at = next.and_then(|(edge, _)| engine.extent(edge)).map_or(end, |extent| extent.end);
        }
        children
    }

    /// An element's name with its prefix, or a processing instruction's target. Other edges have an empty one.
    pub fn name(&self, edge: Edge) -> Result<String> {
        let (index, ..) = self.shown(edge)?;
        Ok(match self.engine.edges[index].kind {
            NodeKind::Element => self.engine.edges.tag(index, &self.engine.log).name.clone(),
            NodeKind::Instruction => self.text(edge)?.split(xml::is_space).next().unwrap_or_default().into(),
            _ => String::new(),
        })
    }

    /// The namespace of an element's name.
    pub fn namespace(&self, edge: Edge) -> Result<Option<String>> {
        let name = self.name(edge)?;
        self.lookup_namespace(edge, name.split_once(':').map_or("", |(prefix, _)| prefix))
    }

    /// The namespace that `prefix` stands for in an element. The empty prefix is the default namespace.
    pub fn lookup_namespace(&self, edge: Edge, prefix: &str) -> Result<Option<String>> {
        let (engine, (_, start, _)) = (&self.engine, self.shown(edge)?);
        if prefix == "xml" {
            return Ok(Some("http://www.w3.org/XML/1998/namespace".into()));
        }
        let tags =
            successors(Some(start), |&tag| engine.sequence.parent(tag)).map(|tag| engine.start_tag(tag));
        let declared =
            tags.flat_map(declarations).find(|(name, _)| name.strip_prefix("xmlns:").unwrap_or("") == prefix);
        Ok(declared.map(|(_, value)| self.unquote(value)).filter(|uri| !uri.is_empty()))
    }

    /// An element's attributes as names and values, in the order in which they are written.
    pub fn attributes(&self, edge: Edge) -> Result<Vec<(String, String)>> {
        Ok(xml::attributes(self.start_tag(edge)?)
            .map(|attribute| (attribute.name.into(), self.unquote(attribute.value)))
            .collect())
    }

    /// The value of one attribute.
    pub fn attribute(&self, edge: Edge, name: &str) -> Result<Option<String>> {
        Ok(xml::attributes(self.start_tag(edge)?)
            .find(|attribute| attribute.name == name)
            .map(|found| self.unquote(found.value)))
    }

    fn start_tag(&self, edge: Edge) -> Result<&str> {
        Ok(self.engine.start_tag(self.shown(edge)?.1))
    }

    pub(super) fn unquote(&self, value: &str) -> String {
        xml::unescape(&value[1..value.len() - 1], true, &self.engine.dtd)
    }

    /// All the character data in an element, as a parser reports it; or what a comment or the like holds.
    pub fn text(&self, edge: Edge) -> Result<String> {
        let (kind, content) = (self.kind(edge)?, self.content(edge).unwrap_or_default());
        Ok(if kind == NodeKind::Element {
            self.character_data(content)
        } else {
            self.engine.around(content, 0)
        })
    }

    fn character_data(&self, range: Range<usize>) -> String {
        let (engine, mut source, mut within) = (&self.engine, String::new(), NodeKind::Element);
        for (item, _) in engine.items_in(range) {
            match (item.role, within) {
                (Role::Start(edge), _) => within = engine.edges[edge].kind,
                (Role::End(_), _) => within = NodeKind::Element,
                (_, NodeKind::Element) => source += engine.shown(item),
                (_, NodeKind::Cdata) => {
                    source += &engine.shown(item).replace('&', "&amp;").replace('<', "&lt;")
                }
                _ => {}
            }
        }
        xml::unescape(&source, false, &engine.dtd)
    }

    /// The history of an attribute, newest first, whether the edge is in the document or not. The first
    /// value with an effect above 0 is the one in force. As in the paper, `@tag` is an element's name, `@add`
    /// the operation that made the edge, and `@del` those that deleted it.
    pub fn values(&self, edge: Edge, attribute: &str) -> Result<Vec<Value>> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let index = engine.edge(edge.0).ok_or_else(|| Error::Refused(format!("there is no node {edge}")))?;
        let born = log.runs[log.writer(engine.edges[index].open.start)].stamp;
        let mut writes: Vec<(Timestamp, Option<String>)> = Vec::new();
        match attribute {
            "@add" => writes.push((born, None)),
            "@del" => {
                let deletes = log
                    .operations()
                    .iter()
                    .filter(|run| matches!(run.op, Op::Del { start, .. } if start == edge.0));
                writes.extend(deletes.map(|run| (run.stamp, None)));
            }
            _ if engine.edges[index].kind == NodeKind::Element => {
                let read = |value: &str| if attribute == TAG { value.into() } else { self.unquote(value) };
                let tag = engine.edges.born_tag(index, log);
                let first = if attribute == TAG { Some(&*tag.name) } else { tag.value(attribute) };
                writes.extend(first.map(|value| (born, Some(read(value)))));
                writes.extend(
                    engine.writes_of(index, attribute).map(|(run, value)| (run.stamp, value.map(read))),
                );
            }
            _ => {}
        }
        writes.order_by_key(|write| write.0);
        let values = writes.into_iter().rev();
        Ok(values
            .map(|(timestamp, value)| Value { value, timestamp, effect: self.effect(timestamp) })
            .collect())
    }
}
