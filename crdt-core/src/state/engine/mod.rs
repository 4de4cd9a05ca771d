//! The document that a set of operations means: the result of replaying, in timestamp order, those that
//! have effect.
//!
//! Atoms are placed once, whatever their order of arrival (`place`). Structural operations only say which
//! markers are whose tags (`structure`), and are rolled back and reapplied when an older one that they depend
//! on comes or goes (`replay`). Both just mark items as dirty; `view` then brings the rendering up to date.
//! The engine trusts its input, and knows nothing of changes, authors or formats on the wire.

mod edges;
mod hiding;
mod place;
mod reach;
mod read;
mod repair;
mod replay;
mod structure;
mod survivors;
mod view;

use std::collections::BTreeMap;

pub(crate) use edges::Edges;
pub(crate) use hiding::{Hider, Hiders};
use replay::Replay;
use structure::Structure;
pub(crate) use survivors::{Survivor, SurvivorRole, Survivors};
use view::View;

use crate::Timestamp;
use crate::oplog::counters::Counters;
use crate::oplog::log::Log;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::sequence::Sequence;
use crate::xml::Dtd;
use crate::xml::piece::Pieces;

#[derive(Clone)]
pub(crate) struct Engine {
    pub log: Log,
    pub counters: Counters,
    pub sequence: Sequence,
    pub edges: Edges,
    pub view: View,
    pub dtd: Dtd,
    structure: Structure,
    replay: Replay,
    /// The newest declaration of each prefix, with effect or not, to repair a use that has lost its own.
    prefixes: BTreeMap<String, (Timestamp, String)>,
    /// The format that survived collection, and the runs that have set one since.
    formats: (Box<[u8]>, Vec<usize>),
}

impl Engine {
    pub fn new() -> Self {
        Self {
            log: Log::new(),
            counters: Counters::default(),
            sequence: Sequence::new(),
            edges: Edges::default(),
            view: View::default(),
            dtd: Dtd::default(),
            structure: Structure::default(),
            replay: Replay::default(),
            prefixes: BTreeMap::new(),
            formats: Default::default(),
        }
    }

    /// Takes in a run whose targets are all here. `pieces` is its text, cut, if that has markup.
    /// The rendering follows with [`Self::settle`].
    pub fn integrate(&mut self, run: Run, text: &str, pieces: &Pieces) {
        let (op, stamp, len, erased) = (run.op.clone(), run.stamp, run.len, run.erased());
        let at = self.log.push(run, text);
        let index = self.log.runs.len() - 1;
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
            Op::Format(_) => self.formats.1.push(index),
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

    fn switch(&mut self, index: usize, run: &Run, on: bool) {
        match run.op {
            Op::Text { .. } => self.hide_text(run.atoms(), !on),
            Op::Erase { .. } => self.erase(run.erased(), run.len, on),
            Op::Add { .. } => {
                self.hide_text(run.atoms(), !on);
                for edge in self.edges.born_in(run.atoms()) {
                    self.clear_way(run.stamp, |engine| engine.reach_of_edge(edge));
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

    pub fn format(&self) -> &[u8] {
        let runs = self.formats.1.iter().map(|&index| &self.log.runs[index]);
        match runs.filter(|run| self.counters.has_effect(run.stamp)).max_by_key(|run| run.stamp) {
            Some(Run { op: Op::Format(format), .. }) => format,
            _ => &self.formats.0,
        }
    }

    /// The atom of a timestamp that an operation names, and that was checked to be here.
    fn atom(&self, stamp: Timestamp) -> Atom {
        self.log.atom(stamp).expect("operations are checked before they are integrated")
    }
}
