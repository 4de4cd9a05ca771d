//! Reading a project's tree: its folders, documents and stored files. `tree_change` writes it.

use serde::{Deserialize, Serialize};

use super::Store;
use super::error::{Result, StoreError};
use super::sql::{Row, sql};
use super::versions::checked_file;

const SELECT: &str = "
    SELECT e.id, e.path, e.kind, coalesce(d.length, e.size), coalesce(d.modified, e.created), e.checksum,
           coalesce(d.sequence, 0)
    FROM coxml_entries e LEFT JOIN documents d ON d.id = e.document WHERE e.project = $1";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EntryKind {
    Folder,
    Document,
    /// Stored bytes that are not meant as XML.
    File,
    /// Stored bytes that are meant as XML, and become a document once they are mended.
    IllFormed,
}

impl EntryKind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Folder => "folder",
            Self::Document => "document",
            Self::File => "file",
            Self::IllFormed => "ill-formed",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// It stays the same through moves. A document's entry has the document's id.
    pub id: u64,
    pub path: String,
    pub kind: EntryKind,
    /// A document's length in UTF-16 units, or another file's in bytes.
    pub size: u64,
    /// In Unix seconds.
    pub modified: u64,
    /// Of the file as it was added.
    pub checksum: u64,
    /// The length of a document's log. It is 0 until somebody opens or edits it, and rises with every edit.
    pub sequence: u64,
}

impl Entry {
    pub fn is_document(&self) -> bool {
        self.kind == EntryKind::Document
    }

    pub fn is_folder(&self) -> bool {
        self.kind == EntryKind::Folder
    }
}

fn entry(mut row: Row) -> Result<Entry> {
    let (id, path, kind) = (row.get()?, row.get()?, row.get::<String>()?);
    let kinds = [EntryKind::Folder, EntryKind::Document, EntryKind::File, EntryKind::IllFormed];
    let kind = kinds
        .into_iter()
        .find(|it| it.name() == kind)
        .ok_or(StoreError::Damaged("an unknown kind of file"))?;
    Ok(Entry {
        id,
        path,
        kind,
        size: row.get()?,
        modified: row.get()?,
        checksum: row.get()?,
        sequence: row.get()?,
    })
}

impl Store {
    pub async fn entry(&self, project: u64, path: &str) -> Result<Option<Entry>> {
        self.read_first(sql!(format!("{SELECT} AND e.deleted IS NULL AND e.path = $2"), project, path), entry)
            .await
    }

    /// A page of what is directly in a folder, with the folders first.
    pub async fn entries_in(&self, project: u64, folder: &str, skip: u64, limit: u64) -> Result<Vec<Entry>> {
        let query = format!(
            "{SELECT} AND e.deleted IS NULL AND e.folder = $2
             ORDER BY e.kind <> 'folder', lower(e.path), e.path LIMIT $3 OFFSET $4"
        );
        self.read_all(sql!(query, project, folder, limit, skip), entry).await
    }

    /// The entries that were added or edited at `time` or later, in the order of their paths' bytes.
    pub async fn entries_since(&self, project: u64, time: u64) -> Result<Vec<Entry>> {
        let query = format!("{SELECT} AND e.deleted IS NULL AND coalesce(d.modified, e.created) >= $2");
        let mut entries = self.read_all(sql!(query, project, time), entry).await?;
        // PostgreSQL would order them by the rules of its locale.
        entries.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(entries)
    }

    pub async fn entries(&self, project: u64) -> Result<Vec<Entry>> {
        self.entries_since(project, 0).await
    }

    /// The entry at `path`, and all that is inside it.
    pub async fn subtree(&self, project: u64, path: &str) -> Result<Vec<Entry>> {
        let Some(top) = self.entry(project, path).await? else { return Ok(Vec::new()) };
        if !top.is_folder() {
            return Ok(vec![top]);
        }
        let query = format!("{SELECT} AND e.deleted IS NULL AND substr(e.path, 1, length($2)) = $2");
        let inside = self.read_all(sql!(query, project, &*format!("{path}/")), entry).await?;
        Ok([top].into_iter().chain(inside).collect())
    }

    /// The entries that the event with this number put in the trash, and that are still there.
    pub async fn deleted_entries(&self, project: u64, event: u64) -> Result<Vec<Entry>> {
        self.read_all(sql!(format!("{SELECT} AND e.deleted = $2"), project, event), entry).await
    }

    /// The number of entries, including those in the trash.
    pub async fn count_entries(&self, project: u64) -> Result<u64> {
        self.read_number(sql!("SELECT count(*) FROM coxml_entries WHERE project = $1", project)).await
    }

    /// The bytes of a file that is not a document.
    pub async fn stored_file(&self, entry: u64) -> Result<Option<Vec<u8>>> {
        self.read_first(sql!("SELECT checksum, bytes FROM coxml_files WHERE entry = $1", entry), checked_file)
            .await
    }
}
