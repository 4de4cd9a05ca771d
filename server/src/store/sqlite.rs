//! The SQLite backend. One thread does all the writing, and commits the writes that have queued up with one sync of
//! the disk.
//!
//! Typing waits for whatever that thread is doing. So it does all long work in small steps, between the other writes:
//! writing and removing large values (`sqlite_parts`), and giving free pages back to the file system.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, ToSql, TransactionBehavior, ffi, params_from_iter};
use tokio::sync::{Semaphore, oneshot};

use super::error::{Result, StoreError};
use super::sql::{Row, Statement, Value, sql};
use super::sqlite_parts::{self, LargeValue};

const MAX_READERS: usize = 4;
/// A checkpoint is tried this often, with this pause, to find a moment at which nothing reads or writes.
const CHECKPOINT_ATTEMPTS: usize = 20;
const CHECKPOINT_PAUSE: Duration = Duration::from_millis(25);

/// A checkpoint waits this long for unused space to be given back.
const MAX_TIDYING: Duration = Duration::from_secs(2);
/// Gives back 256 KiB, which takes about as long as a commit.
const VACUUM_STEP: &str = "PRAGMA incremental_vacuum(64)";
const CHECKPOINT_STEP: &str = "PRAGMA wal_checkpoint(PASSIVE)";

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
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Serving,
    /// A server may have the file open, and be in the middle of writing a large value.
    BesideServer,
    /// A backup has no write-ahead log, so that it is one file and can be read from a read-only disk.
    WritingBackup,
    ReadingBackup,
}

impl Sqlite {
    pub fn open(path: &Path, purpose: Purpose) -> Result<Self> {
        let writer = connect(path)?;
        writer.execute_batch(match purpose {
            Purpose::Serving | Purpose::BesideServer => {
                "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 4194304"
            }
            Purpose::WritingBackup => "PRAGMA auto_vacuum = FULL",
            Purpose::ReadingBackup => "PRAGMA query_only = ON",
        })?;
        writer.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON")?;
        let (writes, queue) = mpsc::channel();
        let writer = std::thread::spawn(move || write_until_closed(writer, purpose, &queue));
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
        // The writer takes one step of tidying up after each write, which here is one that asks whether more are due.
        let is_due = "SELECT 1 FROM pragma_freelist_count WHERE freelist_count > 0 UNION ALL SELECT 1 FROM coxml_unused_parts";
        let deadline = Instant::now() + MAX_TIDYING;
        while Instant::now() < deadline
            && self.write(vec![sql!(is_due)]).await.is_ok_and(|due| !due.is_empty())
        {}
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

fn write_until_closed(mut writer: Connection, purpose: Purpose, queue: &mpsc::Receiver<Write>) {
    // The writes whose large values are still to be written, oldest first.
    let mut large: VecDeque<(Write, Vec<LargeValue>)> = VecDeque::new();
    let (mut has_steps, mut has_stepped) = (false, false);
    loop {
        let first = if has_steps { None } else { queue.recv().ok() };
        if first.is_none() && !has_steps {
            return;
        }
        let mut group = Vec::new();
        for mut write in first.into_iter().chain(queue.try_iter()) {
            match (purpose == Purpose::Serving).then(|| sqlite_parts::take_large_values(&mut write.0)) {
                Some(values) if !values.is_empty() => large.push_back((write, values)),
                _ => group.push(write),
            }
        }
        if !group.is_empty() {
            commit_group(&mut writer, group);
        }
        if purpose == Purpose::Serving {
            // SQLite's own checkpoint would come after 4 MiB of steps, and take as long as all of them.
            let has_checkpointed =
                std::mem::take(&mut has_stepped) && writer.execute_batch(CHECKPOINT_STEP).is_ok();
            has_stepped = !has_checkpointed && take_a_step(&mut writer, &mut large);
            has_steps = has_checkpointed || has_stepped;
        }
    }
}

/// Does a little of the long work, and returns whether there was any.
fn take_a_step(writer: &mut Connection, large: &mut VecDeque<(Write, Vec<LargeValue>)>) -> bool {
    let being_written = large.front().map_or(&[][..], |(_, values)| values);
    // Free pages are left for the next large value, which would otherwise have to lengthen the file again.
    sqlite_parts::remove_unused_parts(writer, being_written).unwrap_or(false)
        || write_a_part(writer, large)
        || vacuum_a_little(writer).unwrap_or(false)
}

/// Writes the next part of the oldest large write, or after the last part, its statements. Returns whether there was one.
fn write_a_part(writer: &mut Connection, large: &mut VecDeque<(Write, Vec<LargeValue>)>) -> bool {
    let Some((write, mut values)) = large.pop_front() else { return false };
    match values.iter_mut().find_map(LargeValue::next_part).map(|part| commit(writer, [&part[..]])) {
        None => commit_group(writer, vec![write]),
        Some(Ok(_)) => large.push_front((write, values)),
        Some(Err(error)) => _ = write.1.send(Err(error)),
    }
    true
}

/// Returns whether there were any free pages to give back.
fn vacuum_a_little(writer: &Connection) -> Result<bool> {
    let free_pages: i64 = writer.prepare_cached("PRAGMA freelist_count")?.query_row([], |row| row.get(0))?;
    Ok(free_pages > 0 && !run(writer, &sql!(VACUUM_STEP))?.is_empty())
}

fn commit_group(writer: &mut Connection, group: Vec<Write>) {
    match commit(writer, group.iter().map(|(statements, _)| &statements[..])) {
        Ok(results) => group.into_iter().zip(results).for_each(|((_, reply), rows)| _ = reply.send(Ok(rows))),
        Err(error) if group.len() == 1 => {
            group.into_iter().for_each(|(_, reply)| _ = reply.send(Err(error.clone())))
        }
        // Try each write on its own, so that only the one at fault fails.
        Err(_) => group.into_iter().for_each(|write| commit_group(writer, vec![write])),
    }
}

/// Returns the rows of the last statement of each write.
fn commit<'a>(
    writer: &mut Connection,
    writes: impl IntoIterator<Item = &'a [Statement]>,
) -> Result<Vec<Vec<Row>>> {
    let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let last_rows =
        |statements: &[Statement]| statements.iter().try_fold(Vec::new(), |_, next| run(&transaction, next));
    let results = writes.into_iter().map(last_rows).collect::<Result<_>>()?;
    transaction.commit()?;
    Ok(results)
}

fn run(connection: &Connection, statement: &Statement) -> Result<Vec<Row>> {
    let mut prepared =
        connection.prepare_cached(&sqlite_parts::with_lengths(&statement.sql).replace('$', "?"))?;
    let (columns, bytes_column) = (prepared.column_count(), prepared.column_index("bytes").ok());
    let rows = prepared.query_and_then(params_from_iter(&statement.values), |row| {
        let read = |column| match row.get_ref(column)? {
            ValueRef::Integer(reference) if Some(column) == bytes_column => {
                sqlite_parts::read(connection, reference).map(Value::Bytes)
            }
            other => Ok(value(other)),
        };
        Ok(Row((0..columns).map(read).collect::<Result<Vec<_>>>()?.into_iter()))
    })?;
    rows.collect()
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
