//! Encodes an update: runs of operations, each after all those that it refers to.

use std::collections::BTreeMap;

use super::bytes::{Reader, Writer, corrupt};
use super::{MAX_CLOCK, MAX_TEXT_BYTES};
use crate::oplog::op::{Atom, Begins, MOVE_TEXT, Op, Run};
use crate::sort::Gather;
use crate::xml::piece::{Piece, Pieces};
use crate::{Error, NodeKind, Result, Timestamp, xml};

const LETTER: u8 = b'U';
const VERSION: u8 = 1;

// The bits of a run's first byte, above its kind.
const BEGINS_SHIFT: u8 = 4;
const NEW_STAMP: u8 = 1 << 6;
const NEW_AUTHOR_OR_TIME: u8 = 1 << 7;

/// A decoded update. The `at` and `author` of its runs point into its own `text` and `authors`.
#[derive(Clone, Default)]
pub(crate) struct Update<'a> {
    /// The site that created the document.
    pub generation: u64,
    /// The sites whose operations it holds, each with the clock of its last operation before them.
    pub previous: Vec<(u64, u64)>,
    pub authors: Vec<&'a str>,
    pub runs: Vec<Run>,
    pub text: &'a str,
}

/// Numbers the sites of one update or snapshot, so that each site's eight bytes are written only once.
#[derive(Default)]
pub(super) struct SiteTable {
    numbers: BTreeMap<u64, usize>,
    ids: Vec<u64>,
}

impl SiteTable {
    pub fn write(&mut self, out: &mut Writer, site: u64) {
        let (next, number) = (self.numbers.len(), self.numbers.get(&site).copied());
        out.count(number.unwrap_or(next));
        if number.is_none() {
            self.numbers.insert(site, next);
            out.fixed(site);
        }
    }

    pub fn read(&mut self, input: &mut Reader) -> Result<u64> {
        let number: usize = input.number()?;
        if number == self.ids.len() {
            self.ids.push(input.fixed()?);
        }
        self.ids.get(number).copied().ok_or(Error::Corrupt("a site is not in its table"))
    }
}

/// What the runs so far lead one to expect of the next. A run is written as its difference from that.
#[derive(Default)]
struct DeltaState {
    sites: SiteTable,
    /// The tick after the last run.
    next: Timestamp,
    /// The clock that was last referred to or typed.
    target: u64,
    author: u32,
    time: u64,
}

impl DeltaState {
    fn write_stamp(&mut self, out: &mut Writer, stamp: Timestamp) {
        self.sites.write(out, stamp.site);
        out.step(&mut self.target, stamp.clock);
    }

    fn read_stamp(&mut self, input: &mut Reader) -> Result<Timestamp> {
        Ok(Timestamp { site: self.sites.read(input)?, clock: input.step(&mut self.target)? })
    }

    fn write(&mut self, out: &mut Writer, run: &Run) {
        let kind = match run.op {
            Op::Text { .. } => 0,
            Op::Erase { backward, .. } => 1 + u8::from(backward),
            Op::Add { .. } => 3,
            Op::Del { .. } => 4,
            Op::SetAttr { .. } => 5,
            Op::Wrap { .. } => 6,
            Op::Unwrap { .. } => 7,
            Op::Split { .. } => 8,
            Op::Join { .. } => 9,
            Op::Move { .. } => 10,
            Op::Count { .. } => 11,
            Op::Format(_) => 12,
            Op::Nothing => 13,
        };
        let (new_stamp, new_author_or_time) =
            (run.stamp != self.next, (run.author, run.time) != (self.author, self.time));
        let flags = u8::from(new_stamp) * NEW_STAMP + u8::from(new_author_or_time) * NEW_AUTHOR_OR_TIME;
        out.byte(kind | (run.begins as u8) << BEGINS_SHIFT | flags);
        if new_stamp {
            self.sites.write(out, run.stamp.site);
            out.step(&mut self.next.clock, run.stamp.clock);
        }
        if new_author_or_time {
            out.number(run.author);
            out.step(&mut self.time, run.time);
        }
        out.number(run.len);
        run.op.atoms().for_each(|atom| self.write_stamp(out, atom));
        match &run.op {
            Op::Erase { first, .. } => self.write_stamp(out, *first),
            Op::SetAttr { edit, seen, .. } => {
                out.tag_edit(edit);
                self.write_stamp(out, *seen);
            }
            Op::Count { first, last, amount } => {
                self.write_stamp(out, *first);
                out.number(last - first.clock);
                out.step(&mut 0, i64::from(*amount) as u64);
            }
            Op::Format(format) => out.bytes(format),
            _ => {}
        }
        self.advance(run);
    }

    fn read(&mut self, input: &mut Reader, at: Atom) -> Result<Run> {
        let head = input.byte()?;
        let begins = [Begins::None, Begins::First, Begins::Each].get(usize::from(head >> BEGINS_SHIFT & 3));
        if head & NEW_STAMP != 0 {
            self.next.site = self.sites.read(input)?;
            input.step(&mut self.next.clock)?;
        }
        if head & NEW_AUTHOR_OR_TIME != 0 {
            self.author = input.number()?;
            input.step(&mut self.time)?;
        }
        let (stamp, len) = (self.next, input.number()?);
        let mut atom = || self.read_stamp(input);
        let op = match head & 0xF {
            0 => Op::Text { after: atom()? },
            kind @ (1 | 2) => Op::Erase { first: atom()?, backward: kind == 2 },
            3 => Op::Add { after: atom()? },
            4 => Op::Del { start: atom()?, end: atom()? },
            5 => {
                let (edge, edit) = (atom()?, Box::new(input.tag_edit()?));
                Op::SetAttr { edge, edit, seen: self.read_stamp(input)? }
            }
            6 => Op::Wrap { after: atom()?, last: atom()? },
            7 => Op::Unwrap { edge: atom()? },
            8 => Op::Split { after: atom()?, edge: atom()? },
            9 => Op::Join { first: atom()?, second: atom()? },
            10 => Op::Move { edge: atom()?, after: atom()? },
            11 => {
                let first = atom()?;
                let last = first.clock.saturating_add(input.number()?);
                Op::Count { first, last, amount: input.step(&mut 0)? as i32 }
            }
            12 => Op::Format(input.bytes()?.into()),
            13 => Op::Nothing,
            _ => return corrupt("an operation is of no known kind"),
        };
        let begins = *begins.ok_or(Error::Corrupt("a change starts in no known way"))?;
        let run = Run { stamp, len, at, op, begins, author: self.author, time: self.time };
        if !is_plausible(&run) {
            return corrupt("an operation has an impossible timestamp or length");
        }
        self.advance(&run);
        Ok(run)
    }

