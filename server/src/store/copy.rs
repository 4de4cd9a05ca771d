//! Copying a store that is in use, which is all of backup, restore and migration.

use super::sql::{Result, Row, Statement, StoreError, sql};
use super::{Document, Store};

/// How often a copy starts again because the log was compacted under it.
const ATTEMPTS: usize = 5;

impl Store {
    /// The ids of all documents, deleted ones too.
    pub async fn ids(&self) -> Result<Vec<u64>> {
        self.all(sql!("SELECT id FROM documents ORDER BY created, id"), |mut row| row.get()).await
    }

    /// Copies one document as it is at some moment of the call, whole or not at all.
    pub async fn copy_document(&self, id: u64, target: &Store) -> Result<()> {
        for _ in 0..ATTEMPTS {
            let Some(document) = self.get(id).await? else { return Ok(()) };
            let Document { name, created, modified, deleted, length, head, .. } = document;
            let log = sql!("SELECT * FROM log WHERE document = $1 AND sequence <= $2", id, head.sequence);
            let log = self.as_inserts("log", log).await?;
            if log.is_empty() {
                continue;
            }
            let insert = "INSERT INTO documents VALUES ($1, $2, $3, $4, $5, $6, 0, $7, $8)";
            let mut inserts = vec![sql!(
                insert,
                id,
                &*name,
                created,
                modified,
                deleted,
                length,
                head.sequence,
                head.digest
            )];
            inserts.extend(log);
            for table in ["versions", "links", "bindings", "valid_files"] {
                let rows = sql!(format!("SELECT * FROM {table} WHERE document = $1"), id);
                inserts.extend(self.as_inserts(table, rows).await?);
            }
            return target.write(inserts).await.map(drop);
        }
        Err(StoreError::Damaged("a document with no log"))
    }

    /// Copies what belongs to no document, but for what the target has already.
    pub async fn copy_shared(&self, target: &Store) -> Result<()> {
        let mut inserts =
            self.as_inserts("links", sql!("SELECT * FROM links WHERE document IS NULL")).await?;
        inserts.extend(self.as_inserts("schemas", sql!("SELECT * FROM schemas")).await?);
        inserts.iter_mut().for_each(|insert| insert.sql.push_str(" ON CONFLICT DO NOTHING"));
        target.write(inserts).await.map(drop)
    }

    async fn as_inserts(&self, table: &str, query: Statement) -> Result<Vec<Statement>> {
        let insert = |Row(values)| {
            let places: Vec<_> = (1..=values.len()).map(|place| format!("${place}")).collect();
            Statement {
                sql: format!("INSERT INTO {table} VALUES ({})", places.join(", ")),
                values: values.collect(),
            }
        };
        Ok(self.read(query).await?.into_iter().map(insert).collect())
    }
}
