//! A client's document, which is the relay's log up to some point plus the updates that are not yet in the log.

use std::collections::VecDeque;

use crate::displaced::Delivery;
use crate::replica::Branch;
use crate::sync::message::{Batch, Entry, LogPosition, UpdateSpan};
use crate::{Doc, Error, Result, Timestamp};

pub(super) struct SyncedDoc {
    pub doc: Doc,
    /// How much of the log `doc` has.
    pub position: LogPosition,
    /// The updates that `doc` has and the log does not, oldest first.
    pub unsent: VecDeque<Unsent>,
    /// The bound of a collection that is put off until nothing is unsent.
    pub pending_collection: Option<u64>,
}

/// An update that the relay has not acknowledged. It counts as unsent until it comes back in the log.
#[derive(Clone)]
pub(super) struct Unsent {
    pub span: UpdateSpan,
    pub update: Vec<u8>,
    /// Whether it has gone out on the present connection.
    pub in_flight: bool,
}

impl SyncedDoc {
    pub fn load(snapshot: &[u8], position: LogPosition, site: u64) -> Result<Self> {
        Ok(Self {
            doc: Doc::load(snapshot, site)?,
            position,
            unsent: VecDeque::new(),
            pending_collection: None,
        })
    }

    /// Queues an update that the document already has, to be sent until it is acknowledged.
    pub fn queue(&mut self, update: Vec<u8>) -> Result<()> {
        let (span, _) = UpdateSpan::of(&update)?;
        self.doc.add_own_site(span.site);
        self.unsent.push_back(Unsent { span, update, in_flight: false });
        Ok(())
    }

    /// Applies and queues updates that this person made elsewhere, without having seen the operations of `unseen`.
    /// Updates that the document already had are not queued.
    pub fn adopt(&mut self, updates: &[&[u8]], unseen: &Branch) -> Result<()> {
        let mut new = Vec::new();
        for &update in updates {
            let (span, _) = UpdateSpan::of(update)?;
            if span.first <= self.doc.horizon() {
                return Err(Error::Collected);
            }
            self.doc.add_own_site(span.site);
            new.extend((!self.doc.has(span.site, span.last)).then_some((span, update)));
        }
        let outcome = self.doc.receive(updates, unseen, Delivery::InOrder);
        let applied = new.into_iter().filter(|(span, _)| self.doc.has(span.site, span.last));
        self.unsent.extend(applied.map(|(span, update)| Unsent {
            span,
            update: update.to_vec(),
            in_flight: false,
        }));
        outcome
    }

    /// Adopts all the unsent updates of `other`.
    pub fn adopt_unsent_of(&mut self, other: &Self) -> Result<()> {
        let updates: Vec<_> = other.unsent.iter().map(|unsent| &unsent.update[..]).collect();
        self.adopt(&updates, &self.doc.unknown_to(&other.doc))
    }

    pub fn copy_displaced_work_of(&mut self, other: &Doc) {
        other.records().all().iter().for_each(|record| self.doc.records_mut().add(record.clone()));
    }

    /// Drops the unsent updates of `site` up to `clock`, which the relay has stored.
    pub fn acknowledge(&mut self, site: u64, clock: u64) {
        // Updates usually come back in the order in which they were sent, so the search usually ends at once.
        while let Some(at) = self.unsent.iter().position(|unsent| unsent.span.site == site)
            && self.unsent[at].span.last <= clock
        {
            self.unsent.remove(at);
        }
    }

    /// Applies the next batches of the log. Returns whether they began a round of collection, which needs an answer.
    pub fn apply_batches(&mut self, batches: &[Batch]) -> Result<bool> {
        // Others' updates are gathered and applied together, so that a value is merged once however many writes it had.
        let (mut needs_answer, mut remote) = (false, Vec::new());
        for entry in batches.iter().flat_map(|batch| &batch.entries) {
            match *entry {
                Entry::Update(ref update) => {
                    let span = if self.unsent.is_empty() { None } else { Some(UpdateSpan::of(update)?.0) };
                    match span.filter(|span| self.doc.has(span.site, span.last)) {
                        Some(own) => {
                            self.apply_remote(&mut remote)?;
                            self.acknowledge(own.site, own.last);
                        }
                        None => remote.push(&update[..]),
                    }
                }
                Entry::Propose(bound) | Entry::Confirm(bound) => {
                    self.doc.set_undo_floor(bound);
                    needs_answer = true;
                }
                Entry::Collect(bound) => self.pending_collection = Some(bound),
            }
            // If the relay refuses unsent work, recovering it needs the history that it was built on. So collection
            // waits until nothing is unsent.
            if self.pending_collection.is_some() && self.unsent.is_empty() {
                self.apply_remote(&mut remote)?;
                if let Some(bound) = self.pending_collection.take_if(|_| self.doc.untaken().is_none()) {
                    self.doc.collect(bound, bound);
                }
            }
        }
        self.apply_remote(&mut remote)?;
        self.position = batches.last().map_or(self.position, |batch| batch.position);
        Ok(needs_answer)
    }

    /// Applies and empties a list of others' updates. They precede all unsent work in the log, so their authors had
    /// not seen that work.
    fn apply_remote(&mut self, remote: &mut Vec<&[u8]>) -> Result<()> {
        if remote.is_empty() {
            return Ok(());
        }
        let unseen = self.unacknowledged();
        self.doc.receive(&std::mem::take(remote), &unseen, Delivery::InOrder)
    }

    /// This person's operations that are not in the log, including those not yet taken from the document.
    pub fn unacknowledged(&self) -> Branch {
        let mut branch = Branch::default();
        let unsent =
            self.unsent.iter().map(|unsent| Timestamp { clock: unsent.span.first, site: unsent.span.site });
        unsent.chain(self.doc.untaken()).for_each(|first| branch.add(first));
        branch
    }
}
