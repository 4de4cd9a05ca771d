//! Reading the document: as text, as a file and as a tree, with anchors and patches to follow its changes.

use std::ops::Range;

use super::Doc;
use crate::query::{Tree, check_range};
use crate::sort::Order;
use crate::{Anchor, Bias, Child, Edge, NodeKind, Patch, Result, edit};

/// A place where the text differs from what the merged edits give, because that would not be well-formed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// Where it is.
    pub offset: usize,
    /// What was wrong, for a person to read.
    pub reason: String,
}

/// # Reading the text
impl Doc {
    /// The source text, always well-formed. It has no byte order mark, and keeps its line ends.
    pub fn to_xml(&self) -> String {
        self.engine().render()
    }

    /// The file, in the encoding that it declares. A character that this lacks is written as a reference.
    ///
    /// If that cannot be done, for want of the encoding's tables or because a merge has put such a character
    /// where no reference can stand, the file is UTF-8 and declares so.
    pub fn to_bytes(&self) -> Vec<u8> {
        edit::to_bytes(self.engine())
    }

    /// The length of the source text. O(1).
    pub fn len_utf16(&self) -> usize {
        self.engine().len()
    }

    /// A part of the source text. O(log n), and its length.
    pub fn slice(&self, range: Range<usize>) -> Result<String> {
        check_range(self.engine(), &range)?;
        Ok(self.engine().text(range))
    }

    /// Starts or stops gathering patches for [`take_patches`](Self::take_patches).
    pub fn record_patches(&mut self, record: bool) {
        self.editor.record_patches(record);
    }

    /// What became of the source text since the last call, by local edits too. Each patch applies to the
    /// text that the one before it left.
    pub fn take_patches(&mut self) -> Vec<Patch> {
        self.editor.take_patches()
    }

    /// The places where the text had to be repaired to stay well-formed after a merge, in order.
    pub fn repairs(&self) -> Vec<Repair> {
        let mut repairs: Vec<_> = self
            .engine()
            .repairs()
            .map(|(offset, reason)| Repair { offset, reason: reason.into() })
            .collect();
        repairs.order_by_key(|repair| repair.offset);
        repairs
    }

    /// Names the place at `offset`. O(log n).
    pub fn anchor(&self, offset: usize, bias: Bias) -> Result<Anchor> {
        self.editor.anchor(offset, bias)
    }

    /// Where an anchor is now; if its text is hidden, where that was. `None` if this replica has not yet
    /// had that text, or has collected it. O(log n).
    pub fn resolve(&self, anchor: &Anchor) -> Option<usize> {
        anchor.resolve(self.engine())
    }
}

/// # Reading the tree
impl Doc {
    /// The root element. If merged edits left several or none, and a repair stands in, it is the first or `None`.
    pub fn root(&self) -> Option<Edge> {
        self.tree().root()
    }

    /// The innermost edge that holds the character at `offset`, in its content or its tags. O(log n).
    pub fn edge_at(&self, offset: usize) -> Option<Edge> {
        self.tree().edge_at(offset)
    }

    /// Where an edge is in the source, with its tags. `None` while it is deleted, unwrapped or undone.
    pub fn range(&self, edge: Edge) -> Option<Range<usize>> {
        self.tree().range(edge)
    }

    /// The same without its tags. For `<a/>` it is the empty range before the `>`.
    pub fn content(&self, edge: Edge) -> Option<Range<usize>> {
        self.tree().content(edge)
    }

    /// What an edge is.
    pub fn kind(&self, edge: Edge) -> Result<NodeKind> {
        self.tree().kind(edge)
    }

    /// The element around an edge; `None` outside the root.
    pub fn parent(&self, edge: Edge) -> Result<Option<Edge>> {
        self.tree().parent(edge)
    }

    /// What an element holds, in order. O(log n) for each.
    pub fn children(&self, edge: Edge) -> Result<Vec<Child>> {
        self.tree().children(edge)
    }

    /// An element's name with its prefix, or a processing instruction's target. Other edges have an empty one.
    pub fn name(&self, edge: Edge) -> Result<String> {
        self.tree().name(edge)
    }

    /// The namespace of an element's name.
    pub fn namespace(&self, edge: Edge) -> Result<Option<String>> {
        self.tree().namespace(edge)
    }

    /// The namespace that `prefix` stands for in an element. The empty prefix is the default namespace.
    pub fn lookup_namespace(&self, edge: Edge, prefix: &str) -> Result<Option<String>> {
        self.tree().lookup_namespace(edge, prefix)
    }

    /// An element's attributes as names and values, in the order in which they are written.
    pub fn attributes(&self, edge: Edge) -> Result<Vec<(String, String)>> {
        self.tree().attributes(edge)
    }

    /// The value of one attribute.
    pub fn attribute(&self, edge: Edge, name: &str) -> Result<Option<String>> {
        self.tree().attribute(edge, name)
    }

    /// All the character data in an element, as a parser reports it; or what a comment or the like holds.
    pub fn text(&self, edge: Edge) -> Result<String> {
        self.tree().text(edge)
    }

    fn tree(&self) -> Tree<'_> {
        Tree::new(self.engine())
    }
}
