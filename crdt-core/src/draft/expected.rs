//! Noticing that an edit gave more than was typed.

use crate::{Doc, Patch, Result};

/// What the stretch from the first patch to the last should read afterwards.
pub(super) struct Expected {
    start: usize,
    text: String,
    /// The length of all that follows it.
    rest: usize,
}

impl Expected {
    /// None for patches that close no element, and so cannot be a paste of one.
    pub fn of(doc: &Doc, patches: &[Patch]) -> Result<Option<Self>> {
        if !patches.iter().any(|patch| patch.text.contains("</") || patch.text.contains("/>")) {
            return Ok(None);
        }
        let (start, mut text) = (patches[0].from, String::new());
        let mut at = start;
        for patch in patches {
            text += &doc.slice(at..patch.from)?;
            text += &patch.text;
            at = patch.to;
        }
        Ok(Some(Self { start, text, rest: doc.len_utf16() - at }))
    }

    /// The patch from the expected text to the document's.
    pub fn difference(self, doc: &Doc) -> Result<Option<Patch>> {
        let actual = doc.slice(self.start..doc.len_utf16() - self.rest)?;
        let head = shared(self.text.chars(), actual.chars());
        let tail = shared(self.text[head..].chars().rev(), actual[head..].chars().rev());
        let offset = |bytes: usize| self.start + self.text[..bytes].encode_utf16().count();
        let (from, to) = (offset(head), offset(self.text.len() - tail));
        Ok((actual != self.text).then(|| Patch { from, to, text: actual[head..actual.len() - tail].into() }))
    }
}

/// The length in bytes of the common start of two texts.
fn shared(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).map(|(same, _)| same.len_utf8()).sum()
}
