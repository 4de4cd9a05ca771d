//! What a client and a relay say to each other.

use std::fmt;
use std::sync::Arc;

use super::wire::{Inbox, Wire, corrupt, wire};
use crate::Result;

pub(super) const PROTOCOL: u64 = 1;

/// A place in a document's log. The digest covers all that came before, so the log of a server that was
/// restored from a backup is not mistaken for the one that a client followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// How many records the log has had.
    pub sequence: u64,
    /// A running checksum of them.
    pub digest: u64,
}
wire!(struct Position { sequence, digest });

/// From a client.
pub enum Request {
    /// The first message of a connection.
    Hello(Hello),
    /// Operations of one site.
    Update(Vec<u8>),
    /// "I have the log up to this sequence number, and have sent all that I did before."
    Seen(u64),
    /// The user's name, and where they are.
    Presence(String, String),
    /// "I have nothing unsent, and need not be waited for."
    Leave,
    /// The answer to [`Response::Ping`].
    Pong,
}
wire!(enum Request {
    0 => Hello(hello), 1 => Update(update), 2 => Seen(sequence), 3 => Presence(name, state), 4 => Leave, 5 => Pong,
});

impl Inbox {
    /// The next request, once all of it is here.
    pub fn next_request(&mut self) -> Result<Option<Request>> {
        self.next()
    }
}

/// Who is calling, and what they already have.
pub struct Hello {
    pub(super) protocol: u64,
    /// The credential, or nothing. It travels here so that it is in no URL and no proxy's log.
    pub token: String,
    /// A secret by which the relay knows this replica again.
    pub replica: u64,
    /// The document that the client holds, which may have been renamed or deleted since.
    pub generation: Option<u64>,
    /// Where to resume. Nothing asks for a snapshot.
    pub(super) position: Option<Position>,
    /// The sites of the client's unacknowledged updates.
    pub(super) sites: Vec<u64>,
}
wire!(struct Hello { protocol, token, replica, generation, position, sites });

/// From a relay.
pub enum Response {
    /// The answer to [`Request::Hello`].
    Welcome(Welcome),
    /// Where to start again, for a client that cannot resume.
    Snapshot(Position, Vec<u8>),
    /// The next record of the log. It is on disk, so it acknowledges the updates in it.
    Log(Batch),
    /// Somebody came or moved.
    Presence(Presence),
    /// Somebody went.
    Gone(u64),
    /// The document has a new name.
    Renamed(String),
    /// The last message of a connection.
    Refused(Refusal),
    /// A heartbeat.
    Ping,
}
wire!(enum Response {
    0 => Refused(refusal), 1 => Welcome(welcome), 2 => Log(batch), 3 => Presence(presence), 4 => Gone(id),
    5 => Renamed(name), 6 => Ping, 7 => Snapshot(position, doc),
});

impl Response {
    /// Appends this message to a connection's stream.
    pub fn write(&self, out: &mut Vec<u8>) {
        self.frame(out);
    }

    pub(super) fn shared(&self) -> Arc<[u8]> {
        let mut bytes = Vec::new();
        self.write(&mut bytes);
        bytes.into()
    }
}

/// What a client must know to come up to date. A snapshot may follow, and then the log.
pub struct Welcome {
    pub(super) profile: Profile,
    /// Milliseconds between pings.
    pub(super) heartbeat: u64,
    pub(super) undo_floor: u64,
    /// Whether collection is waiting for this client's [`Request::Seen`].
    pub(super) asked: bool,
    /// The last stored clock of each site that the client asked about.
    pub(super) stored: Vec<(u64, u64)>,
    /// The log's end when that was so.
    pub(super) head: u64,
    pub(super) resumes: bool,
}
wire!(struct Welcome { profile, heartbeat, undo_floor, asked, stored, head, resumes });

/// What a client is told of its document and its rights.
#[derive(Clone, Default)]
pub(super) struct Profile {
    pub name: String,
    pub can_edit: bool,
    /// The name that the credential fixes, if it does.
    pub author: Option<String>,
}
wire!(struct Profile { name, can_edit, author });

/// What clients are shown of one record of the log.
pub struct Batch {
    pub(super) position: Position,
    pub(super) entries: Vec<Entry>,
}
wire!(struct Batch { position, entries });

/// One step that every replica takes, in the order of the log.
pub(super) enum Entry {
    Update(Vec<u8>),
    /// Undo nothing at or below this clock from now on, and answer.
    Floor(u64),
    /// No operation at or below this clock comes later in the log. Answer.
    Seal(u64),
    /// Every replica has answered the seal: collect up to this clock.
    Collect(u64),
}
wire!(enum Entry { 0 => Update(update), 1 => Floor(clock), 2 => Seal(clock), 3 => Collect(clock) });

/// The stretch of one site's clock that an update covers.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub site: u64,
    /// The site's last clock before this update.
    pub previous: u64,
    pub first: u64,
    pub last: u64,
}

impl Span {
    /// The span of an update, and the authors that it names.
    pub fn of(update: &[u8]) -> Result<(Self, Vec<String>)> {
        let info = crate::inspect(update)?;
        match info.sites[..] {
            [(site, previous, first, last)] => Ok((Self { site, previous, first, last }, info.authors)),
            _ => Err(corrupt("an update that is not the work of one site")),
        }
    }
}

/// Somebody else in the document. Never stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Presence {
    /// The same for as long as their replica lives.
    pub id: u64,
    /// Their name.
    pub name: String,
    /// What they gave to [`Client::set_presence`](super::Client::set_presence). Treat it as untrusted.
    pub state: String,
}
wire!(struct Presence { id, name, state });

impl Presence {
    /// The most bytes that a name and a state may have together.
    pub const MAX_LEN: usize = 2400;
}

/// Why a relay ended a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// What to do about it.
    pub kind: RefusalKind,
    /// What to tell the user.
    pub reason: String,
}
wire!(struct Refusal { kind, reason });

impl Refusal {
    /// A refusal of this kind.
    pub fn new(kind: RefusalKind, reason: impl Into<String>) -> Self {
        Self { kind, reason: reason.into() }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

impl std::error::Error for Refusal {}

/// The kinds of [`Refusal`]. A client deals with the last three by itself, and stops at the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalKind {
    /// The token is missing, wrong, expired or revoked.
    Unauthorized,
    /// A viewer sent an edit.
    ReadOnly,
    /// No document has this name.
    NotFound,
    /// The document that the client holds was deleted.
    Deleted,
    /// A message was malformed or past a limit.
    Rejected,
    /// The server cannot serve or store just now: try again.
    Unavailable,
    /// The client has fallen too far behind: come back for a snapshot.
    Behind,
    /// An update no longer fits the document: come back for a snapshot, and make the edits again on that.
    Stale,
}
wire!(enum RefusalKind {
    0 => Unauthorized, 1 => ReadOnly, 2 => NotFound, 3 => Deleted, 4 => Rejected, 5 => Unavailable, 6 => Behind,
    7 => Stale,
});
