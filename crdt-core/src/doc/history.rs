//! The document's past: undo, changes, versions and collection.

use std::ops::Range;

use super::Doc;
use crate::edit::Editor;
use crate::history::History;
use crate::{
    Blame, Change, ChangeId, ChangeQuery, Edge, LostValue, Mark, Preview, Result, Timestamp, Value, Vector,
    Version,
};

/// # Undo
impl Doc {
    /// Makes the document as if `change` had never been made, and keeps all later work. The undo is a change
    /// of its own, which can be undone too. `None` if it was undone already.
    ///
    /// What a [`Client`](crate::sync::Client) typed in an attribute's value is taken out of it by a new write, if
    /// later writes have built on it. Any other write of a value stays overridden by a later one.
    pub fn undo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.editor.undo(change)
    }

    /// Redoes an undone change. `None` if it is not undone.
    pub fn redo(&mut self, change: ChangeId) -> Result<Option<ChangeId>> {
        self.editor.redo(change)
    }

    /// Undoes, as one change, all that `author` did from `time` on and that can still be undone.
    pub fn undo_since(&mut self, author: &str, time: u64) -> Result<Option<ChangeId>> {
        self.editor.undo_since(author, time)
    }

    /// What [`undo`](Self::undo) would do, or with `undo` false, [`redo`](Self::redo). O(document).
    pub fn preview(&self, change: ChangeId, undo: bool) -> Result<Preview> {
        self.history().preview(self.site(), change, undo)
    }

    /// The paper's effect counter of the operation at `timestamp`: 1, minus its undos, plus its redos.
    pub fn effect(&self, timestamp: Timestamp) -> i64 {
        self.engine().counters().get(timestamp)
    }
}

/// # History
impl Doc {
    /// The history, in the order in which this replica received it, newest first.
    pub fn changes(&self, query: &ChangeQuery) -> Result<Vec<Change>> {
        self.history().changes(query)
    }

    /// One change of the history.
    pub fn change(&self, id: ChangeId) -> Result<Change> {
        self.history().change(id)
    }

    /// The places where a change shows in the text as it is now. For an undone change, the places where its undo
    /// does. O(document).
    pub fn diff(&self, change: ChangeId) -> Result<Vec<Mark>> {
        self.history().diff(self.site(), change)
    }

    /// Whether this is the change that created the document.
    #[doc(hidden)]
    pub fn is_creation(&self, change: ChangeId) -> bool {
        change.clock == crate::replica::CREATION_CLOCK
    }

    /// Everyone who has a change in the history, by name.
    pub fn authors(&self) -> Vec<String> {
        self.history().authors()
    }

    /// Everyone who has changed the document since `version`, as far as the history goes back. Creating it does not
    /// count.
    #[doc(hidden)]
    pub fn authors_since(&self, version: Version) -> Vec<String> {
        self.history().authors_since(version)
    }

    /// The last version that has no edit made at `time` or later, or else the oldest that can be checked out.
    #[doc(hidden)]
    pub fn version_before(&self, time: u64) -> Version {
        self.replica().version_before(time)
    }

    /// Who wrote the text in `range`, in order. A name or an attribute is by whoever wrote it last.
    pub fn blame(&self, range: Range<usize>) -> Vec<Blame> {
        self.history().blame(range)
    }

    /// The history of an attribute, newest first, whether the edge is in the document or not. The first
    /// value with an effect above 0 is the one in force. As in the paper, `@tag` is an element's name, `@add`
    /// the operation that made the edge, and `@del` those that deleted it.
    pub fn values(&self, edge: Edge, attribute: &str) -> Result<Vec<Value>> {
        self.history().values(edge, attribute)
    }

    /// The values of this replica's author that have lost to concurrent ones since the last call.
    pub fn take_lost_values(&mut self) -> Vec<LostValue> {
        let first = self.editor.take_first_new_run();
        self.history().lost_values(first, &|run| self.editor.is_by_site_or_author(run.stamp))
    }

    /// The version that the document is at now.
    pub fn version(&self) -> Version {
        self.replica().version()
    }

    /// A copy of the replica as it was at `version`, for reading only. O(document and its history).
    pub fn checkout(&self, version: Version) -> Result<Doc> {
        Ok(Self::new(Editor::new(self.replica().checkout(version)?, self.site())))
    }

    /// A copy of the replica with only the operations that `vector` has, for reading only.
    pub fn restricted_to(&self, vector: &Vector) -> Result<Doc> {
        Ok(Self::new(Editor::new(self.replica().restricted_to(vector)?, self.site())))
    }

    fn history(&self) -> History<'_> {
        History::new(self.replica())
    }
}

/// # Collection
impl Doc {
    /// The clock at or below which all operations have been collected. One that arrives again is a duplicate.
    pub fn horizon(&self) -> u64 {
        self.replica().log().horizon()
    }

    /// Promises that this replica will undo and redo nothing at or below `clock`: the paper's `m - k`.
    /// The floor only rises.
    pub fn set_undo_floor(&mut self, clock: u64) {
        self.editor.raise_undo_floor(clock);
    }

    /// Purges the history up to `undo_floor`, the paper's `M`, and returns whether it purged anything. It stops
    /// earlier at `received`, and before anything that an undo after `received` refers to. The text stays as it is.
    /// O(document and its history).
    ///
    /// Every replica must have promised that floor, and must have had every operation up to the clock `received`.
    /// This replica must hold every operation that the others made before they gave that promise.
    pub fn collect(&mut self, undo_floor: u64, received: u64) -> bool {
        self.try_collect(undo_floor, received).unwrap_or(false)
    }
}
