//! The paper's garbage collection.
//!
//! The operations that nobody can undo any more are replayed by themselves. What they leave in sight
//! survives with its ids, and so does whatever a later operation names. The later ones are replayed on that.

use super::Doc;
use crate::oplog::codec::encode_survivors;
use crate::oplog::op::{Op, Run};
use crate::{Error, Result, Timestamp};

impl Doc {
    /// The clock at or below which all operations have been collected. One that arrives again is a duplicate.
    pub fn horizon(&self) -> u64 {
        self.engine.log.horizon
    }

    /// Promises that this replica will undo and redo nothing at or below `clock`: the paper's `m - k`.
    /// The floor only rises.
    pub fn set_undo_floor(&mut self, clock: u64) {
        self.undo_floor = self.undo_floor.max(clock);
    }

    /// The clock at or below which this replica undoes and redoes nothing.
    pub(crate) fn undo_floor(&self) -> u64 {
        self.undo_floor
    }

    /// Purges the history at or below `undo_floor`, the paper's `M`, and returns whether there was any.
    /// The text stays as it is. O(document and its history).
    ///
    /// Every replica must have promised that floor and have had every operation up to `received`, and this
    /// one must hold all that they did before they said so.
    pub fn collect(&mut self, undo_floor: u64, received: u64) -> bool {
        self.try_collect(undo_floor, received).unwrap_or(false)
    }

    pub(crate) fn try_collect(&mut self, undo_floor: u64, received: u64) -> Result<bool> {
        self.check_no_transaction()?;
        let operations = self.engine.log.operations();
        // A replica that has not had an undo may still see, and build on, what it hides.
        let unsettled = operations.iter().filter(|run| run.stamp.clock > received).filter_map(undone_from);
        let horizon =
            unsettled.map(|first| first.clock - 1).fold(undo_floor.min(received).min(self.clock()), u64::min);
        let is_history = |run: &Run| (2..=horizon).contains(&run.stamp.clock);
        if operations.iter().any(is_history) { self.collect_to(horizon).map(|()| true) } else { Ok(false) }
    }

    /// Whether anything happened since `earlier` that may be collected already elsewhere.
    pub(super) fn has_final_operations_after(&self, earlier: &Doc) -> bool {
        let is_later = |run: &&Run| run.last().clock > earlier.engine.log.known(run.stamp.site);
        let mut later = self.engine.log.operations().iter().filter(is_later);
        later.any(|run| undone_from(run).unwrap_or(run.stamp).clock <= self.undo_floor)
    }

    fn collect_to(&mut self, horizon: u64) -> Result<()> {
        let log = &self.engine.log;
        let mut old = self.replayed(&self.survivors, 0, |_| horizon + 1)?;
        let (mut named, mut kept) = (Vec::new(), 0);
        for later in log.operations().iter().filter_map(|run| run.within(horizon + 1..u64::MAX, &log.text)) {
            let erased = later.erased().map(|first| (first, later.len));
            for (first, len) in later.op.atoms().map(|atom| (atom, 1)).chain(erased) {
                named.extend(old.log.atoms(first, len));
            }
            if let Op::Count { first, last, amount } = later.op
                && first.clock <= horizon
            {
                old.count(first, last + 1, amount);
            }
            kept += u64::from(later.len);
        }
        let survivors = encode_survivors(&old.survivors(horizon, named));
        let mut engine = self.replayed(&survivors, horizon + 1, |_| u64::MAX)?;
        engine.settle();
        // Only operations made to look older than what they name could fail this.
        if engine.log.ticks != kept || engine.render() != self.to_xml() {
            return Err(Error::Corrupt("collection would change the document"));
        }
        (self.survivors, self.oldest) = (survivors.into(), self.oldest_after_collecting(horizon));
        self.replace_engine(engine);
        self.set_undo_floor(horizon);
        Ok(())
    }

    /// The survivors show every collected operation and every undo of one, so no version is whole that came
    /// before the last of those to arrive, or before the version that is the oldest now.
    fn oldest_after_collecting(&self, horizon: u64) -> (Timestamp, u64) {
        let log = &self.engine.log;
        let (mut oldest, mut in_oldest, mut kept) = ((self.oldest.0, 0), self.oldest.1, 0);
        for run in log.operations() {
            let collected = run.within(0..horizon + 1, &log.text).map_or(0, |part| part.len);
            let held = in_oldest.min(run.len.into()) as u32;
            let shown = if undone_from(run).is_some_and(|first| first.clock <= horizon) {
                run.len
            } else {
                collected
            };
            if shown > held {
                oldest = (run.stamp.plus(shown - 1), kept + u64::from(shown - collected));
            } else if held > 0 {
                oldest.1 = kept + u64::from(held.saturating_sub(collected));
            }
            in_oldest -= u64::from(held);
            kept += u64::from(run.len - collected);
        }
        oldest
    }
}

/// The oldest operation that `run` undoes or redoes.
fn undone_from(run: &Run) -> Option<Timestamp> {
    if let Op::Count { first, .. } = run.op { Some(first) } else { None }
}
