//! Operations, and the runs in which they are stored and sent.

use std::ops::Range;

use crate::Timestamp;
use crate::xml::tag::TagEdit;

/// One byte of the text that operations have written, as an index into the log's text.
///
/// Every byte has a [`Timestamp`] that all replicas agree on. An atom is this replica's own, shorter name for it. A
/// tag or a reference is treated as a whole, and is known by its first atom.
pub(crate) type Atom = u32;

/// What an operation does. It refers to its targets by their timestamps.
///
/// An operation that writes text takes one clock tick for each byte, and that tick is the byte's timestamp. An edge
/// has the timestamp of the first byte of its start tag. The text itself is in the log or the update, not here.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    /// Inserts characters without markup.
    Text { after: Timestamp },
    /// Hides text, one byte for each tick, going forward or backward from `first`.
    Erase { first: Timestamp, backward: bool },
    /// Inserts balanced markup, which may be anything from one empty element to a whole file.
    Add { after: Timestamp },
    /// Hides an edge. It names both tags that its author saw, since a concurrent split or join may give the edge
    /// another end.
    Del { start: Timestamp, end: Timestamp },
    /// Changes an element's tag. `seen` is the write of the same attribute that its author saw, or `edge` if there
    /// was none.
    SetAttr { edge: Timestamp, edit: Box<TagEdit>, seen: Timestamp },
    /// Puts a new element around what follows `after`, up to and including `last`. Its text is the start and the
    /// end tag.
    Wrap { after: Timestamp, last: Timestamp },
    /// Takes away an element's tags, and keeps its content.
    Unwrap { edge: Timestamp },
    /// Ends an element after `after`, and puts the rest of its content into a new one. Its text is the start and
    /// the end tag of the new one.
    Split { after: Timestamp, edge: Timestamp },
    /// Makes `first` end where its later sibling `second` does.
    Join { first: Timestamp, second: Timestamp },
    /// Moves an edge. Its text is [`MOVE_TEXT`], which becomes the edge's end marker at the new place.
    Move { edge: Timestamp, after: Timestamp },
    /// Undo and redo: adds `amount` to the effect counters of one site's ticks, `first` to `last`.
    Count { first: Timestamp, last: u64, amount: i32 },
    /// Sets the file format: the encoding, the byte order mark and the like.
    Format(Box<[u8]>),
    /// Does nothing. It records an upload whose edits had all been made already, so that the upload is a change
    /// like any other.
    Nothing,
}

/// A move needs one atom of its own, to mark its target. This text is never shown.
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

    /// The atoms that it refers to, apart from the range that an erase hides.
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

/// Which ticks of a run begin a change. A change lasts until its site begins the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Begins {
    /// The run continues its site's latest change.
    None,
    /// Its first tick begins a change.
    First,
    /// Each tick is a change of its own, as when single keys are typed.
    Each,
}

/// One operation, or a stretch of typing or erasing on consecutive ticks. Runs are the unit of the log, of updates
/// and of snapshots, so typing a sentence costs one entry.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    /// The timestamp of its first tick.
    pub stamp: Timestamp,
    /// How many ticks it takes.
    pub len: u32,
    /// Where its text starts, in the log or update that holds it.
    pub at: Atom,
    pub op: Op,
    pub begins: Begins,
    /// An index into the authors of the replica or update that holds it.
    pub author: u32,
    /// Seconds since the Unix epoch, by its author's clock.
    pub time: u64,
}

impl Run {
    pub fn clocks(&self) -> Range<u64> {
        self.stamp.clock..self.stamp.plus(self.len).clock
    }

    pub fn last(&self) -> Timestamp {
        self.stamp.plus(self.len - 1)
    }

    /// The atoms that it wrote.
    pub fn atoms(&self) -> Range<Atom> {
        self.at..self.at + if self.op.writes_text() { self.len } else { 0 }
    }

    /// The text that it wrote, given `all` the text of its log or update.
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

    /// The part of it that starts within `clocks`. A run of typing is cut only between characters, which is why
    /// this needs `all` the text of its log or update.
    pub fn within(&self, clocks: Range<u64>, all: &str) -> Option<Run> {
        if !self.op.is_divisible() {
            return clocks.contains(&self.stamp.clock).then(|| self.clone());
        }
        if clocks.start <= self.stamp.clock && self.clocks().end <= clocks.end {
            return Some(self.clone());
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

    /// Appends `next` if that continues this typing or erasing, and returns whether it did.
    #[inline]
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
