//! Keeps drafts in place while the document changes beneath them.

use std::ops::Range;

use super::{Draft, Drafts};
use crate::Patch;

impl Drafts {
    /// Adjusts the drafts to a patch that something else made to the document. Returns the matching patch for the
    /// shown text, and the text of any drafts whose surroundings were removed, to be offered back to the user.
    pub fn follow(&mut self, patch: &Patch) -> (Patch, Vec<String>) {
        self.inserted.clear();
        let (from, to) = (patch.from, patch.to);
        let end = from + patch.text.encode_utf16().count();
        let moved = |offset: usize| offset - to + end;
        let (mut before, mut after, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let mut shown = (from.cast_signed(), to.cast_signed());
        for draft in self.list.drain(..) {
            let Range { start, end: stop } = draft.replaces;
            shown.1 += draft.growth();
            // Text inserted at a draft goes before it, so a colleague's word is never cut in two.
            if start >= to || (start > from && stop >= to) {
                after.push(Draft { replaces: moved(start.max(to))..moved(stop), ..draft });
            } else if start <= from {
                // A patch inside the range that a draft replaces splits the draft in two.
                if stop > to {
                    after.push(Draft {
                        replaces: end..moved(stop),
                        text: Vec::new(),
                        continues_previous: true,
                        ..draft
                    });
                }
                before.push(Draft { replaces: start..stop.min(from), ..draft });
            } else if !draft.text.is_empty() {
                dropped.push(draft.patch().text);
            }
        }
        shown.0 += before.iter().map(Draft::growth).sum::<isize>();
        shown.1 -= after.iter().map(Draft::growth).sum::<isize>();
        self.list.extend(before.into_iter().chain(after));
        self.normalize();
        (
            Patch { from: shown.0.cast_unsigned(), to: shown.1.cast_unsigned(), text: patch.text.clone() },
            dropped,
        )
    }
}
