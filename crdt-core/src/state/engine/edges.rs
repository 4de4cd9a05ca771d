//! The paper's edges, and the history of writes to each one's tag.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut, Range};

use super::Engine;
use crate::oplog::counters::Counters;
use crate::oplog::log::Log;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{Cursor, EdgeIndex, Role};
use crate::xml::tag::Tag;
use crate::{NodeKind, Timestamp};

/// A late or undone write costs the writes after it, and at most so many before it.
const WRITES_PER_CHECKPOINT: usize = if cfg!(test) { 2 } else { 128 };

#[derive(Clone)]
pub(crate) struct EdgeState {
    pub kind: NodeKind,
    /// The tags that it was born with. The first is its start marker for ever.
    pub open: Range<Atom>,
    pub close: Range<Atom>,
    /// Its end marker, unless it has no tags at present.
    pub end: Option<Atom>,
    /// The edge that it was split from, or itself.
    pub origin: EdgeIndex,
    /// Deletes with effect, and one more if its add has none.
    pub hides: u32,
    /// Whether it is written `<a/>` while it is empty, and whether it is written so now.
    pub foldable: bool,
    pub folded: bool,
}

#[derive(Clone)]
struct History {
    /// Indices of runs, in timestamp order.
    writes: Vec<usize>,
    /// The tag at birth, and after every `WRITES_PER_CHECKPOINT` writes.
    checkpoints: Vec<Tag>,
    /// The tag after `replayed` writes.
    tag: Tag,
    replayed: usize,
}

/// Sorted by start marker. An element that nobody wrote to costs no more than its state.
#[derive(Clone, Default)]
pub(crate) struct Edges {
    states: Vec<EdgeState>,
    histories: BTreeMap<EdgeIndex, History>,
}

impl Index<EdgeIndex> for Edges {
    type Output = EdgeState;

    fn index(&self, edge: EdgeIndex) -> &EdgeState {
        &self.states[edge as usize]
    }
}

impl IndexMut<EdgeIndex> for Edges {
    fn index_mut(&mut self, edge: EdgeIndex) -> &mut EdgeState {
        &mut self.states[edge as usize]
    }
}

impl Edges {
    /// A new edge, which has no tags yet.
    pub fn create(&mut self, kind: NodeKind, open: Range<Atom>) -> EdgeIndex {
        let origin = self.states.len() as EdgeIndex;
        let (foldable, folded) = (false, false);
        self.states.push(EdgeState {
            kind,
            open,
            close: 0..0,
            end: None,
            origin,
            hides: 0,
            foldable,
            folded,
        });
        origin
    }

    /// Gives a new edge the end tag that it was written with.
    pub fn close(&mut self, edge: EdgeIndex, close: Range<Atom>) {
        let state = &mut self[edge];
        state.folded = state.kind == NodeKind::Element && close.len() == 1;
        (state.foldable, state.end, state.close) = (state.folded, Some(close.start), close);
    }

    pub fn count(&self) -> usize {
        self.states.len()
    }

    pub fn born_in(&self, atoms: Range<Atom>) -> Range<EdgeIndex> {
        let first_from = |atom| self.states.partition_point(|edge| edge.open.start < atom) as EdgeIndex;
        first_from(atoms.start)..first_from(atoms.end)
    }

    pub fn named(&self, atom: Atom) -> Option<EdgeIndex> {
        self.states.binary_search_by_key(&atom, |edge| edge.open.start).ok().map(|edge| edge as EdgeIndex)
    }

    /// The runs that wrote to an element's tag, oldest first.
    pub fn writes(&self, edge: EdgeIndex) -> &[usize] {
        self.histories.get(&edge).map_or(&[], |history| &history.writes)
    }

