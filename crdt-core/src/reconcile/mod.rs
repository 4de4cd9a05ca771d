//! Turns "this text became that text" into a script of edits that keeps what it can of the old text's
//! elements and characters. It knows only text: offsets here are bytes, and `doc` turns them into ids.
//!
//! Among sibling elements, elements are paired first (`siblings`). In prose the words are, and the tags
//! follow from them (`prose`), which is how wraps, splits and joins are found. What is left over on both
//! sides may have moved (`align`).

mod align;
mod fit;
mod prose;
mod script;
mod siblings;
mod source;
mod tags;
mod words;

use std::hash::Hash;
use std::ops::Range;

pub(crate) use align::Unique;
use imara_diff::{Algorithm, Diff, Interner};
pub(crate) use script::{Action, Script};
pub(crate) use source::{EMPTY_HASH, Node, Source, Span, hash_on};

/// The indices of a long common subsequence, in order.
pub(crate) fn matching<T: Hash + Eq>(
    old: impl Iterator<Item = T>,
    new: impl Iterator<Item = T>,
) -> Vec<(usize, usize)> {
    let mut interner = Interner::new(old.size_hint().0);
    let old: Vec<_> = old.map(|key| interner.intern(key)).collect();
    let new: Vec<_> = new.map(|key| interner.intern(key)).collect();
    let mut diff = Diff::default();
    diff.compute_with(Algorithm::Myers, &old, &new, interner.num_tokens());
    let kept_old = (0..old.len()).filter(|&i| !diff.is_removed(i as u32));
    kept_old.zip((0..new.len()).filter(|&i| !diff.is_added(i as u32))).collect()
}

/// The ranges of indices that `pairs` leave out on each side, before each pair and after the last.
pub(crate) fn gaps(
    pairs: &[(usize, usize)],
    ends: (usize, usize),
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let starts = std::iter::once((0, 0)).chain(pairs.iter().map(|&(old, new)| (old + 1, new + 1)));
    starts.zip(pairs.iter().copied().chain([ends])).map(|(from, to)| (from.0..to.0, from.1..to.1))
}
