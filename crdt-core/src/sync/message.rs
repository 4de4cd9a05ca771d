//! The messages between a client and a relay.

use std::fmt;
use std::sync::Arc;

use super::wire::{Inbox, Wire, corrupt, wire};
use crate::Result;
use crate::review::{Command, Thread};

/// The version of the protocol. A relay refuses a client that states another.
pub(super) const PROTOCOL: u64 = 1;

/// In [`Hello::sites`], this says that the client knows version 2 of the protocol, which adds fragments and threads. Its
/// reviewer's key follows. No replica has it as its site. A new field would make a relay of release 1 refuse the hello,
/// whereas it skips sites that it does not know.
pub(super) const VERSION_2: u64 = 0;

/// A point in a document's log. The digest covers all earlier records, so a client notices when a server that
/// was restored from a backup has different records under the same sequence numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogPosition {
    /// How many records the log has had.
    pub sequence: u64,
    /// A running checksum of them.
    pub digest: u64,
}
wire!(struct LogPosition { sequence, digest });

/// A message from a client to a relay.
pub enum Request {
    /// The first message of a connection.
    Hello(Hello),
    /// Operations of one site.
    Update(Vec<u8>),
    /// The answer in a round of collection: the client has the log up to this sequence number, and has already
    /// sent every update that it made before then.
    Seen(u64),
    /// The user's name, and their presence state, such as their cursor.
    Presence(String, String),
    /// The client is leaving with nothing unsent, so collection need not wait for it.
    Leave,
    /// The answer to [`Response::Ping`].
    Pong,
    /// The user's name, and a command about a thread. It is only sent to a relay that has sent its threads.
    Review(String, Command),
}
wire!(enum Request {
    0 => Hello(hello), 1 => Update(update), 2 => Seen(sequence), 3 => Presence(name, state), 4 => Leave, 5 => Pong,
    6 => Review(name, command),
});

impl Inbox {
    /// The next request, once all of it is here.
    pub fn next_request(&mut self) -> Result<Option<Request>> {
        self.next()
    }
}

/// Identifies a client, and says what it already has.
pub struct Hello {
    pub(super) protocol: u64,
    /// The credential, which may be empty. Sending it here keeps it out of URLs and proxy logs.
    pub token: String,
    /// A secret by which the relay recognises this replica when it reconnects.
    pub replica: u64,
    /// The document that the client holds, which may have been renamed or deleted since.
    pub generation: Option<u64>,
    /// Where to resume the log. `None` asks for a snapshot.
    pub(super) position: Option<LogPosition>,
    /// The sites of the client's unacknowledged updates, and then [`VERSION_2`].
    pub(super) sites: Vec<u64>,
}
wire!(struct Hello { protocol, token, replica, generation, position, sites });

impl Hello {
    /// What tells this person from others with the same token. `None` for a client of release 1.
    pub fn reviewer_key(&self) -> Option<u64> {
        if let [.., VERSION_2, key] = self.sites[..] { Some(key) } else { None }
    }
}

/// A message from a relay to a client.
pub enum Response {
    /// The answer to [`Request::Hello`].
    Welcome(Welcome),
    /// The saved document and its point in the log, for a client that cannot resume.
    Snapshot(LogPosition, Vec<u8>),
    /// The next record of the log. It is on disk, so it acknowledges the updates in it.
    Log(Batch),
    /// Somebody has arrived, or their presence has changed.
    Presence(Presence),
    /// The person with this id has left.
    Gone(u64),
    /// The document has a new name.
    Renamed(String),
    /// The last message of a connection.
    Refused(Refusal),
    /// A heartbeat.
    Ping,
    /// It precedes the welcome. This and the following are only sent to a client that knows version 2.
    Reviewer(Reviewer),
    /// A thread as it is stored now. Each connection is first sent all of them.
    Thread(Arc<Thread>),
    /// The connection has now been sent every thread.
    ThreadsComplete,
    /// The answer to the oldest unanswered [`Request::Review`], after the threads that it changed: why it was denied,
    /// if it was.
    Reviewed(Option<String>),
}
wire!(enum Response {
    0 => Refused(refusal), 1 => Welcome(welcome), 2 => Log(batch), 3 => Presence(presence), 4 => Gone(id),
    5 => Renamed(name), 6 => Ping, 7 => Snapshot(position, doc), 8 => Reviewer(reviewer), 9 => Thread(thread),
    10 => ThreadsComplete, 11 => Reviewed(denial),
});

