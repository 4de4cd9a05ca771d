//! The life cycle of a client's connection: opening it, giving up on a silent one, and trying again.

use super::{Action, Client, Recovery, Status};
use crate::review::key_of;
use crate::sync::Refusal;
use crate::sync::message::{Batch, Hello, LogPosition, PROTOCOL, Request, VERSION_2, Welcome};
use crate::sync::wire::{Inbox, Wire};

/// The shortest wait before reconnecting, so that a client never retries in a tight loop.
const MIN_BACKOFF_MS: u64 = 50;
/// The range of the random wait after one failure. It doubles with each further failure, up to the maximum.
const FIRST_BACKOFF_MS: u64 = 1000;
const MAX_BACKOFF_MS: u64 = 15_000;
/// How long a connection may be silent while the client does not yet know how often the relay pings.
const INITIAL_TIMEOUT_MS: u64 = 45_000;
/// The most bytes in one [`Action::Send`]. The relay then sees a large update arriving, and does not time out.
const MAX_FRAME_LEN: usize = 64 * 1024;

pub(super) enum Connection {
    /// There is no socket, and the client will connect at this time.
    Waiting {
        until: u64,
    },
    Open(Socket),
    /// The caller has called [`Client::leave`].
    Left,
    /// The relay has refused the client for a reason that trying again would not cure.
    Stopped(Refusal),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// The caller has been asked to connect.
    Opening,
    /// The hello has been sent, and the client is waiting for the welcome and the rest of its [`Backlog`].
    CatchingUp,
    /// The client has caught up, and updates flow both ways.
    Live,
}

/// The messages that bring a client up to date. They are held until the log has reached the welcome's `head`, and
/// then applied together.
pub(super) struct Backlog {
    pub welcome: Welcome,
    pub snapshot: Option<(LogPosition, Vec<u8>)>,
    pub batches: Vec<Batch>,
}

impl Backlog {
    /// `own` is the point in the log that the client's replica has reached, if it has a replica.
    pub fn is_complete(&self, own: Option<LogPosition>) -> bool {
        let start = if self.welcome.resumes { own } else { self.snapshot.as_ref().map(|&(start, _)| start) };
        let reached = start.map(|start| self.batches.last().map_or(start, |batch| batch.position));
        reached.is_some_and(|position| position.sequence >= self.welcome.head)
    }
}

pub(super) struct Socket {
    pub phase: Phase,
    pub backlog: Option<Box<Backlog>>,
    pub inbox: Inbox,
    pub outbox: Vec<u8>,
    /// Whether the relay is owed a [`Request::Seen`](crate::sync::message::Request::Seen).
    pub owes_answer: bool,
    /// When bytes last arrived.
    pub last_received: u64,
    /// How many milliseconds of silence end the connection.
    pub timeout: u64,
}

impl Socket {
    pub fn new(now: u64) -> Self {
        let (backlog, inbox, outbox) = Default::default();
        Self {
            phase: Phase::Opening,
            backlog,
            inbox,
            outbox,
            owes_answer: false,
            last_received: now,
            timeout: INITIAL_TIMEOUT_MS,
        }
    }

    pub fn deadline(&self) -> u64 {
        self.last_received.saturating_add(self.timeout)
    }

    pub fn take_frames(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.outbox).chunks(MAX_FRAME_LEN).map(<[u8]>::to_vec).collect()
    }
}

/// The milliseconds to wait before reconnecting. They are random, so that clients that were cut off together do not
/// all return at once.
fn backoff(failures: u32, random: u64) -> u64 {
    MIN_BACKOFF_MS + random % (FIRST_BACKOFF_MS << failures.min(4)).min(MAX_BACKOFF_MS)
}

impl Client {
    /// What to tell the user.
    pub fn status(&mut self) -> Status {
        self.queue_edits();
        match &self.connection {
            Connection::Stopped(refusal) => Status::Stopped(refusal.clone()),
            Connection::Open(Socket { phase: Phase::Live, .. })
                if self.unsent().next().is_some() || self.has_unsent_commands() =>
            {
                Status::Saving
            }
            Connection::Open(Socket { phase: Phase::Live, .. }) => Status::Saved,
            Connection::Open(_) | Connection::Waiting { .. } if self.failures == 0 => Status::Connecting,
            _ => Status::Offline(self.offline_reason.clone()),
        }
    }

    /// The socket has opened.
    pub fn opened(&mut self, now: u64) {
        self.queue_edits();
        let Connection::Open(socket @ Socket { phase: Phase::Opening, .. }) = &mut self.connection else {
            return;
        };
        let replica = self.replica.as_ref();
        let mut sites = Vec::new();
        for unsent in replica.iter().flat_map(|replica| &replica.unsent) {
            if !sites.contains(&unsent.span.site) {
                sites.push(unsent.span.site);
            }
        }
        sites.extend([VERSION_2, self.review.key.unwrap_or_else(|| key_of(&self.author))]);
        let hello = Hello {
            protocol: PROTOCOL,
            token: self.token.clone(),
            replica: self.id,
            generation: replica.map(|replica| replica.doc.generation()),
            position: replica.filter(|_| self.recovery == Recovery::Resume).map(|replica| replica.position),
            sites,
        };
        Request::Hello(hello).append_to(&mut socket.outbox);
        (socket.phase, socket.last_received) = (Phase::CatchingUp, now);
    }

    /// The socket has closed, or could not be opened.
    pub fn closed(&mut self, now: u64) {
        if matches!(self.connection, Connection::Open(_)) {
            self.back_off(None, now);
        }
    }

    /// Connects now if there is no connection. Call it when the network is back, or there is a new token.
    pub fn retry(&mut self) {
        if !matches!(self.connection, Connection::Open(_)) {
            (self.connection, self.recoveries) = (Connection::Waiting { until: 0 }, 0);
        }
    }

    /// Sends what is left and disconnects. If all was saved, the relay stops waiting for this replica.
    pub fn leave(&mut self) {
        let saved = self.status() == Status::Saved;
        if let Connection::Open(socket) = &mut self.connection
            && saved
        {
            Request::Leave.append_to(&mut socket.outbox);
        }
        self.send(self.presence_sent_at, true);
        self.disconnect(Connection::Left);
    }

    /// Disconnects, and schedules the next attempt.
    pub(super) fn back_off(&mut self, offline_reason: Option<String>, now: u64) {
        let until = now + backoff(self.failures, (self.random)());
        (self.failures, self.offline_reason) = (self.failures.saturating_add(1), offline_reason);
        self.disconnect(Connection::Waiting { until });
    }

    /// Closes any socket and moves to the state `next`. Bytes still to be sent are dropped, unless the client is
    /// leaving on purpose.
    pub(super) fn disconnect(&mut self, next: Connection) {
        self.review.disconnect();
        if !matches!(next, Connection::Left) {
            self.actions.retain(|action| !matches!(action, Action::Send(_)));
        }
        if let Connection::Open(_) = std::mem::replace(&mut self.connection, next) {
            self.actions.push_back(Action::Disconnect);
        }
        if !std::mem::take(&mut self.others).is_empty() {
            self.actions.push_back(Action::Presence);
        }
    }
}
