//! The reconciler: compares an old text with a new one, and gives a [`Script`] of edits that keeps as many of
//! the old elements and characters as it can. What is kept keeps its id, so concurrent edits to it survive.
//!
//! It knows only text. Offsets are in bytes, and `edit` turns them into ids. The work has these steps:
//!
//! 1. `source` reads each text as a tree of byte ranges.
//! 2. `align` finds which parts of the new text are parts of the old. Where the content is only elements,
//!    `siblings` pairs those. In mixed content, `prose` matches the words (with `words`) and deduces what
//!    happened to the tags, which is how wraps, splits and joins are found. An element that is left over in
//!    both texts may have moved.
//! 3. `script` turns the alignment into edits, with `tags` for the edits inside a tag.
//! 4. If the old text is not the current one, `rebase` adapts the script to what has happened since.

mod align;
mod prose;
mod rebase;
mod script;
mod siblings;
mod source;
mod tags;
mod words;

use std::hash::Hash;
use std::ops::Range;

pub(crate) use align::UniqueMatches;
use imara_diff::{Algorithm, Diff, Interner};
pub(crate) use script::{Action, Script};
pub(crate) use siblings::MAX_UNPAIRED_WORDS;
pub(crate) use source::{EMPTY_HASH, Node, Source, Span, extend_hash};

/// Diffs two sequences. Returns the index in `old` and the index in `new` of each item that is kept, in
/// order. The result is a long common subsequence, but not always the longest.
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

/// The ranges of indices that `pairs` leave unmatched in the old and the new sequence, whose lengths are
/// `ends`. There is one gap before each pair and one after the last, and a gap may be empty.
pub(crate) fn gaps(
    pairs: &[(usize, usize)],
    ends: (usize, usize),
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let starts = std::iter::once((0, 0)).chain(pairs.iter().map(|&(old, new)| (old + 1, new + 1)));
    starts.zip(pairs.iter().copied().chain([ends])).map(|(from, to)| (from.0..to.0, from.1..to.1))
}
