//! Merging one save into the shared document.

use crdt_core::{Clash, Doc, Error, LineEnd};

use crate::system;

/// A well-formed save, converted to the shared document's kind of line end.
pub struct Save {
    bytes: Vec<u8>,
    doc: Doc,
    pub text: String,
}

impl Save {
    pub fn read(bytes: &[u8], line_end: Option<LineEnd>, allows_fragment: bool) -> Result<Self, Error> {
        let bytes = line_end.map_or_else(|| bytes.to_vec(), |line_end| line_end.convert_file(bytes));
        let doc = if allows_fragment {
            Doc::from_bytes_or_fragment(&bytes, 1)
        } else {
            Doc::from_bytes(&bytes, 1)
        }?;
        Ok(Self { bytes, text: doc.to_xml(), doc })
    }

    /// Merges the save, as an edit of `base`, with the shared document. Returns the merged text and the conflicts.
    pub fn merge(&self, base: &str, doc: &Doc) -> Result<(String, Vec<Clash>), Error> {
        let shared = doc.to_xml();
        if base == shared {
            Ok((self.text.clone(), Vec::new()))
        } else {
            crdt_core::merge_fragments(base, &shared, &self.text)
        }
    }

    /// Merges the save, as an edit of `base`, with a file. Returns the merged file and the conflicts.
    pub fn merge_with_file(&mut self, base: &str, file: &[u8]) -> Result<(Vec<u8>, Vec<Clash>), Error> {
        let mut doc = Doc::from_bytes_or_fragment(file, 2)?;
        let (merged, conflicts) = self.merge(base, &doc)?;
        if crdt_core::is_fragment(&merged) {
            doc.allow_fragment();
        }
        self.apply(&merged, &mut doc).map(|()| (doc.to_bytes(), conflicts))
    }

    /// Makes `merged` the document's text, as one change.
    pub fn apply(&mut self, merged: &str, doc: &mut Doc) -> Result<(), Error> {
        doc.set_time(system::now());
        if merged == self.text {
            return doc.set_bytes(&self.bytes).map(drop);
        }
        if doc.is_fragment() {
            self.doc.allow_fragment();
        }
        // Setting the text as a file makes the document take on the save's encoding. That is done only if the
        // encoding can hold all that others wrote, without turning any of it into character references.
        let file = self.doc.set_xml(merged).ok().map(|_| self.doc.to_bytes());
        match file.filter(|file| crdt_core::decode(file).is_ok_and(|text| text == merged)) {
            Some(file) => doc.set_bytes(&file).map(drop),
            None => doc.set_xml(merged).map(drop),
        }
    }
}
