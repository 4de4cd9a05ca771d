//! The records of displaced work that a replica keeps.

use std::ops::Range;

use super::overridden::is_overridden;
use crate::Timestamp;
use crate::edit::Editor;
use crate::oplog::op::Atom;
use crate::query::{Anchor, Attribute, Bias, Tree};
use crate::state::engine::Engine;

/// The most records that a replica keeps. Beyond that the oldest is dropped, and its work is only in the history.
const MAX_RECORDS: usize = 1_000;

/// An id that no atom has.
const NOWHERE: Timestamp = Timestamp { clock: 0, site: 1 };

/// Somebody's work that was hidden or overridden by a change whose author had not seen it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Displaced {
    /// What [`Doc::put_back`](crate::Doc::put_back) and [`Doc::dismiss`](crate::Doc::dismiss) take.
    pub id: String,
    /// What happened to it.
    pub kind: DisplacedKind,
    /// The work as source text: the words, the value, or the element that was to be made or moved.
    pub text: String,
    /// Whose work it is.
    pub author: String,
    /// Whose change displaced it.
    pub by: String,
    /// The name of the element that it was in or about.
    pub element: String,
    /// For a value, its attribute. `@tag` is the element's name.
    pub attribute: Option<String>,
    /// Where it would be in the text.
    pub offset: usize,
}

/// The ways in which work is displaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DisplacedKind {
    /// It was written in, or moved into, an element that was deleted, cut, commented out or unwrapped.
    Hidden,
    /// A wrap overlapped other new tags.
    Wrap,
    /// A move lost its target, or lost to another move.
    Move,
    /// A value lost to another, or an edit of it overlapped another.
    Value,
}

/// A [`Displaced`] as it is stored. It holds the text itself, since collection may purge the operations.
#[derive(Clone, PartialEq)]
pub(crate) struct Record {
    pub id: String,
    pub text: String,
    pub author: String,
    pub by: String,
    pub element: String,
    /// Where the work was, anchored on text that was visible then. It is used once the work's own ids are purged.
    pub anchor: Anchor,
    pub work: WorkIds,
}

/// The ids by which the work of a [`Record`] is found and put back.
#[derive(Clone, PartialEq)]
pub(crate) enum WorkIds {
    /// The hidden edge or text, and the ranges of atoms in it that are the work, each as a start and a length.
    Hidden(Timestamp, Vec<(Timestamp, u64)>),
    /// The wrap operation.
    Wrap(Timestamp),
    /// The move operation, and the edge that it moves.
    Move(Timestamp, Timestamp),
    Value(LostWrite),
}

/// A value that lost.
#[derive(Clone, PartialEq)]
pub(crate) struct LostWrite {
    pub edge: Timestamp,
    pub attribute: String,
    /// The write that was current in its place.
    pub winner: Timestamp,
    /// The value that lost, with its quotes. `None` if it removed the attribute.
    pub value: Option<String>,
}

impl LostWrite {
    /// Its attribute, unless the element has been collected.
    pub fn attribute(&self, engine: &Engine) -> Option<Attribute> {
        Some(Attribute { element: engine.element_index(self.edge)?, name: self.attribute.clone() })
    }
}

impl WorkIds {
    /// The work's first atom, or the operation or the write that it is about.
    pub fn first(&self) -> Timestamp {
        match self {
            Self::Hidden(within, parts) => parts.iter().map(|&(first, _)| first).min().unwrap_or(*within),
            Self::Wrap(step) | Self::Move(step, _) => *step,
            Self::Value(lost) => lost.winner,
        }
    }

    pub(super) fn offset(&self, engine: &Engine) -> Option<usize> {
        let (Self::Hidden(atom, _)
        | Self::Wrap(atom)
        | Self::Move(atom, _)
        | Self::Value(LostWrite { edge: atom, .. })) = self;
        Some(engine.offset(engine.locate(*atom)?))
    }
}

/// The atoms of a [`WorkIds::Hidden`] that have not been collected.
pub(super) fn atoms_of(engine: &Engine, parts: &[(Timestamp, u64)]) -> impl Iterator<Item = Range<Atom>> {
    parts.iter().flat_map(|&(first, len)| engine.log().atoms(first, len as u32))
}

impl Record {
    /// About how many bytes it takes.
    pub fn bytes(&self) -> usize {
        let work = match &self.work {
            WorkIds::Hidden(_, parts) => 2 * size_of_val(&parts[..]),
            WorkIds::Value(lost) => lost.attribute.len() + lost.value.as_ref().map_or(0, String::len),
            _ => 0,
        };
        work + self.id.len() + self.text.len() + self.author.len() + self.by.len() + self.element.len()
    }

