//! Edits the document as a tree. [`Doc`](crate::Doc) documents the methods that it passes on.
//!
//! Each edit is checked as the text patches that it amounts to. It is then made by the one operation that the caller
//! asked for, which the reconciler could only guess from those patches.

use std::ops::Range;

use super::Editor;
use crate::oplog::op::Op;
use crate::query::{Tree, check_range};
use crate::state::sequence::{EdgeIndex, Slot};
use crate::xml::tag::{Tag, TagEdit, is_single_token};
use crate::{ChangeId, Edge, Error, NodeKind, Patch, Result, Timestamp, xml};

/// Where to put something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// At the start of this element's content.
    First(Edge),
    /// At the end of this element's content.
    Last(Edge),
    /// Right before this edge.
    Before(Edge),
    /// Right after this edge.
    After(Edge),
    /// At this offset, which is not inside a tag, a reference, a comment or the like.
    At(usize),
}

fn refuse<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Refused(cause.into()))
}

fn replace(range: Range<usize>, text: impl Into<String>) -> Patch {
    Patch { from: range.start, to: range.end, text: text.into() }
}

fn check_name(name: &str) -> Result<()> {
    if xml::is_qname(name) { Ok(()) } else { refuse(format!("{name:?} is not an XML name")) }
}

/// Whether a write needs no check against the document, since it involves no namespace and no encoding.
fn is_context_free(edit: &TagEdit) -> bool {
    let is_ordinary = |name: &str| name.is_ascii() && !name.contains(':') && name != "xmlns";
    matches!(edit, TagEdit::Set { name, .. } | TagEdit::Remove(name) if is_ordinary(name)) && edit.is_valid()
}

