//! The SQLite backend. One thread does all the writing, and commits the writes that have queued up with one sync of
//! the disk.
//!
//! Typing waits for whatever that thread is doing. So it leaves the checkpoint after a large write to another thread,
//! and gives free pages back to the file system only a few at a time.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, ToSql, TransactionBehavior, ffi, params_from_iter};
use tokio::sync::{Semaphore, oneshot};

use super::error::{Result, StoreError};
use super::sql::{Row, Statement, Value, sql};

const MAX_READERS: usize = 4;
/// A checkpoint is tried this often, with this pause, to find a moment at which nothing reads or writes.
const CHECKPOINT_ATTEMPTS: usize = 20;
const CHECKPOINT_PAUSE: Duration = Duration::from_millis(25);

/// A commit with more bytes than this is large.
const LARGE_COMMIT: usize = 1 << 20;
/// SQLite's default for the length of the write-ahead log at which a commit also checkpoints it.
const CHECKPOINT_PAGES: u32 = 1000;
/// Gives back 1 MiB, which takes a few milliseconds.
const VACUUM_STEP: &str = "PRAGMA incremental_vacuum(256)";

/// The statements of one write, and the channel for its result.
type Write = (Vec<Statement>, oneshot::Sender<Result<Vec<Row>>>);

pub struct Sqlite {
    path: PathBuf,
    writes: mpsc::Sender<Write>,
    /// The read connections that are not in use.
    readers: Mutex<Vec<Connection>>,
    read_permits: Semaphore,
    writer: JoinHandle<()>,
}

/// What a database file is opened for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Serving,
    /// A backup has no write-ahead log, so that it is one file and can be read from a read-only disk.
    WritingBackup,
    ReadingBackup,
}

impl Sqlite {
    pub fn open(path: &Path, purpose: Purpose) -> Result<Self> {
        let writer = connect(path)?;
        writer.execute_batch(match purpose {
            Purpose::Serving => {
                "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 4194304"
            }
            Purpose::WritingBackup => "PRAGMA auto_vacuum = FULL",
            Purpose::ReadingBackup => "PRAGMA query_only = ON",
        })?;
        writer.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON")?;
        let (writes, queue) = mpsc::channel();
        let file = path.to_owned();
        let writer = std::thread::spawn(move || write_until_closed(writer, &file, &queue));
        Ok(Self {
            path: path.into(),
            writes,
            readers: Mutex::default(),
            read_permits: Semaphore::new(MAX_READERS),
            writer,
        })
    }

    /// Waits until the last connection has closed, which leaves the whole database in its one file.
    pub fn close(self) {
        drop((self.readers, self.writes));
        _ = self.writer.join();
    }

    pub async fn read(&self, statement: Statement) -> Result<Vec<Row>> {
        let _permit = self.read_permits.acquire().await;
        let idle = self.readers.lock().unwrap().pop();
        let reader = idle.map_or_else(|| connect(&self.path), Ok)?;
        let task = tokio::task::spawn_blocking(move || (run(&reader, &statement), reader));
        let (rows, reader) = task.await.map_err(StoreError::other)?;
        self.readers.lock().unwrap().push(reader);
        rows
    }

    /// Empties the write-ahead log if nothing is in the way. SQLite would keep all writers out while it waits for a
    /// reader, so it is told not to wait. If the log stays, a later checkpoint empties it.
    pub async fn checkpoint(&self) -> Result<()> {
        // A step returns a row for each page that it has given back.
        while self.write(vec![sql!(VACUUM_STEP)]).await.is_ok_and(|pages| !pages.is_empty()) {}
        let connection = connect(&self.path)?;
        connection.busy_timeout(Duration::ZERO)?;
        let checkpoint = move || {
            let is_busy = |mode| {
                connection
                    .query_row(&format!("PRAGMA wal_checkpoint({mode})"), [], |row| row.get::<_, bool>(0))
            };
            for _ in 0..CHECKPOINT_ATTEMPTS {
                // A passive checkpoint does the copying, and lets writers go on meanwhile.
                if !is_busy("PASSIVE")? && !is_busy("TRUNCATE")? {
                    break;
                }
                std::thread::sleep(CHECKPOINT_PAUSE);
            }
            Ok(())
        };
        tokio::task::spawn_blocking(checkpoint).await.map_err(StoreError::other)?
    }

