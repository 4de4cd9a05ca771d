//! Estimates how much memory a document and the work on it will take, so that a server can reserve that first.
//!
//! The factors are the highest that `server/tests/costs.rs` measures, rounded up. That test fails if one is too low.

use std::ops::Add;

use super::Snapshot;
use crate::oplog::codec::for_each_inflated;
use crate::reconcile::MAX_UNPAIRED_WORDS;
use crate::xml::{self, Kind, Token};
use crate::{Doc, Result};

/// What the memory for a text or a document depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    bytes: usize,
    /// About how many items the engine keeps for it: one for each tag, reference and stretch of text.
    items: usize,
    /// The length of the longest content that may be compared word by word, if that has been measured.
    prose: usize,
}

impl Size {
    /// The size of UTF-8 text, or of anything that holds such text uncompressed, as an update does.
    pub fn of_text(text: &[u8]) -> Self {
        // Text may follow each tag and reference.
        let marks = memchr::memchr2_iter(b'<', b'&', text).count();
        Self { bytes: text.len(), items: 2 * marks, prose: 0 }
    }

    /// The size of a file that is not read as XML.
    pub fn of_bytes(bytes: usize) -> Self {
        Self { bytes, ..Self::default() }
    }

    /// The size of a text or a document for work that compares its `text` with another. This reads every token.
    pub fn for_comparing(self, text: &str) -> Self {
        // Comparing takes about half as much for an attribute as for a tag.
        let attributes = memchr::memchr_iter(b'=', text.as_bytes()).count();
        // Elements that have no counterpart are compared as prose too. A word takes as much as two bytes of that.
        let prose = longest_prose(text).max(text.len().min(2 * MAX_UNPAIRED_WORDS));
        Self { items: self.items + attributes / 2, prose, ..self }
    }

    /// The size of a document with its history. Costs O(1).
    pub fn of_doc(doc: &Doc) -> Self {
        Self { bytes: doc.kept_bytes(), items: doc.engine().item_estimate(), prose: 0 }
    }

    /// The size of the document in a snapshot. It takes hardly any memory to find out.
    pub fn of_snapshot(snapshot: &Snapshot) -> Result<Self> {
        let mut size = Self::default();
        for_each_inflated(&snapshot.doc, |part| size = size + Self::of_text(part))?;
        Ok(size)
    }

    /// The length of the text, with any history.
    pub fn bytes(self) -> usize {
        self.bytes
    }
}

impl Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            bytes: self.bytes + other.bytes,
            items: self.items + other.items,
            prose: self.prose + other.prose,
        }
    }
}

/// The length of the longest token, or content of an element that has text of its own.
fn longest_prose(text: &str) -> usize {
    // For each open element, where its content starts, and whether it has text.
    let (mut open, mut longest) = (Vec::new(), 0);
    for Token { kind, range } in xml::tokens(text).map_while(Result::ok) {
        longest = longest.max(range.len());
        match (kind, open.last_mut()) {
            (Kind::Start, _) => open.push((range.end, false)),
            (Kind::Text | Kind::Reference, Some((_, has_text))) => {
                *has_text |= !text[range].chars().all(xml::is_space)
            }
            (Kind::End, _) => {
                if let Some((start, true)) = open.pop() {
                    longest = longest.max(range.start - start);
                }
            }
            _ => {}
        }
    }
    longest
}

/// The most memory that one kind of work takes, beyond that of a document that is loaded already.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    per_byte: usize,
    per_item: usize,
    per_byte_of_prose: usize,
}

impl Cost {
    /// Keeping a document loaded, or a copy of it.
    pub const HOLD: Self = Self { per_byte: 3, per_item: 90, per_byte_of_prose: 0 };
    /// Writing its text or its file.
    pub const EXPORT: Self = Self { per_byte: 4, per_item: 0, per_byte_of_prose: 0 };
    /// Copying it, and writing the copy's text and its file.
    pub const READ: Self = Self { per_byte: 6, per_item: 90, per_byte_of_prose: 0 };
    /// Importing a file and taking its snapshot, loading a snapshot, or applying an update.
    pub const IMPORT: Self = Self { per_byte: 5, per_item: 75, per_byte_of_prose: 0 };
    /// Copying it, and making a second document from the copy: an old version, a preview, or a checked snapshot.
    /// Collection takes no more.
    pub const REBUILD: Self = Self { per_byte: 6, per_item: 280, per_byte_of_prose: 0 };
    /// Changing it to another text, for the sum of their sizes [for comparing](Size::for_comparing).
    pub const REPLACE: Self = Self { per_byte: 5, per_item: 250, per_byte_of_prose: 90 };
    /// Merging an edit of an old version into a copy of it, for the same sum.
    pub const MERGE: Self = Self { per_byte: 12, per_item: 360, per_byte_of_prose: 95 };

    /// The bytes of memory for a document or a text of this size.
    pub fn of(self, size: Size) -> usize {
        [(self.per_byte, size.bytes), (self.per_item, size.items), (self.per_byte_of_prose, size.prose)]
            .into_iter()
            .fold(0, |sum, (factor, count)| factor.saturating_mul(count).saturating_add(sum))
    }
}
