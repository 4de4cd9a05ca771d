//! Deciding what a file is, and reading and merging a project's files. Reading opens no room, so that going through a
//! whole project leaves nothing in memory.

use std::borrow::Cow;

use crdt_core::sync::relay::{self, Cost, Size};
use crdt_core::{ChangeId, Doc, Version};
use ring::digest::{SHA256, digest};
use tokio::task::block_in_place;

use super::{Projects, no_such_path};
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Reservation;
use crate::store::{Entry, EntryKind, NewContent, NewFile};
use crate::{room, system};

/// A file with one of these extensions is meant as XML, however it starts.
const XML_EXTENSIONS: [&str; 19] = [
    "bookmap", "dbk", "dita", "ditamap", "ditaval", "mei", "mml", "nxml", "odd", "rng", "sch", "svg", "tei",
    "xhtml", "xlf", "xliff", "xml", "xsd", "xsl",
];
/// These may start with an XML declaration without being documents.
const DTD_EXTENSIONS: [&str; 3] = ["dtd", "ent", "mod"];
/// A stored file is in memory as it is read, as a row, and in the database's driver.
const COPIES_OF_FILE: usize = 3;

/// A file that is ready to be stored.
pub struct PreparedFile {
    pub file: NewFile,
    /// For a document, its first change and its version.
    pub creation: Option<(ChangeId, Version)>,
    /// Why it is not a document, if it is meant as XML.
    pub fault: Option<Error>,
    pub memory: Reservation,
}

/// A hash of 64 bits. Stores and synced folders hold these, so it may not change.
pub fn checksum(bytes: &[u8]) -> u64 {
    digest(&SHA256, bytes).as_ref().iter().take(8).fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Whether a file starts with markup, after any byte order mark and white space, in any encoding.
pub fn may_be_xml(bytes: &[u8]) -> bool {
    bytes.iter().find(|byte| !b"\xef\xbb\xbf\xfe\xff\0 \t\r\n".contains(byte)) == Some(&b'<')
}

/// A file's text, unless it is binary.
pub fn text_of(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let decoded = crdt_core::decode(bytes).ok().filter(|_| may_be_xml(bytes));
    decoded.or_else(|| str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).map(Into::into))
}

fn extension(path: &str) -> String {
    path.rsplit_once('.').map_or("", |(_, extension)| extension).to_ascii_lowercase()
}

pub fn has_xml_extension(path: &str) -> bool {
    XML_EXTENSIONS.contains(&&*extension(path))
}

/// `bytes` need only be the start of the file.
pub fn is_meant_as_xml(path: &str, bytes: &[u8]) -> bool {
    has_xml_extension(path)
        || bytes.trim_ascii_start().starts_with(b"<?xml") && !DTD_EXTENSIONS.contains(&&*extension(path))
}

impl Projects {
    /// Makes a document of a file if it is well-formed or a fragment, and otherwise keeps its bytes.
    pub async fn prepare(&self, path: &str, bytes: &[u8], author: &str) -> Result<PreparedFile> {
        if bytes.len() > self.limits.max_file {
            return Err(Error::too_large("file", self.limits.max_file));
        }
        let is_xml = is_meant_as_xml(path, bytes);
        let size = (is_xml || may_be_xml(bytes)).then(|| Size::of_text(bytes));
        let cost =
            size.map_or(COPIES_OF_FILE * bytes.len(), |size| Cost::IMPORT.of(size) + Cost::EXPORT.of(size));
        let mut memory = self.memory.reserve(cost, bytes.len()).await?;
        block_in_place(|| {
            let doc = size.map(|_| room::read_document(&self.limits, bytes, author.into(), true));
            let (content, creation, fault) = match doc.transpose() {
                Ok(Some(doc)) => {
                    let creation = room::creation_of(&doc);
                    (NewContent::Document(room::new_document(doc)), Some(creation), None)
                }
                Err(fault) if is_xml => {
                    (NewContent::Stored(EntryKind::IllFormed, bytes.into()), None, Some(fault))
                }
                _ => (NewContent::Stored(EntryKind::File, bytes.into()), None, None),
            };
            memory.force_resize(cost.min(COPIES_OF_FILE * bytes.len()));
            let file =
                NewFile { path: path.into(), size: bytes.len() as u64, checksum: checksum(bytes), content };
            Ok(PreparedFile { file, creation, fault, memory })
        })
    }

    /// Runs `read` on a copy of a document. `cost` includes that copy.
    pub async fn read_document<T>(
        &self,
        id: u64,
        cost: Cost,
        read: impl FnOnce(&Doc) -> Result<T>,
    ) -> Result<T> {
        if let Some(room) = self.rooms.get(id) {
            let copy = room.copy(cost).await?;
            return block_in_place(|| read(&copy.value));
        }
        let loaded = room::load(&self.store, &self.memory, id).await?;
        let size = Size::of_doc(loaded.doc());
        let _memory = self
            .memory
            .reserve(cost.of(size).saturating_sub(Cost::HOLD.of(size)), Cost::HOLD.of(size))
            .await?;
        block_in_place(|| read(loaded.doc()))
    }

    /// Runs `read` on the bytes of a document or a stored file.
    pub async fn read_file<T>(&self, entry: &Entry, read: impl FnOnce(Vec<u8>) -> Result<T>) -> Result<T> {
        if entry.is_document() {
            return self.read_document(entry.id, Cost::READ, |doc| read(doc.to_bytes())).await;
        }
        let _memory = self.memory.reserve(COPIES_OF_FILE * entry.size as usize, 0).await?;
        let bytes = self.store.stored_file(entry.id).await?.ok_or_else(|| no_such_path(&entry.path))?;
        block_in_place(|| read(bytes))
    }

    /// Merges a file into a document as an edit of `base`, on a copy, so that people can type meanwhile. Fails with
    /// `Busy` if what they typed is in the way, since the caller should then look at the document again.
    pub async fn merge_file(&self, id: u64, base: Version, file: &[u8], author: &str) -> Result<()> {
        let (room, text) = (self.rooms.open(id), block_in_place(|| crdt_core::decode(file))?);
        let overtaken = || Error::new(ErrorKind::Busy, "the document was edited in the same place just now");
        let _only_merge = room.merging.lock().await;
        let memory = room.reserve_to_compare(Cost::MERGE, &text).await?;
        let mut copy = room.fork(self.limits.max_history, memory).await?;
        block_in_place(|| {
            let doc = copy.value.doc_mut();
            relay::check_shape(self.limits.shape(), &text, doc)?;
            doc.set_author(author);
            doc.set_time(system::now());
            // Allowing a fragment is a change, so this must be compared first.
            let is_current = base == doc.version();
            if crdt_core::is_fragment(&text) {
                doc.allow_fragment();
            }
            let merged = doc.set_bytes_from(if is_current { doc.version() } else { base }, file)?;
            if merged.clashes.is_empty() { Ok(()) } else { Err(overtaken()) }
        })?;
        room.join_fork(copy, |_| Ok(())).await?.map(drop).ok_or_else(overtaken)
    }
}
