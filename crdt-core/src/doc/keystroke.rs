//! The short way for nearly every edit that a person makes: typing or erasing in the middle of text.

use std::ops::Range;

use super::Doc;
use crate::op::{Atom, Op};
use crate::sequence::MAX_TEXT;
use crate::{ChangeId, xml};

/// Next to these, an edit might make a `]]>`, or part or make a CRLF.
const DELICATE: [u8; 2] = [b']', b'\r'];

impl Doc {
    /// `None` leaves the edit to the general way, which gives the same operations.
    pub(super) fn keystroke(&mut self, range: &Range<usize>, text: &str) -> Option<ChangeId> {
        let is_plain = |c: char| xml::is_char(c) && !matches!(c, '<' | '&' | ']' | '\r');
        let is_simple = text.is_empty() != range.is_empty()
            && range.start <= range.end
            && text.len() <= MAX_TEXT as usize;
        if !is_simple || !text.chars().all(is_plain) || !self.engine.view.repairs.is_empty() {
            return None;
        }
        self.check_room(text.len()).ok()?;
        let (cursor, start, depth) = self.engine.sequence.touch(range.start.checked_sub(1)?)?;
        let left = self.engine.sequence[cursor];
        if !left.is_text() || left.raw || depth == 0 {
            return None;
        }
        let after = left.at + self.engine.byte_in(cursor, range.start - start)? as Atom - 1;
        let is_delicate =
            |doc: &Self, atom: Atom| DELICATE.contains(&doc.engine.log.text.as_bytes()[atom as usize]);
        if is_delicate(self, after) {
            return None;
        }
        if range.is_empty() {
            let run = self.next_run(Op::Text { after: self.engine.log.stamp(after) }, text.len());
            self.engine.type_in(cursor, after, range.start, run, text);
            return self.end_change(true);
        }
        let (cursor, start) = if after + 1 < left.end() {
            (cursor, start)
        } else {
            (self.engine.sequence.touch(range.start)?.0, range.start)
        };
        let item = self.engine.sequence[cursor];
        if !item.is_text() || range.end - start > item.width as usize {
            return None;
        }
        let atom = |offset| Some(item.at + self.engine.byte_in(cursor, offset - start)? as Atom);
        let atoms = atom(range.start)?..atom(range.end)?;
        if is_delicate(self, atoms.end - 1) {
            return None;
        }
        let run = self
            .next_run(Op::Erase { first: self.engine.log.stamp(atoms.start), backward: false }, atoms.len());
        self.engine.erase_in(cursor, atoms, range.start, run);
        self.end_change(true)
    }
}
