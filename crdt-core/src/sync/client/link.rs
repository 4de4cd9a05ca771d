//! When to connect, and when to give a silent connection up.

use crate::sync::Refusal;
use crate::sync::message::{Batch, Position, Welcome};
use crate::sync::wire::Inbox;

const FIRST_BACKOFF: u64 = 1000;
const MAX_BACKOFF: u64 = 15_000;
/// How long a connection may be silent until the relay has said how often it pings.
const PATIENCE: u64 = 45_000;
/// The most bytes in one [`Action::Send`](super::Action::Send), so that a large update shows as progress.
const FRAME: usize = 64 * 1024;

pub(super) enum Link {
    Waiting { until: u64 },
    Up(Socket),
    Left,
    Stopped(Refusal),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Opening,
    Greeting,
    Live,
}

/// What has come since a welcome. It is used all at once, when the log has reached the welcome's head.
pub(super) struct Backlog {
    pub welcome: Welcome,
    pub snapshot: Option<(Position, Vec<u8>)>,
    pub batches: Vec<Batch>,
}

impl Backlog {
    /// `own` is where the client's replica is, if it has one.
    pub fn is_complete(&self, own: Option<Position>) -> bool {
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
    pub asked: bool,
    pub heard: u64,
    pub patience: u64,
}

impl Socket {
    pub fn new(now: u64) -> Self {
        let (backlog, inbox, outbox) = Default::default();
        Self { phase: Phase::Opening, backlog, inbox, outbox, asked: false, heard: now, patience: PATIENCE }
    }

    pub fn deadline(&self) -> u64 {
        self.heard.saturating_add(self.patience)
    }

    pub fn take_frames(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.outbox).chunks(FRAME).map(<[u8]>::to_vec).collect()
    }
}

/// Milliseconds to wait: anywhere in a range that doubles, so that clients cut off together return apart.
pub(super) fn backoff(failures: u32, random: u64) -> u64 {
    50 + random % (FIRST_BACKOFF << failures.min(4)).min(MAX_BACKOFF)
}
