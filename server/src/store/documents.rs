//! The table of documents: which ones exist, under which names, and which are in the trash.

use crdt_core::sync::relay::Position as LogPosition;

use super::error::Result;
use super::sql::{Row, Statement, sql};
use super::{DocumentState, Store};

pub(super) const SELECT: &str =
    "SELECT id, name, created, modified, deleted, length, sequence, digest FROM documents";

/// A row of the table of documents. Times are Unix seconds.
#[derive(Clone, Debug)]
pub struct Document {
    /// The generation of the document's replicas. It stays the same through renames.
    pub id: u64,
    pub name: String,
    pub created: u64,
    pub modified: u64,
    /// When it was moved to the trash, if it is there.
    pub deleted: Option<u64>,
    /// The length of the text, in UTF-16 units.
    pub length: u64,
    /// Where the log ends. Loading compares the log with this, to notice records that are missing at the end.
    pub head: LogPosition,
}

pub(super) fn document(mut row: Row) -> Result<Document> {
    Ok(Document {
        id: row.get()?,
        name: row.get()?,
        created: row.get()?,
        modified: row.get()?,
        deleted: row.get()?,
        length: row.get()?,
        head: LogPosition { sequence: row.get()?, digest: row.get()? },
    })
}

/// A document that is not stored yet.
pub struct NewDocument {
    pub id: u64,
    pub state: DocumentState,
    pub snapshot: Vec<u8>,
}

impl NewDocument {
    pub(super) fn into_inserts(self, name: &str, now: u64) -> Vec<Statement> {
        let DocumentState { head: LogPosition { sequence, digest }, length, .. } = self.state;
        let insert = "INSERT INTO documents VALUES ($1, $2, $3, $3, NULL, $4, 1, $5, $6)";
        vec![
            sql!(insert, self.id, name, now, length, sequence, digest),
            sql!("INSERT INTO log VALUES ($1, $2, $3)", self.id, sequence, self.snapshot),
        ]
    }
}

/// The condition for a document that is in no project.
const IS_ALONE: &str = "name NOT LIKE '%/%'";

impl Store {
    /// Fails with `Taken` if a document has this name.
    pub async fn create(&self, document: NewDocument, name: &str, now: u64) -> Result<()> {
        self.write(document.into_inserts(name, now)).await.map(drop)
    }

    /// Finds a document that is not in the trash.
    pub async fn find(&self, name: &str) -> Result<Option<Document>> {
        self.read_first(sql!(format!("{SELECT} WHERE name = $1 AND deleted IS NULL"), name), document).await
    }

    /// Finds a document whether or not it is in the trash.
    pub async fn get(&self, id: u64) -> Result<Option<Document>> {
        self.read_first(sql!(format!("{SELECT} WHERE id = $1"), id), document).await
    }

    /// The documents whose names sort after `after`, without those in the trash or in a project.
    pub async fn list(&self, after: &str, limit: u64) -> Result<Vec<Document>> {
        let query =
            format!("{SELECT} WHERE deleted IS NULL AND {IS_ALONE} AND name > $1 ORDER BY name LIMIT $2");
        self.read_all(sql!(query, after, limit), document).await
    }

    /// The deleted documents, latest first. A project has a trash of its own.
    pub async fn list_deleted(&self, skip: u64, limit: u64) -> Result<Vec<Document>> {
        let query = format!(
            "{SELECT} WHERE deleted IS NOT NULL AND {IS_ALONE} ORDER BY deleted DESC, id LIMIT $1 OFFSET $2"
        );
        self.read_all(sql!(query, limit, skip), document).await
    }

    /// The number of documents, including those in the trash.
    pub async fn count(&self) -> Result<u64> {
        self.read_number(sql!("SELECT count(*) FROM documents")).await
    }

    /// The documents that have not been edited since `time`, and may still have history to collect.
    pub async fn collectable(&self, time: u64) -> Result<Vec<u64>> {
        let query = "SELECT id FROM documents WHERE settled = 0 AND deleted IS NULL AND modified < $1";
        self.read_all(sql!(query, time), |mut row| row.get()).await
    }

    /// Gives a document this name, and takes it out of the trash if it is there. Returns false if there is no such
    /// document, and fails with `Taken` if another has the name.
    pub async fn rename_or_restore(&self, id: u64, name: &str) -> Result<bool> {
        self.modify(sql!(
            "UPDATE documents SET name = $2, deleted = NULL WHERE id = $1 RETURNING id",
            id,
            name
        ))
        .await
    }

    /// Moves a document to the trash.
    pub async fn delete(&self, id: u64, now: u64) -> Result<bool> {
        self.modify(sql!("UPDATE documents SET deleted = $2 WHERE id = $1 RETURNING id", id, now)).await
    }

    /// Removes a deleted document for good, with its log, versions and links.
    pub async fn purge(&self, id: u64) -> Result<bool> {
        self.modify(sql!("DELETE FROM documents WHERE id = $1 AND deleted IS NOT NULL RETURNING id", id))
            .await
    }

    /// Empties all trashes of what was deleted before `time`.
    pub async fn purge_deleted_before(&self, time: u64) -> Result<()> {
        let entries = "DELETE FROM coxml_entries WHERE deleted IS NOT NULL AND $1 > (SELECT time FROM coxml_events
                       WHERE coxml_events.project = coxml_entries.project AND number = coxml_entries.deleted)";
        let statements = [
            "DELETE FROM documents WHERE deleted < $1",
            entries,
            "DELETE FROM coxml_projects WHERE deleted < $1",
        ];
        self.write(statements.map(|statement| sql!(statement, time)).into()).await.map(drop)
    }
}
