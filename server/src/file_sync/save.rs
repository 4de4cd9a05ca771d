//! Merging one save into the shared document.

use crdt_core::{Clash, Doc, Error, LineEnd};

use crate::world;

/// A well-formed save, with the document's kind of line end.
pub struct Save {
    bytes: Vec<u8>,
    doc: Doc,
    pub text: String,
}

impl Save {
    pub fn read(bytes: &[u8], line_end: Option<LineEnd>) -> Result<Self, Error> {
        let bytes = line_end.map_or_else(|| bytes.to_vec(), |line_end| line_end.convert_file(bytes));
        let doc = Doc::from_bytes(&bytes, 1)?;
        Ok(Self { bytes, text: doc.to_xml(), doc })
    }

    /// The text that the document gets if this is an edit of `base`, and the clashes.
    pub fn merge(&self, base: &str, doc: &Doc) -> Result<(String, Vec<Clash>), Error> {
        let shared = doc.to_xml();
        if base == shared {
            Ok((self.text.clone(), Vec::new()))
        } else {
            crdt_core::merge(base, &shared, &self.text)
        }
    }

    /// Makes `merged` the document's text, as one change.
    pub fn apply(&mut self, merged: &str, doc: &mut Doc) -> Result<(), Error> {
        doc.set_time(world::now());
        if merged == self.text {
            return doc.set_bytes(&self.bytes).map(drop);
        }
        // As a file, it brings the save's encoding with it. But that must not respell what others wrote.
        let file = self.doc.set_xml(merged).ok().map(|_| self.doc.to_bytes());
        match file.filter(|file| crdt_core::decode(file).is_ok_and(|text| text == merged)) {
            Some(file) => doc.set_bytes(&file).map(drop),
            None => doc.set_xml(merged).map(drop),
        }
    }
}
