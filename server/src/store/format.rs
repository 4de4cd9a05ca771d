//! Creating the tables, and checking that the stored data has the format that this program knows.

use anyhow::{Context, ensure};

use super::error::Result;
use super::sql::sql;
use super::{Backend, Store};

const FORMAT: u64 = 1;
const TABLES: &str = include_str!("schema.sql");

impl Store {
    /// Creates the tables in a new database. One that has a format is left as it is, whichever format that is.
    pub(super) async fn create_tables_if_missing(&self) -> Result<()> {
        if self.format().await.is_ok() {
            return Ok(());
        }
        match &self.backend {
            Backend::Sqlite(sqlite) => {
                sqlite.write(TABLES.split(';').map(|statement| sql!(statement)).collect()).await.map(drop)
            }
            Backend::Postgres(postgres) => postgres.run_exclusively(TABLES).await,
        }
    }

    pub(super) async fn check_format(&self) -> anyhow::Result<()> {
        let format = self.format().await.context("found no coxml data")?;
        ensure!(
            format == FORMAT,
            "the data is in format {format}, and this coxml knows format {FORMAT}: upgrade coxml"
        );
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
