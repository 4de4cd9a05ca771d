//! Operations, and the runs in which they are stored and sent.

use std::ops::Range;

use crate::Timestamp;
use crate::xml::tag::TagEdit;

/// A byte of all the text that a replica's operations wrote, numbered in order of arrival.
/// It is this replica's short name for the byte's [`Timestamp`].
pub(crate) type Atom = u32;

/// An operation that writes text takes one clock tick for each byte, which names that byte.
/// An edge is named by the first byte of its start tag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    /// Characters without markup.
    Text {
        after: Timestamp,
    },
    /// Hides one byte of text a tick, from `first` on.
    Erase {
        first: Timestamp,
        backward: bool,
    },
    /// Balanced markup: a whole file, or one empty element.
    Add {
        after: Timestamp,
    },
    /// Names both tags that its author saw, since a split or join may change the edge.
    Del {
        start: Timestamp,
        end: Timestamp,
    },
    /// `seen` is the write that it knowingly replaces, or else the edge.
    SetAttr {
        edge: Timestamp,
        edit: Box<TagEdit>,
        seen: Timestamp,
    },
    /// Its text is the new start and end tag.
    Wrap {
        after: Timestamp,
        last: Timestamp,
    },
    Unwrap {
        edge: Timestamp,
    },
    /// Its text is the start and end tag of the second half.
    Split {
        after: Timestamp,
        edge: Timestamp,
    },
    Join {
        first: Timestamp,
        second: Timestamp,
    },
    /// Its text is one byte, which becomes the edge's end tag at the new place.
    Move {
        edge: Timestamp,
        after: Timestamp,
    },
    /// Undo and redo: adds `amount` to the effect counters of one site's ticks, `first` to `last`.
    Count {
        first: Timestamp,
        last: u64,
        amount: i32,
    },
    /// How the file is encoded.
    Format(Box<[u8]>),
    /// Stands for a merged edit that had all been made already, so that it is a change like any other.
    Nothing,
}

pub(crate) const MOVE_TEXT: &str = ">";

impl Op {
    pub fn writes_text(&self) -> bool {
        use Op::*;
        matches!(self, Text { .. } | Add { .. } | Wrap { .. } | Split { .. } | Move { .. })
    }

    /// Whether each tick is an operation of its own, so that a run of them can be cut.
    pub fn is_divisible(&self) -> bool {
        matches!(self, Op::Text { .. } | Op::Erase { .. })
    }

    /// The single atoms that it names.
    pub fn atoms(&self) -> impl Iterator<Item = Timestamp> + use<> {
        let atoms = match *self {
            Op::Text { after: a } | Op::Add { after: a } => [Some(a), None],
            Op::SetAttr { edge: a, .. } | Op::Unwrap { edge: a } => [Some(a), None],
            Op::Del { start: a, end: b }
            | Op::Wrap { after: a, last: b }
            | Op::Split { after: a, edge: b }
            | Op::Join { first: a, second: b }
            | Op::Move { edge: a, after: b } => [Some(a), Some(b)],
            Op::Erase { .. } | Op::Count { .. } | Op::Format(_) | Op::Nothing => [None, None],
        };
        atoms.into_iter().flatten()
    }
}

/// Which ticks of a run begin a change. A change lasts until its site begins the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Begins {
    None,
    First,
    Each,
}

/// One operation, or a stretch of typing or erasing on consecutive ticks.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub stamp: Timestamp,
    pub len: u32,
    /// Where its text starts, in the log or update that holds it.
    pub at: Atom,
    pub op: Op,
    pub begins: Begins,
    /// An index into the authors of the log or update.
    pub author: u32,
    pub time: u64,
}

impl Run {
    pub fn clocks(&self) -> Range<u64> {
        self.stamp.clock..self.stamp.plus(self.len).clock
    }

    pub fn last(&self) -> Timestamp {
        self.stamp.plus(self.len - 1)
    }

    pub fn atoms(&self) -> Range<Atom> {
        self.at..self.at + if self.op.writes_text() { self.len } else { 0 }
    }

    pub fn text<'a>(&self, all: &'a str) -> &'a str {
        let atoms = self.atoms();
        &all[atoms.start as usize..atoms.end as usize]
    }

    /// The first of the `len` consecutive bytes that an erase hides.
    pub fn erased(&self) -> Option<Timestamp> {
        match self.op {
            Op::Erase { first, backward: false } => Some(first),
            Op::Erase { first, backward: true } => Some(first.at(first.clock + 1 - u64::from(self.len))),
            _ => None,
        }
    }

    /// The operations that start within `clocks`. Of text in `all`, a character is one operation.
    pub fn within(&self, clocks: Range<u64>, all: &str) -> Option<Run> {
        if !self.op.is_divisible() {
            return clocks.contains(&self.stamp.clock).then(|| self.clone());
        }
        let offset = |clock: u64| {
            let ticks = clock.saturating_sub(self.stamp.clock).min(self.len.into()) as usize;
            (if self.op.writes_text() { self.text(all).ceil_char_boundary(ticks) } else { ticks }) as u32
        };
        let (from, to) = (offset(clocks.start), offset(clocks.end));
        if from >= to {
            return None;
        }
        let mut part = Run { stamp: self.stamp.plus(from), len: to - from, ..self.clone() };
        if from > 0 {
            match &mut part.op {
                Op::Text { after } => (*after, part.at) = (self.stamp.plus(from - 1), self.at + from),
                Op::Erase { first, backward: true } => first.clock -= u64::from(from),
                Op::Erase { first, .. } => first.clock += u64::from(from),
                _ => {}
            }
            if part.begins == Begins::First {
                part.begins = Begins::None;
            }
        }
        Some(part)
    }

    /// Takes `next` in, if it carries on this typing or erasing.
    pub fn absorb(&mut self, next: &Run) -> bool {
        let each = |run: &Run| run.begins == Begins::Each || run.begins == Begins::First && run.len == 1;
        let begins = match next.begins {
            Begins::None if self.begins != Begins::Each => self.begins,
            _ if each(self) && each(next) && self.time == next.time => Begins::Each,
            _ => return false,
        };
        if next.stamp != self.stamp.plus(self.len) || next.author != self.author {
            return false;
        }
        let (len, last) = (self.len, self.last());
        match (&mut self.op, &next.op) {
            (Op::Text { .. }, Op::Text { after }) if *after == last => {}
            (Op::Erase { first, backward }, Op::Erase { first: then, backward: then_backward }) => {
                let goes_back = then.plus(len) == *first;
                let agree =
                    (len == 1 || *backward == goes_back) && (next.len == 1 || *then_backward == goes_back);
                if !agree || !goes_back && first.plus(len) != *then {
                    return false;
                }
                *backward = goes_back;
            }
            _ => return false,
        }
        self.len += next.len;
        self.begins = begins;
        true
    }
}
