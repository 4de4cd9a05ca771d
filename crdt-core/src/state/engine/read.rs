//! Reads the text as of the last flush. Offsets are UTF-16 units.

use std::iter::successors;
use std::ops::Range;

use super::Engine;
use crate::Timestamp;
use crate::oplog::op::Atom;
use crate::state::sequence::{EdgeIndex, Item, Role, Sequence, Slot};
use crate::xml::text::byte_offset;

impl Engine {
    /// The length of the text.
    pub fn len(&self) -> usize {
        self.sequence.total().width as usize
    }

    pub fn item(&self, slot: Slot) -> &Item {
        &self.sequence[slot]
    }

    /// The item that holds `atom`.
    pub fn find(&self, atom: Atom) -> Slot {
        self.sequence.find(atom)
    }

    /// The item that holds the atom written at `stamp`, if this replica has that atom.
    pub fn locate(&self, stamp: Timestamp) -> Option<Slot> {
        self.log.atom(stamp).map(|atom| self.sequence.find(atom))
    }

    /// The timestamp of the atom that ends at `offset`, after which an operation inserts there.
    pub fn stamp_before(&self, offset: usize) -> Timestamp {
        self.log.stamp(self.atom_before(offset))
    }

    /// As [`Sequence::seek_cached`], for a run of edits close together.
    #[inline]
    pub fn seek_cached(&mut self, offset: usize) -> Option<(Slot, usize, i32)> {
        self.sequence.seek_cached(offset)
    }

    /// The offset at which an item starts.
    pub fn offset(&self, slot: Slot) -> usize {
        self.sequence.before(slot).width as usize
    }

    /// The range of the text that an item shows.
    pub fn span(&self, slot: Slot) -> Range<usize> {
        let start = self.offset(slot);
        start..start + self.sequence[slot].width as usize
    }

    /// The text that an item shows.
    pub fn shown(&self, item: &Item) -> &str {
        self.rendering.shown(item, &self.log)
    }

    /// The item that shows unit `offset`, and the range that it shows.
    pub fn seek(&self, offset: usize) -> Option<(Slot, Range<usize>)> {
        let (slot, start) = self.sequence.seek(offset.try_into().ok()?)?;
        Some((slot, start as usize..(start + self.sequence[slot].width) as usize))
    }

    /// The byte at which unit `units` of an item's text starts, unless that is inside a character.
    #[inline]
    pub fn byte_in(&self, slot: Slot, units: usize) -> Option<usize> {
        let item = &self.sequence[slot];
        if item.width == item.len && !item.is_substituted {
            Some(units)
        } else {
            byte_offset(self.shown(item), units)
        }
    }

    /// The atom that ends at `offset`, which is not inside a character, reference or tag.
    pub fn atom_before(&self, offset: usize) -> Atom {
        let Some((slot, shown)) = offset.checked_sub(1).and_then(|last| self.seek(last)) else { return 0 };
        let item = &self.sequence[slot];
        let inside =
            self.byte_in(slot, offset - shown.start).filter(|_| offset < shown.end && !item.is_substituted);
        inside.map_or(item.anchor(), |end| item.at + end as Atom - 1)
    }

    /// The items that show some of `range`, each with its offset.
    pub fn items_in(&self, range: Range<usize>) -> impl Iterator<Item = (&Item, usize)> {
        let first = self.seek(range.start).filter(|_| !range.is_empty());
        let mut offset = first.as_ref().map_or(0, |(_, shown)| shown.start);
        let mut items = first.into_iter().flat_map(|(slot, _)| self.sequence.shown_from(slot));
        std::iter::from_fn(move || {
            let item = (offset < range.end).then(|| items.next())??;
            offset += item.width as usize;
            Some((item, offset - item.width as usize))
        })
    }

    /// The items that show some of `range`, each with the bytes of its text that lie in it. Half a character counts
    /// as a whole one.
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

    /// The whole text. Neighbouring items that are also neighbours in the log are copied in one go.
    pub fn render(&self) -> String {
        let (mut text, mut atoms) = (String::with_capacity(self.len() + self.len() / 16), 0..0);
        self.sequence.shown_from(Sequence::FIRST).for_each(|item| {
            if item.is_substituted || item.at != atoms.end {
                text += self.log.slice(std::mem::replace(&mut atoms, item.at..item.at));
            }
            if item.is_substituted {
                text += self.shown(item);
            } else {
                atoms.end = item.end();
            }
        });
        text + self.log.slice(atoms)
    }

    pub fn text(&self, range: Range<usize>) -> String {
        self.text_around(range, 0)
    }

    /// The text of `range` and of `margin` units on each side.
    pub fn text_around(&self, range: Range<usize>, margin: usize) -> String {
        let mut text = String::with_capacity(range.len() + 2 * margin);
        for (item, bytes) in self.parts_in(range.start.saturating_sub(margin)..range.end + margin) {
            text.push_str(&self.shown(item)[bytes]);
        }
        text
    }

    /// The edge whose start tag is at `slot`.
    pub fn opened_at(&self, slot: Slot) -> Option<EdgeIndex> {
        if let Role::Start(edge) = self.sequence[slot].role { Some(edge) } else { None }
    }

    /// The innermost edge that is open just before `slot`.
    pub fn parent(&self, slot: Slot) -> Option<EdgeIndex> {
        self.opened_at(self.sequence.parent(slot)?)
    }

    /// An element's start tag as it is shown, without any root element that a repair has put before it. It is empty
    /// for other edges.
    pub fn start_tag(&self, start: Slot) -> &str {
        let start = &self.sequence[start];
        let shown = if start.raw { "" } else { self.shown(start) };
        &shown[shown.rfind('<').unwrap_or(0)..]
    }

    /// The start tags of the edges that are open just before `slot`, outermost first.
    pub fn ancestor_tags(&self, slot: Slot) -> Vec<&str> {
        let starts = successors(self.sequence.parent(slot), |&start| self.sequence.parent(start));
        let mut tags: Vec<_> = starts.map(|start| self.start_tag(start)).collect();
        tags.reverse();
        tags
    }

    /// The range of an edge with its tags, if it is visible.
    pub fn extent(&self, edge: EdgeIndex) -> Option<Range<usize>> {
        let (start, end) = self.tag_slots(edge).filter(|&(start, _)| self.sequence[start].width > 0)?;
        Some(self.offset(start)..self.span(end).end)
    }

    /// The range between an edge's tags, if it is visible.
    pub fn content(&self, edge: EdgeIndex) -> Option<Range<usize>> {
        let (start, end) = self.tag_slots(edge).filter(|&(start, _)| self.sequence[start].width > 0)?;
        Some(self.span(start).end..self.offset(end))
    }
}
