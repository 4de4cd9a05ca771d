//! Copying one store into another while it is in use. Backup, restore and `coxml migrate` all work this way.

use super::error::{Result, StoreError};
use super::projects::update_documents;
use super::sql::{Row, Statement, Value, sql};
use super::{Document, Project, Store};
use crate::system;

/// How many times to try copying a document. An attempt fails if a server compacts the log in the middle of it.
const ATTEMPTS: usize = 5;

impl Store {
    /// The ids of all documents, deleted ones too.
    pub async fn ids(&self) -> Result<Vec<u64>> {
        self.read_all(sql!("SELECT id FROM documents ORDER BY created, id"), |mut row| row.get()).await
    }

    /// Copies one document as it was at some moment during the call, and then its named versions.
    pub async fn copy_document(&self, id: u64, target: &Store) -> Result<()> {
        let has_threads = self.has_threads().await;
        for attempt in 1..=ATTEMPTS {
            let revision = if has_threads { self.threads_revision(id).await? } else { 0 };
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
            if has_threads {
                let links = "SELECT c.* FROM coxml_comment_links c JOIN links l ON l.id = c.link WHERE l.document = $1";
                let links = self.as_inserts("coxml_comment_links", sql!(links, id)).await?;
                // A link that was made just now has not been copied.
                let is_copied =
                    |link: &Statement| inserts.iter().any(|it| it.values.get(1) == link.values.first());
                let links: Vec<_> = links.into_iter().filter(is_copied).collect();
                inserts.extend(links);
                inserts.extend(
                    self.as_inserts(
                        "coxml_threads",
                        sql!("SELECT * FROM coxml_threads WHERE document = $1", id),
                    )
                    .await?,
                );
                // A suggestion that has been accepted since the log was read would be copied without its edit.
                if attempt < ATTEMPTS && self.threads_revision(id).await? != revision {
                    continue;
                }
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

    /// Copies a project. Call it after copying the documents. It copies those that have been added since.
    pub async fn copy_project(&self, project: &Project, target: &Store) -> Result<()> {
        target.create_project(project).await?;
        let rows_of = |table| {
            self.as_inserts(table, sql!(format!("SELECT * FROM {table} WHERE project = $1"), project.id))
        };
        let (mut inserts, mut stored) = (Vec::new(), Vec::new());
        for entry in rows_of("coxml_entries").await? {
            match entry.values[..] {
                [_, _, Value::Integer(document), ..] => {
                    let id = document.cast_unsigned();
                    if target.get(id).await?.is_none() {
                        self.copy_document(id, target).await?;
                    }
                    // It may have been purged meanwhile.
                    inserts.extend(target.get(id).await?.map(|_| entry));
                }
                [Value::Integer(id), ..] => {
                    stored.push(id.cast_unsigned());
                    inserts.push(entry);
                }
                _ => return Err(StoreError::Damaged("an entry with no id")),
            }
        }
        // The events are read after the entries, so that they include each that an entry names.
        inserts.extend(rows_of("coxml_events").await?);
        inserts.extend(rows_of("coxml_project_links").await?);
        // A document may have moved since it was copied. All are first put in the trash, where names need not differ.
        let set_aside = "UPDATE documents SET deleted = coalesce(deleted, $2)
                         WHERE id IN (SELECT document FROM coxml_entries WHERE project = $1)";
        inserts.extend([
            sql!(set_aside, project.id, system::now()),
            update_documents("project", project.id, system::now()),
        ]);
        target.write(inserts).await?;
        for id in stored {
            let file = self
                .as_inserts("coxml_files", sql!("SELECT * FROM coxml_files WHERE entry = $1", id))
                .await?;
            target.write(file).await?;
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
