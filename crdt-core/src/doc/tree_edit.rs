//! Editing the document as a tree. Each edit is checked as the text that it comes to, and is then made by
//! the one operation that it names, where the reconciler could only guess.

use std::ops::Range;

use super::Doc;
use crate::oplog::op::Op;
use crate::state::sequence::{Cursor, EdgeIndex};
use crate::xml::tag::{Tag, TagEdit};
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

/// Whether a write of an escaped value is right in any tag of any document.
fn is_context_free(edit: &TagEdit) -> bool {
    let is_ordinary = |name: &str| name.is_ascii() && !name.contains(':') && name != "xmlns";
    matches!(edit, TagEdit::Set { name, .. } | TagEdit::Remove(name) if is_ordinary(name)) && edit.is_sound()
}

impl Doc {
    /// The paper's `Add`: an empty element.
    pub fn add(&mut self, position: Position, name: &str) -> Result<Edge> {
        check_name(name)?;
        let (offset, element) = (self.offset_of(position)?, format!("<{name}/>"));
        self.checked_plan(&[self.insertion(offset, &element)])?;
        Ok(self.create_edge(|doc| doc.insert(doc.stamp_before(offset), &element)))
    }

    /// The paper's `Del`: hides an edge with all that is in it.
    pub fn del(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        let (_, _, end) = self.shown(edge)?;
        self.checked_plan(&[replace(self.range(edge).unwrap_or_default(), "")])?;
        let end = self.engine.log.stamp(self.engine.sequence[end].at);
        Ok(self.operate_once(Op::Del { start: edge.0, end }))
    }

    /// The paper's `SetAttr`. `None` removes the attribute. A new one goes last, and is laid out as the last is.
    pub fn set_attr(&mut self, edge: Edge, name: &str, value: Option<&str>) -> Result<Option<ChangeId>> {
        check_name(name)?;
        let (index, ..) = self.shown_element(edge)?;
        if self.attribute(edge, name)?.as_deref() == value {
            return Ok(self.end_change(false));
        }
        let tag = self.engine.edges.tag(index, &self.engine.log);
        self.retag(edge, value.map_or(TagEdit::Remove(name.into()), |value| tag.setting(name, value)))
    }

    /// Changes the name in both of an element's tags.
    pub fn rename(&mut self, edge: Edge, name: &str) -> Result<Option<ChangeId>> {
        check_name(name)?;
        if self.name(edge)? == name {
            Ok(self.end_change(false))
        } else {
            self.retag(edge, TagEdit::Rename(name.into()))
        }
    }

    fn retag(&mut self, edge: Edge, edit: TagEdit) -> Result<Option<ChangeId>> {
        if !is_context_free(&edit) {
            self.check_retag(edge, &edit)?;
        }
        Ok(self.operate(|doc| doc.write_tag(edge.0, edit)))
    }

    fn check_retag(&self, edge: Edge, edit: &TagEdit) -> Result<()> {
        let (index, start, end) = self.shown_element(edge)?;
        let (mut tag, folded) =
            (self.engine.edges.tag(index, &self.engine.log).into_owned(), self.engine.edges[index].folded);
        tag.apply(edit);
        let patches = [
            replace(self.engine.span(start), tag.open(folded)),
            replace(self.engine.span(end), tag.close(folded)),
        ];
        self.checked_plan(&patches[..1 + usize::from(matches!(edit, TagEdit::Rename(_)))]).map(drop)
    }

    /// Moves an edge with all that is in it, and all that others are typing in it.
    pub fn move_to(&mut self, edge: Edge, position: Position) -> Result<Option<ChangeId>> {
        let ((_, start, end), offset) = (self.shown(edge)?, self.offset_of(position)?);
        let range = self.engine.span(start).start..self.engine.span(end).end;
        if offset == range.start || offset == range.end {
            return Ok(self.end_change(false));
        }
        if range.contains(&offset) {
            return refuse("a node cannot be moved into itself");
        }
        let before = self.engine.around(range.start.saturating_sub(2)..range.start, 0);
        if (before + &self.engine.around(range.end..range.end + 2, 0)).contains("]]>") {
            return refuse("without that node, the text around it would read `]]>`");
        }
        self.checked_plan(&[self.insertion(offset, &self.engine.around(range, 0))])?;
        Ok(self.operate(|doc| doc.push_move(edge.0, doc.stamp_before(offset))))
    }

    /// Puts a new element around `range`, whose ends are in the content of one element.
    pub fn wrap(&mut self, range: Range<usize>, name: &str) -> Result<Edge> {
        check_name(name)?;
        self.check_range(&range)?;
        let [from, to] =
            [self.offset_of(Position::At(range.start))?, self.offset_of(Position::At(range.end))?];
        if self.holder(from) != self.holder(to) {
            return refuse("the range starts in one element and ends in another");
        }
        let (open, close) = (format!("<{name}>"), format!("</{name}>"));
        self.checked_plan(&[replace(from..from, &open), replace(to..to, &close)])?;
        let op = Op::Wrap { after: self.stamp_before(from), last: self.stamp_before(to) };
        Ok(self.create_edge(|doc| doc.push_tags(op, [&open, &close])))
    }

    /// Takes away an element's tags, and keeps what it holds.
    pub fn unwrap(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        let (_, start, end) = self.shown_element(edge)?;
        self.checked_plan(&[replace(self.engine.span(start), ""), replace(self.engine.span(end), "")])?;
        Ok(self.operate_once(Op::Unwrap { edge: edge.0 }))
    }

