//! Passes unsent updates between the clients of one person, such as the tabs of a browser that is offline.

use super::journal::JournalEntry;
use super::synced_doc::SyncedDoc;
use super::{Client, Recovery};
use crate::replica::Branch;
use crate::sync::message::UpdateSpan;
use crate::{Error, Result};

impl Client {
    /// Applies an update of another client with the same token, and queues it for the server.
    pub fn adopt(&mut self, update: &[u8]) -> Result<()> {
        self.adopt_by(|replica| replica.adopt(&[update], &Branch::default()))
    }

    /// Takes over the unsent work of another client with the same token, which is gone for good, and its records
    /// of [displaced](Doc::displaced) work. The records are taken even if the work does not fit this replica yet.
    pub fn absorb(&mut self, other: &Client) -> Result<()> {
        let (client, Some(other)) = (other, &other.replica) else { return Ok(()) };
        self.adopt_by(|replica| {
            if replica.doc.generation() != other.doc.generation() {
                return Err(Error::OtherDocument);
            }
            replica.copy_displaced_work_of(&other.doc);
            replica.adopt_unsent_of(other)
        })?;
        self.absorb_commands(client);
        Ok(())
    }

    /// Runs `adopt`, and writes the updates that it queued to the journal, even if it then failed.
    fn adopt_by(&mut self, adopt: impl FnOnce(&mut SyncedDoc) -> Result<()>) -> Result<()> {
        self.queue_edits();
        let replica = self.replica.as_mut().ok_or(Error::MissingOperations)?;
        let (before, outcome) = (replica.unsent.len(), adopt(replica));
        if let Some(journal) = &mut self.journal {
            replica
                .unsent
                .range(before..)
                .for_each(|unsent| journal.write(&JournalEntry::Unsent(unsent.update.clone())));
        }
        self.settle_review();
        outcome
    }

    /// Gives up an unsent update that another client has [rewritten](Action::Rewritten) and delivered, so that it
    /// is not merged in twice. Call it while there is no connection: the next one reloads the document.
    pub fn disown(&mut self, update: &[u8]) -> Result<()> {
        self.queue_edits();
        let (span, _) = UpdateSpan::of(update)?;
        let Some(replica) = &mut self.replica else { return Ok(()) };
        let unsent = replica.unsent.len();
        replica.acknowledge(span.site, span.last);
        if replica.unsent.len() < unsent {
            self.recovery = Recovery::Rewrite;
        }
        Ok(())
    }
}
