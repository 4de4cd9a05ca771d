//! Which operations keep something out of the rendering.

use std::collections::BTreeMap;
use std::iter::successors;
use std::ops::Range;

use super::Engine;
use super::structure::Effect;
use crate::Timestamp;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{Cursor, Item, Role};

/// An operation that hides an edge or some text, or that took an element's tags away.
#[derive(Clone, Copy)]
pub(crate) struct Hider {
    pub operation: Timestamp,
    /// The start marker of that edge, or of the element that held that text.
    pub target: Atom,
    /// If `operation` is an undo, the operation that it undid, which had made the edge.
    pub undid: Option<Timestamp>,
}

/// An index of the settled engine's hiders.
pub(crate) struct Hiders<'a> {
    engine: &'a Engine,
    /// By start marker: the deletes of an edge, and the unwraps and joins that took its tags.
    deletes: BTreeMap<Atom, Vec<Timestamp>>,
    untags: BTreeMap<Atom, Timestamp>,
    /// Deletes of what a join had made only a part of an element.
    text: Vec<(Range<Atom>, Timestamp)>,
}

impl Engine {
    /// O(structural operations).
    pub fn hiders(&self) -> Hiders<'_> {
        let (deletes, untags, text) = Default::default();
        let mut hiders = Hiders { engine: self, deletes, untags, text };
        for (operation, effect) in self.effects() {
            match effect {
                Effect::HidEdge(edge) => {
                    hiders.deletes.entry(self.edges[*edge].open.start).or_default().push(operation)
                }
                Effect::HidText(atoms) => hiders.text.push((atoms.clone(), operation)),
                Effect::Recast { marker, was: Role::Start(_) } => {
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
    pub fn is_veiled_at(&self, cursor: Cursor) -> bool {
        self.sequence[cursor].veiled || self.sequence.before(cursor).veils > 0
    }

    /// Whether the item is the start tag of an element that has no tags now.
    pub fn is_lost_tag(&self, cursor: Cursor) -> bool {
        let item = &self.sequence[cursor];
        item.role == Role::Inert && self.edges.named(item.at).is_some()
    }

    /// The items that hold `atoms`, each with its share of them.
    pub fn items_of(
        &self,
        Range { mut start, end }: Range<Atom>,
    ) -> impl Iterator<Item = (Cursor, Range<Atom>)> {
        std::iter::from_fn(move || {
            let cursor = (start < end).then(|| self.sequence.find(start))?;
            let from = std::mem::replace(&mut start, self.sequence[cursor].end().min(end));
            Some((cursor, from..start))
        })
    }
}

impl Hiders<'_> {
    /// All that hides the item at `cursor`, innermost first. Erasures are not among them.
    pub fn of(&self, cursor: Cursor) -> Vec<Hider> {
        let Engine { sequence, log, .. } = self.engine;
        let item = &sequence[cursor];
        let hider = |operation, target| Hider { operation, target, undid: None };
        let named = |delete| match log.runs[log.index_of(delete)?].op {
            Op::Del { start, .. } => log.atom(start),
            _ => None,
        };
        let mut found: Vec<_> =
            self.of_text(item).map(|&(_, delete)| hider(delete, named(delete).unwrap_or(item.at))).collect();
        if self.engine.is_lost_tag(cursor) {
            found.extend(self.untags.get(&item.at).map(|&operation| hider(operation, item.at)));
            found.extend(self.undo_of(item.at));
            // A split fails if the element that it splits has lost its tags.
            let born = log.index_of(log.turn(item.at)).map(|index| &log.runs[index]);
            if let Some(&Run { op: Op::Split { edge, .. }, stamp, .. }) = born
                && let Some(first) = log.atom(edge).filter(|_| self.engine.failed(stamp))
            {
                found.extend(self.untags.get(&first).map(|&operation| hider(operation, item.at)));
            }
        }
        for start in successors(Some(cursor), |&at| sequence.parent(at)).map(|at| &sequence[at]) {
            if start.veiled && matches!(start.role, Role::Start(_)) {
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

    fn undo_of(&self, marker: Atom) -> Option<Hider> {
        let Engine { log, counters, .. } = self.engine;
        let born = Some(log.turn(marker)).filter(|&born| !counters.has_effect(born))?;
        let undo = log.operations().iter().rfind(|run| {
            matches!(run.op, Op::Count { first, last, amount }
                if amount < 0 && first.site == born.site && (first.clock..=last).contains(&born.clock))
        })?;
        Some(Hider { operation: undo.stamp, target: marker, undid: Some(born) })
    }
}
