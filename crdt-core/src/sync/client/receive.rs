//! Handles each message that a client receives from the relay.

use super::connection::{Backlog, Connection, Phase};
use super::journal::JournalEntry;
use super::{Action, Client, Recovery};
use crate::Result;
use crate::sync::message::{Batch, Request, Response};
use crate::sync::wire::{Wire, corrupt};
use crate::sync::{Refusal, RefusalKind};

/// After this many reloads in a row that did not help, the client takes the fault to be lasting and stops.
const MAX_RECOVERIES: u32 = 5;

/// The client gives up a connection that has been silent for this many of the relay's ping intervals.
const MISSED_PINGS: u64 = 3;

impl Client {
    /// The socket has delivered these bytes.
    pub fn received(&mut self, bytes: &[u8], now: u64) {
        self.queue_edits();
        let Connection::Open(socket) = &mut self.connection else { return };
        socket.last_received = now;
        socket.inbox.push(bytes);
        // Receiving may merge an attribute value. That is a change by this client, so it needs the current time.
        if let Some(replica) = &mut self.replica {
            replica.doc.set_time(now / 1000);
        }
        while let Connection::Open(socket) = &mut self.connection
            && let Some(response) = socket.inbox.next().transpose()
        {
            if let Err(error) = response.and_then(|response| self.handle(response, now)) {
                self.recover(Recovery::Reload, error.to_string(), now);
            }
        }
        self.settle_review();
    }

    fn handle(&mut self, response: Response, now: u64) -> Result<()> {
        let Connection::Open(socket) = &mut self.connection else { return Ok(()) };
        match (response, &mut socket.backlog, socket.phase) {
            (Response::Ping, ..) => Request::Pong.append_to(&mut socket.outbox),
            (Response::Refused(refusal), ..) => self.refused(refusal, now),
            (Response::Welcome(welcome), backlog @ None, Phase::CatchingUp) => {
                *backlog = Some(Box::new(Backlog { welcome, snapshot: None, batches: Vec::new() }));
            }
            (Response::Snapshot(position, doc), Some(backlog), _) => backlog.snapshot = Some((position, doc)),
            (Response::Log(batch), Some(backlog), _) => backlog.batches.push(batch),
            (Response::Log(batch), _, Phase::Live) => self.apply_batches(vec![batch])?,
            (Response::Presence(presence), ..) => {
                self.others.insert(presence.id, presence);
                self.announce_presence();
            }
            (Response::Gone(id), ..) => {
                self.others.remove(&id);
                self.announce_presence();
            }
            (Response::Reviewer(reviewer), ..) => self.on_reviewer(reviewer),
            (Response::Thread(thread), ..) => self.on_thread(thread),
            (Response::ThreadsComplete, ..) => self.on_threads_complete(),
            (Response::Reviewed(denial), ..) => self.on_reviewed(denial),
            (Response::Renamed(name), Some(backlog), _) => backlog.welcome.profile.name = name,
            (Response::Renamed(name), _, Phase::Live) => {
                self.profile.name = name;
                let profile = self.profile.clone();
                self.write_journal(|| JournalEntry::Profile(profile));
            }
            _ => return Err(corrupt("a message out of turn")),
        }
        let own = self.replica.as_ref().map(|replica| replica.position);
        if let Connection::Open(socket) = &mut self.connection
            && let Some(backlog) = socket.backlog.take_if(|backlog| backlog.is_complete(own))
        {
            (socket.phase, socket.owes_answer) = (Phase::Live, backlog.welcome.awaits_answer);
            socket.timeout = backlog.welcome.heartbeat.saturating_mul(MISSED_PINGS);
            self.catch_up(*backlog, now)?;
        }
        if matches!(&self.connection, Connection::Open(socket) if socket.phase == Phase::Live)
            && self.unsent().next().is_none()
        {
            (self.failures, self.recoveries) = (0, 0);
        }
        Ok(())
    }

    fn announce_presence(&mut self) {
        if !matches!(self.actions.back(), Some(Action::Presence)) {
            self.actions.push_back(Action::Presence);
        }
    }

    fn refused(&mut self, refusal: Refusal, now: u64) {
        match refusal.kind {
            RefusalKind::Unavailable => self.back_off(Some(refusal.reason), now),
            RefusalKind::Behind => self.recover(Recovery::Reload, refusal.reason, now),
            RefusalKind::Stale => self.recover(Recovery::Rewrite, refusal.reason, now),
            _ => self.disconnect(Connection::Stopped(refusal)),
        }
    }

    /// Reconnects in order to reload: at once the first time, then after a wait, and in the end not at all.
    fn recover(&mut self, recovery: Recovery, reason: String, now: u64) {
        if recovery > self.recovery {
            self.recovery = recovery;
        }
        self.recoveries += 1;
        match self.recoveries {
            1 => self.disconnect(Connection::Waiting { until: now }),
            ..=MAX_RECOVERIES => self.back_off(None, now),
            _ => self.disconnect(Connection::Stopped(Refusal::new(RefusalKind::Rejected, reason))),
        }
    }

    fn apply_batches(&mut self, batches: Vec<Batch>) -> Result<()> {
        let replica = self.replica.as_mut().ok_or(corrupt("a log with no snapshot"))?;
        let (unsent, needs_answer) = (replica.unsent.len(), replica.apply_batches(&batches)?);
        if replica.unsent.len() < unsent {
            (self.failures, self.recoveries) = (0, 0);
        }
        if let Connection::Open(socket) = &mut self.connection {
            socket.owes_answer |= needs_answer;
        }
        batches.into_iter().for_each(|batch| self.write_journal(|| JournalEntry::Log(batch)));
        self.queue_edits();
        Ok(())
    }

    /// Applies a complete backlog, and marks every unacknowledged update to be sent again.
    fn catch_up(&mut self, Backlog { welcome, snapshot, batches }: Backlog, now: u64) -> Result<()> {
        self.profile = welcome.profile;
        self.configure_doc();
        match snapshot {
            Some(snapshot) => self.reload(snapshot, batches, &welcome.stored, now)?,
            None => self.apply_batches(batches)?,
        }
        let replica = self.replica.as_mut().ok_or(corrupt("a welcome with no snapshot"))?;
        replica.doc.set_undo_floor(welcome.proposed_bound);
        replica.unsent.iter_mut().for_each(|unsent| unsent.in_flight = false);
        (self.recovery, self.presence_changed) = (Recovery::Resume, true);
        let profile = self.profile.clone();
        self.write_journal(|| JournalEntry::Profile(profile));
        self.write_journal(|| JournalEntry::UndoFloor(welcome.proposed_bound));
        Ok(())
    }
}
