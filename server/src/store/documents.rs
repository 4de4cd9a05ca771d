//! The catalogue: which documents there are, under which names.

use crdt_core::sync::relay::Position;
use serde::Serialize;

use super::sql::{Result, Row, sql};
use super::{Progress, Store};

pub(super) const SELECT: &str =
    "SELECT id, name, created, modified, deleted, length, sequence, digest FROM documents";

#[derive(Clone, Debug, Serialize)]
pub struct Document {
    #[serde(serialize_with = "crate::api::as_text")]
    pub id: u64,
    pub name: String,
    pub created: u64,
    pub modified: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deleted: Option<u64>,
    /// In UTF-16 units.
    pub length: u64,
    #[serde(skip)]
    pub head: Position,
}

pub(super) fn document(mut row: Row) -> Result<Document> {
    Ok(Document {
        id: row.get()?,
        name: row.get()?,
        created: row.get()?,
        modified: row.get()?,
        deleted: row.get()?,
        length: row.get()?,
        head: Position { sequence: row.get()?, digest: row.get()? },
    })
}

impl Store {
    /// Fails with `Taken` if a document has this name.
    pub async fn create(
        &self,
        id: u64,
        name: &str,
        now: u64,
        progress: Progress,
        snapshot: Vec<u8>,
    ) -> Result<()> {
        let Progress { head: Position { sequence, digest }, length, .. } = progress;
        let insert = "INSERT INTO documents VALUES ($1, $2, $3, $3, NULL, $4, 1, $5, $6)";
        let statements = vec![
            sql!(insert, id, name, now, length, sequence, digest),
            sql!("INSERT INTO log VALUES ($1, $2, $3)", id, sequence, snapshot),
        ];
        self.write(statements).await.map(drop)
    }

    pub async fn find(&self, name: &str) -> Result<Option<Document>> {
        self.first(sql!(format!("{SELECT} WHERE name = $1 AND deleted IS NULL"), name), document).await
    }

    /// Finds deleted documents too.
    pub async fn get(&self, id: u64) -> Result<Option<Document>> {
        self.first(sql!(format!("{SELECT} WHERE id = $1"), id), document).await
    }

    /// The documents whose names come after `after`.
    pub async fn list(&self, after: &str, limit: u64) -> Result<Vec<Document>> {
        let query = format!("{SELECT} WHERE deleted IS NULL AND name > $1 ORDER BY name LIMIT $2");
        self.all(sql!(query, after, limit), document).await
    }

    /// The deleted documents, latest first.
    pub async fn list_deleted(&self, skip: u64, limit: u64) -> Result<Vec<Document>> {
        let query =
            format!("{SELECT} WHERE deleted IS NOT NULL ORDER BY deleted DESC, id LIMIT $1 OFFSET $2");
        self.all(sql!(query, limit, skip), document).await
    }

    pub async fn count(&self) -> Result<u64> {
        self.number(sql!("SELECT count(*) FROM documents")).await
    }

    /// The documents that have not been edited since `time`, and may hold garbage.
    pub async fn unsettled(&self, time: u64) -> Result<Vec<u64>> {
        let query = "SELECT id FROM documents WHERE settled = 0 AND deleted IS NULL AND modified < $1";
        self.all(sql!(query, time), |mut row| row.get()).await
    }

    /// Gives a document this name, and brings it back if it was deleted. Fails with `Taken`.
    pub async fn place(&self, id: u64, name: &str) -> Result<bool> {
        self.touch(sql!(
            "UPDATE documents SET name = $2, deleted = NULL WHERE id = $1 RETURNING id",
            id,
            name
        ))
        .await
    }

    pub async fn delete(&self, id: u64, now: u64) -> Result<bool> {
        self.touch(sql!("UPDATE documents SET deleted = $2 WHERE id = $1 RETURNING id", id, now)).await
    }

    /// Removes a deleted document for good, with its log, versions and links.
    pub async fn purge(&self, id: u64) -> Result<bool> {
        self.touch(sql!("DELETE FROM documents WHERE id = $1 AND deleted IS NOT NULL RETURNING id", id)).await
    }

    pub async fn purge_deleted_before(&self, time: u64) -> Result<bool> {
        self.touch(sql!("DELETE FROM documents WHERE deleted < $1 RETURNING id", time)).await
    }
}
