//! Copying one store into another while it is in use. Backup, restore and `coxml migrate` all work this way.

use super::error::{Result, StoreError};
use super::sql::{Row, Statement, sql};
use super::{Document, Store};

/// How many times to try copying a document. An attempt fails if a server compacts the log in the middle of it.
const ATTEMPTS: usize = 5;

impl Store {
    /// The ids of all documents, deleted ones too.
    pub async fn ids(&self) -> Result<Vec<u64>> {
        self.read_all(sql!("SELECT id FROM documents ORDER BY created, id"), |mut row| row.get()).await
    }

    /// Copies one document as it was at some moment during the call, and then its named versions.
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
            for table in ["links", "bindings", "valid_files"] {
                let rows = sql!(format!("SELECT * FROM {table} WHERE document = $1"), id);
                inserts.extend(self.as_inserts(table, rows).await?);
            }
            target.write(inserts).await?;
            return self.copy_versions(id, target).await;
        }
        Err(StoreError::Damaged("a document with no log"))
    }

    /// Each named version holds a whole file, so they are copied one at a time.
    async fn copy_versions(&self, id: u64, target: &Store) -> Result<()> {
        let labels = sql!("SELECT label FROM versions WHERE document = $1", id);
        for label in self.read_all(labels, |mut row| row.get::<String>()).await? {
            let row = sql!("SELECT * FROM versions WHERE document = $1 AND label = $2", id, &*label);
            target.write(self.as_inserts("versions", row).await?).await?;
        }
        Ok(())
    }

    /// Copies the rows that belong to no document: the admin token and the schema files. Rows that the target
    /// already has are kept.
    pub async fn copy_shared(&self, target: &Store) -> Result<()> {
        let mut inserts =
            self.as_inserts("links", sql!("SELECT * FROM links WHERE document IS NULL")).await?;
        inserts.extend(self.as_inserts("schemas", sql!("SELECT * FROM schemas")).await?);
        inserts.iter_mut().for_each(|insert| insert.sql.push_str(" ON CONFLICT DO NOTHING"));
        target.write(inserts).await.map(drop)
    }

    /// Runs a query, and returns the statements that would insert its rows into `table`.
    async fn as_inserts(&self, table: &str, query: Statement) -> Result<Vec<Statement>> {
        let insert = |Row(values)| {
            let placeholders: Vec<_> = (1..=values.len()).map(|number| format!("${number}")).collect();
            Statement {
                sql: format!("INSERT INTO {table} VALUES ({})", placeholders.join(", ")),
                values: values.collect(),
            }
        };
        Ok(self.read(query).await?.into_iter().map(insert).collect())
    }
}
