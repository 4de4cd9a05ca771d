//! Named versions. Each holds the whole file, so that it outlives collection.

use super::Store;
use super::error::{Result, StoreError};
use super::sql::{Row, sql};

#[derive(Clone, Debug, PartialEq)]
pub struct NamedVersion {
    pub label: String,
    pub version: String,
    pub author: String,
    pub time: u64,
}

fn named_version(mut row: Row) -> Result<NamedVersion> {
    Ok(NamedVersion { label: row.get()?, version: row.get()?, author: row.get()?, time: row.get()? })
}

/// The checksum that is stored beside a whole file.
pub(super) fn crc(file: &[u8]) -> u64 {
    crc32fast::hash(file).into()
}

/// Reads a checksum and a file from the next two columns, and fails if they do not match.
pub(super) fn checked_file(mut row: Row) -> Result<Vec<u8>> {
    let (checksum, bytes): (u64, Vec<u8>) = (row.get()?, row.get()?);
    let is_intact = checksum == crc(&bytes);
    is_intact.then_some(bytes).ok_or(StoreError::Damaged("a stored file whose checksum is wrong"))
}

impl Store {
    /// Fails with `Taken` if the document has a version with this label.
    pub async fn add_version(&self, document: u64, named: &NamedVersion, file: Vec<u8>) -> Result<()> {
        let NamedVersion { label, version, author, time } = named;
        let insert = "INSERT INTO versions VALUES ($1, $2, $3, $4, $5, $6, $7)";
        self.write(vec![sql!(insert, document, &**label, &**version, &**author, *time, crc(&file), file)])
            .await
            .map(drop)
    }

    /// A page of a document's named versions, the latest first.
    pub async fn versions(&self, document: u64, skip: u64, limit: u64) -> Result<Vec<NamedVersion>> {
        let query = "SELECT label, version, author, time FROM versions WHERE document = $1
                     ORDER BY time DESC, label LIMIT $2 OFFSET $3";
        self.read_all(sql!(query, document, limit, skip), named_version).await
    }

    pub async fn count_versions(&self, document: u64) -> Result<u64> {
        self.read_number(sql!("SELECT count(*) FROM versions WHERE document = $1", document)).await
    }

    /// The size of a named version's file in bytes, or 0 if there is none.
    pub async fn version_file_len(&self, document: u64, label: &str) -> Result<usize> {
        let query = "SELECT CAST(length(bytes) AS BIGINT) FROM versions WHERE document = $1 AND label = $2";
        Ok(self.read_number(sql!(query, document, label)).await? as usize)
    }

    pub async fn version_file(&self, document: u64, label: &str) -> Result<Option<Vec<u8>>> {
        let query = "SELECT checksum, bytes FROM versions WHERE document = $1 AND label = $2";
        self.read_first(sql!(query, document, label), checked_file).await
    }

    pub async fn remove_version(&self, document: u64, label: &str) -> Result<bool> {
        self.modify(sql!(
            "DELETE FROM versions WHERE document = $1 AND label = $2 RETURNING label",
            document,
            label
        ))
        .await
    }
}
