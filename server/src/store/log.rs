//! A document's log. Its first row is a snapshot, and each later row is a record: what one commit added.
//!
//! Rows are numbered in sequence. Storage does not look inside them; `room/log.rs` does.

use std::sync::Arc;

use crdt_core::review::Thread;
use crdt_core::sync::relay::Position as LogPosition;

use super::documents::{self, Document};
use super::error::Result;
use super::postgres::Transaction;
use super::sql::{Row, Statement, sql};
use super::{Backend, Store, threads};

/// The end of a document's log, from a sequence number on.
pub struct Tail {
    /// `None` if the document has been purged.
    pub document: Option<Document>,
    /// They reach at least to the document's head. If compaction has removed the first one that was asked for, they
    /// start with the snapshot.
    pub rows: Vec<Vec<u8>>,
    /// The threads that have been written since a revision, if that was asked for.
    pub threads: Vec<Vec<u8>>,
}

/// The columns of the document's row that are updated with each record.
#[derive(Clone, Copy)]
pub struct DocumentState {
    pub head: LogPosition,
    pub length: u64,
    /// Whether there will be nothing to collect until somebody edits. Its column is `settled`.
    pub fully_collected: bool,
    /// The time of the record, if it edits the document. Others, such as a client joining, leave `modified` as it
    /// is.
    pub modified: Option<u64>,
}

/// The exclusive right to append to a log.
///
/// On PostgreSQL it is an open transaction that has locked the document's row. On SQLite it holds nothing, since
/// one server has the folder and one task in it has the document.
pub struct LogLock<'a> {
    store: &'a Store,
    id: u64,
    transaction: Option<Transaction>,
}

fn rows_from(id: u64, sequence: u64) -> Statement {
    sql!("SELECT bytes FROM log WHERE document = $1 AND sequence >= $2 ORDER BY sequence", id, sequence)
}

fn bytes(mut row: Row) -> Result<Vec<u8>> {
    row.get()
}

impl Store {
    /// Reads the log from the sequence number `from` on. From 0, that is all of it.
    pub async fn tail(&self, id: u64, from: u64) -> Result<Tail> {
        let document = self.get(id).await?;
        let has_rows = document.as_ref().is_some_and(|document| document.head.sequence >= from);
        let rows = if has_rows { self.read_all(rows_from(id, from), bytes).await? } else { Vec::new() };
        Ok(Tail { document, rows, threads: Vec::new() })
    }

    /// As [`Self::tail`], with the threads after `revision`. They are read first, so the log has the text that they are
    /// about.
    pub async fn tail_with_threads(&self, id: u64, from: u64, revision: u64) -> Result<Tail> {
        let threads = self.threads_after(id, revision).await?;
        Ok(Tail { threads, ..self.tail(id, from).await? })
    }

    /// The size of the whole log, in bytes.
    pub async fn log_len(&self, id: u64) -> Result<usize> {
        let query = "SELECT CAST(coalesce(sum(length(bytes)), 0) AS BIGINT) FROM log WHERE document = $1";
        Ok(self.read_number(sql!(query, id)).await? as usize)
    }

    /// Waits for a log's lock. If other relays could have appended to the log, it also returns the tail from `from`
    /// on, with the threads after `revision`.
    pub async fn lock(&self, id: u64, from: u64, revision: u64) -> Result<(LogLock<'_>, Option<Tail>)> {
        let Backend::Postgres(postgres) = &self.backend else {
            return Ok((LogLock { store: self, id, transaction: None }, None));
        };
        let locking = sql!(format!("{} WHERE id = $1 FOR NO KEY UPDATE", documents::SELECT), id);
        let (transaction, results) =
            postgres.begin(vec![locking, rows_from(id, from), threads::rows_after(id, revision)]).await?;
        let mut results = results.into_iter();
        let document = results.next().into_iter().flatten().next().map(documents::document).transpose()?;
        let mut next = || results.next().into_iter().flatten().map(bytes).collect::<Result<_>>();
        let (rows, threads) = (next()?, next()?);
        Ok((
            LogLock { store: self, id, transaction: Some(transaction) },
            Some(Tail { document, rows, threads }),
        ))
    }

    /// Replaces the rows up to `sequence` with a snapshot, in one transaction. Does nothing if a later snapshot is
    /// already there.
    pub async fn compact(&self, id: u64, sequence: u64, snapshot: Vec<u8>) -> Result<()> {
        let replace = "UPDATE log SET bytes = $3 WHERE document = $1 AND sequence = $2";
        let delete = "DELETE FROM log WHERE document = $1 AND sequence < $2
                      AND EXISTS (SELECT 1 FROM log WHERE document = $1 AND sequence = $2)";
        self.write(vec![sql!(replace, id, sequence, snapshot), sql!(delete, id, sequence)]).await.map(drop)
    }
}

impl LogLock<'_> {
    /// Appends the record, if there is one, writes the threads, and releases the lock.
    pub async fn commit(
        self,
        record: Option<(DocumentState, Vec<u8>)>,
        changed: &[Arc<Thread>],
    ) -> Result<()> {
        let mut statements = record.map_or_else(
            Vec::new,
            |(DocumentState { head, length, fully_collected, modified }, bytes)| {
                let update = "UPDATE documents SET sequence = $2, digest = $3, length = $4, settled = $5,
                        modified = coalesce($6, modified) WHERE id = $1";
                vec![
                    sql!("INSERT INTO log VALUES ($1, $2, $3)", self.id, head.sequence, bytes),
                    sql!(
                        update,
                        self.id,
                        head.sequence,
                        head.digest,
                        length,
                        u64::from(fully_collected),
                        modified
                    ),
                ]
            },
        );
        statements.extend(changed.iter().map(|thread| threads::upsert(self.id, thread)));
        match self.transaction {
            Some(transaction) => transaction.commit(statements).await.map(drop),
            None if statements.is_empty() => Ok(()),
            None => self.store.write(statements).await.map(drop),
        }
    }
}
