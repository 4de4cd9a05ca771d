//! Balanced source text as a tree of byte ranges.

use std::ops::Range;

use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::Tag;
use crate::xml::{self, NodeKind};

pub(crate) type Span = Range<usize>;

/// Any node but text.
pub(crate) struct Element {
    pub kind: NodeKind,
    pub open: Span,
    pub close: Span,
    pub parent: Option<usize>,
    /// The index of the first element after it that it does not contain.
    pub next: usize,
    /// Of all its source but the white space. A hint only: equal hashes prove nothing.
    pub hash: u64,
}

impl Element {
    pub fn span(&self) -> Span {
        self.open.start..self.close.end
    }

    pub fn content(&self) -> Span {
        self.open.end..self.close.start
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Node {
    Text(Span),
    Element(usize),
}

pub(crate) struct Source<'a> {
    pub text: &'a str,
    /// In the order of their start tags.
    pub elements: Vec<Element>,
}

pub(crate) const EMPTY_HASH: u64 = 0xCBF2_9CE4_8422_2325;

/// FNV-1a, over all but white space.
pub(crate) fn hash_on(hash: u64, bytes: &[u8]) -> u64 {
    let solid = bytes.iter().filter(|&&byte| byte > b' ');
    solid.fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3))
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str, pieces: &Pieces) -> Self {
        let (mut elements, mut parent) = (Vec::<Element>::new(), None);
        for (piece, span) in pieces.iter() {
            if let Piece::Open(kind) = piece {
                elements.push(Element {
                    kind,
                    open: span.clone(),
                    close: 0..0,
                    parent,
                    next: 0,
                    hash: EMPTY_HASH,
                });
                parent = Some(elements.len() - 1);
            }
            let Some(index) = parent else { continue };
            let next = elements.len();
            let element = &mut elements[index];
            element.hash = hash_on(element.hash, text[span.clone()].as_bytes());
            if piece == Piece::Close {
                (element.close, element.next, parent) = (span, next, element.parent);
                let inner = element.hash.to_le_bytes();
                parent.inspect(|&outer| elements[outer].hash = hash_on(elements[outer].hash, &inner));
            }
        }
        Self { text, elements }
    }

    pub fn at(&self, span: &Span) -> &'a str {
        &self.text[span.clone()]
    }

    pub fn span(&self, node: &Node) -> Span {
        match node {
            Node::Text(span) => span.clone(),
            Node::Element(index) => self.elements[*index].span(),
        }
    }

    /// Tells elements of one name, or comments and the like of one kind, from all others.
    pub fn name(&self, index: usize) -> &'a str {
        let Element { kind, open, .. } = &self.elements[index];
        if *kind == NodeKind::Element { xml::tag_name(self.at(open)) } else { self.at(open) }
    }

    /// The start and the end tag.
    pub fn tags(&self, index: usize) -> [&'a str; 2] {
        [self.at(&self.elements[index].open), self.at(&self.elements[index].close)]
    }

    pub fn tag(&self, index: usize) -> Tag {
        let [open, close] = self.tags(index);
        Tag::parse(open, close)
    }

    /// The elements that start in `span`.
    pub fn starting_in(&self, span: &Span) -> Range<usize> {
        let first_from = |at| self.elements.partition_point(|element| element.open.start < at);
        first_from(span.start)..first_from(span.end)
    }

    /// The outermost nodes of a balanced span.
    pub fn nodes(&self, span: &Span) -> Vec<Node> {
        let (mut nodes, mut at, mut indices) = (Vec::new(), span.start, self.starting_in(span));
        while let Some(index) = indices.next() {
            let element = &self.elements[index];
            nodes.extend((at < element.open.start).then_some(Node::Text(at..element.open.start)));
            nodes.push(Node::Element(index));
            (at, indices.start) = (element.close.end, element.next);
        }
        nodes.extend((at < span.end).then_some(Node::Text(at..span.end)));
        nodes
    }

    pub fn is_blank(&self, span: &Span) -> bool {
        self.at(span).chars().all(xml::is_space)
    }
}

pub(super) fn elements(nodes: &[Node]) -> impl Iterator<Item = usize> {
    nodes.iter().filter_map(|node| if let Node::Element(index) = node { Some(*index) } else { None })
}

pub(super) fn texts(nodes: &[Node]) -> impl Iterator<Item = Span> {
    nodes.iter().filter_map(|node| if let Node::Text(span) = node { Some(span.clone()) } else { None })
}
