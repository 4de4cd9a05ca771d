//! Undo and redo of anyone's change, by effect counters.

use super::Doc;
use crate::oplog::op::{Begins, Op, Run};
use crate::sort::Order;
use crate::{ChangeId, Error, Result, Timestamp};

impl Doc {
    /// Makes the document as if `change` had never been made, and keeps all later work. The undo is a change
    /// of its own, which can be undone too. `None` if it was undone already.
    ///
    /// What a [`Client`](crate::sync::Client) typed in an attribute's value is taken out of it by a new write, if
    /// later writes have built on it. Any other write of a value stays overridden by a later one.
    pub fn undo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.switch(&[change], false)
    }

    /// Gives an undone change its effect back. `None` if it has it.
    pub fn redo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.switch(&[change], true)
    }

    /// Undoes, as one change, all that `author` did from `time` on and that can still be undone.
    pub fn undo_since(&mut self, author: &str, time: u64) -> Result<Option<ChangeId>> {
        let log = &self.engine.log;
        let theirs = log
            .operations()
            .iter()
            .filter(|run| run.time >= time && log.authors[run.author as usize] == author);
        let mut changes: Vec<_> =
            theirs.flat_map(changes_begun).filter(|&change| self.is_undoable(change)).collect();
        changes.order_by(|a, b| b.cmp(a));
        self.switch(&changes, false)
    }

    /// The paper's effect counter of the operation at `timestamp`: 1, less its undos, plus its redos.
    pub fn effect(&self, timestamp: Timestamp) -> i64 {
        self.engine.counters.get(timestamp)
    }

    /// The operations of a change.
    pub(super) fn operations_of(&self, change: ChangeId) -> Result<Vec<Run>> {
        let log = &self.engine.log;
        let mut runs = log.operations_in(change, u64::MAX).map(|(_, run)| run);
        let first = runs.next().filter(|run| run.stamp == change && run.begins != Begins::None);
        let Some(first) = first else {
            let is_collected = (1..=log.horizon).contains(&change.clock);
            return Err(if is_collected { Error::TooOld(change) } else { Error::UnknownChange(change) });
        };
        if first.begins == Begins::Each && first.len > 1 {
            return Ok(first.within(change.clock..change.clock + 1, &log.text).into_iter().collect());
        }
        Ok(std::iter::once(first).chain(runs.take_while(|run| run.begins == Begins::None)).collect())
    }

    fn is_undoable(&self, change: ChangeId) -> bool {
        self.operations_of(change).is_ok_and(|runs| self.check_undoable(change, &runs).is_ok())
    }

    pub(super) fn check_undoable(&self, change: ChangeId, runs: &[Run]) -> Result<()> {
        if change.clock == 1 {
            return Err(Error::Refused("the creation of a document cannot be undone".into()));
        }
        let oldest =
            |run: &Run| if let Op::Count { first, .. } = run.op { first.clock } else { run.stamp.clock };
        if runs.iter().all(|run| oldest(run) > self.undo_floor) { Ok(()) } else { Err(Error::TooOld(change)) }
    }

    fn switch(&mut self, changes: &[ChangeId], on: bool) -> Result<Option<ChangeId>> {
        // Which ticks to switch, in order; neighbours are switched by one operation.
        let mut switches = Vec::<(Timestamp, u64, bool)>::new();
        for &change in changes {
            let runs = self.operations_of(change)?;
            self.check_undoable(change, &runs)?;
            // An undo has no effect of its own to take away: what it switched is switched back.
            let affected = runs.iter().filter(|run| self.engine.counters.has_effect(run.stamp) != on);
            let counts = affected.filter_map(|run| match run.op {
                Op::Count { first, last, amount } => Some((first, last + 1, (amount > 0) == on)),
                _ => None,
            });
            let end = runs[runs.len() - 1].clocks().end;
            if on {
                switches.extend(std::iter::once((change, end, true)).chain(counts));
                continue;
            }
            switches.extend(counts.rev());
            match switches.last_mut() {
                Some((next, _, false)) if self.is_next(change.at(end), *next) => *next = change,
                _ => switches.push((change, end, false)),
            }
        }
        self.end_change(false);
        let targets = switches.iter().flat_map(|&(first, end, _)| self.engine.log.overlapping(first, end));
        let values =
            self.touched_by(targets.map(|(_, run)| run).filter(|run| !matches!(run.op, Op::Count { .. })));
        let values: Vec<_> = values
            .into_iter()
            .map(|(attribute, writes)| (self.standing(&attribute), attribute, writes.made))
            .collect();
        Ok(self.operate(|doc| {
            let clock = doc.clock();
            switches.into_iter().for_each(|(first, end, on)| doc.set_effect(first, end, on));
            if doc.clock() == clock {
                return;
            }
            for (head, attribute, switched) in values {
                doc.restore_value(&attribute, head, &switched);
                doc.explain_value(&attribute, head);
            }
        }))
    }

    /// Whether `next` is its site's first operation from `from` on.
    fn is_next(&self, from: Timestamp, next: Timestamp) -> bool {
        self.engine.log.operations_in(from, u64::MAX).next().is_some_and(|(_, run)| run.stamp == next)
    }

    /// Brings the counters from `first` up to before `end`, as this replica sees them, to 1 or to 0.
    /// After two concurrent undos a plain redo would add 1 to -1, and seem dead.
    pub(super) fn set_effect(&mut self, first: Timestamp, end: u64, on: bool) {
        for (clocks, count) in self.engine.counters.stretches(first, end) {
            if (count > 0) != on {
                let amount =
                    i64::from(on).saturating_sub(count).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
                self.push_op(Op::Count { first: first.at(clocks.start), last: clocks.end - 1, amount });
            }
        }
    }
}

/// The changes that begin in `run`.
pub(super) fn changes_begun(run: &Run) -> impl DoubleEndedIterator<Item = ChangeId> + use<> {
    let (first, count) = (run.stamp, [0, 1, run.len][run.begins as usize]);
    (0..count).map(move |tick| first.plus(tick))
}
