//! Placing atoms: each right after the one that it names, the newer first (RGA).

use std::ops::Range;

use super::Engine;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::{Cursor, Item, MAX_TEXT, Role};
use crate::xml::piece::{Piece, Pieces};
use crate::xml::text::width;
use crate::{NodeKind, Patch, Timestamp};

/// A large fragment is placed so many items at a time, which then stay in the cache.
const BATCH: usize = if cfg!(test) { 6 } else { 960 };

impl Engine {
    /// The item after which atoms of turn `turn` belong.
    fn place(&mut self, after: Timestamp, turn: Timestamp) -> Cursor {
        let after = self.atom(after);
        let mut cursor = self.cut(self.sequence.find(after), self.log.ceil(after + 1));
        while let Some(next) = self.sequence.next(cursor).map(|next| self.before_moves(next))
            && self.log.turn(self.sequence[next].at) > turn
        {
            cursor = next;
        }
        cursor
    }

    pub(super) fn place_text(&mut self, after: Timestamp, turn: Timestamp, atoms: Range<Atom>) {
        self.clear_way_for_text(turn);
        let cursor = self.place(after, turn);
        self.insert_text(cursor, Item::new(atoms, Role::Text { hides: 0 }, self.sequence[cursor].raw));
    }

    /// Inserts `text` as one item, or as several if it is long.
    fn insert_text(&mut self, cursor: Cursor, text: Item) {
        if text.len <= MAX_TEXT {
            self.sequence.insert_after(cursor, text);
            return;
        }
        let mut items = Vec::new();
        self.push_text(&mut items, text.atoms(), text.role, text.raw);
        if !text.dirty {
            self.show_as_written(&mut items);
        }
        self.sequence.insert_all_after(cursor, &items);
    }

    pub(super) fn push_text(&self, items: &mut Vec<Item>, mut atoms: Range<Atom>, role: Role, raw: bool) {
        while !atoms.is_empty() {
            let end = if atoms.len() as u32 > MAX_TEXT {
                self.log.ceil(atoms.start + MAX_TEXT - 3)
            } else {
                atoms.end
            };
            items.push(Item::new(atoms.start..end, role, raw));
            atoms.start = end;
        }
    }