    pub async fn write(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        let (reply, outcome) = oneshot::channel();
        // If the writer thread has ended, `reply` is dropped, and the wait below fails.
        _ = self.writes.send((statements, reply));
        outcome.await.map_err(StoreError::other)?
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(10))?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

fn write_until_closed(mut writer: Connection, path: &Path, queue: &mpsc::Receiver<Write>) {
    let mut checkpoint: Option<JoinHandle<()>> = None;
    let mut is_vacuuming = false;
    loop {
        let first = if is_vacuuming { None } else { queue.recv().ok() };
        let group: Vec<_> = first.into_iter().chain(queue.try_iter()).collect();
        if group.is_empty() && !is_vacuuming {
            _ = checkpoint.map(JoinHandle::join);
            return;
        }
        if checkpoint.take_if(|thread| thread.is_finished()).is_some() {
            _ = writer.pragma_update(None, "wal_autocheckpoint", CHECKPOINT_PAGES);
        }
        let statements = group.iter().flat_map(|(statements, _)| statements);
        let is_large = statements.map(Statement::bytes).sum::<usize>() > LARGE_COMMIT;
        if is_large {
            _ = writer.pragma_update(None, "wal_autocheckpoint", 0);
        }
        if !group.is_empty() {
            commit_group(&mut writer, group);
        }
        if is_large && checkpoint.is_none() {
            let path = path.to_owned();
            // If this fails, the writer's own next checkpoint does the work.
            let copy =
                move || _ = connect(&path).and_then(|it| run(&it, &sql!("PRAGMA wal_checkpoint(PASSIVE)")));
            checkpoint = Some(std::thread::spawn(copy));
        }
        is_vacuuming = vacuum_a_little(&writer).unwrap_or(false);
    }
}

/// Returns whether there were any free pages to give back.
fn vacuum_a_little(writer: &Connection) -> Result<bool> {
    let free_pages: i64 = writer.prepare_cached("PRAGMA freelist_count")?.query_row([], |row| row.get(0))?;
    Ok(free_pages > 0 && !run(writer, &sql!(VACUUM_STEP))?.is_empty())
}

fn commit_group(writer: &mut Connection, group: Vec<Write>) {
    match commit(writer, &group) {
        Ok(results) => group.into_iter().zip(results).for_each(|((_, reply), rows)| _ = reply.send(Ok(rows))),
        Err(error) if group.len() == 1 => {
            group.into_iter().for_each(|(_, reply)| _ = reply.send(Err(error.clone())))
        }
        // Try each write on its own, so that only the one at fault fails.
        Err(_) => group.into_iter().for_each(|write| commit_group(writer, vec![write])),
    }
}

fn commit(writer: &mut Connection, group: &[Write]) -> Result<Vec<Vec<Row>>> {
    let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let last_rows =
        |(statements, _): &Write| statements.iter().try_fold(Vec::new(), |_, next| run(&transaction, next));
    let results = group.iter().map(last_rows).collect::<Result<_>>()?;
    transaction.commit()?;
    Ok(results)
}

fn run(connection: &Connection, statement: &Statement) -> Result<Vec<Row>> {
    let mut prepared = connection.prepare_cached(&statement.sql.replace('$', "?"))?;
    let columns = prepared.column_count();
    let rows = prepared.query_map(params_from_iter(&statement.values), |row| {
        let values = (0..columns).map(|column| row.get_ref(column).map(value));
        Ok(Row(values.collect::<rusqlite::Result<Vec<_>>>()?.into_iter()))
    })?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

fn value(value: ValueRef) -> Value {
    match value {
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
        ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
        ValueRef::Null | ValueRef::Real(_) => Value::Null,
    }
}

impl ToSql for Value {
    fn to_sql(&self, parameter: Assign) -> rusqlite::Result<()> {
        match self {
            Self::Null => parameter.assign_null(),
            Self::Integer(number) => parameter.assign_int(*number),
            Self::Text(text) => parameter.assign_transient_text(text),
            Self::Bytes(bytes) => parameter.assign_transient_blob(bytes),
        }
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_extended_error_code() {
            Some(ffi::SQLITE_FULL) => Self::Full,
            Some(ffi::SQLITE_CORRUPT) => Self::Damaged("a malformed database page"),
            Some(ffi::SQLITE_CONSTRAINT_UNIQUE | ffi::SQLITE_CONSTRAINT_PRIMARYKEY) => Self::Taken,
            _ => Self::Other(error.to_string()),
        }
    }
}
