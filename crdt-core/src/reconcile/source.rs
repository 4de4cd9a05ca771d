//! Reads source text whose tags all match as a tree of byte ranges.

use std::ops::Range;

use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::Tag;
use crate::xml::{self, NodeKind};

/// A range of bytes in a source text.
pub(crate) type Span = Range<usize>;

/// An element, or any other node that is not text: a comment, processing instruction, CDATA section or
/// DOCTYPE.
pub(crate) struct Element {
    pub kind: NodeKind,
    /// The start tag, or an opening delimiter such as `<!--`. For `<a/>` it is `<a/`.
    pub open: Span,
    /// The end tag, or a closing delimiter such as `-->`. For `<a/>` it is `>`.
    pub close: Span,
    pub parent: Option<usize>,
    /// The index of the first later element that is not inside this one. Its descendants have the indices
    /// between its own and this.
    pub next: usize,
    /// A hash of all its source except the white space. It is only a hint, as two different elements can have
    /// the same hash.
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

/// A child in the tree: a run of text, or an index into [`Source::elements`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Node {
    Text(Span),
    Element(usize),
}

/// A text and its tree. The tree is a flat list, and elements are referred to by their index in it.
pub(crate) struct Source<'a> {
    pub text: &'a str,
    /// All elements at any depth, in the order of their start tags.
    pub elements: Vec<Element>,
}

/// The hash of the empty text, which is the offset basis of 64-bit FNV-1a.
pub(crate) const EMPTY_HASH: u64 = 0xCBF2_9CE4_8422_2325;
const FNV_PRIME: u64 = 0x100_0000_01B3;

/// Adds `bytes` to an FNV-1a hash. White space is skipped, so that a change of layout leaves the hash as it
/// is.
pub(crate) fn extend_hash(hash: u64, bytes: &[u8]) -> u64 {
    let visible = bytes.iter().filter(|&&byte| byte > b' ');
    visible.fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME))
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
            element.hash = extend_hash(element.hash, text[span.clone()].as_bytes());
            if piece == Piece::Close {
                (element.close, element.next, parent) = (span, next, element.parent);
                let inner = element.hash.to_le_bytes();
                parent.inspect(|&outer| elements[outer].hash = extend_hash(elements[outer].hash, &inner));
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

    /// The element's name. For another kind of node it is the opening delimiter, such as `<!--`.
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

    /// The indices of the elements that start in `span`, at any depth.
    pub fn starting_in(&self, span: &Span) -> Range<usize> {
        let first_from = |at| self.elements.partition_point(|element| element.open.start < at);
        first_from(span.start)..first_from(span.end)
    }

    /// The outermost nodes in `span`, in which every tag must have its partner.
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
