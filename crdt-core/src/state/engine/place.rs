//! Inserts new atoms into the sequence, and hides erased ones.
//!
//! An insertion goes right after the atom that it names. Of several after the same atom, the newer comes first.
//! This is the RGA algorithm, and it gives the same order on every replica.

use std::ops::Range;

use super::Engine;
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::{Item, MAX_TEXT, Role, Slot};
use crate::xml::piece::{Piece, Pieces};
use crate::xml::text::width;
use crate::{NodeKind, Timestamp};

/// A large fragment is inserted this many items at a time, so that they stay in the processor's cache.
const BATCH: usize = if cfg!(test) { 6 } else { 960 };

/// The most by which rounding up to the end of a character can lengthen an item.
const MAX_CONTINUATION_BYTES: u32 = 3;

impl Engine {
    /// The item after which an operation with timestamp `turn` inserts, if it names the atom `after`.
    fn insertion_point(&mut self, after: Timestamp, turn: Timestamp) -> Slot {
        let after = self.atom(after);
        let mut slot = self.cut(self.sequence.find(after), self.log.ceil(after + 1));
        while let Some(next) = self.sequence.next(slot).map(|next| self.before_moves(next))
            && self.log.placed_at(self.sequence[next].at) > turn
        {
            slot = next;
        }
        slot
    }

    pub(super) fn place_text(&mut self, after: Timestamp, turn: Timestamp, atoms: Range<Atom>) {
        self.roll_back_dependants_of_text(turn);
        let slot = self.insertion_point(after, turn);
        self.insert_text(slot, Item::new(atoms, Role::Text { hides: 0 }, self.sequence[slot].raw));
    }

    /// Inserts `text` as one item, or as several if it is long.
    pub(super) fn insert_text(&mut self, slot: Slot, text: Item) {
        if text.len <= MAX_TEXT {
            self.sequence.insert_after(slot, text);
            return;
        }
        let mut items = Vec::new();
        self.push_text(&mut items, text.atoms(), text.role, text.raw);
        if !text.dirty {
            self.show_as_written(&mut items);
        }
        self.sequence.insert_all_after(slot, &items);
    }

    /// Appends to `items` the items for a stretch of text, cut to at most `MAX_TEXT` bytes each.
    pub(super) fn push_text(&self, items: &mut Vec<Item>, mut atoms: Range<Atom>, role: Role, raw: bool) {
        while !atoms.is_empty() {
            let end = if atoms.len() as u32 > MAX_TEXT {
                self.log.ceil(atoms.start + MAX_TEXT - MAX_CONTINUATION_BYTES)
            } else {
                atoms.end
            };
            items.push(Item::new(atoms.start..end, role, raw));
            atoms.start = end;
        }
    }

    /// Inserts markup whose text starts at atom `at`. Inside a comment or the like, it becomes plain text.
    pub(super) fn place_fragment(&mut self, after: Timestamp, turn: Timestamp, at: Atom, pieces: &Pieces) {
        self.roll_back_dependants_of_text(turn);
        let mut slot = self.insertion_point(after, turn);
        if self.sequence[slot].raw {
            let atoms = at..self.log.text().len() as Atom;
            return self.insert_text(slot, Item::new(atoms, Role::Text { hides: 0 }, true));
        }
        let (mut items, mut open, mut raw) = (Vec::new(), Vec::new(), false);
        for (piece, range) in pieces.iter() {
            if items.len() >= BATCH {
                slot = self.insert_batch(slot, &mut items);
            }
            let atoms = at + range.start as Atom..at + range.end as Atom;
            let role = match piece {
                Piece::Text => {
                    self.push_text(&mut items, atoms, Role::Text { hides: 0 }, raw);
                    continue;
                }
                Piece::Reference => Role::Reference { hides: 0 },
                Piece::Open(kind) => {
                    let edge = self.edges.create(kind, atoms.clone());
                    open.push(edge);
                    raw = kind != NodeKind::Element;
                    Role::Start(edge)
                }
                Piece::Close => {
                    let edge = open.pop().expect("pieces are balanced");
                    self.edges.close(edge, atoms.clone());
                    raw = false;
                    Role::End(edge)
                }
            };
            items.push(Item::new(atoms, role, raw));
        }
        self.insert_batch(slot, &mut items);
        match &pieces.dtd {
            Some(dtd) if self.is_creation() => self.dtd = (**dtd).clone(),
            _ => self.rendering.checks.all |= self.is_creation(),
        }
    }

