//! Working with other replicas: updates, and the work that concurrent changes displace.

use super::Doc;
use crate::displaced::{self, Delivery};
use crate::oplog::codec::Update;
use crate::{Anchor, ChangeId, Displaced, Result, Vector};

/// # Exchanging updates
impl Doc {
    /// This site's operations since the last call, to send to the other replicas.
    pub fn take_update(&mut self) -> Option<Vec<u8>> {
        self.editor.take_update()
    }

    /// Which operations this replica has. O(sites).
    pub fn vector(&self) -> Vector {
        Vector::of(self.replica().log())
    }

    /// An update with all that this replica has and the one with `vector` lacks. It fails with
    /// [`Error::Collected`](crate::Error::Collected) if that one is too far behind, and must start from
    /// [`save`](Self::save).
    pub fn update_for(&self, vector: &Vector) -> Result<Vec<u8>> {
        self.editor.check_no_transaction()?;
        self.replica().update_for(vector)
    }

    /// Applies all operations that `other` has, and records the work that the two have
    /// [displaced](Self::displaced).
    pub fn merge(&mut self, other: &Doc) -> Result<()> {
        let update = other.update_for(&self.vector())?;
        self.receive(&[&update], &self.unknown_to(other), Delivery::AnyOrder)
    }

    /// Applies an update, whole or not at all, and records any work that it shows to be
    /// [displaced](Self::displaced).
    ///
    /// Updates may come in any order, and more than once. One that needs operations that have not come yet waits
    /// for them, and has no effect until then.
    pub fn apply(&mut self, bytes: &[u8]) -> Result<()> {
        displaced::apply(&mut self.editor, &mut self.displaced, bytes)
    }

    /// Applies an update as a relay does. A relay has had everything that the sender had, so it refuses an update
    /// that would have to wait, or whose clock jumps ahead. Returns false if the update brought nothing new.
    pub fn apply_in_order(&mut self, update: &[u8]) -> Result<bool> {
        self.editor.check_no_transaction()?;
        let is_new = self.editor.apply_in_order(&Update::decode(update)?)?;
        self.editor.flush();
        Ok(is_new)
    }
}

/// # Displaced work
impl Doc {
    /// The displaced work that this replica knows of and that is not back in the document, oldest first.
    ///
    /// How much a replica can know depends on how the operations came:
    ///
    /// - A [`Client`](crate::sync::Client) always learns what two concurrent changes did to each other if its own
    ///   reaches the relay later, and often otherwise.
    /// - [`merge`](Self::merge) learns it for everything that it brings together.
    /// - [`apply`](Self::apply) cannot know what the sender had seen. It learns of work that arrives inside something
    ///   that this replica has hidden, and of this replica's work that is newer than the operation that hides it.
    pub fn displaced(&self) -> Vec<Displaced> {
        self.displaced.displaced(self.engine())
    }

    /// Puts [displaced](Self::displaced) work back as one change, and forgets its record.
    ///
    /// Hidden work comes back with the element that hid it. If that can no longer be undone, its text is
    /// inserted where the element was. A wrap grows to hold any element that it would cut.
    pub fn put_back(&mut self, id: &str) -> Result<Option<ChangeId>> {
        displaced::put_back(&mut self.editor, &mut self.displaced, id)
    }

    /// Forgets a record of displaced work.
    pub fn dismiss(&mut self, id: &str) {
        self.displaced.dismiss(id);
    }

    /// Whether an anchor has lost its surroundings: it is in an element that has been deleted, a tag that has
    /// been taken away, or a value that has lost. Text typed where it [resolves](Self::resolve) to would land
    /// somewhere that its author did not mean.
    #[doc(hidden)]
    pub fn is_hidden(&self, anchor: &Anchor) -> bool {
        displaced::is_hidden(&self.editor, anchor)
    }

    /// Brings back, as one change, the surroundings of an anchor that [is hidden](Self::is_hidden).
    #[doc(hidden)]
    pub fn reveal(&mut self, anchor: &Anchor) -> Result<Option<ChangeId>> {
        displaced::reveal(&mut self.editor, &mut self.displaced, anchor)
    }
}
