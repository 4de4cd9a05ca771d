//! The recent log, encoded once, from which each connection pulls at its own pace.

use super::{Position, Record, Response, Snapshot};
use crate::sync::{Refusal, RefusalKind};

/// A latest snapshot, and the messages since the snapshot before it.
pub struct Feed {
    snapshot: Vec<u8>,
    snapshot_at: Position,
    stream: Vec<u8>,
    /// Each position that can be resumed from, with the offset in `stream` of what follows it. Never empty.
    index: Vec<(Position, usize)>,
}

impl Feed {
    /// A feed that starts at this snapshot.
    pub fn new(snapshot: Snapshot) -> Self {
        let start = snapshot.shown();
        Self { snapshot: snapshot.doc, snapshot_at: start, stream: Vec::new(), index: vec![(start, 0)] }
    }

    /// Adds a record that has been stored.
    pub fn push(&mut self, record: Record) {
        if let Some(batch) = record.batch {
            let position = batch.position;
            Response::Log(batch).write(&mut self.stream);
            self.index.push((position, self.stream.len()));
        }
    }

    /// Moves on to a later snapshot of the same log, and forgets what came before the one it replaces.
    pub fn compact(&mut self, snapshot: Snapshot) {
        let (Some(old), Some(_)) = (self.find(self.snapshot_at), self.find(snapshot.shown())) else { return };
        let cut = self.index[old].1;
        self.stream = self.stream[cut..].to_vec();
        self.index = self.index[old..].iter().map(|&(position, offset)| (position, offset - cut)).collect();
        (self.snapshot_at, self.snapshot) = (snapshot.shown(), snapshot.doc);
    }

    /// Where a client is once it has been welcomed.
    pub fn head(&self) -> Position {
        self.index[self.index.len() - 1].0
    }

    /// The size of the snapshot, in bytes.
    pub fn snapshot_len(&self) -> usize {
        self.snapshot.len()
    }

    /// Appends the messages after `cursor` to `out`, until it has about `budget` bytes, and moves the cursor on.
    pub fn pull(&self, cursor: &mut Position, budget: usize, out: &mut Vec<u8>) -> Result<(), Refusal> {
        let behind = || Refusal::new(RefusalKind::Behind, "this client fell too far behind");
        let rest = &self.index[self.find(*cursor).ok_or_else(behind)?..];
        let start = rest[0].1;
        let last = rest.partition_point(|&(_, offset)| offset - start < budget).min(rest.len() - 1);
        out.extend_from_slice(&self.stream[start..rest[last].1]);
        *cursor = rest[last].0;
        Ok(())
    }

    /// The snapshot, unless `position` can be resumed from, and all the messages that follow.
    pub(super) fn catch_up(&self, position: Option<Position>) -> (Option<(Position, Vec<u8>)>, Vec<u8>) {
        let after = |position| Some(self.stream[self.index[self.find(position)?].1..].to_vec());
        match position.and_then(after) {
            Some(missed) => (None, missed),
            None => {
                (Some((self.snapshot_at, self.snapshot.clone())), after(self.snapshot_at).unwrap_or_default())
            }
        }
    }

    fn find(&self, position: Position) -> Option<usize> {
        let at = self.index.binary_search_by_key(&position.sequence, |(at, _)| at.sequence).ok()?;
        (self.index[at].0 == position).then_some(at)
    }
}
