//! The fast path for plain typing and erasing. It changes the rendering directly, with the same result as
//! [`Engine::integrate`] and [`Engine::flush`].

use std::ops::Range;

use super::Engine;
use crate::Patch;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{Item, MAX_TEXT, Role, Slot};
use crate::xml::text::width;

impl Engine {
    /// Inserts `text`, which has been checked, at `offset`. That is after atom `after` of the item at `slot`.
    pub fn type_in(&mut self, slot: Slot, after: Atom, offset: usize, run: Run, text: &str) {
        let (len, width) = (run.len, width(text) as u32);
        let at = self.log.push(run, text);
        let item = &self.sequence[slot];
        if at == item.end() && item.width > 0 && item.len + len <= MAX_TEXT {
            self.sequence.extend(slot, len, width);
        } else {
            let (slot, text) =
                (self.cut(slot, after + 1), Item::new(at..at + len, Role::Text { hides: 0 }, false));
            self.insert_text(slot, Item { width, dirty: false, ..text });
        }
        self.rendering.report(|| Some(Patch { from: offset, to: offset, text: text.into() }));
    }

    /// Erases `atoms`, which stand at `offset`. The erase must not empty an element that is written `<a/>` when
    /// empty.
    pub fn erase_in(&mut self, slot: Slot, atoms: Range<Atom>, offset: usize, run: Run) {
        self.log.push(run, "");
        let slot = self.isolate(slot, atoms);
        let to = offset + self.sequence[slot].width as usize;
        self.sequence.update(slot, |item| (item.role, item.width) = (Role::Text { hides: 1 }, 0));
        self.sequence.coalesce(slot);
        self.rendering.report(|| Some(Patch { from: offset, to, text: String::new() }));
    }

    /// Adds another replica's run if it types or erases in the middle or at the end of plain text. Returns `None`,
    /// and changes nothing, if the general path is needed.
    pub fn receive_typing(&mut self, run: &Run, text: &str) -> Option<()> {
        // Only the newest insertion is sure to go right after its atom. Runs that follow others before a flush are
        // left to that flush, which reports them in fewer patches.
        let is_flushed = !self.sequence.total().dirty && self.patches().is_none_or(<[_]>::is_empty);
        if run.stamp.clock <= self.log.clock() || !is_flushed || self.has_repairs() {
            return None;
        }
        let erased = match run.op {
            Op::Text { after } if !text.bytes().any(|byte| matches!(byte, b'<' | b'&' | b']' | b'>')) => {
                let at = self.log.atom(after)? + 1;
                at..at
            }
            _ => {
                self.log.atoms(run.erased()?, run.len).next().filter(|atoms| atoms.len() as u32 == run.len)?
            }
        };
        let slot = self.sequence.find(erased.start - u32::from(erased.is_empty()));
        let item = &self.sequence[slot];
        let is_plain = item.is_text() && item.width > 0 && !item.raw && !item.is_substituted;
        let is_whole = [erased.start, erased.end].iter().all(|&at| self.log.ceil(at) == at);
        if !is_plain || !is_whole || erased.end > item.end() {
            return None;
        }
        // Text that is not white space can only be inside an element, and it keeps that element from being empty.
        let kept = self.log.slice(item.at..erased.start);
        if kept.trim_ascii_end().is_empty() || kept.ends_with([']', '\r']) {
            return None;
        }
        // Only a patch needs the offset.
        let offset = self.patches().map_or(0, |_| self.offset(slot) + width(kept));
        if erased.is_empty() {
            self.type_in(slot, erased.start - 1, offset, run.clone(), text);
        } else {
            self.erase_in(slot, erased, offset, run.clone());
        }
        Some(())
    }
}
