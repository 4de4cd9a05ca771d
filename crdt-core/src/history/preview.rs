//! Finds what an undo or a redo would do, by doing it to a copy.

use std::collections::BTreeSet;
use std::iter::successors;
use std::ops::Range;

use super::{History, intent_of};
use crate::edit::Editor;
use crate::oplog::op::{Op, Run};
use crate::replica::CREATION_CLOCK;
use crate::sort::Gather;
use crate::state::engine::Engine;
use crate::state::sequence::Role;
use crate::xml::text::compose;
use crate::{ChangeId, Patch, Result};

/// What undoing or redoing a change would do now.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// The edits that it would make. They are in order, and all their offsets are into the text as it is now.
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

impl History<'_> {
    pub fn preview(&self, site: u64, change: ChangeId, undo: bool) -> Result<Preview> {
        let (after, patches) = self.try_on_copy(site, change, undo, self.replica.undo_floor())?;
        let runs = self.replica.operations_of(change)?;
        let mut overridden_by: BTreeSet<_> =
            runs.iter().filter_map(|run| self.overwriter(run, change)).gather();
        if !patches.is_empty() && runs.iter().all(|run| intent_of(run).is_some()) {
            overridden_by.clear();
        }
        if patches.is_empty() && after.clock() > self.engine.log().clock() {
            overridden_by.extend(self.overriders(&runs).into_iter().filter(|&other| other != change));
            if overridden_by.is_empty() {
                overridden_by.extend(runs.last().and_then(|run| self.next_typing(run)));
            }
        }
        let hides_work_of = self.hidden_authors(after.engine(), &patches, &runs[0]);
        Ok(Preview { patches, overridden_by: overridden_by.into_iter().collect(), hides_work_of })
    }

    pub fn diff(&self, site: u64, change: ChangeId) -> Result<Vec<Mark>> {
        let undo = !self.change(change)?.undone;
        if change.clock == CREATION_CLOCK {
            return Ok(vec![Mark { from: 0, to: self.engine.len(), removed: String::new() }]);
        }
        let (_, patches) = self.try_on_copy(site, change, undo, self.engine.log().horizon())?;
        Ok(patches.into_iter().map(|Patch { from, to, text }| Mark { from, to, removed: text }).collect())
    }

    /// Undoes or redoes a change on a copy, as `site`. Returns the copy, and the patches that lead to its text.
    fn try_on_copy(
        &self,
        site: u64,
        change: ChangeId,
        undo: bool,
        undo_floor: u64,
    ) -> Result<(Editor, Vec<Patch>)> {
        let mut after = Editor::new(self.replica.with_undo_floor(undo_floor), site);
        // Stopping first drops the patches that the original had gathered.
        after.record_patches(false);
        after.record_patches(true);
        if undo { after.undo(change) } else { after.redo(change) }?;
        let hunks = compose(&after.take_patches());
        let patch = |(old, new): (Range<usize>, _)| {
            let (was, now) = (self.engine.text(old.clone()), after.engine().text(new));
            (was != now).then_some(Patch { from: old.start, to: old.end, text: now })
        };
        let patches = hunks.into_iter().filter_map(patch).collect();
        Ok((after, patches))
    }

    /// The first change after `write` that typed in the same value and has effect.
    fn next_typing(&self, write: &Run) -> Option<ChangeId> {
        let Op::SetAttr { edge, edit, .. } = &write.op else { return None };
        let mut writes =
            self.engine.writes_of(self.engine.element_index(*edge)?, edit.write()?.0).map(|(run, _)| run);
        let is_typing = |run: &&Run| intent_of(run).is_some_and(|intent| !intent.is_derived());
        let next =
            writes.find(|run| run.stamp > write.stamp && is_typing(run) && self.engine.has_effect(run.stamp));
        self.replica.change_at(next?.stamp)
    }

    /// The changes with effect that hide, unwrap, join or move again what `runs` acted on.
    fn overriders(&self, runs: &[Run]) -> Vec<ChangeId> {
        let (engine, log) = (self.engine, self.engine.log());
        let touched: BTreeSet<_> = runs.iter().flat_map(|run| self.atoms_touched(run)).gather();
        let around = touched
            .iter()
            .flat_map(|&atom| successors(Some(engine.find(atom)), |&at| engine.sequence().parent(at)));
        let hidden: BTreeSet<_> =
            around.map(|at| engine.item(at)).filter(|item| item.is_hidden_tag).map(|item| item.at).gather();
        let has = |atoms: &BTreeSet<_>, stamp| log.atom(stamp).is_some_and(|atom| atoms.contains(&atom));
        let overriders =
            log.operations().iter().filter(|run| engine.has_effect(run.stamp)).filter_map(|run| {
                let tick = match run.op {
                    Op::Del { start, .. } => has(&hidden, start).then_some(run.stamp),
                    Op::Unwrap { edge } | Op::Join { second: edge, .. } | Op::Move { edge, .. } => {
                        has(&touched, edge).then_some(run.stamp)
                    }
                    Op::Erase { first, .. } => {
                        let erased = log
                            .atoms(run.erased()?, run.len)
                            .find_map(|atoms| touched.range(atoms).next())?;
                        Some(run.stamp.plus(log.stamp(*erased).clock.abs_diff(first.clock) as u32))
                    }
                    // An undo of the add hides it as well.
                    Op::Count { first, last, amount } if amount < 0 => {
                        let undid = |&atom| {
                            log.placed_at(atom).site == first.site
                                && (first.clock..=last).contains(&log.placed_at(atom).clock)
                        };
                        hidden.iter().chain(&touched).any(undid).then_some(run.stamp)
                    }
                    _ => None,
                };
                self.replica.change_at(tick?)
            });
        overriders.collect()
    }

    /// The other authors whose later work is in `patches`, and hidden in `after`. `change` is a run of the change.
    fn hidden_authors(&self, after: &Engine, patches: &[Patch], change: &Run) -> Vec<String> {
        let (engine, log) = (self.engine, self.engine.log());
        let mut authors = BTreeSet::new();
        for (item, _) in patches.iter().flat_map(|patch| engine.items_in(patch.from..patch.to)) {
            if item.at == 0 || after.item(after.find(item.at)).width > 0 {
                continue;
            }
            let writes = if let Role::Start(edge) = item.role { engine.tag_writes(edge) } else { &[] };
            let runs = writes.iter().copied().chain([log.writer(item.at)]).map(|index| &log.runs()[index]);
            let is_theirs = |run: &&Run| run.author != change.author && run.stamp > change.stamp;
            authors.extend(runs.filter(is_theirs).map(|run| self.replica.author_name(run.author).to_owned()));
        }
        authors.into_iter().collect()
    }
}
