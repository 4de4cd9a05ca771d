//! The part of the document on which a structural operation depends, and which it may change.

use std::iter::successors;

use super::Engine;
use crate::oplog::op::{Atom, Op};
use crate::sort::Order;
use crate::state::sequence::{EdgeIndex, Item};

const NONE: Atom = Atom::MAX;

#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// The markers that it reads or recasts. It spans from the first of them to the last.
    markers: [Atom; 4],
    /// A move spans only its edge. Its last marker is its target.
    moved: Option<EdgeIndex>,
    /// A wrap or an unwrap only adds or takes away a level, which changes nothing that lies wholly inside.
    pub is_level: bool,
}

impl Reach {
    fn new([a, b]: [Atom; 2], [c, d]: [Atom; 2]) -> Self {
        Self { markers: [a, b, c, d], moved: None, is_level: false }
    }

    /// Each of them once.
    pub fn markers(self) -> impl Iterator<Item = Atom> {
        let is_new =
            move |&at: &usize| self.markers[at] != NONE && !self.markers[..at].contains(&self.markers[at]);
        (0..self.markers.len()).filter(is_new).map(move |at| self.markers[at])
    }
}

impl Engine {
    /// The reach of the operation in `run`, were it applied now.
    pub(super) fn reach(&self, run: u32) -> Reach {
        let run = &self.log.runs[run as usize];
        let born = |edge: EdgeIndex| [self.edges[edge].open.start, self.edges[edge].close.start];
        let own = || self.edges.named(run.at).map_or([NONE; 2], born);
        let named = |edge| self.edge(edge).map_or([NONE; 2], |edge| self.markers(edge));
        match run.op {
            Op::Del { start, end } => {
                let seen = [start, end].map(|tag| self.sequence[self.sequence.find(self.atom(tag))].at);
                Reach::new(self.edges.named(seen[0]).map_or([NONE; 2], |edge| self.markers(edge)), seen)
            }
            Op::Unwrap { edge } => Reach { is_level: true, ..Reach::new(named(edge), [NONE; 2]) },
            Op::Split { .. } => {
                let parent = self.parent(self.sequence.find(own()[1]));
                Reach::new(own(), parent.map_or([0, NONE], |parent| self.markers(parent)))
            }
            Op::Join { first, second } => Reach::new(named(first), named(second)),
            Op::Move { edge, .. } => {
                Reach { moved: self.edge(edge), ..Reach::new(named(edge), [NONE, run.at]) }
            }
            _ => Reach { is_level: true, ..Reach::new(own(), [NONE; 2]) },
        }
    }

    pub(super) fn reach_of_edge(&self, edge: EdgeIndex) -> Reach {
        Reach::new(self.markers(edge), [NONE; 2])
    }

    fn markers(&self, edge: EdgeIndex) -> [Atom; 2] {
        [self.edges[edge].open.start, self.edges[edge].end.unwrap_or(NONE)]
    }

    /// The items that it spans, and the start tags of the hidden edges around a move's target.
    pub(super) fn reached_items(&self, reach: Reach) -> impl Iterator<Item = &Item> {
        let sequence = &self.sequence;
        let mut ends: Vec<_> = match reach.moved {
            Some(edge) => self.tags(edge).map_or(Vec::new(), |(start, end)| vec![start, end]),
            None => reach.markers().map(|marker| sequence.find(marker)).collect(),
        };
        ends.order_by(|&a, &b| sequence.compare(a, b));
        let last = ends.last().map(|&last| sequence[last].at);
        let onwards = ends.first().map(|&first| sequence.iter_from(first)).into_iter().flatten();
        let target = reach.moved.map(|_| sequence.find(reach.markers[3]));
        let ancestors = successors(target, |&inner| sequence.parent(inner)).map(|start| &sequence[start]);
        onwards.take_while(move |item| Some(item.at) != last).chain(ancestors.filter(|start| start.veiled))
    }
}
