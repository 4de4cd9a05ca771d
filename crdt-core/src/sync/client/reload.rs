//! Replaces a client's document with a snapshot from the relay, and carries its unsent work over.
//!
//! The unsent operations are applied to the snapshot if they still fit. If the history that they were built on has
//! been collected or lost, their effect on the text is merged in as one new change instead.

use std::collections::VecDeque;

use super::journal::{Checkpoint, JournalEntry};
use super::synced_doc::{SyncedDoc, Unsent};
use super::{Action, Client, Recovery};
use crate::displaced::Delivery;
use crate::merge::Outcome;
use crate::sync::message::{Batch, LogPosition};
use crate::{Clash, Doc, Result};

impl Client {
    /// `missed` is the log after the snapshot. `stored` has the last stored clock of each site with unsent updates.
    pub(super) fn reload(
        &mut self,
        (position, snapshot): (LogPosition, Vec<u8>),
        missed: Vec<Batch>,
        stored: &[(u64, u64)],
        now: u64,
    ) -> Result<()> {
        // The client takes a new site id, since a server restored from a backup may have lost the last operations of
        // the old one.
        let mut fresh = SyncedDoc::load(&snapshot, position, self.new_site())?;
        fresh.apply_batches(&missed)?;
        fresh.doc.merge_values(self.can_edit());
        fresh.doc.set_author(self.author());
        fresh.doc.set_time(now / 1000);

        if let Some(old) = &mut self.replica {
            fresh.acknowledge_stored(old, stored);
        }
        if let Some(old) = self.replica.as_ref().filter(|old| !old.unsent.is_empty()) {
            match (self.recovery < Recovery::Rewrite).then(|| fresh.with_operations_of(old)).flatten() {
                Some(both) => fresh = both,
                None => {
                    let conflicts = fresh.merge_text_of(old)?;
                    self.actions
                        .push_back(Action::Rewritten { before: old.doc.to_xml(), clashes: conflicts });
                }
            }
        }

        match (self.replica.take(), &mut self.patches) {
            (None, _) => self.actions.push_back(Action::Loaded),
            (Some(old), Some(patches)) if self.preview.is_none() => {
                patches.extend(old.doc.into_patches_towards(fresh.doc.to_xml()))
            }
            _ => {}
        }
        fresh.doc.record_patches(self.patches.is_some());
        let is_as_stored = fresh.unsent.is_empty();
        (self.replica, self.stored_displaced_revision) = (Some(fresh), 0);
        // The new document may be at the same version and have another text, if both end with the same unsent edit.
        self.followed = None;
        self.shared.forget_revision();
        self.queue_edits();
        if is_as_stored {
            // The relay's snapshot serves as the checkpoint, which avoids saving a large document just as it opens.
            let id = self.id;
            self.write_journal(|| {
                JournalEntry::Checkpoint(Checkpoint { id, position, snapshot, unsent: Vec::new() })
            });
            self.journal_review();
            missed.into_iter().for_each(|batch| self.write_journal(|| JournalEntry::Log(batch)));
        } else {
            self.checkpoint();
        }
        Ok(())
    }
}

impl SyncedDoc {
    /// Acknowledges the unsent updates of `old` that the relay turns out to have stored, and takes over its records
    /// of displaced work. `old` never received the operations that were concurrent with those updates, so a copy of
    /// it receives them here, to detect what was displaced.
    fn acknowledge_stored(&mut self, old: &mut Self, stored: &[(u64, u64)]) {
        let (unseen, unsent) = (old.unacknowledged(), old.unsent.len());
        stored.iter().for_each(|&(site, clock)| old.acknowledge(site, clock));
        self.copy_displaced_work_of(&old.doc);
        if old.unsent.len() < unsent
            && let Ok(missed) = self.doc.update_for(&old.doc.vector())
        {
            let mut both = old.doc.clone();
            if both.receive(&[&missed], &unseen, Delivery::AnyOrder).is_ok() {
                self.copy_displaced_work_of(&both);
            }
        }
    }

    /// This replica with the unsent operations of `old` on top, if they all still fit.
    fn with_operations_of(&self, old: &Self) -> Option<Self> {
        let mut both = Self { doc: self.doc.clone(), unsent: VecDeque::new(), ..*self };
        both.adopt_unsent_of(old).is_ok().then_some(both)
    }

    /// Makes one new change of what the unsent operations of `old` did to its text.
    fn merge_text_of(&mut self, old: &Self) -> Result<Vec<Clash>> {
        let mut stored = old.doc.vector();
        for Unsent { span, .. } in old.unsent.iter().rev() {
            stored.set(span.site, span.previous);
        }
        let (base, theirs) = (old.doc.restricted_to(&stored)?, self.doc.to_xml());
        // A three-way merge of the texts does not repeat what another tab has merged in already.
        let own = old.doc.to_xml();
        if old.doc.is_fragment() {
            self.doc.allow_fragment();
        }
        let mut merged = Outcome::of(self.doc.engine().kind(), [&base.to_xml(), &theirs, &own])
            .map_err(|(_, error)| error)?;
        // In a conflict, that merge keeps only one side's words. Replaying the operations keeps both, or records
        // displaced work, so its result is used wherever anything would be lost.
        let both = old.replay_over(&base, &self.doc)?;
        let is_replayed = !merged.keeps_everything() || !both.records().all().is_empty();
        if is_replayed {
            merged = merged.restate(both.to_xml(), [&theirs, &own]);
        }
        self.doc.rewrite(&merged.text)?;
        if is_replayed {
            self.doc.copy_displaced_text(&both);
        }
        self.doc.take_update().map_or(Ok(()), |update| self.queue(update))?;
        Ok(merged.clashes())
    }

    /// Returns a fork of `base` that the site of `now` has edited to read like that, with the unsent operations applied
    /// on top.
    fn replay_over(&self, base: &Doc, now: &Doc) -> Result<Doc> {
        let mut both = base.fork(now.site());
        if now.is_fragment() {
            both.allow_fragment();
        }
        both.rewrite(&now.to_xml())?;
        both.merge_values(true);
        let updates: Vec<_> = self.unsent.iter().map(|unsent| &unsent.update[..]).collect();
        both.receive(&updates, &both.unknown_to(base), Delivery::AnyOrder)?;
        Ok(both)
    }
}
