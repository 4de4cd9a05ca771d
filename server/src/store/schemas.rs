//! The uploaded schema files, the schema that is bound to each document, and each document's last valid file.

use std::collections::{BTreeMap, HashMap};

use super::Store;
use super::error::Result;
use super::sql::{Row, sql};
use super::versions::{checked_file, crc};
use crate::system;

impl Store {
    /// Adds or replaces files, each given with its path, in one transaction.
    pub async fn put_schemas(&self, files: impl Iterator<Item = (String, Vec<u8>)>) -> Result<()> {
        let upsert = "INSERT INTO schemas VALUES ($1, $2, $3, $4) ON CONFLICT (path)
                      DO UPDATE SET stamp = excluded.stamp, checksum = excluded.checksum, bytes = excluded.bytes";
        let statement = |(path, file): (String, Vec<u8>)| {
            // A stamp has 40 bits, so that the sum of all stamps cannot overflow.
            let (stamp, checksum) = (system::random() >> 24, crc(&file));
            sql!(upsert, &*path, stamp, checksum, file)
        };
        self.write(files.map(statement).collect()).await.map(drop)
    }

    /// Removes a file, or a folder with all that is in it.
    pub async fn remove_schemas(&self, path: &str) -> Result<bool> {
        let delete = "DELETE FROM schemas WHERE path = $1 OR substr(path, 1, length($2)) = $2 RETURNING path";
        self.modify(sql!(delete, path, &*format!("{}/", path.trim_end_matches('/')))).await
    }

    /// The path and the size in bytes of each file.
    pub async fn schemas(&self) -> Result<Vec<(String, u64)>> {
        let query = "SELECT path, CAST(length(bytes) AS BIGINT) FROM schemas ORDER BY path";
        self.read_all(sql!(query), |mut row| Ok((row.get()?, row.get()?))).await
    }

    /// A number that changes whenever a schema file is added, replaced or removed, by any relay. It is 0 if there
    /// are no files.
    pub async fn schemas_stamp(&self) -> Result<u64> {
        self.read_number(sql!("SELECT CAST(coalesce(sum(stamp), 0) AS BIGINT) FROM schemas")).await
    }

    pub async fn schema_files(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        Ok(self
            .read_all(sql!("SELECT path, checksum, bytes FROM schemas"), named_file)
            .await?
            .into_iter()
            .collect())
    }

    /// Binds the schema at `path` to a document, or with `None` removes the binding.
    pub async fn bind(&self, document: u64, path: Option<&str>) -> Result<()> {
        let upsert =
            "INSERT INTO bindings VALUES ($1, $2) ON CONFLICT (document) DO UPDATE SET path = excluded.path";
        let statement = match path {
            Some(path) => sql!(upsert, document, path),
            None => sql!("DELETE FROM bindings WHERE document = $1", document),
        };
        self.write(vec![statement]).await.map(drop)
    }

    /// The bindings of a project's documents, by id.
    pub async fn bindings_in(&self, project: u64) -> Result<HashMap<u64, String>> {
        let query =
            "SELECT b.document, b.path FROM bindings b JOIN coxml_entries e ON e.document = b.document
                     WHERE e.project = $1";
        Ok(self
            .read_all(sql!(query, project), |mut row| Ok((row.get()?, row.get()?)))
            .await?
            .into_iter()
            .collect())
    }

    pub async fn binding(&self, document: u64) -> Result<Option<String>> {
        self.read_first(sql!("SELECT path FROM bindings WHERE document = $1", document), |mut row| row.get())
            .await
    }

    /// Stores a document's last valid file, unless the stored one has a later `clock`. Validations can finish out
    /// of order.
    pub async fn put_valid_file(
        &self,
        document: u64,
        clock: u64,
        version: &str,
        file: Vec<u8>,
    ) -> Result<()> {
        let upsert = "INSERT INTO valid_files VALUES ($1, $2, $3, $4, $5) ON CONFLICT (document) DO UPDATE
                      SET clock = excluded.clock, version = excluded.version, checksum = excluded.checksum, bytes = excluded.bytes
                      WHERE valid_files.clock <= excluded.clock AND valid_files.version <> excluded.version";
        self.write(vec![sql!(upsert, document, clock, version, crc(&file), file)]).await.map(drop)
    }

    /// The version and the bytes of a document's last valid file.
    pub async fn valid_file(&self, document: u64) -> Result<Option<(String, Vec<u8>)>> {
        self.read_first(
            sql!("SELECT version, checksum, bytes FROM valid_files WHERE document = $1", document),
            named_file,
        )
        .await
    }
}

fn named_file(mut row: Row) -> Result<(String, Vec<u8>)> {
    Ok((row.get()?, checked_file(row)?))
}
