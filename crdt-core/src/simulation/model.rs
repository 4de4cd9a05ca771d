//! A slow and simple definition of what a set of operations means: replay them in timestamp order over one list
//! of atoms. Replicas can agree on a wrong answer, so the simulations also compare the engine with this model.

use std::collections::{BTreeMap, BTreeSet};

use crate::oplog::log::Log;
use crate::oplog::op::{Op, Run};
use crate::xml::piece::Piece;
use crate::xml::tag::Tag;
use crate::{NodeKind, Timestamp};

/// One character or entity reference, or a marker if it has no text. A marker that opens or closes an edge is one of
/// its tags. Any other marker is inert: it renders as nothing, and only keeps a place that operations can name.
#[derive(Clone, Default)]
struct Atom {
    id: Timestamp,
    /// How many clock values it takes up, starting at `id`.
    ticks: usize,
    text: String,
    hidden: bool,
    opens: Option<Timestamp>,
    closes: Option<Timestamp>,
}

/// An element, or a leaf such as a comment, which has no `tag`.
struct Edge {
    kind: NodeKind,
    tag: Option<Tag>,
    /// The element that this one was split from, directly or not. Otherwise its own id.
    origin: Timestamp,
    hidden: bool,
}

pub struct Model {
    atoms: Vec<Atom>,
    edges: BTreeMap<Timestamp, Edge>,
}

fn marker(id: Timestamp, ticks: usize) -> Atom {
    Atom { id, ticks, ..Atom::default() }
}

fn characters(first: Timestamp, text: &str, on: bool) -> impl Iterator<Item = Atom> {
    text.char_indices().map(move |(at, c)| Atom {
        text: c.into(),
        hidden: !on,
        ..marker(first.plus(at as u32), c.len_utf8())
    })
}

impl Model {
    pub fn replay(log: &Log) -> Self {
        let single = |run: &Run| {
            run.clocks().filter_map(|clock| run.within(clock..clock + 1, log.text())).collect::<Vec<_>>()
        };
        let mut operations: Vec<_> = log.operations().iter().flat_map(single).collect();
        operations.sort_by_key(|operation| operation.stamp);
        let amount = |count: &Run, stamp: Timestamp| match count.op {
            Op::Count { first, last, amount }
                if first.site == stamp.site && (first.clock..=last).contains(&stamp.clock) =>
            {
                amount
            }
            _ => 0,
        };
        let mut model = Self { atoms: vec![marker(Timestamp::START, 1)], edges: BTreeMap::new() };
        for operation in &operations {
            let effect = 1 + log.operations().iter().map(|count| amount(count, operation.stamp)).sum::<i32>();
            model.apply(operation, operation.text(log.text()), effect > 0);
        }
        model
    }

    /// An operation without effect still places its atoms: later ones anchor on them.
    fn apply(&mut self, operation: &Run, text: &str, on: bool) {
        let stamp = operation.stamp;
        match operation.op {
            Op::Add { after } if !self.in_leaf(self.index(after) + 1) => self.add(operation, text, after, on),
            Op::Text { after } | Op::Add { after } => {
                self.place(after, characters(stamp, text, on).collect())
            }
            Op::Erase { first, .. } => {
                self.atoms.iter_mut().for_each(|atom| atom.hidden |= on && atom.id == first)
            }
            Op::Wrap { after, last } => {
                let (start, end) = self.new_edge(operation, text, stamp);
                self.place(last, vec![end.clone()]);
                self.place(after, vec![start]);
                let (i, j) = (self.index(stamp), self.index(end.id));
                if on && self.are_siblings(i, j) {
                    (self.atoms[i].opens, self.atoms[j].closes) = (Some(stamp), Some(stamp));
                }
            }
            Op::Split { after, edge } => self.split(operation, text, after, edge, on),
            Op::Move { edge, after } => {
                self.place(after, vec![marker(stamp, 1)]);
                if on {
                    self.move_to(edge, stamp);
                }
            }
            _ if !on => {}
            Op::SetAttr { edge, ref edit, .. } => {
                if let Some(Edge { tag: Some(tag), .. }) = self.edges.get_mut(&edge) {
                    tag.apply(edit);
                }
            }
            Op::Del { start, end } => self.delete(self.index(start), self.index(end)),
            Op::Unwrap { edge } => {
                if let Some((i, j)) = self.live_tags(edge) {
                    (self.atoms[i].opens, self.atoms[j].closes) = (None, None);
                }
            }
            Op::Join { first, second } => {
                if let (Some(head), Some(tail)) = (self.live_tags(first), self.live_tags(second))
                    && self.are_siblings(head.0, tail.0)
                {
                    (self.atoms[head.1].closes, self.atoms[tail.0].opens) = (None, None);
                    self.atoms[tail.1].closes = Some(first);
                }
            }
            Op::Count { .. } | Op::Format(_) | Op::Nothing => {}
        }
    }

