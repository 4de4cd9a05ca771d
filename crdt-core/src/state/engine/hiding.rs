//! Finds the operations that keep something out of the text.

use std::collections::BTreeMap;
use std::iter::successors;
use std::ops::Range;

use super::Engine;
use super::structure::Effect;
use crate::Timestamp;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{Item, Role, Slot};

/// An operation that hides an edge or some text, or that took an element's tags away.
#[derive(Clone, Copy)]
pub(crate) struct Hider {
    /// The delete, unwrap, join or undo.
    pub operation: Timestamp,
    /// The start marker of the edge that it hides, or of the element that held the text that it hides.
    pub target: Atom,
    /// If `operation` is an undo, the operation that it undid, which had created the edge.
    pub undid: Option<Timestamp>,
}

/// An index of the operations that hide something, for a flushed engine.
pub(crate) struct Hiders<'a> {
    engine: &'a Engine,
    /// The deletes of each edge, by its start marker.
    deletes: BTreeMap<Atom, Vec<Timestamp>>,
    /// The unwrap or join that took each element's tags, by its start marker.
    untags: BTreeMap<Atom, Timestamp>,
    /// Text that a delete hides directly, because a join has made the deleted element a part of a larger one.
    text: Vec<(Range<Atom>, Timestamp)>,
}

impl Engine {
    /// Builds the index. O(structural operations).
    pub fn hiders(&self) -> Hiders<'_> {
        let (deletes, untags, text) = Default::default();
        let mut hiders = Hiders { engine: self, deletes, untags, text };
        for (operation, effect) in self.effects() {
            match effect {
                Effect::HidEdge(edge) => {
                    hiders.deletes.entry(self.edges[*edge].open.start).or_default().push(operation)
                }
                Effect::HidText(atoms) => hiders.text.push((atoms.clone(), operation)),
                Effect::RoleChanged { marker, was: Role::Start(_) } => {
                    _ = hiders.untags.insert(*marker, operation)
                }
                _ => {}
            }
        }
        hiders
    }

    /// All the atoms that are in the rendering. O(items).
    pub fn shown_atoms(&self) -> Vec<Range<Atom>> {
        self.sequence
            .iter_from(self.sequence.find(0))
            .filter(|item| item.width > 0)
            .map(Item::atoms)
            .collect()
    }

    /// Whether anything has been restructured or undone.
    pub fn may_hide_edges(&self) -> bool {
        self.effects().next().is_some() || !self.counters.is_empty()
    }

    /// Whether the item is a tag of a hidden edge, or lies inside one.
    pub fn is_in_hidden_edge(&self, slot: Slot) -> bool {
        self.sequence[slot].is_hidden_tag || self.sequence.before(slot).hidden_depth > 0
    }

    /// Whether the item is the start tag of an element that has no tags now.
    pub fn is_lost_tag(&self, slot: Slot) -> bool {
        let item = &self.sequence[slot];
        item.role == Role::Inert && self.edges.starting_at(item.at).is_some()
    }

    /// The items that hold `atoms`, each with its share of them.
    pub fn items_of(
        &self,
        Range { mut start, end }: Range<Atom>,
    ) -> impl Iterator<Item = (Slot, Range<Atom>)> {
        std::iter::from_fn(move || {
            let slot = (start < end).then(|| self.sequence.find(start))?;
            let from = std::mem::replace(&mut start, self.sequence[slot].end().min(end));
            Some((slot, from..start))
        })
    }
}

impl Hiders<'_> {
    /// All operations that hide the item at `slot`, innermost first. Erases are left out.
    pub fn of(&self, slot: Slot) -> Vec<Hider> {
        let Engine { sequence, log, .. } = self.engine;
        let item = &sequence[slot];
        let hider = |operation, target| Hider { operation, target, undid: None };
        let named = |delete| match log.run_at(delete)?.op {
            Op::Del { start, .. } => log.atom(start),
            _ => None,
        };
        let mut found: Vec<_> =
            self.of_text(item).map(|&(_, delete)| hider(delete, named(delete).unwrap_or(item.at))).collect();
        if self.engine.is_lost_tag(slot) {
            found.extend(self.untags.get(&item.at).map(|&operation| hider(operation, item.at)));
            found.extend(self.undo_of(item.at));
            // A split fails if the element that it splits has lost its tags.
            let initial = log.run_at(log.placed_at(item.at));
            if let Some(&Run { op: Op::Split { edge, .. }, stamp, .. }) = initial
                && let Some(first) = log.atom(edge).filter(|_| self.engine.failed(stamp))
            {
                found.extend(self.untags.get(&first).map(|&operation| hider(operation, item.at)));
            }
        }
        for start in successors(Some(slot), |&at| sequence.parent(at)).map(|at| &sequence[at]) {
            if start.is_hidden_tag && matches!(start.role, Role::Start(_)) {
                found.extend(
                    self.deletes.get(&start.at).into_iter().flatten().map(|&delete| hider(delete, start.at)),
                );
                found.extend(self.undo_of(start.at));
            }
        }
        found
    }

    fn of_text(&self, item: &Item) -> impl Iterator<Item = &(Range<Atom>, Timestamp)> {
        self.text.iter().filter(|(atoms, _)| atoms.contains(&item.at))
    }

    /// Whether somebody erased this text, or undid its typing.
    pub fn is_erased(&self, item: &Item) -> bool {
        matches!(item.role, Role::Text { hides } | Role::Reference { hides } if hides as usize > self.of_text(item).count())
    }

    /// The undo that took away the operation that created `marker`, if that is undone.
    fn undo_of(&self, marker: Atom) -> Option<Hider> {
        let Engine { log, counters, .. } = self.engine;
        let initial = Some(log.placed_at(marker)).filter(|&initial| !counters.has_effect(initial))?;
        let undo = log.operations().iter().rfind(|run| {
            matches!(run.op, Op::Count { first, last, amount }
                if amount < 0 && first.site == initial.site && (first.clock..=last).contains(&initial.clock))
        })?;
        Some(Hider { operation: undo.stamp, target: marker, undid: Some(initial) })
    }
}
