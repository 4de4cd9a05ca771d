//! Records the user's edits of the shown text as drafts.

use super::{Draft, Drafts};
use crate::Patch;
use crate::edit::Gesture;
use crate::xml::text::width;

impl Drafts {
    /// Records one edit of the shown text. Its patches are sorted and disjoint.
    pub fn edit(&mut self, patches: &[Patch]) {
        self.record(Gesture::Edit, patches);
    }

    /// As [`edit`](Self::edit), for a cut to the clipboard. See [`Doc::cut`](crate::Doc::cut).
    #[doc(hidden)]
    pub fn cut(&mut self, patches: &[Patch]) {
        self.record(Gesture::Cut, patches);
    }

    /// As [`edit`](Self::edit), for a paste from the clipboard. See [`Doc::paste`](crate::Doc::paste).
    #[doc(hidden)]
    pub fn paste(&mut self, patches: &[Patch]) {
        self.record(Gesture::Paste, patches);
    }

    fn record(&mut self, gesture: Gesture, patches: &[Patch]) {
        (self.edit_count, self.gesture) = (self.edit_count + 1, gesture);
        let mut grown = 0;
        let inserted = patches.iter().map(|patch| {
            let (start, len) = (patch.from.saturating_add_signed(grown), width(&patch.text));
            grown += len.cast_signed() - (patch.to - patch.from).cast_signed();
            start..start + len
        });
        self.inserted = inserted.collect();
        // Working backwards keeps the offsets of the remaining patches valid. Drafts after a patch are set aside.
        let mut set_aside = Vec::new();
        for patch in patches.iter().rev() {
            let reached = self.list.partition_point(|draft| draft.shown_at <= patch.to);
            set_aside.extend(self.list.drain(reached..).rev());
            self.merge_into_last(patch);
        }
        self.list.extend(set_aside.into_iter().rev());
        self.normalize();
    }

    /// Merges `patch` and the drafts that it touches into one draft. No draft in the list may lie after the patch.
    fn merge_into_last(&mut self, patch: &Patch) {
        let untouched = self.list.partition_point(|draft| draft.shown().end < patch.from);
        let (mut start, mut end) = (self.to_doc(patch.from), self.to_doc(patch.to));
        let (mut head, mut tail) = (&[][..], &[][..]);
        if let Some(first) = self.list.get(untouched).filter(|draft| draft.shown_at <= patch.from) {
            (start, head) = (first.replaces.start, &first.text[..patch.from - first.shown_at]);
        }
        if let Some(last) = self.list.last().filter(|draft| patch.to <= draft.shown().end) {
            (end, tail) = (last.replaces.end, &last.text[patch.to - last.shown_at..]);
        }
        let text =
            head.iter().copied().chain(patch.text.encode_utf16()).chain(tail.iter().copied()).collect();
        let (shown_at, continues_previous) =
            (patch.from - head.len(), self.list.get(untouched).is_some_and(|first| first.continues_previous));
        let draft = Draft { replaces: start..end, text, shown_at, edit: self.edit_count, continues_previous };
        self.list.truncate(untouched);
        self.list.push(draft);
    }
}
