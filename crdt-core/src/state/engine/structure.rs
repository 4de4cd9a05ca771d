//! What delete, wrap, unwrap, split, join and move do at their turn.
//!
//! One whose precondition fails changes nothing.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Engine;
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::{Cursor, EdgeIndex, Item, Role};
use crate::{NodeKind, Timestamp};

/// One thing that an operation did, with what it takes to roll it back.
#[derive(Clone)]
pub(super) enum Effect {
    Recast { marker: Atom, was: Role },
    HidEdge(EdgeIndex),
    HidText(Range<Atom>),
    Moved { start: Atom, old_end: Atom, new_end: Atom },
}

#[derive(Clone, Default)]
pub(super) struct Structure {
    /// What the operation that is being applied has done.
    effects: Vec<Effect>,
    is_far_reaching: bool,
    /// For a marker that a move brought after another item: what followed that item before any move.
    seams: BTreeMap<Atom, Atom>,
}

impl Engine {
    /// What would stand where `next` does, had nothing been moved.
    pub(super) fn before_moves(&self, next: Cursor) -> Cursor {
        self.structure.seams.get(&self.sequence[next].at).map_or(next, |&atom| self.sequence.find(atom))
    }

    fn is_veiled(&self, cursor: Cursor) -> bool {
        self.sequence.before(cursor).veils > 0
    }

    /// Returns what the operation did, and whether that depends on more than its reach.
    pub(super) fn apply(&mut self, run: u32) -> (Box<[Effect]>, bool) {
        self.attempt(run);
        (self.structure.effects.drain(..).collect(), std::mem::take(&mut self.structure.is_far_reaching))
    }

    pub(super) fn revert(&mut self, effect: Effect) {
        match effect {
            Effect::Recast { marker, was } => drop(self.set_role(marker, was)),
            Effect::HidEdge(edge) => self.hide_edge(edge, false),
            Effect::HidText(atoms) => self.hide_text(atoms, false),
            Effect::Moved { start, old_end, new_end } => self.relocate(start, new_end, old_end),
        }
    }

    /// `None` is a precondition that fails.
    fn attempt(&mut self, run: u32) -> Option<()> {
        let run = &self.log.runs[run as usize];
        let (stamp, at) = (run.stamp, run.at);
        match run.op {
            Op::Del { start, end } => self.delete(stamp, self.atom(start), self.atom(end)),
            Op::Wrap { .. } => self.wrap(self.edges.named(at)?),
            Op::Unwrap { edge } => self.unwrap(self.element(edge)?),
            Op::Split { .. } => self.split(self.edges.named(at)?),
            Op::Join { first, second } => self.join(self.element(first)?, self.element(second)?),
            Op::Move { edge, .. } => self.move_to(self.edge(edge)?, at),
            _ => None,
        }
    }

    /// Hides the edge that `start` opens, but never past the end tag that the author saw.
    fn delete(&mut self, turn: Timestamp, start: Atom, end: Atom) -> Option<()> {
        let (first, last) = (self.sequence.find(start), self.sequence.find(end));
        let opened = self.opened_at(first);
        let names_tags = self.sequence[first].is_marker() && self.sequence[last].is_marker();
        self.structure.is_far_reaching = !names_tags;
        let limit = opened.or_else(|| self.parent(first)).and_then(|edge| Some(self.tags(edge)?.1));
        let inside = self.sequence.compare(first, last).is_lt()
            && limit.is_none_or(|limit| self.sequence.compare(last, limit).is_le());
        match opened {
            Some(edge) if !inside || Some(last) == limit => self.perform(Effect::HidEdge(edge)),
            _ if inside && names_tags => {
                self.structure.is_far_reaching = true;
                self.covered(turn, first, last).into_iter().for_each(|effect| self.perform(effect));
            }
            _ => return None,
        }
        Some(())
    }

    /// The outermost edges and the text that lie wholly from `first` to `last` at `turn`.
    fn covered(&self, turn: Timestamp, first: Cursor, last: Cursor) -> Vec<Effect> {
        let (mut effects, mut cursor) = (Vec::new(), first);
        while cursor != last {
            let item = self.sequence[cursor];
            let placed = self.log.turn(item.at);
            if let Some(edge) = self.opened_at(cursor)
                && let Some((_, end)) =
                    self.tags(edge).filter(|&(_, end)| self.sequence.compare(end, last).is_le())
            {
                effects.extend((placed < turn).then_some(Effect::HidEdge(edge)));
                cursor = end;
                continue;
            }
            if !item.is_marker() && placed < turn {
                // A run of typing may have gone on past the delete's turn.
                let typed = self.log.turn(item.end() - 1) != placed;
                let older = turn.clock - placed.clock + u64::from(placed.site < turn.site);
                let len = if typed { older.min(item.len.into()) as u32 } else { item.len };
                effects.push(Effect::HidText(item.at..item.at + len));
            }
            cursor = self.sequence.next(cursor).unwrap_or(last);
        }
        effects
    }

