//! The journal that a client stores so that it can start again offline: a checkpoint, then all that happened since.

use std::sync::Arc;

use super::Client;
use super::review::{Pending, Review};
use super::synced_doc::SyncedDoc;
use crate::Result;
use crate::displaced::Record;
use crate::replica::Branch;
use crate::review::Thread;
use crate::sync::message::{Batch, LogPosition, Profile, Reviewer};
use crate::sync::wire::{Wire, corrupt, decode_stream, wire};

/// A journal may grow by this many bytes, or by the size of its checkpoint if that is more, before a new checkpoint
/// replaces it. The cost of checkpoints then stays in proportion to what was written between them.
const MIN_GROWTH: usize = 256 * 1024;

pub(super) enum JournalEntry {
    Checkpoint(Checkpoint),
    /// The checkpoint of format 1, which had no records of displaced work.
    Checkpoint1(Checkpoint),
    Profile(Profile),
    /// A record of the relay's log that was applied.
    Log(Batch),
    /// A local or adopted update that was queued for the relay.
    Unsent(Vec<u8>),
    /// The document's undo floor was raised to this clock.
    UndoFloor(u64),
    /// All the records of displaced work, in place of those before.
    Displaced(Vec<Record>),
    Reviewer(Reviewer),
    /// All the confirmed threads, in place of those before.
    Threads(Vec<Arc<Thread>>),
    Thread(Arc<Thread>),
    /// A command for the relay, and whether it takes the place of the last one.
    Queued(bool, Pending),
    /// The relay has answered the oldest command.
    Answered,
}
// A checkpoint's tag is also the version of the format.
wire!(enum JournalEntry {
    1 => Checkpoint1(checkpoint), 2 => Checkpoint(checkpoint), 16 => Profile(profile), 17 => Log(batch),
    18 => Unsent(update), 19 => UndoFloor(floor), 20 => Displaced(records), 21 => Reviewer(reviewer),
    22 => Threads(all), 23 => Thread(thread), 24 => Queued(replaces_last, pending), 25 => Answered,
});

/// The whole state of a replica, with which a journal starts.
pub(super) struct Checkpoint {
    /// The client's id at the relay.
    pub id: u64,
    pub position: LogPosition,
    pub snapshot: Vec<u8>,
    /// The updates in the snapshot that are not in the log.
    pub unsent: Vec<Vec<u8>>,
}
wire!(struct Checkpoint { id, position, snapshot, unsent });

/// The writing end of a journal. A new one needs a checkpoint at once.
#[derive(Default)]
pub(super) struct Journal {
    /// The encoded entries that the caller has not yet been asked to store.
    unwritten: Vec<u8>,
    /// Whether `unwritten` starts with a checkpoint, and so replaces what is stored.
    starts_anew: bool,
    /// How many more bytes may be added before a checkpoint is due.
    bytes_left: usize,
}

impl Journal {
    pub fn write(&mut self, entry: &JournalEntry) {
        if let JournalEntry::Checkpoint(checkpoint) = entry {
            *self = Self {
                unwritten: Vec::new(),
                starts_anew: true,
                bytes_left: MIN_GROWTH.max(checkpoint.snapshot.len()),
            };
            return entry.append_to(&mut self.unwritten);
        }
        let before = self.unwritten.len();
        entry.append_to(&mut self.unwritten);
        // These are written again after every checkpoint. If they counted as growth, a lot of them would make
        // each checkpoint trigger the next.
        if self.starts_anew
            && matches!(
                entry,
                JournalEntry::Displaced(_) | JournalEntry::Threads(_) | JournalEntry::Queued(..)
            )
        {
            return;
        }
        self.bytes_left = self.bytes_left.saturating_sub(self.unwritten.len() - before);
    }

    pub fn needs_checkpoint(&self) -> bool {
        self.bytes_left == 0
    }

    /// What to store, and whether it replaces all that was stored before.
    pub fn take(&mut self) -> Option<(Vec<u8>, bool)> {
        (!self.unwritten.is_empty())
            .then(|| (std::mem::take(&mut self.unwritten), std::mem::take(&mut self.starts_anew)))
    }
}

/// Reads a journal, and returns the client's id with the replica and the profile that the journal leads to.
pub(super) fn replay(journal: &[u8], site: u64, review: &mut Review) -> Result<(u64, SyncedDoc, Profile)> {
    let mut entries = decode_stream(journal);
    let Some(JournalEntry::Checkpoint(checkpoint) | JournalEntry::Checkpoint1(checkpoint)) =
        entries.next().transpose()?
    else {
        return Err(corrupt("a journal with no checkpoint"));
    };
    let mut replica = SyncedDoc::load(&checkpoint.snapshot, checkpoint.position, site)?;
    checkpoint.unsent.into_iter().try_for_each(|update| replica.queue(update))?;
    let (mut profile, mut records) = (Profile::default(), Vec::new());
    for entry in entries {
        match entry? {
            JournalEntry::Checkpoint(_) | JournalEntry::Checkpoint1(_) => {
                return Err(corrupt("a journal with two checkpoints"));
            }
            JournalEntry::Profile(latest) => profile = latest,
            JournalEntry::Log(batch) => _ = replica.apply_batches(&[batch])?,
            JournalEntry::Unsent(update) => replica.adopt(&[&update], &Branch::default())?,
            JournalEntry::Displaced(latest) => records = latest,
            JournalEntry::UndoFloor(floor) => replica.doc.set_undo_floor(floor),
            other => review.replay(&other),
        }
    }
    // Replaying has detected displaced work again, including what the user dismissed. The stored records replace it.
    replica.doc.records_mut().retain(|_| false);
    records.into_iter().for_each(|record| replica.doc.records_mut().add(record));
    Ok((checkpoint.id, replica, profile))
}

impl Client {
    /// Adds an entry if a journal is kept. The entry is only built in that case.
    pub(super) fn write_journal(&mut self, entry: impl FnOnce() -> JournalEntry) {
        if let Some(journal) = &mut self.journal {
            journal.write(&entry());
        }
    }

    pub(super) fn checkpoint(&mut self) {
        let (Some(journal), Some(replica)) = (&mut self.journal, &self.replica) else { return };
        let unsent = replica.unsent.iter().map(|unsent| unsent.update.clone()).collect();
        let (position, snapshot) = (replica.position, replica.doc.save());
        journal.write(&JournalEntry::Checkpoint(Checkpoint { id: self.id, position, snapshot, unsent }));
        journal.write(&JournalEntry::Profile(self.profile.clone()));
        journal.write(&JournalEntry::UndoFloor(replica.doc.undo_floor()));
        self.stored_displaced_revision = 0;
        self.journal_review();
    }

    /// Writes the threads and the pending commands, after a checkpoint.
    pub(super) fn journal_review(&mut self) {
        if let Some(journal) = &mut self.journal {
            self.review.to_entries().iter().for_each(|entry| journal.write(entry));
        }
    }

    /// Writes the records of displaced work to the journal, if they have changed.
    pub(super) fn journal_displaced_work(&mut self) {
        let Some(SyncedDoc { doc, .. }) = &mut self.replica else { return };
        doc.forget_restored();
        if std::mem::replace(&mut self.stored_displaced_revision, doc.records().revision())
            != doc.records().revision()
            && let Some(journal) = &mut self.journal
        {
            journal.write(&JournalEntry::Displaced(doc.records().all().to_vec()));
        }
    }
}
