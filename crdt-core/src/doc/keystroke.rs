//! The short way for nearly every edit that a person makes: typing, pasting or erasing plain text.

use std::ops::Range;

use super::Doc;
use crate::ChangeId;
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::Cursor;
use crate::xml::text::first_unit_len;

/// Whether `text` is well-formed between any characters but `]]` and `>`, and makes no CRLF.
fn is_plain(text: &str) -> bool {
    // Without a branch, so that it runs on vectors. U+FFFE and U+FFFF both start with 0xEF.
    let is_special = |byte: u8| {
        (byte < b' ') & (byte != b'\n') & (byte != b'\t') | matches!(byte, b'<' | b'&' | b'>' | 0xEF)
    };
    match text.as_bytes() {
        &[key] => !is_special(key),
        bytes => !bytes.iter().fold(false, |any, &byte| any | is_special(byte)),
    }
}

impl Doc {
    /// `None` leaves the edit to the general way, which gives the same operations.
    pub(super) fn keystroke(&mut self, range: &Range<usize>, text: &str) -> Option<ChangeId> {
        let does_something = range.start < range.end || range.start == range.end && !text.is_empty();
        if !does_something || !is_plain(text) || !self.engine.view.repairs.is_empty() {
            return None;
        }
        self.check_room(text.len()).ok()?;
        let (mut cursor, start, depth) = self.engine.sequence.touch(range.start.checked_sub(1)?)?;
        let mut after = self.anchor_in(cursor, range.start - start, depth)?;
        let last = text.bytes().next_back().unwrap_or_else(|| self.byte(after));
        if last == b']' && self.engine.around(range.end..range.end.saturating_add(2), 0).contains('>') {
            return None;
        }
        if !range.is_empty() {
            self.check_erasable(cursor, start, range.end)?;
            let first = self.erase_text(range.clone());
            if text.is_empty() {
                return self.end_change(true);
            }
            after = first.start + first_unit_len(self.engine.log.slice(first)) as Atom - 1;
            cursor = self.engine.sequence.find(after);
        }
        let run = self.next_run(Op::Text { after: self.engine.log.stamp(after) }, text.len());
        self.engine.type_in(cursor, after, range.start, run, text);
        self.end_change(true)
    }

    /// The atom that ends `units` into the item at `cursor`, if plain text may come or go there.
    fn anchor_in(&self, cursor: Cursor, units: usize, depth: i32) -> Option<Atom> {
        let left = &self.engine.sequence[cursor];
        if left.raw || depth + left.depth_change() == 0 {
            return None;
        }
        if left.is_text() {
            let after = left.at + self.engine.byte_in(cursor, units)? as Atom - 1;
            return (self.byte(after) != b'\r').then_some(after);
        }
        let may_fold = self
            .engine
            .opened_at(cursor)
            .is_some_and(|edge| self.engine.edges[edge].foldable || self.engine.edges[edge].folded);
        (units == left.width as usize && !may_fold).then_some(left.at)
    }

    fn byte(&self, atom: Atom) -> u8 {
        self.engine.log.text.as_bytes()[atom as usize]
    }

    /// Checks that all is text after the item at `cursor`, which starts at `start`, up to a boundary at `end`.
    fn check_erasable(&self, mut cursor: Cursor, mut start: usize, end: usize) -> Option<()> {
        let sequence = &self.engine.sequence;
        while start + (sequence[cursor].width as usize) < end {
            start += sequence[cursor].width as usize;
            cursor = sequence.next_shown(cursor).filter(|&next| sequence[next].is_text())?;
        }
        let last = sequence[cursor].at + self.engine.byte_in(cursor, end - start)? as Atom - 1;
        (self.byte(last) != b'\r').then_some(())
    }

    /// Returns the first run of atoms that it erased.
    fn erase_text(&mut self, Range { start: from, mut end }: Range<usize>) -> Range<Atom> {
        let mut first = None;
        while from < end
            && let Some((cursor, start, _)) = self.engine.sequence.touch(from)
        {
            let item = self.engine.sequence[cursor];
            let to = end.min(start + item.width as usize);
            let atom = |offset| {
                self.engine.byte_in(cursor, offset - start).map_or(item.end(), |byte| item.at + byte as Atom)
            };
            let atoms = atom(from)..atom(to);
            let erase = Op::Erase { first: self.engine.log.stamp(atoms.start), backward: false };
            let run = self.next_run(erase, atoms.len());
            first.get_or_insert(atoms.clone());
            self.engine.erase_in(cursor, atoms, from, run);
            end -= to - from;
        }
        first.unwrap_or_default()
    }
}
