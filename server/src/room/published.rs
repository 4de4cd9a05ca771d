//! What a room shows to its WebSockets, and how each of them follows it.

use bytes::Bytes;
use crdt_core::review::{Denial, Threads};
use crdt_core::sync::Refusal;
use crdt_core::sync::relay::{Feed, News, Position as LogPosition, Response, Roster, Session, ThreadFeed};
use tokio::sync::watch;

/// The state that a room's task shares through a `watch` channel. Every edit in it is already on disk.
///
/// Nothing is queued for a connection. Each pulls from here at its own pace, so a slow one costs no memory.
pub struct Published {
    /// The document's present name.
    pub name: String,
    /// The latest snapshot and the records of the log, encoded as messages.
    pub feed: Feed,
    pub threads: Threads,
    /// The presence of everybody who has the document open, on any relay.
    pub roster: Roster,
    /// Rises when connections must check their tokens again: after a rename, or when a link is revoked.
    pub access_epoch: u64,
    /// Whether the document is a fragment, which a client of release 1 must not be sent.
    pub is_fragment: bool,
    /// Whether a snapshot is due or is being stored.
    pub compacting: bool,
    /// Changes of presence that have yet to be sent to the other relays.
    pub outgoing_presence: Vec<News>,
}

impl Published {
    pub fn new(name: String, feed: Feed, threads: Threads) -> Self {
        // The roll call asks the other relays who has the document open there.
        let outgoing_presence = vec![News::RollCall];
        Self {
            name,
            feed,
            threads,
            roster: Roster::default(),
            access_epoch: 0,
            is_fragment: false,
            compacting: false,
            outgoing_presence,
        }
    }

    /// A value that changes whenever connections have something to do.
    pub fn revision(&self) -> (LogPosition, u64, u64, u64) {
        (self.feed.head(), self.roster.version(), self.access_epoch, self.threads.revision())
    }
}

/// One client's view of a room: how much of the published state it has been sent.
pub struct Subscription {
    published: watch::Receiver<Published>,
    /// The client's own entry in the roster, which it is not sent.
    member: u64,
    sent_log: LogPosition,
    sent_roster_version: u64,
    sent_name: String,
    /// `None` for a client of release 1.
    threads: Option<ThreadFeed>,
    refusal_of_fragment: Option<Refusal>,
}

impl Subscription {
    pub(super) fn new(
        mut published: watch::Receiver<Published>,
        session: &Session,
        sent_log: LogPosition,
        sent_name: String,
    ) -> Self {
        published.mark_changed();
        let (member, refusal_of_fragment) = (session.member(), session.refusal_of_fragment());
        let threads = ThreadFeed::for_session(session);
        Self { published, member, sent_log, sent_roster_version: 0, sent_name, threads, refusal_of_fragment }
    }

    /// Waits until there may be something to pull. Returns false if the room has closed. It is cancel-safe.
    pub async fn changed(&mut self) -> bool {
        self.published.changed().await.is_ok()
    }

    /// Has the next pull tell the client what became of its commands.
    pub fn answer(&mut self, outcomes: Vec<Result<(), Denial>>) {
        if let Some(threads) = self.threads.as_mut().filter(|_| !outcomes.is_empty()) {
            outcomes.into_iter().for_each(|outcome| threads.answer(outcome));
            self.published.mark_changed();
        }
    }

    /// Returns the next messages for the client. If more remain, [`Self::changed`] returns at once.
    ///
    /// Records of more than `max_copy` bytes are shared with the feed and not copied. Other messages cannot
    /// be appended to those, so they wait for the next pull.
    pub fn pull(&mut self, max_copy: usize) -> Result<Bytes, Refusal> {
        let published = self.published.borrow();
        if let Some(refusal) = self.refusal_of_fragment.as_ref().filter(|_| published.is_fragment) {
            return Err(refusal.clone());
        }
        let records = published.feed.pull(&mut self.sent_log)?;
        let (mut others, mut is_behind) = (Vec::new(), self.sent_log != published.feed.head());
        if records.len() <= max_copy {
            published.roster.pull(&mut self.sent_roster_version, self.member, &mut others);
            if self.sent_name != published.name {
                self.sent_name.clone_from(&published.name);
                Response::Renamed(published.name.clone()).write(&mut others);
            }
            if let Some(threads) = self.threads.as_mut().filter(|_| !is_behind) {
                is_behind = threads.pull(&published.threads, &mut others);
            }
        }
        drop(published);
        let messages = if others.is_empty() {
            Bytes::from_owner(records)
        } else {
            [&records[..], &others].concat().into()
        };
        if is_behind || messages.len() > max_copy {
            self.published.mark_changed();
        }
        Ok(messages)
    }

    pub fn document_name(&self) -> String {
        self.published.borrow().name.clone()
    }

    /// A number that rises whenever the client's token must be checked again.
    pub fn access_epoch(&self) -> u64 {
        self.published.borrow().access_epoch
    }
}
