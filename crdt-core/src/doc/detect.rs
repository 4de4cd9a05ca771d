//! Detecting displaced work: what two sides' operations, made at the same time, do to each other's.

use std::cell::OnceCell;
use std::ops::Range;

use super::displaced::Hidden;
use super::{Doc, Side};
use crate::oplog::op::{Atom, Op, Run};
use crate::state::engine::{Hider, Hiders};
use crate::state::sequence::{Cursor, EdgeIndex, Item, Role};
use crate::{ChangeId, Patch, Result, Timestamp};

/// What an operation put into the document, which another may hide or override.
#[derive(Clone)]
enum Work {
    /// Text, or new markup.
    Written(Range<Atom>),
    /// An element that was moved, joined or brought back, with all that it holds. The marker that ended it then
    /// still bounds that if it is unwrapped.
    Element(EdgeIndex, Atom),
    /// A start tag that was written to.
    Tag(EdgeIndex),
    /// A wrap or a move, which has a result or not.
    Step(Timestamp),
}

/// Work that may turn out to be displaced.
pub(super) struct Candidate {
    operation: Timestamp,
    work: Work,
    /// Whether it was out of sight already, but only because it is waiting to be pasted.
    was_cut: bool,
}

impl Candidate {
    fn new(run: &Run, work: Work) -> Self {
        Self { operation: run.last(), work, was_cut: false }
    }
}

/// Whether an operation can hide or override work that its author had not seen.
pub(super) fn restructures(op: &Op) -> bool {
    use Op::*;
    matches!(
        op,
        Del { .. } | Wrap { .. } | Unwrap { .. } | Split { .. } | Join { .. } | Move { .. } | Count { .. }
    )
}

fn last_step(runs: &[Run]) -> Option<Timestamp> {
    runs.iter().rfind(|run| restructures(&run.op)).map(|run| run.stamp)
}

impl Doc {
    /// The work in sight that operations from clock `oldest` on may displace, each with its operation. That is
    /// all of `unseen`, and this person's own work that is too new for those operations to have seen.
    pub(super) fn work_at_risk(&self, unseen: &Side, oldest: u64) -> Vec<Candidate> {
        let (engine, mut side) = (&self.engine, unseen.clone());
        for (site, clock) in engine.log.last_clocks() {
            if clock >= oldest && self.is_own(Timestamp { clock, site }) {
                let first = engine.log.overlapping(Timestamp { clock: oldest, site }, u64::MAX).next();
                first.inspect(|(_, run)| side.add(run.stamp));
            }
        }
        // What has been cut is on its way to another place, and so counts as in sight.
        let (cut, hiders) = (self.cut_deletes(), OnceCell::new());
        let is_cut = |cursor| {
            let all = || hiders.get_or_init(|| engine.hiders()).of(cursor);
            !cut.is_empty()
                && engine.is_veiled_at(cursor)
                && all().iter().all(|hider| cut.contains(&hider.operation))
        };
        let mut in_sight = Vec::new();
        for run in self.runs_of(&side) {
            let mut watch = |work, is_shown: bool, atom| {
                let was_cut = !is_shown && is_cut(engine.sequence.find(atom));
                in_sight.extend((is_shown || was_cut).then(|| Candidate {
                    operation: run.last(),
                    work,
                    was_cut,
                }));
            };
            for work in self.work_of(&run) {
                match work {
                    Work::Written(atoms) => engine.items_of(atoms).for_each(|(at, atoms)| {
                        watch(Work::Written(atoms.clone()), engine.sequence[at].width > 0, atoms.start)
                    }),
                    Work::Element(edge, _) | Work::Tag(edge) => {
                        watch(work, engine.extent(edge).is_some(), engine.edges[edge].open.start)
                    }
                    Work::Step(stamp) if self.is_overridden(stamp) => {}
                    Work::Step(_) => watch(work, true, 0),
                }
            }
        }
        in_sight
    }

    /// The values that this replica has merged since `clock`, in tags that others have hidden. Those others saw
    /// only one side's value.
    pub(super) fn merges_out_of_sight(&self, clock: u64) -> Vec<Candidate> {
        let (engine, first) = (&self.engine, Timestamp { clock: clock + 1, site: self.site() });
        let hidden = engine.log.overlapping(first, u64::MAX).filter_map(|(_, run)| {
            let Op::SetAttr { edge, .. } = run.op else { return None };
            let edge = engine.edge(edge).filter(|&edge| engine.extent(edge).is_none())?;
            let hiders = engine.hiders().of(engine.sequence.find(engine.edges[edge].open.start));
            hiders
                .iter()
                .all(|hider| !self.is_own(hider.operation))
                .then(|| Candidate::new(run, Work::Tag(edge)))
        });
        hidden.collect()
    }