    /// Whether the operation that is being integrated is the one that creates the document.
    fn is_creation(&self) -> bool {
        self.log.runs().len() == 1 && self.log.horizon() == 0
    }

    /// Empties `items` into the sequence, and returns where the last one is.
    fn insert_batch(&mut self, slot: Slot, items: &mut Vec<Item>) -> Slot {
        if self.is_creation() {
            self.show_as_written(items);
        }
        self.sequence.insert_all_after(slot, items);
        items.drain(..).next_back().map_or(slot, |last| self.sequence.find(last.at))
    }

    /// Inserts the markers of a wrap, split or move, as inert ones. They are inserted even if the operation has no
    /// result, since later operations may refer to them.
    pub(super) fn place_markers(&mut self, op: &Op, turn: Timestamp, at: Atom, pieces: &Pieces) {
        let end = self.log.text().len() as Atom;
        let mut new_edge = || {
            let middle = at + pieces.get(0).1.end as Atom;
            let edge = self.edges.create(NodeKind::Element, at..middle);
            self.edges[edge].close = middle..end;
            (edge, at..middle, middle..end)
        };
        let markers = match *op {
            Op::Move { after, .. } => [Some((after, at..end)), None],
            Op::Wrap { after, last } => {
                let (_, open, close) = new_edge();
                [Some((last, close)), Some((after, open))]
            }
            Op::Split { after, edge } => {
                let (second, open, close) = new_edge();
                if let Some(first) = self.element_index(edge) {
                    self.edges[second].origin = self.edges[first].origin;
                }
                [Some((after, open)), Some((after, close))]
            }
            _ => [None, None],
        };
        for (after, atoms) in markers.into_iter().flatten() {
            let slot = self.insertion_point(after, turn);
            self.sequence.insert_after(slot, Item::new(atoms, Role::Inert, self.sequence[slot].raw));
        }
    }

    /// Cuts the text item at `slot` in two before atom `at`, if that is inside it. Returns the first part.
    pub(super) fn cut(&mut self, slot: Slot, at: Atom) -> Slot {
        let item = self.sequence[slot];
        if !item.is_text() || at <= item.at || at >= item.end() {
            return slot;
        }
        let head = if item.is_substituted {
            self.sequence.update(slot, |item| item.dirty = true);
            item.width
        } else if item.width == 0 || item.width == item.len {
            item.width.min(at - item.at)
        } else {
            width(self.log.slice(item.at..at)) as u32
        };
        self.sequence.split(slot, at, head)
    }

    /// Cuts the text item at `slot` so that its share of `atoms` is an item of its own, and returns that.
    pub(super) fn isolate(&mut self, mut slot: Slot, atoms: Range<Atom>) -> Slot {
        if self.sequence[slot].is_text() && self.sequence[slot].at < atoms.start {
            let head = self.cut(slot, atoms.start);
            slot = self.sequence.next(head).expect("the tail follows the head");
        }
        self.cut(slot, atoms.end)
    }

    /// Adds or takes away one reason to hide each character and reference that starts in `atoms`.
    pub(super) fn hide_text(&mut self, atoms: Range<Atom>, hide: bool) {
        let (mut at, end) = (self.log.ceil(atoms.start), self.log.ceil(atoms.end));
        while at < end {
            let slot = self.isolate(self.sequence.find(at), at..end);
            if self.sequence[slot].at == at {
                self.sequence.update(slot, |item| {
                    if let Role::Text { hides } | Role::Reference { hides } = &mut item.role {
                        *hides = if hide { *hides + 1 } else { *hides - 1 };
                        item.dirty = true;
                    }
                });
            }
            at = self.sequence[slot].end();
        }
    }
}
