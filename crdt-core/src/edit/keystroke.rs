//! The fast path for nearly every edit that a person makes: typing, pasting or erasing plain text.
//!
//! It makes the same operations as the general path in `text.rs`, and a property test holds it to that. It is faster
//! because it needs no parser, finds its place from the last edit, and updates the rendering directly.

use std::ops::Range;

use super::Editor;
use crate::ChangeId;
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::Slot;
use crate::xml::text::first_unit_len;

/// Whether `text` has no markup, carriage return or character that XML might forbid.
fn is_plain(text: &str) -> bool {
    // This has no branches, so that the compiler can vectorise it. The forbidden U+FFFE and U+FFFF both start with
    // 0xEF.
    let is_special = |byte: u8| {
        (byte < b' ') & (byte != b'\n') & (byte != b'\t') | matches!(byte, b'<' | b'&' | b'>' | 0xEF)
    };
    match text.as_bytes() {
        &[key] => !is_special(key),
        bytes => !bytes.iter().fold(false, |any, &byte| any | is_special(byte)),
    }
}

impl Editor {
    /// Makes the edit and returns its change, or returns `None` without editing if the general path is needed.
    pub fn keystroke(&mut self, range: &Range<usize>, text: &str) -> Option<ChangeId> {
        let does_something = range.start < range.end || range.start == range.end && !text.is_empty();
        if !does_something || !is_plain(text) || self.engine().has_repairs() {
            return None;
        }
        self.replica.check_capacity(text.len()).ok()?;
        let (mut slot, start, depth) = self.replica.engine_mut().seek_cached(range.start.checked_sub(1)?)?;
        let mut after = self.atom_before_typing(slot, range.start - start, depth)?;
        let last = text.bytes().next_back().unwrap_or_else(|| self.byte(after));
        if last == b']' && self.engine().text(range.end..range.end.saturating_add(2)).contains('>') {
            return None;
        }
        if !range.is_empty() {
            self.check_erasable(slot, start, range.end)?;
            let first = self.erase_text(range.clone());
            if text.is_empty() {
                return self.end_change(true);
            }
            after = first.start + first_unit_len(self.engine().log().slice(first)) as Atom - 1;
            slot = self.engine().find(after);
        }
        let run = self.next_run(Op::Text { after: self.engine().log().stamp(after) }, text.len());
        self.replica.append(|engine| engine.type_in(slot, after, range.start, run, text));
        self.end_change(true)
    }

    /// The atom that ends `units` into the item at `slot`, if plain text may be typed or erased after it. `depth`
    /// is the number of edges that are open before the item.
    fn atom_before_typing(&self, slot: Slot, units: usize, depth: i32) -> Option<Atom> {
        let left = self.engine().item(slot);
        if left.raw || depth + left.depth_change() == 0 {
            return None;
        }
        if left.is_text() {
            let after = left.at + self.engine().byte_in(slot, units)? as Atom - 1;
            return (self.byte(after) != b'\r').then_some(after);
        }
        let may_fold = self
            .engine()
            .opened_at(slot)
            .is_some_and(|edge| self.engine().edge(edge).foldable || self.engine().edge(edge).folded);
        (units == left.width as usize && !may_fold).then_some(left.at)
    }

    fn byte(&self, atom: Atom) -> u8 {
        self.engine().log().text().as_bytes()[atom as usize]
    }

    /// Checks that only text follows the item at `slot`, which starts at offset `start`, up to offset `end`, and
    /// that `end` is not inside a character or a CRLF.
    fn check_erasable(&self, mut slot: Slot, mut start: usize, end: usize) -> Option<()> {
        let sequence = self.engine().sequence();
        while start + (sequence[slot].width as usize) < end {
            start += sequence[slot].width as usize;
            slot = sequence.next_shown(slot).filter(|&next| sequence[next].is_text())?;
        }
        let last = sequence[slot].at + self.engine().byte_in(slot, end - start)? as Atom - 1;
        (self.byte(last) != b'\r').then_some(())
    }

    /// Erases a range of plain text, and returns the first stretch of atoms that it erased.
    fn erase_text(&mut self, Range { start: from, mut end }: Range<usize>) -> Range<Atom> {
        let mut first = None;
        while from < end
            && let Some((slot, start, _)) = self.replica.engine_mut().seek_cached(from)
        {
            let item = self.engine().item(slot);
            let to = end.min(start + item.width as usize);
            let atom = |offset| {
                self.engine().byte_in(slot, offset - start).map_or(item.end(), |byte| item.at + byte as Atom)
            };
            let atoms = atom(from)..atom(to);
            let erase = Op::Erase { first: self.engine().log().stamp(atoms.start), backward: false };
            let run = self.next_run(erase, atoms.len());
            first.get_or_insert(atoms.clone());
            self.replica.append(|engine| engine.erase_in(slot, atoms, from, run));
            end -= to - from;
        }
        first.unwrap_or_default()
    }
}