    /// Moves past `run`. The next edit is most often near the end of this one.
    fn advance(&mut self, run: &Run) {
        (self.next, self.author) = (run.stamp.plus(run.len), run.author);
        if let Op::Text { .. } = run.op {
            self.target = run.last().clock;
        }
    }
}

/// Whether a run has a possible length, and is newer than everything that it refers to.
fn is_plausible(run: &Run) -> bool {
    let (clock, len) = (run.stamp.clock, u64::from(run.len));
    let targets_fit = match run.op {
        Op::Erase { first, backward: true } => (len..clock).contains(&first.clock),
        Op::Erase { first, .. } => first.clock > 0 && first.clock.saturating_add(len) <= clock,
        Op::Count { last, .. } => last < clock,
        _ => run.op.atoms().all(|atom| atom.clock < clock),
    };
    (1..MAX_CLOCK).contains(&clock)
        && (1..=MAX_TEXT_BYTES as u64).contains(&len)
        && (len == 1 || run.op.writes_text() || run.op.is_divisible())
        && (run.begins != Begins::Each || run.op.is_divisible())
        && targets_fit
}

/// Whether each site is listed once in `previous`, and its runs follow that clock and each other.
fn is_in_order(previous: &[(u64, u64)], runs: &[Run]) -> bool {
    let follows = |last: &mut u64, run: &Run| std::mem::replace(last, run.last().clock) < run.stamp.clock;
    // Nearly every update has one site, and then needs no map.
    if let &[(site, mut last)] = previous {
        return runs.iter().all(|run| run.stamp.site == site && follows(&mut last, run));
    }
    let mut last: BTreeMap<u64, u64> = previous.iter().copied().gather();
    last.len() == previous.len()
        && runs.iter().all(|run| last.get_mut(&run.stamp.site).is_some_and(|last| follows(last, run)))
}

impl<'a> Update<'a> {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer::framed(LETTER, VERSION);
        self.write(&mut out);
        out.seal()
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let mut input = Reader::framed(bytes, LETTER, VERSION)?;
        let update = Self::read(&mut input)?;
        input.finish().map(|()| update)
    }

    pub(super) fn write(&self, out: &mut Writer) {
        let mut state = DeltaState::default();
        state.sites.write(out, self.generation);
        out.count(self.previous.len());
        for &(site, previous) in &self.previous {
            state.sites.write(out, site);
            out.number(previous);
        }
        out.count(self.authors.len());
        self.authors.iter().for_each(|author| out.bytes(author));
        out.count(self.runs.len());
        self.runs.iter().for_each(|run| state.write(out, run));
        out.count(self.runs.iter().map(|run| run.atoms().len()).sum());
        self.runs.iter().for_each(|run| out.0.extend(run.text(self.text).as_bytes()));
    }

    pub(super) fn read(input: &mut Reader<'a>) -> Result<Self> {
        let (mut state, mut at) = (DeltaState::default(), 0);
        let generation = state.sites.read(input)?;
        let previous = input.list(|input| Ok((state.sites.read(input)?, input.number()?)))?;
        let authors = input.list(Reader::str)?;
        let runs = input.list(|input| {
            let run = state.read(input, at)?;
            at = run.atoms().end;
            if at as usize > MAX_TEXT_BYTES { corrupt("it holds too much text") } else { Ok(run) }
        })?;
        let text = input.str()?;
        if !is_in_order(&previous, &runs) {
            return corrupt("a site's operations are out of order");
        }
        let fits =
            |run: &Run| text.is_char_boundary(run.at as usize) && (run.author as usize) < authors.len();
        if text.len() != at as usize || !runs.iter().all(fits) {
            return corrupt("its text or authors do not fit its operations");
        }
        Ok(Self { generation, previous, authors, runs, text })
    }
}

impl Op {
    /// Checks that this operation may write `text`, and cuts that into pieces if it is markup.
    pub fn pieces(&self, text: &str) -> Result<Pieces> {
        let two_tags = |pieces: &Pieces| {
            pieces.len() == 2
                && pieces.get(0).0 == Piece::Open(NodeKind::Element)
                && pieces.get(1).1.len() > 1
        };
        let pieces = match self {
            Op::Add { after: Timestamp::START } => {
                Pieces::of_document(xml::DocumentKind::Whole, text).or_else(|_| Pieces::of_content(text)).ok()
            }
            Op::Add { .. } => Pieces::of_content(text).ok(),
            Op::Wrap { .. } | Op::Split { .. } => Pieces::of_content(text).ok().filter(two_tags),
            Op::Move { .. } => (text == MOVE_TEXT).then(Pieces::default),
            _ => xml::find_forbidden(text).is_none().then(Pieces::default),
        };
        pieces.ok_or(Error::Corrupt("an operation writes text that is not XML"))
    }
}
