//! Finds the leaf that holds an atom.

use std::ops::Range;

use super::NodeIndex;
use crate::oplog::op::Atom;

/// How many consecutive atoms share a bucket. It bounds the cost of inserting an entry.
const BUCKET: Atom = if cfg!(test) { 16 } else { 1024 };

/// Atoms are numbered without gaps, so an atom's bucket is found by a division. A bucket is a sorted list of
/// `(atom, leaf)` entries, and starts with one for its first atom. An entry applies to all atoms up to the next
/// entry, so an imported file costs about one entry for each leaf.
#[derive(Clone, Default)]
pub(super) struct Index {
    buckets: Vec<Vec<(Atom, NodeIndex)>>,
    /// No atom from here on has been placed.
    end: Atom,
}

impl Index {
    pub fn get(&self, atom: Atom) -> NodeIndex {
        let bucket = &self.buckets[(atom / BUCKET) as usize];
        bucket[bucket.partition_point(|entry| entry.0 <= atom) - 1].1
    }

    /// Notes that `atoms` are now in `leaf`.
    #[inline]
    pub fn set(&mut self, atoms: Range<Atom>, leaf: NodeIndex) {
        let extends_last_entry = atoms.start >= self.end
            && atoms.end <= self.buckets.len() as Atom * BUCKET
            && self.buckets.last().and_then(|bucket| bucket.last()).is_some_and(|last| last.1 == leaf);
        if !extends_last_entry {
            self.overwrite(atoms.clone(), leaf);
        }
        self.end = self.end.max(atoms.end);
    }

    fn overwrite(&mut self, atoms: Range<Atom>, leaf: NodeIndex) {
        let last_bucket = (atoms.end - 1) / BUCKET;
        while self.buckets.len() <= last_bucket as usize {
            self.buckets.push(vec![(self.buckets.len() as Atom * BUCKET, leaf)]);
        }
        for number in atoms.start / BUCKET..last_bucket + 1 {
            let (from, next) = (atoms.start.max(number * BUCKET), (number + 1) * BUCKET);
            let bucket = &mut self.buckets[number as usize];
            if from >= self.end {
                bucket.pop_if(|last| last.0 == from);
                if bucket.last().is_none_or(|last| last.1 != leaf) {
                    bucket.push((from, leaf));
                }
                continue;
            }
            let first = bucket.partition_point(|entry| entry.0 < from);
            let past = first + bucket[first..].iter().take_while(|entry| entry.0 <= atoms.end).count();
            let (preceding, following) = (bucket[..first].last().map(|entry| entry.1), bucket[past - 1].1);
            bucket.drain(first..past);
            if atoms.end < next.min(self.end) && following != leaf {
                bucket.insert(first, (atoms.end, following));
            }
            if preceding != Some(leaf) {
                bucket.insert(first, (from, leaf));
            }
        }
    }
}
