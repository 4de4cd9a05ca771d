//! Noticing that an edit gave more than was typed.

use crate::xml::text::{common_prefix, common_suffix, width};
use crate::{Doc, Patch};

/// What the whole text should read afterwards. Bringing elements back can change it anywhere, since operations
/// that their deletion had overridden may then hold.
pub(super) struct Expected(String);

impl Expected {
    /// None for patches that cannot be a paste of what was cut.
    pub fn of(doc: &Doc, patches: &[Patch]) -> Option<Self> {
        doc.may_paste(patches).then(|| Self::after(doc, patches))
    }

    pub fn after(doc: &Doc, patches: &[Patch]) -> Self {
        Self(doc.edited(0..doc.len_utf16(), patches))
    }

    /// The patch from the expected text to the document's.
    pub fn difference(self, doc: &Doc) -> Option<Patch> {
        let (expected, actual) = (self.0, doc.to_xml());
        let head = common_prefix(&expected, &actual);
        let tail = common_suffix(&expected[head..], &actual[head..]);
        let (from, to) = (width(&expected[..head]), width(&expected[..expected.len() - tail]));
        (actual != expected).then(|| Patch { from, to, text: actual[head..actual.len() - tail].into() })
    }
}
