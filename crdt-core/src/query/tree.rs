//! Reads the document as a tree. [`Doc`](crate::Doc) documents the methods that it passes on.

use std::iter::successors;
use std::ops::Range;

use crate::state::engine::Engine;
use crate::state::sequence::{EdgeIndex, Role, Slot};
use crate::xml::tag::declarations;
use crate::{Edge, Error, NodeKind, Result, xml};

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

/// No tree is stored. Each question is answered from the tags in the engine's sequence.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    engine: &'a Engine,
}

impl<'a> Tree<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        Self { engine }
    }

    fn handle(&self, edge: EdgeIndex) -> Edge {
        Edge(self.engine.edge_id(edge))
    }

    /// An edge's index and the slots of its two tags. It is an error if the edge is not in the document now.
    pub fn locate(&self, edge: Edge) -> Result<(EdgeIndex, Slot, Slot)> {
        let found =
            self.engine.edge_index(edge.0).and_then(|index| Some((index, self.engine.tag_slots(index)?)));
        match found {
            Some((index, (start, end))) if self.engine.item(start).width > 0 => Ok((index, start, end)),
            _ => Err(Error::Refused(format!("node {edge} is not in the document"))),
        }
    }

    pub fn root(&self) -> Option<Edge> {
        self.children_in(0..self.engine.len()).into_iter().find_map(|child| match child {
            Child::Edge(edge) if self.kind(edge) == Ok(NodeKind::Element) => Some(edge),
            _ => None,
        })
    }

    pub fn edge_at(&self, offset: usize) -> Option<Edge> {
        let (slot, _) = self.engine.seek(offset)?;
        Some(self.handle(self.engine.opened_at(slot).or_else(|| self.engine.parent(slot))?))
    }

    pub fn range(&self, edge: Edge) -> Option<Range<usize>> {
        self.engine.extent(self.engine.edge_index(edge.0)?)
    }

    pub fn content(&self, edge: Edge) -> Option<Range<usize>> {
        self.engine.content(self.engine.edge_index(edge.0)?)
    }

    pub fn kind(&self, edge: Edge) -> Result<NodeKind> {
        Ok(self.engine.edge(self.locate(edge)?.0).kind)
    }

    pub fn parent(&self, edge: Edge) -> Result<Option<Edge>> {
        Ok(self.engine.parent(self.locate(edge)?.1).map(|parent| self.handle(parent)))
    }

    pub fn children(&self, edge: Edge) -> Result<Vec<Child>> {
        let is_element = self.kind(edge)? == NodeKind::Element;
        Ok(self.content(edge).filter(|_| is_element).map_or(Vec::new(), |content| self.children_in(content)))
    }

    fn children_in(&self, Range { start: mut at, end }: Range<usize>) -> Vec<Child> {
        let (engine, mut children) = (self.engine, Vec::new());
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

    pub fn name(&self, edge: Edge) -> Result<String> {
        let (index, ..) = self.locate(edge)?;
        Ok(match self.engine.edge(index).kind {
            NodeKind::Element => self.engine.tag(index).name.clone(),
            NodeKind::Instruction => self.text(edge)?.split(xml::is_space).next().unwrap_or_default().into(),
            _ => String::new(),
        })
    }

    pub fn namespace(&self, edge: Edge) -> Result<Option<String>> {
        let name = self.name(edge)?;
        self.lookup_namespace(edge, name.split_once(':').map_or("", |(prefix, _)| prefix))
    }

    pub fn lookup_namespace(&self, edge: Edge, prefix: &str) -> Result<Option<String>> {
        let (engine, (_, start, _)) = (self.engine, self.locate(edge)?);
        if prefix == "xml" {
            return Ok(Some("http://www.w3.org/XML/1998/namespace".into()));
        }
        let tags =
            successors(Some(start), |&tag| engine.sequence().parent(tag)).map(|tag| engine.start_tag(tag));
        let declared =
            tags.flat_map(declarations).find(|(name, _)| name.strip_prefix("xmlns:").unwrap_or("") == prefix);
        Ok(declared.map(|(_, value)| self.unquote(value)).filter(|uri| !uri.is_empty()))
    }

    pub fn attributes(&self, edge: Edge) -> Result<Vec<(String, String)>> {
        Ok(xml::attributes(self.start_tag(edge)?)
            .map(|attribute| (attribute.name.into(), self.unquote(attribute.value)))
            .collect())
    }

    pub fn attribute(&self, edge: Edge, name: &str) -> Result<Option<String>> {
        Ok(xml::attributes(self.start_tag(edge)?)
            .find(|attribute| attribute.name == name)
            .map(|found| self.unquote(found.value)))
    }

    fn start_tag(&self, edge: Edge) -> Result<&str> {
        Ok(self.engine.start_tag(self.locate(edge)?.1))
    }

    /// An attribute's value as a parser reports it, from the value as written with its quotes.
    pub fn unquote(&self, value: &str) -> String {
        xml::unescape(&value[1..value.len() - 1], true, self.engine.dtd())
    }

    pub fn text(&self, edge: Edge) -> Result<String> {
        let (kind, content) = (self.kind(edge)?, self.content(edge).unwrap_or_default());
        Ok(if kind == NodeKind::Element { self.character_data(content) } else { self.engine.text(content) })
    }

    /// The text and CDATA in `range` as a parser reports them, without tags, comments and instructions.
    fn character_data(&self, range: Range<usize>) -> String {
        let (engine, mut source, mut within) = (self.engine, String::new(), NodeKind::Element);
        for (item, _) in engine.items_in(range) {
            match (item.role, within) {
                (Role::Start(edge), _) => within = engine.edge(edge).kind,
                (Role::End(_), _) => within = NodeKind::Element,
                (_, NodeKind::Element) => source += engine.shown(item),
                (_, NodeKind::Cdata) => {
                    source += &engine.shown(item).replace('&', "&amp;").replace('<', "&lt;")
                }
                _ => {}
            }
        }
        xml::unescape(&source, false, engine.dtd())
    }
}
