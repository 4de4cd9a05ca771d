//! What a mirror needs of its project, whether that is in this process or on another machine.

use crdt_core::Clash;

use crate::error::{Error, Result};
use crate::project::Listing;
use crate::store::Entry;

pub struct SharedFile {
    pub bytes: Vec<u8>,
    /// Its ETag.
    pub version: String,
    /// Who has edited it since the version that was asked about. Only a checkout needs to know.
    pub authors: Vec<String>,
}

/// A file that has just been added to the project.
pub struct Added {
    pub id: u64,
    pub is_document: bool,
    /// Why it is not a document, if it is ill-formed.
    pub fault: Option<Error>,
}

/// Who changed a local file.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Person,
    /// Git wrote it from a commit.
    Git,
}

/// An error of the kind `Busy` or `Unavailable` means that the same call may succeed later.
pub trait Shared: Send {
    fn list(&self, cursor: Option<&str>) -> Result<Listing>;

    fn read(&self, entry: &Entry, since: Option<&str>) -> Result<SharedFile>;

    /// Adds a file, or replaces the stored file `old`.
    fn add(&self, path: &str, bytes: &[u8], old: Option<&Entry>, origin: Origin) -> Result<Added>;

    /// Changes a document to `bytes`, as an edit of the version `base`. `conflicts` are those of the merge that gave the
    /// bytes. Returns any further conflicts with what was typed since, in words.
    fn edit(
        &self,
        entry: &Entry,
        bytes: &[u8],
        base: &str,
        conflicts: &[Clash],
        origin: Origin,
    ) -> Result<Vec<String>>;

    fn rename(&self, from: &str, to: &str, origin: Origin) -> Result<()>;

    fn remove(&self, path: &str, origin: Origin) -> Result<()>;
}
