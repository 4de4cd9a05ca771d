//! Detects when committing a draft changed the document in other ways than what was typed.

use crate::{Doc, Patch};

/// The text that the document should have after an edit. It is the whole text, because a paste that restores deleted
/// elements can change it anywhere: operations that the deletion had overridden may take effect again.
pub(super) struct ExpectedText(String);

impl ExpectedText {
    /// Returns `None` unless the patches may paste what was cut, so that ordinary typing never copies the whole text.
    pub fn if_paste(doc: &Doc, patches: &[Patch]) -> Option<Self> {
        doc.may_paste(patches).then(|| Self::after(doc, patches))
    }

    pub fn after(doc: &Doc, patches: &[Patch]) -> Self {
        Self(doc.edited(0..doc.len_utf16(), patches))
    }

    /// The patch from the expected text to the document's.
    pub fn difference(self, doc: &Doc) -> Option<Patch> {
        Patch::between(0, &self.0, &doc.to_xml())
    }
}
