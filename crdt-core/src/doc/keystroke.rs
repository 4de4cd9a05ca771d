//! The short way for nearly every edit that a person makes: typing or erasing in the middle of text.

use std::ops::Range;

use super::Doc;
use crate::op::{Atom, Op};
use crate::sequence::{Cursor, MAX_TEXT};
use crate::text::first_unit_len;
use crate::{ChangeId, xml};

/// Whether `text` is well-formed between any characters, and neither parts nor makes a CRLF.
fn is_plain(text: &str) -> bool {
    // U+FFFE and U+FFFF both start with 0xEF.
    let is_safe = |byte: u8| {
        !matches!(byte, b'<' | b'&' | b'>' | 0xEF)
            && (byte >= b' ' || xml::is_space(byte.into()) && byte != b'\r')
    };
    text.len() <= MAX_TEXT as usize && text.bytes().all(is_safe) && !text.ends_with(']')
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
        let left = self.engine.sequence[cursor];
        if !left.is_text() || left.raw || depth == 0 {
            return None;
        }
        let mut after = left.at + self.engine.byte_in(cursor, range.start - start)? as Atom - 1;
        if self.byte(after) == b'\r' || self.byte(after) == b']' && text.is_empty() {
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

    fn byte(&self, atom: Atom) -> u8 {
        self.engine.log.text.as_bytes()[atom as usize]
    }

    /// Checks that all is text from the item at `cursor`, which starts at `start`, to a boundary at `end`.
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
