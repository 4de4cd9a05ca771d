//! Editing the document: as text, as a file and as a tree, and grouping edits into changes.

use std::ops::Range;

use super::Doc;
use crate::edit::Gesture;
use crate::{ChangeId, Edge, Merged, Patch, Position, Result, Version};

/// # Editing the text
impl Doc {
    /// Replaces `range` of the source text, if the result is well-formed. It costs the size of the edit, or
    /// of the element whose tags it changes.
    ///
    /// The text is then exactly as asked, with one exception: inserting the elements that this replica's very
    /// last edit deleted is a [`paste`](Self::paste), which moves them.
    pub fn edit(&mut self, range: Range<usize>, text: &str) -> Result<Option<ChangeId>> {
        self.editor.edit(range, text)
    }

    /// Makes several edits at once, so that they need only be well-formed together, as the two tags of a
    /// wrap are. They are in order, and all their offsets are into the text as it is now.
    pub fn edit_all(&mut self, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.editor.edit_all(patches)
    }

    /// Checks whether [`edit_all`](Self::edit_all) would accept these patches. It fails faster than that does,
    /// because it does not read the whole document for a line and column. The error is an offset into the edited
    /// text, and the cause.
    pub fn check_edits(&self, patches: &[Patch]) -> Result<(), (usize, String)> {
        self.editor.check_edits(patches)
    }

    /// Deletes `range`, and remembers its elements until they are [pasted](Self::paste) or something else is cut.
    pub fn cut(&mut self, range: Range<usize>) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Cut, &[Patch { from: range.start, to: range.end, text: String::new() }])
    }

    /// Replaces `range` by `text`. If that is what was last [cut](Self::cut), its elements are moved here, along
    /// with whatever others have typed in them meanwhile.
    pub fn paste(&mut self, range: Range<usize>, text: &str) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Paste, &[Patch { from: range.start, to: range.end, text: text.into() }])
    }

    /// Changes the document to `xml` by editing only the elements and words that differ, so that edits that others
    /// make meanwhile keep their places.
    pub fn set_xml(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        self.editor.set_xml(xml)
    }

    /// Takes `xml` as an edit of version `base`, and merges it with all that happened since, as one change.
    /// O(document and its history).
    ///
    /// Without conflicts, the text is what [`merge`](crate::merge()) gives. With conflicts, it is what two people who
    /// typed at the same time would get, and each [`Clash`](crate::Clash) says what was kept.
    pub fn set_xml_from(&mut self, base: Version, xml: &str) -> Result<Merged> {
        self.editor.set_xml_from(base, xml)
    }

    /// As [`set_xml`](Self::set_xml), for a file. The document takes its encoding too.
    pub fn set_bytes(&mut self, bytes: &[u8]) -> Result<Option<ChangeId>> {
        Ok(self.set_bytes_from(self.version(), bytes)?.change)
    }

    /// As [`set_xml_from`](Self::set_xml_from), for a file.
    pub fn set_bytes_from(&mut self, base: Version, bytes: &[u8]) -> Result<Merged> {
        self.editor.set_bytes_from(base, bytes)
    }
}

/// # Editing the tree
impl Doc {
    /// Adds an empty element. This is the paper's `Add`.
    pub fn add(&mut self, position: Position, name: &str) -> Result<Edge> {
        self.editor.add(position, name)
    }

    /// Deletes an edge with all that is in it. This is the paper's `Del`.
    pub fn del(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        self.editor.del(edge)
    }

    /// Sets an attribute, or removes it if `value` is `None`. A new one goes last, and is laid out like the one
    /// before it. This is the paper's `SetAttr`: of concurrent writes, the last wins.
    pub fn set_attr(&mut self, edge: Edge, name: &str, value: Option<&str>) -> Result<Option<ChangeId>> {
        self.editor.set_attr(edge, name, value)
    }

    /// Changes the name in both of an element's tags.
    pub fn rename(&mut self, edge: Edge, name: &str) -> Result<Option<ChangeId>> {
        self.editor.rename(edge, name)
    }

    /// Moves an edge with all that is in it, and all that others are typing in it.
    pub fn move_to(&mut self, edge: Edge, position: Position) -> Result<Option<ChangeId>> {
        self.editor.move_to(edge, position)
    }

    /// Puts a new element around `range`, whose ends are in the content of one element.
    pub fn wrap(&mut self, range: Range<usize>, name: &str) -> Result<Edge> {
        self.editor.wrap(range, name)
    }

    /// Takes away an element's tags, and keeps what it holds.
    pub fn unwrap(&mut self, edge: Edge) -> Result<Option<ChangeId>> {
        self.editor.unwrap(edge)
    }

    /// Ends the innermost element at `offset`, and returns the new one that holds the rest. That has the same
    /// attributes but for `id` and `xml:id`, which must stay unique.
    pub fn split(&mut self, offset: usize) -> Result<Edge> {
        self.editor.split(offset)
    }

    /// Joins `first` with its later sibling `second`. The result is `first`, and also holds whatever stood between
    /// them.
    pub fn join(&mut self, first: Edge, second: Edge) -> Result<Option<ChangeId>> {
        self.editor.join(first, second)
    }

    /// Inserts text, escaped as XML needs.
    pub fn insert_text(&mut self, position: Position, text: &str) -> Result<Option<ChangeId>> {
        self.editor.insert_text(position, text)
    }

    /// Replaces an element's content by text, escaped as XML needs. For a comment or the like, the text is taken as
    /// it is.
    pub fn set_text(&mut self, edge: Edge, text: &str) -> Result<Option<ChangeId>> {
        self.editor.set_text(edge, text)
    }
}

/// # Grouping edits into changes
impl Doc {
    /// This site's latest change.
    pub fn last_change(&self) -> Option<ChangeId> {
        self.editor.last_change()
    }

    /// Lets the next edit join `change`, as in a burst of typing, if that is still this site's latest
    /// change and can still be undone.
    pub fn continue_change(&mut self, change: ChangeId) {
        self.editor.continue_change(change);
    }

    /// Makes all edits until [`commit`](Self::commit) one change. Transactions nest. While one is open, the
    /// replica takes no updates and gives none, and [`fork`](Self::fork) and [`save`](Self::save) leave its
    /// edits out.
    pub fn begin(&mut self) {
        self.editor.begin();
    }

    /// Ends the innermost transaction.
    pub fn commit(&mut self) -> Option<ChangeId> {
        self.editor.commit()
    }

    /// Ends the innermost transaction as if it had never begun. The edges that it made never exist again.
    /// O(document), if it made any edit.
    pub fn rollback(&mut self) {
        self.editor.rollback();
    }

    /// Runs `edits` as one change, which is rolled back if it fails.
    pub fn transact(&mut self, edits: impl FnOnce(&mut Self) -> Result<()>) -> Result<Option<ChangeId>> {
        self.begin();
        edits(self).inspect_err(|_| self.rollback())?;
        Ok(self.commit())
    }
}
