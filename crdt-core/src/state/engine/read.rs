//! Questions about the settled rendering. Offsets are UTF-16 units.

use std::iter::successors;
use std::ops::Range;

use super::Engine;
use crate::oplog::op::Atom;
use crate::state::sequence::{Cursor, EdgeIndex, Item, Role, Sequence};
use crate::xml::text::byte_offset;

impl Engine {
    pub fn len(&self) -> usize {
        self.sequence.total().width as usize
    }

    pub fn offset(&self, cursor: Cursor) -> usize {
        self.sequence.before(cursor).width as usize
    }

    /// What an item shows.
    pub fn span(&self, cursor: Cursor) -> Range<usize> {
        let start = self.offset(cursor);
        start..start + self.sequence[cursor].width as usize
    }

    pub fn shown(&self, item: &Item) -> &str {
        self.view.shown(item, &self.log)
    }

    /// The item that shows unit `offset`, and the range that it shows.
    pub fn seek(&self, offset: usize) -> Option<(Cursor, Range<usize>)> {
        let (cursor, start) = self.sequence.seek(offset.try_into().ok()?)?;
        Some((cursor, start as usize..(start + self.sequence[cursor].width) as usize))
    }

    /// The byte at which unit `units` of an item's text starts, unless that is inside a character.
    pub fn byte_in(&self, cursor: Cursor, units: usize) -> Option<usize> {
        let item = &self.sequence[cursor];
        if item.width == item.len && !item.respelled {
            Some(units)
        } else {
            byte_offset(self.shown(item), units)
        }
    }

    /// The atom that ends at `offset`, which is not inside a character, reference or tag.
    pub fn atom_before(&self, offset: usize) -> Atom {
        let Some((cursor, shown)) = offset.checked_sub(1).and_then(|last| self.seek(last)) else { return 0 };
        let item = &self.sequence[cursor];
        let inside =
            self.byte_in(cursor, offset - shown.start).filter(|_| offset < shown.end && !item.respelled);
        inside.map_or(item.anchor(), |end| item.at + end as Atom - 1)
    }

    /// The items that show some of `range`, each with its offset.
    pub fn items_in(&self, range: Range<usize>) -> impl Iterator<Item = (&Item, usize)> {
        let first = self.seek(range.start).filter(|_| !range.is_empty());
        let mut offset = first.as_ref().map_or(0, |(_, shown)| shown.start);
        let mut items = first.into_iter().flat_map(|(cursor, _)| self.sequence.shown_from(cursor));
        std::iter::from_fn(move || {
            let item = (offset < range.end).then(|| items.next())??;
            offset += item.width as usize;
            Some((item, offset - item.width as usize))
        })
    }

    /// Those items, each with the bytes of its text that lie in `range`. Half a character counts as whole.
    pub fn parts_in(&self, range: Range<usize>) -> impl Iterator<Item = (&Item, Range<usize>)> {
        self.items_in(range.clone()).map(move |(item, start)| {
            let text = self.shown(item);
            let byte = |units: usize, or: usize| match units {
                _ if units >= item.width as usize => text.len(),
                _ if units == 0 || text.len() == item.width as usize => units,
                _ => byte_offset(text, units).or_else(|| byte_offset(text, or)).unwrap_or(0),
            };
            let (from, to) = (range.start.saturating_sub(start), range.end - start);
            (item, byte(from, from.saturating_sub(1))..byte(to, to + 1))
        })
    }

    /// The whole rendering. Atoms that still stand as they were written are copied together.
    pub fn render(&self) -> String {
        let (mut text, mut atoms) = (String::with_capacity(self.len() + self.len() / 16), 0..0);
        self.sequence.shown_from(Sequence::FIRST).for_each(|item| {
            if item.respelled || item.at != atoms.end {
                text += self.log.slice(std::mem::replace(&mut atoms, item.at..item.at));
            }
            if item.respelled {
                text += self.shown(item);
            } else {
                atoms.end = item.end();
            }
        });
        text + self.log.slice(atoms)
    }

    /// The text of `range` and of `margin` units on each side.
    pub fn around(&self, range: Range<usize>, margin: usize) -> String {
        let mut text = String::with_capacity(range.len() + 2 * margin);
        for (item, bytes) in self.parts_in(range.start.saturating_sub(margin)..range.end + margin) {
            text.push_str(&self.shown(item)[bytes]);
        }
        text
    }

    pub fn opened_at(&self, cursor: Cursor) -> Option<EdgeIndex> {
        if let Role::Start(edge) = self.sequence[cursor].role { Some(edge) } else { None }
    }

    /// The innermost edge that is open just before `cursor`.
    pub fn parent(&self, cursor: Cursor) -> Option<EdgeIndex> {
        self.opened_at(self.sequence.parent(cursor)?)
    }

    /// An element's start tag as it is shown, less a root that a repair put before it. Other edges have none.
    pub fn start_tag(&self, start: Cursor) -> &str {
        let start = &self.sequence[start];
        let shown = if start.raw { "" } else { self.shown(start) };
        &shown[shown.rfind('<').unwrap_or(0)..]
    }

    /// The start tags of the edges that are open just before `cursor`, outermost first.
    pub fn ancestor_tags(&self, cursor: Cursor) -> Vec<&str> {
        let starts = successors(self.sequence.parent(cursor), |&start| self.sequence.parent(start));
        let mut tags: Vec<_> = starts.map(|start| self.start_tag(start)).collect();
        tags.reverse();
        tags
    }

    /// From before an edge's start tag to after its end tag, if it is shown.
    pub fn extent(&self, edge: EdgeIndex) -> Option<Range<usize>> {
        let (start, end) = self.tags(edge).filter(|&(start, _)| self.sequence[start].width > 0)?;
        Some(self.offset(start)..self.span(end).end)
    }

    /// Between its tags.
    pub fn content(&self, edge: EdgeIndex) -> Option<Range<usize>> {
        let (start, end) = self.tags(edge).filter(|&(start, _)| self.sequence[start].width > 0)?;
        Some(self.span(start).end..self.offset(end))
    }
}
