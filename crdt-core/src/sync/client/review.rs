//! A client's threads: those that the relay has confirmed, with the client's own unanswered commands on top.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use super::Client;
use super::journal::JournalEntry;
use crate::review::{self, Actor, Command, Locator, Place, Placement, Signature, Subject, Thread, Threads};
use crate::sync::message::{Request, Reviewer};
use crate::sync::wire::{Wire, wire};
use crate::{Error, Patch, Result};

/// A command that the relay has not answered, with its author's name and the time.
#[derive(Clone)]
pub(super) struct Pending {
    name: String,
    time: u64,
    command: Command,
}
wire!(struct Pending { name, time, command });

#[derive(Default)]
pub(super) struct Review {
    pub reviewer: Reviewer,
    /// The secret that tells this person from others with the same token.
    pub key: Option<u64>,
    confirmed: Threads,
    /// The threads that a new connection has brought so far. They replace the confirmed ones once they are complete.
    arriving: Option<Threads>,
    /// Whether the present connection has brought all threads, so that commands can be sent.
    pub is_live: bool,
    pub pending: VecDeque<Pending>,
    /// How many of those have gone out on the present connection.
    in_flight: usize,
    /// The confirmed threads with the pending commands applied.
    pub shown: Threads,
    is_shown_outdated: bool,
    /// Grows whenever `shown` changes.
    pub generation: u64,
    /// The ids of the threads that have changed since the caller last asked.
    changed: BTreeSet<u64>,
    /// The reason and the text of each denied command, until the caller asks.
    pub denials: Vec<(String, String)>,
    /// The time of the last poll, in seconds.
    pub now: u64,
}

impl Review {
    /// The journal's entries are the only way in which the confirmed threads and the pending commands change.
    pub fn replay(&mut self, entry: &JournalEntry) {
        match entry {
            JournalEntry::Reviewer(reviewer) => self.reviewer = *reviewer,
            JournalEntry::Threads(all) => {
                self.confirmed = Threads::default();
                all.iter().for_each(|thread| self.confirmed.insert(thread.clone()));
            }
            JournalEntry::Thread(thread) => self.confirmed.insert(thread.clone()),
            JournalEntry::Queued(replaces_last, pending) => {
                self.pending.truncate(self.pending.len().saturating_sub(usize::from(*replaces_last)));
                self.pending.push_back(pending.clone());
            }
            JournalEntry::Answered => _ = self.pending.pop_front(),
            _ => return,
        }
        self.is_shown_outdated = true;
    }

    /// The entries that follow a checkpoint.
    pub fn to_entries(&self) -> Vec<JournalEntry> {
        let state = [JournalEntry::Reviewer(self.reviewer), JournalEntry::Threads(self.confirmed.since(0))];
        state
            .into_iter()
            .chain(self.pending.iter().map(|it| JournalEntry::Queued(false, it.clone())))
            .collect()
    }

    pub fn disconnect(&mut self) {
        (self.arriving, self.is_live, self.in_flight) = (None, false, 0);
    }

    /// Sends the pending commands, unless some are on their way. Meanwhile the keys of a suggestion gather in one.
    pub fn send(&mut self, is_leaving: bool, outbox: &mut Vec<u8>) {
        if self.is_live && (self.in_flight == 0 || is_leaving) {
            for Pending { name, command, .. } in self.pending.range(self.in_flight..).cloned() {
                Request::Review(name, command).append_to(outbox);
            }
            self.in_flight = self.pending.len();
        }
    }
}

/// What a client does with threads. As with the module `review`, none of this is a stable API.
#[doc(hidden)]
impl Client {
    /// Sets a secret that tells this person from others with the same token. Without one, their name does.
    pub fn set_reviewer_key(&mut self, key: u64) {
        self.review.key = Some(key);
    }

    pub fn can_comment(&self) -> bool {
        self.review.reviewer.can_comment
    }

    /// Whether a signature is this person's.
    pub fn is_own(&self, signature: &Signature) -> bool {
        signature.owner == self.review.reviewer.owner
    }

    pub fn threads(&self) -> &Threads {
        &self.review.shown
    }

    /// The revision of the threads that the relay has confirmed.
    pub fn confirmed_revision(&self) -> u64 {
        self.review.confirmed.revision()
    }

    /// Whether the relay has yet to store some comments or suggestions.
    pub fn has_unsent_commands(&self) -> bool {
        !self.review.pending.is_empty()
    }

    /// The ids of the threads that have been added, changed or removed since the last call.
    pub fn take_changed_threads(&mut self) -> BTreeSet<u64> {
        self.settle_review();
        std::mem::take(&mut self.review.changed)
    }

    /// The reason and the text of each command that has been denied since the last call.
    pub fn take_denials(&mut self) -> Vec<(String, String)> {
        std::mem::take(&mut self.review.denials)
    }

    /// An id for a thread or a comment.
    pub fn new_id(&mut self) -> u64 {
        (self.random)()
    }

