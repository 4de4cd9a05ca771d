//! [`Doc`], the crate's front. It documents each public method and hands it to the layer that does the work.

mod edit;
mod exchange;
mod history;
mod internal;
mod read;

use crate::displaced::Records;
use crate::edit::Editor;
use crate::replica::Replica;
use crate::state::engine::Engine;
use crate::xml::DocumentKind;
use crate::{ChangeId, Identity, Result};

pub use read::Repair;

/// One replica of an XML document.
///
/// Offsets are UTF-16 units into [`to_xml`](Self::to_xml), as in JavaScript. A method that fails changes
/// nothing. One that edits returns the change that it made or joined, or `None` if it had nothing to do.
///
/// A clone is the same site: use [`fork`](Self::fork) for a copy that is to be edited too.
#[derive(Clone)]
pub struct Doc {
    editor: Editor,
    displaced: Records,
}

impl Doc {
    /// Creates a document. Its other replicas come from [`fork`](Self::fork) or [`load`](Self::load).
    pub fn from_xml(xml: &str, identity: impl Into<Identity>) -> Result<Self> {
        Editor::from_xml(xml, identity.into()).map(Self::new)
    }

    /// Creates a document from a file, which [`to_bytes`](Self::to_bytes) then gives back exactly.
    ///
    /// Encodings other than UTF-8, UTF-16, ISO-8859-1 and US-ASCII need the feature `encodings`.
    pub fn from_bytes(bytes: &[u8], identity: impl Into<Identity>) -> Result<Self> {
        Editor::from_bytes(bytes, identity.into()).map(Self::new)
    }

    /// As [`from_bytes`](Self::from_bytes), but the file may also be a [fragment](Self::is_fragment).
    pub fn from_bytes_or_fragment(bytes: &[u8], identity: impl Into<Identity>) -> Result<Self> {
        Editor::from_bytes_or_fragment(bytes, identity.into()).map(Self::new)
    }

    /// Whether it may use entities and prefixes that it does not declare.
    pub fn is_fragment(&self) -> bool {
        self.engine().kind() == DocumentKind::Fragment
    }

    /// Makes it a fragment, as a change. Replicas of the first release cannot hold it from then on.
    #[doc(hidden)]
    pub fn allow_fragment(&mut self) -> Option<ChangeId> {
        self.editor.allow_fragment()
    }

    /// A copy that edits as `site`, a random number that no other replica has used.
    pub fn fork(&self, site: u64) -> Self {
        Self::new(self.editor.fork(site))
    }

    /// The whole replica with its history, compressed.
    pub fn save(&self) -> Vec<u8> {
        self.editor.committed().save()
    }

    /// Opens what [`save`](Self::save) wrote, to edit as `site`, a random number that no other replica
    /// has used.
    pub fn load(bytes: &[u8], site: u64) -> Result<Self> {
        Ok(Self::new(Editor::new(Replica::load(bytes)?, site)))
    }

    /// Tells this document from any other, even one created from the same text.
    pub fn generation(&self) -> u64 {
        self.replica().generation()
    }

    /// The site whose name this replica's own operations carry.
    pub fn site(&self) -> u64 {
        self.editor.site()
    }

    /// The Lamport clock: the greatest of all the operations that this replica has seen.
    pub fn clock(&self) -> u64 {
        self.editor.clock()
    }

    /// Names the author of this replica's next changes.
    pub fn set_author(&mut self, author: &str) {
        self.editor.set_author(author);
    }

    /// Dates this replica's next changes, in seconds since the Unix epoch.
    pub fn set_time(&mut self, time: u64) {
        self.editor.set_time(time);
    }

    fn new(editor: Editor) -> Self {
        Self { editor, displaced: Records::default() }
    }

    fn replica(&self) -> &Replica {
        self.editor.replica()
    }

    pub(crate) fn engine(&self) -> &Engine {
        self.editor.engine()
    }
}
