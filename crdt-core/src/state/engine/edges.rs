//! The edges, which are elements, comments and the like, and the writes to each element's tag.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut, Range};

use super::Engine;
use crate::oplog::counters::Counters;
use crate::oplog::log::Log;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{EdgeIndex, Role, Slot};
use crate::xml::tag::Tag;
use crate::{NodeKind, Timestamp};

/// A tag is saved after this many writes. A late or undone write replays those after it, and at most this many
/// before it.
const WRITES_PER_CHECKPOINT: usize = if cfg!(test) { 2 } else { 128 };

/// What the engine knows of one edge. Its place in the document is that of its two markers in the sequence.
#[derive(Clone)]
pub(crate) struct EdgeState {
    pub kind: NodeKind,
    /// The atoms of the start and end tag that it was created with. `open` is always its start marker, whereas
    /// splits, joins and moves change `end`.
    pub open: Range<Atom>,
    pub close: Range<Atom>,
    /// Its end marker. `None` while it is unwrapped, joined to another, or made by a wrap or split that has no
    /// result.
    pub end: Option<Atom>,
    /// The edge from which it descends by splits, or itself. A split applies to any edge with the same origin as
    /// the one that its author saw.
    pub origin: EdgeIndex,
    /// The number of deletes that hide it, plus one if its creation is undone.
    pub hides: u32,
    /// Whether it is written `<a/>` while it is empty, and whether it is written so now.
    pub foldable: bool,
    pub folded: bool,
}

/// The writes to one element's tag. The tag is the result of applying those with effect in timestamp order.
#[derive(Clone)]
struct TagHistory {
    /// Indices of runs, in timestamp order.
    writes: Vec<usize>,
    /// The initial tag, and the tag after every `WRITES_PER_CHECKPOINT` writes.
    checkpoints: Vec<Tag>,
    /// The tag after `replayed` writes.
    tag: Tag,
    replayed: usize,
}

/// All edges that were ever created, sorted by start marker. Only an element whose tag has been written to has a
/// history.
#[derive(Clone, Default)]
pub(super) struct Edges {
    states: Vec<EdgeState>,
    histories: BTreeMap<EdgeIndex, TagHistory>,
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

    pub fn created_in(&self, atoms: Range<Atom>) -> Range<EdgeIndex> {
        let first_from = |atom| self.states.partition_point(|edge| edge.open.start < atom) as EdgeIndex;
        first_from(atoms.start)..first_from(atoms.end)
    }

    pub fn starting_at(&self, atom: Atom) -> Option<EdgeIndex> {
        self.states.binary_search_by_key(&atom, |edge| edge.open.start).ok().map(|edge| edge as EdgeIndex)
    }

