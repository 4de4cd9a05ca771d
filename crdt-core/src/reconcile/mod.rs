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
mod diff;
mod prose;
mod rebase;
mod script;
mod siblings;
mod source;
mod tags;
mod words;

pub(crate) use align::UniqueMatches;
pub use diff::diff;
pub(crate) use diff::{gaps, matching};
pub(crate) use script::{Action, Script};
pub(crate) use siblings::MAX_UNPAIRED_WORDS;
pub(crate) use source::{EMPTY_HASH, Node, Source, Span, extend_hash};
