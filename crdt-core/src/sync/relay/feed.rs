//! The recent log, encoded once, from which each connection pulls at its own pace.

use std::sync::Arc;

use super::{Position, Record, Response, Snapshot};
use crate::sync::{Refusal, RefusalKind};

/// The most bytes that are copied to send several records at once. Anything larger is shared.
const MAX_COPY: usize = 64 * 1024;

/// A latest snapshot, and the messages since the snapshot before it.
pub struct Feed {
    pub(super) snapshot: Arc<[u8]>,
    pub(super) snapshot_at: Position,
    /// Each position that can be resumed from, with the message that leads to it. Never empty.
    log: Vec<(Position, Arc<[u8]>)>,
}

impl Feed {
    /// A feed that starts at this snapshot.
    pub fn new(snapshot: Snapshot) -> Self {
        let start = snapshot.shown();
        let snapshot = Response::Snapshot(start, snapshot.doc).shared();
        Self { snapshot, snapshot_at: start, log: vec![(start, Arc::default())] }
    }

    /// Adds a record that has been stored.
    pub fn push(&mut self, record: Record) {
        self.log.extend(record.batch.map(|batch| (batch.position, Response::Log(batch).shared())));
    }

    /// Moves on to a later snapshot of the same log, and forgets what came before the one it replaces.
    pub fn compact(&mut self, snapshot: Snapshot) {
        let (Some(old), Some(_)) = (self.find(self.snapshot_at), self.find(snapshot.shown())) else { return };
        let mut log = self.log.split_off(old);
        log[0].1 = Arc::default();
        *self = Self { log, ..Self::new(snapshot) };
    }

    /// Where a client is that has pulled everything.
    pub fn head(&self) -> Position {
        self.log[self.log.len() - 1].0
    }

    /// The size of the snapshot, in bytes.
    pub fn snapshot_len(&self) -> usize {
        self.snapshot.len()
    }

    /// The next few messages after `cursor`, which is moved past them. Empty at the head.
    pub fn pull(&self, cursor: &mut Position) -> Result<Arc<[u8]>, Refusal> {
        let behind = || Refusal::new(RefusalKind::Behind, "this client fell too far behind");
        let rest = &self.log[self.find(*cursor).ok_or_else(behind)? + 1..];
        let mut size = 0;
        let fitting = rest.iter().take_while(|(_, message)| {
            size += message.len();
            size <= MAX_COPY
        });
        let pulled = &rest[..fitting.count().max(1).min(rest.len())];
        *cursor = pulled.last().map_or(*cursor, |&(position, _)| position);
        Ok(match pulled {
            [(_, message)] => message.clone(),
            _ => pulled.iter().map(|(_, message)| &**message).collect::<Vec<_>>().concat().into(),
        })
    }

    pub(super) fn find(&self, position: Position) -> Option<usize> {
        let at = self.log.binary_search_by_key(&position.sequence, |(at, _)| at.sequence).ok()?;
        (self.log[at].0 == position).then_some(at)
    }
}
