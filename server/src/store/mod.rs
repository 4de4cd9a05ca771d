//! Storage: one contract and one set of queries, on SQLite or PostgreSQL. A write returns once it is on disk.

mod copy;
mod documents;
mod links;
mod log;
mod postgres;
mod schemas;
mod signals;
pub(crate) mod sql;
mod sqlite;
#[cfg(test)]
mod tests;
mod versions;

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, bail, ensure};

pub use documents::Document;
pub use links::Link;
pub use log::{Progress, Tail};
pub use signals::Signal;
pub use sql::StoreError;
pub use versions::NamedVersion;

use crate::options::Location;
use postgres::Postgres;
use signals::Signals;
use sql::{Result, Row, Statement, sql};
use sqlite::{Purpose, Sqlite};

const FORMAT: u64 = 1;
const SCHEMA: &str = include_str!("schema.sql");
const DATABASE_FILE: &str = "coxml.sqlite";

pub struct Store {
    backend: Backend,
    signals: OnceLock<Signals>,
    _folder_lock: Option<File>,
}

enum Backend {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

impl Store {
    /// Opens a store, and makes it if need be. A data folder is kept from every other server.
    pub async fn open(location: &Location) -> anyhow::Result<Self> {
        if let Some(url) = &location.database {
            return Self::postgres(url, true).await;
        }
        let lock =
            lock_folder(&location.data).with_context(|| format!("cannot use {}", location.data.display()))?;
        let store = Self::sqlite(&location.data.join(DATABASE_FILE), Purpose::Serving, true).await?;
        Ok(Self { _folder_lock: Some(lock), ..store })
    }

    /// Opens a store that exists, beside any server that is using it. Logs must only be read.
    pub async fn visit(location: &Location) -> anyhow::Result<Self> {
        if let Some(url) = &location.database {
            return Self::postgres(url, false).await;
        }
        let file = location.data.join(DATABASE_FILE);
        ensure!(file.is_file(), "{} is not a coxml data folder", location.data.display());
        Self::sqlite(&file, Purpose::Serving, false).await
    }

    pub async fn new_backup(path: &Path) -> anyhow::Result<Self> {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options
            .write(true)
            .create_new(true)
            .open(path)
            .with_context(|| format!("cannot make {}", path.display()))?;
        Self::sqlite(path, Purpose::WritingBackup, true).await
    }

    pub async fn read_backup(path: &Path) -> anyhow::Result<Self> {
        ensure!(path.is_file(), "there is no file {}", path.display());
        Self::sqlite(path, Purpose::ReadingBackup, false).await
    }

    async fn sqlite(path: &Path, purpose: Purpose, may_create: bool) -> anyhow::Result<Self> {
        let open = async { Self::start(Backend::Sqlite(Sqlite::open(path, purpose)?), may_create).await };
        open.await.with_context(|| format!("cannot open {}", path.display()))
    }

    async fn postgres(url: &str, may_create: bool) -> anyhow::Result<Self> {
        Self::start(Backend::Postgres(Box::new(Postgres::open(url)?)), may_create).await.context("PostgreSQL")
    }

    async fn start(backend: Backend, may_create: bool) -> anyhow::Result<Self> {
        let store = Self { backend, signals: OnceLock::new(), _folder_lock: None };
        // A store in another format is left as it is.
        if may_create && store.format().await.is_err() {
            match &store.backend {
                Backend::Sqlite(sqlite) => {
                    _ = sqlite.write(SCHEMA.split(';').map(|part| sql!(part)).collect()).await?
                }
                Backend::Postgres(postgres) => postgres.run_alone(SCHEMA).await?,
            }
        }
        let format = store.format().await.context("found no coxml data")?;
        ensure!(
            format == FORMAT,
            "the data is in format {format}, and this coxml knows format {FORMAT}: upgrade coxml"
        );
        Ok(store)
    }

    /// Also serves to ask whether the database answers.
    pub async fn format(&self) -> Result<u64> {
        self.number(sql!("SELECT max(version) FROM format")).await
    }

    /// Whether other relays may be writing here too.
    pub fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// Starts exchanging signals with the other relays, if there can be any.
    pub fn listen(&self, hear: impl Fn(Option<u64>, Signal) + Send + Sync + 'static) {
        if let Backend::Postgres(postgres) = &self.backend {
            self.signals.get_or_init(|| Signals::start(postgres, hear));
        }
    }

    /// Tells the other relays, without waiting.
    pub fn signal(&self, document: u64, signal: &Signal) {
        if let Some(signals) = self.signals.get() {
            signals.send(document, signal);
        }
    }

    /// Moves SQLite's write-ahead log into the database file, and gives the room back.
    pub async fn checkpoint(&self) -> Result<()> {
        if let Backend::Sqlite(sqlite) = &self.backend {
            sqlite.read(sql!("PRAGMA wal_checkpoint(TRUNCATE)")).await?;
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

    /// Runs all the statements or none, and gives the rows of the last.
    async fn write(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.write(statements).await,
            Backend::Postgres(postgres) => postgres.write(statements).await,
        }
    }

    async fn all<T>(&self, statement: Statement, read: fn(Row) -> Result<T>) -> Result<Vec<T>> {
        self.read(statement).await?.into_iter().map(read).collect()
    }

    async fn first<T>(&self, statement: Statement, read: fn(Row) -> Result<T>) -> Result<Option<T>> {
        self.read(statement).await?.into_iter().next().map(read).transpose()
    }

    async fn number(&self, statement: Statement) -> Result<u64> {
        Ok(self.first(statement, |mut row| row.get()).await?.unwrap_or(0))
    }

    /// Runs a statement that ends in RETURNING, and says whether it touched a row.
    async fn touch(&self, statement: Statement) -> Result<bool> {
        Ok(!self.write(vec![statement]).await?.is_empty())
    }
}

fn lock_folder(folder: &Path) -> anyhow::Result<File> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    let lock = File::create(folder.join("lock"))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => bail!("another coxml is using this data folder"),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}