    pub(super) fn place_fragment(&mut self, after: Timestamp, turn: Timestamp, at: Atom, pieces: &Pieces) {
        self.clear_way_for_text(turn);
        let mut cursor = self.place(after, turn);
        if self.sequence[cursor].raw {
            let atoms = at..self.log.text.len() as Atom;
            return self.insert_text(cursor, Item::new(atoms, Role::Text { hides: 0 }, true));
        }
        let (mut items, mut open, mut raw) = (Vec::new(), Vec::new(), false);
        for (piece, range) in pieces.iter() {
            if items.len() >= BATCH {
                cursor = self.insert_batch(cursor, &mut items);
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
        self.insert_batch(cursor, &mut items);
        match &pieces.dtd {
            Some(dtd) if self.is_creation() => self.dtd = (**dtd).clone(),
            _ => self.view.doubts.all |= self.is_creation(),
        }
    }

    fn is_creation(&self) -> bool {
        self.log.runs.len() == 1 && self.log.horizon == 0
    }

    /// Empties `items` into the sequence, and returns where the last one is.
    fn insert_batch(&mut self, cursor: Cursor, items: &mut Vec<Item>) -> Cursor {
        if self.is_creation() {
            self.show_as_written(items);
        }
        self.sequence.insert_all_after(cursor, items);
        items.drain(..).next_back().map_or(cursor, |last| self.sequence.find(last.at))
    }

    /// A structural operation places its markers even without effect, since later atoms may anchor on them.
    pub(super) fn place_markers(&mut self, op: &Op, turn: Timestamp, at: Atom, pieces: &Pieces) {
        let end = self.log.text.len() as Atom;
        let mut new_edge = || {
            let middle = at + pieces.get(0).1.end as Atom;
            let edge = self.edges.create(NodeKind::Element, at..middle);
            self.edges[edge].close = middle..end;
            (edge, at..middle, middle..end)
        };
        let markers = match *op {
            Op::Move { after, .. } => vec![(after, at..end)],
            Op::Wrap { after, last } => {
                let (_, open, close) = new_edge();
                vec![(last, close), (after, open)]
            }
            Op::Split { after, edge } => {
                let (second, open, close) = new_edge();
                if let Some(first) = self.element(edge) {
                    self.edges[second].origin = self.edges[first].origin;
                }
                vec![(after, open), (after, close)]
            }
            _ => Vec::new(),
        };
        for (after, atoms) in markers {
            let cursor = self.place(after, turn);
            self.sequence.insert_after(cursor, Item::new(atoms, Role::Inert, self.sequence[cursor].raw));
        }
    }

    /// Makes a run of text end before `at` if it goes on past it, and returns its head.
    pub(super) fn cut(&mut self, cursor: Cursor, at: Atom) -> Cursor {
        let item = self.sequence[cursor];
        if !item.is_text() || at <= item.at || at >= item.end() {
            return cursor;
        }
        let head = if item.respelled {
            self.sequence.update(cursor, |item| item.dirty = true);
            item.width
        } else if item.width == 0 || item.width == item.len {
            item.width.min(at - item.at)
        } else {
            width(self.log.slice(item.at..at)) as u32
        };
        self.sequence.split(cursor, at, head)
    }

    /// Cuts the run of text at `cursor` down to those of `atoms` that it has.
    pub(super) fn isolate(&mut self, mut cursor: Cursor, atoms: Range<Atom>) -> Cursor {
        if self.sequence[cursor].is_text() && self.sequence[cursor].at < atoms.start {
            let head = self.cut(cursor, atoms.start);
            cursor = self.sequence.next(head).expect("the tail follows the head");
        }
        self.cut(cursor, atoms.end)
    }

    /// Adds or takes away one reason to hide each character and reference that starts in `atoms`.
    pub(super) fn hide_text(&mut self, atoms: Range<Atom>, hide: bool) {
        let (mut at, end) = (self.log.ceil(atoms.start), self.log.ceil(atoms.end));
        while at < end {
            let cursor = self.isolate(self.sequence.find(at), at..end);
            if self.sequence[cursor].at == at {
                self.sequence.update(cursor, |item| {
                    if let Role::Text { hides } | Role::Reference { hides } = &mut item.role {
                        *hides = if hide { *hides + 1 } else { *hides - 1 };
                        item.dirty = true;
                    }
                });
            }
            at = self.sequence[cursor].end();
        }
    }

    /// The short way for local typing that was checked, at `offset` in the item at `cursor`, after
    /// atom `after`. It does what [`Self::integrate`] and [`Self::settle`] would.
    pub fn type_in(&mut self, cursor: Cursor, after: Atom, offset: usize, run: Run, text: &str) {
        let (len, width) = (run.len, width(text) as u32);
        let at = self.log.push(run, text);
        let item = &self.sequence[cursor];
        if at == item.end() && item.width > 0 && item.len + len <= MAX_TEXT {
            self.sequence.extend(cursor, len, width);
        } else {
            let (cursor, text) =
                (self.cut(cursor, after + 1), Item::new(at..at + len, Role::Text { hides: 0 }, false));
            self.insert_text(cursor, Item { width, dirty: false, ..text });
        }
        self.view.report(|| Some(Patch { from: offset, to: offset, text: text.into() }));
    }

    /// The same for erasing `atoms`, which stand at `offset` in an element that cannot fold by it.
    pub fn erase_in(&mut self, cursor: Cursor, atoms: Range<Atom>, offset: usize, run: Run) {
        self.log.push(run, "");
        let cursor = self.isolate(cursor, atoms);
        let to = offset + self.sequence[cursor].width as usize;
        self.sequence.update(cursor, |item| (item.role, item.width) = (Role::Text { hides: 1 }, 0));
        self.sequence.coalesce(cursor);
        self.view.report(|| Some(Patch { from: offset, to, text: String::new() }));
    }
}
