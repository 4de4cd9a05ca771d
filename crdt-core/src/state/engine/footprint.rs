//! The footprint of a structural operation: the part of the document that it depends on or may change.
//!
//! Two operations whose footprints do not meet give the same result in either order.

use std::iter::successors;

use super::Engine;
use crate::oplog::op::{Atom, Op};
use crate::sort::Order;
use crate::state::sequence::{EdgeIndex, Item};

/// Fills the unused entries of `Footprint::markers`.
const NONE: Atom = Atom::MAX;

#[derive(Clone, Copy)]
pub(super) struct Footprint {
    /// The markers that the operation reads or changes. The footprint spans from the first of them to the last.
    markers: [Atom; 4],
    /// For a move, its edge. The footprint then spans only that edge, and the last of `markers` is the target.
    moved: Option<EdgeIndex>,
    /// True for a wrap or an unwrap. Those only add or take away a level, so what lies wholly inside them does not
    /// depend on them.
    pub keeps_content: bool,
}

impl Footprint {
    fn new([a, b]: [Atom; 2], [c, d]: [Atom; 2]) -> Self {
        Self { markers: [a, b, c, d], moved: None, keeps_content: false }
    }

    /// Its markers, each once.
    pub fn markers(self) -> impl Iterator<Item = Atom> {
        let is_new =
            move |&at: &usize| self.markers[at] != NONE && !self.markers[..at].contains(&self.markers[at]);
        (0..self.markers.len()).filter(is_new).map(move |at| self.markers[at])
    }
}

impl Engine {
    /// The footprint that the operation in `run` would have if it were applied now.
    pub(super) fn footprint(&self, run: u32) -> Footprint {
        let run = &self.log.runs()[run as usize];
        let initial = |edge: EdgeIndex| [self.edges[edge].open.start, self.edges[edge].close.start];
        let own = || self.edges.starting_at(run.at).map_or([NONE; 2], initial);
        let named = |edge| self.edge_index(edge).map_or([NONE; 2], |edge| self.markers(edge));
        match run.op {
            Op::Del { start, end } => {
                let seen = [start, end].map(|tag| self.sequence[self.sequence.find(self.atom(tag))].at);
                Footprint::new(
                    self.edges.starting_at(seen[0]).map_or([NONE; 2], |edge| self.markers(edge)),
                    seen,
                )
            }
            Op::Unwrap { edge } => {
                Footprint { keeps_content: true, ..Footprint::new(named(edge), [NONE; 2]) }
            }
            Op::Split { .. } => {
                let parent = self.parent(self.sequence.find(own()[1]));
                Footprint::new(own(), parent.map_or([0, NONE], |parent| self.markers(parent)))
            }
            Op::Join { first, second } => Footprint::new(named(first), named(second)),
            Op::Move { edge, .. } => {
                Footprint { moved: self.edge_index(edge), ..Footprint::new(named(edge), [NONE, run.at]) }
            }
            _ => Footprint { keeps_content: true, ..Footprint::new(own(), [NONE; 2]) },
        }
    }

    pub(super) fn footprint_of_edge(&self, edge: EdgeIndex) -> Footprint {
        Footprint::new(self.markers(edge), [NONE; 2])
    }

    fn markers(&self, edge: EdgeIndex) -> [Atom; 2] {
        [self.edges[edge].open.start, self.edges[edge].end.unwrap_or(NONE)]
    }

    /// The items that a footprint spans, and the start tags of the hidden edges around a move's target.
    pub(super) fn items_in_footprint(&self, footprint: Footprint) -> impl Iterator<Item = &Item> {
        let sequence = &self.sequence;
        let mut ends: Vec<_> = match footprint.moved {
            Some(edge) => self.tag_slots(edge).map_or(Vec::new(), |(start, end)| vec![start, end]),
            None => footprint.markers().map(|marker| sequence.find(marker)).collect(),
        };
        ends.order_by(|&a, &b| sequence.compare(a, b));
        let last = ends.last().map(|&last| sequence[last].at);
        let onwards = ends.first().map(|&first| sequence.iter_from(first)).into_iter().flatten();
        let target = footprint.moved.map(|_| sequence.find(footprint.markers[3]));
        let ancestors = successors(target, |&inner| sequence.parent(inner)).map(|start| &sequence[start]);
        onwards
            .take_while(move |item| Some(item.at) != last)
            .chain(ancestors.filter(|start| start.is_hidden_tag))
    }
}
