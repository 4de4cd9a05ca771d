//! Who changed what, and when.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Doc;
use super::undo::changes_begun;
use crate::oplog::op::{Atom, Begins, Op, Run};
use crate::sort::{Gather, Order};
use crate::state::sequence::{Item, Role};
use crate::value::Intent;
use crate::xml::tag::TAG;
use crate::xml::text::width;
use crate::{ChangeId, Edge, Error, Result, Timestamp, Version, xml};

/// One step as a person sees it: a burst of typing, a paste, an upload, an undo.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// What [`Doc::undo`] takes.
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
    /// Whether some of it has no result, as other changes left it no place or overwrote its value.
    pub overridden: bool,
    /// The document right after it.
    pub version: Version,
}

/// Which changes [`Doc::changes`] lists.
#[derive(Clone, Debug)]
pub struct ChangeQuery {
    /// Those older than this one: the last of the page before.
    pub before: Option<ChangeId>,
    /// Those by this author.
    pub author: Option<String>,
    /// Those that touch this edge or anything in it.
    pub within: Option<Edge>,
    /// At most so many.
    pub limit: usize,
}

impl Default for ChangeQuery {
    fn default() -> Self {
        Self { before: None, author: None, within: None, limit: usize::MAX }
    }
}

/// Who wrote a stretch of the text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blame {
    /// Where it starts.
    pub from: usize,
    /// Where it ends.
    pub to: usize,
    /// `None` if that history has been collected.
    pub change: Option<ChangeId>,
    /// Empty if it has been collected.
    pub author: String,
    /// Seconds since the Unix epoch, or 0.
    pub time: u64,
}

/// A value that this replica's author wrote, and that lost to one written at the same time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LostValue {
    /// The element.
    pub edge: Edge,
    /// The attribute, or `@tag` for the element's name.
    pub attribute: String,
    /// The change that lost.
    pub change: ChangeId,
    /// The change that won. Undoing it brings the value back.
    pub by: ChangeId,
}

impl Doc {
    /// The history, in the order in which this replica received it, newest first.
    pub fn changes(&self, query: &ChangeQuery) -> Result<Vec<Change>> {
        let log = &self.engine.log;
        let end = match query.before {
            Some(change) => {
                log.index_of(change).map(|index| index + 1).ok_or(Error::UnknownChange(change))?
            }
            None => log.runs.len(),
        };
        let within = query.within.map(|edge| self.shown(edge)).transpose()?;
        let is_inside = |atom| {
            let sequence = &self.engine.sequence;
            let at = sequence.find(atom);
            within.is_none_or(|(_, start, end)| {
                sequence.compare(start, at).is_le() && sequence.compare(at, end).is_le()
            })
        };
        let touches = |&change: &ChangeId| {
            let runs = || self.operations_of(change).unwrap_or_default();
            within.is_none()
                || change.clock == 1
                || runs().iter().any(|run| self.places(run).into_iter().any(is_inside))
        };
        let runs = log.runs[log.survivors.min(end)..end].iter().rev();
        let runs = runs.filter(|run| {
            query.author.as_ref().is_none_or(|author| *author == log.authors[run.author as usize])
        });
        let is_earlier = |change: &ChangeId| {
            query.before.is_none_or(|before| change.site != before.site || *change < before)
        };
        let changes = runs.flat_map(|run| changes_begun(run).rev()).filter(is_earlier).filter(touches);
        changes.take(query.limit).map(|change| self.change(change)).collect()
    }

