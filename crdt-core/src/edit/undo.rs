//! Undoes and redoes anyone's change, by adding to the effect counters of its operations.

use super::Editor;
use crate::oplog::op::Op;
use crate::query::attributes_written_by;
use crate::replica::changes_begun;
use crate::sort::Order;
use crate::{ChangeId, Result, Timestamp};

impl Editor {
    pub fn undo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.switch(&[change], false)
    }

    pub fn redo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.switch(&[change], true)
    }

    /// Undoes, as one change, all that `author` did from `time` on and that can still be undone.
    pub fn undo_since(&mut self, author: &str, time: u64) -> Result<Option<ChangeId>> {
        let log = self.engine().log();
        let theirs = log
            .operations()
            .iter()
            .filter(|run| run.time >= time && self.replica.author_name(run.author) == author);
        let mut changes: Vec<_> =
            theirs.flat_map(changes_begun).filter(|&change| self.is_undoable(change)).collect();
        changes.order_by(|a, b| b.cmp(a));
        self.switch(&changes, false)
    }

    fn is_undoable(&self, change: ChangeId) -> bool {
        self.replica
            .operations_of(change)
            .is_ok_and(|runs| self.replica.check_undoable(change, &runs).is_ok())
    }

    /// Redoes `changes` if `on`, and otherwise undoes them, all as one new change.
    fn switch(&mut self, changes: &[ChangeId], on: bool) -> Result<Option<ChangeId>> {
        // Each entry has a first tick, an end clock, and whether to redo. Adjacent changes share one entry, and so
        // one operation.
        let mut switches = Vec::<(Timestamp, u64, bool)>::new();
        for &change in changes {
            let runs = self.replica.operations_of(change)?;
            self.replica.check_undoable(change, &runs)?;
            // Undoing an undo takes more than changing its own counter: what it undid has to be redone.
            let affected = runs.iter().filter(|run| self.engine().has_effect(run.stamp) != on);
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
        let targets =
            switches.iter().flat_map(|&(first, end, _)| self.engine().log().overlapping(first, end));
        let values = attributes_written_by(
            self.engine(),
            targets.map(|(_, run)| run).filter(|run| !matches!(run.op, Op::Count { .. })),
        );
        let values: Vec<_> = values
            .into_iter()
            .map(|(attribute, writes)| (attribute.current_write(self.engine()), attribute, writes.made))
            .collect();
        Ok(self.operate(|editor| {
            let clock = editor.clock();
            switches.into_iter().for_each(|(first, end, on)| editor.set_effect(first, end, on));
            if editor.clock() == clock {
                return;
            }
            for (head, attribute, switched) in values {
                editor.restore_value(&attribute, head, &switched);
                editor.report_value_edits(&attribute, head);
            }
        }))
    }

    /// Whether `next` is its site's first operation from `from` on.
    fn is_next(&self, from: Timestamp, next: Timestamp) -> bool {
        self.engine().log().operations_in(from, u64::MAX).next().is_some_and(|(_, run)| run.stamp == next)
    }

    /// Brings the counters of the ticks from `first` up to before `end` to exactly 1 or 0. Adding a fixed 1 would
    /// not do: after two concurrent undos the counter is -1, and a redo would seem to do nothing.
    pub fn set_effect(&mut self, first: Timestamp, end: u64, on: bool) {
        for (clocks, count) in self.engine().counters().stretches(first, end) {
            if (count > 0) != on {
                let amount =
                    i64::from(on).saturating_sub(count).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
                self.push_op(Op::Count { first: first.at(clocks.start), last: clocks.end - 1, amount });
            }
        }
    }
}
