//! Making local operations, and grouping them into changes.

use super::{Doc, Local};
use crate::oplog::op::{Begins, Op, Run};
use crate::xml::piece::Pieces;
use crate::{ChangeId, Timestamp};

#[derive(Clone, Copy, Default)]
pub(super) struct OpenChange {
    latest: Option<ChangeId>,
    /// Whether the next operation joins the latest change.
    is_open: bool,
}

impl OpenChange {
    pub fn latest(self) -> Option<ChangeId> {
        self.latest
    }
}

impl Doc {
    pub(super) fn author(&self) -> &str {
        &self.engine.log.authors[self.local.author as usize]
    }

    /// Names the author of this replica's next changes.
    pub fn set_author(&mut self, author: &str) {
        if self.author() != author {
            self.local.author = self.engine.log.author(author);
            self.local.change = OpenChange::default();
        }
    }

    /// Dates this replica's next changes, in seconds since the Unix epoch.
    pub fn set_time(&mut self, time: u64) {
        self.local.time = time;
    }

    /// Lets the next edit join `change`, as in a burst of typing, if that is still this site's latest
    /// change and can still be undone.
    pub fn continue_change(&mut self, change: ChangeId) {
        self.local.change.is_open |= self.local.change.latest == Some(change)
            && change.clock > self.undo_floor
            && self.engine.counters.has_effect(change);
    }

    /// Runs the operations of one edit.
    pub(super) fn operate<T>(&mut self, edit: impl FnOnce(&mut Self) -> T) -> Option<ChangeId> {
        let clock = self.clock();
        edit(self);
        self.engine.settle();
        self.end_change(self.clock() != clock)
    }

    pub(super) fn end_change(&mut self, edited: bool) -> Option<ChangeId> {
        self.local.change.is_open &= !self.local.savepoints.is_empty();
        self.local.change.latest.filter(|_| edited)
    }

    /// A local operation of `len` ticks, as part of the open change.
    pub(super) fn next_run(&mut self, op: Op, len: usize) -> Run {
        let Local { site, author, time, ref mut change, .. } = self.local;
        let stamp = Timestamp { clock: self.engine.log.clock + 1, site };
        let begins = if change.is_open { Begins::None } else { Begins::First };
        if !change.is_open {
            *change = OpenChange { latest: Some(stamp), is_open: true };
        }
        Run { stamp, len: len as u32, at: 0, op, begins, author, time }
    }

    pub(super) fn push(&mut self, op: Op, text: &str, pieces: &Pieces) -> Timestamp {
        if pieces.len() > 0 {
            self.skip_retired_ticks();
        }
        let run = self.next_run(op, text.len().max(1));
        let stamp = run.stamp;
        self.engine.integrate(run, text, pieces);
        stamp
    }

    pub(super) fn push_op(&mut self, op: Op) -> Timestamp {
        self.push(op, "", &Pieces::default())
    }

    pub(super) fn push_erase(&mut self, first: Timestamp, len: usize) {
        let run = self.next_run(Op::Erase { first, backward: false }, len);
        self.engine.integrate(run, "", &Pieces::default());
    }
}
