//! Turns local edits, answers and presence into the actions that the caller polls for.

use super::connection::{Connection, Phase, Socket};
use super::journal::{Journal, JournalEntry};
use super::{Action, Client};
use crate::sync::message::Request;
use crate::sync::wire::Wire;
use crate::sync::{Refusal, RefusalKind};

/// The least time between two presence messages, so that a moving cursor does not flood the relay.
const PRESENCE_INTERVAL_MS: u64 = 50;

impl Client {
    /// When to poll again if nothing else happens.
    pub fn deadline(&self) -> Option<u64> {
        match &self.connection {
            Connection::Waiting { until } => Some(*until),
            Connection::Open(socket) => Some(socket.deadline().min(self.presence_due().unwrap_or(u64::MAX))),
            Connection::Left | Connection::Stopped(_) => None,
        }
    }

    /// The next thing to do. A write to the journal is asked for before the edit is sent, though the caller need
    /// not wait for it to finish.
    pub fn poll(&mut self, now: u64) -> Option<Action> {
        self.review.now = now / 1000;
        self.queue_edits();
        self.settle_review();
        if self.journal.as_ref().is_some_and(Journal::needs_checkpoint) {
            self.checkpoint();
        }
        self.journal_displaced_work();
        if let Some((bytes, fresh)) = self.journal.as_mut().and_then(Journal::take) {
            return Some(Action::Store { fresh, bytes });
        }
        if self.actions.is_empty() {
            match &self.connection {
                Connection::Waiting { until } if *until <= now => {
                    self.connection = Connection::Open(Socket::new(now));
                    return Some(Action::Connect);
                }
                Connection::Open(socket) if socket.deadline() <= now => self.back_off(None, now),
                _ => self.send(now, false),
            }
        }
        let action = self.actions.pop_front();
        if let Some(Action::Loaded) = action {
            self.take_patches();
        }
        action
    }

    /// Queues [`Action::Send`] for everything that is ready to go out.
    pub(super) fn send(&mut self, now: u64, is_leaving: bool) {
        let presence_due = self.presence_due().is_some_and(|due| due <= now);
        let author = presence_due.then(|| self.author().to_owned());
        let Connection::Open(socket) = &mut self.connection else { return };
        if let (Phase::Live, Some(replica)) = (socket.phase, &mut self.replica) {
            let waiting = replica.unsent.iter().rev().take_while(|unsent| !unsent.in_flight).count();
            for unsent in replica.unsent.range_mut(replica.unsent.len() - waiting..) {
                Request::Update(unsent.update.clone()).append_to(&mut socket.outbox);
                unsent.in_flight = true;
            }
            // Commands follow the updates, since they may be about their text.
            self.review.send(is_leaving, &mut socket.outbox);
            // The answer must follow the updates, because it promises that no older ones are still to come.
            if std::mem::take(&mut socket.owes_answer) && self.profile.can_edit {
                Request::Seen(replica.position.sequence).append_to(&mut socket.outbox);
            }
            if let (Some(author), Some(state)) = (author, &self.presence) {
                Request::Presence(author, state.clone()).append_to(&mut socket.outbox);
                (self.presence_changed, self.presence_sent_at) = (false, now);
            }
        }
        self.actions.extend(socket.take_frames().into_iter().map(Action::Send));
    }

    /// When the changed presence may be sent, if there is any to send.
    fn presence_due(&self) -> Option<u64> {
        let live = matches!(self.connection, Connection::Open(Socket { phase: Phase::Live, .. }));
        (live && self.presence_changed && self.presence.is_some())
            .then_some(self.presence_sent_at + PRESENCE_INTERVAL_MS)
    }

    /// Takes the document's local edits as one update, which is then journalled and kept until it is acknowledged.
    pub(super) fn queue_edits(&mut self) {
        self.queue_suggestion();
        let Some(replica) = &mut self.replica else { return };
        let Some(update) = replica.doc.take_update() else { return };
        if let Err(error) = replica.queue(update.clone()) {
            return self
                .disconnect(Connection::Stopped(Refusal::new(RefusalKind::Rejected, error.to_string())));
        }
        self.write_journal(|| JournalEntry::Unsent(update.clone()));
        self.actions.push_back(Action::Edited(update));
    }
}
