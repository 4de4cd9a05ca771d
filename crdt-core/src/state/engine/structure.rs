//! What delete, wrap, unwrap, split, join and move do when their turn in timestamp order comes.
//!
//! They change the roles of markers and hide edges. Only a move reorders items, and none copies text, so concurrent
//! typing stays where it was put. An operation whose precondition fails changes nothing.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Engine;
use crate::Timestamp;
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::{EdgeIndex, Item, Role, Slot};

/// One thing that an operation did, with what it takes to roll it back.
#[derive(Clone)]
pub(super) enum Effect {
    RoleChanged { marker: Atom, was: Role },
    HidEdge(EdgeIndex),
    HidText(Range<Atom>),
    Moved { start: Atom, old_end: Atom, new_end: Atom },
}

/// The working state of the structural operations.
#[derive(Clone, Default)]
pub(super) struct Structure {
    /// What the operation that is being applied has done.
    effects: Vec<Effect>,
    /// Whether that depends on more than its footprint.
    is_unbounded: bool,
    /// A move gives three items a new successor. For each such successor, this has the atom that stood there before
    /// any move. Insertions are ordered by that atom, so that they do not depend on which moves are applied.
    original_successors: BTreeMap<Atom, Atom>,
}

impl Engine {
    /// The item that would stand where `next` does if nothing had been moved.
    pub(super) fn before_moves(&self, next: Slot) -> Slot {
        self.structure
            .original_successors
            .get(&self.sequence[next].at)
            .map_or(next, |&atom| self.sequence.find(atom))
    }

    fn has_hidden_ancestor(&self, slot: Slot) -> bool {
        self.sequence.before(slot).hidden_depth > 0
    }

    /// Returns what the operation did, and whether that depends on more than its footprint.
    pub(super) fn apply(&mut self, run: u32) -> (Box<[Effect]>, bool) {
        self.attempt(run);
        (self.structure.effects.drain(..).collect(), std::mem::take(&mut self.structure.is_unbounded))
    }

    pub(super) fn revert(&mut self, effect: Effect) {
        match effect {
            Effect::RoleChanged { marker, was } => drop(self.set_roles([(marker, was)])),
            Effect::HidEdge(edge) => self.hide_edge(edge, false),
            Effect::HidText(atoms) => self.hide_text(atoms, false),
            Effect::Moved { start, old_end, new_end } => self.relocate(start, new_end, old_end),
        }
    }

    /// Returns `None` if the precondition fails.
    fn attempt(&mut self, run: u32) -> Option<()> {
        let run = &self.log.runs()[run as usize];
        let (stamp, at) = (run.stamp, run.at);
        match run.op {
            Op::Del { start, end } => self.delete(stamp, self.atom(start), self.atom(end)),
            Op::Wrap { .. } => self.wrap(self.edges.starting_at(at)?),
            Op::Unwrap { edge } => self.unwrap(self.element_index(edge)?),
            Op::Split { .. } => self.split(self.edges.starting_at(at)?),
            Op::Join { first, second } => self.join(self.element_index(first)?, self.element_index(second)?),
            Op::Move { edge, .. } => self.move_to(self.edge_index(edge)?, at),
            _ => None,
        }
    }

    /// Hides the edge that `start` opens, but never past the end tag that the author saw.
    fn delete(&mut self, turn: Timestamp, start: Atom, end: Atom) -> Option<()> {
        let (first, last) = (self.sequence.find(start), self.sequence.find(end));
        let opened = self.opened_at(first);
        let names_tags = self.sequence[first].is_marker() && self.sequence[last].is_marker();
        self.structure.is_unbounded = !names_tags;
        let limit = opened.or_else(|| self.parent(first)).and_then(|edge| Some(self.tag_slots(edge)?.1));
        let inside = self.sequence.compare(first, last).is_lt()
            && limit.is_none_or(|limit| self.sequence.compare(last, limit).is_le());
        match opened {
            Some(edge) if !inside || Some(last) == limit => self.perform(Effect::HidEdge(edge)),
            _ if inside && names_tags => {
                self.structure.is_unbounded = true;
                self.covered(turn, first, last).into_iter().for_each(|effect| self.perform(effect));
            }
            _ => return None,
        }
        Some(())
    }

    /// The effects that hide what lay wholly between `first` and `last` at `turn`: the outermost edges, and the
    /// text.
    fn covered(&self, turn: Timestamp, first: Slot, last: Slot) -> Vec<Effect> {
        let (mut effects, mut slot) = (Vec::new(), first);
        while slot != last {
            let item = self.sequence[slot];
            let placed = self.log.placed_at(item.at);
            if let Some(edge) = self.opened_at(slot)
                && let Some((_, end)) =
                    self.tag_slots(edge).filter(|&(_, end)| self.sequence.compare(end, last).is_le())
            {
                effects.extend((placed < turn).then_some(Effect::HidEdge(edge)));
                slot = end;
                continue;
            }
            if !item.is_marker() && placed < turn {
                // A run of typing may have gone on past the delete's turn.
                let typed = self.log.placed_at(item.end() - 1) != placed;
                let older = turn.clock - placed.clock + u64::from(placed.site < turn.site);
                let len = if typed { older.min(item.len.into()) as u32 } else { item.len };
                effects.push(Effect::HidText(item.at..item.at + len));
            }
            slot = self.sequence.next(slot).unwrap_or(last);
        }
        effects
    }