    /// Atoms that show where an operation acted.
    pub(super) fn places(&self, run: &Run) -> Vec<Atom> {
        let log = &self.engine.log;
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

    /// One change of the history.
    pub fn change(&self, id: ChangeId) -> Result<Change> {
        let (runs, engine) = (self.operations_of(id)?, &self.engine);
        let has_effect = |run: &Run| engine.counters.has_effect(run.stamp);
        Ok(Change {
            id,
            author: engine.log.authors[runs[0].author as usize].clone(),
            time: runs[0].time,
            summary: self.summary(&runs),
            undone: !runs.iter().any(has_effect),
            undoable: self.check_undoable(id, &runs).is_ok(),
            overridden: runs
                .iter()
                .any(|run| engine.failed(run.stamp) || has_effect(run) && self.overwriter(run, id).is_some()),
            version: Version(runs[runs.len() - 1].last()),
        })
    }

    /// The other change whose value stands in place of the one that `run`, of `change`, wrote.
    pub(super) fn overwriter(&self, run: &Run, change: ChangeId) -> Option<ChangeId> {
        let Op::SetAttr { edge, edit, .. } = &run.op else { return None };
        let winner = self.winning_write(self.engine.element(*edge)?, edit.write()?.0)?;
        // Typing builds on the typing before it.
        if Intent::of(edit).is_some() && intent_of(winner).is_some() {
            return None;
        }
        self.engine.log.change_at(winner.stamp).filter(|&other| winner.stamp > run.stamp && other != change)
    }

    pub(super) fn winning_write(&self, edge: u32, name: &str) -> Option<&Run> {
        self.engine
            .writes_of(edge, name)
            .map(|(run, _)| run)
            .rfind(|run| self.engine.counters.has_effect(run.stamp))
    }

    /// Everyone who has a change in the history, by name.
    pub fn authors(&self) -> Vec<String> {
        let log = &self.engine.log;
        let indices: BTreeSet<_> = log.operations().iter().map(|run| run.author as usize).gather();
        indices
            .into_iter()
            .map(|index| log.authors[index].clone())
            .gather::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// Who wrote the text in `range`, in order. A name or an attribute is by whoever wrote it last.
    pub fn blame(&self, range: Range<usize>) -> Vec<Blame> {
        let (log, mut blames) = (&self.engine.log, Vec::<Blame>::new());
        for (item, mut at) in self.engine.items_in(range.clone()) {
            for (len, stamp) in self.writers(item) {
                let (from, to) = (at.max(range.start), (at + len).min(range.end));
                at += len;
                let change = log.change_at(stamp);
                match blames.last_mut() {
                    _ if from >= to => {}
                    Some(last) if last.change == change => last.to = to,
                    _ => {
                        let run = change.and_then(|change| Some(&log.runs[log.index_of(change)?]));
                        let author =
                            run.map_or(String::new(), |run| log.authors[run.author as usize].clone());
                        blames.push(Blame { from, to, change, author, time: run.map_or(0, |run| run.time) });
                    }
                }
            }
        }
        blames
    }

    /// The parts of an item's text: each one's width, and the operation that wrote it.
    fn writers(&self, item: &Item) -> Vec<(usize, Timestamp)> {
        let (engine, log, text) = (&self.engine, &self.engine.log, self.engine.shown(item));
        let (Role::Start(edge) | Role::End(edge)) = item.role else {
            let first = log.stamp(item.at);
            if item.respelled || item.at == 0 || log.runs[log.writer(item.at)].begins != Begins::Each {
                return vec![(item.width as usize, first)];
            }
            return text.char_indices().map(|(at, c)| (c.len_utf16(), first.plus(at as u32))).collect();
        };
        let born = self.handle(edge).0;
        if engine.edges.writes(edge).is_empty() || engine.view.repairs.contains_key(&item.at) || text == ">" {
            return vec![(item.width as usize, born)];
        }
        let writer = |name| self.winning_write(edge, name).map_or(born, |run| run.stamp);
        let mut parts = vec![
            (if text.starts_with("</") { 2 } else { 1 }, born),
            (width(xml::tag_name(text)), writer(TAG)),
        ];
        if item.role == Role::Start(edge) {
            parts.extend(
                xml::attributes(text)
                    .map(|a| ([a.lead, a.name, a.equals, a.value].map(width).iter().sum(), writer(a.name))),
            );
        }
        parts.push((item.width as usize - parts.iter().map(|part| part.0).sum::<usize>(), born));
        parts
    }

    /// The values of this replica's author that have lost to concurrent ones since the last call.
    pub fn take_lost_values(&mut self) -> Vec<LostValue> {
        let from = std::mem::replace(&mut self.local.runs_told, self.engine.log.runs.len());
        let mut arrived: Vec<_> = self.engine.log.runs[from..]
            .iter()
            .filter_map(|run| match &run.op {
                Op::SetAttr { edge, edit, .. } => Some((*edge, edit.write()?.0, run.stamp)),
                _ => None,
            })
            .collect();
        arrived.order();
        arrived.dedup_by_key(|&mut (edge, name, _)| (edge, name));
        arrived.into_iter().filter_map(|(edge, name, oldest)| self.lost_value(edge, name, oldest)).collect()
    }

    /// Follows what each write knowingly replaced, from the winner back to before `oldest`. The rest lost.
    fn lost_value(&self, edge: Timestamp, name: &str, oldest: Timestamp) -> Option<LostValue> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let is_mine = |run: &Run| {
            run.stamp.site == self.site() || run.author == self.local.author && !self.author().is_empty()
        };
        let mut writes = engine.writes_of(engine.element(edge)?, name).rev();
        let (winner, value) =
            writes.find(|(run, _)| engine.counters.has_effect(run.stamp)).filter(|(run, _)| !is_mine(run))?;
        let mut known = winner;
        for (run, other) in writes {
            if known.stamp < oldest || matches!(intent_of(known), Some(Intent::Merged(_))) {
                break;
            } else if matches!(known.op, Op::SetAttr { seen, .. } if seen == run.stamp) {
                known = run;
            } else if is_mine(run) && other != value && engine.counters.has_effect(run.stamp) {
                let (change, by) = (log.change_at(run.stamp)?, log.change_at(winner.stamp)?);
                return Some(LostValue { edge: Edge(edge), attribute: name.into(), change, by });
            }
        }
        None
    }
}

pub(super) fn intent_of(run: &Run) -> Option<Intent> {
    if let Op::SetAttr { edit, .. } = &run.op { Intent::of(edit) } else { None }
}
