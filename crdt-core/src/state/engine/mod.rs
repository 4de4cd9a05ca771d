//! Keeps the document equal to the result of replaying, in timestamp order, the operations that have effect. It
//! does so without replaying them all, whatever order they arrive in.
//!
//! - `place` inserts each operation's atoms into the sequence. That never has to be taken back.
//! - `structure` applies deletes, wraps, unwraps, splits, joins and moves. Their result depends on their order, so
//!   `replay` rolls some back and applies them again when an older one arrives or is undone.
//! - Both only mark items as dirty. A *flush* (`rendering`) then brings the text up to date, and `repair` keeps it
//!   well-formed.
//! - `typing` is a short cut through all that for single keys.
//!
//! The engine trusts its input, and knows nothing of changes, authors or bytes on the wire.

mod edges;
mod footprint;
mod hiding;
mod namespaces;
mod place;
mod read;
mod rendering;
mod repair;
mod replay;
mod structure;
mod survivors;
mod tokens;
mod typing;

use edges::Edges;
pub(crate) use hiding::{Hider, Hiders};
use namespaces::Namespaces;
use rendering::Rendering;
use replay::Replay;
use structure::Structure;

use crate::Timestamp;
use crate::file::Format;
use crate::oplog::counters::Counters;
use crate::oplog::log::Log;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::Sequence;
use crate::xml::piece::Pieces;
use crate::xml::{DocumentKind, Dtd};

/// The fields are private. Other layers add operations with [`Self::integrate`], call [`Self::flush`], and read.
#[derive(Clone)]
pub(crate) struct Engine {
    log: Log,
    counters: Counters,
    sequence: Sequence,
    edges: Edges,
    rendering: Rendering,
    dtd: Dtd,
    structure: Structure,
    replay: Replay,
    namespaces: Namespaces,
    /// The file format that the collected operations left.
    collected_format: Box<[u8]>,
    /// The indices of the runs that have set the file format since.
    format_runs: Vec<usize>,
}

impl Engine {
    pub fn new() -> Self {
        Self {
            log: Log::new(),
            counters: Counters::default(),
            sequence: Sequence::new(),
            edges: Edges::default(),
            rendering: Rendering::default(),
            dtd: Dtd::default(),
            structure: Structure::default(),
            replay: Replay::default(),
            namespaces: Namespaces::default(),
            collected_format: Box::default(),
            format_runs: Vec::new(),
        }
    }

    pub fn log(&self) -> &Log {
        &self.log
    }

    /// About how many items the sequence has, including hidden ones.
    pub fn item_estimate(&self) -> usize {
        self.sequence.item_estimate()
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The items in document order, for walking from one to another.
    pub fn sequence(&self) -> &Sequence {
        &self.sequence
    }

    /// What the DOCTYPE declares.
    pub fn dtd(&self) -> &Dtd {
        &self.dtd
    }

    /// Whether the operation at `stamp` is not undone.
    pub fn has_effect(&self, stamp: Timestamp) -> bool {
        self.counters.has_effect(stamp)
    }

    /// Adds a run, all of whose targets must be here. If its text has markup, `pieces` is that text cut up. The
    /// rendered text changes only at the next [`Self::flush`].
    pub fn integrate(&mut self, run: Run, text: &str, pieces: &Pieces) {
        let (op, stamp, len, erased) = (run.op.clone(), run.stamp, run.len, run.erased());
        let at = self.log.push(run, text);
        let index = self.log.runs().len() - 1;
        if pieces.len() > 0 {
            self.note_prefixes(stamp, text, pieces);
        }
        match op {
            Op::Text { after } => self.place_text(after, stamp, at..at + len),
            Op::Add { after } => self.place_fragment(after, stamp, at, pieces),
            Op::Erase { .. } => self.erase(erased, len, true),
            Op::SetAttr { edge, edit, .. } => {
                if let Some((name, Some(value))) = edit.write() {
                    self.note_prefix(stamp, name, value);
                }
                self.write_tag(edge, index);
            }
            Op::Count { first, last, amount } => self.count(first, last + 1, amount),
            Op::Format(_) => self.format_runs.push(index),
            Op::Nothing => {}
            _ => {
                self.place_markers(&op, stamp, at, pieces);
                self.schedule(index);
            }
        }
    }

    /// Adds `amount` to the counters from `first` up to before `end`.
    pub fn count(&mut self, first: Timestamp, end: u64, amount: i32) {
        for (clocks, before) in self.counters.stretches(first, end) {
            let has_effect = before.saturating_add(amount.into()) > 0;
            if has_effect != (before > 0) {
                let runs: Vec<_> = self.log.operations_in(first.at(clocks.start), clocks.end).collect();
                runs.into_iter().for_each(|(index, run)| self.switch(index, &run, has_effect));
            }
        }
        self.counters.add(first, end, amount);
    }

    /// Applies or takes back run `index`, or the part `run` of it, because it has gained or lost its effect.
    fn switch(&mut self, index: usize, run: &Run, on: bool) {
        match run.op {
            Op::Text { .. } => self.hide_text(run.atoms(), !on),
            Op::Erase { .. } => self.erase(run.erased(), run.len, on),
            Op::Add { .. } => {
                self.hide_text(run.atoms(), !on);
                for edge in self.edges.created_in(run.atoms()) {
                    self.roll_back_dependants_of(run.stamp, |engine| engine.footprint_of_edge(edge));
                    self.hide_edge(edge, !on);
                }
            }
            Op::SetAttr { edge, .. } => self.write_tag(edge, index),
            Op::Count { .. } | Op::Format(_) | Op::Nothing => {}
            _ => self.schedule(index),
        }
    }

    fn erase(&mut self, first: Option<Timestamp>, len: u32, hide: bool) {
        let Some(first) = first else { return };
        let mut done = 0;
        while done < len {
            let Some(atoms) = self.log.atoms(first.plus(done), len - done).next() else { return };
            done += atoms.len() as u32;
            self.hide_text(atoms, hide);
        }
    }

    /// The file format that the newest such operation with effect has set.
    pub fn format(&self) -> &[u8] {
        let runs = self.format_runs.iter().map(|&index| &self.log.runs()[index]);
        match runs.filter(|run| self.counters.has_effect(run.stamp)).max_by_key(|run| run.stamp) {
            Some(Run { op: Op::Format(format), .. }) => format,
            _ => &self.collected_format,
        }
    }

    pub fn kind(&self) -> DocumentKind {
        Format::kind_in(self.format())
    }

    /// The atom at a timestamp that an operation refers to.
    fn atom(&self, stamp: Timestamp) -> Atom {
        self.log.atom(stamp).expect("operations are checked before they are integrated")
    }
}