    pub fn initial_tag(&self, edge: EdgeIndex, log: &Log) -> Cow<'_, Tag> {
        match self.histories.get(&edge) {
            Some(history) => Cow::Borrowed(&history.checkpoints[0]),
            None => Cow::Owned(Tag::parse(
                log.slice(self[edge].open.clone()),
                log.slice(self[edge].close.clone()),
            )),
        }
    }

    /// An element's tag as of the last flush.
    pub fn tag(&self, edge: EdgeIndex, log: &Log) -> Cow<'_, Tag> {
        self.histories
            .get(&edge)
            .map_or_else(|| self.initial_tag(edge, log), |history| Cow::Borrowed(&history.tag))
    }

    /// Replaces an element's initial tag. The element must have no writes yet.
    pub fn set_initial_tag(&mut self, edge: EdgeIndex, tag: Tag) {
        self[edge].foldable = tag.empty.is_some();
        self.histories.insert(
            edge,
            TagHistory { writes: Vec::new(), checkpoints: vec![tag.clone()], tag, replayed: 0 },
        );
    }

    /// The start or end tag as it is to be shown.
    pub fn render_tag<'a>(&self, role: Role, log: &'a Log) -> Cow<'a, str> {
        let (Role::Start(edge) | Role::End(edge)) = role else { return "".into() };
        let (state, is_start) = (&self[edge], role == Role::Start(edge));
        let is_unchanged = state.folded == (state.close.len() == 1) && !self.histories.contains_key(&edge);
        if is_unchanged || state.kind != NodeKind::Element {
            return log.slice(if is_start { state.open.clone() } else { state.close.clone() }).into();
        }
        let tag = self.tag(edge, log);
        (if is_start { tag.open(state.folded) } else { tag.close(state.folded) }).into()
    }

    /// Brings a tag up to date with its writes. False if nobody ever wrote to it.
    pub fn replay_writes(&mut self, edge: EdgeIndex, log: &Log, counters: &Counters) -> bool {
        let Some(history) = self.histories.get_mut(&edge) else { return false };
        while let Some(&write) = history.writes.get(history.replayed) {
            let run = &log.runs()[write];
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
    /// The index of the edge with this id, if it is an element.
    pub fn element_index(&self, edge: Timestamp) -> Option<EdgeIndex> {
        self.edge_index(edge).filter(|&edge| self.edges[edge].kind == NodeKind::Element)
    }

    /// The index of the edge with this id, if there is one.
    pub fn edge_index(&self, edge: Timestamp) -> Option<EdgeIndex> {
        self.edges.starting_at(self.log.atom(edge)?)
    }

    pub fn edge(&self, edge: EdgeIndex) -> &EdgeState {
        &self.edges[edge]
    }

    pub fn edge_count(&self) -> usize {
        self.edges.states.len()
    }

    /// The first atom of the start tag that an edge was created with.
    pub fn start_marker(&self, edge: EdgeIndex) -> Atom {
        self.edges[edge].open.start
    }

    /// The name by which all replicas know an edge: the timestamp of its start marker.
    pub fn edge_id(&self, edge: EdgeIndex) -> Timestamp {
        self.log.stamp(self.start_marker(edge))
    }

    /// The edge whose start marker is `atom`.
    pub fn edge_starting_at(&self, atom: Atom) -> Option<EdgeIndex> {
        self.edges.starting_at(atom)
    }

    /// The edges whose start markers are among `atoms`.
    pub fn edges_created_in(&self, atoms: Range<Atom>) -> Range<EdgeIndex> {
        self.edges.created_in(atoms)
    }

    /// An element's tag before any write.
    pub fn initial_tag(&self, edge: EdgeIndex) -> Cow<'_, Tag> {
        self.edges.initial_tag(edge, &self.log)
    }

    /// An element's tag as of the last flush.
    pub fn tag(&self, edge: EdgeIndex) -> Cow<'_, Tag> {
        self.edges.tag(edge, &self.log)
    }

    /// An element's tag with all its writes. It differs from [`Self::tag`] before a flush, and while the element is
    /// unwrapped, since a flush only updates tags that are in the sequence.
    pub fn latest_tag(&self, edge: EdgeIndex) -> Tag {
        let mut tag = self.tag(edge).into_owned();
        let history = self.edges.histories.get(&edge);
        let pending = history.map_or(&[][..], |history| &history.writes[history.replayed..]);
        for run in pending.iter().map(|&write| &self.log.runs()[write]) {
            if let (Op::SetAttr { edit, .. }, true) = (&run.op, self.has_effect(run.stamp)) {
                tag.apply(edit);
            }
        }
        tag
    }

    /// The text of the start or end tag that an item with this role shows.
    pub fn render_tag(&self, role: Role) -> Cow<'_, str> {
        self.edges.render_tag(role, &self.log)
    }

    /// The indices of the runs that wrote to an element's tag, oldest first.
    pub fn tag_writes(&self, edge: EdgeIndex) -> &[usize] {
        self.edges.histories.get(&edge).map_or(&[], |history| &history.writes)
    }

    /// The newest write of an attribute that has effect.
    pub fn winning_write(&self, edge: EdgeIndex, name: &str) -> Option<&Run> {
        self.writes_of(edge, name).map(|(run, _)| run).rfind(|run| self.has_effect(run.stamp))
    }

    /// The writes of one attribute, oldest first, each with its value.
    pub fn writes_of(
        &self,
        edge: EdgeIndex,
        name: &str,
    ) -> impl DoubleEndedIterator<Item = (&Run, Option<&str>)> {
        self.tag_writes(edge).iter().map(|&write| &self.log.runs()[write]).filter_map(move |run| {
            match &run.op {
                Op::SetAttr { edit, .. } => {
                    edit.write().filter(|write| write.0 == name).map(|write| (run, write.1))
                }
                _ => None,
            }
        })
    }

    /// The slots of an edge's start and end tag, if it has tags at present.
    pub fn tag_slots(&self, edge: EdgeIndex) -> Option<(Slot, Slot)> {
        let state = &self.edges[edge];
        Some((self.sequence.find(state.open.start), self.sequence.find(state.end?)))
    }

    /// Notes that the write in run `index` has arrived, or has gained or lost its effect.
    pub(super) fn write_tag(&mut self, edge: Timestamp, index: usize) {
        let Some(edge) = self.element_index(edge) else { return };
        if !self.edges.histories.contains_key(&edge) {
            self.edges.set_initial_tag(edge, self.edges.initial_tag(edge, &self.log).into_owned());
        }
        let Some(history) = self.edges.histories.get_mut(&edge) else { return };
        let stamp = |&write: &usize| self.log.runs()[write].stamp;
        let index_in_history =
            history.writes.binary_search_by_key(&stamp(&index), stamp).unwrap_or_else(|index_in_history| {
                history.writes.insert(index_in_history, index);
                index_in_history
            });
        if index_in_history < history.replayed {
            let checkpoint = index_in_history / WRITES_PER_CHECKPOINT;
            history.checkpoints.truncate(checkpoint + 1);
            history.tag = history.checkpoints[checkpoint].clone();
            history.replayed = checkpoint * WRITES_PER_CHECKPOINT;
        }
        self.mark_tags_dirty(edge);
    }

    pub(super) fn mark_tags_dirty(&mut self, edge: EdgeIndex) {
        for marker in [Some(self.edges[edge].open.start), self.edges[edge].end].into_iter().flatten() {
            self.sequence.update(self.sequence.find(marker), |item| item.dirty = true);
        }
    }

    /// Adds or takes away one reason to hide an edge with all that is in it.
    pub(super) fn hide_edge(&mut self, edge: EdgeIndex, hide: bool) {
        let hides = &mut self.edges[edge].hides;
        *hides = if hide { *hides + 1 } else { *hides - 1 };
        if *hides == u32::from(hide)
            && let Some((start, end)) = self.tag_slots(edge)
        {
            self.sequence.update(start, |item| item.is_hidden_tag = hide);
            self.sequence.update(end, |item| item.is_hidden_tag = hide);
            self.sequence.mark_dirty(start, end);
        }
    }
}
