//! What a mirror remembers between runs, in an SQLite file: how each file was when both sides last agreed on it.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Result, ensure};
use rusqlite::{Connection, OptionalExtension, params};

use super::disk::Stamp;

const FORMAT: u32 = 1;
const TABLES: &str = "
    CREATE TABLE files (path TEXT PRIMARY KEY, id INTEGER NOT NULL, is_document INTEGER NOT NULL, sequence INTEGER,
                        version TEXT, size INTEGER NOT NULL, modified INTEGER NOT NULL, checksum INTEGER NOT NULL);
    -- A document's bytes, until it has base candidates.
    CREATE TABLE originals (id INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
    -- Where files were before they were moved in the project. Git may not know of that yet.
    CREATE TABLE former_paths (path TEXT PRIMARY KEY, id INTEGER NOT NULL);
    -- Who has edited each file since it was last committed.
    CREATE TABLE authors (id INTEGER NOT NULL, name TEXT NOT NULL, PRIMARY KEY (id, name));
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)";

/// A file that is both in the folder and in the project.
#[derive(Clone)]
pub struct Record {
    /// The id of its entry.
    pub id: u64,
    pub is_document: bool,
    /// The entry's sequence number when it was last read. With `None`, it must be read again.
    pub sequence: Option<u64>,
    /// The version that was read then.
    pub version: Option<String>,
    /// The stamp and the checksum of the local file.
    pub stamp: Stamp,
    pub checksum: u64,
}

pub struct State {
    database: Connection,
    records: BTreeMap<String, Record>,
}

impl State {
    pub fn open(file: &Path) -> Result<Self> {
        let database = Connection::open(file)?;
        // A power cut may lose the last writes. Files that they were about then count as saved, which is harmless.
        database.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
        let format: u32 = database.query_row("PRAGMA user_version", [], |row| row.get(0))?;
        ensure!(format <= FORMAT, "{} is from a newer coxml", file.display());
        if format == 0 {
            database.execute_batch(&format!("BEGIN; {TABLES}; PRAGMA user_version = {FORMAT}; COMMIT"))?;
        }
        let read = |row: &rusqlite::Row| {
            let number = |column: usize| row.get(column).map(i64::cast_unsigned);
            let stamp = (number(5)?, UNIX_EPOCH + Duration::from_nanos(number(6)?));
            let (sequence, version) = (row.get::<_, Option<i64>>(3)?.map(i64::cast_unsigned), row.get(4)?);
            Ok((
                row.get(0)?,
                Record {
                    id: number(1)?,
                    is_document: row.get(2)?,
                    sequence,
                    version,
                    stamp,
                    checksum: number(7)?,
                },
            ))
        };
        let records =
            database.prepare("SELECT * FROM files")?.query_map([], read)?.collect::<Result<_, _>>()?;
        Ok(Self { database, records })
    }

    pub fn records(&self) -> &BTreeMap<String, Record> {
        &self.records
    }

    pub fn record(&self, path: &str) -> Option<Record> {
        self.records.get(path).cloned()
    }

    pub fn set(&mut self, path: &str, record: Record) -> Result<()> {
        let Record { id, is_document, sequence, ref version, stamp: (size, modified), checksum } = record;
        let modified = modified.duration_since(UNIX_EPOCH).map_or(0, |time| time.as_nanos() as u64);
        let [id, size, modified, checksum] = [id, size, modified, checksum].map(u64::cast_signed);
        let values =
            params![path, id, is_document, sequence.map(u64::cast_signed), version, size, modified, checksum];
        self.database
            .prepare_cached("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?
            .execute(values)?;
        self.records.insert(path.into(), record);
        Ok(())
    }

    pub fn remove(&mut self, path: &str) -> Result<Option<Record>> {
        self.database.execute("DELETE FROM files WHERE path = ?", [path])?;
        Ok(self.records.remove(path))
    }

    pub fn original(&self, id: u64) -> Result<Option<Vec<u8>>> {
        let query = "SELECT bytes FROM originals WHERE id = ?";
        Ok(self.database.query_row(query, [id.cast_signed()], |row| row.get(0)).optional()?)
    }

    pub fn set_original(&self, id: u64, bytes: Option<&[u8]>) -> Result<()> {
        match bytes {
            Some(bytes) => self
                .database
                .execute("REPLACE INTO originals VALUES (?, ?)", params![id.cast_signed(), bytes]),
            None => self.database.execute("DELETE FROM originals WHERE id = ?", [id.cast_signed()]),
        }?;
        Ok(())
    }

    pub fn note_former_path(&self, path: &str, id: u64) -> Result<()> {
        self.database.execute("REPLACE INTO former_paths VALUES (?, ?)", params![path, id.cast_signed()])?;
        Ok(())
    }

    /// The present path of the file that was moved away from `path`.
    pub fn moved_from(&self, path: &str) -> Result<Option<String>> {
        let query = "SELECT files.path FROM former_paths JOIN files USING (id) WHERE former_paths.path = ?";
        Ok(self.database.query_row(query, [path], |row| row.get(0)).optional()?)
    }

    pub fn add_authors(&self, id: u64, names: &[String]) -> Result<()> {
        for name in names {
            self.database.execute("REPLACE INTO authors VALUES (?, ?)", params![id.cast_signed(), name])?;
        }
        Ok(())
    }

    /// The path of each file that has been edited, with the name of each person who did.
    pub fn authors(&self) -> Result<Vec<(String, String)>> {
        let mut query = self.database.prepare("SELECT path, name FROM authors JOIN files USING (id)")?;
        Ok(query.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_, _>>()?)
    }

    pub fn forget_authors(&self, path: &str) -> Result<()> {
        self.database
            .execute("DELETE FROM authors WHERE id IN (SELECT id FROM files WHERE path = ?)", [path])?;
        Ok(())
    }

    pub fn setting(&self, name: &str) -> Result<Option<String>> {
        Ok(self
            .database
            .query_row("SELECT value FROM settings WHERE name = ?", [name], |row| row.get(0))
            .optional()?)
    }

    pub fn set_setting(&self, name: &str, value: &str) -> Result<()> {
        self.database.execute("REPLACE INTO settings VALUES (?, ?)", [name, value])?;
        Ok(())
    }
}