/// Who a client is in threads, and whether it may write there.
#[derive(Clone, Copy, Default)]
pub struct Reviewer {
    pub(super) owner: u64,
    pub(super) can_comment: bool,
}
wire!(struct Reviewer { owner, can_comment });

impl Response {
    /// Appends this message to a connection's stream.
    pub fn write(&self, out: &mut Vec<u8>) {
        self.append_to(out);
    }

    /// Encodes this message once, for any number of connections to send.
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
    /// The highest bound that the relay has proposed for collection. The client raises its undo floor to it.
    pub(super) proposed_bound: u64,
    /// Whether collection is waiting for this client's [`Request::Seen`].
    pub(super) awaits_answer: bool,
    /// The last stored clock of each site that the client asked about.
    pub(super) stored: Vec<(u64, u64)>,
    /// The sequence number of the last record when this was sent. The client has caught up once it has that record.
    pub(super) head: u64,
    /// Whether the log continues from where the client asked. If not, a snapshot comes first.
    pub(super) resumes: bool,
}
wire!(struct Welcome { profile, heartbeat, proposed_bound, awaits_answer, stored, head, resumes });

/// What a client is told of its document and its rights.
#[derive(Clone, Default)]
pub(super) struct Profile {
    /// The name of the document.
    pub name: String,
    pub can_edit: bool,
    /// The author's name, if the credential determines it.
    pub author: Option<String>,
}
wire!(struct Profile { name, can_edit, author });

/// The part of one log record that is sent to clients.
pub struct Batch {
    pub(super) position: LogPosition,
    pub(super) entries: Vec<Entry>,
}
wire!(struct Batch { position, entries });

/// One item of a [`Batch`]. Every replica acts on these in the order of the log. `relay/collector.rs` explains
/// the three that drive collection.
pub(super) enum Entry {
    Update(Vec<u8>),
    /// The replica must raise its undo floor to this clock, and answer with [`Request::Seen`].
    Propose(u64),
    /// No operation at or below this clock comes later in the log. The replica must answer again.
    Confirm(u64),
    /// Every replica has answered the confirmation, so history up to this clock can be collected.
    Collect(u64),
}
wire!(enum Entry { 0 => Update(update), 1 => Propose(clock), 2 => Confirm(clock), 3 => Collect(clock) });

/// The range of one site's clock that an update covers, from `first` to `last` inclusive.
#[derive(Clone, Copy)]
pub(super) struct UpdateSpan {
    pub site: u64,
    /// The site's last clock before this update.
    pub previous: u64,
    pub first: u64,
    pub last: u64,
}

impl UpdateSpan {
    /// The span of an update, and the authors that it names.
    pub fn of(update: &[u8]) -> Result<(Self, Vec<String>)> {
        let info = crate::inspect(update)?;
        match info.sites[..] {
            [(site, previous, first, last)] => Ok((Self { site, previous, first, last }, info.authors)),
            _ => Err(corrupt("an update that is not the work of one site")),
        }
    }
}

/// Another person who has the document open. Presence is never stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Presence {
    /// Stays the same for as long as their replica exists.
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
    /// The client has fallen too far behind: it must reconnect and load a snapshot.
    Behind,
    /// An update no longer fits the document: the client must load a snapshot and make its edits again on that.
    Stale,
}
wire!(enum RefusalKind {
    0 => Unauthorized, 1 => ReadOnly, 2 => NotFound, 3 => Deleted, 4 => Rejected, 5 => Unavailable, 6 => Behind,
    7 => Stale,
});
