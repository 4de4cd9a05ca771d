//! Holds half-typed markup above a [`Doc`] until it parses.
//!
//! An editor records each edit as a draft (`record`), and then commits the drafts that parse (`commit`). Remote
//! patches move the drafts that remain (`follow`). This file has the types, and converts between their offsets.

mod commit;
mod escape;
mod expected;
mod follow;
mod interrupted;
mod record;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use commit::Committed;

use crate::edit::Gesture;
use crate::xml::text::byte_offset;
use crate::{Doc, Patch, xml};

/// The edits in a text editor that are not yet well-formed XML.
///
/// The editor shows the document with its drafts applied. Offsets are UTF-16 units, either into
/// that *shown* text or into the document's. A call costs the number and size of the drafts,
/// whatever the size of the document. The exception is a commit that may be a paste, or of a draft that a
/// colleague has typed into, which copies the whole text.
///
/// ```
/// # use crdt_core::{Doc, Drafts, Patch};
/// let insert = |at, text: &str| [Patch { from: at, to: at, text: text.into() }];
/// let mut doc = Doc::from_xml("<p>hi</p>", 1)?;
/// let mut drafts = Drafts::default();
///
/// drafts.edit(&insert(3, "<b>"));
/// assert_eq!(drafts.commit(&mut doc, None)?.change, None);
/// drafts.edit(&insert(8, "</b>"));
/// drafts.commit(&mut doc, None)?;
/// assert_eq!(doc.to_xml(), "<p><b>hi</b></p>");
/// # Ok::<(), crdt_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Drafts {
    /// The drafts in document order. No two touch: there is always some of the document's text between them.
    list: Vec<Draft>,
    /// How many edits have been recorded, which is also the number of the newest.
    edit_count: u64,
    /// Whether the newest edit was a cut, a paste or neither.
    gesture: Gesture,
    /// The ranges of the shown text that the newest edit inserted.
    inserted: Vec<Range<usize>>,
}

/// Uncommitted text that the editor shows in place of a range of the document.
#[derive(Clone, Debug)]
pub struct Draft {
    /// The range of the document's text that it hides.
    replaces: Range<usize>,
    /// What is shown there instead, in UTF-16.
    text: Vec<u16>,
    /// The offset of `text` in the shown text.
    shown_at: usize,
    /// The number of the edit that last touched it.
    edit: u64,
    /// Whether this and the previous draft were a single one, until a colleague typed in the range that it replaced.
    continues_previous: bool,
}

impl Draft {
    /// The edit that it will make to the document.
    pub fn patch(&self) -> Patch {
        Patch { from: self.replaces.start, to: self.replaces.end, text: String::from_utf16_lossy(&self.text) }
    }

    /// Its range in the shown text, which is empty if it only deletes.
    pub fn shown(&self) -> Range<usize> {
        self.shown_at..self.shown_at + self.text.len()
    }

    /// The number of the call to [`Drafts::edit`] that last touched it.
    pub fn edit(&self) -> u64 {
        self.edit
    }

    /// How much longer it makes the text.
    fn growth(&self) -> isize {
        self.text.len().cast_signed() - self.replaces.len().cast_signed()
    }
}

impl Drafts {
    /// The drafts, in document order.
    pub fn list(&self) -> &[Draft] {
        &self.list
    }

    /// The length of the attribute value that the newest edit is in, or 0. A commit sends each value whole, so an
    /// editor should gather several keystrokes in a long value before it commits.
    #[doc(hidden)]
    pub fn value_len(&self, doc: &Doc) -> usize {
        let len = |Draft { replaces, .. }: &Draft| {
            let token = doc.token_around(replaces.start)?;
            let tag = doc.slice(token.clone()).ok().filter(|tag| !xml::tag_name(tag).is_empty())?;
            let at = byte_offset(&tag, replaces.start - token.start)?;
            xml::attribute_at(&tag, at).map(|(_, value, _)| value.len())
        };
        self.list.iter().filter(|draft| draft.edit == self.edit_count).find_map(len).unwrap_or(0)
    }

    /// Joins drafts that touch, drops empty ones, and works out where each is shown.
    fn normalize(&mut self) {
        self.list.dedup_by(|next, draft| {
            let touching = draft.replaces.end == next.replaces.start;
            if touching {
                draft.replaces.end = next.replaces.end;
                draft.text.append(&mut next.text);
                draft.edit = draft.edit.max(next.edit);
            }
            touching
        });
        self.list.retain(|draft| !draft.replaces.is_empty() || !draft.text.is_empty());
        let mut grown = 0;
        for draft in &mut self.list {
            draft.shown_at = draft.replaces.start.saturating_add_signed(grown);
            grown += draft.growth();
        }
    }

    /// Converts an offset in the shown text to one in the document. An offset inside a draft maps to its start.
    pub fn to_doc(&self, shown: usize) -> usize {
        match self.list[..self.list.partition_point(|draft| draft.shown_at <= shown)].last() {
            Some(draft) if shown < draft.shown().end => draft.replaces.start,
            Some(draft) => draft.replaces.end + (shown - draft.shown().end),
            None => shown,
        }
    }

    /// Converts an offset in the document to one in the shown text. An offset in text that a draft replaces maps to
    /// the end of that draft.
    pub fn to_shown(&self, offset: usize) -> usize {
        match self.list[..self.list.partition_point(|draft| draft.replaces.start < offset)].last() {
            Some(draft) => draft.shown().end + offset.saturating_sub(draft.replaces.end),
            None => offset,
        }
    }
}
