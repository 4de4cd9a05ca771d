//! The ways to open a store: to serve from it, to work beside a server, and as a backup file.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, bail, ensure};

use super::postgres::Postgres;
use super::sqlite::{Purpose, Sqlite};
use super::{Backend, Store, sqlite_parts};

const DATABASE_FILE: &str = "coxml.sqlite";

/// Where a store is.
pub enum Location {
    /// A data folder, which holds an SQLite database.
    Folder(PathBuf),
    /// The URL of a PostgreSQL database.
    Postgres(String),
}

/// What to do with a database that has no tables.
enum IfEmpty {
    Create,
    Fail,
}

impl Store {
    /// Opens a store, and creates it if it is missing. A data folder is locked against other servers.
    pub async fn open(location: &Location) -> Result<Self> {
        let folder = match location {
            Location::Postgres(url) => return Self::postgres(url, IfEmpty::Create).await,
            Location::Folder(folder) => folder,
        };
        let lock = lock_folder(folder).with_context(|| format!("cannot use {}", folder.display()))?;
        let store = Self::sqlite(&folder.join(DATABASE_FILE), Purpose::Serving, IfEmpty::Create).await?;
        store.write(sqlite_parts::triggers()).await?;
        Ok(Self { _folder_lock: Some(lock), ..store })
    }

    /// Opens an existing store without locking it. A server may be using it, so the caller must not write to any
    /// document's log.
    pub async fn open_unlocked(location: &Location) -> Result<Self> {
        let folder = match location {
            Location::Postgres(url) => return Self::postgres(url, IfEmpty::Fail).await,
            Location::Folder(folder) => folder,
        };
        let file = folder.join(DATABASE_FILE);
        ensure!(file.is_file(), "{} is not a coxml data folder", folder.display());
        Self::sqlite(&file, Purpose::BesideServer, IfEmpty::Fail).await
    }

    /// Creates an empty backup, which is an SQLite database that only its owner can read.
    pub async fn create_backup(path: &Path) -> Result<Self> {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options
            .write(true)
            .create_new(true)
            .open(path)
            .with_context(|| format!("cannot make {}", path.display()))?;
        Self::sqlite(path, Purpose::WritingBackup, IfEmpty::Create).await
    }

    /// Opens a backup for reading only.
    pub async fn open_backup(path: &Path) -> Result<Self> {
        ensure!(path.is_file(), "there is no file {}", path.display());
        Self::sqlite(path, Purpose::ReadingBackup, IfEmpty::Fail).await
    }

    async fn sqlite(path: &Path, purpose: Purpose, if_empty: IfEmpty) -> Result<Self> {
        let open = async { Self::new(Backend::Sqlite(Sqlite::open(path, purpose)?), if_empty).await };
        open.await.with_context(|| format!("cannot open {}", path.display()))
    }

    async fn postgres(url: &str, if_empty: IfEmpty) -> Result<Self> {
        Self::new(Backend::Postgres(Box::new(Postgres::open(url)?)), if_empty).await.context("PostgreSQL")
    }

    async fn new(backend: Backend, if_empty: IfEmpty) -> Result<Self> {
        let store =
            Self { backend, signals: OnceLock::new(), tree_lock: Default::default(), _folder_lock: None };
        match if_empty {
            IfEmpty::Create => store.migrate().await?,
            IfEmpty::Fail => store.check_tables().await?,
        }
        Ok(store)
    }
}

fn lock_folder(folder: &Path) -> Result<File> {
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