impl Editor {
    fn tree(&self) -> Tree<'_> {
        Tree::new(self.engine())
    }

    pub fn add(&mut self, position: Position, name: &str) -> Result<Edge> {
        check_name(name)?;
        let (offset, element) = (self.offset_of(position)?, format!("<{name}/>"));
        self.check_well_formed(&[self.insertion(offset, &element)])?;
        Ok(self.create_edge(|editor| editor.push_source(editor.engine().stamp_before(offset), &element)))
    }

    pub fn del(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        let (_, _, end) = self.tree().locate(edge)?;
        self.check_well_formed(&[replace(self.tree().range(edge).unwrap_or_default(), "")])?;
        let end = self.engine().log().stamp(self.engine().item(end).at);
        Ok(self.operate_once(Op::Del { start: edge.0, end }))
    }

    pub fn set_attr(&mut self, edge: Edge, name: &str, value: Option<&str>) -> Result<Option<ChangeId>> {
        check_name(name)?;
        let (index, ..) = self.locate_element(edge)?;
        if self.tree().attribute(edge, name)?.as_deref() == value {
            return Ok(self.end_change(false));
        }
        let tag = self.engine().tag(index);
        self.edit_tag(
            edge,
            value.map_or(TagEdit::Remove(name.into()), |value| tag.edit_that_sets(name, value)),
        )
    }

    pub fn rename(&mut self, edge: Edge, name: &str) -> Result<Option<ChangeId>> {
        check_name(name)?;
        if self.tree().name(edge)? == name {
            Ok(self.end_change(false))
        } else {
            self.edit_tag(edge, TagEdit::Rename(name.into()))
        }
    }

    fn edit_tag(&mut self, edge: Edge, edit: TagEdit) -> Result<Option<ChangeId>> {
        if !is_context_free(&edit) {
            self.check_edit_tag(edge, &edit)?;
        }
        Ok(self.operate(|editor| editor.push_tag_edit(edge.0, edit)))
    }

    fn check_edit_tag(&self, edge: Edge, edit: &TagEdit) -> Result<()> {
        let (index, start, end) = self.locate_element(edge)?;
        let (mut tag, folded) = (self.engine().tag(index).into_owned(), self.engine().edge(index).folded);
        tag.apply(edit);
        let patches = [
            replace(self.engine().span(start), tag.open(folded)),
            replace(self.engine().span(end), tag.close(folded)),
        ];
        self.check_well_formed(&patches[..1 + usize::from(matches!(edit, TagEdit::Rename(_)))])
    }

    pub fn move_to(&mut self, edge: Edge, position: Position) -> Result<Option<ChangeId>> {
        let ((_, start, end), offset) = (self.tree().locate(edge)?, self.offset_of(position)?);
        let range = self.engine().span(start).start..self.engine().span(end).end;
        if offset == range.start || offset == range.end {
            return Ok(self.end_change(false));
        }
        if range.contains(&offset) {
            return refuse("a node cannot be moved into itself");
        }
        let before = self.engine().text(range.start.saturating_sub(2)..range.start);
        if (before + &self.engine().text(range.end..range.end + 2)).contains("]]>") {
            return refuse("without that node, the text around it would read `]]>`");
        }
        self.check_well_formed(&[self.insertion(offset, &self.engine().text(range))])?;
        Ok(self.operate(|editor| editor.push_move(edge.0, editor.engine().stamp_before(offset))))
    }

    pub fn wrap(&mut self, range: Range<usize>, name: &str) -> Result<Edge> {
        check_name(name)?;
        check_range(self.engine(), &range)?;
        let [from, to] =
            [self.offset_of(Position::At(range.start))?, self.offset_of(Position::At(range.end))?];
        if self.engine().edge_containing(from) != self.engine().edge_containing(to) {
            return refuse("the range starts in one element and ends in another");
        }
        let (open, close) = (format!("<{name}>"), format!("</{name}>"));
        self.check_well_formed(&[replace(from..from, &open), replace(to..to, &close)])?;
        let op = Op::Wrap { after: self.engine().stamp_before(from), last: self.engine().stamp_before(to) };
        Ok(self.create_edge(|editor| editor.push_tags(op, [&open, &close])))
    }

    pub fn unwrap(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        let (_, start, end) = self.locate_element(edge)?;
        self.check_well_formed(&[
            replace(self.engine().span(start), ""),
            replace(self.engine().span(end), ""),
        ])?;
        Ok(self.operate_once(Op::Unwrap { edge: edge.0 }))
    }

    pub fn split(&mut self, offset: usize) -> Result<Edge> {
        let offset = self.offset_of(Position::At(offset))?;
        let Some(edge) = self.engine().edge_containing(offset) else {
            return refuse("there is no element to split there");
        };
        let mut tag: Tag = self.engine().tag(edge).into_owned();
        ["id", "xml:id"].into_iter().for_each(|id| tag.apply(&TagEdit::Remove(id.into())));
        let (open, close) = (tag.open(false), tag.close(false));
        self.check_well_formed(&[replace(offset..offset, [&*close, &open].concat())])?;
        let op = Op::Split { after: self.engine().stamp_before(offset), edge: self.engine().edge_id(edge) };
        Ok(self.create_edge(|editor| editor.push_tags(op, [&open, &close])))
    }

    pub fn join(&mut self, first: Edge, second: Edge) -> Result<Option<ChangeId>> {
        let ((index, start, end), (_, next_start, next_end)) =
            (self.locate_element(first)?, self.locate_element(second)?);
        if self.tree().parent(first)? != self.tree().parent(second)?
            || self.engine().span(start).start >= self.engine().span(next_start).start
        {
            return refuse("an element can only be joined with a later sibling");
        }
        let tag = self.engine().tag(index);
        let tags = [
            (start, tag.open(false)),
            (end, String::new()),
            (next_start, String::new()),
            (next_end, tag.close(false)),
        ];
        self.check_well_formed(&tags.map(|(marker, text)| replace(self.engine().span(marker), text)))?;
        Ok(self.operate_once(Op::Join { first: first.0, second: second.0 }))
    }

    pub fn insert_text(&mut self, position: Position, text: &str) -> Result<Option<ChangeId>> {
        let offset = self.offset_of(position)?;
        // Escaping knows nothing of the neighbours, with which `]` and `>` could make `]]>`.
        let is_risky = self.engine().text_around(offset..offset, 2).contains([']', '>'])
            && self.engine().edge_containing(offset).is_some();
        let mut source = xml::escape_text(text);
        if is_risky && self.check_edits(&[self.insertion(offset, &source)]).is_err() {
            source = source.replace(']', "&#93;").replace('>', "&gt;");
        }
        if source.is_empty() {
            Ok(self.end_change(false))
        } else {
            self.edit_all(&[self.insertion(offset, &source)])
        }
    }

    pub fn set_text(&mut self, edge: Edge, text: &str) -> Result<Option<ChangeId>> {
        let (index, start, end) = self.tree().locate(edge)?;
        let (content, state) =
            (self.engine().span(start).end..self.engine().span(end).start, self.engine().edge(index));
        if state.folded {
            return self.insert_text(Position::First(edge), text);
        }
        let (open, close, _) = state.kind.syntax();
        let source = if state.kind == NodeKind::Element { xml::escape_text(text) } else { text.into() };
        if state.kind != NodeKind::Element
            && !is_single_token(state.kind.syntax().2, &[open, text, close].concat())
        {
            return refuse(format!("that text cannot stand between {open} and {close}"));
        }
        if self.engine().text(content.clone()) == source {
            Ok(self.end_change(false))
        } else {
            self.edit(content, &source)
        }
    }

    fn operate_once(&mut self, op: Op) -> Option<ChangeId> {
        self.operate(|editor| editor.push_op(op))
    }

    /// Lets `push` push an operation that creates an edge, and returns that edge, which its first tick names.
    fn create_edge<T>(&mut self, push: impl FnOnce(&mut Self) -> T) -> Edge {
        self.skip_rolled_back_ticks();
        let edge = Edge(Timestamp { clock: self.clock() + 1, site: self.site() });
        self.operate(push);
        edge
    }

    fn locate_element(&self, edge: Edge) -> Result<(EdgeIndex, Slot, Slot)> {
        if self.tree().kind(edge)? == NodeKind::Element {
            self.tree().locate(edge)
        } else {
            refuse(format!("node {edge} is not an element"))
        }
    }

    pub fn offset_of(&self, position: Position) -> Result<usize> {
        Ok(match position {
            Position::First(edge) => self.engine().span(self.locate_element(edge)?.1).end,
            Position::Last(edge) => self.engine().span(self.locate_element(edge)?.2).start,
            Position::Before(edge) => self.engine().span(self.tree().locate(edge)?.1).start,
            Position::After(edge) => self.engine().span(self.tree().locate(edge)?.2).end,
            Position::At(offset) => {
                check_range(self.engine(), &(offset..offset))?;
                let in_repair = |(slot, shown): (_, Range<usize>)| {
                    shown.start < offset && self.engine().item(slot).is_substituted
                };
                if self.engine().token_around(offset).is_some()
                    || self.engine().splits_crlf(offset)
                    || self.engine().seek(offset).is_some_and(in_repair)
                {
                    return Err(Error::Offset(format!("offset {offset} is inside markup or a line end")));
                }
                offset
            }
        })
    }

    /// The patch that inserts `source` at `offset`. Inside `<a/>`, it also rewrites that as `<a></a>`.
    pub fn insertion(&self, offset: usize, source: &str) -> Patch {
        let folded = self.engine().edge_containing(offset).filter(|&edge| self.engine().edge(edge).folded);
        match folded.and_then(|edge| Some((self.engine().tag(edge), self.engine().extent(edge)?))) {
            Some((tag, extent)) => replace(extent, [&tag.open(false), source, &tag.close(false)].concat()),
            None => replace(offset..offset, source),
        }
    }
}