    fn add(&mut self, operation: &Run, text: &str, after: Timestamp, on: bool) {
        let (mut atoms, mut open) = (Vec::new(), Vec::new());
        for (piece, span) in operation.op.pieces(text).unwrap().iter() {
            let (atom, source) = (marker(operation.stamp.plus(span.start as u32), span.len()), &text[span]);
            match piece {
                Piece::Text => atoms.extend(characters(atom.id, source, on)),
                Piece::Reference => atoms.push(Atom { text: source.into(), hidden: !on, ..atom }),
                Piece::Open(kind) => {
                    open.push((atom.id, kind, source));
                    atoms.push(Atom { opens: Some(atom.id), ..atom });
                }
                Piece::Close => {
                    let (id, kind, start) = open.pop().unwrap();
                    let tag = (kind == NodeKind::Element).then(|| Tag::parse(start, source));
                    self.edges.insert(id, Edge { kind, tag, origin: id, hidden: !on });
                    atoms.push(Atom { closes: Some(id), ..atom });
                }
            }
        }
        self.place(after, atoms);
    }

    /// Creates the element of a wrap or a split, and returns its start and end markers, which are still inert.
    fn new_edge(&mut self, operation: &Run, text: &str, origin: Timestamp) -> (Atom, Atom) {
        let (open, close) = text.split_at(text.rfind("</").unwrap());
        let edge =
            Edge { kind: NodeKind::Element, tag: Some(Tag::parse(open, close)), origin, hidden: false };
        self.edges.insert(operation.stamp, edge);
        (marker(operation.stamp, open.len()), marker(operation.stamp.plus(open.len() as u32), close.len()))
    }

    fn split(&mut self, operation: &Run, text: &str, after: Timestamp, edge: Timestamp, on: bool) {
        let second = operation.stamp;
        let origin =
            self.edges.get(&edge).filter(|edge| edge.tag.is_some()).map_or(second, |edge| edge.origin);
        let (start, end) = self.new_edge(operation, text, origin);
        self.place(after, vec![end, start]);
        let at = self.index(second);
        if let Some(first) = self.ancestors(at).pop().filter(|first| on && self.edges[first].origin == origin)
            && let Some((_, old_end)) = self.live_tags(first)
        {
            self.atoms[old_end].closes = Some(second);
            (self.atoms[at - 1].closes, self.atoms[at].opens) = (Some(first), Some(second));
        }
    }

    /// Hides the edge that atom `i` opens, but never past the end tag that the author saw.
    fn delete(&mut self, i: usize, mut j: usize) {
        let edge = self.atoms[i].opens.or(self.ancestors(i).pop());
        let limit = edge.map_or(self.atoms.len(), |edge| self.tags(edge).unwrap().1);
        if !(i < j && j <= limit) {
            j = if self.atoms[i].opens.is_some() { limit } else { return };
        }
        if !self.atoms[i].text.is_empty() || !self.atoms[j].text.is_empty() {
            return;
        }
        let span = &mut self.atoms[i..=j];
        let closed: BTreeSet<_> = span.iter().filter_map(|atom| atom.closes).collect();
        // The edge that the loop is inside, if the range covers it wholly. Hiding that edge hides its content too.
        let mut inside = None;
        for atom in span {
            match (inside, atom.opens) {
                (None, Some(edge)) if closed.contains(&edge) => {
                    self.edges.get_mut(&edge).unwrap().hidden = true;
                    inside = Some(edge);
                }
                (None, _) => atom.hidden = true,
                _ => inside = inside.filter(|&edge| atom.closes != Some(edge)),
            }
        }
    }

