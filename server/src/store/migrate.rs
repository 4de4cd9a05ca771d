//! Brings the tables up to date by numbered migrations, and checks that they are coxml's.
//!
//! A migration may only add tables and indexes. A relay of the release before can then run on during an upgrade. It
//! must not add a column to an existing table, since release 1 inserts and copies whole rows.

use anyhow::{Context, ensure};

use super::error::{Result, StoreError};
use super::sql::sql;
use super::{Backend, Store};

/// The newest value of the table `format` that this program can work with.
const FORMAT: u64 = 1;

/// The SQL of each migration, from number 1 on. Both databases run it. A semicolon may only separate statements.
const MIGRATIONS: [&str; 5] = [
    include_str!("migrations/1-tables.sql"),
    include_str!("migrations/2-housekeeping-indexes.sql"),
    include_str!("migrations/3-projects.sql"),
    include_str!("migrations/4-parts.sql"),
    include_str!("migrations/5-threads.sql"),
];
const PROJECTS_MIGRATION: u64 = 3;
const THREADS_MIGRATION: u64 = 5;

/// Its name is unusual on purpose: release 1 may share a database with another program's `migrations`.
const CREATE_APPLIED: &str = "CREATE TABLE IF NOT EXISTS coxml_migrations (number BIGINT PRIMARY KEY)";

/// The tables of migration 1, with their columns.
const FIRST_TABLES: [(&str, &str); 7] = [
    ("documents", "id, name, created, modified, deleted, length, settled, sequence, digest"),
    ("log", "document, sequence, bytes"),
    ("versions", "document, label, version, author, time, checksum, bytes"),
    ("schemas", "path, stamp, checksum, bytes"),
    ("bindings", "document, path"),
    ("valid_files", "document, clock, version, checksum, bytes"),
    ("links", "document, id, role, author, created, expires, hash"),
];

impl Store {
    /// Creates the tables in a new database, and applies the migrations that an existing one lacks.
    pub(super) async fn migrate(&self) -> anyhow::Result<()> {
        if self.format().await.is_err() {
            self.apply(MIGRATIONS[0], 1).await.context("cannot create coxml's tables")?;
        }
        self.check_tables().await?;
        for (script, number) in MIGRATIONS.into_iter().zip(1..).skip(self.last_migration().await as usize) {
            self.apply(script, number).await.with_context(|| format!("migration {number} failed"))?;
        }
        Ok(())
    }

    async fn last_migration(&self) -> u64 {
        // Release 1 made the tables of migration 1, but did not note that anywhere.
        self.read_number(sql!("SELECT coalesce(max(number), 1) FROM coxml_migrations")).await.unwrap_or(1)
    }

    /// Whether it has the tables for projects. A backup is read as it is, so an old one may not.
    pub async fn has_projects(&self) -> bool {
        self.last_migration().await >= PROJECTS_MIGRATION
    }

    pub(super) async fn has_threads(&self) -> bool {
        self.last_migration().await >= THREADS_MIGRATION
    }

    /// Applies one migration in one transaction, unless another relay has just done so.
    async fn apply(&self, script: &str, number: u64) -> Result<()> {
        let script = format!("{CREATE_APPLIED};\nINSERT INTO coxml_migrations VALUES ({number});\n{script}");
        let outcome = match &self.backend {
            Backend::Sqlite(sqlite) => {
                sqlite.write(script.split(';').map(|statement| sql!(statement)).collect()).await.map(drop)
            }
            Backend::Postgres(postgres) => postgres.run_exclusively(&script).await,
        };
        if let Err(StoreError::Taken) = outcome { Ok(()) } else { outcome }
    }

    /// Fails if the data is in a newer format, or if a table with one of our names is another program's.
    pub(super) async fn check_tables(&self) -> anyhow::Result<()> {
        let format = self.format().await.context("found no coxml data")?;
        ensure!(
            format == FORMAT,
            "the data is in format {format}, and this coxml knows format {FORMAT}: upgrade coxml"
        );
        for (table, columns) in FIRST_TABLES {
            let read = self.read(sql!(format!("SELECT {columns} FROM {table} LIMIT 0"))).await;
            read.with_context(|| {
                format!("the table {table} is not coxml's: give coxml a database of its own")
            })?;
        }
        Ok(())
    }

    /// Checks that the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.format().await.map(drop)
    }

    async fn format(&self) -> Result<u64> {
        self.read_number(sql!("SELECT max(version) FROM format")).await
    }
}
