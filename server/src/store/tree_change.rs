//! Changing a project's tree, as one transaction under a lock, so that what was checked before it still holds.

use tokio::sync::MutexGuard;

use super::error::Result;
use super::postgres::Transaction;
use super::projects::update_documents;
use super::sql::{Statement, sql};
use super::versions::crc;
use super::{Action, Backend, Document, Entry, EntryKind, NewDocument, Project, Store};
use crate::{names, system};

/// A file that is not stored yet.
pub struct NewFile {
    pub path: String,
    /// The size and the checksum of its bytes.
    pub size: u64,
    pub checksum: u64,
    pub content: NewContent,
}

impl NewFile {
    pub fn kind(&self) -> EntryKind {
        if let NewContent::Stored(kind, _) = self.content { kind } else { EntryKind::Document }
    }
}

pub enum NewContent {
    Document(NewDocument),
    Stored(EntryKind, Vec<u8>),
}

/// The exclusive right to change a project's tree, and the statements so far. Nothing is written before the commit, so
/// reads do not see them.
pub struct TreeChange<'a> {
    store: &'a Store,
    project: Project,
    author: &'a str,
    now: u64,
    last_event: u64,
    statements: Vec<Statement>,
    /// On PostgreSQL, the transaction that has locked the project's row against other relays.
    transaction: Option<Transaction>,
    _guard: MutexGuard<'a, ()>,
}

impl Store {
    /// Waits for the lock. Returns `None` if the project has been purged.
    ///
    /// A relay makes one such change at a time. Each reads while it holds a connection, so many could use up the pool.
    pub async fn change_tree<'a>(&'a self, project: u64, author: &'a str) -> Result<Option<TreeChange<'a>>> {
        let _guard = self.tree_lock.lock().await;
        let transaction = match &self.backend {
            Backend::Postgres(postgres) => {
                let lock = sql!("SELECT id FROM coxml_projects WHERE id = $1 FOR NO KEY UPDATE", project);
                Some(postgres.begin(vec![lock]).await?.0)
            }
            Backend::Sqlite(_) => None,
        };
        let Some(project) = self.project(project).await? else { return Ok(None) };
        let (last_event, now) = (self.revision(project.id).await?, system::now());
        Ok(Some(TreeChange {
            store: self,
            project,
            author,
            now,
            last_event,
            statements: Vec::new(),
            transaction,
            _guard,
        }))
    }
}

impl TreeChange<'_> {
    /// The project as it is under the lock.
    pub fn project(&self) -> &Project {
        &self.project
    }

    /// Records an event, and returns its number.
    pub fn record(&mut self, action: Action, path: &str, former_path: Option<&str>) -> u64 {
        self.last_event += 1;
        let insert = "INSERT INTO coxml_events VALUES ($1, $2, $3, $4, $5, $6, $7)";
        let (project, number) = (self.project.id, self.last_event);
        self.statements.push(sql!(
            insert,
            project,
            number,
            self.now,
            self.author,
            action.name(),
            path,
            former_path
        ));
        number
    }

    pub fn add_folder(&mut self, path: &str) {
        self.insert_entry(system::random(), path, EntryKind::Folder, 0, 0);
    }

    /// Returns the new entry's id.
    pub fn add_file(&mut self, NewFile { path, size, checksum, content }: NewFile) -> u64 {
        match content {
            NewContent::Document(document) => {
                let id = document.id;
                self.statements
                    .extend(document.into_inserts(&names::in_project(&self.project.name, &path), self.now));
                self.insert_entry(id, &path, EntryKind::Document, size, checksum);
                id
            }
            NewContent::Stored(kind, bytes) => {
                let id = system::random();
                self.insert_entry(id, &path, kind, size, checksum);
                self.statements.push(sql!(
                    "INSERT INTO coxml_files VALUES ($1, $2, $3)",
                    id,
                    crc(&bytes),
                    bytes
                ));
                id
            }
        }
    }

    /// Takes in a document that is in no project.
    pub fn adopt(&mut self, document: &Document, path: &str) {
        self.insert_entry(document.id, path, EntryKind::Document, document.length, 0);
        self.statements.push(update_documents("id", document.id, self.now));
    }

    /// Puts an entry at a path, and takes it out of the trash if it is there.
    pub fn place(&mut self, entry: &Entry, path: &str) {
        let update = "UPDATE coxml_entries SET folder = $2, path = $3, deleted = NULL WHERE id = $1";
        self.statements.push(sql!(update, entry.id, names::folder_of(path), path));
        self.statements.push(update_documents("id", entry.id, self.now));
    }

    /// Moves an entry to the trash, as part of the event with this number.
    pub fn delete(&mut self, entry: &Entry, event: u64) {
        self.statements.push(sql!("UPDATE coxml_entries SET deleted = $2 WHERE id = $1", entry.id, event));
        self.statements.push(update_documents("id", entry.id, self.now));
    }

    /// Removes an entry for good.
    pub fn purge(&mut self, entry: &Entry) {
        self.statements.push(sql!("DELETE FROM coxml_entries WHERE id = $1", entry.id));
        self.statements
            .extend(entry.is_document().then(|| sql!("DELETE FROM documents WHERE id = $1", entry.id)));
    }

    /// Gives the project a name, and moves it into or out of the trash.
    pub fn set_project(&mut self, name: &str, is_deleted: bool) {
        let update = "UPDATE coxml_projects SET name = $2, deleted = $3 WHERE id = $1";
        self.statements.push(sql!(update, self.project.id, name, is_deleted.then_some(self.now)));
        self.statements.push(update_documents("project", self.project.id, self.now));
    }

    pub async fn commit(self) -> Result<()> {
        match self.transaction {
            Some(transaction) => transaction.commit(self.statements).await.map(drop),
            None => self.store.write(self.statements).await.map(drop),
        }
    }

    fn insert_entry(&mut self, id: u64, path: &str, kind: EntryKind, size: u64, checksum: u64) {
        let insert = "INSERT INTO coxml_entries VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, NULL)";
        let (project, document) = (self.project.id, (kind == EntryKind::Document).then_some(id));
        let folder = names::folder_of(path);
        self.statements.push(sql!(
            insert,
            id,
            project,
            document,
            folder,
            path,
            kind.name(),
            self.now,
            size,
            checksum
        ));
    }
}