    /// Where threads are in the [shown](Self::shown_doc) text, and whether that text has each one's edits applied.
    pub fn locate(&self, threads: &[Arc<Thread>]) -> Vec<(Placement, bool)> {
        let Some(locator) = self.doc().map(Locator::new) else { return Vec::new() };
        let locate = |thread: &Arc<Thread>| {
            let mut placement = locator.checked(thread);
            let Some(preview) = &self.preview else { return (placement, false) };
            let is_own = self.is_own(&thread.started) && !thread.subject.replacements().is_empty();
            let applied = if is_own { preview.ranges_of(thread.id) } else { Vec::new() };
            if applied.is_empty() {
                placement.ranges.iter_mut().for_each(|range| *range = preview.range_in_copy(range.clone()));
                return (placement, false);
            }
            (Placement { ranges: applied, ..placement }, true)
        };
        threads.iter().map(locate).collect()
    }

    /// The subject of a thread about a range of the shown text.
    pub fn words(&mut self, range: Range<usize>) -> Result<Subject> {
        self.shown_doc_mut().ok_or(Error::MissingOperations)?.slice(range.clone())?;
        let range = self.preview.as_ref().map_or(range.clone(), |preview| preview.range_in_doc(range));
        Place::new(self.doc().ok_or(Error::MissingOperations)?, range).map(Subject::Words)
    }

    /// The subject of a suggestion of these edits.
    pub fn suggestion(&self, patches: &[Patch]) -> Result<Subject> {
        if self.preview.is_some() {
            return Err(Error::Refused("while suggesting, every edit is a suggestion already".into()));
        }
        review::replacements(self.doc().ok_or(Error::MissingOperations)?, patches)
    }

    /// Shows what a command does at once, and sends it to the relay when there is a connection.
    pub fn review(&mut self, command: Command) -> Result<()> {
        self.settle_review();
        self.queue_command(command)?;
        self.settle_review();
        Ok(())
    }
}

impl Client {
    fn actor(&self, Pending { name, time, .. }: &Pending) -> Actor {
        let (is_verified, owner) = (self.profile.author.is_some(), self.review.reviewer.owner);
        Actor {
            signature: Signature { name: name.clone(), is_verified, owner, time: *time },
            can_edit: self.can_edit(),
        }
    }

    pub(super) fn queue_command(&mut self, command: Command) -> Result<()> {
        if !self.can_comment() {
            return Err(Error::Refused("you may view this document but not comment on it".into()));
        }
        self.refresh_shown();
        let pending = Pending { name: self.author().into(), time: self.review.now, command };
        let (actor, review) = (self.actor(&pending), &mut self.review);
        let (doc, revision) =
            (&self.replica.as_ref().ok_or(Error::MissingOperations)?.doc, review.shown.revision());
        review.shown.apply(doc, &actor, &pending.command).map_err(|denial| Error::Refused(denial.reason))?;
        review.changed.extend(review.shown.since(revision).iter().map(|thread| thread.id));
        review.generation += 1;
        let is_revision = |it: &Pending| match &it.command {
            Command::Start(id, _, text) => *id == pending.command.thread() && text.is_empty(),
            _ => false,
        };
        let replaces_last = is_revision(&pending)
            && review.pending.range(review.in_flight..).next_back().is_some_and(is_revision);
        self.change_review(JournalEntry::Queued(replaces_last, pending));
        self.review.is_shown_outdated = false;
        Ok(())
    }

    /// Takes over the commands of a client that is gone for good.
    pub(super) fn absorb_commands(&mut self, other: &Self) {
        other
            .review
            .pending
            .iter()
            .for_each(|it| self.change_review(JournalEntry::Queued(false, it.clone())));
    }

    fn change_review(&mut self, entry: JournalEntry) {
        self.review.replay(&entry);
        self.write_journal(|| entry);
    }

    /// Applies the pending commands to the confirmed threads again, if either has changed.
    pub(super) fn refresh_shown(&mut self) {
        let Some(replica) = self.replica.as_ref().filter(|_| self.review.is_shown_outdated) else { return };
        let mut shown = self.review.confirmed.clone();
        for pending in &self.review.pending {
            // If it no longer fits, the relay will say why.
            _ = shown.apply(&replica.doc, &self.actor(pending), &pending.command);
        }
        let review = &mut self.review;
        for (some, others) in [(&shown, &review.shown), (&review.shown, &shown)] {
            let differs =
                |thread: &&Arc<Thread>| others.get(thread.id).is_none_or(|other| !Arc::ptr_eq(thread, other));
            review.changed.extend(some.all().filter(differs).map(|thread| thread.id));
        }
        (review.shown, review.is_shown_outdated) = (shown, false);
        review.generation += 1;
    }

    pub(super) fn on_reviewer(&mut self, reviewer: Reviewer) {
        self.review.arriving = Some(Threads::default());
        self.change_review(JournalEntry::Reviewer(reviewer));
    }

    pub(super) fn on_thread(&mut self, thread: Arc<Thread>) {
        match &mut self.review.arriving {
            Some(arriving) => arriving.insert(thread),
            None => self.change_review(JournalEntry::Thread(thread)),
        }
    }

    pub(super) fn on_threads_complete(&mut self) {
        let all = self.review.arriving.take().unwrap_or_default().since(0);
        self.review.is_live = true;
        self.change_review(JournalEntry::Threads(all));
    }

    pub(super) fn on_reviewed(&mut self, denial: Option<String>) {
        let review = &mut self.review;
        let Some(Pending { command, .. }) = review.pending.front().filter(|_| review.in_flight > 0) else {
            return;
        };
        review.denials.extend(denial.map(|reason| (reason, command.text())));
        review.in_flight -= 1;
        self.change_review(JournalEntry::Answered);
    }
}
