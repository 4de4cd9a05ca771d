//! Keeps the recent log in memory as encoded messages, which each connection pulls at its own pace.

use std::sync::Arc;

use super::{LogPosition, Record, Response, Snapshot};
use crate::sync::{Refusal, RefusalKind};

/// Small messages are copied into one buffer of up to this many bytes, to be sent in one write. A larger message is
/// sent from the shared buffer without a copy.
const MAX_COPY: usize = 64 * 1024;

/// The latest snapshot, and all log messages since the snapshot before it. Reaching back that far lets a connection
/// that is slightly behind carry on when the log is compacted.
pub struct Feed {
    pub(super) snapshot: Arc<[u8]>,
    pub(super) snapshot_at: LogPosition,
    /// Each point from which a client can resume, with the message that leads to that point. There is always a first
    /// entry, whose message is empty.
    log: Vec<(LogPosition, Arc<[u8]>)>,
    /// The memory that `log` takes.
    log_bytes: usize,
}

impl Feed {
    /// A feed that starts at this snapshot.
    pub fn new(snapshot: Snapshot) -> Self {
        let start = snapshot.client_head();
        let snapshot = Response::Snapshot(start, snapshot.doc).shared();
        Self { snapshot, snapshot_at: start, log: vec![(start, Arc::default())], log_bytes: 0 }
    }

    /// Adds a record that has been stored.
    pub fn push(&mut self, record: Record) {
        if let Some(batch) = record.batch {
            let entry = (batch.position, Response::Log(batch).shared());
            self.log_bytes += entry_bytes(&entry);
            self.log.push(entry);
        }
    }

    /// Moves on to a later snapshot of the same log, and forgets what came before the one it replaces.
    pub fn compact(&mut self, snapshot: Snapshot) {
        let (Some(old), Some(_)) = (self.find(self.snapshot_at), self.find(snapshot.client_head())) else {
            return;
        };
        let mut log = self.log.split_off(old);
        log[0].1 = Arc::default();
        *self = Self { log_bytes: log.iter().map(entry_bytes).sum(), log, ..Self::new(snapshot) };
    }

    /// The point that a client has reached once it has pulled everything.
    pub fn head(&self) -> LogPosition {
        self.log[self.log.len() - 1].0
    }

    /// The size of the snapshot, in bytes.
    pub fn snapshot_len(&self) -> usize {
        self.snapshot.len()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.snapshot.len() + self.log_bytes
    }

    /// Returns the next few messages after `sent_to`, and advances it past them. At the head there are none.
    pub fn pull(&self, sent_to: &mut LogPosition) -> Result<Arc<[u8]>, Refusal> {
        let behind = || Refusal::new(RefusalKind::Behind, "this client fell too far behind");
        let rest = &self.log[self.find(*sent_to).ok_or_else(behind)? + 1..];
        let mut size = 0;
        let fitting = rest.iter().take_while(|(_, message)| {
            size += message.len();
            size <= MAX_COPY
        });
        let pulled = &rest[..fitting.count().max(1).min(rest.len())];
        *sent_to = pulled.last().map_or(*sent_to, |&(position, _)| position);
        Ok(match pulled {
            [(_, message)] => message.clone(),
            _ => pulled.iter().map(|(_, message)| &**message).collect::<Vec<_>>().concat().into(),
        })
    }

    pub(super) fn find(&self, position: LogPosition) -> Option<usize> {
        let at = self.log.binary_search_by_key(&position.sequence, |(at, _)| at.sequence).ok()?;
        (self.log[at].0 == position).then_some(at)
    }
}

/// A keystroke's message is smaller than its entry, which has spare capacity and counts of references beside it.
fn entry_bytes(entry: &(LogPosition, Arc<[u8]>)) -> usize {
    entry.1.len() + 3 * size_of_val(entry)
}
