//! Collection, the paper's garbage collection: purges the operations that nobody can undo any more.
//!
//! Those operations are replayed on their own. The text that they leave visible survives with its ids, and so does
//! hidden text that a later operation refers to. The later operations are then replayed on the survivors.

use std::sync::Arc;

use super::{CREATION_CLOCK, OldestVersion, Replica};
use crate::oplog::codec::encode_survivors;
use crate::oplog::op::{Op, Run};
use crate::{Error, Result, Timestamp};

impl Replica {
    /// Purges the history at or below `undo_floor`, and returns whether there was any. Every replica has had all
    /// operations up to the clock `received`.
    pub fn collect(&mut self, undo_floor: u64, received: u64) -> Result<bool> {
        let operations = self.log().operations();
        // A replica that has not had an undo yet still sees the text that it hides, and may build on that text.
        let undone_lately =
            operations.iter().filter(|run| run.stamp.clock > received).filter_map(undone_from);
        let limit = undo_floor.min(received).min(self.log().clock());
        let horizon = undone_lately.map(|first| first.clock - 1).fold(limit, u64::min);
        let is_history = |run: &Run| (CREATION_CLOCK + 1..=horizon).contains(&run.stamp.clock);
        if operations.iter().any(is_history) { self.collect_to(horizon).map(|()| true) } else { Ok(false) }
    }

    /// Whether an operation that `earlier` lacks is final, which means at or below the undo floor. Other replicas
    /// may have collected such an operation already.
    pub fn has_final_operations_after(&self, earlier: &Replica) -> bool {
        let is_later = |run: &&Run| run.last().clock > earlier.engine.log().known(run.stamp.site);
        let mut later = self.engine.log().operations().iter().filter(is_later);
        later.any(|run| undone_from(run).unwrap_or(run.stamp).clock <= self.undo_floor)
    }

    fn collect_to(&mut self, horizon: u64) -> Result<()> {
        let log = self.log();
        let mut collected = self.replayed(self.survivors.clone(), 0, |_| horizon + 1)?.engine;
        let (mut referenced, mut kept_ticks) = (Vec::new(), 0);
        for later in log.operations().iter().filter_map(|run| run.within(horizon + 1..u64::MAX, log.text())) {
            let erased = later.erased().map(|first| (first, later.len));
            for (first, len) in later.op.atoms().map(|atom| (atom, 1)).chain(erased) {
                referenced.extend(collected.log().atoms(first, len));
            }
            if let Op::Count { first, last, amount } = later.op
                && first.clock <= horizon
            {
                collected.count(first, last + 1, amount);
            }
            kept_ticks += u64::from(later.len);
        }
        let survivors: Arc<[u8]> = encode_survivors(&collected.survivors(horizon, referenced)).into();
        let mut rebuilt = self.replayed(survivors.clone(), horizon + 1, |_| u64::MAX)?;
        rebuilt.engine.flush();
        // This fails only if a dishonest replica gave an operation an older clock than what it refers to.
        if rebuilt.log().ticks() != kept_ticks || rebuilt.engine.render() != self.engine.render() {
            return Err(Error::Corrupt("collection would change the document"));
        }
        (self.survivors, self.oldest) = (survivors, self.oldest_after_collecting(horizon));
        self.replace_history(rebuilt);
        self.raise_undo_floor(horizon);
        Ok(())
    }

    /// The survivors include the result of every collected operation, and of every undo of one. A version from
    /// before the last of those arrived can therefore not be rebuilt, nor can one that was unreadable already.
    fn oldest_after_collecting(&self, horizon: u64) -> OldestVersion {
        let log = self.log();
        let mut oldest = OldestVersion { ticks: 0, ..self.oldest };
        // The ticks of the present oldest version that are still to come, and the uncollected ticks passed so far.
        let (mut ticks_left, mut kept) = (self.oldest.ticks, 0);
        for run in log.operations() {
            // How many of this run's ticks are collected, are in the oldest version, and show in the survivors.
            let collected = run.within(0..horizon + 1, log.text()).map_or(0, |part| part.len);
            let in_oldest = ticks_left.min(run.len.into()) as u32;
            let undoes_collected = undone_from(run).is_some_and(|first| first.clock <= horizon);
            let in_survivors = if undoes_collected { run.len } else { collected };
            if in_survivors > in_oldest {
                let ticks = kept + u64::from(in_survivors - collected);
                oldest = OldestVersion { stamp: run.stamp.plus(in_survivors - 1), ticks };
            } else if in_oldest > 0 {
                oldest.ticks = kept + u64::from(in_oldest.saturating_sub(collected));
            }
            ticks_left -= u64::from(in_oldest);
            kept += u64::from(run.len - collected);
        }
        oldest
    }
}

/// The oldest operation that `run` undoes or redoes.
fn undone_from(run: &Run) -> Option<Timestamp> {
    if let Op::Count { first, .. } = run.op { Some(first) } else { None }
}
