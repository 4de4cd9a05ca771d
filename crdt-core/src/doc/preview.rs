//! What an undo or a redo would do, found by doing it to a copy.

use std::collections::BTreeSet;
use std::iter::successors;

use super::Doc;
use super::history::intent_of;
use crate::oplog::op::{Op, Run};
use crate::sort::Gather;
use crate::state::sequence::Role;
use crate::xml::text::compose;
use crate::{ChangeId, Patch, Result};

/// What undoing or redoing a change would do now.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// In order, and all with offsets into the text as it is now.
    pub patches: Vec<Patch>,
    /// The other changes that leave some or all of it without result.
    pub overridden_by: Vec<ChangeId>,
    /// The other authors whose later work it would hide.
    pub hides_work_of: Vec<String>,
}

/// A place in the text where a change shows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mark {
    /// Where what it added starts.
    pub from: usize,
    /// Where that ends.
    pub to: usize,
    /// What it removed there.
    pub removed: String,
}

impl Doc {
    /// What [`undo`](Self::undo) would do, or with `undo` false, [`redo`](Self::redo). O(document).
    pub fn preview(&self, change: ChangeId, undo: bool) -> Result<Preview> {
        let (after, patches) = self.tried(change, undo, self.undo_floor)?;
        let runs = self.operations_of(change)?;
        let mut overridden_by: BTreeSet<_> =
            runs.iter().filter_map(|run| self.overwriter(run, change)).gather();
        if !patches.is_empty() && runs.iter().all(|run| intent_of(run).is_some()) {
            overridden_by.clear();
        }
        if patches.is_empty() && after.clock() > self.clock() {
            overridden_by.extend(self.overriders(&runs).into_iter().filter(|&other| other != change));
            if overridden_by.is_empty() {
                overridden_by.extend(runs.last().and_then(|run| self.next_typing(run)));
            }
        }
        let hides_work_of = self.hidden_authors(&after, &patches, &runs[0]);
        Ok(Preview { patches, overridden_by: overridden_by.into_iter().collect(), hides_work_of })
    }

    /// What a change contributes to the text as it is now; for an undone change, what its undo does.
    /// O(document).
    pub fn diff(&self, change: ChangeId) -> Result<Vec<Mark>> {
        let undo = !self.change(change)?.undone;
        if change.clock == 1 {
            return Ok(vec![Mark { from: 0, to: self.len_utf16(), removed: String::new() }]);
        }
        let (_, patches) = self.tried(change, undo, self.horizon())?;
        Ok(patches.into_iter().map(|Patch { from, to, text }| Mark { from, to, removed: text }).collect())
    }

    fn tried(&self, change: ChangeId, undo: bool, undo_floor: u64) -> Result<(Doc, Vec<Patch>)> {
        let mut after = Doc { undo_floor, ..self.clone() };
        after.become_site(self.site(), self.author());
        // The patches that the replica has yet to give out are not the preview's.
        after.record_patches(false);
        after.record_patches(true);
        if undo { after.undo(change) } else { after.redo(change) }?;
        let hunks = compose(&after.take_patches());
        let patch = |(old, new): (std::ops::Range<usize>, _)| {
            let (was, now) = (self.engine.around(old.clone(), 0), after.engine.around(new, 0));
            (was != now).then_some(Patch { from: old.start, to: old.end, text: now })
        };
        let patches = hunks.into_iter().filter_map(patch).collect();
        Ok((after, patches))
    }

    /// The first change after a write that typed in the same value, and has effect.
    fn next_typing(&self, write: &Run) -> Option<ChangeId> {
        let Op::SetAttr { edge, edit, .. } = &write.op else { return None };
        let mut writes =
            self.engine.writes_of(self.engine.element(*edge)?, edit.write()?.0).map(|(run, _)| run);
        let is_typing = |run: &&Run| intent_of(run).is_some_and(|intent| !intent.is_derived());
        let next = writes.find(|run| {
            run.stamp > write.stamp && is_typing(run) && self.engine.counters.has_effect(run.stamp)
        });
        self.engine.log.change_at(next?.stamp)
    }

    /// The changes with effect that hide, take apart or move again what `runs` acted on.
    fn overriders(&self, runs: &[Run]) -> Vec<ChangeId> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let places: BTreeSet<_> = runs.iter().flat_map(|run| self.places(run)).gather();
        let around = places
            .iter()
            .flat_map(|&atom| successors(Some(engine.sequence.find(atom)), |&at| engine.sequence.parent(at)));
        let hidden: BTreeSet<_> =
            around.map(|at| engine.sequence[at]).filter(|item| item.veiled).map(|item| item.at).gather();
        let has = |atoms: &BTreeSet<_>, stamp| log.atom(stamp).is_some_and(|atom| atoms.contains(&atom));
        let overriders =
            log.operations().iter().filter(|run| engine.counters.has_effect(run.stamp)).filter_map(|run| {
                let tick = match run.op {
                    Op::Del { start, .. } => has(&hidden, start).then_some(run.stamp),
                    Op::Unwrap { edge } | Op::Join { second: edge, .. } | Op::Move { edge, .. } => {
                        has(&places, edge).then_some(run.stamp)
                    }
                    Op::Erase { first, .. } => {
                        let erased =
                            log.atoms(run.erased()?, run.len).find_map(|atoms| places.range(atoms).next())?;
                        Some(run.stamp.plus(log.stamp(*erased).clock.abs_diff(first.clock) as u32))
                    }
                    // An undo of the add hides it as well.
                    Op::Count { first, last, amount } if amount < 0 => {
                        let undid = |&atom| {
                            log.turn(atom).site == first.site
                                && (first.clock..=last).contains(&log.turn(atom).clock)
                        };
                        hidden.iter().chain(&places).any(undid).then_some(run.stamp)
                    }
                    _ => None,
                };
                log.change_at(tick?)
            });
        overriders.collect()
    }

    fn hidden_authors(&self, after: &Doc, patches: &[Patch], change: &Run) -> Vec<String> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let mut authors = BTreeSet::new();
        for (item, _) in patches.iter().flat_map(|patch| engine.items_in(patch.from..patch.to)) {
            if item.at == 0 || after.engine.sequence[after.engine.sequence.find(item.at)].width > 0 {
                continue;
            }
            let writes = if let Role::Start(edge) = item.role { engine.edges.writes(edge) } else { &[] };
            let runs = writes.iter().copied().chain([log.writer(item.at)]).map(|index| &log.runs[index]);
            let is_theirs = |run: &&Run| run.author != change.author && run.stamp > change.stamp;
            authors.extend(runs.filter(is_theirs).map(|run| log.authors[run.author as usize].clone()));
        }
        authors.into_iter().collect()
    }
}
