//! What a client does with each message from the relay.

use super::journal::{Checkpoint, Note};
use super::link::{Backlog, Link, Phase};
use super::replica::Replica;
use super::{Action, Client, Recovery};
use crate::Result;
use crate::sync::message::{Batch, Position, Request, Response};
use crate::sync::wire::{Wire, corrupt};
use crate::sync::{Refusal, RefusalKind};

/// How often in a row a client loads afresh before it takes the fault to be lasting.
const MAX_RECOVERIES: u32 = 5;

impl Client {
    /// The socket has delivered these bytes.
    pub fn received(&mut self, bytes: &[u8], now: u64) {
        self.take_edits();
        let Link::Up(socket) = &mut self.link else { return };
        socket.heard = now;
        socket.inbox.push(bytes);
        // Merging a value is a change of this client's own.
        if let Some(replica) = &mut self.replica {
            replica.doc.set_time(now / 1000);
        }
        while let Link::Up(socket) = &mut self.link
            && let Some(response) = socket.inbox.next().transpose()
        {
            if let Err(error) = response.and_then(|response| self.react(response, now)) {
                self.recover(Recovery::Reload, error.to_string(), now);
            }
        }
    }

    fn react(&mut self, response: Response, now: u64) -> Result<()> {
        let Link::Up(socket) = &mut self.link else { return Ok(()) };
        match (response, &mut socket.backlog, socket.phase) {
            (Response::Ping, ..) => Request::Pong.frame(&mut socket.outbox),
            (Response::Refused(refusal), ..) => self.refused(refusal, now),
            (Response::Welcome(welcome), backlog @ None, Phase::Greeting) => {
                *backlog = Some(Box::new(Backlog { welcome, snapshot: None, batches: Vec::new() }));
            }
            (Response::Snapshot(position, doc), Some(backlog), _) => backlog.snapshot = Some((position, doc)),
            (Response::Log(batch), Some(backlog), _) => backlog.batches.push(batch),
            (Response::Log(batch), _, Phase::Live) => self.follow(vec![batch])?,
            (Response::Presence(presence), ..) => {
                self.others.insert(presence.id, presence);
                self.announce_presence();
            }
            (Response::Gone(id), ..) => {
                self.others.remove(&id);
                self.announce_presence();
            }
            (Response::Renamed(name), Some(backlog), _) => backlog.welcome.profile.name = name,
            (Response::Renamed(name), _, Phase::Live) => {
                self.profile.name = name;
                let profile = self.profile.clone();
                self.note(|| Note::Profile(profile));
            }
            _ => return Err(corrupt("a message out of turn")),
        }
        let own = self.replica.as_ref().map(|replica| replica.position);
        if let Link::Up(socket) = &mut self.link
            && let Some(backlog) = socket.backlog.take_if(|backlog| backlog.is_complete(own))
        {
            (socket.phase, socket.asked) = (Phase::Live, backlog.welcome.asked);
            socket.patience = backlog.welcome.heartbeat.saturating_mul(3);
            self.catch_up(*backlog, now)?;
        }
        if matches!(&self.link, Link::Up(socket) if socket.phase == Phase::Live)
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
            _ => self.hang_up(Link::Stopped(refusal)),
        }
    }

    fn recover(&mut self, recovery: Recovery, reason: String, now: u64) {
        if recovery > self.recovery {
            self.recovery = recovery;
        }
        self.recoveries += 1;
        match self.recoveries {
            1 => self.hang_up(Link::Waiting { until: now }),
            ..=MAX_RECOVERIES => self.back_off(None, now),
            _ => self.hang_up(Link::Stopped(Refusal::new(RefusalKind::Rejected, reason))),
        }
    }

    fn follow(&mut self, batches: Vec<Batch>) -> Result<()> {
        let replica = self.replica.as_mut().ok_or(corrupt("a log with no snapshot"))?;
        let (unsent, asked) = (replica.unsent.len(), replica.follow(&batches)?);
        if replica.unsent.len() < unsent {
            (self.failures, self.recoveries) = (0, 0);
        }
        if let Link::Up(socket) = &mut self.link {
            socket.asked |= asked;
        }
        batches.into_iter().for_each(|batch| self.note(|| Note::Log(batch)));
        self.take_edits();
        Ok(())
    }

    fn catch_up(&mut self, Backlog { welcome, snapshot, batches }: Backlog, now: u64) -> Result<()> {
        self.profile = welcome.profile;
        self.sign();
        match snapshot {
            Some(snapshot) => self.reload(snapshot, batches, &welcome.stored, now)?,
            None => self.follow(batches)?,
        }
        let replica = self.replica.as_mut().ok_or(corrupt("a welcome with no snapshot"))?;
        replica.raise_undo_floor(welcome.undo_floor);
        replica.unsent.iter_mut().for_each(|unsent| unsent.in_flight = false);
        (self.recovery, self.presence_changed) = (Recovery::Resume, true);
        let profile = self.profile.clone();
        self.note(|| Note::Profile(profile));
        self.note(|| Note::UndoFloor(welcome.undo_floor));
        Ok(())
    }

    /// Replaces the document with the relay's, and carries the unsent work over.
    fn reload(
        &mut self,
        (position, snapshot): (Position, Vec<u8>),
        missed: Vec<Batch>,
        stored: &[(u64, u64)],
        now: u64,
    ) -> Result<()> {
        // A new site, since a server restored from a backup may have lost the old one's last operations.
        let mut fresh = Replica::load(&snapshot, position, self.new_site())?;
        fresh.follow(&missed)?;
        fresh.doc.merge_values(self.can_edit());
        fresh.doc.set_author(self.author());
        fresh.doc.set_time(now / 1000);

        if let Some(old) = &mut self.replica {
            fresh.acknowledge_for(old, stored);
        }
        if let Some(old) = self.replica.as_ref().filter(|old| !old.unsent.is_empty()) {
            match (self.recovery < Recovery::Rewrite).then(|| fresh.with_operations_of(old)).flatten() {
                Some(both) => fresh = both,
                None => {
                    let clashes = fresh.merge_text_of(old)?;
                    self.actions.push_back(Action::Rewritten { before: old.doc.to_xml(), clashes });
                }
            }
        }

        match (self.replica.take(), &mut self.patches) {
            (None, _) => self.actions.push_back(Action::Loaded),
            (Some(old), Some(patches)) => patches.extend(old.into_patches_towards(fresh.doc.to_xml())),
            (Some(_), None) => {}
        }
        fresh.doc.record_patches(self.patches.is_some());
        let untouched = fresh.unsent.is_empty();
        (self.replica, self.records_stored) = (Some(fresh), 0);
        self.take_edits();
        if untouched {
            // The relay's bytes will do, which spares saving a large document just as it opens.
            let id = self.id;
            self.note(|| Note::Checkpoint(Checkpoint { id, position, snapshot, unsent: Vec::new() }));
            missed.into_iter().for_each(|batch| self.note(|| Note::Log(batch)));
        } else {
            self.checkpoint();
        }
        Ok(())
    }
}
