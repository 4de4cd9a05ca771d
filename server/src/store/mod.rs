//! Storage, on SQLite or PostgreSQL. Each query is written once for both, and a write returns once it is on disk.
//!
//! `migrations` has the tables. The queries are methods of [`Store`], in one file for each subject.

mod copy;
mod documents;
mod entries;
mod error;
mod events;
mod links;
mod log;
mod migrate;
mod open;
mod postgres;
mod postgres_tls;
mod postgres_url;
mod projects;
mod role;
mod schemas;
mod signals;
mod sql;
mod sqlite;
mod sqlite_parts;
#[cfg(test)]
mod tests;
mod threads;
mod tree_change;
mod versions;

use std::fs::File;
use std::sync::OnceLock;

pub use documents::{Document, NewDocument};
pub use entries::{Entry, EntryKind};
pub use error::StoreError;
pub use events::{Action, Event};
pub use links::{Link, LinkScope};
pub use log::{DocumentState, Tail};
pub use open::Location;
pub use projects::Project;
pub use role::Role;
pub use signals::Signal;
pub use threads::{OpenThreads, ThreadNews};
pub use tree_change::{NewContent, NewFile, TreeChange};
pub use versions::NamedVersion;

use error::Result;
use postgres::Postgres;
use signals::Signals;
use sql::{Row, Statement};
use sqlite::Sqlite;

/// An open database.
pub struct Store {
    backend: Backend,
    /// The channel to the other relays. Only PostgreSQL has one, once [`Store::listen`] has been called.
    signals: OnceLock<Signals>,
    /// Held during a [`TreeChange`].
    tree_lock: tokio::sync::Mutex<()>,
    _folder_lock: Option<File>,
}

enum Backend {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

impl Store {
    /// Whether other relays may be writing to this database too.
    pub fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// Starts exchanging signals with the other relays, if the database is shared.
    ///
    /// `on_signal` gets each of their signals with the id of its document. When some may have been missed, it gets
    /// `Changed` with no id.
    pub fn listen(&self, on_signal: impl Fn(Option<u64>, Signal) + Send + Sync + 'static) {
        if let Backend::Postgres(postgres) = &self.backend {
            self.signals.get_or_init(|| Signals::start(postgres, on_signal));
        }
    }

    /// Sends a signal to the other relays, without waiting.
    pub fn signal(&self, document: u64, signal: &Signal) {
        if let Some(signals) = self.signals.get() {
            signals.send(document, signal);
        }
    }

    /// Moves SQLite's write-ahead log into the database file, and frees the disk space that it took.
    pub async fn checkpoint(&self) -> Result<()> {
        if let Backend::Sqlite(sqlite) = &self.backend {
            sqlite.checkpoint().await?;
        }
        Ok(())
    }

    pub fn close(self) {
        if let Backend::Sqlite(sqlite) = self.backend {
            sqlite.close();
        }
    }

    async fn read(&self, statement: Statement) -> Result<Vec<Row>> {
        match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.read(statement).await,
            Backend::Postgres(postgres) => postgres.read(statement).await,
        }
    }

    /// Runs the statements in one transaction, and returns the rows of the last.
    async fn write(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.write(statements).await,
            Backend::Postgres(postgres) => postgres.write(statements).await,
        }
    }

    async fn read_all<T>(&self, statement: Statement, decode: fn(Row) -> Result<T>) -> Result<Vec<T>> {
        self.read(statement).await?.into_iter().map(decode).collect()
    }

    async fn read_first<T>(&self, statement: Statement, decode: fn(Row) -> Result<T>) -> Result<Option<T>> {
        self.read(statement).await?.into_iter().next().map(decode).transpose()
    }

    async fn read_number(&self, statement: Statement) -> Result<u64> {
        Ok(self.read_first(statement, |mut row| row.get()).await?.unwrap_or(0))
    }

    /// Runs a statement that ends in RETURNING, and returns whether it affected any row.
    async fn modify(&self, statement: Statement) -> Result<bool> {
        Ok(!self.write(vec![statement]).await?.is_empty())
    }
}