    pub fn born_tag(&self, edge: EdgeIndex, log: &Log) -> Cow<'_, Tag> {
        match self.histories.get(&edge) {
            Some(history) => Cow::Borrowed(&history.checkpoints[0]),
            None => Cow::Owned(Tag::parse(
                log.slice(self[edge].open.clone()),
                log.slice(self[edge].close.clone()),
            )),
        }
    }

    /// An element's tag as of the last settling.
    pub fn tag(&self, edge: EdgeIndex, log: &Log) -> Cow<'_, Tag> {
        self.histories
            .get(&edge)
            .map_or_else(|| self.born_tag(edge, log), |history| Cow::Borrowed(&history.tag))
    }

    /// An element's tag with all its writes. Settling does not keep that up while the element has no tags.
    pub fn latest_tag(&self, edge: EdgeIndex, log: &Log, counters: &Counters) -> Tag {
        let mut tag = self.tag(edge, log).into_owned();
        let unplayed =
            self.histories.get(&edge).map_or(&[][..], |history| &history.writes[history.replayed..]);
        for run in unplayed.iter().map(|&write| &log.runs[write]) {
            if let (Op::SetAttr { edit, .. }, true) = (&run.op, counters.has_effect(run.stamp)) {
                tag.apply(edit);
            }
        }
        tag
    }

    /// Replaces the tag that an element was born with, before any write.
    pub fn set_born_tag(&mut self, edge: EdgeIndex, tag: Tag) {
        self[edge].foldable = tag.empty.is_some();
        self.histories
            .insert(edge, History { writes: Vec::new(), checkpoints: vec![tag.clone()], tag, replayed: 0 });
    }

    /// The start or end tag as it is to be shown.
    pub fn spell<'a>(&self, role: Role, log: &'a Log) -> Cow<'a, str> {
        let (Role::Start(edge) | Role::End(edge)) = role else { return "".into() };
        let (state, is_start) = (&self[edge], role == Role::Start(edge));
        let as_born = state.folded == (state.close.len() == 1) && !self.histories.contains_key(&edge);
        if as_born || state.kind != NodeKind::Element {
            return log.slice(if is_start { state.open.clone() } else { state.close.clone() }).into();
        }
        let tag = self.tag(edge, log);
        (if is_start { tag.open(state.folded) } else { tag.close(state.folded) }).into()
    }

    /// Brings a tag up to date with its writes. False if nobody ever wrote to it.
    pub fn replay_writes(&mut self, edge: EdgeIndex, log: &Log, counters: &Counters) -> bool {
        let Some(history) = self.histories.get_mut(&edge) else { return false };
        while let Some(&write) = history.writes.get(history.replayed) {
            let run = &log.runs[write];
            if let (Op::SetAttr { edit, .. }, true) = (&run.op, counters.has_effect(run.stamp)) {
                history.tag.apply(edit);
            }
            history.replayed += 1;
            if history.replayed % WRITES_PER_CHECKPOINT == 0 {
                history.checkpoints.push(history.tag.clone());
            }
        }
        self.states[edge as usize].foldable = history.tag.empty.is_some();
        true
    }
}

impl Engine {
    /// The element that a timestamp names, if it names one.
    pub fn element(&self, edge: Timestamp) -> Option<EdgeIndex> {
        self.edge(edge).filter(|&edge| self.edges[edge].kind == NodeKind::Element)
    }

    pub fn edge(&self, edge: Timestamp) -> Option<EdgeIndex> {
        self.edges.named(self.log.atom(edge)?)
    }

    /// The writes of one attribute, oldest first, each with its value.
    pub fn writes_of(
        &self,
        edge: EdgeIndex,
        name: &str,
    ) -> impl DoubleEndedIterator<Item = (&Run, Option<&str>)> {
        self.edges.writes(edge).iter().map(|&write| &self.log.runs[write]).filter_map(move |run| {
            match &run.op {
                Op::SetAttr { edit, .. } => {
                    edit.write().filter(|write| write.0 == name).map(|write| (run, write.1))
                }
                _ => None,
            }
        })
    }

    /// Where an edge's tags are, if it has any.
    pub fn tags(&self, edge: EdgeIndex) -> Option<(Cursor, Cursor)> {
        let state = &self.edges[edge];
        Some((self.sequence.find(state.open.start), self.sequence.find(state.end?)))
    }

    /// Notes that the write in run `index` has arrived, or has gained or lost its effect.
    pub(super) fn write_tag(&mut self, edge: Timestamp, index: usize) {
        let Some(edge) = self.element(edge) else { return };
        if !self.edges.histories.contains_key(&edge) {
            self.edges.set_born_tag(edge, self.edges.born_tag(edge, &self.log).into_owned());
        }
        let Some(history) = self.edges.histories.get_mut(&edge) else { return };
        let stamp = |&write: &usize| self.log.runs[write].stamp;
        let place = history.writes.binary_search_by_key(&stamp(&index), stamp).unwrap_or_else(|place| {
            history.writes.insert(place, index);
            place
        });
        if place < history.replayed {
            let checkpoint = place / WRITES_PER_CHECKPOINT;
            history.checkpoints.truncate(checkpoint + 1);
            history.tag = history.checkpoints[checkpoint].clone();
            history.replayed = checkpoint * WRITES_PER_CHECKPOINT;
        }
        self.soil_tags(edge);
    }

    pub(super) fn soil_tags(&mut self, edge: EdgeIndex) {
        for marker in [Some(self.edges[edge].open.start), self.edges[edge].end].into_iter().flatten() {
            self.sequence.update(self.sequence.find(marker), |item| item.dirty = true);
        }
    }

    /// Adds or takes away one reason to hide an edge with all that is in it.
    pub(super) fn hide_edge(&mut self, edge: EdgeIndex, hide: bool) {
        let hides = &mut self.edges[edge].hides;
        *hides = if hide { *hides + 1 } else { *hides - 1 };
        if *hides == u32::from(hide)
            && let Some((start, end)) = self.tags(edge)
        {
            self.sequence.update(start, |item| item.veiled = hide);
            self.sequence.update(end, |item| item.veiled = hide);
            self.sequence.soil(start, end);
        }
    }
}