    pub fn offset(&self, engine: &Engine) -> Option<usize> {
        self.work.offset(engine).or_else(|| self.anchor.resolve(engine))
    }

    /// Whether the work is still missing from the document.
    pub fn is_displaced(&self, engine: &Engine) -> bool {
        match &self.work {
            WorkIds::Hidden(_, parts) => {
                let slots =
                    || atoms_of(engine, parts).flat_map(|atoms| engine.items_of(atoms)).map(|(slot, _)| slot);
                let is_hidden = |slot| engine.item(slot).width == 0;
                slots().any(|slot| engine.is_in_hidden_edge(slot) || engine.is_lost_tag(slot))
                    || slots().all(is_hidden)
                    || slots().any(|slot| is_hidden(slot) && !engine.hiders().of(slot).is_empty())
            }
            WorkIds::Wrap(step) | WorkIds::Move(step, _) => {
                let log = engine.log();
                step.clock <= log.horizon() || log.index_of(*step).is_none() || is_overridden(engine, *step)
            }
            WorkIds::Value(lost) => lost.attribute(engine).is_none_or(|attribute| {
                attribute.value_at(engine, attribute.current_write(engine)) != lost.value
            }),
        }
    }

    fn describe(&self, engine: &Engine) -> Displaced {
        let (kind, attribute) = match &self.work {
            WorkIds::Hidden(..) => (DisplacedKind::Hidden, None),
            WorkIds::Wrap(_) => (DisplacedKind::Wrap, None),
            WorkIds::Move(..) => (DisplacedKind::Move, None),
            WorkIds::Value(lost) => (DisplacedKind::Value, Some(lost.attribute.clone())),
        };
        Displaced {
            id: self.id.clone(),
            kind,
            text: self.text.clone(),
            author: self.author.clone(),
            by: self.by.clone(),
            element: self.element.clone(),
            attribute,
            offset: self.offset(engine).unwrap_or(0),
        }
    }
}

/// All records of one replica, oldest first.
#[derive(Clone, Default)]
pub(crate) struct Records {
    list: Vec<Record>,
    revision: u64,
}

impl Records {
    pub fn all(&self) -> &[Record] {
        &self.list
    }

    pub fn get(&self, id: &str) -> Option<&Record> {
        self.list.iter().find(|record| record.id == id)
    }

    /// Grows with each change to the records, so that a client knows when to store them.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Those whose work is still missing.
    pub fn displaced(&self, engine: &Engine) -> Vec<Displaced> {
        self.list
            .iter()
            .filter(|record| record.is_displaced(engine))
            .map(|record| record.describe(engine))
            .collect()
    }

    /// Adds a record, in place of any with the same id.
    pub fn add(&mut self, record: Record) {
        match self.list.iter_mut().find(|other| other.id == record.id) {
            Some(other) => *other = record,
            None => self.list.push(record),
        }
        self.list.drain(..self.list.len().saturating_sub(MAX_RECORDS));
        self.revision += 1;
    }

    pub fn retain(&mut self, keep: impl Fn(&Record) -> bool) {
        let len = self.list.len();
        self.list.retain(keep);
        self.revision += u64::from(self.list.len() < len);
    }

    pub fn dismiss(&mut self, id: &str) {
        self.retain(|record| record.id != id);
    }

    /// Drops the records whose work is back. Otherwise they would show again if someone then deleted that work on
    /// purpose. Inside a transaction it does nothing, since a rollback could displace the work again.
    pub fn forget_restored(&mut self, editor: &Editor) {
        if !editor.is_in_transaction() {
            self.retain(|record| record.is_displaced(editor.engine()));
        }
    }

    /// Takes over the records of another document, which has the same text as `editor`'s but other ids.
    pub fn copy_by_offset(&mut self, editor: &Editor, other: &Records, other_engine: &Engine) {
        for mut record in other.list.iter().cloned() {
            let Some(offset) = record.offset(other_engine) else { continue };
            let Ok(anchor) = editor.anchor(offset, Bias::Left) else { continue };
            match (&mut record.work, Tree::new(editor.engine()).edge_at(offset)) {
                (WorkIds::Value(lost), Some(edge)) => (lost.edge, lost.winner) = (edge.0, Timestamp::START),
                // Without ids, only the text can be put back.
                (work, _) => *work = WorkIds::Hidden(NOWHERE, Vec::new()),
            }
            self.add(Record { anchor, ..record });
        }
    }
}
