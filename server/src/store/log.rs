//! A document's log: a snapshot, and the records since.

use crdt_core::sync::relay::Position;

use super::documents::{self, Document};
use super::postgres::Transaction;
use super::sql::{Result, Row, Statement, sql};
use super::{Backend, Store};

/// What a reader had not seen of a document.
pub struct Tail {
    /// Nothing if it is gone for good. The rows reach its head at least.
    pub document: Option<Document>,
    /// They start with a snapshot if the reader's place has been compacted away.
    pub rows: Vec<Vec<u8>>,
}

/// What the catalogue notes beside each record.
#[derive(Clone, Copy)]
pub struct Progress {
    pub head: Position,
    pub length: u64,
    pub settled: bool,
    /// The time, if the record changes the document.
    pub modified: Option<u64>,
}

/// The sole right to append to a log.
pub struct Lock<'a> {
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
    /// The log from this sequence number on. From 0, that is all of it.
    pub async fn tail(&self, id: u64, from: u64) -> Result<Tail> {
        let document = self.get(id).await?;
        let behind = document.as_ref().is_some_and(|document| document.head.sequence >= from);
        let rows = if behind { self.all(rows_from(id, from), bytes).await? } else { Vec::new() };
        Ok(Tail { document, rows })
    }

    /// Waits for a log's lock, and gives its tail if another relay could have added to it.
    pub async fn lock(&self, id: u64, from: u64) -> Result<(Lock<'_>, Option<Tail>)> {
        let Backend::Postgres(postgres) = &self.backend else {
            return Ok((Lock { store: self, id, transaction: None }, None));
        };
        let locking = sql!(format!("{} WHERE id = $1 FOR NO KEY UPDATE", documents::SELECT), id);
        let (transaction, results) = postgres.begin(vec![locking, rows_from(id, from)]).await?;
        let mut results = results.into_iter();
        let document = results.next().into_iter().flatten().next().map(documents::document).transpose()?;
        let rows = results.flatten().map(bytes).collect::<Result<_>>()?;
        Ok((Lock { store: self, id, transaction: Some(transaction) }, Some(Tail { document, rows })))
    }

    /// Puts a snapshot in the place of the log up to `sequence`, all at once. Does nothing if a later one is there.
    pub async fn compact(&self, id: u64, sequence: u64, snapshot: Vec<u8>) -> Result<()> {
        let replace = "UPDATE log SET bytes = $3 WHERE document = $1 AND sequence = $2";
        let delete = "DELETE FROM log WHERE document = $1 AND sequence < $2
                      AND EXISTS (SELECT 1 FROM log WHERE document = $1 AND sequence = $2)";
        self.write(vec![sql!(replace, id, sequence, snapshot), sql!(delete, id, sequence)]).await.map(drop)
    }
}

impl Lock<'_> {
    /// Appends a record, if there is one, and lets the lock go.
    pub async fn commit(self, record: Option<(Progress, Vec<u8>)>) -> Result<()> {
        let statements =
            record.map_or_else(Vec::new, |(Progress { head, length, settled, modified }, bytes)| {
                let note = "UPDATE documents SET sequence = $2, digest = $3, length = $4, settled = $5,
                        modified = coalesce($6, modified) WHERE id = $1";
                vec![
                    sql!("INSERT INTO log VALUES ($1, $2, $3)", self.id, head.sequence, bytes),
                    sql!(note, self.id, head.sequence, head.digest, length, u64::from(settled), modified),
                ]
            });
        match self.transaction {
            Some(transaction) => transaction.commit(statements).await.map(drop),
            None if statements.is_empty() => Ok(()),
            None => self.store.write(statements).await.map(drop),
        }
    }
}
