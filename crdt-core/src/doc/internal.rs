//! The methods that only this crate's drafts, review, sync protocol and simulations use.

use std::ops::Range;

use super::Doc;
use crate::displaced::{self, Delivery, Records};
use crate::edit::Gesture;
use crate::replica::Branch;
use crate::{ChangeId, Patch, Result, Timestamp};

/// For drafts.
impl Doc {
    /// As [`edit_all`](Self::edit_all), for an edit that may be a cut or a paste.
    pub(crate) fn edit_by(&mut self, gesture: Gesture, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.editor.edit_by(gesture, patches)
    }

    /// Makes an edit that its author began before others wrote the stretches `unseen`, which it removes.
    pub(crate) fn edit_over_unseen(
        &mut self,
        patch: Patch,
        unseen: &[Range<usize>],
    ) -> Result<Option<ChangeId>> {
        displaced::edit_over_unseen(&mut self.editor, &mut self.displaced, patch, unseen)
    }

    /// Keeps the next edit from being taken for a paste of what the last one deleted.
    pub(crate) fn forget_deleted(&mut self) {
        self.editor.forget_deleted();
    }

    /// Whether `patches` may bring deleted elements back.
    pub(crate) fn may_paste(&self, patches: &[Patch]) -> bool {
        self.editor.may_paste(patches)
    }

    /// The text of `range` with `patches`, which lie in it, applied.
    pub(crate) fn edited(&self, range: Range<usize>, patches: &[Patch]) -> String {
        self.engine().text_with_patches(range, patches)
    }

    /// The range of the tag, reference, comment or the like that `offset` is strictly inside.
    pub(crate) fn token_around(&self, offset: usize) -> Option<Range<usize>> {
        self.engine().token_around(offset)
    }
}

/// For review.
impl Doc {
    /// Fails as [`edit_all`](Self::edit_all) would.
    pub(crate) fn check_well_formed(&self, patches: &[Patch]) -> Result<()> {
        self.editor.check_patches(patches)?;
        if patches.is_empty() { Ok(()) } else { self.editor.check_well_formed(patches) }
    }

    pub(crate) fn check_no_transaction(&self) -> Result<()> {
        self.editor.check_no_transaction()
    }

    /// As [`merge`](Self::merge), for a copy of `other`. It does not look for displaced work.
    pub(crate) fn merge_quietly(&mut self, other: &Doc) -> Result<()> {
        self.apply_in_order(&other.update_for(&self.vector())?).map(drop)
    }

    /// The patches that have not been taken, and then those that lead to `text`.
    pub(crate) fn into_patches_towards(mut self, text: String) -> Vec<Patch> {
        let failed = self.rewrite(&text).is_err();
        let mut patches = self.take_patches();
        if failed {
            patches.push(Patch { from: 0, to: self.len_utf16(), text });
        }
        patches
    }
}

/// For the sync protocol.
impl Doc {
    /// Applies updates, up to the first that fails. Their authors had not seen the operations of `unseen`. Values
    /// that both typed in are merged, and displaced work is recorded.
    pub(crate) fn receive(&mut self, updates: &[&[u8]], unseen: &Branch, delivery: Delivery) -> Result<()> {
        displaced::receive(&mut self.editor, &mut self.displaced, updates, unseen, delivery)
    }

    /// The operations here that `other` lacks.
    pub(crate) fn unknown_to(&self, other: &Doc) -> Branch {
        Branch::between(self.replica().log(), other.replica().log())
    }

    /// Whether this replica has had a site's operations up to `clock`.
    pub(crate) fn has(&self, site: u64, clock: u64) -> bool {
        clock <= self.replica().log().known(site)
    }

    /// The first of this site's operations that [`take_update`](Self::take_update) has yet to give out.
    pub(crate) fn untaken(&self) -> Option<Timestamp> {
        self.editor.first_untaken()
    }

    /// Notes that a site's operations are this person's, as those from before a reload are.
    pub(crate) fn add_own_site(&mut self, site: u64) {
        self.editor.add_own_site(site);
    }

    /// From now on, marks this replica's text edits of values as typing, and merges them with others' writes.
    pub(crate) fn merge_values(&mut self, on: bool) {
        self.editor.set_merges_values(on);
    }

    /// As [`set_xml`](Self::set_xml), but it accepts characters that the encoding lacks.
    pub(crate) fn rewrite(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        self.editor.rewrite(xml)
    }

    pub(crate) fn undo_floor(&self) -> u64 {
        self.replica().undo_floor()
    }

    /// As [`collect`](Self::collect), but it says why nothing could be collected.
    pub(crate) fn try_collect(&mut self, undo_floor: u64, received: u64) -> Result<bool> {
        self.editor.collect(undo_floor, received)
    }

    /// About how many bytes its text and operations take, the deleted ones too.
    pub(crate) fn kept_bytes(&self) -> usize {
        self.replica().kept_bytes()
    }

    /// The records of displaced work, for a client to store.
    pub(crate) fn records(&self) -> &Records {
        &self.displaced
    }

    pub(crate) fn records_mut(&mut self) -> &mut Records {
        &mut self.displaced
    }

    /// Drops the records whose work is back in the document.
    pub(crate) fn forget_restored(&mut self) {
        self.displaced.forget_restored(&self.editor);
    }

    /// Takes over the records of `other`, which has the same text but other ids.
    pub(crate) fn copy_displaced_text(&mut self, other: &Doc) {
        self.displaced.copy_by_offset(&self.editor, &other.displaced, other.engine());
    }
}

/// For simulations, which make operations that no public method would.
#[cfg(test)]
impl Doc {
    pub(crate) fn force(&mut self, op: crate::oplog::op::Op, text: &str, len: usize) {
        self.editor.force(op, text, len);
    }

    /// Undoes or redoes a single operation.
    pub(crate) fn force_effect(&mut self, operation: Timestamp, on: bool) {
        self.editor.operate(|editor| editor.set_effect(operation, operation.clock + 1, on));
    }

    /// Makes an edit only if the fast path takes it.
    pub(crate) fn try_keystroke(&mut self, range: &Range<usize>, text: &str) -> Option<ChangeId> {
        self.editor.keystroke(range, text)
    }

    /// Whether the last edit deleted elements that the next could paste.
    pub(crate) fn has_just_deleted(&self) -> bool {
        self.editor.has_just_deleted()
    }

    /// The value that a record's lost value lost to.
    pub(crate) fn winner_over(&self, id: &str) -> Option<String> {
        let displaced::WorkIds::Value(lost) = &self.displaced.get(id)?.work else { return None };
        lost.attribute(self.engine())?.value_at(self.engine(), lost.winner)
    }
}
