//! Putting displaced work back, by ordinary operations.

use std::collections::BTreeSet;
use std::iter::successors;

use super::displaced::{GAP, LostWrite, Record, Subject};
use super::{Anchor, Doc, Position};
use crate::oplog::op::{Op, Run};
use crate::state::sequence::{Cursor, EdgeIndex};
use crate::value::{self, Intent};
use crate::xml::text::width;
use crate::{ChangeId, Edge, Error, Patch, Result, Timestamp, xml};

/// Bringing an element back can let an overridden delete hold, so it may take more than one round.
const MAX_ROUNDS: usize = 8;

fn no_place() -> Error {
    Error::Refused("its place in the document is gone".into())
}

impl Doc {
    /// Puts [displaced](Self::displaced) work back as one change, and forgets its record.
    ///
    /// Hidden work comes back with the element that hid it. If that can no longer be undone, its text is
    /// inserted where the element was. A wrap grows to hold any element that it would cut.
    pub fn put_back(&mut self, id: &str) -> Result<Option<ChangeId>> {
        let record = self.records().iter().find(|record| record.id == id).cloned();
        let record = record.ok_or_else(|| Error::Refused(format!("there is no displaced work {id:?}")))?;
        let change = self.transact(|doc| match &record.work {
            Subject::Hidden(_, parts) => {
                let atoms = doc.atoms_of(parts).flat_map(|atoms| doc.engine.items_of(atoms));
                let atoms: Vec<_> = atoms.map(|(_, atoms)| doc.engine.log.stamp(atoms.start)).collect();
                doc.reveal_atoms(&atoms).or_else(|_| doc.insert_record(&record))
            }
            Subject::Wrap(step) if doc.engine.element(*step).is_none() => doc.wrap_text_again(&record),
            Subject::Wrap(step) => doc.wrap_again(*step),
            Subject::Move(step, edge) => doc.move_again(*step, Edge(*edge), &record),
            Subject::Value(lost) => doc.write_again(lost),
        })?;
        self.dismiss(id);
        Ok(change)
    }

    /// Whether an anchor has lost its surroundings: it is in an element that has been deleted, a tag that has
    /// been taken away, or a value that has lost. Text typed where it [resolves](Self::resolve) to would land
    /// somewhere that its author did not mean.
    pub fn is_hidden(&self, anchor: &Anchor) -> bool {
        self.hidden_atom(anchor).is_some() || self.lost_attribute(anchor).is_some()
    }

    /// Brings back, as one change, the surroundings of an anchor that [is hidden](Self::is_hidden).
    pub fn reveal(&mut self, anchor: &Anchor) -> Result<Option<ChangeId>> {
        if let Some(atom) = self.hidden_atom(anchor) {
            return self.transact(|doc| doc.reveal_atoms(&[atom]));
        }
        let attribute = self.lost_attribute(anchor).ok_or_else(no_place)?;
        let is_it = |record: &&Record| matches!(&record.work, Subject::Value(lost) if self.attribute_of(lost).as_ref() == Some(&attribute));
        if let Some(id) = self.records().iter().rfind(is_it).map(|record| record.id.clone()) {
            return self.put_back(&id);
        }
        let value = anchor.in_value.and_then(|place| self.value_of(&attribute, place.write));
        let lost = LostWrite {
            edge: anchor.atom,
            standing: self.standing(&attribute),
            attribute: attribute.name,
            value,
        };
        self.transact(|doc| doc.write_again(&lost))
    }

    /// Undoes the operations that hide `atoms`, and nothing else of their changes but the indentation.
    fn reveal_atoms(&mut self, atoms: &[Timestamp]) -> Result<()> {
        self.transact(|doc| {
            for round in 0..MAX_ROUNDS {
                let (engine, mut switches) = (&doc.engine, BTreeSet::new());
                let hiders = engine.hiders();
                let cursors =
                    || atoms.iter().filter_map(|&atom| Some(engine.sequence.find(engine.log.atom(atom)?)));
                for hider in cursors().flat_map(|cursor| hiders.of(cursor)) {
                    switches.insert((hider.undid.unwrap_or(hider.operation), hider.undid.is_some()));
                }
                if switches.is_empty() && round > 0 && !cursors().any(|cursor| engine.is_veiled_at(cursor)) {
                    return Ok(());
                }
                if switches.is_empty()
                    || switches.iter().any(|(operation, _)| operation.clock <= doc.undo_floor)
                {
                    break;
                }
                doc.operate(|doc| {
                    switches.into_iter().for_each(|(operation, on)| doc.switch_with_layout(operation, on))
                });
            }
            Err(no_place())
        })
        .map(drop)
    }

    /// Switches an operation, and for a delete the erasures of white space right before it in its change.
    fn switch_with_layout(&mut self, operation: Timestamp, on: bool) {
        let log = &self.engine.log;
        let Some(run) = log.index_of(operation).map(|index| &log.runs[index]) else { return };
        let is_layout = |run: &&Run| {
            let atoms = run.erased().map(|first| log.atoms(first, run.len));
            run.stamp.clock > self.undo_floor
                && atoms.is_some_and(|mut atoms| {
                    atoms.all(|atoms| {
                        log.text.as_bytes()[atoms.start as usize..atoms.end as usize]
                            .iter()
                            .all(|&byte| xml::is_space(byte.into()))
                    })
                })
        };
        let change = log.change_at(operation).filter(|_| matches!(run.op, Op::Del { .. }));
        let runs = change.and_then(|change| self.operations_of(change).ok()).unwrap_or_default();
        let before = runs.iter().rev().skip_while(|other| other.stamp >= operation);
        let (first, end) =
            (before.take_while(is_layout).last().map_or(operation, |run| run.stamp), run.clocks().end);
        self.set_effect(first, end, on);
    }