    fn work_of(&self, run: &Run) -> Vec<Work> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let element = |edge| {
            engine.edge(edge).map(|edge| {
                Work::Element(edge, engine.edges[edge].end.unwrap_or(engine.edges[edge].close.start))
            })
        };
        let done = |run: &Run| match run.op {
            Op::Text { .. } | Op::Add { .. } => [Some(Work::Written(run.atoms())), None],
            Op::SetAttr { edge, .. } => [engine.edge(edge).map(Work::Tag), None],
            Op::Wrap { .. } => [engine.edges.named(run.at).map(Work::Tag), Some(Work::Step(run.stamp))],
            Op::Move { edge, .. } => [element(edge), Some(Work::Step(run.stamp))],
            Op::Join { first, .. } => [element(first), None],
            _ => [None, None],
        };
        let Op::Count { first, last, .. } = run.op else {
            return done(run)
                .into_iter()
                .flatten()
                .filter(|_| engine.counters.has_effect(run.stamp))
                .collect();
        };
        let mut work = Vec::new();
        for (_, target) in log.operations_in(first, last + 1) {
            match target.op {
                _ if engine.counters.has_effect(target.stamp) => {
                    work.extend(done(&target).into_iter().flatten())
                }
                Op::Del { start, end } => {
                    work.extend(element(start));
                    // After a split, a join or an unwrap, what was deleted is no longer just that element.
                    let find = |marker| log.atom(marker).map(|atom| engine.sequence.find(atom));
                    let Some((start, end)) = find(start).zip(find(end)) else { continue };
                    let is_plain =
                        engine.opened_at(start).and_then(|edge| engine.tags(edge)).is_some_and(|(_, own)| {
                            // A move leaves the old end tag behind, outside the element.
                            own == end
                                || engine.sequence[end].role == Role::Inert
                                    && engine.sequence.compare(own, end).is_lt()
                        });
                    if !is_plain {
                        work.extend(
                            self.parts_between(start, end).into_iter().map(|(_, atoms)| Work::Written(atoms)),
                        );
                    }
                }
                Op::Move { edge, .. } | Op::Split { edge, .. } => work.extend(element(edge)),
                _ => work.extend(
                    target
                        .erased()
                        .into_iter()
                        .flat_map(|first| log.atoms(first, target.len))
                        .map(Work::Written),
                ),
            }
        }
        work
    }

    /// Whether a wrap or a move has effect and yet no result.
    pub(super) fn is_overridden(&self, step: Timestamp) -> bool {
        self.engine.failed(step) || self.engine.counters.has_effect(step) && self.later_move(step).is_some()
    }

    /// Another site's move that takes the edge of move `step` somewhere else.
    fn later_move(&self, step: Timestamp) -> Option<Timestamp> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let moved = |stamp| match log.runs[log.index_of(stamp)?].op {
            Op::Move { edge, .. } => Some(edge),
            _ => None,
        };
        let edge = moved(step)?;
        // The edge still ends at the marker that this move placed, unless something has taken that over.
        if engine.edge(edge).and_then(|edge| engine.edges[edge].end) == log.atom(step) {
            return None;
        }
        engine
            .steps_after(step)
            .find(|&later| moved(later) == Some(edge))
            .filter(|later| later.site != step.site)
    }

    /// `candidates` are the work that was in sight before. The sides are the one that was here, and the new one.
    pub(super) fn note_displaced(
        &mut self,
        mut candidates: Vec<Candidate>,
        [(unseen, held), (arrived, new)]: [(&Side, &Vec<Run>); 2],
    ) {
        if self.engine.may_hide_edges() {
            candidates.extend(
                new.iter()
                    .flat_map(|run| self.work_of(run).into_iter().map(|work| Candidate::new(run, work))),
            );
        }
        let is_out_of_sight = |candidate: &Candidate| match candidate.work {
            Work::Written(ref atoms) => {
                self.engine.items_of(atoms.clone()).any(|(cursor, _)| self.engine.sequence[cursor].width == 0)
            }
            Work::Element(edge, _) | Work::Tag(edge) => self.engine.extent(edge).is_none(),
            Work::Step(stamp) => self.is_overridden(stamp),
        };
        candidates.retain(is_out_of_sight);
        if candidates.is_empty() {
            return;
        }

        let (hiders, cut) = (self.engine.hiders(), self.cut_deletes());
        let rearranges = held.iter().any(|run| restructures(&run.op) && !matches!(run.op, Op::Del { .. }));
        let (mut hidden, mut overridden) = (Vec::new(), Vec::new());
        for Candidate { operation, work, was_cut } in candidates {
            let (other, fallback) =
                if arrived.has(operation) { (unseen, last_step(held)) } else { (arrived, last_step(new)) };
            // An operation cannot have seen one with a later clock, even if that is confirmed.
            let is_blind = |by: Timestamp| {
                arrived.has(operation) || unseen.has(operation) || by.clock <= operation.clock
            };
            if let Work::Step(step) = work {
                let by = self.overriders_of(step, &hiders).into_iter().find(|&by| other.has(by));
                let by = by.or(fallback.filter(|_| self.engine.failed(step) && !arrived.has(operation)));
                overridden.extend(by.filter(|&by| is_blind(by)).map(|by| (step, by)));
                continue;
            }
            for (cursor, atoms) in self.parts_of(&work, &hiders) {
                let mut all = hiders.of(cursor);
                // A tag can also vanish because the split or the wrap that made it has lost its precondition.
                if let Some(operation) = fallback.filter(|_| all.is_empty() && matches!(work, Work::Tag(_))) {
                    all.push(Hider { operation, target: atoms.start, undid: None });
                }
                all.retain(|hider| !was_cut || !cut.contains(&hider.operation));
                let was_seen = |target| {
                    all.iter()
                        .any(|h| h.target == target && h.operation > operation && arrived.has(h.operation))
                };
                let by = if arrived.has(operation) {
                    // Whoever deleted it later, on the same side, has either seen it or been told.
                    let is_ours = |by| unseen.has(by) || self.is_own(by) && !arrived.has(by);
                    let direct = all.iter().find(|hider| is_ours(hider.operation) && !was_seen(hider.target));
                    direct.or(all
                        .first()
                        .filter(|_| rearranges && all.iter().all(|hider| !was_seen(hider.target))))
                } else {
                    let blind = || all.iter().filter(|hider| is_blind(hider.operation));
                    blind().find(|hider| arrived.has(hider.operation)).or(blind().next())
                };
                let (Some(by), Some(innermost)) = (by, all.first()) else { continue };
                hidden.push(Hidden { operation, by: by.operation, within: innermost.target, atoms });
            }
        }
        // The record of a wrap has its tags already.
        hidden.retain(|part| {
            overridden.iter().all(|&(step, _)| step != self.engine.log.turn(part.atoms.start))
        });
        self.note_hidden(hidden);
        overridden.into_iter().for_each(|(step, by)| self.note_overridden(step, by));
    }

    /// Notes what each side had in sight by itself, and the two together hide. A delete names two tags, and what
    /// lies between those depends on the other side's moves, splits, joins and unwraps. `ours` is what was in
    /// sight here. It replays the history if any of that is now hidden.
    pub(super) fn note_hidden_by_neither(
        &mut self,
        ours: &[Range<Atom>],
        unseen: &Side,
        [held, new]: [&[Run]; 2],
    ) {
        let (engine, hiders, theirs) = (&self.engine, self.engine.hiders(), OnceCell::new());
        let has_undo = held.iter().any(|run| matches!(run.op, Op::Count { .. }));
        let is_shown_there = |atom| {
            let theirs = theirs.get_or_init(|| self.without(unseen).ok());
            theirs.iter().any(|Doc { engine: other, .. }| {
                let atom = other.log.atom(engine.log.stamp(atom));
                let is_undone = |hider: &Hider| !engine.counters.has_effect(hider.operation);
                atom.map(|atom| other.sequence.find(atom)).is_some_and(|cursor| {
                    // If this side has brought it back, it does not matter what else hid it there.
                    other.sequence[cursor].width > 0
                        || has_undo && other.hiders().of(cursor).iter().any(is_undone)
                })
            })
        };
        let mut hidden = Vec::new();
        let written = new.iter().filter(|run| matches!(run.op, Op::Text { .. } | Op::Add { .. }));
        let all = ours
            .iter()
            .map(|atoms| (None, atoms.clone()))
            .chain(written.map(|run| (Some(run.stamp), run.atoms())));
        for (writer, atoms) in all {
            for (cursor, atoms) in self.parts_of(&Work::Written(atoms), &hiders) {
                let Some(&Hider { operation: by, target: within, .. }) = hiders.of(cursor).first() else {
                    continue;
                };
                let operation = writer.or(last_step(if unseen.has(by) { new } else { held }));
                let operation = operation.filter(|_| is_shown_there(atoms.start));
                hidden.extend(operation.map(|operation| Hidden { operation, by, within, atoms }));
            }
        }
        self.note_hidden(hidden);
    }

    /// Makes an edit that its author began before others wrote the stretches `unseen`, which it removes.
    pub(crate) fn edit_over_unseen(
        &mut self,
        patch: Patch,
        unseen: &[Range<usize>],
    ) -> Result<Option<ChangeId>> {
        let parts = unseen.iter().flat_map(|range| self.engine.parts_in(range.clone()));
        let atoms = |(item, bytes): (&Item, Range<usize>)| match item.is_text() && !item.respelled {
            true => item.at + bytes.start as Atom..item.at + bytes.end as Atom,
            false => item.atoms(),
        };
        let parts: Vec<_> = parts.map(atoms).collect();
        let Some(by) = self.edit_all(&[patch])? else { return Ok(None) };
        let (engine, hiders) = (&self.engine, self.engine.hiders());
        let hidden = parts.into_iter().map(|atoms| {
            let cursor = engine.sequence.find(atoms.start);
            let within = hiders.of(cursor).first().map_or(atoms.start, |hider| hider.target);
            Hidden { operation: engine.log.turn(atoms.start), by, within, atoms }
        });
        self.note_hidden(hidden.collect());
        Ok(Some(by))
    }

    /// The hidden items that some work consists of, without those that were deleted or erased by themselves.
    fn parts_of(&self, work: &Work, hiders: &Hiders) -> Vec<(Cursor, Range<Atom>)> {
        let (engine, sequence) = (&self.engine, &self.engine.sequence);
        let start_tag =
            |edge: EdgeIndex| (sequence.find(engine.edges[edge].open.start), engine.edges[edge].open.clone());
        let mut parts = match *work {
            Work::Written(ref atoms) => engine
                .items_of(atoms.clone())
                .filter(|&(cursor, _)| sequence[cursor].role != Role::Inert)
                .collect(),
            Work::Tag(edge) => vec![start_tag(edge)],
            Work::Element(edge, end) => match engine.tags(edge) {
                Some((start, end)) => self.parts_between(start, end),
                None => [vec![start_tag(edge)], self.parts_between(start_tag(edge).0, sequence.find(end))]
                    .concat(),
            },
            Work::Step(_) => Vec::new(),
        };
        parts.retain(|&(cursor, _)| sequence[cursor].width == 0 && !hiders.is_erased(&sequence[cursor]));
        parts
    }

    /// The items from `start` to `end`, without the elements between them that were deleted by themselves.
    fn parts_between(&self, start: Cursor, end: Cursor) -> Vec<(Cursor, Range<Atom>)> {
        let (engine, sequence) = (&self.engine, &self.engine.sequence);
        let (mut parts, mut next) = (Vec::new(), Some(start));
        while let Some(mut cursor) = next.filter(|&cursor| sequence.compare(cursor, end).is_le()) {
            let item = &sequence[cursor];
            let deleted = engine.opened_at(cursor).filter(|_| cursor != start && item.veiled);
            match deleted.and_then(|inner| engine.tags(inner)) {
                Some((_, inner_end)) => cursor = inner_end,
                None => parts.extend((item.role != Role::Inert).then(|| (cursor, item.atoms()))),
            }
            next = sequence.next(cursor);
        }
        parts
    }

    /// The operations that may be the reason why a wrap or a move has no result.
    fn overriders_of(&self, step: Timestamp, hiders: &Hiders) -> Vec<Timestamp> {
        let (engine, log, sequence) = (&self.engine, &self.engine.log, &self.engine.sequence);
        let Some(marker) = log.atom(step) else { return Vec::new() };
        let Some(wrapper) = engine.edges.named(marker) else {
            let around = hiders.of(sequence.find(marker)).into_iter().map(|hider| hider.operation);
            // A move also fails if an earlier one has put its target inside the edge that it moves.
            let moved_ancestors =
                std::iter::successors(sequence.parent(sequence.find(marker)), |&at| sequence.parent(at))
                    .filter_map(|start| Some(log.turn(engine.edges[engine.opened_at(start)?].end?)));
            return self
                .later_move(step)
                .into_iter()
                .chain(around)
                .chain(moved_ancestors.filter(|_| engine.failed(step)))
                .collect();
        };
        let [open, close] = [marker, engine.edges[wrapper].close.start].map(|atom| sequence.find(atom));
        let (first, last) = if sequence.compare(open, close).is_lt() { (open, close) } else { (close, open) };
        let between = sequence.iter_from(first).take_while(|item| item.at != sequence[last].at);
        between
            .filter(|item| item.is_marker())
            .map(|item| log.turn(item.at))
            .filter(|&turn| turn != step)
            .collect()
    }
}