    /// The old end marker stays behind, inert, so that what followed the edge stays too.
    fn move_to(&mut self, edge: Timestamp, end: Timestamp) {
        let at = self.index(end);
        let is_barred = self.in_leaf(at)
            || self.ancestors(at).iter().any(|around| *around == edge || self.edges[around].hidden);
        if let Some((i, j)) = self.tags(edge).filter(|_| !is_barred) {
            (self.atoms[j].closes, self.atoms[at].closes) = (None, Some(edge));
            let moved: Vec<_> = self.atoms.drain(i..j).collect();
            let at = self.index(end);
            self.atoms.splice(at..at, moved);
        }
    }

    fn place(&mut self, after: Timestamp, atoms: Vec<Atom>) {
        let at = self.index(after) + 1;
        self.atoms.splice(at..at, atoms);
    }

    fn index(&self, id: Timestamp) -> usize {
        let holds = |atom: &Atom| {
            atom.id.site == id.site && (atom.id.clock..atom.id.clock + atom.ticks as u64).contains(&id.clock)
        };
        self.atoms.iter().position(holds).unwrap()
    }

    /// The indices of the markers that open and close an edge.
    fn tags(&self, edge: Timestamp) -> Option<(usize, usize)> {
        let find =
            |tag: fn(&Atom) -> Option<Timestamp>| self.atoms.iter().position(|atom| tag(atom) == Some(edge));
        find(|atom| atom.opens).zip(find(|atom| atom.closes))
    }

    /// As [`Model::tags`], but only for an element that is not hidden.
    fn live_tags(&self, edge: Timestamp) -> Option<(usize, usize)> {
        self.tags(edge).filter(|_| !self.edges[&edge].hidden && self.edges[&edge].tag.is_some())
    }

    fn ancestors(&self, index: usize) -> Vec<Timestamp> {
        let mut open = Vec::new();
        for atom in &self.atoms[..index] {
            open.extend(atom.opens);
            if atom.closes.is_some() {
                assert_eq!(open.pop(), atom.closes, "tags nest");
            }
        }
        open
    }

    fn in_leaf(&self, index: usize) -> bool {
        self.ancestors(index).pop().is_some_and(|parent| self.edges[&parent].tag.is_none())
    }

    fn are_siblings(&self, i: usize, j: usize) -> bool {
        i < j && self.ancestors(i).last() == self.ancestors(j).last() && !self.in_leaf(i)
    }

    fn visible(&self) -> Vec<&Atom> {
        let (mut shown, mut skipping) = (Vec::new(), None);
        for atom in &self.atoms {
            if skipping.is_some() {
                skipping = skipping.filter(|&edge| atom.closes != Some(edge));
            } else if atom.opens.is_some_and(|edge| self.edges[&edge].hidden) {
                skipping = atom.opens;
            } else if atom.opens.or(atom.closes).is_some() || !atom.text.is_empty() && !atom.hidden {
                shown.push(atom);
            }
        }
        shown
    }

    /// The text before any repair.
    pub fn xml(&self) -> String {
        let (atoms, mut xml) = (self.visible(), String::new());
        for (i, atom) in atoms.iter().enumerate() {
            xml += &match (
                atom.opens.map(|edge| &self.edges[&edge]),
                atom.closes.map(|edge| &self.edges[&edge]),
            ) {
                (Some(Edge { tag: Some(tag), .. }), _) => tag.open(atoms[i + 1].closes.is_some()),
                (_, Some(Edge { tag: Some(tag), .. })) => tag.close(atoms[i - 1].opens.is_some()),
                (Some(leaf), _) => leaf.kind.syntax().0.into(),
                (_, Some(leaf)) => leaf.kind.syntax().1.into(),
                _ => atom.text.clone(),
            };
        }
        xml
    }
}
