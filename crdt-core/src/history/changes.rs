//! Lists the changes.

use std::collections::BTreeSet;

use super::{History, intent_of};
use crate::oplog::op::{Atom, Op, Run};
use crate::query::Tree;
use crate::replica::{CREATION_CLOCK, changes_begun};
use crate::sort::Gather;
use crate::value::Intent;
use crate::{ChangeId, Edge, Error, Result, Timestamp, Version};

/// One step as a person sees it: a burst of typing, a paste, an upload, an undo.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// What [`Doc::undo`](crate::Doc::undo) takes.
    pub id: ChangeId,
    /// Who made it.
    pub author: String,
    /// Seconds since the Unix epoch, by its author's clock.
    pub time: u64,
    /// Such as "wrapped 'Faust' in persName".
    pub summary: String,
    /// Whether it is undone now.
    pub undone: bool,
    /// Whether it can still be undone and redone.
    pub undoable: bool,
    /// Whether some of it has no result, because other changes took away its target or overwrote its value.
    pub overridden: bool,
    /// The document right after it.
    pub version: Version,
}

/// Which changes [`Doc::changes`](crate::Doc::changes) lists.
#[derive(Clone, Debug)]
pub struct ChangeQuery {
    /// Only changes older than this one. To get the next page, pass the last change of the page before.
    pub before: Option<ChangeId>,
    /// Only changes by this author.
    pub author: Option<String>,
    /// Only changes that touch this edge or anything in it.
    pub within: Option<Edge>,
    /// The most changes to list.
    pub limit: usize,
}

impl Default for ChangeQuery {
    fn default() -> Self {
        Self { before: None, author: None, within: None, limit: usize::MAX }
    }
}

impl History<'_> {
    pub fn changes(&self, query: &ChangeQuery) -> Result<Vec<Change>> {
        let log = self.engine.log();
        let end = match query.before {
            Some(change) => {
                log.index_of(change).map(|index| index + 1).ok_or(Error::UnknownChange(change))?
            }
            None => log.runs().len(),
        };
        let within = query.within.map(|edge| Tree::new(self.engine).locate(edge)).transpose()?;
        let is_inside = |atom| {
            let sequence = self.engine.sequence();
            let at = sequence.find(atom);
            within.is_none_or(|(_, start, end)| {
                sequence.compare(start, at).is_le() && sequence.compare(at, end).is_le()
            })
        };
        let touches = |&change: &ChangeId| {
            let runs = || self.replica.operations_of(change).unwrap_or_default();
            within.is_none()
                || change.clock == CREATION_CLOCK
                || runs().iter().any(|run| self.atoms_touched(run).into_iter().any(is_inside))
        };
        let runs = log.runs()[log.placeholders().len().min(end)..end].iter().rev();
        let runs = runs.filter(|run| {
            query.author.as_ref().is_none_or(|author| *author == self.replica.author_name(run.author))
        });
        let is_earlier = |change: &ChangeId| {
            query.before.is_none_or(|before| change.site != before.site || *change < before)
        };
        let changes = runs.flat_map(|run| changes_begun(run).rev()).filter(is_earlier).filter(touches);
        changes.take(query.limit).map(|change| self.change(change)).collect()
    }

    /// A few atoms that show where an operation acted. For an undo or a redo, where its targets did.
    pub(super) fn atoms_touched(&self, run: &Run) -> Vec<Atom> {
        let log = self.engine.log();
        let own = |run: &Run| -> Vec<Timestamp> {
            let named = run.op.atoms().filter(|_| !run.op.writes_text() || matches!(run.op, Op::Move { .. }));
            named.take(1).chain(run.erased()).chain(run.op.writes_text().then_some(run.stamp)).collect()
        };
        let stamps = match run.op {
            Op::Count { first, last, .. } => {
                log.operations_in(first, last + 1).flat_map(|(_, run)| own(&run)).collect()
            }
            _ => own(run),
        };
        stamps.into_iter().filter_map(|stamp| log.atom(stamp)).collect()
    }

    pub fn change(&self, id: ChangeId) -> Result<Change> {
        let (runs, engine) = (self.replica.operations_of(id)?, self.engine);
        let has_effect = |run: &Run| engine.has_effect(run.stamp);
        Ok(Change {
            id,
            author: self.replica.author_name(runs[0].author).into(),
            time: runs[0].time,
            summary: self.summary(&runs),
            undone: !runs.iter().any(has_effect),
            undoable: self.replica.check_undoable(id, &runs).is_ok(),
            overridden: runs
                .iter()
                .any(|run| engine.failed(run.stamp) || has_effect(run) && self.overwriter(run, id).is_some()),
            version: Version(runs[runs.len() - 1].last()),
        })
    }

    /// If `run`, which is part of `change`, wrote a value: the other change that has overwritten that value.
    pub(super) fn overwriter(&self, run: &Run, change: ChangeId) -> Option<ChangeId> {
        let Op::SetAttr { edge, edit, .. } = &run.op else { return None };
        let winner = self.engine.winning_write(self.engine.element_index(*edge)?, edit.write()?.0)?;
        // Later typing in a value builds on earlier typing, and does not overwrite it.
        if Intent::of(edit).is_some() && intent_of(winner).is_some() {
            return None;
        }
        self.replica.change_at(winner.stamp).filter(|&other| winner.stamp > run.stamp && other != change)
    }

    pub fn authors(&self) -> Vec<String> {
        self.authors_of(&mut self.engine.log().operations().iter())
    }

    pub fn authors_since(&self, version: Version) -> Vec<String> {
        self.authors_of(&mut self.replica.runs_after(version))
    }

    fn authors_of(&self, runs: &mut dyn Iterator<Item = &Run>) -> Vec<String> {
        let numbers: BTreeSet<_> = runs.map(|run| run.author).gather();
        let names: BTreeSet<String> =
            numbers.into_iter().map(|number| self.replica.author_name(number).into()).gather();
        names.into_iter().collect()
    }
}
