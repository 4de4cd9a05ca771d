//! Who made each operation, and which change it belongs to.

use std::collections::BTreeMap;

use super::Replica;
use crate::oplog::log::Log;
use crate::oplog::op::{Begins, Op, Run};
use crate::{ChangeId, Error, Result, Timestamp};

/// The clock of the change that creates a document.
pub(crate) const CREATION_CLOCK: u64 = 1;

/// The tables that give meaning to the `author` and `begins` of the log's runs.
#[derive(Clone, Default)]
pub(super) struct Changes {
    /// The names of the authors. A run has an index into this list.
    authors: Vec<String>,
    author_numbers: BTreeMap<String, u32>,
    /// For each run that begins no change, the clock of the change that it continues. It is 0 if that change has
    /// been collected, and for all other runs.
    continued: Vec<u64>,
}

impl Changes {
    pub fn indexed_runs(&self) -> usize {
        self.continued.len()
    }

    /// Extends `continued` to the runs that have been added to `log` since the last call.
    pub fn index_new_runs(&mut self, log: &Log) {
        while let Some(run) = log.runs().get(self.continued.len()) {
            let continues = run.begins == Begins::None && self.continued.len() >= log.placeholders().len();
            let previous = continues.then(|| log.split_runs_at(run.stamp).0.last()).flatten();
            self.continued.push(previous.map_or(0, |&index| {
                self.clock_of_change(log, index as usize, log.runs()[index as usize].last())
            }));
        }
    }

    /// The clock at which the change began that has the tick `stamp` of run `index`, or 0.
    fn clock_of_change(&self, log: &Log, index: usize, stamp: Timestamp) -> u64 {
        let run = &log.runs()[index];
        match run.begins {
            Begins::None => self.continued[index],
            Begins::First => run.stamp.clock,
            Begins::Each => stamp.clock,
        }
    }
}

impl Replica {
    /// The number by which runs refer to this author. A new name is added to the table.
    pub fn author_number(&mut self, name: &str) -> u32 {
        let Changes { authors, author_numbers, .. } = &mut self.changes;
        if let Some(&number) = author_numbers.get(name) {
            return number;
        }
        let number = authors.len() as u32;
        authors.push(name.into());
        author_numbers.insert(name.into(), number);
        number
    }

    pub fn author_name(&self, number: u32) -> &str {
        self.changes.authors.get(number as usize).map_or("", String::as_str)
    }

    /// The change that the operation at `stamp` belongs to, unless its beginning has been collected.
    pub fn change_at(&self, stamp: Timestamp) -> Option<ChangeId> {
        let clock = self.changes.clock_of_change(self.log(), self.log().index_of(stamp)?, stamp);
        (clock > 0).then(|| stamp.at(clock))
    }

    /// The operations of a change, in order.
    pub fn operations_of(&self, change: ChangeId) -> Result<Vec<Run>> {
        let log = self.engine.log();
        let mut runs = log.operations_in(change, u64::MAX).map(|(_, run)| run);
        let first = runs.next().filter(|run| run.stamp == change && run.begins != Begins::None);
        let Some(first) = first else {
            let is_collected = (1..=log.horizon()).contains(&change.clock);
            return Err(if is_collected { Error::TooOld(change) } else { Error::UnknownChange(change) });
        };
        if first.begins == Begins::Each && first.len > 1 {
            return Ok(first.within(change.clock..change.clock + 1, log.text()).into_iter().collect());
        }
        Ok(std::iter::once(first).chain(runs.take_while(|run| run.begins == Begins::None)).collect())
    }

    /// Checks that a change, whose operations are `runs`, may be undone and redone.
    pub fn check_undoable(&self, change: ChangeId, runs: &[Run]) -> Result<()> {
        if change.clock == CREATION_CLOCK {
            return Err(Error::Refused("the creation of a document cannot be undone".into()));
        }
        let oldest =
            |run: &Run| if let Op::Count { first, .. } = run.op { first.clock } else { run.stamp.clock };
        if runs.iter().all(|run| oldest(run) > self.undo_floor) { Ok(()) } else { Err(Error::TooOld(change)) }
    }
}

/// The changes that begin in `run`.
pub(crate) fn changes_begun(run: &Run) -> impl DoubleEndedIterator<Item = ChangeId> + use<> {
    let count = match run.begins {
        Begins::None => 0,
        Begins::First => 1,
        Begins::Each => run.len,
    };
    let first = run.stamp;
    (0..count).map(move |tick| first.plus(tick))
}