    fn wrap(&mut self, edge: EdgeIndex) -> Option<()> {
        let (open, close) = (self.edges[edge].open.start, self.edges[edge].close.start);
        self.are_siblings(self.sequence.find(open), self.sequence.find(close)).then(|| {
            self.recast(open, Role::Start(edge));
            self.recast(close, Role::End(edge));
        })
    }

    fn unwrap(&mut self, edge: EdgeIndex) -> Option<()> {
        let (start, end) = self.live_markers(edge)?;
        self.recast(start, Role::Inert);
        self.recast(end, Role::Inert);
        Some(())
    }

    fn split(&mut self, second: EdgeIndex) -> Option<()> {
        let (open, close) = (self.edges[second].open.start, self.edges[second].close.start);
        let first = self.parent(self.sequence.find(close))?;
        let (_, end) = self.live_markers(first)?;
        (self.edges[first].origin == self.edges[second].origin).then(|| {
            self.recast(end, Role::End(second));
            self.recast(close, Role::End(first));
            self.recast(open, Role::Start(second));
        })
    }

    fn join(&mut self, first: EdgeIndex, second: EdgeIndex) -> Option<()> {
        let (head, tail) = (self.live_markers(first)?, self.live_markers(second)?);
        self.are_siblings(self.sequence.find(head.0), self.sequence.find(tail.0)).then(|| {
            self.recast(head.1, Role::Inert);
            self.recast(tail.0, Role::Inert);
            self.recast(tail.1, Role::End(first));
        })
    }

    /// The old end marker stays behind, inert, so that what followed the edge stays too.
    fn move_to(&mut self, edge: EdgeIndex, new_end: Atom) -> Option<()> {
        let ((first, last), target) = (self.tags(edge)?, self.sequence.find(new_end));
        let into_itself =
            self.sequence.compare(first, target).is_lt() && self.sequence.compare(target, last).is_lt();
        (!into_itself && !self.sequence[target].raw && !self.is_veiled(target)).then(|| {
            self.structure.is_far_reaching = self.is_veiled(first);
            let (start, old_end) = (self.sequence[first].at, self.sequence[last].at);
            self.perform(Effect::Moved { start, old_end, new_end });
            self.recast(old_end, Role::Inert);
            self.recast(new_end, Role::End(edge));
        })
    }

    fn live_markers(&self, edge: EdgeIndex) -> Option<(Atom, Atom)> {
        let state = &self.edges[edge];
        Some((state.open.start, state.end.filter(|_| state.hides == 0)?))
    }

    /// Whether `b` follows `a` under one parent that may hold elements.
    fn are_siblings(&self, a: Cursor, b: Cursor) -> bool {
        let parent = self.parent(a);
        self.sequence.compare(a, b).is_lt()
            && parent == self.parent(b)
            && parent.is_none_or(|parent| self.edges[parent].kind == NodeKind::Element)
    }

    fn recast(&mut self, marker: Atom, role: Role) {
        let was = self.set_role(marker, role);
        self.structure.effects.push(Effect::Recast { marker, was });
    }

    fn perform(&mut self, effect: Effect) {
        match effect.clone() {
            Effect::HidEdge(edge) => self.hide_edge(edge, true),
            Effect::HidText(atoms) => self.hide_text(atoms, true),
            Effect::Moved { start, old_end, new_end } => self.relocate(start, old_end, new_end),
            Effect::Recast { .. } => {}
        }
        self.structure.effects.push(effect);
    }

    /// Returns the role that the marker had.
    fn set_role(&mut self, marker: Atom, role: Role) -> Role {
        let cursor = self.sequence.find(marker);
        let was = self.sequence[cursor].role;
        if let Role::End(edge) = was {
            self.edges[edge].end.take_if(|end| *end == marker);
            self.note_new_extent(edge);
        }
        if let Role::End(edge) = role {
            self.edges[edge].end = Some(marker);
            self.note_new_extent(edge);
        }
        let veiled = matches!(role, Role::Start(edge) | Role::End(edge) if self.edges[edge].hides > 0);
        self.sequence.update(cursor, |item| *item = Item { role, veiled, dirty: true, ..*item });
        was
    }

    /// Takes the items from `start` up to before `from` to just before `to`.
    fn relocate(&mut self, start: Atom, from: Atom, to: Atom) {
        let seams = &mut self.structure.seams;
        let [before_start, before_from, before_to] =
            [start, from, to].map(|at| seams.remove(&at).unwrap_or(at));
        let mut items = self.sequence.remove(self.sequence.find(start), from);
        self.leave_ghost(&mut items, from);
        let cursor = self.sequence.previous(self.sequence.find(to)).expect("atom 0 comes first");
        self.sequence.insert_all_after(cursor, &items);
        let seams = [(from, before_start), (to, before_from), (start, before_to)];
        self.structure.seams.extend(seams.into_iter().filter(|(marker, before)| marker != before));
    }
}