    fn wrap(&mut self, edge: EdgeIndex) -> Option<()> {
        let (open, close) = (self.edges[edge].open.start, self.edges[edge].close.start);
        self.are_siblings(self.sequence.find(open), self.sequence.find(close))
            .then(|| self.change_roles([(open, Role::Start(edge)), (close, Role::End(edge))]))
    }

    fn unwrap(&mut self, edge: EdgeIndex) -> Option<()> {
        let (start, end) = self.live_markers(edge)?;
        self.change_roles([(start, Role::Inert), (end, Role::Inert)]);
        Some(())
    }

    fn split(&mut self, second: EdgeIndex) -> Option<()> {
        let (open, close) = (self.edges[second].open.start, self.edges[second].close.start);
        let first = self.parent(self.sequence.find(close))?;
        let (_, end) = self.live_markers(first)?;
        (self.edges[first].origin == self.edges[second].origin).then(|| {
            self.change_roles([
                (end, Role::End(second)),
                (close, Role::End(first)),
                (open, Role::Start(second)),
            ]);
        })
    }

    fn join(&mut self, first: EdgeIndex, second: EdgeIndex) -> Option<()> {
        let (head, tail) = (self.live_markers(first)?, self.live_markers(second)?);
        self.are_siblings(self.sequence.find(head.0), self.sequence.find(tail.0)).then(|| {
            self.change_roles([(head.1, Role::Inert), (tail.0, Role::Inert), (tail.1, Role::End(first))]);
        })
    }

    /// The old end marker stays behind, inert, so that what followed the edge stays too.
    fn move_to(&mut self, edge: EdgeIndex, new_end: Atom) -> Option<()> {
        let ((first, last), target) = (self.tag_slots(edge)?, self.sequence.find(new_end));
        let into_itself =
            self.sequence.compare(first, target).is_lt() && self.sequence.compare(target, last).is_lt();
        (!into_itself && !self.sequence[target].raw && !self.has_hidden_ancestor(target)).then(|| {
            self.structure.is_unbounded = self.has_hidden_ancestor(first);
            let (start, old_end) = (self.sequence[first].at, self.sequence[last].at);
            self.perform(Effect::Moved { start, old_end, new_end });
            self.change_roles([(old_end, Role::Inert), (new_end, Role::End(edge))]);
        })
    }

    /// An edge's start and end marker, unless it is hidden or has no tags.
    fn live_markers(&self, edge: EdgeIndex) -> Option<(Atom, Atom)> {
        let state = &self.edges[edge];
        Some((state.open.start, state.end.filter(|_| state.hides == 0)?))
    }

    /// Whether `b` follows `a` under one parent that may hold elements.
    fn are_siblings(&self, a: Slot, b: Slot) -> bool {
        !self.sequence[a].raw && self.sequence.are_siblings(a, b)
    }

    /// Gives different markers other roles, and notes each as an effect.
    fn change_roles<const N: usize>(&mut self, roles: [(Atom, Role); N]) {
        let effects = roles.into_iter().zip(self.set_roles(roles));
        self.structure.effects.extend(effects.map(|((marker, _), was)| Effect::RoleChanged { marker, was }));
    }

    fn perform(&mut self, effect: Effect) {
        match effect.clone() {
            Effect::HidEdge(edge) => self.hide_edge(edge, true),
            Effect::HidText(atoms) => self.hide_text(atoms, true),
            Effect::Moved { start, old_end, new_end } => self.relocate(start, old_end, new_end),
            Effect::RoleChanged { .. } => {}
        }
        self.structure.effects.push(effect);
    }

    /// Returns the roles that the markers had.
    fn set_roles<const N: usize>(&mut self, roles: [(Atom, Role); N]) -> [Role; N] {
        let items = roles.map(|(marker, role)| self.prepare_role(marker, role));
        let were = items.map(|(slot, _)| self.sequence[slot].role);
        self.sequence.replace(&items);
        were
    }

    /// Tells the edges that a marker gets another role, and returns its slot and its new item.
    fn prepare_role(&mut self, marker: Atom, role: Role) -> (Slot, Item) {
        let slot = self.sequence.find(marker);
        let was = self.sequence[slot].role;
        if let Role::End(edge) = was {
            self.edges[edge].end.take_if(|end| *end == marker);
            self.note_new_extent(edge);
        }
        if let Role::End(edge) = role {
            self.edges[edge].end = Some(marker);
            self.note_new_extent(edge);
        }
        let is_hidden_tag = matches!(role, Role::Start(edge) | Role::End(edge) if self.edges[edge].hides > 0);
        (slot, Item { role, is_hidden_tag, dirty: true, ..self.sequence[slot] })
    }

    /// Moves the items from `start` up to before `from`, so that they stand right before `to`.
    fn relocate(&mut self, start: Atom, from: Atom, to: Atom) {
        let original_successors = &mut self.structure.original_successors;
        let [before_start, before_from, before_to] =
            [start, from, to].map(|at| original_successors.remove(&at).unwrap_or(at));
        let mut items = self.sequence.remove(self.sequence.find(start), from);
        self.leave_rendering_behind(&mut items, from);
        let slot = self.sequence.previous(self.sequence.find(to)).expect("atom 0 comes first");
        self.sequence.insert_all_after(slot, &items);
        let original_successors = [(from, before_start), (to, before_from), (start, before_to)];
        self.structure
            .original_successors
            .extend(original_successors.into_iter().filter(|(marker, before)| marker != before));
    }
}