    /// Ends the innermost element at `offset`, and returns the new one that holds the rest. That has the same
    /// attributes but for `id` and `xml:id`, which must stay unique.
    pub fn split(&mut self, offset: usize) -> Result<Edge> {
        let offset = self.offset_of(Position::At(offset))?;
        let Some(edge) = self.holder(offset) else { return refuse("there is no element to split there") };
        let mut tag: Tag = self.engine.edges.tag(edge, &self.engine.log).into_owned();
        ["id", "xml:id"].into_iter().for_each(|id| tag.apply(&TagEdit::Remove(id.into())));
        let (open, close) = (tag.open(false), tag.close(false));
        self.checked_plan(&[replace(offset..offset, [&*close, &open].concat())])?;
        let op = Op::Split { after: self.stamp_before(offset), edge: self.handle(edge).0 };
        Ok(self.create_edge(|doc| doc.push_tags(op, [&open, &close])))
    }

    /// Makes `first` go on to the end of its later sibling `second`, and hold whatever stood between them.
    pub fn join(&mut self, first: Edge, second: Edge) -> Result<Option<ChangeId>> {
        let ((index, start, end), (_, next_start, next_end)) =
            (self.shown_element(first)?, self.shown_element(second)?);
        if self.parent(first)? != self.parent(second)?
            || self.engine.span(start).start >= self.engine.span(next_start).start
        {
            return refuse("an element can only be joined with a later sibling");
        }
        let tag = self.engine.edges.tag(index, &self.engine.log);
        let tags = [
            (start, tag.open(false)),
            (end, String::new()),
            (next_start, String::new()),
            (next_end, tag.close(false)),
        ];
        self.checked_plan(&tags.map(|(marker, text)| replace(self.engine.span(marker), text)))?;
        Ok(self.operate_once(Op::Join { first: first.0, second: second.0 }))
    }

    /// Inserts text, escaped as XML needs.
    pub fn insert_text(&mut self, position: Position, text: &str) -> Result<Option<ChangeId>> {
        let offset = self.offset_of(position)?;
        // Escaping knows nothing of the neighbours, with which `]` and `>` could make `]]>`.
        let is_risky =
            self.engine.around(offset..offset, 2).contains([']', '>']) && self.holder(offset).is_some();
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

    /// Replaces all that an element holds by text, escaped as XML needs; or what a comment or the like holds.
    pub fn set_text(&mut self, edge: Edge, text: &str) -> Result<Option<ChangeId>> {
        let (index, start, end) = self.shown(edge)?;
        let (content, state) =
            (self.engine.span(start).end..self.engine.span(end).start, &self.engine.edges[index]);
        if state.folded {
            return self.insert_text(Position::First(edge), text);
        }
        let (open, close, _) = state.kind.syntax();
        let source = if state.kind == NodeKind::Element { xml::escape_text(text) } else { text.into() };
        if state.kind != NodeKind::Element
            && !crate::xml::tag::is_one(state.kind.syntax().2, &[open, text, close].concat())
        {
            return refuse(format!("that text cannot stand between {open} and {close}"));
        }
        if self.engine.around(content.clone(), 0) == source {
            Ok(self.end_change(false))
        } else {
            self.edit(content, &source)
        }
    }

    /// This site's latest change.
    pub fn last_change(&self) -> Option<ChangeId> {
        self.local.change.latest()
    }

    fn operate_once(&mut self, op: Op) -> Option<ChangeId> {
        self.operate(|doc| doc.push_op(op))
    }

    /// An edge is named by the first tick of the operation that makes it.
    fn create_edge<T>(&mut self, push: impl FnOnce(&mut Self) -> T) -> Edge {
        self.skip_retired_ticks();
        let edge = Edge(Timestamp { clock: self.clock() + 1, site: self.site() });
        self.operate(push);
        edge
    }

    fn shown_element(&self, edge: Edge) -> Result<(EdgeIndex, Cursor, Cursor)> {
        if self.kind(edge)? == NodeKind::Element {
            self.shown(edge)
        } else {
            refuse(format!("node {edge} is not an element"))
        }
    }

    pub(super) fn stamp_before(&self, offset: usize) -> Timestamp {
        self.engine.log.stamp(self.engine.atom_before(offset))
    }

    pub(super) fn offset_of(&self, position: Position) -> Result<usize> {
        Ok(match position {
            Position::First(edge) => self.engine.span(self.shown_element(edge)?.1).end,
            Position::Last(edge) => self.engine.span(self.shown_element(edge)?.2).start,
            Position::Before(edge) => self.engine.span(self.shown(edge)?.1).start,
            Position::After(edge) => self.engine.span(self.shown(edge)?.2).end,
            Position::At(offset) => {
                self.check_range(&(offset..offset))?;
                let in_repair = |(cursor, shown): (_, Range<usize>)| {
                    shown.start < offset && self.engine.sequence[cursor].respelled
                };
                if self.token_around(offset).is_some()
                    || self.parts_line_end(offset)
                    || self.engine.seek(offset).is_some_and(in_repair)
                {
                    return Err(Error::InsideMarkup(offset));
                }
                offset
            }
        })
    }

    /// The patch that inserts `source` at `offset`, and unfolds an `<a/>` for it.
    pub(super) fn insertion(&self, offset: usize, source: &str) -> Patch {
        let folded = self.holder(offset).filter(|&edge| self.engine.edges[edge].folded);
        match folded
            .and_then(|edge| Some((self.engine.edges.tag(edge, &self.engine.log), self.engine.extent(edge)?)))
        {
            Some((tag, extent)) => replace(extent, [&tag.open(false), source, &tag.close(false)].concat()),
            None => replace(offset..offset, source),
        }
    }
}
