//! Which leaf holds an atom.

use std::collections::BTreeMap;
use std::ops::Range;

use super::NodeIndex;
use crate::op::Atom;

/// Each entry holds until the next, so an imported file costs one entry a leaf.
#[derive(Clone, Default)]
pub(super) struct Index {
    leaves: BTreeMap<Atom, NodeIndex>,
    /// No atom from here on has been placed.
    end: Atom,
    /// The leaf of the last entry.
    last: Option<NodeIndex>,
}

impl Index {
    pub fn get(&self, atom: Atom) -> NodeIndex {
        self.leaves.range(..=atom).next_back().map_or(0, |(_, &leaf)| leaf)
    }

    pub fn set(&mut self, atoms: Range<Atom>, leaf: NodeIndex) {
        if atoms.start >= self.end {
            if self.last.replace(leaf) != Some(leaf) {
                self.leaves.insert(atoms.start, leaf);
            }
            self.end = atoms.end;
            return;
        }
        if atoms.end < self.end {
            self.leaves.insert(atoms.end, self.get(atoms.end));
        }
        while let Some((&inside, _)) = self.leaves.range(atoms.start + 1..atoms.end).next() {
            self.leaves.remove(&inside);
        }
        self.leaves.insert(atoms.start, leaf);
        self.end = self.end.max(atoms.end);
        self.last = self.leaves.last_key_value().map(|(_, &leaf)| leaf);
    }
}