    fn insert_record(&mut self, record: &Record) -> Result<()> {
        let (text, root) = (record.text.replace(GAP, " "), self.root().ok_or_else(no_place)?);
        let place = self.offset_of_record(record).filter(|&offset| self.holder(offset).is_some());
        let offset = place.map(|offset| self.token_around(offset).map_or(offset, |token| token.end));
        let inside = offset.filter(|&offset| self.holder(offset).is_some());
        let offset = self.offset_of(inside.map_or(Position::Last(root), Position::At))?;
        // The pieces of a record need not be balanced. As text they always fit.
        self.edit_all(&[self.insertion(offset, &text)])
            .or_else(|_| self.insert_text(Position::At(offset), &text))
            .map(drop)
    }

    /// Where the tags of a wrap that has no result could go: as near to its markers as keeps elements whole.
    pub(super) fn ends_of_wrap(&self, edge: EdgeIndex) -> (usize, usize) {
        let (engine, sequence) = (&self.engine, &self.engine.sequence);
        let mut ends =
            [&engine.edges[edge].open, &engine.edges[edge].close].map(|tag| sequence.find(tag.start));
        if sequence.compare(ends[0], ends[1]).is_gt() {
            ends.reverse();
        }
        let ancestors = |cursor| {
            successors(sequence.parent(cursor), |&start| sequence.parent(start)).collect::<Vec<Cursor>>()
        };
        let [around_start, around_end] = ends.map(ancestors);
        let cut = |own: &[Cursor], other: &[Cursor]| {
            engine.extent(engine.opened_at(*own.iter().rfind(|start| !other.contains(start))?)?)
        };
        (
            cut(&around_start, &around_end).map_or(engine.offset(ends[0]), |extent| extent.start),
            cut(&around_end, &around_start).map_or(engine.offset(ends[1]), |extent| extent.end),
        )
    }

    fn wrap_again(&mut self, step: Timestamp) -> Result<()> {
        let edge = self.engine.element(step).ok_or_else(no_place)?;
        let tag = self.latest_tag(edge);
        if self.engine.is_veiled_at(self.engine.sequence.find(self.engine.edges[edge].open.start)) {
            self.reveal_atoms(&[step])?;
        }
        if !self.is_overridden(step) && step.clock > self.horizon() {
            return Ok(());
        }
        let (from, to) = self.ends_of_wrap(edge);
        let (open, close) = (tag.open(false), tag.close(false));
        self.checked_plan(&[
            Patch { from, to: from, text: open.clone() },
            Patch { from: to, to, text: close.clone() },
        ])?;
        let op = Op::Wrap { after: self.stamp_before(from), last: self.stamp_before(to) };
        self.operate(|doc| doc.push_tags(op, [&open, &close]));
        self.retire(step);
        Ok(())
    }

    /// Once a wrap has been collected, its words are looked for where they were.
    fn wrap_text_again(&mut self, record: &Record) -> Result<()> {
        let (text, at) = (&record.text, self.offset_of_record(record).ok_or_else(no_place)?);
        let start = xml::tokens(text).next().and_then(|token| token.ok()).map_or(0, |token| token.range.end);
        let words = text.get(start..text.rfind("</").unwrap_or(0)).ok_or_else(no_place)?;
        let len = width(words);
        let near = (at.saturating_sub(len)..=at)
            .rev()
            .find(|&from| self.slice(from..from + len).is_ok_and(|there| there == words));
        let from = near.ok_or_else(no_place)?;
        self.edit(from..from + len, text).map(drop)
    }

    fn move_again(&mut self, step: Timestamp, edge: Edge, record: &Record) -> Result<()> {
        let marker = self.engine.log.atom(step).map(|marker| self.engine.sequence.find(marker));
        if marker.is_some_and(|marker| self.engine.is_veiled_at(marker)) {
            self.reveal_atoms(&[step])?;
        }
        if self.is_overridden(step) || step.clock <= self.horizon() || marker.is_none() {
            self.move_to(edge, Position::At(self.offset_of_record(record).ok_or_else(no_place)?))?;
            self.retire(step);
        }
        Ok(())
    }

    /// Undoes an overridden step that has been made again, so that it cannot come to hold as well. Others who
    /// have a record of it then see that it is back.
    fn retire(&mut self, step: Timestamp) {
        let end = self.engine.log.index_of(step).map(|index| self.engine.log.runs[index].clocks().end);
        if let Some(end) = end.filter(|_| step.clock > self.undo_floor) {
            self.operate(|doc| doc.set_effect(step, end, false));
        }
    }

    /// Writes the value as an edit of the one that it lost to, so that what was typed since is kept.
    fn write_again(&mut self, lost: &LostWrite) -> Result<()> {
        let attribute = self.attribute_of(lost).ok_or_else(no_place)?;
        if self.range(Edge(lost.edge)).is_none() {
            self.reveal_atoms(&[lost.edge])?;
        }
        let head = self.standing(&attribute);
        let can_merge = self.local.merges_values && lost.standing.clock > self.horizon();
        let seen = if can_merge { lost.standing } else { head };
        let old = self.value_of(&attribute, seen).unwrap_or_default();
        let intent = Intent::Typed(value::diff(&old, lost.value.as_deref().unwrap_or_default()));
        self.operate(|doc| {
            if let Some(write) = doc.write_value(&attribute, seen, lost.value.clone(), intent) {
                doc.merge_two(&attribute, [head, write], &BTreeSet::new());
            }
            doc.explain_value(&attribute, head);
        });
        Ok(())
    }
}
